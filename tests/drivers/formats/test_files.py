"""Recognition by content, compression, and the ways in which people save text."""

import bz2
import gzip
import io
import lzma
import random
import zipfile
from functools import cache, partial

import hatanaka
import ncompress
import pytest

from drivers.errors import InputError
from drivers.formats import compression, files
from drivers.formats.files import FileDecoder
from drivers.formats.stream import Decoder
from drivers.formats.ubx import encode_frame
from drivers.records import Ephemeris, Observations
from tests.drivers.navigation.samples import comparable, decode, only
from tests.support import data


@cache
def sample(kind):
    if kind == "ubx":
        return data("logs/ubx-f9p-oxford-egnos.ubx").read_bytes()[:12_000]
    if kind == "nav":
        return b"".join(data("logs/rinex-kamakura.nav").read_bytes().splitlines(keepends=True)[:50])
    obs = b"\n>".join(data("logs/rinex-kamakura-rover.obs").read_bytes().split(b"\n>")[:4]) + b"\n"
    return obs if kind == "obs" else hatanaka.rnx2crx(obs)


def expected(kind):
    records = comparable(decode(sample(kind))[0])
    assert len(records) >= 3
    return records


def with_comment(content, comment):
    head, mark, body = content.partition(b"PGM / RUN BY / DATE")
    return head + mark + b"\n" + comment.ljust(60) + b"COMMENT" + body


def compress(content):
    return ncompress.compress(content)


VARIANTS = {
    "mark": lambda b: b"\xef\xbb\xbf" + b,
    "utf-16": lambda b: b.decode().replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda b: b.decode().encode("utf-16-be"),
    "utf-32": lambda b: b.decode().encode("utf-32"),
    "crlf": lambda b: b.replace(b"\n", b"\r\n"),
    "cr": lambda b: b.replace(b"\n", b"\r"),
    "latin-1": lambda b: with_comment(b, "Besançon, 5 µb \x85 Óbidos".encode("latin-1")),
    "utf-8": lambda b: with_comment(b, "鎌倉 Ångström".encode()),
    "blank lines after": lambda b: b + b"\n  \n\n",
    "blank lines before": lambda b: b"\n\n" + b,
    "hard spaces": lambda b: b.replace(b" ", "\xa0".encode()),
    "trimmed": lambda b: b"\n".join(line.rstrip() for line in b.split(b"\n")),
    "dos end mark": lambda b: b + b"\x1a",
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "compress": compress,
    "members of each kind": lambda b: (
        bz2.compress(b[:999]) + lzma.compress(b[999:1999]) + gzip.compress(b[1999:])
    ),
    "gzip members": lambda b: gzip.compress(b[:999]) + gzip.compress(b"") + gzip.compress(b[999:]) + bytes(9),
    "gzip of utf-16": lambda b: gzip.compress(b.decode().encode("utf-16")),
}


@pytest.mark.parametrize("kind", ["obs", "crx", "nav"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_saved_another_way_reads_the_same(kind, variant):
    for size in (65536, 7):
        records, stats = decode(VARIANTS[variant](sample(kind)), size)
        assert (comparable(records), stats.bad_frames) == (expected(kind), 0)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_formats_mix_in_any_chunking(pack):
    kinds = ("nav", "ubx", "crx", "obs")
    content = pack(sample("nav")) + b"".join(map(sample, kinds[1:]))
    records, stats = decode(content)
    assert comparable(records) == [record for kind in kinds for record in expected(kind)]
    for size in (1, *random.Random(3).sample(range(2, 3000), 5)):
        again, counts = decode(content, size)
        assert (comparable(again), counts) == (comparable(records), stats)


def test_frames_are_never_delayed():
    ours, plain, content = FileDecoder(), Decoder(), sample("ubx")
    for at in range(len(content)):
        assert comparable(ours.feed(content[at : at + 1])) == comparable(plain.feed(content[at : at + 1]))
    assert ours.time == plain.time is not None
    assert ours.stats == plain.stats


@pytest.mark.parametrize("start", [b"\xff\xfe", b"A\0B\0", b"\x1f\x8b", b"\xef\xbb", b"PK", b"BZh"])
def test_binary_that_begins_like_something_else(start):
    assert comparable(decode(start + sample("ubx"), 5)[0]) == expected("ubx")


def test_gzipped_frames():
    assert comparable(decode(gzip.compress(sample("ubx")))[0]) == expected("ubx")


def test_rinex_epochs_give_the_week_to_rtcm_that_follows():
    rtcm = data("logs/rtcm-roma-msm5.rtcm3").read_bytes()[:5000]
    assert decode(rtcm)[0] == []
    assert len(only(Observations, decode(sample("obs") + rtcm)[0])) > 3


def test_a_cut_gzip_gives_what_it_holds():
    packed = gzip.compress(sample("nav"))
    for missing, count in ((4, 5), (100, 4)):
        records, stats = decode(packed[:-missing])
        assert (len(only(Ephemeris, records)), stats.bad_frames) == (count, 1)


def test_what_precedes_damage_is_given_before_the_error():
    decoder = FileDecoder()
    assert comparable(
        decoder.feed(gzip.compress(sample("nav")) + b"\x1f\x8b\x08" + b"\xff" * 50)
    ) == expected("nav")
    with pytest.raises(InputError, match="gzip data is damaged"):
        decoder.close()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, partial(lzma.compress, preset=0), compress])
def test_a_bomb_is_refused_early(pack):
    decoder = FileDecoder()
    with pytest.raises(InputError, match="expands more than 100 times"):
        decoder.feed(pack(bytes(12_000_000)))
        decoder.close()
    assert decoder.stats.skipped_bytes < 3_000_000


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, compress])
def test_damaged_packing_is_named(pack):
    packed = pack(sample("nav"))
    with pytest.raises(InputError, match="data is damaged"):
        decode(packed[:30] + b"\xff" * 30 + packed[60:])


def test_the_other_limits_of_a_file(monkeypatch):
    monkeypatch.setattr(compression, "MAX_Z_BYTES", 2000)
    with pytest.raises(InputError, match=r"\.Z file holds over"):
        decode(compress(sample("nav")))
    monkeypatch.setattr(compression, "_XZ_MEMORY_BYTES", 2**20)
    with pytest.raises(InputError, match="over 1 MB of memory"):
        decode(lzma.compress(sample("nav")))
    monkeypatch.setattr(files, "MAX_LEAD_BYTES", 2**20)
    with pytest.raises(InputError, match="first 1 MB hold no UBX"):
        decode(bytes(2**20 + 1))
    assert comparable(decode(sample("ubx") + bytes(2**20 + 1))[0]) == expected("ubx")


def test_an_endless_line_is_refused():
    with pytest.raises(InputError, match="longer than 16,384"):
        decode(sample("obs") + b"9" * 20_000, 4096)


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.nav", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("pack", "remedy"),
    [
        (zipped, "unzip"),
        (lambda b: b"\x28\xb5\x2f\xfd" + b, "zstd -d"),
        (lambda b: gzip.compress(bz2.compress(b)), "inside another"),
    ],
)
def test_other_archives_get_their_remedy(pack, remedy):
    for size in (1, 65536):
        with pytest.raises(InputError, match=remedy):
            decode(pack(sample("nav")), size)


def test_nothing_gives_nothing():
    assert decode(b"")[0] == decode(b"ab")[0] == decode(encode_frame(0x7F01, b"x"))[0] == []


def test_corrupt_gzip_is_refused_or_counted():
    rng, packed = random.Random(4), gzip.compress(sample("obs"))
    for _ in range(100):
        at = rng.randrange(10, len(packed))
        try:
            records, stats = decode(packed[:at] + bytes([packed[at] ^ 0x10]) + packed[at + 1 :])
        except InputError:
            continue
        assert stats.bad_frames or comparable(records) == expected("obs")
