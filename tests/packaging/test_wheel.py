import json
import os
import subprocess
import sys
import zipfile

from tests.mosquitto import free_port
from tests.support import ROOT


def test_the_wheel_holds_every_file_and_runs_the_demo_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed := tmp_path / "installed")
    sources = [path for name in ("monitor", "drivers") for path in (ROOT / name).rglob("*.*")]
    assert [p for p in sources if p.suffix != ".pyc" and not (installed / p.relative_to(ROOT)).exists()] == []

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(installed)}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True
        )

    assert python("-c", "import monitor; print(monitor.__file__)").stdout.startswith(str(installed))
    ports = "--web", str(free_port()), "--mqtt", f"embedded:{free_port()}"
    demo = python("-m", "monitor", "demo", "--duration", "60", "--speed", "100", "--jsonl", "-", *ports)
    assert json.loads(demo.stdout.splitlines()[-1])["excluded"]
    assert "satellite_excluded" in demo.stderr
