"""Checksums, the cells of an MSM, the joining of an epoch's messages, and its slips."""

from libc.math cimport NAN, fmod, isnan

from numpy import empty, int64

from drivers import gpstime, signals
from drivers.formats.rtcm import cells
from drivers.formats.rtcm.cells import Cells
from drivers.navigation import bits

ctypedef long long Int
ctypedef unsigned char Bool

cdef enum:
    MOST = 1024  # cells in an epoch. The kernel declines more
    FIELDS = 10

cdef unsigned int CRC_TABLE[256]
CRC_TABLE = bits._CRC_TABLE
cdef double LIGHT_MS_M = cells.LIGHT_MS_M, WEEK_S = gpstime.WEEK_S
cdef Int CODES = len(signals.SIGNAL_CODES)


def crc24q(data):
    cdef unsigned int crc = 0
    cdef unsigned char byte
    for byte in bytes(data):
        crc = ((crc & 0xFFFF) << 8) ^ CRC_TABLE[(crc >> 16) ^ byte]
    return crc


def ubx_checksum(body):
    cdef unsigned char byte, first = 0, second = 0
    for byte in bytes(body):
        first += byte
        second += first
    return bytes((first, second))


def cells_of(layout, level, bytes payload):
    cdef object[Int, ndim=2] byte = layout.byte, shift = layout.shift, mask = layout.mask
    cdef object[Int, ndim=2] sign = layout.sign, invalid = layout.invalid
    cdef object[double, ndim=2] scale = layout.scale, lock_s = layout.lock_s
    cdef object[double] wavelength_m = layout.wavelength_m
    cdef object[double, ndim=2] values = empty((7, len(wavelength_m)))
    cdef bytes padded = payload + b"\0\0\0\0"
    cdef const unsigned char* data = padded
    cdef Py_ssize_t size = len(payload), field, at
    cdef Int word
    cdef double scaled[FIELDS]
    cdef double whole_ms, rough_ms, rough_m_s, code_ms, phase_ms, half_cycle, cn0_dbhz, fine_m_s
    cdef Int raw
    for i in range(len(wavelength_m)):
        for field in range(FIELDS):
            at = byte[field, i]
            if not 0 <= at <= size:
                return NotImplemented
            word = <Int>data[at] << 24 | data[at + 1] << 16 | data[at + 2] << 8 | data[at + 3]
            raw = ((word >> shift[field, i] & mask[field, i]) ^ sign[field, i]) - sign[field, i]
            scaled[field] = NAN if raw == invalid[field, i] else raw * scale[field, i]
        whole_ms, rough_ms, rough_m_s = scaled[0], scaled[2], scaled[3]
        code_ms, phase_ms = scaled[4], scaled[5]
        lock, half_cycle, cn0_dbhz, fine_m_s = <Py_ssize_t>scaled[6], scaled[7], scaled[8], scaled[9]
        rough_ms = NAN if rough_ms + whole_ms == 0 else rough_ms + whole_ms
        values[0, i] = (rough_ms + code_ms) * LIGHT_MS_M
        values[1, i] = (rough_ms + phase_ms) * LIGHT_MS_M / wavelength_m[i]
        values[2, i], values[3, i] = -(rough_m_s + fine_m_s) / wavelength_m[i], cn0_dbhz
        values[4, i], values[5, i], values[6, i] = lock_s[0, lock], lock_s[1, lock], half_cycle
    return Cells(level, layout.satellite, layout.signal, values)


cdef struct Cell:
    Int slot, detail
    double values[7]


def merged(parts):
    cdef Cell cell[MOST]
    cdef Py_ssize_t order[MOST]
    cdef object[Int] satellite, signal, detail
    cdef object[double, ndim=2] values
    cdef Py_ssize_t n = 0, kept = 0, place, row
    cdef Int own_detail
    for part in parts:
        satellite, signal, values, own_detail = part.satellite, part.signal, part.values, part.detail
        if n + len(signal) > MOST:
            return NotImplemented
        for i in range(len(signal)):
            if isnan(values[0, i]) and isnan(values[1, i]):
                continue
            cell[n].slot, cell[n].detail = satellite[i] * CODES + signal[i], own_detail
            for row in range(7):
                cell[n].values[row] = values[row, i]
            place = n
            while place and comes_after(&cell[order[place - 1]], &cell[n]):
                order[place] = order[place - 1]
                place -= 1
            order[place] = n
            n += 1
    for i in range(n):
        if not kept or cell[order[i]].slot != cell[order[kept - 1]].slot:
            order[kept] = order[i]
            kept += 1
    satellite, signal, detail = empty(kept, int64), empty(kept, int64), empty(kept, int64)
    values = empty((7, kept))
    for i in range(kept):
        chosen = &cell[order[i]]
        satellite[i], signal[i], detail[i] = chosen.slot // CODES, chosen.slot % CODES, chosen.detail
        for row in range(7):
            values[row, i] = chosen.values[row]
    return satellite, signal, values, detail


cdef inline bint comes_after(Cell* a, Cell* b) noexcept:
    return a.slot > b.slot or (a.slot == b.slot and a.detail < b.detail)


def slips(
    self, double tow_s, object[Int] satellite, object[Int] signal, object[double] phase_cycles,
    object[double] least_s, object[double] most_s, object[Int] state,
):
    cdef object[double] seen_tow_s = self._seen_tow_s, earlier_s = self._least_s
    cdef object[Int] earlier_state = self._state
    cdef object[Bool] slip = empty(len(signal), bool)
    cdef double gap_s
    cdef Int slot
    cdef bint lasted
    for i in range(len(signal)):
        slot, slip[i] = satellite[i] * CODES + signal[i], False
        if not isnan(phase_cycles[i]):
            gap_s = fmod(tow_s - seen_tow_s[slot], WEEK_S)
            gap_s += WEEK_S * (gap_s < 0)
            lasted = least_s[i] >= gap_s or most_s[i] >= earlier_s[slot] + gap_s
            slip[i] = not (lasted and least_s[i] >= earlier_s[slot] and state[i] == earlier_state[slot])
            seen_tow_s[slot], earlier_s[slot], earlier_state[slot] = tow_s, least_s[i], state[i]
    return slip
