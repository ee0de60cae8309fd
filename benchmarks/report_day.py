"""The time and size of the reports of one day and of ten at 1 Hz: python -m benchmarks.report_day

A day is a simulated log's real results, with a fault and an exclusion in them, repeated 180 times.
"""

import os
import subprocess
import sys
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

import msgspec

from drivers.gpstime import DAY_S, GpsTime
from monitor import replay

LOGS = Path(__file__).parent.parent / "replay_logs"


def write_days(path: Path, days: int) -> None:
    results = list(replay(LOGS / "parked-ramp.rtcm3", truth=LOGS / "parked-ramp.truth.csv"))
    with path.open("wb") as file:
        for second, result in zip(range(days * DAY_S), cycle(results)):
            time = GpsTime(2400, 0.0) + second
            result.time, result.gps_week, result.gps_tow_s = time.utc_text(), time.week, time.tow_s
            file.write(msgspec.json.encode(result) + b"\n")


def measure(days: int) -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder, "day.jsonl")
        write_days(path, days)
        began_s = monotonic()
        process = subprocess.Popen([sys.executable, "-m", "monitor", "report", path])
        _, _, usage = os.wait4(process.pid, 0)
        print(
            f"{days} d, {path.stat().st_size / 1e6:.0f} MB of results: {monotonic() - began_s:.1f} s, "
            f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1e3:.0f} MB of memory; "
            f"the page is {path.with_suffix('.html').stat().st_size / 1e6:.2f} MB"
        )


if __name__ == "__main__":
    measure(1)
    measure(10)
