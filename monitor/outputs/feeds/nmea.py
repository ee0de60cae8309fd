"""The NMEA feed."""

from monitor.outputs.feeds.feed import Feed
from monitor.outputs.feeds.nmea_ports import port_for
from monitor.outputs.feeds.nmea_sentences import sentences
from monitor.results import Notice, Result, Severity

_NO_GEOID = Notice(
    "no_geoid_separation",
    Severity.INFO,
    "NMEA carries no height, because the receiver gives no geoid separation. Give --geoid-separation",
    "nmea",
)


class NmeaOutput(Feed):
    def __init__(self, url: str, geoid_separation_m: float | None = None) -> None:
        super().__init__(port_for(url), f"nmea {url}")
        self._fixed = geoid_separation_m is not None
        self._separation_m = geoid_separation_m
        self._had_fix = False

    def encode(self, result: Result) -> list[bytes]:
        if not self._fixed and result.receiver.geoid_separation_m is not None:
            self._separation_m = result.receiver.geoid_separation_m  # kept: not every epoch brings one
        self._had_fix |= result.status.usable
        return sentences(result, self._separation_m)

    @property
    def troubles(self) -> list[Notice]:
        return super().troubles + ([_NO_GEOID] if self._had_fix and self._separation_m is None else [])
