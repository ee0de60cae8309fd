import os
from collections import Counter
from itertools import count

import pytest
from hypothesis import settings

from tests.support import NO_DATA, NO_KERNELS, NO_PROGRAM, NOT_REMADE

# Set before numpy loads: its threads only spin on matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_CACHES = count()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def cache_of_wider_fixtures(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        _move_cache(patch, tmp_path_factory.mktemp("cache"))
        # Or each test that draws would build the list of fonts again.
        patch.setenv("MPLCONFIGDIR", str(tmp_path_factory.mktemp("matplotlib")))
        yield


@pytest.fixture(autouse=True)
def cache(cache_of_wider_fixtures, tmp_path_factory):
    """Each test's live runs start cold, and none touches the user's store."""
    folder = tmp_path_factory.getbasetemp() / f"cache-{next(_CACHES)}"
    with pytest.MonkeyPatch.context() as patch:
        _move_cache(patch, folder)
        yield folder


def _move_cache(patch, folder):
    patch.setenv("XDG_CACHE_HOME", str(folder))
    patch.setenv("WIN_PD_OVERRIDE_LOCAL_APPDATA", str(folder))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report


def pytest_unconfigure(config):
    """The last lines say what was left out, and how to get it."""
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    skipped = terminal.stats.get("skipped", ()) if terminal else ()
    for reason, number in Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped).items():
        remedy = ""
        if reason == NO_DATA:
            remedy = "`python -m validation.fetch FOLDER` fetches them; then set GNSS_INTEGRITY_DATA=FOLDER."
        elif reason == NOT_REMADE:
            remedy = "docs/validation.md says which, in its last section."
        elif reason == NO_KERNELS:
            remedy = "Install the project again where there is a C compiler."
        elif reason.startswith(NO_PROGRAM):
            remedy = "On Debian, .ci/run installs it."
        terminal.write_line(f"Left out: {number} tests, each of which {reason}. {remedy}")
