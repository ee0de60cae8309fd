"""Why the chosen operation is not met, and what to do: each cause is taken out of the model in turn."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.systems import PER_SYSTEM
from monitor.geometry.frames import line_of_sight
from monitor.integrity.mhss import predict
from monitor.integrity.problem import Problem
from monitor.ranging.settled import receiver_variance_m2
from monitor.ranging.smoothing import Ranges
from monitor.ranging.variances import LONG, TIME_CONSTANTS_S
from monitor.results import Advice, Assessment, Severity
from monitor.settings import Settings
from monitor.settings.operations import Operation
from monitor.solver.locator import used_satellites
from monitor.solver.model import Threats
from monitor.solver.solver import Trial

_EVERY_S = 10.0
_WORTH_SAYING = 0.92  # a cause must lower the level to this share
_FULL_SKY = 10  # satellites of each of the first two constellations
_LOST_SHARE, _STEPS = 0.2, 30
_GOLDEN_RAD = math.pi * (3 - 5**0.5)

_REMEDIES = {
    "one_frequency": "The ionosphere is poorly known on one frequency. Turn on SBAS or a second frequency, "
    "or use a receiver and an antenna that have one.",
    "few_satellites": "There are too few satellites. Turn on every constellation with --configure, "
    "and give the antenna more of the sky.",
    "reflections": "Trees or buildings weaken and reflect the signals. "
    "Move the antenna into the open, or higher.",
    "weak_signals": "The signals are weak or noisy. "
    "Use a better antenna on a ground plane, away from electronics.",
    "lossy_link": "The link loses data. Use USB or a higher baud rate, or send fewer messages.",
    "settling": "The monitor is still collecting ephemerides and smoothing the ranges. Wait two minutes.",
    "needs_corrections": "This operation asks for more than this service can give here. "
    "Add SBAS messages or a base station (--reference), or choose another operation.",
}
# What the levels, their absence or the wait after them give rise to. Any other reason is a cause itself.
_EFFECTS = (
    "hpl_exceeds", "vpl_exceeds", "lpl_exceeds", "risk_exceeds", "emt_exceeds", "accuracy_", "recovering",
    "insufficient_", "no_protection", "too_few", "no_ephemerides", "ranges_not",
)  # fmt: skip


class _Sky(NamedTuple):
    """One range for each satellite."""

    los_enu: Floats
    system: Ints
    terms_m2: Floats  # (4, n) in the order of results.Terms


def _load(sky: _Sky, threats: Threats, operation: Operation) -> float:
    """The larger of the predicted levels' shares of their limits."""
    if len(sky.system) < 5:
        return math.inf
    sigma_m = np.sqrt(sky.terms_m2.sum(axis=0))
    constellation = sky.system * (len(threats.priors) > 1)
    bound = predict(Problem(sky.los_enu, sky.system, constellation, sigma_m, sigma_m, 0 * sigma_m), *threats)
    load = max(float(bound.hpl_m) / operation.hal_m, float(bound.vpl_m) / (operation.val_m or math.inf))
    return load if math.isfinite(load) else math.inf


def _with_more(sky: _Sky, system: list[int]) -> _Sky:
    """More satellites, spread over the sky, that are as good as the typical one."""
    rank = np.arange(len(system), dtype=np.float64)
    el_rad = np.arcsin(0.15 + 0.8 * (rank * 0.7549 % 1))
    typical_m2 = np.repeat(np.median(sky.terms_m2, axis=1)[:, None], len(system), axis=1)
    los_enu = np.vstack([sky.los_enu, line_of_sight(rank * _GOLDEN_RAD, el_rad)])
    order = np.argsort(systems := np.append(sky.system, system).astype(np.int64), kind="stable")
    return _Sky(los_enu[order], systems[order], np.hstack([sky.terms_m2, typical_m2])[:, order])


class Adviser:
    def __init__(self, settings: Settings) -> None:
        self._antenna = settings.antenna
        self._steps_s: deque[float] = deque(maxlen=_STEPS)
        self._last_s: float | None = None
        self._kept: tuple[float, str, list[str]] | None = None

    def note(self, ranges: Ranges) -> None:
        now_s = ranges.time.seconds
        if self._last_s is not None and now_s > self._last_s:
            self._steps_s.append(now_s - self._last_s)
        self._last_s = now_s

    @property
    def _lossy(self) -> bool:
        """Epochs are missing again and again, which one outage is not."""
        shortest_s = min(self._steps_s, default=0.0)
        return sum(step_s > 1.5 * shortest_s for step_s in self._steps_s) > _LOST_SHARE * _STEPS

    def advise(
        self, led: Assessment, trial: Trial | None, operation: Operation, now_s: float
    ) -> list[Advice]:
        if led.status.usable:
            self._kept = None
            return []
        blocking = [n for n in led.notices if n.severity in (Severity.WARNING, Severity.ALARM)]
        advice = [Advice(n.code, f"{n.message}.") for n in blocking if not n.code.startswith(_EFFECTS)]
        if all(n.code == "recovering" or not n.code.startswith(_EFFECTS) for n in blocking):
            return advice or [Advice("settling", _REMEDIES["settling"])]
        if self._kept is None or now_s - self._kept[0] >= _EVERY_S or self._kept[1] != led.service:
            self._kept = now_s, led.service, self._causes(led, trial, operation)
        return advice + [Advice(code, _REMEDIES[code]) for code in self._kept[2]]

    def _causes(self, led: Assessment, trial: Trial | None, operation: Operation) -> list[str]:
        waiting = "lossy_link" if self._lossy else "settling"
        if trial is None or trial.model.rows is None or not trial.verdict.used.any():
            return [waiting if "no_ephemerides" in led.reasons else "few_satellites"]
        sky, without = self._skies(trial, waiting)
        threats = trial.model.threats
        load = _load(sky, threats, operation)
        loads = {code: _load(other, threats, operation) for code, other in without.items()}
        causes = [code for code in sorted(loads, key=loads.__getitem__) if loads[code] < _WORTH_SAYING * load]
        if self._lossy and waiting not in causes:
            causes.append(waiting)
        return causes or ["needs_corrections" if math.isfinite(load) else "few_satellites"]

    def _skies(self, trial: Trial, waiting: str) -> tuple[_Sky, dict[str, _Sky]]:
        """The sky as it is, and as it would be without each cause."""
        model, rows = trial.model, trial.model.rows
        assert rows is not None
        used, ranges, selection = used_satellites(rows, trial.verdict), model.sky.ranges, model.selection
        sky = _Sky(
            rows.view.sight.los_enu[used], selection.satellite[used] // PER_SYSTEM, rows.terms_m2[:, used]
        )
        signal_m2, ionosphere_m2, troposphere_m2, receiver_m2 = sky.terms_m2
        reflected_m2 = trial.obstructed * model.sky.reflections.sigma_m(selection.satellite[used]) ** 2
        own_m2 = np.maximum(receiver_m2 - reflected_m2, 0.0)
        paired = np.array(["+" in signals for signals in selection.signals])[used]
        one_m2, two_m2 = (
            receiver_variance_m2(self._antenna, s, rows.view.el_rad[used]) for s in ("1C", "1C+2L")
        )
        good_m2 = np.minimum(own_m2, np.where(paired, two_m2, one_m2))
        young = ranges.samples[selection.columns[used]] * ranges.interval_s < TIME_CONSTANTS_S[LONG]

        def having(ionosphere_m2: Floats, receiver_m2: Floats) -> _Sky:
            return sky._replace(terms_m2=np.array([signal_m2, ionosphere_m2, troposphere_m2, receiver_m2]))

        systems = range(min(len(model.threats.priors), 2))
        missing = [s for s in systems for _ in range(_FULL_SKY - np.count_nonzero(sky.system == s))]
        unheard = [satellite // PER_SYSTEM for satellite, why in selection.unplaced.items() if "ephem" in why]
        without = {
            "reflections": having(ionosphere_m2, own_m2),
            "weak_signals": having(ionosphere_m2, reflected_m2 + np.where(young, own_m2, good_m2)),
            waiting: _with_more(
                having(ionosphere_m2, reflected_m2 + np.where(young, good_m2, own_m2)), unheard
            ),
            "few_satellites": _with_more(sky, missing[len(unheard) :]),
        }
        if model.service == "araim":
            without["one_frequency"] = having(
                ionosphere_m2 * paired, receiver_m2 + ~paired * (two_m2 - one_m2)
            )
        return sky, without
