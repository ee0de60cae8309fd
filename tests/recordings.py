"""The real recordings with their truths, run straight through the pipeline."""

from datetime import date, datetime
from functools import cache
from typing import NamedTuple

from drivers.formats.files import FileDecoder
from drivers.gpstime import GpsTime
from drivers.records import Observations
from monitor.geometry.frames import ecef_from_geodetic
from monitor.pipeline import Pipeline
from monitor.settings import Settings
from monitor.truth import load_truth
from tests.support import data


class Recording(NamedTuple):
    file: str
    truth: tuple | str  # a surveyed point, or the file of a track
    ephemerides: str | None = None
    day: date | None = None


RECORDINGS = {
    "str17": Recording("rtcm-str17-msm7-weekroll.rtcm3", (-35.31553876, 149.01004995, 800.032)),
    "str24": Recording("rtcm-str24-msm4-weekroll.rtcm3", (-35.31616643, 149.01015213, 802.579)),
    "esbc": Recording("rinex-esbc-24h.crx.gz", (55.4935678, 8.4568294, 59.77), "rinex-esbc-24h.nav.gz"),
    "roma": Recording(
        "rtcm-roma-msm5.rtcm3", (41.79858349, 12.48671729, 114.3), "rtcm-roma-eph-ssr.rtcm3", date(2026, 2, 6)
    ),
    "vehicle": Recording("rinex-kamakura-rover.obs", "rinex-kamakura-rover.rtk.pos", "rinex-kamakura.nav"),
    "kamakura": Recording(
        "rinex-kamakura-base3034.obs", (35.326681912, 139.466071726, 46.5007), "rinex-kamakura.nav"
    ),
    "nagoya": Recording("rinex-nagoya.obs.gz", (35.13469901, 136.97757549, 104.8626), "rinex-nagoya.nav.gz"),
    "legacy": Recording(
        "rtcm-legacy-1004.rtcm3", (35.87298885, 138.38966547, 1003.86), day=date(2009, 12, 18)
    ),
    "f9p": Recording(
        "rinex-f9p-santodomingo.obs.gz", (18.46820059, -69.91013458, 11.104), "rinex-f9p-santodomingo.nav.gz"
    ),
    "forest": Recording("rinex-forest.crx.gz", (47.70743772, 16.29954886, 664.52), "rinex-forest.nav.gz"),
    "clearing": Recording(
        "rinex-forest-reference.crx.gz", (47.7026710, 16.3016711, 751.55), "rinex-forest.nav.gz"
    ),
    "street": Recording(
        "rinex-beijing-street.obs.gz", "rinex-beijing-street.truth.csv", "rinex-beijing-street.nav.gz"
    ),
    "viaduct": Recording(
        "rinex-beijing-viaduct.obs.gz", "rinex-beijing-viaduct.truth.csv", "rinex-beijing-viaduct.nav.gz"
    ),
    "coldstart": Recording("ubx-l1-static-coldstart.ubx", "ubx-l1-static-coldstart.single.pos"),
    "oxford": Recording("ubx-f9p-oxford-egnos.ubx", "ubx-f9p-oxford-egnos.single.pos"),
    "lossy": Recording("ubx-dualfreq-5hz-lossy.ubx", "ubx-dualfreq-5hz-lossy.single.pos"),
    "msas": Recording("ubx-legacy-raw-msas.ubx", "ubx-legacy-raw-msas.single.pos"),
}


@cache
def _decode(file, day):
    decoder = FileDecoder(day and GpsTime.noon_of(day))
    return decoder.feed(data(f"logs/{file}").read_bytes()) + decoder.close()


def records(name, epochs=None):
    """Those of a separate ephemeris file come first."""
    recording = RECORDINGS[name]
    found = _decode(recording.file, recording.day)
    if epochs is not None:
        found = found[: [i for i, record in enumerate(found) if isinstance(record, Observations)][epochs]]
    return (_decode(recording.ephemerides, recording.day) if recording.ephemerides else []) + found


@cache
def truth(name):
    known = RECORDINGS[name].truth
    if isinstance(known, tuple):
        point_m = ecef_from_geodetic(*known)
        return lambda time: point_m
    if known.endswith(".csv"):
        return load_truth(str(data(f"logs/{known}")))
    track = {}
    for line in data(f"logs/rtklib/{known}").read_text().splitlines():
        if not line.startswith("%"):
            day, clock, *geodetic = line.split()[:5]
            time = GpsTime.from_calendar(datetime.strptime(day + clock, "%Y/%m/%d%H:%M:%S.%f"))
            track[round(time.tow_s, 1)] = ecef_from_geodetic(*map(float, geodetic))
    return lambda time: track.get(round(time.tow_s, 1))


def run(given, true=None, **settings):
    pipeline = Pipeline(Settings(**{"service": "araim", **settings}), replay=True, truth=true)
    return [result for record in given if (result := pipeline.receive(record))]


@cache
def results(name, epochs=None, **settings):
    return run(records(name, epochs), truth(name), **settings)


def elapsed_s(result, first):
    return GpsTime(result.gps_week, result.gps_tow_s) - GpsTime(first.gps_week, first.gps_tow_s)


def misleading(found):
    """The results whose error is over a protection level."""
    return [
        r
        for r in found
        if r.error
        and (
            r.error.horizontal_m > (r.hpl_m or float("inf")) or r.error.vertical_m > (r.vpl_m or float("inf"))
        )
    ]
