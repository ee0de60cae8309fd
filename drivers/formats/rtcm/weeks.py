"""Gives full weeks to RTCM's times, from what the stream or the caller says and never from a clock."""

from drivers.formats.rtcm.epochs import apart_s
from drivers.gpstime import DAY_S, WEEK_S, GpsTime, full_week
from drivers.records import Ephemeris, Remark
from drivers.systems import NavMessage, System, constellation_of, system_of

_HOUR_S = 3600
_FIRST_WEEK = 1024  # an earlier date is the default of a receiver that has not found the time yet
_FRESH_S = 4 * _HOUR_S  # how long a Galileo ephemeris is valid (OS SDD), which is the longest
_WITNESSES = 3  # satellites, to overrule a stated date
_GPS_LEAD_S = 2 * _HOUR_S  # how long before its toe a GPS ephemeris is first sent


class Weeks:
    """From weakest to strongest, the evidence is a hint, fresh ephemerides, and a stated date.

    Only Galileo's and BeiDou's ephemerides hold a whole week number.
    A stated date still loses to ephemerides from a later week, and to ephemerides that a hint agrees with.
    """

    def __init__(self) -> None:
        self._anchor: GpsTime | None = None  # within half a week of the present
        self._stated = False
        self._from_ephemerides = False
        self._whole_toes: dict[int, GpsTime] = {}
        self._gps_toes: dict[int, GpsTime] = {}  # with the week as sent, modulo 1024
        self._hint: GpsTime | None = None
        self._doubted: GpsTime | None = None  # a date that would move running epochs to another week
        self._remarks: list[Remark] = []
        self._heard_tow_s: float | None = None
        self._epoch: GpsTime | None = None
        self._unbroken_s = 0.0
        self._toe: GpsTime | None = None

    def hint(self, near: GpsTime) -> None:
        self._hint = near
        if not (self._stated or self._from_ephemerides):
            self._move(near)

    def state(self, time: GpsTime) -> None:
        """Takes a date from the stream. Once there is one, another must fit the epochs to replace it."""
        if time.week < _FIRST_WEEK or (self._stated and not self._fits(time)):
            return
        if self._epoch and self._fits(self._epoch) and abs(time - self._epoch) > WEEK_S / 2:
            doubted, self._doubted = self._doubted, time
            if (self._stated or self._from_ephemerides) and not (doubted and abs(time - doubted) < _HOUR_S):
                self._disbelieve(time)
                return
        else:
            self._doubted = None
        self._stated = True
        self._move(time)
        if self._doubted or self._epoch is None:
            self._review_date()

    def take_remarks(self) -> list[Remark]:
        remarks, self._remarks = self._remarks, []
        return remarks

    def hear_epoch(self, tow_s: float) -> None:
        first, self._heard_tow_s = self._epoch is None, tow_s
        if self._anchor is None:
            self._consult_ephemerides()
        elif first:
            self._review_date()

    def hear_ephemeris(self, undated: Ephemeris) -> None:
        if undated.message is not NavMessage.LNAV:
            self._whole_toes[undated.satellite] = self._whole_toe(undated)
            self._consult_ephemerides()
        elif system_of(undated.satellite) is System.GPS:
            self._gps_toes[undated.satellite] = undated.toe
        self._review_date()

    def _review_date(self) -> None:
        """Old ephemerides can look fresh a week later, but none can come from the future."""
        tow_s, stated = self._heard_tow_s, self._anchor
        if tow_s is None or stated is None or not self._stated:
            return
        from_s, until_s = tow_s - _FRESH_S, tow_s + _FRESH_S
        gps, whole = (
            [toe.week for toe in toes.values() if from_s < toe.tow_s < until_s and toe.tow_s >= _GPS_LEAD_S]
            for toes in (self._gps_toes, self._whole_toes)
        )
        weeks = [full_week(week, 1024, stated.week) for week in gps] + whole
        if not (agreed := [week for week in set(weeks) if weeks.count(week) >= _WITNESSES]):
            return
        time, said = GpsTime(max(agreed), tow_s), stated.nearest(tow_s)
        hinted = self._hint is not None and abs(time - self._hint) < WEEK_S / 2
        if time.week != said.week and (hinted or (time > said and said.week not in agreed)):
            self._disbelieve(stated)
            self._move(time)

    def _disbelieve(self, stated: GpsTime) -> None:
        message = f"The stream gives the date {stated.calendar():%Y-%m-%d}, which better evidence contradicts"
        self._remarks = [Remark("false_date", message)]

    def epoch_time(self, tow_s: float) -> GpsTime | None:
        if self._anchor is None:
            return None
        if self._epoch and abs(step_s := apart_s(tow_s, self._epoch.tow_s)) < _HOUR_S:
            self._epoch = self._epoch.nearest(tow_s)
            self._unbroken_s += step_s
            # A false time of week must not drag the anchor so far that the true one lands in another week.
            if abs(self._epoch - self._anchor) < 2 * DAY_S or self._unbroken_s > _HOUR_S:
                self._anchor = self._epoch
        else:
            self._epoch, self._unbroken_s = self._anchor.nearest(tow_s), 0.0
        return self._epoch

    def toe(self, undated: Ephemeris) -> GpsTime | None:
        if undated.message is not NavMessage.LNAV:
            toe = self._whole_toe(undated)
        elif near := self._anchor or max(self._whole_toes.values(), default=None):
            toe = GpsTime(full_week(undated.toe.week, 1024, near.week), undated.toe.tow_s)
        else:
            return None
        self._toe = self._across_week_end(toe)
        return self._toe

    def _fits(self, time: GpsTime) -> bool:
        return self._heard_tow_s is None or abs(apart_s(time.tow_s, self._heard_tow_s)) < _HOUR_S

    def _move(self, anchor: GpsTime) -> None:
        self._anchor = anchor
        if self._epoch and abs(self._epoch - anchor) > WEEK_S / 2:
            self._epoch = None

    def _whole_toe(self, undated: Ephemeris) -> GpsTime:
        """Some encoders write the GPS week. Galileo's own does not reach 2048 until November 2038."""
        field = undated.toe
        proper, as_gps = field.week + constellation_of(undated.satellite).first_week, field.week
        if self._anchor and as_gps >= _FIRST_WEEK:
            for week in (proper, as_gps):
                if abs(week - self._anchor.week) <= 52:
                    return GpsTime(week, field.tow_s)
        return GpsTime(as_gps if field.week >= 2048 else proper, field.tow_s)

    def _across_week_end(self, toe: GpsTime) -> GpsTime:
        """Encoders write the week of toe or the week of sending, which differ only around the week's end."""
        now = self._epoch
        if now is None and self._anchor and self._heard_tow_s is not None:
            now = self._anchor.nearest(self._heard_tow_s)
        # With no epochs, the last toe and the hint are the only, and rougher, signs of the present.
        reach_s = _FRESH_S if now else DAY_S
        for near in filter(None, [now] if now else [self._toe, self._anchor]):
            if toe.tow_s < _GPS_LEAD_S and abs(toe + WEEK_S - near) <= reach_s:
                return toe + WEEK_S
            if toe.week == near.week and toe - near > WEEK_S - DAY_S:
                return toe + -WEEK_S
        return toe

    def _consult_ephemerides(self) -> None:
        """Dates the stream by ephemerides whose toe is close to the epochs' time of week.

        Those from across the week's end have no say, since their week field can be read in two ways. A stale
        one can look fresh a week later, so overruling a hint takes two, and they never turn the week back.
        """
        tow_s = self._heard_tow_s
        if tow_s is None or (self._stated and self._anchor and self._fits(self._anchor)):
            return
        weeks = [toe.week for toe in self._whole_toes.values() if abs(toe.tow_s - tow_s) < _FRESH_S]
        agreed = [week for week in weeks if self._anchor is None or weeks.count(week) >= 2]
        if agreed:
            time = GpsTime(max(agreed), tow_s)
            if not (self._from_ephemerides and self._anchor and time < self._anchor):
                self._from_ephemerides = True
                self._move(time)
