"""The whole of a set-up, in order: a fast line, the messages, the receiver's own checks, and the signals."""

from drivers.links.base import LinkState, Wishes
from drivers.links.ublox import commands, signals
from drivers.links.ublox.dialogue import Dialogue, NoAnswerError, RefusedError, Steps
from drivers.links.ublox.model import Model, identify
from drivers.links.ublox.port import FAST_BAUD, Port, find_port, speed_up

_RAW = ("RXM-RAWX", "RXM-SFRBX")
_STATUS = ("NAV-PVT", "NAV-STATUS", "NAV-TIMELS")
_CHATTER = ("GSV", "GSA")  # most of the factory's NMEA, and of no use beside raw output
_AIRBORNE_4G = 8  # the dynamic model that assumes least about how the antenna moves
_ERRORS_AND_WARNINGS = b"\x03"
_SBAS_PRNS = range(120, 159)
# The factory thresholds, and the two constants that the M8 protocol description prescribes.
_JAMMING_MONITOR = {"bbThreshold": 3, "cwThreshold": 15, "algorithmBits": 0x16B156, "generalBits": 0x31E}


def set_up(dialogue: Dialogue, wishes: Wishes) -> Steps[LinkState]:
    model = yield from identify(dialogue)
    port = yield from find_port(dialogue, model)
    if line := dialogue.line:
        port = yield from speed_up(dialogue, model, port, line)
    unsure = port.name is None and (line is None or line.baud < FAST_BAUD)
    turned_off = (yield from _make_room(dialogue, model, port)) if port.slow or unsure else []
    yield from _start_raw_output(dialogue, model, port)
    refused = []
    extras = _extras_by_key(model, port, wishes) if model.has_keys else _extras_of_m8(model, port, wishes)
    for purpose, frames in extras.items():
        if not (yield from dialogue.order_each(frames)):
            refused.append(purpose)
    taken = [purpose for purpose in extras if purpose not in refused]
    if "SEC-SIG" in taken and "jamming monitor" in refused:  # such firmware keeps its monitor on
        refused.remove("jamming monitor")
    tracked = yield from (signals.by_keys if model.has_keys else signals.by_blocks)(dialogue)
    if port.baud and port.baud < model.slowest_baud:
        return LinkState(
            False,
            f"{port.baud} baud is too slow for the raw output of a {model.name}: "
            f"use USB, or set the receiver's port and any bridge to {FAST_BAUD} baud",
        )
    parts = {
        "tracking": tracked.on,
        "with": taken,
        "turned off": turned_off + tracked.turned_off,
        "without": tracked.without + refused,
    }
    details = "".join(f"; {words} {', '.join(names)}" for words, names in parts.items() if names)
    return LinkState(True, f"{model.name} set up for raw output on {port}{details}", news=True)


def _rate(model: Model, ports: tuple[str, ...], name: str, rate: int) -> list[bytes]:
    """One command for each port, since a model refuses the keys of a port that it lacks."""
    if model.has_keys:
        return [commands.rate_by_key(name, port, rate) for port in ports]
    return [commands.rate_here(name, rate)]


def _make_room(dialogue: Dialogue, model: Model, port: Port) -> Steps[list[str]]:
    uarts = tuple(name for name in port.names if name != "USB")
    savings = {name: _rate(model, uarts, name, 0) for name in _CHATTER}
    done = []
    for name, frames in savings.items():
        if (yield from dialogue.order_each(frames)):
            done.append(name)
    if port.slow and model.has_keys and (yield from signals.drop_glonass(dialogue)):
        done.append("GLONASS")
    return done


def _start_raw_output(dialogue: Dialogue, model: Model, port: Port) -> Steps[None]:
    for name in _RAW:
        taken = yield from dialogue.order_each(_rate(model, port.names, name, 1))
        if taken is None:
            raise NoAnswerError(f"the {model.name} did not acknowledge {name}")
        if not taken:
            raise RefusedError(
                f"the {model.name} has no raw output (it refused {name}). Integrity needs raw "
                "measurements, which models such as the M8T, M8P, F9P, F9T, F9R, F10T and X20P give"
            )


def _extras_by_key(model: Model, port: Port, wishes: Wishes) -> dict[str, list[bytes]]:
    """What the monitor can do without, by the name under which it is reported."""
    search, prns = _sbas_search(wishes)
    settings: dict[str, dict[str, int | bytes]] = {
        "airborne model": {"NAVSPG_DYNMODEL": _AIRBORNE_4G},
        "jamming monitor": {"ITFM_ENABLE": 1},
        search: {"SBAS_PRNSCANMASK": sum(1 << prn - _SBAS_PRNS.start for prn in prns).to_bytes(8, "little")},
        "BeiDou GEOs": {"BDS_USE_GEO_PRN": 1},
    }
    if wishes.gps_l5:
        settings["GPS L5 health from L1"] = {"SIGNAL_HEALTH_L5": 1}
    return {
        **{name: _rate(model, port.names, name, 1) for name in (*_STATUS, "MON-RF", "SEC-SIG")},
        "warnings": [commands.set_keys({f"INFMSG_UBX_{name}": _ERRORS_AND_WARNINGS}) for name in port.names],
        **{purpose: [commands.set_keys(values)] for purpose, values in settings.items()},
    }


def _extras_of_m8(model: Model, port: Port, wishes: Wishes) -> dict[str, list[bytes]]:
    search, prns = _sbas_search(wishes)
    mask = {f"PRN{prn}": 1 for prn in prns}
    return {
        **{name: _rate(model, port.names, name, 1) for name in (*_STATUS, "MON-HW")},
        "airborne model": [commands.command("CFG-NAV5", dyn=1, dynModel=_AIRBORNE_4G)],
        "jamming monitor": [commands.command("CFG-ITFM", enable=1, **_JAMMING_MONITOR)],
        search: [commands.command("CFG-SBAS", enabled=1, range=1, diffCorr=1, maxSBAS=3, **mask)],
    }


def _sbas_search(wishes: Wishes) -> tuple[str, list[int]]:
    """The factory's list lacks the newer GEOs. A chosen one is sought alone, so that it gets a channel."""
    if wishes.sbas_prn:
        return f"a search for SBAS PRN {wishes.sbas_prn}", [wishes.sbas_prn]
    return "a search for every SBAS PRN", list(_SBAS_PRNS)
