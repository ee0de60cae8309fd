import json
import os
import subprocess
import sys
import zipfile

import msgspec
import pytest

from drivers import compiled
from monitor.results import Result
from tests.kernels.shadow import differences
from tests.mosquitto import free_port
from tests.support import NO_KERNELS, OWN, ROOT


def install(folder, **variables):
    """Builds a wheel and unpacks it. Returns its name, and what runs Python with it outside the checkout."""
    environment = {name: value for name, value in os.environ.items() if name != compiled.SWITCH}
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True, env=environment | variables)
    with zipfile.ZipFile(path := next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "installed")

    def python(*arguments):
        command, own = [sys.executable, *arguments], environment | {"PYTHONPATH": str(folder / "installed")}
        return subprocess.run(command, cwd=folder, env=own, check=True, capture_output=True, text=True)

    assert python("-c", "import monitor; print(monitor.__file__)").stdout.startswith(str(folder))
    return path.name, python


def test_with_no_compiler_the_wheel_holds_every_file_and_runs_the_demo(tmp_path):
    name, python = install(tmp_path, CC=str(tmp_path / "no-such-compiler"))
    assert name.endswith("-py3-none-any.whl")
    assert python("-m", "monitor", "--kernels").stdout == "The compiled kernels are not in use.\n"
    sources = [path.relative_to(ROOT) for name in compiled.PACKAGES for path in (ROOT / name).rglob("*.*")]
    written = [p for p in sources if not p.parent.name.startswith(("__pycache__", "built_"))]
    assert [path for path in written if not (tmp_path / "installed" / path).exists()] == []

    ports = "--web", str(free_port()), "--mqtt", f"embedded:{free_port()}"
    demo = python("-m", "monitor", "demo", "--duration", "60", "--speed", "100", "--jsonl", "-", *ports)
    assert json.loads(demo.stdout.splitlines()[-1])["excluded"]
    assert "satellite_excluded" in demo.stderr


def test_with_a_compiler_the_wheel_has_kernels_and_gives_the_same_results(tmp_path, monkeypatch):
    if not compiled.in_use():
        pytest.skip(NO_KERNELS)
    name, python = install(tmp_path)
    assert "none-any" not in name
    assert python("-m", "monitor", "--kernels").stdout == "The compiled kernels are in use.\n"

    run = [
        "-m",
        "monitor",
        "run",
        OWN / "cases/sbas.ubx.gz",
        "--inject",
        "G04:step=80,start=250",
        "--jsonl",
        "-",
    ]
    monkeypatch.setenv(compiled.SWITCH, "off")
    plain = subprocess.run([sys.executable, *run], check=True, capture_output=True, text=True)
    ours, theirs = (msgspec.json.Decoder(Result).decode_lines(done.stdout) for done in (python(*run), plain))
    assert any(result.excluded for result in theirs)
    assert differences(ours, theirs, "results") == []
