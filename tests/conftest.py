import os
from collections import Counter

import pytest
from hypothesis import settings

from tests.support import NO_DATA, NO_PROGRAM

# Set before numpy loads: its threads only spin on matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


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
    for reason, count in Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped).items():
        remedy = ""
        if reason == NO_DATA:
            remedy = "docs/design.md says where they come from; GNSS_INTEGRITY_DATA names their folder."
        elif reason.startswith(NO_PROGRAM):
            remedy = "On Debian, .ci/run installs it."
        terminal.write_line(f"Left out: {count} tests, each of which {reason}. {remedy}")
