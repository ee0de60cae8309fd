"""Real results of every status, for the tests of whatever shows them."""

import asyncio
import threading
from contextlib import closing, contextmanager
from functools import cache
from itertools import islice

from monitor import replay
from monitor.settings import Settings
from tests.support import data

TRUTH = (-35.31616643, 149.01015213, 802.579)


@cache
def results():
    """A real log, in which one satellite fails and then both constellations do."""
    faults = ("G01:step=200,start=60", "G:step=900,start=80", "E:step=700,start=80")
    log = data("logs/rtcm-str24-msm4-weekroll.rtcm3")
    with closing(replay(log, truth=TRUTH, settings=Settings(inject=faults))) as replayed:
        return list(islice(replayed, 100))


def result(status):
    """The last one with this status. An unavailable one has a level over its limit."""
    found = [r for r in results() if r.status == status]
    return [r for r in found if status != "unavailable" or "hpl_exceeds_hal" in r.reasons][-1]


@contextmanager
def running(output):
    """Starts an output on an event loop of its own, and gives a function that makes a call on that loop."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    def call(function, *arguments):
        async def there():
            outcome = function(*arguments)
            return await outcome if asyncio.iscoroutine(outcome) else outcome

        return asyncio.run_coroutine_threadsafe(there(), loop).result(30)

    try:
        call(output.start)
        try:
            yield call
        finally:
            call(output.close)
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
