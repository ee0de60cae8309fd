"""The words of `inspect`."""

from collections import Counter

import numpy as np

from drivers.gpstime import GpsTime
from drivers.signals import SIGNAL_CODES
from drivers.systems import PER_SYSTEM, System, constellation_of, system_of
from monitor.geometry.frames import geodetic_from_ecef
from monitor.runtime.diagnosis import NO_EPHEMERIDES, RAW_DATA, unusable_ranges
from monitor.runtime.hints import l5_hint
from monitor.runtime.inventory import Inventory, fitting, usable_bands
from monitor.settings import Settings

Row = tuple[str, str]

_FEWEST = 4  # satellites of each system: one constellation's fault is checked by the other alone
_LOST_SHARE, _FEW_LOSSES = 0.05, 3  # a link is lossy above both


def contents(inventory: Inventory) -> list[Row]:
    source, stats = inventory.source, inventory.source.decoder.stats
    messages = ", ".join(
        f"{name} × {count:,}".replace(" ", "\xa0") for name, count in sorted(stats.messages.items())
    )
    ephemerides = ", ".join(
        f"{kind} for {len(held)} satellites" for kind, held in inventory.ephemerides.items()
    )
    rows = [
        ("Source", f"{source.name} ({stats.bytes:,} bytes)"),
        ("Link", source.state.message if source.state else ""),
        ("Messages", messages or "none"),
        ("Broken frames", f"{stats.bad_frames:,}; {stats.skipped_bytes:,} bytes skipped"),
        ("Not used", ", ".join(f"{kind} × {count:,}" for kind, count in sorted(stats.unused.items()))),
        *(("Note", message) for message in inventory.remarks.values()),
        *_times(inventory),
        *_signals(inventory),
        ("Ephemerides", ephemerides or "none"),
        (
            "Ionosphere",
            ", ".join(f"{system.row.name} coefficients" for system in sorted(inventory.ionosphere)),
        ),
        ("SBAS", ", ".join(f"PRN {prn} × {count:,}" for prn, count in sorted(inventory.sbas.items()))),
        *_places(inventory),
    ]
    return [row for row in rows if row[1]]


def services(inventories: list[Inventory], settings: Settings) -> list[Row]:
    """Whether each service has the input that it needs. That is no promise that it will be available."""
    if missing := _missing_for_all(inventories):
        return [
            ("ARAIM", f"no: {missing}"),
            ("SBAS", "no, for the same reason"),
            ("GBAS", "no, for the same reason"),
        ]
    receiver = inventories[0]
    usable = usable_bands(inventories, settings)
    counts = Counter(system_of(satellite) for satellite in usable)
    dual = sum(constellation_of(s).first_band in bands and len(bands) > 1 for s, bands in usable.items())
    araim = " and ".join(f"{counts[system]} {system.row.name}" for system in System if counts[system])
    araim = araim.replace(" and ", ", ", araim.count(" and ") - 1)
    araim = f"yes: {araim} healthy satellites have ranges and ephemerides, {dual} of them on two frequencies."
    advice = _advice(receiver, counts, dual)
    if len(usable) <= _FEWEST:
        araim = f"no: {len(usable)} healthy satellites have ranges and ephemerides; checking takes 5."
    prns = ", ".join(map(str, sorted({prn for inventory in inventories for prn in inventory.sbas})))
    sbas = (
        f"yes: there are messages from PRN {prns}. A full set of corrections takes about 5 minutes."
        if prns
        else "no: there are no SBAS messages. Turn on SBAS and RXM-SFRBX, or add a source of them."
    )
    gbas = "needs a reference receiver nearby, given to `run` with --reference."
    if receiver.station:
        gbas += " This source states its position, so it can be one."
    hint = l5_hint(receiver.tracked, settings)
    return [("ARAIM", araim), ("SBAS", sbas), ("GBAS", gbas), *([("GPS L5", hint)] if hint else []), *advice]


def _advice(receiver: Inventory, counts: Counter[System], dual: int) -> list[Row]:
    """What can be told without solving anything. `run` weighs the causes, and finds reflections too."""
    found = []
    if dual < counts.total() / 2:
        found.append(
            "On one frequency the ionosphere makes the levels large, so expect npa and not lpv. "
            "Turn on SBAS or a second frequency, or use a receiver and an antenna that have one."
        )
    if sum(count >= _FEWEST for count in counts.values()) < 2:
        found.append(
            "Vertical guidance needs two constellations, to cover a fault of a whole one, or else SBAS. "
            "Turn on every constellation (--configure does so on a u-blox), and supply their ephemerides."
        )
    stats, gaps = receiver.source.decoder.stats, receiver.gaps_s.total()
    broken = stats.bad_frames > max(_LOST_SHARE * sum(stats.messages.values()), _FEW_LOSSES)
    if broken or gaps > max(_LOST_SHARE * receiver.epochs, _FEW_LOSSES):
        found.append(
            f"The link loses data: there are {gaps:,} gaps and {stats.bad_frames:,} broken frames. "
            "Use USB or a higher baud rate, or send fewer messages."
        )
    return [("Advice", words) for words in found]


def _missing_for_all(inventories: list[Inventory]) -> str | None:
    receiver = inventories[0]
    undated = not receiver.dated or receiver.source.decoder.stats.epochs_without_week > 0
    if not receiver.tracked and not (undated and not receiver.sets):
        remedy = "Name it after the receiver's log, to supply navigation data." if receiver.sets else ""
        remedy = unusable_ranges(receiver.source) or remedy
        return f"integrity needs raw measurements ({RAW_DATA}), and there are none. {remedy}".strip()
    missing = ["the week is unknown. Give the day with --date YYYY-MM-DD."] if undated else []
    if not any(inventory.sets for inventory in inventories):
        missing.append(f"{'Also, there' if missing else 'there'} are no ephemerides. {NO_EPHEMERIDES}")
    elif not undated and not {e.satellite for e in fitting(inventories)} & {s for s, _ in receiver.tracked}:
        missing.append("no ephemerides fit the epochs. Add navigation data of the same day.")
    return " ".join(missing) or None


def _times(inventory: Inventory) -> list[Row]:
    if inventory.first is None or inventory.last is None:
        span = inventory.fix_span
        return [("Epochs", "none with ranges"), ("Time", _span(*span, dated=True) if span else "")]
    interval = f", every {inventory.interval_s:g} s" if inventory.interval_s else ""
    gaps_s = inventory.gaps_s
    return [
        ("Epochs", f"{inventory.epochs:,}{interval}"),
        ("Time", _span(inventory.first, inventory.last, dated=inventory.dated)),
        ("Gaps", f"{gaps_s.total():,}; the longest is {max(gaps_s):g} s" if gaps_s else "none"),
        ("Steps back", f"{inventory.steps_back:,}" if inventory.steps_back else ""),
    ]


def _span(first: GpsTime, last: GpsTime, *, dated: bool) -> str:
    ends = (
        f"{first.utc_text()} to {last.utc_text()}"
        if dated
        else f"{first.calendar():%A %H:%M:%S} to {last.calendar():%A %H:%M:%S} GPS time, in an unknown week"
    )
    return f"{ends} ({(last - first) / 60:,.1f} min)"


def _signals(inventory: Inventory) -> list[Row]:
    rows = []
    for system in System:
        counts = Counter(
            signal for satellite, signal in inventory.tracked if satellite // PER_SYSTEM == system
        )
        listed = ", ".join(f"{SIGNAL_CODES[signal]} on {counts[signal]}" for signal in sorted(counts))
        rows.append((f"{system.row.name} signals", listed and f"{listed} satellites"))
    return rows


def _places(inventory: Inventory) -> list[Row]:
    rows = []
    if station := inventory.station:
        lat_deg, lon_deg, height_m = geodetic_from_ecef(np.array(station.ecef_m))
        rows.append(("Station", f"{station.station} at {lat_deg:.8f}, {lon_deg:.8f}, {height_m:.3f} m"))
    if fix := inventory.fix:
        height = "" if fix.height_m is None else f", {fix.height_m:.1f} m"
        rows.append(
            (
                "Receiver's fix",
                f"{fix.lat_deg:.7f}, {fix.lon_deg:.7f}{height} (the last of {inventory.fixes:,})",
            )
        )
    if inventory.sky:
        seen = (
            f"{s.name}" + ("" if s.el_deg is None else f"\xa0{s.el_deg:.0f}°")
            for s in inventory.sky.satellites
        )
        rows.append(("Sky", ", ".join(seen)))
    return rows
