"""Finds the recordings and the programs that tests compare with."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
OWN = ROOT / "tests/data"
NO_DATA, NO_PROGRAM = "needs the real recordings", "needs the program "


def data(relative):
    """A file of the shared data. Skips the test, saying why, when the data is not there."""
    folder = Path(os.environ.get("GNSS_INTEGRITY_DATA", ROOT.parent / "shared"))
    if not folder.is_dir():
        pytest.skip(NO_DATA)
    return folder / relative


def program(name):
    """The path of another project's program. Skips the test when it is not installed."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        pytest.skip(NO_PROGRAM + name)
    return path
