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
_PIPELINE = "test_pipeline.py test_recordings.py integrity/test_budget.py status"

MUTATIONS = [
    Mutation(
        "halve Galileo's URA",
        _SERVICES + "araim/commitments.py",
        "SupportData(6.0,",
        "SupportData(3.0,",
        _PIPELINE,
    ),
    Mutation(
        "halve ARAIM's integrity sigma",
        _SERVICES + "araim/model.py",
        "sigmas_m = np.sqrt(",
        "sigmas_m = 0.5 * np.sqrt(",
        _PIPELINE,
    ),
    Mutation("halve the multipath", _RANGING + "antenna.py", "0.13 + 0.53 *", "0.065 + 0.265 *", "ranging"),
    Mutation(
        "ignore a filter's youth",
        _RANGING + "antenna.py",
        "np.maximum(scale, 1.0)",
        "np.ones_like(scale)",
        _PIPELINE,
    ),
    Mutation(
        "use the airborne curve on the ground",
        _RANGING + "antenna.py",
        "np.maximum(airborne_m2, ground_m2)",
        "airborne_m2",
        _PIPELINE,
    ),
    Mutation(
        "drop the ionosphere's sigma",
        _SERVICES + "araim/model.py",
        "variance_m2(delays.sigma_m,",
        "variance_m2(0 * delays.sigma_m,",
        _PIPELINE,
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
        "return _Fit(used, separation, share,",
        "return _Fit(used, separation, 1.0,",
        "integrity",
    ),
    Mutation(
        "take an approach for one epoch",
        "monitor/solver/protection.py",
        "round(settings.requirements().period_s * rate_hz)",
        "1",
        _PIPELINE,
    ),
    Mutation(
        "readmit a satellite that disagrees",
        "monitor/solver/holdout.py",
        "_AGREES_SIGMAS = 3.0",
        "_AGREES_SIGMAS = 3e9",
        _PIPELINE,
    ),
    Mutation(
        "skip the ephemeris time-out",
        "monitor/broadcast/ephemerides.py",
        "toe_s + until_s",
        "math.inf",
        "geometry",
    ),
    Mutation(
        "ignore health", _RANGING + "selection.py", "e.health & watched or e.alert", "e.alert", _PIPELINE
    ),
    Mutation(
        "skip the SBAS time-outs",
        "monitor/broadcast/sbas/tables.py",
        "now_s - sent_s - ARRIVAL_S <= time_out_s",
        "True",
        "services/sbas",
    ),
    Mutation(
        "shrink the SBAS multiplier", "monitor/broadcast/sbas/tables.py", "= 5.33", "= 5.2", "services/sbas"
    ),
    Mutation(
        "skip the GBAS time-out",
        _SERVICES + "gbas/reference.py",
        "self._settings.gbas.timeout_s +",
        "1e9 +",
        "services/gbas",
    ),
    Mutation("shrink the GBAS multiplier", _INTEGRITY + "gbas.py", "4: 5.847", "4: 5.6", "services/gbas"),
    Mutation("skip the watchdog", "monitor/runtime/clocks.py", "_GRACE_S = 1.5", "_GRACE_S = 1e9", "runtime"),
    Mutation(
        "leave the separation out of the measured level",
        _INTEGRITY + "measured.py",
        "((self.offset_m + self.reach * self.sigma_m) *",
        "((self.reach * self.sigma_m) *",
        "../validation/test_budgets.py",
    ),
    Mutation(
        "state the standard's level alone",
        _SERVICES + "local_faults.py",
        "    if bound is not None:",
        "    if False:",
        "../validation/test_short_campaign.py -k weakly",
    ),
    Mutation(
        "widen nothing for reflections",
        "monitor/solver/reflections.py",
        "sigma_m(model.selection.satellite) ** 2",
        "sigma_m(model.selection.satellite) * 0",
        "../validation/test_short_campaign.py -k reflections",
    ),
    Mutation(
        "let each service ignore the others",
        "monitor/status/agreement.py",
        "if len(assessments) < 2:",
        "if True:",
        "../validation/test_short_campaign.py -k heeded",
    ),
    Mutation(
        "keep levels in an alarm",
        "monitor/status/requirements.py",
        "if assessment.status is Status.ALARM:",
        "if False:",
        _PIPELINE,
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
    paths, _, keyword = mutation.tests.partition(" -k ")
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-xq",
        "--tb=no",
        *(os.path.normpath(f"tests/monitor/{name}") for name in paths.split()),
        *("-k", keyword),
    ]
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
