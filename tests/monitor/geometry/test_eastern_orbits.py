"""BeiDou's and QZSS's orbits and clocks, from real files, against RTKLIB's trace."""

import gzip
import re
import subprocess
from datetime import datetime
from itertools import product

import numpy as np

from drivers.gpstime import GpsTime
from drivers.records import Ephemeris
from drivers.signals import SPEED_OF_LIGHT_M_S
from drivers.systems import system_of
from monitor.geometry.orbits import Orbits
from tests.drivers.navigation.samples import decode, only
from tests.support import data, program

_STATE = re.compile(r"4 (\S+ \S+) sat=.. *\d* rs= *(\S+) +(\S+) +(\S+) dts= *(\S+)")


def kind_of(orbit):
    return "geostationary" if orbit.i0 < 0.3 else "inclined" if orbit.sqrt_a > 6000 else "medium"


def test_orbits_and_clocks_equal_rtklibs(tmp_path):
    obs, nav = (gzip.decompress(data(f"logs/rinex-nagoya.{end}.gz").read_bytes()) for end in ("obs", "nav"))
    (tmp_path / "a.obs").write_bytes(b"\n>".join(obs.split(b"\n>")[:3]) + b"\n")
    (tmp_path / "a.nav").write_bytes(nav)
    command = [program("rnx2rtkp"), "-p", "0", "-sys", "C,J", "-x", "4", "-o", "o.pos", "a.obs", "a.nav"]
    subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    sets = only(Ephemeris, decode(nav)[0])
    compared = set()
    for stamp, *numbers in _STATE.findall((tmp_path / "o.pos.trace").read_text()):
        *position_m, clock_ns = map(float, numbers)
        if np.linalg.norm(position_m) > 2.7e7:  # above GPS and GLONASS
            sent = GpsTime.from_calendar(datetime.strptime(stamp, "%Y/%m/%d %H:%M:%S.%f"))
            ours_m, clock_m = Orbits(sets).states(sent)
            misses_m = np.linalg.norm(ours_m - position_m, axis=1)
            misses_m += abs(clock_m - clock_ns * SPEED_OF_LIGHT_M_S / 1e9)
            assert misses_m.min() < 0.005  # the trace gives the time to a microsecond
            compared.add(sets[misses_m.argmin()])
    kinds = {(system_of(e.satellite).name, kind_of(e)) for e in compared}
    assert kinds >= {*product(("BEIDOU", "QZSS"), ("geostationary", "inclined")), ("BEIDOU", "medium")}
