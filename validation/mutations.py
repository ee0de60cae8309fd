"""Breaks a copy of the code, and expects a test to fail each time: python -m validation.mutations"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from drivers.compiled import SWITCH
from tests.support import ROOT, data
from validation.breaks import MUTATIONS


def first_failure(mutation, folder):
    """The test that notices, or None."""
    path = folder / mutation.file
    sound = path.read_text()
    path.write_text(sound.replace(mutation.sound, mutation.broken))
    if in_kernel := "/kernels/" in mutation.file:
        subprocess.run([sys.executable, folder / "hatch_build.py"], check=True)
    environment = os.environ | {
        "GNSS_INTEGRITY_DATA": str(data("").resolve()),
        "PYTHONPATH": str(folder),
        "PYTHONDONTWRITEBYTECODE": "1",
        SWITCH: "" if in_kernel else "off",  # or a kernel would do the work of the broken function
    }
    paths, _, keyword = mutation.tests.partition(" -k ")
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-xq",
        "--tb=no",
        *(os.path.normpath(f"tests/monitor/{name}") for name in paths.split()),
        *("-k", keyword),
    ]
    output = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout
    path.write_text(sound)
    failed = [line for line in output.splitlines() if line.startswith("FAILED")]
    return failed[0].split("::")[1].split()[0].partition("[")[0] if failed else None


def main():
    survivors = 0
    with TemporaryDirectory() as name:
        folder = Path(name, "copy")
        shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        for mutation in (m for m in MUTATIONS if all(word in m.what for word in sys.argv[1:])):
            test = first_failure(mutation, folder)
            survivors += test is None
            print(f"{mutation.what}: {test or 'NO TEST FAILED'}", flush=True)
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main())
