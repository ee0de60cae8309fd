"""Time that goes back and stays there, as when a recording of the sky is played to the antenna."""

from drivers.gpstime import GpsTime
from monitor.interference.hold import Hold, Moment
from monitor.results import Notice, Severity

_LEAST_S = 1.0  # receivers adjust their clocks by less
_EPOCHS = 3  # fewer are a false time tag
_RETURNED = 0.9  # of the step back

_DOUBT = Notice("time_step", Severity.WARNING, "The receiver's time has gone back")


class Replay:
    def __init__(self, hold_s: float) -> None:
        self.hold = Hold("time_step", hold_s)
        self._trusted: GpsTime | None = None  # the last time that a run of bounded positions bore out
        self._last: GpsTime | None = None
        self._bounded = self._behind = 0
        self._back_s = self._owed_s = 0.0  # by how much the time went back, and is still behind

    def check(self, time: GpsTime, interval_s: float, moment: Moment, *, bounded: bool) -> Notice | None:
        """Returns a warning for the epochs in which it is too early to tell."""
        step_s, self._last = time - (self._last or time), time
        if self.hold and abs(step_s - interval_s) > self._back_s / 2:
            self._owed_s -= step_s - interval_s  # so the two steps of a false time tag cancel
        if self.hold and bounded and self._owed_s < (1 - _RETURNED) * self._back_s:
            self.hold.undo()
        if self._trusted and (back_s := self._trusted - time) > _LEAST_S:
            self._behind += 1
            if self._behind < _EPOCHS:
                return _DOUBT
            back_s += _EPOCHS * interval_s
            if not self.hold:
                self._owed_s = self._back_s = back_s
            self.hold.see(f"The receiver's time had gone back by {back_s:.0f} s, and stayed there,", moment)
            self._trusted = None
        self._behind = 0
        self._bounded = (self._bounded * (0 <= step_s <= 3 * max(interval_s, 1.0)) + 1) * bounded
        if self._bounded >= _EPOCHS:
            self._trusted = time
        return None
