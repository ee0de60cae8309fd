"""Spoofs settled scenes at drawn sizes: `python -m validation.attacks [DRAWS]`.

The claim is that every attack beyond its kind's promised size is caught in time and stays caught, and that
no scene gives a sign without an attack. Smaller attacks are drawn too, to show where catching ends.
"""

import copy
import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.simulation.attacks import Attack
from monitor.simulation.spoofer import Spoofer
from validation.scenes import scene
from validation.trials import error_ratio

SCENES = "araim simulated", "araim str17"
_ONSET, _WATCHED_S, _EPOCHS_AFTER = 150, 20, 5


class Row(NamedTuple):
    attack: str
    unit: str
    sizes: tuple  # drawn evenly in the logarithm, from the faintest to the plainest
    promised: float | None  # this and anything plainer must be caught
    within_s: int  # of the first false signal


ROWS = {
    "Jump": Row("jump", "m", (10, 1000), 200, 0),
    "Jump after 10 s of jamming": Row("jump:outage=10", "m", (100, 3000), 1000, 0),
    "Repeater": Row("repeater", "m", (10, 1000), 200, 0),
    "Drag, Doppler true": Row("drag", "m/s", (0.1, 10), 2, 60),
    "Drag, Doppler matched": Row("matched-drag", "m/s", (0.5, 10), None, 20),
    "Equal strengths": Row("transmitter", "dB", (2, 0.2), 0.5, 2),
    "Equal strengths, GPS alone": Row("transmitter:only=G", "dB", (2, 0.2), 0.5, 2),
    "Replay": Row("replay", "s", (1, 100), 6, 3),
    "Forged ephemerides": Row("ephemerides", "m", (3, 300), 30, 0),
    "Receiver's flag": Row("flag", "s", (1, 10), 1, 0),
}


class Trial(NamedTuple):
    size: float
    alert_s: int | None  # from the first false signal to the first sign
    lapsed: bool  # usable again after the sign
    misleading: int  # usable epochs whose error is over a level


def signs(result):
    """The result's signs of spoofing by their codes, held or timed out."""
    endings = "sign of spoofing", "has not been confirmed since"
    return {notice.code: notice for notice in result.notices if notice.message.endswith(endings)}


class Bench:
    """A monitor that has settled on a scene, which has an epoch each second."""

    def __init__(self, name):
        given = scene(name)
        self._truth, self._pipeline = given.truth, given.pipeline()
        records, onset = [record for _, record in given.events], given.epochs[_ONSET]
        self._before, self._after = records[:onset], records[onset : given.epochs[_ONSET + 80]]
        clean = [self._pipeline.receive(record) for record in self._before]
        clean += map(copy.deepcopy(self._pipeline).receive, self._after)
        self.false_signs = sum(bool(signs(result)) for result in clean if result)

    def attack(self, row, size):
        attack = replace(Attack.parse(row.attack), start_s=_ONSET, size=size)
        if row.unit == "dB":
            attack = replace(attack, size=0.0, scatter_db=size)
        spoofer, pipeline = Spoofer(attack, self._truth), copy.deepcopy(self._pipeline)
        for record in self._before:
            spoofer.apply(record)
        given = (each for record in self._after for each in spoofer.apply(record))
        alert_s, lapsed, misleading = None, False, 0
        for second, result in enumerate(filter(None, map(pipeline.receive, given)), -int(attack.outage_s)):
            alert_s = second if alert_s is None and signs(result) else alert_s
            lapsed |= alert_s is not None and result.status.usable
            misleading += result.status.usable and error_ratio(result) > 1
            if second >= (max(row.within_s, _WATCHED_S) if alert_s is None else alert_s + _EPOCHS_AFTER):
                break
        return Trial(size, alert_s, lapsed, misleading)


def draw(row, count, random):
    """One size from each of `count` equal stretches, faintest first, and then the promised size itself."""
    shares = (np.arange(count) + random.random(count)) / count
    sizes = (row.sizes[0] * (row.sizes[1] / row.sizes[0]) ** shares).tolist()
    sizes += [row.promised] * (row.promised is not None)
    return sorted(map(math.ceil, sizes) if row.unit == "s" else sizes, reverse=row.sizes[0] > row.sizes[1])


def broken(row, trial):
    sense = row.sizes[1] - row.sizes[0]
    promised = row.promised is not None and (trial.size - row.promised) * sense >= 0
    return trial.lapsed or (promised and (trial.alert_s is None or trial.alert_s > row.within_s))


def _line(title, row, trials):
    caught = [trial for trial in trials if trial.alert_s is not None]
    missed = [trial for trial in trials if trial.alert_s is None]
    times_s = [trial.alert_s for trial in caught]
    cells = [
        title,
        f"{len(caught)} of {len(trials)}",
        f"{caught[0].size:.3g} {row.unit}" if caught else "none",
        f"{missed[-1].size:.3g} {row.unit}" if missed else "none",
        " to ".join(map(str, sorted({min(times_s), max(times_s)}))) + " s" if caught else "never",
        str(sum(trial.misleading > 0 for trial in trials)),
    ]
    return f"| {' | '.join(cells)} |"


def main(draws=12, scenes=SCENES):
    failures = 0
    for name in scenes:
        bench, random = Bench(name), np.random.default_rng(15)
        failures += bench.false_signs
        print(f"\n{name}: {bench.false_signs} epochs with a sign and no attack\n")
        print("| Attack | Caught | Faintest caught | Plainest missed | Time to alert | Misled |")
        print("|---" * 6 + "|")
        for title, row in ROWS.items():
            trials = [bench.attack(row, size) for size in draw(row, draws, random)]
            print(_line(title, row, trials), flush=True)
            for trial in trials:
                if broken(row, trial):
                    failures += 1
                    print(f"FAILED: {title}, {trial}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
