"""Simulated mishaps, kept in tests/data/cases, and what is asked of their results."""

import monitor
from monitor.settings.files import settings_from
from tests.recordings import misleading
from tests.support import OWN

TOULOUSE = 43.619, 1.3721, 201.0


def replayed(*names, reference=None, truth=TOULOUSE, **settings):
    def path(name):
        return OWN / f"cases/{name}.gz"

    return list(
        monitor.replay(
            *map(path, names),
            references=[path(reference)] if reference else [],
            truth=path(f"{truth}.truth.csv") if isinstance(truth, str) else truth,
            settings=settings_from(settings, ""),
        )
    )


def usable(results):
    return [result for result in results if result.status.usable]


def noticed(results, *codes):
    return [result for result in results if any(notice.code in codes for notice in result.notices)]


def wrongly_usable(results):
    return misleading(usable(results))
