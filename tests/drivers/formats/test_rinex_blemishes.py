"""A blemish costs its own value, and is named with its line."""

import numpy as np
import pytest

from drivers.records import Ephemeris, Observations, Remark
from tests.drivers.formats.test_rinex import LNAV, TYPES, TYPES_2, event, header, labelled, record, values
from tests.drivers.navigation.samples import decode, only

HEADER = header(3.04, "O", TYPES)


def epoch(second, count=3):
    lines = [f"G{prn:02d}{values(2e7 + 1000 * prn + second, 1e8 + prn, -1.5, 45)}\n" for prn in (1, 2, 3)]
    return f"> 2024 02 04 00 00{second:11.7f}  0{count:3d}\n" + "".join(lines)


def cells(text):
    """Each value by its second, satellite and kind; and the remarks."""
    records, _ = decode(text.encode())
    found = {
        (e.time.tow_s % 60, int(satellite), kind): value
        for e in only(Observations, records)
        for kind, column in zip("CLDS", (e.range_m, e.phase_cycles, e.doppler_hz, e.cn0_dbhz), strict=True)
        for satellite, value in zip(e.satellite, column, strict=True)
        if not np.isnan(value)
    }
    return found, [remark.message for remark in only(Remark, records)]


def without(text, index):
    lines = text.splitlines(keepends=True)
    return "".join(lines[:index] + lines[index + 1 :])


def whole(satellite):
    return {(1, satellite, kind) for kind in "CLDS"}


@pytest.mark.parametrize(
    ("middle", "lost", "line"),
    [
        (epoch(1, count=4), set(), 8),
        (epoch(1, count=2), whole(3), 11),
        (without(epoch(1), 2), whole(2), 8),
        (without(epoch(1), 0), whole(1) | whole(2) | whole(3), 8),
        (epoch(1).replace(" 100000002.000", "*" * 14), {(1, 2, "L")}, 10),
        (epoch(1).replace(" 100000002.000", "-91100000002.000"), {(1, 2, "L")}, 10),
        (epoch(1).replace("20002001.000", "2000201.000"), {(1, 2, "C")}, 10),
        (epoch(1).replace("20002001", "2OOO2001"), {(1, 2, "C")}, 10),
        (epoch(1).replace("20002001.000", "         inf"), {(1, 2, "C")}, 11),
        (epoch(1).replace("G02", "G?2"), whole(2), 10),
        (event(4, labelled("a", "COMMENT")).replace("  1\n", "  3\n") + epoch(1), set(), 10),
    ],
)
def test_observations(middle, lost, line):
    sound, _ = cells(HEADER + epoch(0) + epoch(1) + epoch(2))
    found, remarks = cells(HEADER + epoch(0) + middle + epoch(2))
    assert found == {key: value for key, value in sound.items() if key not in lost}
    assert [remark.split(":")[0] for remark in remarks] == [f"RINEX line {line}"]


@pytest.mark.parametrize(("count", "lost"), [(4, 0), (2, 4)])
def test_a_count_that_is_always_wrong(count, lost):
    assert len(cells(HEADER + "".join(epoch(second, count) for second in range(5)))[0]) == 60 - lost


def test_a_cut_last_epoch_is_left_out():
    found, remarks = cells(HEADER + epoch(0) + without(without(epoch(1), 3), 2))
    assert (len(found), remarks) == (12, ["RINEX line 10: the file ends inside an epoch"])


def test_a_lost_epoch_line_never_lends_its_ranges_to_the_epoch_before():
    found, _ = cells(HEADER + without(epoch(0), 3) + without(epoch(1), 0) + epoch(2))
    assert {key: value for key, value in found.items() if key[2] == "C"} == {
        (second, prn, "C"): 2e7 + 1000 * prn + second
        for second, prn in ((0, 1), (0, 2), (2, 1), (2, 2), (2, 3))
    }


def test_version_2_believes_the_names_over_the_count_and_gives_up_an_epoch_that_lacks_a_line():
    def old(second, count=2):
        lines = "".join(f"{values(2e7 + prn, 1e8, 2e7, 8e7, 44)}\n{values(40)}\n" for prn in (1, 2))
        return f" 24  2  4  0  0{second:11.7f}  0{count:3d}G01G02\n{lines}"

    found, remarks = cells(header(2.11, "O", TYPES_2) + old(0, 3) + old(1, 1) + without(old(2), 2) + old(3))
    assert {key[:2] for key in found} == {(second, prn) for second in (0, 1, 3) for prn in (1, 2)}
    assert [remark.split(":")[0] for remark in remarks] == [f"RINEX line {line}" for line in (4, 9, 14)]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (HEADER + epoch(0), Observations),
        *((header(version, "N") + record(LNAV, version), Ephemeris) for version in (2, 3, 4)),
    ],
)
def test_a_header_without_its_end(text, kind):
    records, _ = decode(text.replace(labelled("", "END OF HEADER"), "").encode())
    assert sorted(map(type, records), key=str) == [kind, Remark]


def test_an_unreadable_time_of_sending_costs_only_itself():
    text = header(3, "N") + record(LNAV).replace(" 1.800000000000E+01", "*" * 19)
    remark, orbit = decode(text.encode())[0]
    assert (remark.message.split(":")[0], orbit.sent) == ("RINEX line 10", None)


@pytest.mark.parametrize(("second", "slipped"), [(2, False), (9, True), (0, True)])
def test_arcs_go_on_into_a_file_that_follows_at_once_even_without_a_line_end(second, slipped):
    records, stats = decode((HEADER + epoch(0) + epoch(1).rstrip() + HEADER + epoch(second)).encode())
    assert ([bool(e.slip.any()) for e in records], stats.bad_frames) == ([True, False, slipped], 0)
