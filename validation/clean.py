"""ARAIM with default settings on the recordings that have a true position: python -m validation.clean"""

import sys

import numpy as np

from monitor.results import Status
from tests import recordings
from validation.trials import error_ratio

_SETTLING_S = 180.0


def _row(name):
    found = recordings.results(name)
    settled = [r for r in found if recordings.elapsed_s(r, found[0]) >= _SETTLING_S]
    errors_m = [(r.error.horizontal_m, r.error.vertical_m) for r in settled if r.error]
    horizontal_m, vertical_m = np.percentile(errors_m, 95, axis=0)
    usable = np.mean([r.status.usable for r in settled])
    vpl_m = np.median([r.vpl_m or np.inf for r in settled])
    alerts = sum(r.status is Status.ALARM or bool(r.excluded) for r in settled)
    worst = max(map(error_ratio, found))
    print(
        f"| {name} | {len(settled):,} | {100 * usable:.1f} % | {vpl_m:.1f} "
        f"| {horizontal_m:.2f}, {vertical_m:.2f} | {alerts} | {worst:.2f} |"
    )
    return worst


def main():
    print("| Recording | Epochs | Usable | Median VPL, m | 95 % error, m | Alerts | Worst error/level |")
    print("|---|" + "--:|" * 6)
    return int(max(_row(name) for name in ("str17", "str24", "esbc", "vehicle", "roma")) > 1)


if __name__ == "__main__":
    sys.exit(main())
