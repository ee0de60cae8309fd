"""Breaks a copy of the code, and expects a test to fail each time: python -m validation.mutations"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.support import ROOT, data


class Mutation(NamedTuple):
    what: str
    file: str
    sound: str
    broken: str
    tests: str


_RANGING, _SERVICES, _INTEGRITY = "monitor/ranging/", "monitor/services/", "monitor/integrity/"

MUTATIONS = [
    Mutation(
        "halve Galileo's URA", _SERVICES + "support.py", "SupportData(6.0,", "SupportData(3.0,", "pipeline"
    ),
    Mutation(
        "halve ARAIM's integrity sigma",
        _SERVICES + "araim.py",
        "sigma_int_m=np.sqrt(",
        "sigma_int_m=0.5 * np.sqrt(",
        "pipeline",
    ),
    Mutation("halve the multipath", _RANGING + "antenna.py", "0.13 + 0.53 *", "0.065 + 0.265 *", "ranging"),
    Mutation(
        "ignore a filter's youth",
        _RANGING + "antenna.py",
        "np.maximum(scale, 1.0)",
        "np.ones_like(scale)",
        "pipeline",
    ),
    Mutation(
        "use the airborne curve on the ground",
        _RANGING + "antenna.py",
        "np.maximum(airborne_m2, ground_m2)",
        "airborne_m2",
        "pipeline",
    ),
    Mutation(
        "drop the ionosphere's sigma",
        _SERVICES + "araim.py",
        "delay_m * single, sigma_m * single",
        "delay_m * single, sigma_m * 0",
        "pipeline",
    ),
    Mutation(
        "drop the constellation modes",
        _INTEGRITY + "fault_modes.py",
        "events = narrow + wide",
        "events = narrow",
        "integrity",
    ),
    Mutation(
        "forget the unmonitored faults",
        _INTEGRITY + "mhss.py",
        "allocation.phmi_hor - modes.p_common)",
        "allocation.phmi_hor)",
        "integrity",
    ),
    Mutation(
        "give an exclusion the whole budget",
        _INTEGRITY + "exclusion.py",
        "share = budget_share(constellation, excluded)",
        "share = 1.0",
        "integrity",
    ),
    Mutation(
        "take an approach for one epoch",
        _SERVICES + "base.py",
        "round(operation.period_s * rate_hz)",
        "1",
        "pipeline",
    ),
    Mutation(
        "readmit a satellite that disagrees",
        _SERVICES + "holdout.py",
        "_AGREES_SIGMAS = 3.0",
        "_AGREES_SIGMAS = 3e9",
        "pipeline",
    ),
    Mutation(
        "skip the ephemeris time-out",
        "monitor/broadcast/ephemerides.py",
        "toe_s + _GALILEO_LIFE_S",
        "math.inf",
        "geometry",
    ),
    Mutation(
        "ignore health", _RANGING + "selection.py", "e.health & watched or e.alert", "e.alert", "pipeline"
    ),
    Mutation(
        "skip the SBAS time-outs",
        _SERVICES + "sbas/tables.py",
        "now_s - sent_s - ARRIVAL_S <= time_out_s",
        "True",
        "sbas",
    ),
    Mutation("shrink the SBAS multiplier", _SERVICES + "sbas/tables.py", "= 5.33", "= 5.2", "sbas"),
    Mutation(
        "skip the GBAS time-out",
        _SERVICES + "gbas/reference.py",
        "self._settings.gbas.timeout_s +",
        "1e9 +",
        "gbas",
    ),
    Mutation("shrink the GBAS multiplier", _INTEGRITY + "gbas.py", "4: 5.847", "4: 5.6", "gbas"),
    Mutation("skip the watchdog", "monitor/runtime/clocks.py", "_GRACE_S = 1.5", "_GRACE_S = 1e9", "runtime"),
    Mutation(
        "keep levels in an alarm",
        "monitor/status/alerts.py",
        "if assessment.status is Status.ALARM:",
        "if False:",
        "pipeline",
    ),
]


def first_failure(mutation, folder):
    """The test that notices, or None."""
    path = folder / mutation.file
    sound = path.read_text()
    path.write_text(sound.replace(mutation.sound, mutation.broken))
    environment = os.environ | {
        "GNSS_INTEGRITY_DATA": str(data("").resolve()),
        "PYTHONPATH": str(folder),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", f"tests/{mutation.tests}"]
    output = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout
    path.write_text(sound)
    failed = [line for line in output.splitlines() if line.startswith("FAILED")]
    return failed[0].split("::")[1].split()[0].partition("[")[0] if failed else None


def main():
    survivors = 0
    with TemporaryDirectory() as name:
        folder = Path(name, "copy")
        shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        for mutation in (m for m in MUTATIONS if all(word in m.what for word in sys.argv[1:])):
            test = first_failure(mutation, folder)
            survivors += test is None
            print(f"{mutation.what}: {test or 'NO TEST FAILED'}", flush=True)
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main())
