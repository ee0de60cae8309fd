"""What a prediction starts from: almanacs, navigation files, recordings and nominal constellations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.almanac import is_almanac, read_almanac
from drivers.formats.compression import unpacked
from drivers.formats.files import FileDecoder
from drivers.formats.text import decode_text
from drivers.gpstime import GpsTime
from drivers.records import Ephemeris, Klobuchar, LeapSeconds, Observations, Record, SbasMessage
from drivers.systems import PER_SYSTEM, System, listed, system_of
from monitor.analysis.prediction.nominal import NOMINAL, nominal
from monitor.broadcast.ephemerides import plausible
from monitor.ranging.combinations import Combinations

_CHUNK_BYTES = 2**18  # which holds any almanac whole
_SIGNAL_SAMPLE = 20  # a recording's signals are counted at every so many epochs


@dataclass
class Navigation:
    broadcast: list[Ephemeris] = field(default_factory=list)
    almanac: list[Ephemeris] = field(default_factory=list)
    nominal: list[str] = field(default_factory=list)  # the names of built-in constellations
    messages: list[SbasMessage] = field(default_factory=list)  # in order of time
    klobuchar: Klobuchar | None = None
    leap_s: int | None = None
    first_epoch: GpsTime | None = None  # of a recording
    last_epoch: GpsTime | None = None
    epochs: int = 0
    intervals_s: Counter[int] = field(default_factory=Counter)
    tracked: Counter[tuple[System, str]] = field(default_factory=Counter)  # such as (GPS, "1C+2W")

    @property
    def time(self) -> GpsTime | None:
        """When the data is from. The median, because receivers keep some ephemerides for weeks."""
        times = sorted(ephemeris.toe for ephemeris in self.broadcast or self.almanac)
        return self.first_epoch or (times[len(times) // 2] if times else None)

    @property
    def interval_s(self) -> float:
        """A recording's usual time between epochs. Slow epochs smooth less; over 1 Hz gains nothing."""
        return float(self.intervals_s.most_common(1)[0][0]) if self.intervals_s else 1.0

    def orbits(self) -> list[Ephemeris]:
        """A nominal constellation stands in only for a system that no file describes."""
        given = self.broadcast + self.almanac
        for name in self.nominal:
            ephemerides = nominal(name)
            system = system_of(ephemerides[0].satellite)
            if any(ephemeris.satellite // PER_SYSTEM == system for ephemeris in given):
                raise InputError(f"{name} and another source both describe {system.name}. Leave one out.")
            given += ephemerides
        return given

    def take(self, records: list[Record]) -> None:
        for record in records:
            match record:
                case Ephemeris() if plausible(record):
                    self.broadcast.append(record)
                case SbasMessage():
                    self.messages.append(record)
                case Klobuchar():
                    self.klobuchar = record
                case LeapSeconds():
                    self.leap_s = record.gps_minus_utc_s
                case Observations() if len(record.satellite):
                    self._note_epoch(record)

    def _note_epoch(self, epoch: Observations) -> None:
        if self.last_epoch is not None and epoch.time > self.last_epoch:
            self.intervals_s[max(round(epoch.time - self.last_epoch), 1)] += 1
        self.first_epoch, self.last_epoch = self.first_epoch or epoch.time, epoch.time
        if self.epochs % _SIGNAL_SAMPLE == 0:
            combinations = Combinations.of(epoch.satellite, epoch.signal, epoch.range_m > 0)
            for column, satellite in enumerate(combinations.satellite.tolist()):
                self.tracked[system_of(satellite), combinations.name(column)] += 1
        self.epochs += 1


def load_navigation(names: Sequence[str], today: GpsTime, day: GpsTime | None = None) -> Navigation:
    """`day` dates a recording that has no week. An almanac's short week is resolved by it, or by `today`."""
    navigation = Navigation()
    almanacs: dict[str, str] = {}
    decoders: list[tuple[str, FileDecoder]] = []
    name = ""
    try:
        for name in names:
            if name.lower() in NOMINAL and not Path(name).exists():
                navigation.nominal.append(name.lower())
                continue
            with Path(name).expanduser().open("rb") as file:
                data = file.read(_CHUNK_BYTES)
                if is_almanac(text := decode_text(unpacked(data, _CHUNK_BYTES))):
                    almanacs[name] = text
                    continue
                decoders.append((name, decoder := FileDecoder(day)))
                while data:
                    navigation.take(decoder.feed(data))
                    data = file.read(_CHUNK_BYTES)
                navigation.take(decoder.close())
        for name, text in almanacs.items():  # noqa: B007 - the handlers below name the file
            navigation.almanac += read_almanac(text, day or navigation.time or today)
        for name, decoder in decoders:  # noqa: B007
            _finish(decoder, navigation)
    except OSError as error:
        raise InputError(
            f"Cannot read {name}: {error.strerror}. Give a file, or one of {', '.join(NOMINAL)}."
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not navigation.orbits():
        raise InputError(
            f"There are no {listed()} orbits in {', '.join(names)}. Add an almanac or navigation data."
        )
    # A decoder that learns how to read the accuracies gives its earlier ephemerides again.
    last = {replace(e, accuracy_m=None, index_is_metres=False): e for e in navigation.broadcast}
    navigation.broadcast = list(last.values())
    navigation.messages.sort(key=lambda message: message.time)
    return navigation


def _finish(decoder: FileDecoder, navigation: Navigation) -> None:
    """Gives a file that lacks a week the date of the others."""
    if not decoder.stats.messages:
        raise InputError(
            "this is no YUMA or SEM almanac, RINEX, SBAS or receiver data. Check that it is the right file."
        )
    if decoder.waiting:
        if navigation.time is None:
            raise InputError("it does not say which week it is from. Give the day with --date YYYY-MM-DD.")
        decoder.hint(navigation.time)
        navigation.take(decoder.close())
