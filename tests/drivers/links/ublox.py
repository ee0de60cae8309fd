"""A stand-in for factory-fresh u-blox receivers. It reads commands by their bytes, and not through pyubx2.

It refuses what a model is known or reported to refuse, and drops what its baud rate cannot carry.
"""

import struct
import time
from dataclasses import dataclass

from drivers.formats.framer import Framer
from drivers.formats.ubx.encoder import encode_frame
from tests.drivers.formats.streams import sentence
from tests.drivers.links.rigs import background

UART1, UART2, USB = 1, 2, 3
RAWX, SFRBX, PVT, STATUS, TIMELS = 0x0215, 0x0213, 0x0107, 0x0103, 0x0126
MON_HW, MON_RF, SEC_SIG, GSA, GSV = 0x0A09, 0x0A38, 0x2709, 0xF002, 0xF003
# Keys for UART1. That of UART2 is one higher, and that of USB two.
RATES = {RAWX: 0x209102A5, SFRBX: 0x20910232, PVT: 0x20910007, STATUS: 0x2091001B, TIMELS: 0x20910061}
RATES |= {MON_HW: 0x209101B5, MON_RF: 0x2091035A, SEC_SIG: 0x20910635, GSA: 0x209100C0, GSV: 0x209100C5}
WARNINGS = 0x20920002
BAUD = {UART1: 0x40520001, UART2: 0x40530001}
UBX_OUT = {UART1: 0x10740001, UART2: 0x10760001, USB: 0x10780001}
DYNAMIC_MODEL, JAMMING, SBAS_MASK, L5_HEALTH = 0x20110021, 0x1041000D, 0x50360006, 0x10320001
_ITEMS = {"G": 0x1F, "G1": 0x01, "G2": 0x03, "G5": 0x04, "S": 0x20, "S1": 0x05}
_ITEMS |= {"E": 0x21, "E1": 0x07, "E5": 0x09, "E7": 0x0A, "R": 0x25, "R1": 0x18, "R2": 0x1A}
_ITEMS |= {"C": 0x22, "C2": 0x0D, "C7": 0x0E, "C1": 0x0F, "C6": 0x10, "C5": 0x28}
_ITEMS |= {"J": 0x24, "J1": 0x12, "J2": 0x15, "J5": 0x17}
SIGNALS = {name: 0x10310000 + item for name, item in _ITEMS.items()}
GNSS_IDS = {"G": 0, "S": 1, "E": 2, "C": 3, "J": 5, "R": 6}
IN_VIEW = {"G": 10, "S": 2, "E": 8, "C": 9, "J": 1, "R": 8}
L2_BAND, L5_BAND = {"G2", "E7", "C7", "J2"}, {"G5", "E5", "C5", "J5"}
L1_BAND = "G1 S1 E1 C2 J1 R1"
BUFFER = 4096
NOISE = bytes(range(128, 160))


@dataclass(frozen=True)
class Kind:
    hardware: str
    protocol: str | None
    on: str  # constellations and signals as it leaves the factory, by their RINEX letters and bands
    off: str = ""
    ports: tuple = (UART1, UART2, USB)
    lacks: tuple = (L5_HEALTH,)  # keys
    tells_port: int | None = 0x0600  # in this message
    raw: bool = True
    rule: object = lambda on: True  # which sets of signals it takes


def m8(protocol, on, off, at_once=3, **more):
    def rule(on):
        return len(on & set("GECR")) <= at_once and not on >= set("ECR")

    more = {"rule": rule} | more
    return Kind("00080000", protocol, f"{on} {L1_BAND}", off, (UART1, USB), **more)


def both_bands(on):
    return all(on & {f"{system}{band}" for band in "275"} & (L2_BAND | L5_BAND) for system in on & set("GEC"))


F9_L2 = f"G E C J R {L1_BAND} G2 E7 C7 J2 R2"
KINDS = {
    "NEO-6M": Kind("00040007", None, "G G1"),
    "NEO-M8N": m8("18.00", "G S J R", "E C", raw=False),
    "NEO-M8T": m8("22.00", "G J R", "S E C"),
    "NEO-M8P": m8("20.30", "G J R", "S E C", rule=lambda on: not on & set("SE") and not on >= set("CR")),
    "NEO-M9N": Kind("00190000", "32.01", f"G S E C J R {L1_BAND}", raw=False),
    "ZED-F9P": Kind("00190000", "27.31", f"{F9_L2} S", rule=both_bands),
    "ZED-F9P-15B": Kind("00190000", "27.40", f"G S E C J R {L1_BAND} E5 C5 J5", "G5", lacks=()),
    "ZED-F9T": Kind(
        *("00190000", "29.20", F9_L2, "S G5 E5 C5 J5 C1"),
        lacks=(),
        rule=lambda on: not (on & L2_BAND and on & L5_BAND) and not on >= {"C1", "C2"},
    ),
    "ZED-F9R": Kind("00190000", "33.30", F9_L2, "S", rule=both_bands),
    "NEO-F10T": Kind(
        *("000A0000", "42.01", "G E C G1 S1 E1 C1 J1 E5 C5 J5", "S J G5 C2", (UART1,), (JAMMING,), None),
        rule=lambda on: not on >= {"C1", "C2"},
    ),
    "ZED-X20P": Kind(
        *("000B0000", "50.02", "G S E C J G1 G2 G5 S1 E1 E5 C2 C1 C5 J1 J2 J5", "C6"),
        lacks=(JAMMING,),
        tells_port=0x0A36,
    ),
}


class Receiver:
    """Its RAM is a dictionary of keys, which the commands of generation 8 write too."""

    def __init__(self, model, port=USB, baud=None, *, kind=None, deaf_to=(), ignores=()):
        self.model, self.port, self.kind = model, port, kind or KINDS[model]
        self.deaf_to, self.ignores = deaf_to, ignores  # commands by their count, and by their class and id
        self._factory_baud = baud or (9600 if self.kind.hardware == "00080000" else 38400)
        self.commands, self.dropped, self.restarts = [], 0, 0
        self.power_on()

    def power_on(self):
        ram = {DYNAMIC_MODEL: 0, JAMMING: 0, SBAS_MASK: 0x72BC8, L5_HEALTH: 0, 0x10340014: 0}
        for port in self.kind.ports:
            ram |= {key + port - 1: int(name in (GSA, GSV) and port != UART2) for name, key in RATES.items()}
            ram |= {WARNINGS + port - 1: 0, UBX_OUT[port]: int(port != UART2)}
            ram |= {BAUD[port]: self._factory_baud} if port in BAUD else {}
        ram |= {SIGNALS[name]: 1 for name in self.kind.on.split()}
        ram |= {SIGNALS[name]: 0 for name in self.kind.off.split()}
        self.ram = {key: value for key, value in ram.items() if key not in self.kind.lacks}
        self._framer, self._unsent = Framer(), b""
        self._now_s = self._epoch_s = self._deaf_until_s = 0.0

    @property
    def baud(self):
        return self.ram.get(BAUD.get(self.port))

    @property
    def tracked(self):
        on = {name for name, key in SIGNALS.items() if self.ram.get(key)}
        return {name for name in on if name[1:] and name[0] in on}

    def sends(self, message, port=None):
        return bool(self.ram.get(RATES[message] + (port or self.port) - 1))

    def run(self, seconds, heard, at_baud):
        """What comes out in this time at a host whose line has this rate, after it has sent `heard`."""
        self._now_s += seconds
        if self.baud in (None, at_baud) and self._now_s >= self._deaf_until_s:
            for _, body in self._framer.feed(heard):
                self.commands.append(body)
                if len(self.commands) not in self.deaf_to and int.from_bytes(body[:2]) not in self.ignores:
                    self._send(self._answer(int.from_bytes(body[:2]), body[4:]))
        if self._now_s >= self._epoch_s:
            self._epoch_s = self._now_s + 1
            self._send(self._epoch())
        count = round(seconds * self.baud / 10) if self.baud else len(self._unsent)
        sent, self._unsent = self._unsent[:count], self._unsent[count:]
        return sent if self.baud in (None, at_baud) else NOISE[: len(sent)]

    def _send(self, frames):
        for frame in frames:
            if frame.startswith(b"$") or self.ram[UBX_OUT[self.port]]:
                if self.baud and len(self._unsent) + len(frame) > BUFFER + self.baud // 20:
                    self.dropped += 1
                else:
                    self._unsent += frame

    def _epoch(self):
        signals = min(sum(IN_VIEW[name[0]] for name in self.tracked), 999 if self._has_keys else 32)
        gsv = sentence("GPGSV,1,1,04" + ",05,10,100,33" * 4 + ",1")
        frames = [sentence("GNGGA,,,,,,0,00,99.99,,,,,,")] * 3 * (self.port != UART2)
        frames += [gsv] * (signals // 4) * self.sends(GSV)
        frames += [sentence("GNGSA,A,1" + ",01" * 12 + ",99.99,99.99,99.99,1")] * 4 * self.sends(GSA)
        frames += [encode_frame(SFRBX, bytes(48))] * (signals // 4) * self.sends(SFRBX)
        sizes = {RAWX: 16 + 32 * signals, PVT: 92, STATUS: 16, TIMELS: 24, MON_HW: 60, MON_RF: 4, SEC_SIG: 4}
        return frames + [encode_frame(name, bytes(size)) for name, size in sizes.items() if self.sends(name)]

    @property
    def _has_keys(self):
        return float(self.kind.protocol or 0) >= 27

    def _answer(self, message, payload):
        if message == 0x0A04:
            lines = [f"PROTVER={self.kind.protocol}", f"MOD={self.model}"] if self.kind.protocol else []
            text = "CORE".ljust(30, "\0") + self.kind.hardware.ljust(10, "\0")
            return [encode_frame(message, (text + "".join(line.ljust(30, "\0") for line in lines)).encode())]
        if message == 0x0A36:
            port = self.port + 1 if self.kind.tells_port == message else 0
            return [encode_frame(message, bytes([0, 0, port << 2, 0, 0, 1, 5, 255]))]
        if message == 0x068B or not payload:
            reply = self._read(message, payload)
            frames, taken = [encode_frame(message, reply)] if reply else [], bool(reply)
        else:
            changes = (self._keys if self._has_keys else self._legacy)(message, payload)
            frames, taken = [], self._write(changes)
        return [*frames, encode_frame(0x0501 if taken else 0x0500, message.to_bytes(2))]

    def _read(self, message, payload):
        if message == 0x0600 == self.kind.tells_port:
            return struct.pack("<B3xIIHH4x", self.port, 0x8C0, self.baud or 0, 7, 3)
        if message == 0x063E and not self._has_keys:
            states = [(number, self.ram[SIGNALS[name]]) for name, number in GNSS_IDS.items()]
            return bytes([0, 32, 32, 6]) + b"".join(struct.pack("<B3xI", n, 0x10000 + on) for n, on in states)
        if message == 0x068B and self._has_keys and payload[:4] == bytes(4):
            (asked,) = struct.unpack("<I", payload[4:])
            keys = [key for key in self.ram if asked in (key, key | 0xFFFF)]
            pairs = [key.to_bytes(4, "little") + self.ram[key].to_bytes(size(key), "little") for key in keys]
            return b"\1\0\0\0" + b"".join(pairs) if keys else None
        return None

    def _keys(self, message, payload):
        assert message == 0x068A and payload[:4] == b"\0\1\0\0", "only RAM may be written"
        changes, rest = {}, payload[4:]
        while rest:
            end = 4 + size(key := int.from_bytes(rest[:4], "little"))
            changes[key], rest = int.from_bytes(rest[4:end], "little"), rest[end:]
        return changes

    def _legacy(self, message, payload):
        assert message not in (0x0609, 0x0604), "nothing may be saved or reset"
        match message, len(payload):
            case 0x0600, 20 if struct.unpack("<B3xI4xHH4x", payload) == (self.port, 0x8C0, 7, 3):
                return {BAUD[self.port]: int.from_bytes(payload[8:12], "little")}
            case 0x0601, 3:
                return {RATES[int.from_bytes(payload[:2])] + self.port - 1: payload[2]}
            case 0x0624, 36 if payload[:2] == b"\1\0":
                return {DYNAMIC_MODEL: payload[2]}
            case 0x0639, 8:
                return {JAMMING: payload[3] >> 7}
            case 0x0616, 8 if self.model != "NEO-M8P":
                return {SBAS_MASK: payload[3] << 32 | int.from_bytes(payload[4:], "little")}
            case 0x063E, length if length == 4 + 8 * payload[3]:
                letters = {number: name for name, number in GNSS_IDS.items()}
                blocks = list(struct.iter_unpack("<BBBxI", payload[4:]))
                if all(least <= most <= 16 and flags >> 16 & 1 for _, least, most, flags in blocks):
                    return {SIGNALS[letters[number]]: flags & 1 for number, _, _, flags in blocks}
        return None

    def _write(self, changes):
        if not changes or not changes.keys() <= self.ram.keys():
            return False
        if not self.kind.raw and any(0 <= key - RATES[RAWX] <= 2 for key in changes):
            return False
        if changes.keys() & SIGNALS.values():
            if not self.kind.rule({name for name, key in SIGNALS.items() if (self.ram | changes).get(key)}):
                return False
            self.restarts += 1
            self._deaf_until_s, self._epoch_s = self._now_s + 0.5, self._now_s + 2
        self.ram |= changes
        return True


def size(key):
    return {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}[key >> 28]


def on_terminal(receiver, terminal, sent=None):
    """Runs the receiver in real time behind a pseudo-terminal, whose baud rate the program sets."""

    def serve(stop):
        last = time.monotonic()
        while not stop.is_set():
            heard, now = terminal.read(), time.monotonic()
            if terminal.opened:
                baud = receiver.baud if receiver.baud and terminal.is_at(receiver.baud) else 0
                output = receiver.run(now - last, heard, baud)
                if sent is not None and baud:
                    sent.extend(output)
                terminal.write(output, stop)
            last = now

    return background(serve)
