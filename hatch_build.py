"""Compiles the kernels while a wheel is built. Where that fails, the wheel is plain Python.

`python hatch_build.py` compiles them in this checkout, as an editable install does.
"""

import compileall
import os
import runpy
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent
compiled = runpy.run_path(str(ROOT / "drivers" / "compiled.py"))

# Every index into a numpy array is checked, and division follows IEEE 754, as numpy's does.
DIRECTIVES = {
    "boundscheck": True,
    "wraparound": False,
    "cdivision": True,
    "infer_types": True,
    "binding": False,
}
# With no fused multiply-add, every processor rounds as numpy does.
FLAGS = [] if os.name == "nt" else ["-O2", "-g0", "-ffp-contract=off"]


def compile_one(source, name, folder):
    from Cython.Build import cythonize
    from setuptools import Extension, setup

    os.chdir(folder)
    extension = Extension(name, [source], extra_compile_args=FLAGS)
    modules = cythonize(extension, compiler_directives=DIRECTIVES, include_path=[str(ROOT)], build_dir="c")
    setup(packages=[], ext_modules=modules, script_args=["--quiet", "build_ext", "--build-lib", "built"])


def compile_all(folder):
    """The first failure, or None. Each file has a process of its own, so that Cython runs in parallel too."""
    commands = [
        [sys.executable, __file__, source, f"{compiled['home'](package)}.{source.stem}", folder]
        for package in compiled["PACKAGES"]
        for source in compiled["sources"](package)
        if source.suffix == ".pyx"
    ]
    commands.sort(key=lambda command: -command[2].stat().st_size)
    run = partial(
        subprocess.run, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    )
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        for done in pool.map(run, commands):
            if done.returncode:
                pool.shutdown(cancel_futures=True)
                return done.stdout or f"exit code {done.returncode}"
    return None


def put_in_place(built):
    for stale in list(ROOT.glob("*/kernels/built_*")):
        shutil.rmtree(stale)
    for folder in built.glob("*/kernels/built_*"):
        shutil.copytree(folder, ROOT / folder.relative_to(built))


def main():
    with TemporaryDirectory() as folder:
        return compile_all(folder) or put_in_place(Path(folder, "built"))


class Kernels(BuildHookInterface):
    _folder = None

    def initialize(self, version, build_data):
        if version == "editable":  # pip does this for a wheel, and the monitor may not be allowed to
            for package in compiled["PACKAGES"]:
                compileall.compile_dir(ROOT / package, quiet=2)
        if not compiled["wanted"]() or sys.maxsize < 2**32:  # the kernels take 64-bit indices
            return
        self._folder = TemporaryDirectory()
        built = Path(self._folder.name, "built")
        if failure := compile_all(self._folder.name):
            self.app.display_warning(
                f"The kernels were not compiled, so the monitor will be slower:\n{failure}"
            )
        elif version == "editable":
            put_in_place(built)
        else:
            files = {str(path): path.relative_to(built).as_posix() for path in built.glob("*/kernels/*/*")}
            build_data["force_include"] |= files
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version, build_data, artifact_path):
        if self._folder:
            self._folder.cleanup()


if __name__ == "__main__":
    sys.exit(compile_one(*sys.argv[1:]) if sys.argv[1:] else main())
