"""The messages that turn on a u-blox receiver's raw output. All of them change RAM only."""

import re
from dataclasses import dataclass

from drivers.errors import printable

PORT_NAMES = {1: "UART1", 2: "UART2", 3: "USB"}
_RAM = 1
_AIRBORNE_4G = 8  # the dynamic model that assumes least about how the antenna moves
_FIRST_WITH_KEYS = 27  # the protocol version that brought CFG-VALSET, with generation 9
_GENERATION_8 = "00080000"
_BEFORE_GENERATION_8 = ("00040001", "00040005", "00040007", "00070000")


@dataclass(frozen=True, slots=True)
class Model:
    name: str
    has_keys: bool  # set up with CFG-VALSET, and not CFG-MSG
    too_old: bool

    @property
    def slowest_baud(self) -> int:
        """For 1 Hz. RAWX takes 32 bytes a signal, and navigation data and NMEA some 1.5 to 2.5 kB/s more.

        That is 2.5 kB/s with the 32 signals of an M8, and 4.5 kB/s with the 60 of an F9.
        """
        return 57600 if self.has_keys else 38400


@dataclass(frozen=True, slots=True)
class Command:
    purpose: str
    frame: bytes
    needed: bool = False


def read_model(payload: bytes) -> Model:
    """From MON-VER: 30 characters of software, 10 of hardware, then extensions of 30 each."""
    hardware = printable(payload[30:40].partition(b"\0")[0])
    fields = (payload[start : start + 30].partition(b"\0")[0] for start in range(40, len(payload), 30))
    extensions = "\n".join(map(printable, fields))
    name = re.search(r"MOD=(.+)", extensions) or re.search(r"FWVER=(.+)", extensions)
    protocol = re.search(r"PROTVER[= ](\d+)", extensions)
    too_old = hardware in _BEFORE_GENERATION_8
    has_keys = int(protocol[1]) >= _FIRST_WITH_KEYS if protocol else hardware != _GENERATION_8
    return Model(f"u-blox {name[1] if name else hardware}", has_keys, too_old)


def poll(name: str) -> bytes:
    from pyubx2 import POLL, UBXMessage

    return bytes(UBXMessage(name[:3], name, POLL).serialize())


def allow_ubx_output() -> bytes:
    """For generation 9 and later, on boards that come with NMEA output alone."""
    return _set_keys({"CFG_UART1OUTPROT_UBX": 1, "CFG_USBOUTPROT_UBX": 1})


def commands(model: Model, port: str | None) -> list[Command]:
    """One setting each, since a receiver refuses a whole message for one key that it does not know."""
    from pyubx2 import SET, UBX_MSGIDS, UBXMessage

    identities = {name: identity for identity, name in UBX_MSGIDS.items()}
    ports = [port] if port else ["UART1", "USB"]

    def output(name: str) -> Command:
        if model.has_keys:
            frame = _set_keys({f"CFG_MSGOUT_UBX_{name.replace('-', '_')}_{each}": 1 for each in ports})
        else:  # the short form of CFG-MSG applies to the port that it arrives on
            frame = UBXMessage("CFG", "CFG-MSG", SET, payload=identities[name] + b"\x01").serialize()
        return Command(name, frame, needed=name.startswith("RXM"))

    names = ["RXM-RAWX", "RXM-SFRBX", "NAV-PVT", "NAV-STATUS", "NAV-TIMELS"]
    if model.has_keys:
        names += ["MON-RF", "SEC-SIG"]
        motion = _set_keys({"CFG_NAVSPG_DYNMODEL": _AIRBORNE_4G})
        jamming = _set_keys({"CFG_ITFM_ENABLE": 1})
    else:
        names += ["MON-HW"]
        motion = UBXMessage("CFG", "CFG-NAV5", SET, dyn=1, dynModel=_AIRBORNE_4G).serialize()
        # The factory thresholds, and the two constants that the M8 protocol description prescribes.
        factory = {"bbThreshold": 3, "cwThreshold": 15, "algorithmBits": 0x16B156, "generalBits": 0x31E}
        jamming = UBXMessage("CFG", "CFG-ITFM", SET, enable=1, **factory).serialize()
    return [*map(output, names), Command("airborne model", motion), Command("jamming monitor", jamming)]


def _set_keys(values: dict[str, int]) -> bytes:
    from pyubx2 import UBXMessage

    return bytes(UBXMessage.config_set(_RAM, 0, list(values.items())).serialize())
