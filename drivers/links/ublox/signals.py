"""Turns on the constellations and signals that the monitor uses, as far as the model allows.

What a model allows depends on its variant and its firmware, so the receiver is asked and no table is kept.
Each change restarts its tracking, so what is already on is not sent again.
"""

from collections.abc import Collection
from typing import NamedTuple

from drivers.links.ublox import commands
from drivers.links.ublox.dialogue import TRIES, Dialogue, Steps

RESTART_S = 1.0  # u-blox asks for half a second before the next command

_EVERY_SIGNAL_KEY = 0x1031FFFF
# The key of each constellation and the names of its signals, the one that it needs first. L2 comes before
# L5 for models that take only one of them, since GPS L5 is not declared healthy.
_SYSTEMS = {
    "GPS": ("GPS", {"L1CA": "L1", "L2C": "L2C", "L5": "L5"}),
    "Galileo": ("GAL", {"E1": "E1", "E5B": "E5b", "E5A": "E5a"}),
    "BeiDou": ("BDS", {"B1": "B1I", "B2": "B2I", "B3": "B3I", "B1C": "B1C"}),
    "QZSS": ("QZSS", {"L1CA": "L1", "L2C": "L2C", "L5": "L5"}),
    "SBAS": ("SBAS", {"L1CA": "L1"}),
}
# For CFG-GNSS: the id, and the factory's least and most channels.
_BLOCKS = {
    "GPS": (0, 8, 16),
    "Galileo": (2, 4, 8),
    "BeiDou": (3, 8, 16),
    "QZSS": (5, 0, 3),
    "SBAS": (1, 1, 3),
    "GLONASS": (6, 8, 14),
}


class Signals(NamedTuple):
    on: list[str]
    without: list[str]
    turned_off: list[str]


def by_blocks(dialogue: Dialogue) -> Steps[Signals]:
    """Generation 8. It cannot track GLONASS beside Galileo and BeiDou, so GLONASS makes room."""
    reply = yield from dialogue.poll(commands.poll("CFG-GNSS"), TRIES - 1)
    fields = vars(reply) if reply else {}
    enabled = {
        number: fields[name.replace("gnssId", "enable")]
        for name, number in fields.items()
        if name.startswith("gnssId")
    }
    on = {name for name in _SYSTEMS if enabled.get(_BLOCKS[name][0])}
    missing = [name for name in _SYSTEMS if name not in on and (not enabled or _BLOCKS[name][0] in enabled)]
    attempts = [missing, *([name] for name in missing)] if len(missing) > 1 else [missing]
    turned_off = []
    for names in attempts:
        if not on.issuperset(names) and (yield from _change(dialogue, _set_blocks(names))):
            on.update(names)
            turned_off = ["GLONASS"]
    without = [name for name in _SYSTEMS if name not in on]
    return Signals([name for name in _SYSTEMS if name in on], without, turned_off)


def _set_blocks(names: Collection[str]) -> bytes:
    fields = {"numTrkChUse": 0xFF, "numConfigBlocks": len(names) + 1}  # 0xFF is every channel
    for index, name in enumerate([*names, "GLONASS"], 1):
        block = dict(zip(("gnssId", "resTrkCh", "maxTrkCh"), _BLOCKS[name], strict=True))
        block |= {"enable": int(name in names), "sigCfMask": 1}
        fields |= {f"{field}_{index:02d}": value for field, value in block.items()}
    return commands.command("CFG-GNSS", **fields)


def by_keys(dialogue: Dialogue) -> Steps[Signals]:
    """Generation 9 and later."""
    keys = _Keys(dialogue)
    yield from keys.read()
    wanted = [key for system, bands in _SYSTEMS.values() for key in (system, *_prefixed(system, bands))]
    if not (yield from keys.set(dict.fromkeys(filter(keys.exists, wanted), 1))):
        for system, bands in _SYSTEMS.values():
            yield from _one_system(keys, system, _prefixed(system, bands))
    signals = Signals([], [], [])
    for name, (system, bands) in _SYSTEMS.items():
        named = dict(zip(_prefixed(system, bands), bands.values(), strict=True))
        on = [band for key, band in named.items() if keys.is_on(key)]
        if not (on and keys.is_on(system)):
            signals.without.append(name)
            continue
        signals.on.append(f"{name} {'+'.join(on)}")
        signals.without.extend(
            f"{name} {band}" for key, band in named.items() if keys.exists(key) and band not in on
        )
    return signals


def drop_glonass(dialogue: Dialogue) -> Steps[bool]:
    """Whether it is off now. The monitor does not use it, and it takes a fifth of the raw output."""
    keys = _Keys(dialogue)
    yield from keys.read()
    return (yield from keys.set({"GLO": 0}))


def _one_system(keys: "_Keys", system: str, bands: list[str]) -> Steps[None]:
    first, *others = bands
    needed = {system: 1, first: 1}
    # Some models take a constellation only with both its bands. Some take one of B1I and B1C, and only B1I
    # carries the navigation data that we read.
    ways = [needed, *(needed | {other: int(other != "BDS_B1C")} for other in others)]
    for way in [*ways, {system: 1}]:
        if (yield from keys.set(way)):
            break
    for band in others if keys.is_on(system) else ():
        yield from keys.set({band: 1})


def _prefixed(system: str, bands: Collection[str]) -> list[str]:
    return [f"{system}_{band}" for band in bands]


class _Keys:
    """The CFG-SIGNAL keys of one receiver, by the middle of their names."""

    def __init__(self, dialogue: Dialogue) -> None:
        self._dialogue = dialogue
        self._values: dict[str, int] = {}
        self._listed = False  # otherwise any key may exist

    def read(self) -> Steps[None]:
        reply = yield from self._dialogue.poll(commands.get_keys([_EVERY_SIGNAL_KEY]), TRIES - 1)
        self._values = {
            name.removeprefix("CFG_SIGNAL_").removesuffix("_ENA"): value
            for name, value in (vars(reply) if reply else {}).items()
            if name.startswith("CFG_SIGNAL_")
        }
        self._listed = bool(self._values)

    def exists(self, key: str) -> bool:
        return key in self._values or not self._listed

    def is_on(self, key: str) -> bool:
        return bool(self._values.get(key))

    def set(self, values: dict[str, int]) -> Steps[bool]:
        """Whether they now hold."""
        changes = {key: value for key, value in values.items() if self._values.get(key) != value}
        frame = commands.set_keys({f"SIGNAL_{key}_ENA": value for key, value in changes.items()})
        if changes and not (all(map(self.exists, changes)) and (yield from _change(self._dialogue, frame))):
            return False
        self._values |= changes
        return True


def _change(dialogue: Dialogue, frame: bytes) -> Steps[bool]:
    taken = yield from dialogue.order(frame)
    if taken:
        yield from dialogue.pause(RESTART_S)
    return bool(taken)
