"""Serves the page and the board, read-only.

The page asks and the server answers; nothing is pushed. So nothing queues up for a stalled browser, and the
page can count an answer's validity from the moment it asked, on its own clock alone.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from ipaddress import ip_address
from time import monotonic
from typing import Any

import msgspec
from aiohttp import web

from monitor.outputs.endpoint import LOOPBACK, Endpoint
from monitor.outputs.web.board import Board
from monitor.outputs.web.doorkeeper import Doorkeeper
from monitor.outputs.web.metrics import CONTENT_TYPE, Snapshot

_USAGE = "--web takes [HOST:]PORT, such as 8080, or 0.0.0.0:8080 to let other devices see the page."
_HOLD_S = 0.5  # the longest that a request waits for news
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_QUIET = logging.Logger("web", logging.CRITICAL)  # a malformed request is no news for the console

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class PageServer:
    def __init__(self, board: Board, address: str) -> None:
        self._board = board
        self._endpoint = Endpoint.parse(address.removeprefix("http://"), _USAGE)
        self._scraping = asyncio.Lock()
        self._files = {
            file.name: (file.read_bytes(), _TYPES[suffix])
            for file in (files("monitor.outputs.web") / "static").iterdir()
            if (suffix := file.name.rpartition(".")[2]) in _TYPES
        }

    @property
    def url(self) -> str:
        everywhere = self._endpoint.host in ("0.0.0.0", "::")
        return f"http://{Endpoint(LOOPBACK, self._endpoint.port) if everywhere else self._endpoint}/"

    async def start(self) -> None:
        app = web.Application(middlewares=[self._guard])
        app.router.add_get("/api/stations", self._stations)
        app.router.add_get("/api/station", self._station)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/{name:[^/]*}", self._file)
        self._runner = web.AppRunner(app, access_log=None, logger=_QUIET, shutdown_timeout=_HOLD_S)
        await self._runner.setup()
        assert self._runner.server is not None
        self._door = Doorkeeper(self._runner.server)
        try:
            self._listener = await asyncio.get_running_loop().create_server(
                self._door, self._endpoint.host, self._endpoint.port
            )
        except OSError as error:
            await self._runner.cleanup()
            raise self._endpoint.cannot_listen(error, "--web") from None
        self._private = all(ip_address(each.getsockname()[0]).is_loopback for each in self._listener.sockets)

    async def close(self) -> None:
        self._listener.close()
        await self._runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Keeps other sites' pages from reading a position through the user's browser."""
        self._door.asked(request.transport)
        if self._private and not self._is_own_name(request.host):  # DNS rebinding
            raise web.HTTPForbidden(text=f"This page is served on loopback only. Open {self.url}")
        origin = request.headers.get("Origin")
        site = request.headers.get("Sec-Fetch-Site")  # which, unlike Host, survives a reverse proxy
        if site is not None:
            foreign = site not in ("same-origin", "none")
        else:
            foreign = origin is not None and origin.partition("://")[2] != request.host
        if foreign and request.path.startswith(("/api/", "/metrics")):
            raise web.HTTPForbidden(text="Other sites may not read this.")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    def _is_own_name(self, authority: str) -> bool:
        host = authority[1:].partition("]")[0] if authority.startswith("[") else authority.partition(":")[0]
        try:
            return ip_address(host).is_loopback
        except ValueError:
            return host.lower() in ("localhost", self._endpoint.host)

    async def _file(self, request: web.Request) -> web.Response:
        if (found := self._files.get(request.match_info["name"] or "index.html")) is None:
            raise web.HTTPNotFound
        return web.Response(body=found[0], content_type=found[1], charset="utf-8")

    async def _metrics(self, request: web.Request) -> web.Response:
        async with self._scraping:  # one at a time, so that scrapers cannot take the threads that links need
            text = await asyncio.to_thread(Snapshot(self._board, monotonic()).text)
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE})

    async def _stations(self, request: web.Request) -> web.Response:
        now_s = monotonic()
        stations = [station.brief(now_s) for station in self._board.stations.values()]
        return self._json({"stations": stations, "warning": self._board.warning(now_s)})

    async def _station(self, request: web.Request) -> web.Response:
        """With `after`, the version last seen, it waits a little for a newer one."""
        asked_s, stations = monotonic(), self._board.stations
        name = request.query.get("name", "") if self._board.fleet else next(iter(stations), "")
        if (station := stations.get(name)) is None:
            return self._json({"station": None})
        if request.query.get("after") == str(station.version):
            with suppress(TimeoutError):
                async with asyncio.timeout(_HOLD_S):
                    await station.changed()
        now_s = monotonic()
        view = station.view(now_s, full="full" in request.query)
        return self._json({"station": view, "version": station.version, "held_s": now_s - asked_s})

    def _json(self, body: dict[str, Any]) -> web.Response:
        common = {"fleet": self._board.fleet, "problem": self._board.problem, "held_s": 0.0}
        return web.Response(body=msgspec.json.encode(common | body), content_type="application/json")
