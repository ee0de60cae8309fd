"""What a prediction starts from: almanacs, navigation files, recordings and nominal constellations."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.almanac import is_almanac, read_almanac
from drivers.formats.compression import UnreadFormatError, unpacked
from drivers.formats.files import FileDecoder
from drivers.formats.text import decode_text
from drivers.gpstime import GpsTime
from drivers.links.file import FileLink, open_files
from drivers.records import (
    Ephemeris,
    GalileoIonosphere,
    Klobuchar,
    LeapSeconds,
    Observations,
    Record,
    SbasMessage,
)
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
    other_ionosphere: bool = False  # another constellation's coefficients were heard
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
                case Klobuchar(system=System.GPS):
                    self.klobuchar = record
                case Klobuchar() | GalileoIonosphere():
                    self.other_ionosphere = True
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
    for name in names:
        if name.lower() in NOMINAL and not Path(name).exists():
            navigation.nominal.append(name.lower())
        elif name != "-" and not Path(name).expanduser().exists():
            raise InputError(
                f"Cannot read {name}: No such file or directory. Give a file, or one of {', '.join(NOMINAL)}."
            )
        else:
            for link in open_files(name):
                archived = isinstance(link, FileLink) and link.in_archive
                chunks = iter(link.read, b"") if isinstance(link, FileLink) else link.read_all()
                with suppress(UnreadFormatError) if archived else nullcontext(), _about(link.name):
                    if isinstance(found := _read(chunks, navigation, day), str):
                        almanacs[link.name] = found
                    else:
                        decoders.append((link.name, found))
    for name, text in almanacs.items():
        with _about(name):
            navigation.almanac += read_almanac(text, day or navigation.time or today)
    for name, decoder in decoders:
        with _about(name):
            _finish(decoder, navigation)
    if not navigation.orbits():
        kinds = " and ".join(sorted({kind for _, decoder in decoders for kind in decoder.stats.unused}))
        only = f", only {kinds}" if kinds else ""
        raise InputError(
            f"There are no {listed()} orbits in {', '.join(names)}{only}. Add an almanac or navigation data."
        )
    # A decoder that learns how to read the accuracies gives its earlier ephemerides again.
    last = {replace(e, accuracy_m=None, index_is_metres=False): e for e in navigation.broadcast}
    navigation.broadcast = list(last.values())
    navigation.messages.sort(key=lambda message: message.time)
    return navigation


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error if name in str(error) else type(error)(f"{name}: {error}") from None


def _read(chunks: Iterator[bytes], navigation: Navigation, day: GpsTime | None) -> str | FileDecoder:
    """The text of an almanac, or the decoder that has read anything else into `navigation`."""
    head = b""
    while len(head) < _CHUNK_BYTES and (chunk := next(chunks, b"")):
        head += chunk
    if is_almanac(text := decode_text(unpacked(head, _CHUNK_BYTES))):
        return text
    decoder = FileDecoder(day)
    for chunk in chain([head], chunks):
        navigation.take(decoder.feed(chunk))
    navigation.take(decoder.close())
    if not (decoder.stats.messages or decoder.stats.unused):
        raise UnreadFormatError(
            f"this is {decoder.foreign}"
            if decoder.foreign
            else "this is no YUMA or SEM almanac, RINEX, SBAS or receiver data. "
            "Check that it is the right file."
        )
    return decoder


def _finish(decoder: FileDecoder, navigation: Navigation) -> None:
    """Gives a file that lacks a week the date of the others."""
    if decoder.waiting:
        if navigation.time is None:
            raise InputError("it does not say which week it is from. Give the day with --date YYYY-MM-DD.")
        decoder.hint(navigation.time)
        navigation.take(decoder.close())
