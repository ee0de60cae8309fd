"""Which combinations of faults are monitored, and the probability of all the rest.

A set of satellites is an integer here, with bit i for satellite i.
"""

import enum
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations, groupby
from typing import NamedTuple

_ALWAYS_LISTED = 1e-7  # MAAST for ARAIM 2 monitors every combination likelier than this
_STRONG, _ENOUGH = 12, 7  # satellites in a subset that may stand for others, and in one that costs little
_MOST_COMBINATIONS = 50_000  # larger orders stay unmonitored, so that absurd priors cannot stall an epoch


class Listing(enum.Enum):
    """How combinations are chosen. Either list is safe, because what it omits is counted as unmonitored."""

    BASELINE = "baseline"  # the rule of MAAST for ARAIM 2
    GROUPED = "grouped"  # shorter, and independent of the order of the satellites


class Fault(NamedTuple):
    """One event, or a combination of events."""

    satellites: int
    p: float  # at an instant
    p_exposure: float  # at some time in the exposure


class FaultList(NamedTuple):
    modes: tuple[Fault, ...]
    p_not_monitored: float


def merge(faults: Iterable[Fault]) -> list[Fault]:
    """Adds together the faults that affect the same satellites."""
    merged: dict[int, Fault] = {}
    for fault in faults:
        if (twin := merged.get(fault.satellites)) is not None:
            fault = Fault(fault.satellites, twin.p + fault.p, twin.p_exposure + fault.p_exposure)
        merged[fault.satellites] = fault
    return list(merged.values())


def _log_none(probabilities: Iterable[float]) -> float:
    """The logarithm of the probability that none of these independent events happens."""
    return math.fsum(math.log1p(-p) for p in probabilities)


def _combinations(events: Sequence[Fault], order: int) -> list[Fault]:
    """Every way in which exactly `order` of the events happen."""
    none = math.exp(_log_none(event.p for event in events))
    none_exposure = math.exp(_log_none(event.p_exposure for event in events))
    odds = [(satellites, p / (1 - p), exposure / (1 - exposure)) for satellites, p, exposure in events]
    faults = []
    for chosen in combinations(odds, order):
        satellites, p, p_exposure = 0, none, none_exposure
        for affected, ratio, ratio_exposure in chosen:
            satellites, p, p_exposure = satellites | affected, p * ratio, p_exposure * ratio_exposure
        faults.append(Fault(satellites, p, p_exposure))
    return faults


def _total(faults: Iterable[Fault]) -> float:
    return math.fsum(fault.p_exposure for fault in faults)


def _candidates(events: Sequence[Fault], p_any: float, p_thres: float) -> list[Fault]:
    """Combinations of up to r_max events, where more than r_max at once are rarer than `p_thres`."""
    candidates = _combinations(events, 1) + _combinations(events, 2)
    p_more = p_any - _total(candidates)
    order = 3
    while p_more > p_thres and 0 < math.comb(len(events), order) <= _MOST_COMBINATIONS:
        candidates += _combinations(events, order)
        order += 1
        p_more = _total(events) ** order / math.factorial(order)
    return candidates


def _one_beyond(satellites: int, constellations: list[int]) -> bool:
    return any(
        whole & ~satellites == 0 and (satellites & ~whole).bit_count() == 1 for whole in constellations
    )


def _group(listed: list[Fault], rest: list[Fault], wide: Sequence[Fault]) -> list[list[Fault]]:
    """Moves into `listed` what its constellation modes cover; returns the rest in batches of equals."""
    listed_sets = {fault.satellites for fault in listed}
    monitored = [event.satellites for event in wide if event.satellites in listed_sets]
    unmonitored = [event.satellites for event in wide if event.satellites not in listed_sets]
    sky = sum(event.satellites for event in wide)
    uncovered: list[Fault] = []

    def left(removed: int) -> int:
        """For a sky of three constellations or more. The first two may be all that is precise, so a subset
        without the second and without a satellite of the first counts as empty."""
        costly = len(wide) < 3 or (wide[1].satellites & ~removed == 0 and wide[0].satellites & removed)
        return 0 if costly else (sky & ~removed).bit_count()

    for fault in rest:
        # "A constellation and one other satellite" stands for dozens of pairs, where enough is left.
        wider = (whole | fault.satellites for whole in monitored if whole & fault.satellites)
        covers = (c for c in wider if c in listed_sets or (left(c) >= _STRONG and _one_beyond(c, monitored)))
        cover = min(covers, key=lambda c: (c not in listed_sets, c.bit_count()), default=fault.satellites)
        (listed if cover in listed_sets else uncovered).append(fault._replace(satellites=cover))

    def rank(fault: Fault) -> tuple[bool, int, float]:
        # Doing without a trusted constellation leaves the weakest subsets, so those modes come last.
        weakest = any(whole & ~fault.satellites == 0 for whole in unmonitored)
        size = 0 if left(fault.satellites) >= _ENOUGH else fault.satellites.bit_count()
        return weakest, size, -float(f"{fault.p_exposure:.9e}")

    return [list(equals) for _, equals in groupby(sorted(merge(uncovered), key=rank), key=rank)]


@lru_cache(maxsize=256)
def list_faults(
    narrow: tuple[Fault, ...], wide: tuple[Fault, ...], p_thres: float, listing: Listing
) -> FaultList:
    """The modes to monitor, from independent events: `narrow` for satellites, `wide` for constellations."""
    events = narrow + wide
    p_any = -math.expm1(_log_none(event.p_exposure for event in events))
    candidates = sorted(_candidates(events, p_any, p_thres), key=lambda fault: fault.satellites.bit_count())
    listed = [fault for fault in candidates if fault.p_exposure > _ALWAYS_LISTED]
    rest = [fault for fault in candidates if 0 < fault.p_exposure <= _ALWAYS_LISTED]
    batches = _group(listed, rest, wide) if listing is Listing.GROUPED else [[fault] for fault in rest]
    p_not_monitored = p_any - _total(listed)
    for batch in batches:
        if p_not_monitored <= p_thres:
            break
        listed += batch
        p_not_monitored -= _total(batch)
    return FaultList(tuple(merge(listed)), max(p_not_monitored, 0.0))
