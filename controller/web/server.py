"""Serves the daemon's routes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from controller.daemon.loop import Daemon
from controller.errors import InputError
from controller.site.wiring import Endpoint
from controller.web.metrics import DaemonCollector
from controller.web.status import healthy, status


def make_app(daemon: Daemon) -> web.Application:
    registry = CollectorRegistry()
    registry.register(DaemonCollector(daemon))

    async def index(_: web.Request) -> web.Response:
        now = status(daemon)
        lines = [f"gridkeeper: {now['site']}", f"{now['mode']}, {now['strategy']}: {now['reason']}", ""]
        return web.Response(text="\n".join([*lines, "/api/v1/status", "/metrics", "/healthz", ""]))

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if healthy(daemon) else web.Response(text="not cycling\n", status=503)

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def api_status(_: web.Request) -> web.Response:
        return web.json_response(status(daemon))

    app = web.Application()
    routes = {"/": index, "/healthz": health, "/metrics": metrics, "/api/v1/status": api_status}
    app.add_routes(web.get(path, handler) for path, handler in routes.items())
    return app


@asynccontextmanager
async def serving(daemon: Daemon, at: Endpoint) -> AsyncIterator[Endpoint]:
    """Yields the address in use, which tells the port if 0 was asked for."""
    runner = web.AppRunner(make_app(daemon), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, at.host, at.port).start()
        except OSError as error:
            remedy = "Choose another address with --http HOST:PORT."
            raise InputError(at, f"cannot serve HTTP here ({error.strerror})", remedy) from None
        yield Endpoint(at.host, runner.addresses[0][1])
    finally:
        await runner.cleanup()
