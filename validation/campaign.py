"""The seeded fault campaign: python -m validation.campaign [--repeats N] [--fault KIND] [SCENE...]"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import statistics
import sys
import zlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.results import Status
from validation import scenes, threats, trials

_GROSS_M = 100.0


class Run(NamedTuple):
    scene: str
    threat: str
    within: bool  # the service's threat model
    onset: int
    spoiler: str
    gross: bool  # a step of 100 m or more on one satellite at 1 Hz, for the time to alert
    outcome: trials.Outcome

    @property
    def failed(self):
        return bool(self.outcome.failures or self.outcome.unheeded or (self.within and self.outcome.overdue))


def _at_1_hz(name):
    first, second = trials.settled(name)[1][-2:]
    return second.gps_tow_s - first.gps_tow_s < 1.5


def run_scene(name, repeats, seed=0, chosen=lambda threat: True):
    within, outside = threats.THREATS[name.split()[0]]
    within += threats.OF_BEIDOU * ("four systems" in name)
    timed = threats.one_local if name.startswith("gbas") else threats.one_step  # GBAS corrects the others
    runs = []
    for threat in filter(chosen, (*within, *outside)):
        random = np.random.default_rng([seed, zlib.crc32(f"{name} {threat.__name__}".encode())])
        for _ in range(repeats):
            onset = 0 if threat in threats.AT_FIRST_EPOCH else int(random.choice(scenes.scene(name).onsets))
            spoiler = threat(threats.Draw(name, onset, random))
            gross = threat is timed and abs(spoiler.faults[0].step_m) >= _GROSS_M and _at_1_hz(name)
            outcome = trials.run(name, onset, spoiler)
            runs.append(
                Run(
                    name,
                    threat.__name__,
                    threat in within,
                    onset,
                    f"{spoiler.faults} {spoiler.note}",
                    gross,
                    outcome,
                )
            )
    return runs


class Report(NamedTuple):
    scene: str
    runs: list
    epochs: int  # of the settled, fault-free run
    usable: float
    false_alerts: int

    @property
    def usable_with_faults(self):
        """Of the runs within the threat model that begin settled."""
        outcomes = [run.outcome for run in self.runs if run.within and run.onset]
        return sum(o.usable for o in outcomes) / max(sum(o.epochs for o in outcomes), 1)

    def too_seldom_usable(self, with_faults=True):
        """A monitor that states no level never misleads, and must not pass for that."""
        least, least_with_faults = scenes.least_usable(self.scene)
        return self.usable < least or (with_faults and self.usable_with_faults < least_with_faults)


def report_of(name, runs):
    clean = trials.settled(name)[1][scenes.scene(name).onsets[0] :]
    false_alerts = sum(result.status is Status.ALARM or bool(result.excluded) for result in clean)
    return Report(name, runs, len(clean), statistics.mean(r.status.usable for r in clean), false_alerts)


def _scene_report(name, repeats, seed, faults):
    runs = run_scene(name, repeats, seed, lambda threat: not faults or threat.__name__ in faults)
    failed = [f"FAILED {run}" for run in runs if run.failed]
    print(f"{name}: {len(runs)} runs, {len(failed)} failed", *failed, sep="\n", file=sys.stderr, flush=True)
    return report_of(name, runs)


def _table(runs):
    groups = defaultdict(list)
    for run in runs:
        groups[run.scene.split()[0].upper(), run.threat.replace("_", " ")].append(run.outcome)
    for run in (run for run in runs if run.within):
        groups[run.scene.split()[0].upper(), "every kind"].append(run.outcome)
    yield "| Service | Fault | Runs | Epochs | Usable | Over a level | While usable | Worst error/level | Found | Wrong exclusion |"  # noqa: E501
    yield "|---|---|" + "--:|" * 8
    for (service, threat), outcomes in groups.items():
        totals = [
            sum(getattr(o, key) for o in outcomes)
            for key in ("epochs", "usable", "misleading", "misleading_usable")
        ]
        worst = f"{max(o.worst_ratio for o in outcomes):.2f}"
        found, wrong = sum(o.alert_s is not None for o in outcomes), sum(o.wrongly_excluded for o in outcomes)
        yield (
            "| " + " | ".join(map(str, (service, threat, len(outcomes), *totals, worst, found, wrong))) + " |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", help="words that a scene's name must hold")
    parser.add_argument("--repeats", type=int, default=20, help="runs of each fault on each scene")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fault", action="append", help="only this kind, such as one_step")
    parser.add_argument("--jobs", type=int, help="processes; by default, one for each core")
    arguments = parser.parse_args()
    names = [name for name in scenes.NAMES if all(word in name for word in arguments.scenes)]
    each = partial(_scene_report, repeats=arguments.repeats, seed=arguments.seed, faults=arguments.fault)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        reports = list(pool.map(each, names))
    runs = [run for report in reports for run in report.runs]
    if not runs:
        parser.error("no scene and fault have these names, so nothing was tried")

    for title, within in (("Within", True), ("Outside", False)):
        chosen = [run for run in runs if run.within == within]
        print(f"{title} the threat models: {len(chosen)} runs\n", *_table(chosen), "", sep="\n")
    gross = [run for run in runs if run.gross]
    if delays_s := [run.outcome.alert_s for run in gross if run.outcome.alert_s is not None]:
        print(
            f"Of {len(gross)} steps of {_GROSS_M:.0f} m or more, {len(delays_s)} were announced, after "
            f"{statistics.median(delays_s):.0f} s (median) and {max(delays_s):.0f} s at most"
        )
    for run in (run for run in gross if run.outcome.alert_s is None):
        print(f"Not announced: {run.scene}, {run.spoiler}, at {run.outcome.worst_ratio:.2f} of the level")
    if detected := [run.outcome for run in runs if run.outcome.detected]:
        unheeded = sum(outcome.unheeded for outcome in detected)
        print(f"auto: ARAIM detected {len(detected)} faults; SBAS then misled in {unheeded} epochs")
    print("\n| Scene | Epochs with no fault | Alerts | Usable | Usable with faults |\n|---|--:|--:|--:|--:|")
    for r in reports:
        print(f"| {r.scene} | {r.epochs} | {r.false_alerts} | {r.usable:.1%} | {r.usable_with_faults:.1%} |")
    failed = [run for run in runs if run.failed]
    failed += [f"{r.scene} is too seldom usable" for r in reports if r.too_seldom_usable(not arguments.fault)]
    for failure in failed:
        print("FAILED", failure)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
