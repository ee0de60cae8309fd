"""EMS, RINEX-B and .sbs files give the frames and the times that the receiver's own log gives."""

import gzip
import subprocess

import pytest

from drivers.errors import InputError
from drivers.formats.files import FileDecoder
from drivers.navigation.sbas_decode import message_type
from drivers.records import SbasMessage
from tests.monitor.services.sbas.glab import records
from tests.support import data, program

LOG = "logs/ubx-legacy-raw-msas.ubx"


def logged(name=LOG):
    return [record for record in records(name) if isinstance(record, SbasMessage)]


def read(content, chunk=1 << 20):
    content, decoder = content.encode() if isinstance(content, str) else content, FileDecoder()
    found = [r for at in range(0, len(content), chunk) for r in decoder.feed(content[at : at + chunk])]
    return found + decoder.close(), decoder.stats.bad_frames


def ems(messages, late_s=1):
    tags = [f"{(m.time + late_s).calendar():%y %m %d %H %M %S}" for m in messages]
    pairs = zip(messages, tags, strict=True)
    return "".join(f"{m.prn} {tag} {message_type(m.bits)} {m.bits << 6:064X}\n" for m, tag in pairs)


def sbs(messages, tag=lambda m: m.time):
    return "".join(
        f"{tag(m).week} {tag(m).tow_s:6.0f} {m.prn} {message_type(m.bits):2} : {m.bits >> 24 << 6:058X}\n"
        for m in messages
    )


def rinex_b(messages, parity=b""):
    text = f"{'2.10':>9}{'':11}{'B SBAS DATA':40}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"
    for m in messages:
        octets = (m.bits << 6).to_bytes(32) + parity
        text += (
            f"{m.prn} {m.time.calendar():%y %m %d %H %M} {m.time.tow_s % 60 + 0.1:4.1f}  L1 {len(octets):5}"
        )
        text += f"     0   SBA\n{message_type(m.bits):3}    {octets[:18].hex(' ')}\n"
        text += f"       {octets[18:].hex(' ')}\n"
    return text


def test_an_ems_file_agrees_with_the_receivers_log():
    ours = [message for message in logged() if message.prn == 129]
    assert len(ours) > 200
    assert records("sbas/msas-2008/prn129.ems")[: len(ours)] == ours


@pytest.mark.parametrize("name", [LOG, "logs/ubx-f9p-oxford-egnos.ubx"])
def test_rtklibs_sbs_file_agrees_with_the_receivers_log(tmp_path, name):
    command = [program("convbin"), "-r", "ubx", "-s", tmp_path / "a.sbs", data(name)]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    found, bad = read((tmp_path / "a.sbs").read_bytes())
    assert len(found) > 150
    # RTKLIB's first tag for each GEO can be that of a stale epoch, 3 s off, which no preamble shows.
    assert (set(found[2:]) - set(logged(name)), bad) == (set(), 0)


@pytest.mark.parametrize("chunk", [1, 1 << 20])
@pytest.mark.parametrize("write", [ems, sbs, rinex_b, lambda messages: rinex_b(messages, b"abc")])
def test_each_format_in_any_chunking(write, chunk):
    assert read(write(logged()[:12]), chunk) == (logged()[:12], 0)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.lower().rstrip().encode()),
        lambda text: "# from the archive\n\n" + text.replace(" ", "\t").replace("\n", " \n\n"),
    ],
)
def test_files_as_people_save_them(saved):
    assert read(saved(ems(logged()[:12]))) == (logged()[:12], 0)


@pytest.mark.parametrize("late_s", [0, 2])
def test_the_preamble_repairs_a_tag_that_is_a_second_off(late_s):
    assert read(ems(logged(), late_s)) == (logged(), 0)


def test_a_damaged_line_costs_only_itself():
    lines = ems(logged()[:8]).splitlines()
    lines[2] = lines[2][:-9] + "FFFFFF" + lines[2][-3:]
    lines[4] = lines[4].replace(" 05 26 ", " 13 26 ")
    lines[7] = lines[7][:50]
    assert read("\n".join(lines)) == ([logged()[i] for i in (0, 1, 3, 5, 6)], 3)


def test_tags_that_stand_still_are_refused_before_any_message_is_given():
    decoder = FileDecoder()
    with pytest.raises(InputError, match=r"time tags .* stand still.*RXM-RAWX"):
        for line in data("logs/sbas-egnos-bad-timestamps.sbs").read_bytes().splitlines(keepends=True):
            assert decoder.feed(line) == []


def test_a_short_stall_of_the_tags_gives_no_wrong_time():
    sent = [message for message in logged() if message.prn == 129][:60]
    found, bad = read(sbs(sent, lambda m: sent[30].time if m in sent[30:45] else m.time))
    assert (found, bad) == (sent[:32] + sent[45:], 13)
