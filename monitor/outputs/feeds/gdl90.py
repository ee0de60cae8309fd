"""The GDL 90 feed, for flight-bag apps."""

from monitor.outputs.endpoint import Endpoint
from monitor.outputs.feeds import gdl90_messages as messages
from monitor.outputs.feeds.datagrams import Datagrams
from monitor.outputs.feeds.feed import Feed
from monitor.results import Result

_USAGE = "--gdl90 takes the address of the app's device, as HOST[:PORT]."
_USUAL_PORT = 4000


class Gdl90Output(Feed):
    def __init__(self, address: str) -> None:
        endpoint = Endpoint.parse(address.removeprefix("udp://"), _USAGE, _USUAL_PORT)
        super().__init__(Datagrams(endpoint), f"gdl90 {endpoint}")
        self._beat = b""

    def encode(self, result: Result) -> list[bytes]:
        # The heartbeat changes with the second and with the validity, which is when it is due.
        earlier, self._beat = self._beat, messages.heartbeat(result)
        due = self._beat != earlier or result.time is None
        parts = [self._beat, messages.identification(result)] if due else []
        # Some apps never read NIC, and would take an empty report for a position at 0° N 0° E.
        if result.position is not None and messages.has_fix(result):
            parts.append(messages.ownship(result, result.position))
            parts.append(messages.geometric_altitude(result.position.height_m, result.accuracy))
        return [messages.frame(part) for part in parts]

    def between_epochs(self, result: Result) -> list[bytes]:
        return [messages.frame(self._beat)]
