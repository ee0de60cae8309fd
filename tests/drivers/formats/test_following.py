"""One receiver's ranges and position, out of a stream that holds several."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from drivers.formats.following import Follower
from drivers.formats.rtcm import encode_msm7, encode_station
from drivers.formats.stream import Decoder
from drivers.formats.ubx.measurements import RAWX_BLOCK, RAWX_HEADER
from drivers.gpstime import GpsTime
from drivers.records import Observations, Remark, StationPosition
from drivers.signals import SPEED_OF_LIGHT_M_S, WAVELENGTH_M
from tests.drivers.formats import streams
from tests.drivers.formats.streams import only

START = GpsTime(2300, 1000.0)
NAMES = [f"G{prn:02d} 1C" for prn in range(1, 8)]


def seen(second, seed):
    return streams.observations(START + second, NAMES, seed)


def msm(second, station, seed=None):
    return encode_msm7(seen(second, station if seed is None else seed), np.full(7, 500.0), station)


def rawx(second, seed=0):
    epoch, blocks = seen(second, seed), np.zeros(7, RAWX_BLOCK)
    blocks["prn"], blocks["tracking"] = epoch.satellite, 1
    blocks["range_m"], blocks["doppler_hz"] = epoch.range_m, epoch.doppler_hz
    head = RAWX_HEADER.pack(epoch.time.tow_s, epoch.time.week, 18, 7, 0, 1)
    return streams.ubx_frame(0x0215, head + blocks.tobytes())


def position(station):
    return encode_station(StationPosition(station, (6e6, float(station), 0.0)))


def follow(pieces, **options):
    decoder = Decoder(START, Follower(**options))
    records = decoder.feed(b"".join(pieces)) + decoder.close()
    epochs = [(round(epoch.time - START), epoch.station) for epoch in only(Observations, records)]
    return epochs, {p.station for p in only(StationPosition, records)}, only(Remark, records), decoder.stats


@pytest.mark.parametrize("late_s", [0, 2, -2])
@pytest.mark.parametrize("changes", [False, True])
@pytest.mark.parametrize(("rover", "station"), [(rawx, None), (lambda second: msm(second, 3), 3)])
def test_the_rover_is_followed_through_its_outage_and_the_base_is_named(rover, station, changes, late_s):
    present = [*range(10), *range(40, 50)]
    pieces = [position(7) + (rover(s) if s in present else b"") + msm(s - late_s, 7) for s in range(60)]
    epochs, located, remarks, stats = follow(pieces, changes=changes)
    assert (epochs, located, stats.other_epochs) == ([(s, station) for s in present], set(), {7: 60})
    assert (remarks[-1].code, remarks[-1].subject) == ("other_receiver", "station 7")
    assert remarks[-1].message.startswith("The stream also") and remarks[-1].message.endswith(": 60")


def test_raw_data_wins_though_it_comes_second_or_is_still_empty():
    assert follow(msm(s, 7) + rawx(s) for s in range(3))[0] == [(0, None), (1, None), (2, None)]
    searching = streams.ubx_frame(0x0215, struct.pack("<d8x", 5.0))
    assert follow(searching + msm(s, 7) for s in range(9))[0] == []


def test_one_receiver_in_two_formats_gives_each_epoch_once_and_keeps_its_position():
    def twin(second):
        epoch = seen(second, 0)
        moved_m = 0.009 * (SPEED_OF_LIGHT_M_S - epoch.doppler_hz * WAVELENGTH_M[epoch.signal])
        epoch = replace(epoch, time=START + second, range_m=epoch.range_m + moved_m)
        return encode_msm7(epoch, np.ones(7), 4)

    epochs, located, remarks, _ = follow(twin(s) + position(4) + rawx(s - 0.009) for s in range(9))
    assert (epochs, located) == ([(s, None) for s in range(9)], {4})
    assert remarks[-1].message.startswith("The receiver also")


def test_a_position_that_no_other_receiver_can_claim_is_the_followed_ones():
    assert follow(position(7) + rawx(s) for s in range(9))[1] == {7}
    assert follow(position(7) + position(3) + msm(s, 3) for s in range(9))[1] == {3}


def test_a_change_of_station_is_left_out_or_passed_on_under_its_new_number():
    pieces = [msm(s, 1 if s < 5 else 2) for s in range(15)]
    assert follow(pieces)[0] == [(s, 1) for s in range(5)]
    assert follow(pieces, changes=True)[0] == [(s, 1 if s < 5 else 2) for s in range(15)]


def test_two_receivers_under_one_number_are_not_joined():
    gps = [streams.with_field(msm(s, 0), 54, 1, 1) + msm(s, 0, seed=5) for s in range(5)]
    records = streams.decode(b"".join(gps), START)
    assert {remark.code for remark in only(Remark, records)} == {"other_receiver"}
    for epoch in only(Observations, records):
        assert epoch.range_m == pytest.approx(seen(0, 0).range_m, abs=0.001, rel=0)
