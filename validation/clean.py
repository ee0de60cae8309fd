"""Every real recording that has raw ranges, with default settings: python -m validation.clean [WORD...]"""

import sys
from datetime import date
from typing import NamedTuple

import numpy as np
import pytest

import monitor
from monitor.settings.files import settings_from
from tests.recordings import RECORDINGS
from tests.support import data
from validation.trials import error_ratio


class Row(NamedTuple):
    name: str
    receiver: str
    surroundings: str
    files: str  # in logs/
    truth: tuple | str | None = None
    day: date | None = None
    reference: str | None = None
    settings: dict | None = None


def _rinex(name, kind="obs"):
    return f"rinex-{name}.{kind}.gz rinex-{name}.nav.gz"


def _based_at(*position):
    return {"gbas": {"reference_positions": [position]}}


_GEODETIC, _OPEN = "geodetic", "open"
_FOREST, _CLEARING = (47.70743772, 16.29954886, 664.52), (47.7026710, 16.3016711, 751.55)
_VEHICLE = "rinex-kamakura-rover.obs rinex-kamakura.nav", "rtklib/rinex-kamakura-rover.rtk.pos"
ROWS = (
    Row("str17", _GEODETIC, _OPEN, RECORDINGS["str17"].file, RECORDINGS["str17"].truth),
    Row("str24", _GEODETIC, _OPEN, RECORDINGS["str24"].file, RECORDINGS["str24"].truth),
    Row("esbc", _GEODETIC, _OPEN, _rinex("esbc-24h", "crx"), RECORDINGS["esbc"].truth),
    Row(
        "roma",
        _GEODETIC,
        _OPEN,
        "rtcm-roma-msm5.rtcm3 rtcm-roma-eph-ssr.rtcm3",
        RECORDINGS["roma"].truth,
        date(2026, 2, 6),
    ),
    Row("nagoya", _GEODETIC, _OPEN, _rinex("nagoya"), RECORDINGS["nagoya"].truth),
    Row("clearing", _GEODETIC, _OPEN, "rinex-forest-reference.crx.gz rinex-forest.nav.gz", _CLEARING),
    Row(
        "legacy",
        "geodetic, GPS",
        _OPEN,
        RECORDINGS["legacy"].file,
        RECORDINGS["legacy"].truth,
        date(2009, 12, 18),
    ),
    Row("vehicle", _GEODETIC, "suburb", *_VEHICLE),
    Row(
        "vehicle, GBAS",
        _GEODETIC,
        "suburb",
        *_VEHICLE,
        None,
        "rinex-kamakura-base3034.obs",
        _based_at(35.326681912, 139.466071726, 46.5007),
    ),
    Row("forest", _GEODETIC, "trees", _rinex("forest", "crx"), _FOREST),
    Row(
        "forest, GBAS",
        _GEODETIC,
        "trees",
        _rinex("forest", "crx"),
        _FOREST,
        None,
        "rinex-forest-reference.crx.gz",
        _based_at(*_CLEARING),
    ),
    Row("f9p", "ZED-F9P", _OPEN, _rinex("f9p-santodomingo"), (18.46820059, -69.91013458, 11.104)),
    Row("oxford", "ZED-F9P", "town walk", "ubx-f9p-oxford-egnos.ubx"),
    Row("lossy", "u-blox, two frequencies", "lossy link", "ubx-dualfreq-5hz-lossy.ubx"),
    Row("walk", "u-blox, three frequencies", "obstructed walk", "ubx-l1l2l5-walk-waas.ubx"),
    Row(
        "l1l5",
        "low-cost L1/L5",
        "obstructed",
        "rtcm-l1l5-msm7-coldstart.rtcm3",
        settings={"ranging": {"gps_l5": True}},
    ),
    Row(
        "coldstart",
        "u-blox, one frequency",
        "interference",
        "ubx-l1-static-coldstart.ubx",
        settings={"spoofing": {"receiver_flag": "caution"}},
    ),
    Row("msas", "u-blox of 2008, SBAS", _OPEN, "ubx-legacy-raw-msas.ubx"),
    Row("street", "phone chip", "street", _rinex("beijing-street"), "rinex-beijing-street.truth.csv"),
    Row("viaduct", "phone chip", "viaduct", _rinex("beijing-viaduct"), "rinex-beijing-viaduct.truth.csv"),
)


def replayed(row, **more):
    return monitor.replay(
        *(data(f"logs/{name}") for name in row.files.split()),
        references=[data(f"logs/{row.reference}")] if row.reference else [],
        truth=data(f"logs/{row.truth}") if isinstance(row.truth, str) else row.truth,
        date=row.day,
        settings=settings_from((row.settings or {}) | more, row.name),
    )


def _print(row):
    try:
        found = list(replayed(row))
    except pytest.skip.Exception as skipped:
        print(f"Left out: {row.name}, which {skipped}.", file=sys.stderr)
        return None
    stated = [r for r in found if r.hpl_m]
    cells = [row.name, row.receiver, row.surroundings, f"{len(found):,}"]
    cells += [f"{100 * np.mean([name in r.operations_met for r in found]):.0f}" for name in ("lpv", "npa")]
    cells.append(
        "{:.0f}, {:.0f}".format(*np.median([(r.hpl_m, r.vpl_m) for r in stated], axis=0)) if stated else ""
    )
    errors_m = [(r.error.horizontal_m, r.error.vertical_m) for r in stated if r.error]
    worst = max(map(error_ratio, found))
    cells += (
        ["{:.1f}, {:.1f}".format(*np.percentile(errors_m, 95, axis=0)), f"{worst:.2f}"]
        if errors_m
        else ["", ""]
    )
    print(f"| {' | '.join(cells)} |", flush=True)
    return worst


def main():
    print("| Recording | Receiver | Surroundings | Epochs | `lpv`, % | `npa`, % ", end="")
    print("| Median HPL, VPL, m | 95 % error, m | Worst error/level |\n|---|---|---|" + "--:|" * 6)
    chosen = [row for row in ROWS if all(word in row.name for word in sys.argv[1:])]
    ratios = [ratio for ratio in map(_print, chosen) if ratio is not None]
    return int(max(ratios, default=2) > 1)


if __name__ == "__main__":
    sys.exit(main())
