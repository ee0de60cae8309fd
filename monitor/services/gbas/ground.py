"""The ground side: which references count, and the corrections that they agree on."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from drivers.arrays import Bools, Floats
from drivers.records import Observations, Record, StationPosition
from drivers.systems import SATELLITE_SLOTS
from monitor.geometry.frames import Place
from monitor.ranging.atmosphere import Zenith
from monitor.ranging.combinations import Combinations
from monitor.ranging.selection import Selection
from monitor.ranging.sky import Sky
from monitor.results import Notice, Severity
from monitor.services.gbas import errors
from monitor.services.gbas.averaging import Average, align, average, worst_b_values
from monitor.services.gbas.channels import Channels, channels, clock_groups
from monitor.services.gbas.reference import Reference, State
from monitor.settings import Settings
from monitor.settings.gbas import MOST_REFERENCES

_LEAST_SATELLITES = 4
_DISPUTES = 3  # over this many satellites, the fault lies in a receiver

_ONE_REFERENCE = Notice(
    "single_reference", Severity.INFO, "With one reference receiver, a fault in it is not covered"
)
_NONE_GIVEN = Notice(State.SILENT.value, Severity.WARNING, "There is no reference receiver; give --reference")
_DISAGREE = Notice(
    "references_disagree", Severity.WARNING, "Two references contradict each other, and no third says which"
)


class Uncorrected(StrEnum):
    """Why a satellite has no correction."""

    MISSING = "no_correction"
    MONITOR = "ground_monitor"
    ABSURD = "correction_out_of_range"
    DISPUTED = "references_disagree"


@dataclass(frozen=True, slots=True)
class Corrections:
    """From M references for the n selected satellites. Values mean nothing where not `served`."""

    places: list[Place]
    age_s: float
    served: Bools
    reasons: list[str | None]
    mean: Average
    variance_m2: Floats
    lag_s: Floats
    divergence_m_s: Floats
    rate_m_s: Floats


class Ground:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._zenith = Zenith(settings)
        self._references = {i: Reference(i, settings) for i in range(len(settings.gbas.reference_positions))}
        self._ready: list[Reference] = []
        self._user: Place | None = None
        self._disputed_s = np.zeros(SATELLITE_SLOTS)  # how much longer each satellite stays out

    @property
    def has_input(self) -> bool:
        return bool(self._references)

    def listen(self, record: Record, index: int) -> None:
        if index not in self._references and index < MOST_REFERENCES:
            self._references[index] = Reference(index, self._settings)
            self._references = dict(sorted(self._references.items()))
        if (reference := self._references.get(index)) is not None:
            if isinstance(record, Observations):
                reference.observe(record)
            elif isinstance(record, StationPosition):
                reference.locate(record)

    def advance(self, sky: Sky) -> None:
        self._disputed_s -= sky.ranges.dt_s
        ready: list[Reference] = []
        for reference in self._references.values():
            reference.advance(sky)
            # Two streams of one antenna share its errors: they could neither check nor average each other.
            if reference.state is State.USED and (
                twin := next(filter(reference.shares_antenna, ready), None)
            ):
                reference.state, reference.why = State.DUPLICATE, f"has the antenna of {twin.name}"
            if reference.state is State.USED:
                ready.append(reference)
        near = [reference for reference in ready if not self._too_far(reference)]
        if near:
            self._drop_the_far(ready)
        # With none in reach, a position without levels still tells when the user comes back.
        self._ready = near or ready

    def place_user(self, place: Place) -> bool:
        """Whether any reference behind the last corrections is within reach of the user."""
        self._user, used = place, self._used()
        in_reach = not all(map(self._too_far, used))
        if not in_reach:
            self._drop_the_far(used)
        return in_reach

    def _used(self) -> list[Reference]:
        return [reference for reference in self._ready if reference.state is State.USED]

    def _distance_m(self, reference: Reference) -> float | None:
        if self._user is None or reference.place is None:
            return None
        return math.dist(self._user.ecef_m.tolist(), reference.place.ecef_m.tolist())

    def _too_far(self, reference: Reference) -> bool:
        return (self._distance_m(reference) or 0.0) > self._settings.gbas.max_distance_m

    def _drop_the_far(self, references: list[Reference]) -> None:
        for reference in filter(self._too_far, references):
            distance_km = (self._distance_m(reference) or 0.0) / 1000
            limit_km = self._settings.gbas.max_distance_m / 1000
            reference.state = State.TOO_FAR
            reference.why = f"is {distance_km:.1f} km away, beyond the limit of {limit_km:g} km"

    def combinations(self) -> tuple[Combinations, ...]:
        """The signals that the references track."""
        return tuple(ready.snapshot.ranges.combinations for ready in self._ready if ready.snapshot)

    def corrections(self, selection: Selection, which: int, dual: bool) -> Corrections | None:
        if np.count_nonzero(selection.healthy) < _LEAST_SATELLITES:
            return None
        sources = {}
        for reference in self._ready:
            if reference.state not in (State.EXCLUDED, State.UNCHECKED):
                found = self._channels(reference, selection, which)
                if found is not None and np.count_nonzero(found.leapt) >= _DISPUTES:
                    reference.doubt()
                elif found is None or np.count_nonzero(found.present) < _LEAST_SATELLITES:
                    reference.state = State.FEW_SATELLITES
                    reference.why = "shares too few satellites and signals with the receiver"
                else:
                    reference.state, sources[reference] = State.USED, found
        while sources:
            if (corrections := self._combine(sources, selection, which, dual)) is not None:
                return corrections
            sources = {reference: sources[reference] for reference in self._used()}
        return None

    def _channels(self, reference: Reference, selection: Selection, which: int) -> Channels | None:
        snapshot, place, age_s = reference.snapshot, reference.place, reference.age_s
        assert snapshot is not None and place is not None and age_s is not None
        zenith_m, _ = self._zenith.at(place, snapshot.ranges.time)
        return channels(snapshot, place, zenith_m, age_s, selection, which, self._settings)

    def _combine(
        self, sources: dict[Reference, Channels], selection: Selection, which: int, dual: bool
    ) -> Corrections | None:
        """None if a reference has just been excluded."""
        references, each, satellite = list(sources), list(sources.values()), selection.satellite
        tripped = np.array([reference.tripped(satellite, dual) for reference in references])
        present = np.array([one.present & ~r.blamed(satellite) for r, one in sources.items()]) & ~tripped
        correction_m = np.array([one.correction_m for one in each])
        own_m2, shared_m, *averaged = np.array(
            [(one.own_m2, one.shared_m, one.lag_s, one.divergence_m_s, one.rate_m_s) for one in each]
        ).swapaxes(0, 1)
        disputed = self._disputed_s[satellite] > 0
        if len(each) > 1:
            correction_m, present = align(correction_m, present, clock_groups(selection))
        mean = average(correction_m, present, own_m2 + shared_m**2, which)
        while len(each) > 1 and (worst := worst_b_values(mean)).any():
            tied = worst.any(axis=0) & (present.sum(axis=0) == 2)
            self._disputed_s[satellite[tied]] = self._settings.alerts.probation_s
            disputed |= tied
            for reference, blamed in zip(references, worst & ~tied, strict=True):
                if blamed.any():
                    reference.blame(satellite[blamed])
            if len(self._used()) < len(references):
                return None
            present &= ~worst & ~tied
            mean = average(correction_m, present, own_m2 + shared_m**2, which)

        # As in the standard, once there are several references a correction needs two.
        served = (present.sum(axis=0) >= min(len(each), 2)) & ~disputed
        reasons: list[str | None] = [None] * len(served)
        for index in (~served).nonzero()[0].tolist():
            reasons[index] = (
                Uncorrected.DISPUTED if disputed[index]
                else Uncorrected.MONITOR if tripped[:, index].any()
                else Uncorrected.ABSURD if any(one.absurd[index] for one in each)
                else Uncorrected.MISSING
            )  # fmt: skip
        share, floor_m = mean.share, errors.ground_floor_m(self._settings.gbas.designator)
        return Corrections(
            [reference.place for reference in references if reference.place],
            max((reference.age_s or 0.0 for reference in references), key=abs),
            served,
            reasons,
            mean,
            (share * share * own_m2).sum(axis=0) + (share * shared_m).sum(axis=0) ** 2 + floor_m**2,
            *(share * averaged).sum(axis=1),
        )

    def notices(self) -> list[Notice]:
        """A reference's trouble is a caution while others serve."""
        used = len(self._used())
        severity = Severity.CAUTION if used else Severity.WARNING
        notices = [_ONE_REFERENCE] if used == 1 else [] if self._references else [_NONE_GIVEN]
        if used > 1 and np.count_nonzero(self._disputed_s > 0) >= _DISPUTES:
            notices.append(_DISAGREE)
        for reference in self._references.values():
            name = reference.name
            if reference.state is not State.USED:
                notices.append(
                    Notice(reference.state.value, severity, f"{name.title()} {reference.why}", name)
                )
            elif len(self._references) > 1 and (blamed := reference.blamed_names()):
                message = f"{name.title()} contradicts the others on {blamed[0]}, and does not correct it"
                notices.append(Notice("reference_range_excluded", Severity.CAUTION, message, name))
        return notices

    def details(self) -> list[dict[str, Any]]:
        return [
            {
                "number": index + 1,
                "station": reference.station,
                "state": reference.state.value,
                "age_s": None if reference.age_s is None else round(reference.age_s, 3),
                "distance_m": None if (metres := self._distance_m(reference)) is None else round(metres, 1),
            }
            for index, reference in self._references.items()
        ]
