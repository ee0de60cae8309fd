import json
import os
import select
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pynmeagps import NMEAReader

from drivers.errors import InputError
from monitor.outputs.base import Health
from monitor.outputs.feeds.nmea import NmeaOutput
from monitor.outputs.feeds.nmea_sentences import sentences
from monitor.results import Position, ReceiverReport, Velocity
from tests.monitor.runtime.harness import invoke
from tests.mosquitto import free_port, listening, wait_until
from tests.samples import result, results, running
from tests.support import ROOT, program


def parsed(one, separation_m=19.0):
    return {message.msgID: message for message in map(NMEAReader.parse, sentences(one, separation_m))}


def test_a_usable_fix_reads_back():
    one = result("available")
    found = parsed(one)
    assert list(found) == ["RMC", "GGA", "GNS", "GST", "GBS", "GFA"]
    rmc, gga, gns, gst, gbs, gfa = found.values()
    assert (rmc.status, rmc.posMode, rmc.navStatus, gga.quality) == ("A", "A", "S", 1)
    assert (gns.posMode, gns.navStatus, gfa.integrity) == ("ANAA", "S", "SVV")
    assert f"{rmc.date}T{rmc.time}" == one.time[:19]
    assert (gga.alt + gga.sep, gga.sep) == pytest.approx((one.position.height_m, 19.0), abs=0.006)
    assert gga.numSV == sum(satellite.used for satellite in one.satellites)
    sigmas_m = pytest.approx((one.accuracy.north_m, one.accuracy.east_m, one.accuracy.up_m), abs=0.006)
    assert (gst.stdLat, gst.stdLong, gst.stdAlt) == sigmas_m
    assert (gbs.errLat, gbs.errLon, gbs.errAlt) == sigmas_m
    assert 0 <= gfa.hprotlvl - one.hpl_m < 0.1
    assert 0 <= gfa.vprotlvl - one.vpl_m < 0.1


def test_a_caution_names_the_excluded_satellite():
    found = parsed(result("caution"))
    assert (found["RMC"].status, found["RMC"].navStatus) == ("A", "C")
    assert (found["GBS"].svid, found["GBS"].systemId) == (1, "1")
    assert found["GBS"].bias == pytest.approx(200, abs=10)


def test_corrections_make_the_fix_differential():
    found = parsed(replace(result("available"), service="sbas"))
    assert (found["GGA"].quality, found["RMC"].posMode, found["GFA"].integrity) == (2, "D", "VSV")


@pytest.mark.parametrize("status", ["unavailable", "alarm"])
def test_an_unusable_fix_is_invalid_in_every_field(status):
    rmc, gga, gns, _, _, gfa = parsed(result(status)).values()
    assert (rmc.status, rmc.posMode, rmc.navStatus, gga.quality) == ("V", "N", "U", 0)
    assert (gns.posMode, gns.navStatus, gfa.integrity) == ("NNN", "U", "UVV")
    assert {rmc.lat, gga.lat, gns.lat, gga.alt, rmc.spd} == {""}


@given(
    st.floats(-90, 90) | st.just(33.9999999999),
    st.floats(-180, 180),
    st.floats(-400, 20_000),
    st.floats(-500, 500),
    st.floats(-500, 500),
)
def test_any_place_and_speed_fits_the_standard(lat_deg, lon_deg, height_m, east_m_s, north_m_s):
    place, velocity = Position(lat_deg, lon_deg, height_m), Velocity(east_m_s, north_m_s, 0.0)
    one = replace(result("caution"), position=place, velocity=velocity)
    assert all(len(sentence) <= 82 and sentence.endswith(b"\r\n") for sentence in sentences(one, -105.0))
    found = parsed(one)
    assert (found["GGA"].lat, found["GGA"].lon) == pytest.approx((lat_deg, lon_deg), abs=1e-7)
    assert float(found["GGA"].payload[1][2:]) < 60
    assert 0 <= (found["RMC"].cog or 0) < 360


def test_speed_and_track():
    rmc = parsed(replace(result("available"), velocity=Velocity(-36.377, 36.377, 0.0)))["RMC"]
    assert (rmc.spd, rmc.cog) == (100.0, 315.0)


def test_rounding_the_time_carries_into_the_date():
    rmc = parsed(replace(result("available"), time="2025-12-31T23:59:59.998Z"))["RMC"]
    assert (rmc.payload[0], rmc.payload[8]) == ("000000.00", "010126")


def test_the_separation_is_the_setting_or_else_the_receivers_or_else_there_is_no_height():
    plain = result("available")
    told = replace(plain, receiver=ReceiverReport(geoid_separation_m=19.5))

    def heights(output, one):
        return NMEAReader.parse(output.encode(one)[1]).payload[8:11:2]

    output = NmeaOutput("udp://127.0.0.1")
    assert heights(output, plain) == ["", ""]
    assert "--geoid-separation" in output.troubles[0].message
    assert (
        heights(output, told) == heights(output, plain) == [f"{plain.position.height_m - 19.5:.2f}", "19.50"]
    )
    assert output.troubles == []
    assert heights(NmeaOutput("udp://127.0.0.1", 0.0), told)[1] == "0.00"


@contextmanager
def gpsd(source):
    port = free_port()
    with subprocess.Popen([program("gpsd"), "-N", "-n", "-b", "-S", str(port), source]) as process:
        try:
            wait_until(lambda: listening(port))
            with socket.create_connection(("127.0.0.1", port)) as client:
                client.sendall(b'?WATCH={"enable":true,"json":true};')
                yield client
        finally:
            process.kill()


def test_gpsd_takes_the_fix_and_drops_it_on_an_alarm_and_on_silence():
    url, heard = f"tcp://127.0.0.1:{free_port()}", bytearray()
    output = NmeaOutput(url, 19.0)

    def fixes():
        while select.select([client], [], [], 0.01)[0]:
            heard.extend(client.recv(65536))
        return [report for report in map(json.loads, heard.split(b"\n")[:-1]) if report["class"] == "TPV"]

    def settles_on(mode, status):
        heard.clear()
        for one in (r for r in results() if r.status == status):
            call(output.publish, one, ())
            if len(found := fixes()) > 2 and found[-1].get("time") == one.time and found[-1]["mode"] == mode:
                return one, found
            time.sleep(0.05)
        pytest.fail(f"gpsd said {fixes()}")

    with running(output) as call, gpsd(url) as client:
        one, found = settles_on(3, "available")
        place = (one.position.lat_deg, one.position.lon_deg)
        assert (found[-1]["lat"], found[-1]["lon"]) == pytest.approx(place, abs=1e-7)
        assert found[-1]["altHAE"] == pytest.approx(one.position.height_m, abs=0.01)

        heard.clear()
        call(output.publish, next(r for r in results() if r.status == "alarm"), ())
        wait_until(lambda: (found := fixes()) and found[-1]["mode"] == 1 and "lat" not in found[-1])

        settles_on(3, "caution")
        call(output.publish, replace(result("alarm"), time=None), ())
        wait_until(lambda: fixes()[-1]["mode"] == 1)


def test_a_stalled_reader_is_cut_off_and_the_others_miss_nothing():
    port = free_port()
    output = NmeaOutput(f"tcp://:{port}")
    with running(output) as call, socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", port))
        with socket.create_connection(("127.0.0.1", port), 20) as keen, keen.makefile("rb") as stream:
            wait_until(lambda: len(output._port._readers) == 2)
            for _ in range(100):
                call(output._port.send, [bytes(100_000)])
                assert len(stream.read(100_000)) == 100_000
            assert len(output._port._readers) == 1


def test_serial_says_no_data_every_second_and_at_the_end():
    master, slave = os.openpty()
    output, heard = NmeaOutput(f"serial://{os.ttyname(slave)}?baud=115200"), bytearray()

    def count(text):
        while select.select([master], [], [], 0)[0]:
            heard.extend(os.read(master, 4096))
        return heard.count(text)

    with running(output) as call:
        call(output.publish, replace(result("alarm"), time=None), ())
        wait_until(lambda: call(output.report, Health()) or count(b"$GNRMC,,V,") == 2)
        call(output.publish, result("available"), ())
        wait_until(lambda: count(b"".join(sentences(result("available"), None))))
    wait_until(lambda: count(b"$GNRMC,,V,") == 3)
    os.close(master)
    os.close(slave)


def test_run_sends_udp_with_the_given_separation(tmp_path):
    log = tmp_path / "short.ubx"
    log.write_bytes((ROOT / "replay_logs/parked.ubx").read_bytes()[:20_000])
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(20)
        url = f"udp://127.0.0.1:{listener.getsockname()[1]}"
        assert invoke("run", log, "--nmea", url, "--geoid-separation", "-12.5").exit_code == 0
        datagrams = [listener.recv(2000)]
        while not datagrams[-1].startswith(b"$GNRMC,,V"):
            datagrams.append(listener.recv(2000))
    assert b",M,-12.50,M," in datagrams[-6]


@pytest.mark.parametrize(
    "url", ["http://localhost:1", "tcp://:99999", "udp://a b", "udp://a..b:1", "tcp://u:p@h"]
)
def test_a_wrong_address_shows_the_right_forms(url):
    with pytest.raises(InputError, match="--nmea takes tcp://"):
        NmeaOutput(url)


def test_a_port_in_use_or_a_missing_device_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {
            f"tcp://:{taken.getsockname()[1]}": "already in use",
            f"serial://{tmp_path}/tty": "Cannot open",
        }
        for url, words in cases.items():
            with pytest.raises(InputError, match=words), running(NmeaOutput(url)):
                pass
