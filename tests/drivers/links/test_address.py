import os
import subprocess
import sys
import traceback

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.links.address import PASSWORD_VARIABLE, USER_VARIABLE, parse_address
from drivers.links.live import is_live, open_link


@pytest.mark.parametrize(
    ("url", "name"),
    [
        ("serial:///dev/ttyACM7?baud=115200", "/dev/ttyACM7"),
        ("serial://dev/ttyACM7", "/dev/ttyACM7"),
        ("/dev/ttyACM7", "/dev/ttyACM7"),
        ("/dev/ttyACM7?baud=9600", "/dev/ttyACM7"),
        ("/dev/serial/by-path/pci-0:14.0-usb-0:2", "/dev/serial/by-path/pci-0:14.0-usb-0:2"),
        ("COM3", "COM3"),
        ("COM3?baud=9600", "COM3"),
        ("serial://com12?BAUD=9600", "COM12"),
        (" TCP://localhost:5000/ ", "tcp://localhost:5000"),
        ("tcp://[::1]:5000", "tcp://[::1]:5000"),
        ("ntrip://me:hunter2@localhost/ROOF?position=-35.3,-149,800", "ntrip://localhost:2101/ROOF"),
        ("ntrips://localhost/ROOF", "ntrips://localhost:443/ROOF"),
        ("gpsd://", "gpsd://localhost:2947"),
        ("gpsd://localhost/dev/ttyACM0", "gpsd://localhost:2947/dev/ttyACM0"),
    ],
)
def test_live_sources_are_recognised_and_named(url, name):
    link = open_link(url)
    assert is_live(url) and link.live
    assert link.name == name


def test_files_are_not_live(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tcp:12:00@roof.ubx").touch()
    os.mkfifo(tmp_path / "pipe")
    names = [
        "-",
        "log.ubx",
        "tcp:12:00@roof.ubx",
        "pipe",
        "/dev/stdin",
        "/dev/null",
        r"C:\a@b.ubx",
        "x" * 999,
    ]
    assert [name for name in names if is_live(name)] == []


def test_a_link_to_an_unplugged_port_is_live(tmp_path):
    (tmp_path / "gps").symlink_to("/dev/ttyACM77")
    assert is_live(str(tmp_path / "gps"))


def test_telling_files_from_live_sources_imports_nothing_heavy():
    code = "import sys, drivers.links.live; print({'numpy', 'serialx', 'pyubx2', 'ssl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("written", "user", "password"),
    [
        ("me%40example.org:p%2F%3A%25%FF", b"me@example.org", b"p/:%\xff"),
        ("me@example.org:p@ss", b"me@example.org", b"p@ss"),
        ("me:a/b#c?d:e", b"me", b"a/b#c?d:e"),
        ("me:", b"me", b""),
        ("me", b"me", b"kept apart"),
        ("", b"somebody", b"kept apart"),
    ],
)
def test_credentials_come_from_the_address_and_else_the_environment(written, user, password, monkeypatch):
    monkeypatch.setenv(USER_VARIABLE, "somebody")
    monkeypatch.setenv(PASSWORD_VARIABLE, "kept apart")
    address = parse_address(f"ntrip://{written}@localhost/ROOF")
    assert (address.user, address.password, address.host) == (user, password, "localhost")
    assert "password" not in repr(address)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("ntrip://me:hunter2/ROOF", "host and port"),
        ("ntrip://me:hunter2@[::1/ROOF", "host and port"),
        ("ntrip://me:hunter2@local..host/ROOF", "valid host"),
        ("ntrip://me:hunter2@localhost:99999/ROOF", "65535"),
        ("ntrip://me:hunter2@localhost", "mountpoint"),
        ("ntrip://localhost/ROOF:me:hunter2", "mountpoint"),
        ("ntrip://me:hunter2@localhost/ROOF%0D%0AX-Extra%3A1", "control characters"),
        ("ntrip://me%0D%0AX:hunter2@localhost/ROOF", "user name"),
        ("ntrip://localhost/ROOF?password=hunter2", "unknown option"),
        ("ntrip://me:hunter2@localhost/ROOF?position=91,0,0", "LAT,LON,HEIGHT"),
        ("ntrip://me:hunter2@localhost/ROOF?version=3", "1 or 2"),
        ("ntrips://me:hunter2@localhost/ROOF?ca=/a@localhost/ca.pem", "ambiguous"),
        ("ntrips://me:hunter2@localhost/ROOF?ca=missing.pem", "PEM"),
        ("ntrip:/me:hunter2@localhost/ROOF", "one of"),
        ("ntrip//me:hunter2@localhost/ROOF", "one of"),
        ("ntirp://me:hunter2@localhost/ROOF", "one of"),
        ("me:hunter2@localhost:2101/ROOF", "one of"),
        ("tcp://me:hunter2@localhost:5000", "no user name"),
        ("tcp://localhost", "port"),
        ("tcp://localhost:5000?silence=nan", "seconds"),
        ("serial://", "device"),
        ("serial:///dev/ttyACM7?baud=fast", "115200"),
    ],
)
def test_a_bad_address_is_refused_without_its_password(url, cause):
    assert is_live(url)
    with pytest.raises(InputError, match=cause) as refusal:
        open_link(url)
    assert "hunter2" not in "".join(traceback.format_exception(refusal.value))


@given(st.text(), st.text("@:/?#%[]=&. a1"), st.sampled_from(["ntrip", "tcp", "gpsd", "serial", "x"]))
def test_no_address_crashes_or_shows_its_password(inside, after, scheme):
    url = f"{scheme}://me:{inside}hunter2@localhost{after}"
    is_live(url)
    try:
        shown = repr(parse_address(url))
    except InputError as refusal:
        shown = str(refusal)
    assert "hunter2" not in shown


@pytest.mark.parametrize("url", ["gpsd://localhost", "ntrip://localhost/ROOF"])
def test_set_up_is_refused_where_it_cannot_reach_the_receiver(url):
    with pytest.raises(InputError, match="serial port"):
        open_link(url, configure=True)
