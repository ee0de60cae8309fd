"""Gathers one BeiDou satellite's pieces into ephemerides, with the checks that its weak parity needs.

The pieces bear no issue number, so their times and toe = toc must show that they belong together. A first
set is given at once, since nothing better is known. One that would replace it must be heard twice.
"""

from drivers.gpstime import WEEK_S, GpsTime
from drivers.navigation import d1
from drivers.navigation.accuracy import ura_m
from drivers.navigation.ephemeris import from_values
from drivers.navigation.layout import Values
from drivers.records import Ephemeris, HealthWarning, Klobuchar, Record
from drivers.systems import NavMessage, System

_ROW = System.BEIDOU.row
_RENEWAL_S = 3600  # a set from before the previous one is too old to wait on


class D1Collector:
    def __init__(self, satellite: int) -> None:
        self.ended: GpsTime | None = None  # when the last piece of the last set given was complete
        self._satellite = satellite
        self._warning = HealthWarning(satellite, NavMessage.D1)
        self._pieces: dict[int, d1.Piece] = {}
        self._given: Ephemeris | None = None
        self._confirmed = False
        self._heard: Ephemeris | None = None  # the last whole set, given or not
        self._model: Klobuchar | None = None

    def add(self, piece: d1.Piece) -> list[Record]:
        records: list[Record] = []
        if (status := d1.status_of(piece)) and _forbids_use(status):
            records.append(self._warning)
        self._pieces = {n: old for n, old in self._pieces.items() if _belongs(old, piece)}
        self._pieces[piece.number] = piece
        if len(self._pieces) < len(piece.form.widths):
            return records
        pieces = [self._pieces[number] for number in range(len(self._pieces))]
        values = d1.join(pieces)
        if values["toe_s"] != values["toc_s"]:
            return records
        self._pieces = {}
        dated = GpsTime(int(values["week"]) + _ROW.first_week, 0.0) + (pieces[0].tow_s + _ROW.behind_gps_s)
        try:
            ephemeris = from_values(self._satellite, NavMessage.D1, values, dated)
        except ValueError:  # it broadcasts nonsense
            return [self._warning]
        if not self._accepts(ephemeris):
            return records or self._doubts(ephemeris)
        self.ended = dated.nearest(piece.tow_s + _ROW.behind_gps_s) + piece.form.step_s
        return [*records, *self._ionosphere(values), ephemeris]

    def _accepts(self, ephemeris: Ephemeris) -> bool:
        repeated = ephemeris in (self._given, self._heard)
        self._heard = ephemeris
        if repeated or self._given is None or abs(ephemeris.toe - self._given.toe) > _RENEWAL_S:
            self._given, self._confirmed = ephemeris, repeated
            return True
        return False

    def _doubts(self, ephemeris: Ephemeris) -> list[Record]:
        """Of two single copies of one set that differ, either may be the damaged one."""
        in_doubt = self._given is not None and not self._confirmed and ephemeris.toe == self._given.toe
        return [self._warning] if in_doubt else []

    def _ionosphere(self, values: Values) -> list[Record]:
        if _forbids_use(values) or (model := d1.klobuchar_of(values)) is None:
            return []
        before, self._model = self._model, model
        return [model] if before in (None, model) else []


def _forbids_use(values: Values) -> bool:
    return bool(values["health"]) or ura_m(int(values["accuracy_index"])) is None


def _belongs(old: d1.Piece, new: d1.Piece) -> bool:
    """Whether it was sent in the same cycle.

    D1 may also take a later subframe from the cycle before: its first and last hold toc and toe, so a new
    set between them shows. D2's last pages hold neither.
    """
    if old.form is not new.form:
        return False
    early_s = (new.tow_s - old.tow_s - (new.number - old.number) * new.form.step_s) % WEEK_S
    return early_s == 0 or (early_s == d1.CYCLE_S and new.form is d1.D1 and old.number > new.number)
