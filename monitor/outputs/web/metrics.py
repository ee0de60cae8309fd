"""The board as Prometheus metrics. A figure that is no longer current is left out, never repeated."""

import math
from collections.abc import Iterable, Iterator

from prometheus_client import Metric, generate_latest
from prometheus_client.registry import Collector

from monitor.outputs.web.board import Board, Station
from monitor.results import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_PREFIX = "gnss_integrity_"
_LARGEST_COUNT = 2**63
_HELP = {
    "usable": "1 while the status is current, and available or caution.",
    "status": "1 for the status that holds now, which is no_data if none is current.",
    "replay": "1 if the station replays a recording.",
    "hpl_meters": "The horizontal protection level.",
    "vpl_meters": "The vertical protection level.",
    "hal_meters": "The horizontal alert limit.",
    "val_meters": "The vertical alert limit.",
    "risk_ratio": "The probability of an unannounced error over an alert limit.",
    "risk_budget_ratio": "The risk that the operation allows.",
    "satellites": "Satellites that are tracked, used or excluded.",
    "data_age_seconds": "The age of the latest epoch.",
    "epochs_total": "Epochs, by their status.",
    "alerts_total": "Alerts raised, by their severity.",
    "link_up": "1 while a source's link is up.",
    "link_bytes_total": "Bytes from a source.",
    "link_messages_total": "Messages from a source.",
    "link_bad_frames_total": "Broken frames from a source.",
    "broker_up": "1 while the display is connected to its broker.",
    "stations_dropped_total": "Station names for which the display had no room.",
}

Sample = tuple[str, dict[str, str], float | None]


class Snapshot(Collector):
    """Reads the board when it is made, so that the slower `text` can run on another thread."""

    def __init__(self, board: Board, now_s: float) -> None:
        self._samples: list[Sample] = [
            (name, {"station": station.name} | labels, value)
            for station in board.stations.values()
            for name, labels, value in _samples(station, now_s)
        ]
        if board.fleet:
            self._samples += [
                ("broker_up", {}, board.problem is None),
                ("stations_dropped_total", {}, board.dropped),
            ]

    def collect(self) -> Iterable[Metric]:
        families: dict[str, Metric] = {}
        for name, labels, value in self._samples:
            if value is None:
                continue
            if name not in families:
                kind = "counter" if name.endswith("_total") else "gauge"
                families[name] = Metric(_PREFIX + name.removesuffix("_total"), _HELP[name], kind)
            families[name].add_sample(_PREFIX + name, labels, float(value))
        return families.values()

    def text(self) -> bytes:
        return generate_latest(self)


def _samples(station: Station, now_s: float) -> Iterator[Sample]:
    status, fresh = station.status, now_s < station.expires_s
    word = "no_data"
    if status is not None and (status.status == "offline" or (fresh and status.time is not None)):
        word = status.status
    yield "usable", {}, word in (Status.AVAILABLE, Status.CAUTION)
    yield from (("status", {"status": str(one)}, one == word) for one in (*Status, "no_data", "offline"))
    yield from (("epochs_total", {"status": key.value}, n) for key, n in station.epochs.items())
    yield from (("alerts_total", {"severity": key.value}, n) for key, n in station.raised.items())
    yield "data_age_seconds", {}, now_s - station.measured_s if math.isfinite(station.measured_s) else None
    if status is None or not fresh:
        return
    yield "replay", {}, status.replay
    for name in ("hpl", "vpl", "hal", "val"):
        yield f"{name}_meters", {}, getattr(status, f"{name}_m")
    if status.risk:
        yield "risk_ratio", {}, status.risk.total
        yield "risk_budget_ratio", {}, status.risk.budget
    if epoch := station.matching_epoch(now_s):
        yield "satellites", {"state": "tracked"}, len(epoch.satellites)
        yield "satellites", {"state": "used"}, sum(satellite.used for satellite in epoch.satellites)
        yield "satellites", {"state": "excluded"}, len(epoch.excluded)
    for link in {(link.name, link.role): link for link in status.links}.values():
        labels = {"link": link.name, "role": link.role}
        yield "link_up", labels, link.up
        for name in ("bytes", "messages", "bad_frames"):
            yield f"link_{name}_total", labels, min(max(getattr(link, name), 0), _LARGEST_COUNT)
