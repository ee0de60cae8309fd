"""Says why a source gave no answer, and what to do about it."""

from dataclasses import dataclass

from drivers.systems import listed
from monitor.runtime.source import Source

RAW_DATA = "UBX RXM-RAWX, RTCM 3 MSM or RINEX observations"
_RAW_MESSAGES = ("UBX RXM-RAWX", "UBX RXM-RAW")
NO_EPHEMERIDES = (
    "Add a second source that has them: a RINEX navigation file, or a stream with RTCM 1019, 1045 or 1046. "
    "A u-blox receiver sends them as RXM-SFRBX."
)


@dataclass(slots=True)
class Seen:
    """What the receiver has given so far."""

    epochs: int = 0
    fixes: int = 0
    positions: int = 0  # of ours
    without_ephemerides: int = 0
    without_sbas: int = 0


def unused(source: Source) -> str:
    """Such as "BeiDou ephemerides and GLONASS ephemerides"; empty if the source has nothing of the kind."""
    return " and ".join(sorted(source.decoder.stats.unused))


def unusable_ranges(source: Source) -> str | None:
    """Says in which form the source has ranges, if it is one that is not read, and what to do."""
    if foreign := source.decoder.foreign:
        return f"{source.name} is {foreign}"
    if compact := [kind for kind in sorted(source.decoder.stats.unused) if kind.startswith("RTCM")]:
        return (
            f"{source.name} has its ranges as {' and '.join(compact)}, which leave out the whole "
            "milliseconds. Set the receiver, or choose a mountpoint, to send MSM4 or higher: "
            "1074 and 1094, or 1077 and 1097."
        )
    return None


def unreadable(source: Source) -> str | None:
    stats = source.decoder.stats
    if stats.messages or stats.unused:
        return None
    if problem := unusable_ranges(source):
        return problem
    if not stats.bytes and source.live:
        why = source.state.message if source.state and not source.state.up else "Check that it is sending."
        return f"No data from {source.name}. {why}"
    if not stats.bytes:
        return f"{source.name} is empty. Check that the receiver was sending when it was recorded."
    broken = f" ({stats.bad_frames:,} broken frames)" if stats.bad_frames else ""
    return (
        f"{source.name} holds no UBX, RTCM 3, NMEA, RINEX or SBAS data{broken}. "
        "Check that it is the receiver's log, at the right baud rate; convert other formats to RINEX."
    )


def diagnose(source: Source, seen: Seen, ephemerides: int) -> str | None:
    """The one thing that kept the receiver from giving results, if anything did."""
    if seen.epochs:
        if seen.positions:
            return None
        if not ephemerides:
            own = [f"It has {unused(source)}, which are not used."] if unused(source) else []
            return " ".join(
                [f"{source.name} has ranges but no ephemerides.", *own, *source.aside, NO_EPHEMERIDES]
            )
        if seen.without_sbas == seen.epochs:
            return (
                f"No SBAS messages fit the epochs of {source.name}. Add a source that has them, check "
                "--sbas-prn if you gave it, or leave out --service sbas."
            )
        if seen.without_ephemerides == seen.epochs:
            return (
                f"No ephemerides fit the epochs of {source.name}. "
                "Add navigation data of the same day, and check --date if you gave it."
            )
        return None
    return _without_epochs(source, seen, ephemerides)


def _without_epochs(source: Source, seen: Seen, ephemerides: int) -> str:
    if source.decoder.stats.epochs_without_week:
        return f"{source.name} does not say which week it is from. Give the day with --date YYYY-MM-DD" + (
            "." if ephemerides else ", and add a source of ephemerides if it has none."
        )
    if problem := unusable_ranges(source):
        return problem
    if seen.fixes:
        return (
            f"{source.name} has the receiver's own fixes but no raw measurements, and integrity needs them. "
            f"Record {RAW_DATA}; --configure turns them on in a u-blox receiver."
        )
    if source.live and any(name in source.decoder.stats.messages for name in _RAW_MESSAGES):
        return f"{source.name} sends raw data but has no ranges yet. Give its antenna a view of the sky."
    sbas = any(name.endswith(" SBAS") for name in source.decoder.stats.messages)
    held = "navigation data" if ephemerides else "L1 SBAS messages" if sbas else "messages"
    aside = f" Its {unused(source)} are not used." if unused(source) else ""
    return unreadable(source) or (
        f"{source.name} has {held} but no {listed()} ranges.{aside} "
        f"Name the receiver's {RAW_DATA} first, and navigation data after it."
    )
