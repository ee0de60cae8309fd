"""Times whole processes on real logs, ours beside RTKLIB's: python -m benchmarks.replay

RTKLIB converts with convbin and solves single points with rnx2rtkp; it computes no protection level.
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.support import data, program

OURS = [sys.executable, "-m", "monitor"]
ROUNDS = 5
LOGS = {
    "rtcm-str24-msm4-weekroll.rtcm3": ["-r", "rtcm3", "-tr", "2018/07/14", "23:00:00"],
    "rtcm-str17-msm7-weekroll.rtcm3": ["-r", "rtcm3", "-tr", "2018/07/14", "23:00:00"],
    "ubx-l1-static-coldstart.ubx": ["-r", "ubx"],
}


class Cost(NamedTuple):
    wall_s: float
    memory_mb: float


def cost(*command, check=True):
    start_s = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if check and process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.perf_counter() - start_s, usage.ru_maxrss / 1024)


def ours(log, folder):
    """The cost, and the number of epochs."""
    results = folder / "results.jsonl"
    spent = cost(*OURS, "run", log, "--service", "araim", "--jsonl", results)
    return spent, results.read_bytes().count(b"\n")


def rtklib_s(log, options, folder):
    observations, navigation = folder / "log.obs", folder / "log.nav"
    convert = cost(program("convbin"), *options, "-o", observations, "-n", navigation, log, check=False)
    solve = cost(
        program("rnx2rtkp"),
        "-p",
        "0",
        "-sys",
        "G,E",
        "-m",
        "5",
        "-o",
        folder / "log.pos",
        observations,
        navigation,
    )
    return convert.wall_s + solve.wall_s


def main():
    print("| Log | Epochs | Ours, s | RTKLIB, s | Ratio | Epochs/s, whole | Epochs/s, steady | Memory, MB |")
    print("|---|" + "--:|" * 7)
    with TemporaryDirectory() as name:
        folder = Path(name)
        for file, options in LOGS.items():
            log, head = data(f"logs/{file}"), folder / "head"
            head.write_bytes(log.read_bytes()[: log.stat().st_size // 10])
            # Taking turns spreads the machine's moods over both programs.
            rounds = [
                (ours(log, folder), ours(head, folder), rtklib_s(log, options, folder)) for _ in range(ROUNDS)
            ]
            ((whole, epochs), (_, head_epochs), _) = rounds[0]
            ours_s, head_s = (statistics.median(one[part][0].wall_s for one in rounds) for part in (0, 1))
            theirs_s = statistics.median(one[2] for one in rounds)
            steady = (epochs - head_epochs) / (ours_s - head_s)
            print(
                f"| {file} | {epochs} | {ours_s:.2f} | {theirs_s:.2f} | {ours_s / theirs_s:.1f} "
                f"| {epochs / ours_s:.0f} | {steady:.0f} | {whole.memory_mb:.0f} |"
            )
    print(f"\n--help: {statistics.median(cost(*OURS, '--help').wall_s for _ in range(ROUNDS)):.2f} s")


if __name__ == "__main__":
    main()
