"""The command, against a server on loopback that each test starts."""

import csv
import gzip
import re
import subprocess
import sys
from datetime import timedelta
from functools import reduce
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, HTTPServer
from operator import xor
from threading import Thread
from urllib.parse import unquote

import hatanaka
import pytest
from click.testing import CliRunner

from drivers.gpstime import GpsTime
from tests.support import NO_DATA, NOT_REMADE, ROOT, data
from validation.fetch.__main__ import main
from validation.fetch.manifest import MANIFEST, File, Manifest, Source

GOOD, OTHER = b"a recording", b"another one"
CUT_SHORT = b"the server hangs up before the end of this"


class Origin(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.asked = {}, []

    def offer(self, source, path, body):
        self.files[f"/{source.repository}/{source.commit}/{path}"] = body

    def fetch(self, manifest, folder, *words):
        arguments = [str(folder), *words, "--origin", self.url]
        return CliRunner().invoke(main, arguments, obj=manifest, catch_exceptions=False)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if (body := self.server.files.get(unquote(self.path))) is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(body) + (body == CUT_SHORT)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def origin(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Origin() as server:
        thread = Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def digest(body):
    return sha256(body).hexdigest()


def offering(origin, *files, **bodies):
    source = Source("some/one", "c0ffee", "MIT", files)
    for path, body in bodies.items():
        origin.offer(source, path, body)
    return Manifest((source,), {"results": "another program wrote them"})


def written(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_files_are_fetched_once_checked_and_credited(origin, tmp_path):
    files = (
        File("logs/same", "a", digest(GOOD)),
        File("logs/packed.gz", "a", digest(GOOD), "gzip"),
        File("logs/head", "b", digest(GOOD[:5]), "gunzip", size=5),
    )
    manifest = offering(origin, *files, a=GOOD, b=gzip.compress(GOOD))
    outcome = origin.fetch(manifest, tmp_path)
    assert outcome.exit_code == 0
    assert sorted(origin.asked) == ["/some/one/c0ffee/a", "/some/one/c0ffee/b"]
    assert written(tmp_path) == {"CREDITS.md", *manifest.files()}
    assert (tmp_path / "logs/same").read_bytes() == GOOD
    assert gzip.decompress((tmp_path / "logs/packed.gz").read_bytes()) == GOOD
    assert (tmp_path / "logs/head").read_bytes() == GOOD[:5]
    assert "by SHA-256: 3." in outcome.output
    assert "not remade results: another program wrote them" in outcome.output
    assert re.search(r"some/one\s+Licence: MIT", (tmp_path / "CREDITS.md").read_text())


def test_a_second_run_fetches_only_what_is_damaged(origin, tmp_path):
    files = File("a", "a", digest(GOOD)), File("b.gz", "b", digest(OTHER), "gzip")
    manifest = offering(origin, *files, a=GOOD, b=OTHER)
    origin.fetch(manifest, tmp_path)
    origin.asked.clear()
    assert origin.fetch(manifest, tmp_path).exit_code == 0
    assert origin.asked == []
    (tmp_path / "b.gz").write_bytes(gzip.compress(OTHER)[:15])
    assert origin.fetch(manifest, tmp_path).exit_code == 0
    assert origin.asked == ["/some/one/c0ffee/b"]
    assert gzip.decompress((tmp_path / "b.gz").read_bytes()) == OTHER


@pytest.mark.parametrize(
    ("recipe", "body", "cause"),
    [
        ("copy", None, "404"),
        ("copy", OTHER, "does not match"),
        ("copy", CUT_SHORT, "IncompleteRead"),
        ("copy", b"version https://git-lfs.github.com/spec/v1\n", "LFS pointer"),
        ("gunzip", OTHER, "Not a gzipped file"),
        ("gunzip", gzip.compress(OTHER, mtime=0), f"its SHA-256 is {digest(OTHER)}"),
        ("navigation", OTHER, "no RINEX header"),
    ],
)
def test_a_failure_names_its_cause_leaves_nothing_and_stops_no_other(recipe, body, cause, origin, tmp_path):
    files = File("bad", "a", digest(GOOD), recipe), File("good", "b", digest(GOOD))
    outcome = origin.fetch(offering(origin, *files, a=body, b=GOOD), tmp_path)
    assert outcome.exit_code == 1
    assert re.search(rf"failed +bad: .*{cause}", outcome.output)
    assert {path.name for path in tmp_path.iterdir()} == {"CREDITS.md", "good"}


def test_a_wrong_file_that_cannot_be_replaced_is_pointed_out(origin, tmp_path):
    (tmp_path / "a").write_bytes(OTHER)
    outcome = origin.fetch(offering(origin, File("a", "a", digest(GOOD))), tmp_path)
    assert outcome.exit_code == 1
    assert "is left, and is not ours" in outcome.output


@pytest.mark.parametrize(("record", "reason"), [(b"G01\n", "its records are ours"), (b"G02\n", "its SHA")])
def test_an_inferred_recipe_that_gives_another_file_says_how(record, reason, origin, tmp_path):
    ours = b"our END OF HEADER\nG01\n"
    file = File("nav", "a", digest(ours), "navigation", records_sha256=digest(b"\nG01\n"), inferred=True)
    theirs = b"their END OF HEADER\n" + record
    outcome = origin.fetch(offering(origin, file, a=theirs), tmp_path)
    assert outcome.exit_code == 1
    assert re.search(rf"differs +nav: remade and kept, but {reason}", outcome.output)
    assert (tmp_path / "nav").read_bytes() == theirs


def test_a_word_or_folder_that_is_no_use_is_refused(origin, tmp_path):
    (tmp_path / "file").touch()
    assert "No recording has atlantis" in origin.fetch(MANIFEST, tmp_path, "atlantis").output
    assert "Cannot write" in origin.fetch(MANIFEST, tmp_path / "file/folder").output
    assert origin.asked == []


def test_the_module_runs_as_a_command(origin, tmp_path):
    command = [sys.executable, "-m", "validation.fetch", tmp_path, "oxford", "--origin", origin.url]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (1, "")
    assert re.search(r"failed +logs/ubx-f9p-oxford-egnos.ubx: 404", done.stdout)
    assert len(origin.asked) == 1


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("logs/rtcm-legacy-1004.rtcm3", NO_DATA),
        ("almanacs", NO_DATA),
        ("logs", NOT_REMADE),
        ("logs/rtklib/rinex-kamakura-rover.rtk.pos", NOT_REMADE),
        ("sbas/asia-2025", NOT_REMADE),
    ],
)
def test_a_partly_filled_folder_skips_only_what_it_lacks(name, reason, tmp_path, monkeypatch):
    monkeypatch.setenv("GNSS_INTEGRITY_DATA", str(tmp_path))
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/nmea-only.nmea").touch()
    assert data("logs/nmea-only.nmea") == tmp_path / "logs/nmea-only.nmea"
    assert data("") == tmp_path
    with pytest.raises(pytest.skip.Exception, match=reason):
        data(name)


def test_the_manifest_has_every_source_and_accounts_for_every_file():
    with data("logs/sources.csv").open() as table:
        for row in csv.DictReader(table):
            source, file = MANIFEST.files()[f"logs/{row['file']}"]
            assert (source.repository, source.commit) == (row["github_repository"], row["commit"])
            assert source.licence == row["licence"]
            assert all(re.fullmatch(re.escape(row["path"]).replace(r"\*", ".*"), p) for p in file.paths())
    held = {f"{top}/{name}" for top in ("logs", "sbas", "almanacs") for name in written(data(top))}
    explained = "|".join(["README", "LICENSE", "sources.csv", *MANIFEST.not_remade])
    assert {name for name in held if not re.search(explained, name)} == set(MANIFEST.files())


def as_nmea(track):
    bodies = []
    for week, tow_s, *angles, height_m in csv.reader(track.decode().splitlines()[1:]):
        utc = GpsTime(int(week), float(tow_s)).calendar() - timedelta(seconds=18)
        north, east = (f"{int(angle)}{angle % 1 * 60:011.8f}" for angle in map(float, angles))
        bodies.append(f"GNGGA,{utc:%H%M%S}.00,{north},N,{east},E,4,9,1,{float(height_m) + 8:.4f},M,-8,M,,")
    bodies.append(f"GNRMC,{utc:%H%M%S}.00,A,,,,,,,{utc:%d%m%y},,,R")
    return [b"".join(b"$%s*%02X\r\n" % (body, reduce(xor, body)) for body in map(str.encode, bodies))]


def in_parts(rinex, start, number):
    head, end, body = rinex.partition(b"END OF HEADER\n")
    records = re.split(rb"\n(?=%s)" % start, body.removesuffix(b"\n"))
    edges = [len(records) * part // number for part in range(number + 1)]
    return [head + end + b"\n".join(records[edges[i] : edges[i + 1]]) + b"\n" for i in range(number)]


def downloads(file):
    """What the origin holds. It is the real thing only where we keep the download whole."""
    if file.origin_sha256:
        (whole,) = (name for name, (_, f) in MANIFEST.files().items() if f.sha256 == file.origin_sha256)
        return [data(whole).read_bytes()]
    ours = data(file.name).read_bytes()
    if file.recipe == "observations":
        parts = in_parts(hatanaka.decompress(ours), b">", len(file.paths()) - 1)
        return [parts[0], *parts]
    return {
        "copy": lambda: [ours],
        "gzip": lambda: [gzip.decompress(ours)],
        "gunzip": lambda: [gzip.compress(ours + b"more", 1)],
        "unix-lines": lambda: [ours.replace(b"\n", b"\r\n")],
        "track": lambda: as_nmea(ours),
        "navigation": lambda: in_parts(gzip.decompress(ours), rb"\S", len(file.paths())),
    }[file.recipe]()


def comparable(path):
    """A Hatanaka file has its date in its first two lines."""
    plain = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return digest(plain.split(b"\n", 2)[2] if ".crx" in path.name else plain)


@pytest.mark.parametrize("name", MANIFEST.files())
def test_each_recording_comes_out_as_ours(name, origin, tmp_path):
    source, file = MANIFEST.files()[name]
    for path, body in zip(file.paths(), downloads(file), strict=True):
        origin.offer(source, path, body)
    outcome = origin.fetch(Manifest((Source(source.repository, source.commit, "", (file,)),)), tmp_path)
    assert outcome.exit_code == 0, outcome.output
    assert comparable(tmp_path / name) == comparable(data(name))
