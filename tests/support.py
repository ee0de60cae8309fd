"""Finds the recordings and the programs that tests compare with."""

import os
import shutil
from pathlib import Path

import pytest

from validation.fetch.manifest import MANIFEST

ROOT = Path(__file__).parent.parent
OWN = ROOT / "tests/data"
NO_DATA, NO_PROGRAM = "needs the real recordings", "needs the program "
NOT_REMADE = "needs data that cannot be remade"
NO_KERNELS = "needs the compiled kernels"


def data(relative):
    """A file or folder of the shared data. Skips the test, saying why, unless all of it is there."""
    folder = Path(os.environ.get("GNSS_INTEGRITY_DATA", ROOT.parent / "shared"))
    within = [name for name in (*MANIFEST.files(), *MANIFEST.not_remade) if name.startswith(f"{relative}/")]
    missing = {name for name in within or [relative] if not (folder / name).exists()}
    if missing:
        pytest.skip(NO_DATA if missing <= {"", *MANIFEST.files()} else NOT_REMADE)
    return folder / relative


def program(name):
    """The path of another project's program. Skips the test when it is not installed."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        pytest.skip(NO_PROGRAM + name)
    return path
