"""The state of the broadcast, in words."""

from collections.abc import Collection

from monitor.broadcast.sbas import tables
from monitor.broadcast.sbas.geos import Geos, State
from monitor.broadcast.sbas.reasons import Unfit
from monitor.broadcast.sbas.stream import Broadcast, valid
from monitor.broadcast.sbas.tables import PRECISION, Mode
from monitor.results import Notice, Severity

TEST_MODE = Notice(
    "sbas_test_mode", Severity.CAUTION, 'SBAS test mode ignores "do not use": nobody vouches for these levels'
)
BEYOND_SBAS = Notice(
    "operation_not_supported", Severity.WARNING, "SBAS makes no promise as strict as this operation's risk"
)

_CONTENTS = {
    1: "PRN mask",
    2: "fast corrections",
    7: "fast degradation",
    10: "degradation parameters",
    18: "ionospheric mask",
    25: "long-term corrections",
    26: "ionospheric delays",
    27: "service regions",
    28: "covariances",
}
_CURED_BY: dict[str | None, int] = {
    Unfit.NO_MASK: 1,
    Unfit.NO_FAST: 2,
    Unfit.UDRE_TIMED_OUT: 2,
    Unfit.NO_RANGE_RATE: 2,
    Unfit.NO_FAST_DEGRADATION: 7,
    Unfit.NO_DEGRADATION: 10,
    Unfit.NO_LONG_TERM: 25,
    Unfit.NO_REGIONS: 27,
    Unfit.NO_COVARIANCE: 28,
}
_GRID_GAPS = (Unfit.OUTSIDE_GRID, Unfit.GRID_NOT_MONITORED)


def awaited(
    broadcast: Broadcast, reasons: Collection[str | None], now_s: float, mode: Mode, solved: bool
) -> list[int]:
    """The message types that would bring satellites in; 2 stands for all fast corrections."""
    types = {_CURED_BY[reason] for reason in reasons if reason in _CURED_BY}
    if not solved:  # a satellite's reason names only the first thing that it lacks
        tracks = broadcast.tracks.values()
        held: dict[int, object] = {1: valid(broadcast.mask, now_s, tables.PRN_MASK_S)}
        held[25] = any(t.long_terms for t in tracks)
        if mode is PRECISION:
            held |= {7: any(t.ai for t in tracks), 10: valid(broadcast.degradation, now_s, mode.slow_s)}
        types |= {kind for kind, data in held.items() if not data}
    if mode is PRECISION and (not solved or any(reason in reasons for reason in _GRID_GAPS)):
        lacks = {18: broadcast.grid.lacks_masks, 26: broadcast.grid.lacks_delays(now_s)}
        types |= {kind for kind, lacking in lacks.items() if lacking}
    return sorted(types)


def waiting(geo_name: str, types: list[int]) -> Notice:
    listed = ", ".join(f"{_CONTENTS[kind]} (MT{'2-5' if kind == 2 else kind})" for kind in types)
    return Notice("sbas_waiting", Severity.WARNING, f"Waiting for SBAS messages from {geo_name}: {listed}")


def do_not_use(satellite: str) -> Notice:
    return Notice("sbas_do_not_use", Severity.CAUTION, f'SBAS says "do not use" of {satellite}', satellite)


def about_geos(geos: Geos, wanted_prn: int | None) -> list[Notice]:
    """Which GEO serves, and what is wrong with any that cannot."""
    if geos.current is None:
        heard = ", ".join(map(str, sorted(geos.others)))
        message = "No SBAS messages for this time: enable SBAS in the receiver, or add a file of them"
        if heard:
            message = f"No SBAS messages from PRN {wanted_prn}, only from PRN {heard}"
        return [Notice("no_sbas_messages", Severity.WARNING, message)]
    severity = Severity.WARNING if geos.broadcast is None else Severity.INFO
    notices = []
    for geo in geos.by_prn.values():
        if geo.state is State.LOST:
            notices.append(Notice("sbas_geo_lost", severity, f"SBAS {geo.name} is no longer heard", geo.name))
        elif geo.state is State.DO_NOT_USE:
            message = f'SBAS {geo.name} says "do not use for safety" (MT0): it is faulty or under test'
            notices.append(Notice("sbas_geo_do_not_use", severity, message, geo.name))
        elif geo is geos.current:
            notices.append(Notice("sbas_geo", Severity.INFO, f"SBAS {geo.name} is selected", geo.name))
    return notices
