"""Every real recording that has raw ranges, with default settings: python -m validation.clean [WORD...]"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from typing import NamedTuple

import numpy as np
import pytest

import monitor
from monitor.outputs.wording import is_spoofing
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


def _known(name, receiver="geodetic", surroundings="open", **more):
    file, truth, ephemerides, day = RECORDINGS[name.partition(",")[0]]
    truth = f"rtklib/{truth}" if str(truth).endswith(".pos") else truth
    return Row(name, receiver, surroundings, f"{file} {ephemerides or ''}", truth, day, **more)


def _based_at(name):
    reference, position = RECORDINGS[name][:2]
    return {"reference": reference, "settings": {"gbas": {"reference_positions": [position]}}}


_COPENHAGEN = "rinex4-copenhagen.crx rinex4-copenhagen.nav.gz", (55.70467121, 12.53624685, 64.263)
_CRESCENT = " ".join(f"../sbas/msas-2008/{name}" for name in ("crescent.obs", "gps.nav", "prn129.ems"))
_L5, _FLAGGING = {"ranging": {"gps_l5": True}}, {"spoofing": {"receiver_flag": "caution"}}
ROWS = (
    *map(_known, ("str17", "str24", "esbc", "roma")),
    _known("roma")._replace(name="rovr", files="rtcm-rovr-msm5.rtcm3 rtcm-roma-eph-ssr.rtcm3", truth=None),
    *map(_known, ("nagoya", "clearing", "kamakura")),
    Row("copenhagen", "geodetic", "open", *_COPENHAGEN),
    Row("hiroshima", "geodetic", "open", "rtcm-hiroshima-msm7-60s.rtcm3", day=date(2022, 12, 13)),
    _known("legacy", "geodetic, GPS"),
    _known("vehicle", surroundings="suburb"),
    _known("vehicle, GBAS", surroundings="suburb", **_based_at("kamakura")),
    _known("forest", surroundings="trees"),
    _known("forest, GBAS", surroundings="trees", **_based_at("clearing")),
    _known("f9p", "ZED-F9P"),
    Row("oxford", "ZED-F9P", "town", RECORDINGS["oxford"].file),
    Row("lossy", "u-blox, two bands", "lossy link", RECORDINGS["lossy"].file),
    Row("walk", "u-blox, three bands", "obstructed", "ubx-l1l2l5-walk-waas.ubx"),
    Row("l1l5", "low-cost L1/L5", "obstructed", "rtcm-l1l5-msm7-coldstart.rtcm3", settings=_L5),
    Row("coldstart", "u-blox L1", "interference", RECORDINGS["coldstart"].file, settings=_FLAGGING),
    Row("msas", "u-blox L1, SBAS", "open", RECORDINGS["msas"].file),
    Row("crescent", "Crescent L1, SBAS", "open", _CRESCENT),
    _known("street", "phone chip", "street"),
    _known("viaduct", "phone chip", "viaduct"),
)


def replayed(row, **more):
    return monitor.replay(
        *(data(f"logs/{name}") for name in row.files.split()),
        references=[data(f"logs/{row.reference}")] if row.reference else [],
        truth=data(f"logs/{row.truth}") if isinstance(row.truth, str) else row.truth,
        date=row.day,
        settings=settings_from((row.settings or {}) | more, row.name),
    )


def _judge(row):
    """The row's line of the table, and whether the recording was bounded and gave no sign of spoofing."""
    try:
        found = list(replayed(row))
    except pytest.skip.Exception as skipped:
        print(f"Left out: {row.name}, which {skipped}.", file=sys.stderr)
        return None
    stated = [r for r in found if r.hpl_m]
    levels_m = [(r.hpl_m, r.vpl_m) for r in stated]
    errors_m = [(r.error.horizontal_m, r.error.vertical_m) for r in stated if r.error]
    worst = max(map(error_ratio, found))
    cells = [
        *(row.name, f"{row.receiver}; {row.surroundings}", f"{len(found):,}"),
        *(f"{100 * np.mean([name in r.operations_met for r in found]):.1f}" for name in ("lpv", "npa")),
        "{:.0f}, {:.0f}".format(*np.median(levels_m, axis=0)) if levels_m else "",
        "{:.1f}, {:.1f}".format(*np.percentile(errors_m, 95, axis=0)) if errors_m else "",
        f"{worst:.2f}" if errors_m else "",
    ]
    if signs := {n.code for r in found for n in r.notices if is_spoofing(n)} - {"spoofing"}:
        print(f"{row.name} gives false signs of spoofing: {', '.join(signs)}", file=sys.stderr)
    return f"| {' | '.join(cells)} |", worst <= 1 and not signs


def named_rows():
    return [row for row in ROWS if all(word in row.name for word in sys.argv[1:])]


def main():
    print("| Recording | Receiver; surroundings | Epochs | `lpv`, % | `npa`, % ", end="")
    print("| Median HPL, VPL, m | 95 % error, m | Worst error/level |\n|---|---|" + "--:|" * 6)
    with ProcessPoolExecutor() as pool:
        judged = list(filter(None, pool.map(_judge, named_rows())))
    print(*(line for line, _ in judged), sep="\n")
    return int(not judged or not all(sound for _, sound in judged))


if __name__ == "__main__":
    sys.exit(main())
