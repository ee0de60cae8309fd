"""The CPU time of whole processes on real logs, ours beside RTKLIB's: python -m benchmarks.replay [LOG]

RTKLIB converts with convbin and solves single points with rnx2rtkp; it computes no protection level.
"""

import compileall
import os
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.support import ROOT, data, program

OURS = [sys.executable, "-m", "monitor"]
ROUNDS = 7
LOGS = {
    "rtcm-str24-msm4-weekroll.rtcm3": ["-r", "rtcm3", "-tr", "2018/07/14", "23:00:00"],
    "rtcm-str17-msm7-weekroll.rtcm3": ["-r", "rtcm3", "-tr", "2018/07/14", "23:00:00"],
    "ubx-l1-static-coldstart.ubx": ["-r", "ubx"],
}
# RTKLIB's mask of systems. Debian's rnx2rtkp ignores its `-sys` option.
_GPS_AND_GALILEO, _OUR_FOUR = "navsys=9", "navsys=57"


class Cost(NamedTuple):
    cpu_s: float
    memory_mb: float


def cost(*command, check=True):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if check and process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def one_round(log, options, folder):
    """Seconds of RTKLIB with two systems and with four, then of ours."""
    rinex, conf = (folder / "log.obs", folder / "log.nav"), folder / "single.conf"
    convert_s = cost(program("convbin"), *options, "-o", rinex[0], "-n", rinex[1], log, check=False).cpu_s
    for systems in _GPS_AND_GALILEO, _OUR_FOUR:
        conf.write_text(data("logs/rtklib/single.conf").read_text().replace(_GPS_AND_GALILEO, systems))
        yield convert_s + cost(program("rnx2rtkp"), "-k", conf, "-o", folder / "log.pos", *rinex).cpu_s
    for systems in ["--systems", "gps,galileo"], []:
        yield cost(*OURS, "run", log, "--service", "araim", "--jsonl", "-", *systems).cpu_s


def main():
    for package in "monitor", "drivers":  # as an install does
        compileall.compile_dir(ROOT / package, quiet=1)
    print("| Log | Systems | Ours, s | RTKLIB, s | Ratio | Ratio to `single.conf` |\n|---|---|" + "--:|" * 4)
    with TemporaryDirectory() as name:
        for file, options in (each for each in LOGS.items() if all(word in each[0] for word in sys.argv[1:])):
            # Taking turns spreads the machine's moods over both programs.
            rounds = [[*one_round(data(f"logs/{file}"), options, Path(name))] for _ in range(ROUNDS)]
            medians_s = [statistics.median(each) for each in zip(*rounds, strict=True)]
            for systems, theirs_s, ours_s in zip(("two", "all"), medians_s[:2], medians_s[2:], strict=True):
                ratios = f"{ours_s / theirs_s:.1f} | {ours_s / medians_s[0]:.1f}"
                print(f"| {file} | {systems} | {ours_s:.2f} | {theirs_s:.2f} | {ratios} |")
    print(f"\n--help: {statistics.median(cost(*OURS, '--help').cpu_s for _ in range(ROUNDS)):.2f} s")


if __name__ == "__main__":
    main()
