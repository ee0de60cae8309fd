"""Simulated files take their places together, or not at all."""

import pytest

from monitor.simulation import files
from monitor.simulation.plans import Plan
from monitor.simulation.scenarios import parked


def test_an_interrupted_simulation_leaves_the_earlier_files(tmp_path, monkeypatch):
    def interrupted(*_):
        yield b"gps_week"
        raise KeyboardInterrupt

    files.write_logs(parked(Plan()), tmp_path / "a.ubx", "ubx", 2, "")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(files, "truth_csv", interrupted)
    with pytest.raises(KeyboardInterrupt):
        files.write_logs(parked(Plan(seed=1)), tmp_path / "a.ubx", "ubx", 3, "", force=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
