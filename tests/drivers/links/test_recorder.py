import asyncio
import shutil

import pytest

from drivers.errors import InputError
from drivers.gpstime import GpsTime
from drivers.links import recorder
from drivers.links.recorder import Mark, RecordedSource, Recorder, Recording

DAY, LATER = GpsTime(2400, 1.5), GpsTime(2410, 2.5)
ARRIVALS = [(0, DAY), (0, b"a" * 60), (1, b"b" * 60), (0, Mark.SILENCE), (0, b"c" * 10), (1, b"d" * 10)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "PART_BYTES", 100)

    async def record():
        writer = Recorder(tmp_path, [RecordedSource(name, DAY, False, False) for name in "ab"])
        for index, item in ARRIVALS:
            writer.add(index, item, LATER)
        await writer.close()
        return writer.directory

    return asyncio.run(record())


def test_the_order_and_the_date_survive_rotation(folder):
    assert len(list(folder.glob("*-journal.txt"))) == 2
    assert list(Recording(folder).arrivals()) == ARRIVALS
    assert Recording(folder).sources[0].near == DAY


def test_later_parts_keep_their_date_when_earlier_ones_are_deleted(folder):
    for path in folder.glob("000001-*"):
        path.unlink()
    assert list(Recording(folder).arrivals()) == [(0, LATER), (1, LATER), *ARRIVALS[3:]]


def test_a_journal_cut_anywhere_loses_no_byte(folder):
    journal = folder / "000002-journal.txt"
    whole = journal.read_bytes()
    for length in range(len(whole)):
        journal.write_bytes(whole[:length])
        chunks = [arrival for arrival in Recording(folder).arrivals() if isinstance(arrival[1], bytes)]
        assert chunks == [arrival for arrival in ARRIVALS if isinstance(arrival[1], bytes)]


@pytest.mark.parametrize("name", ["000001-journal.txt", "recording.json"])
def test_damage_is_named(folder, name):
    (folder / name).write_text("7 bytes many\n")
    with pytest.raises(InputError, match=f"damaged.*{name}"):
        list(Recording(folder).arrivals())


def record(parent, chunks, limit=None, between=lambda number, writer: None):
    async def run():
        writer = Recorder(parent, [RecordedSource("a", DAY, False, False)], limit)
        for number, chunk in enumerate(chunks):
            between(number, writer)
            writer.add(0, chunk, LATER)
            await writer.drain()
        await writer.close()
        return writer

    return asyncio.run(run())


def replayed(directory):
    return [item for _, item in Recording(directory).arrivals()]


def test_a_limit_deletes_the_oldest_parts_of_every_run_and_nothing_else(tmp_path):
    def check(*_):
        assert sum(path.stat().st_size for path in tmp_path.glob("2*/*")) <= 20_000

    chunks = [bytes([number]) * 500 for number in range(100)]
    kept = record(tmp_path, chunks[:10]).directory.rename(tmp_path / "the-incident")
    earlier = record(tmp_path, chunks[:10]).directory
    (earlier / "notes.txt").touch()
    writer = record(tmp_path, chunks, 20_000, check)
    date, *newest = replayed(writer.directory)
    assert (writer.last_error, date, newest) == (None, LATER, chunks[-len(newest) :])
    assert len(newest) > 30
    assert [path.name for path in earlier.iterdir()] == ["notes.txt"]
    assert replayed(kept) == chunks[:10]


def test_a_recording_whose_directory_was_deleted_resumes_with_its_date(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "RETRY_S", 0.0)
    writer = record(tmp_path, [b"a", b"b", b"c"], between=lambda n, w: n == 1 and shutil.rmtree(w.directory))
    assert (writer.error, writer.last_error) == (None, "No such file or directory")
    assert replayed(writer.directory) == [LATER, b"c"]
