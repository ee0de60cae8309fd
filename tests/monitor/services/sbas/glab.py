"""gLAB's results on real broadcasts, and ours on the same."""

import csv
from functools import cache

from drivers.formats.files import FileDecoder
from drivers.gpstime import GpsTime
from monitor.geometry.frames import Place
from monitor.services.sbas.forecast import SbasForecast
from monitor.settings import Settings
from monitor.settings.sbas import SbasSettings
from tests.support import data

WEEK, FIRST_TOW_S = 2353, 579600
TOKYO, BEIJING = (35.55, 139.78, 40), (40.08, 116.58, 30)
RUNS = {
    "msas2025-tokyo": ("msas-prn137", TOKYO),
    "kass2025-seoul": ("kass-prn134", (37.46, 126.44, 30)),
    "southpan2025-darwin-mt0": ("southpan-prn122", (-12.41, 130.88, 80)),
    "bdsbas2025-beijing-mt0": ("bdsbas-prn130", BEIJING),
    "msas2025-tokyo-npa": ("msas-prn137", TOKYO),
    "msas2025-beijing-npa": ("msas-prn137", BEIJING),
}


@cache
def records(relative):
    decoder = FileDecoder()
    return decoder.feed(data(relative).read_bytes()) + decoder.close()


def table(run, kind):
    with data(f"sbas/reference/{run}.{kind}.csv").open() as file:
        return list(csv.DictReader(file))


def prns(row):
    return sorted(int(prn) for prn in row["prns"].split())


def used(assessment):
    return sorted(int(satellite.id[1:]) for satellite in assessment.satellites if satellite.used)


def forecast(run, seconds=range(3600), test_mode=None):
    """Our assessments by time of week, with gLAB's options."""
    messages, site = RUNS[run]
    operation = "npa" if run.endswith("npa") else "lpv"
    own = SbasSettings(test_mode=run.endswith("mt0") if test_mode is None else test_mode)
    service = SbasForecast(Settings(antenna="airborne", troposphere="mops", operation=operation, sbas=own))
    for record in records("sbas/asia-2025/gps.nav") + records(f"sbas/asia-2025/{messages}.ems"):
        service.learn(record)
    place = Place.at(*site)
    return {
        FIRST_TOW_S + second: service.assess(place, GpsTime(WEEK, FIRST_TOW_S + second)) for second in seconds
    }
