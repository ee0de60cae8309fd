"""What a spoofer is to do, and how a user writes that. `spoofer.py` does it to records."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from drivers.errors import UsageError
from drivers.systems import BY_LETTER, System, listed


class Kind(NamedTuple):
    size: float  # unless the user says
    most: float
    story: str  # in which {} is the size


KINDS = {
    "jump": Kind(1000.0, 1e6, "moves the position by {} m"),
    "repeater": Kind(1000.0, 1e6, "repeats what a fixed antenna hears {} m away"),
    "drag": Kind(5.0, 300.0, "drags the position at {} m/s, and leaves Doppler true"),
    "matched-drag": Kind(5.0, 300.0, "drags the position at {} m/s, with Doppler to match"),
    "transmitter": Kind(100_000.0, 1e6, "makes the signals equally strong, and moves the position by {} m"),
    "replay": Kind(60.0, 3600.0, "plays the signals of {} s earlier"),
    "ephemerides": Kind(1000.0, 10_000.0, "moves the position by {} m with forged satellite clocks"),
    "flag": Kind(1.0, 1e9, "makes the receiver raise its flag for {} s"),
}
_KEYS = {
    "size": "size",
    "start": "start_s",
    "duration": "duration_s",
    "outage": "outage_s",
    "bearing": "bearing_deg",
    "scatter": "scatter_db",
}
_TRANSMITTER_DB = 0.4  # as two real spoofers had


@dataclass(frozen=True, slots=True)
class Attack:
    kind: str
    size: float
    start_s: float = 120.0
    duration_s: float = math.inf  # with the outage
    outage_s: float = 0.0  # of jamming, with which it begins
    bearing_deg: float = 60.0  # towards which the position moves
    scatter_db: float | None = None  # of the false signals' strengths; None leaves them as the sky's
    only: System | None = None  # the others stay true

    @classmethod
    def parse(cls, text: str) -> "Attack":
        kind, _, options = (part.strip() for part in text.lower().partition(":"))
        if kind not in KINDS:
            raise _refusal(text, f"begin with one of {', '.join(KINDS)}, as in jump:size=500,start=100")
        attack = cls(kind, KINDS[kind].size, scatter_db=_TRANSMITTER_DB if kind == "transmitter" else None)
        for option in filter(str.strip, options.split(",")):
            key, _, value = (part.strip() for part in option.partition("="))
            if key == "only" and value.upper() in BY_LETTER:
                attack = replace(attack, only=BY_LETTER[value.upper()])
            elif key in _KEYS and value.replace(".", "", 1).isdecimal():
                attack = replace(attack, **{_KEYS[key]: float(value)})  # type: ignore[arg-type]
            else:
                keys = f"The keys are {', '.join(_KEYS)}, each from 0 up, and only={listed('letter')}"
                raise _refusal(text, f"{option.strip()!r} is not understood. {keys}")
        if objection := attack._objection():
            raise _refusal(text, objection)
        return attack

    def _objection(self) -> str | None:
        if self.size > (most := KINDS[self.kind].most):
            return f"the size is at most {most:.0f}"
        if not self.duration_s or not (self.size or self.scatter_db is not None):
            return "it would change nothing"
        if (self.scatter_db or 0.0) > 10:
            return "the scatter is at most 10 dB"
        if self.kind == "replay" and self.size > self.start_s:
            return "nothing is recorded from before the log begins, so give a later start or a smaller size"
        if self.kind in ("replay", "flag") and self.only is not None:
            return "it cannot be of only one constellation"
        return None

    def story(self) -> str:
        jamming = f"jams for {self.outage_s:g} s and then " * bool(self.outage_s)
        whose = "" if self.only is None else f" of {self.only.row.name}"
        deed = KINDS[self.kind].story.format(f"{self.size:,.10g}")
        return f"After {self.start_s:g} s a spoofer{whose} {jamming}{deed}."


def _refusal(text: str, why: str) -> UsageError:
    return UsageError(f"Cannot simulate the attack {text!r}: {why}.")
