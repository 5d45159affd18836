"""Serves the page, the API and the metrics."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from prometheus_client import CollectorRegistry, disable_created_metrics, generate_latest

from controller.daemon.loop import Daemon
from controller.errors import InputError
from controller.plan.document import plan_document
from controller.site.endpoint import Endpoint
from controller.web.gate import MOST_BYTES, Gate, refusal
from controller.web.metrics import DaemonCollector
from controller.web.status import healthy, history, status

PAGE = Path(__file__).parent / "page"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
Handler = Callable[[web.Request], Awaitable[web.Response]]


def make_app(daemon: Daemon) -> web.Application:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry, gate = CollectorRegistry(), Gate(daemon)
    registry.register(DaemonCollector(daemon))

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if healthy(daemon) else web.Response(text="not cycling\n", status=503)

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(registry), headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        )

    async def act(request: web.Request) -> web.Response:
        if _cross_site(request):
            code, answer = refusal(HTTPStatus.FORBIDDEN, "actions from another site's page are refused")
        else:
            scheme, _, token = request.headers.get("Authorization", "").partition(" ")
            bearer = token if scheme.lower() == "bearer" else ""
            code, answer = await gate.submit(await _body(request), bearer, f"{request.remote}")
        return web.json_response(answer, status=code)

    def plan() -> object:
        latest = daemon.controller.lookahead.plan
        return latest and plan_document(daemon.site, latest)

    routes = {
        "/healthz": health,
        "/metrics": metrics,
        "/api/v1/status": _json(lambda: status(daemon)),
        "/api/v1/history": _json(lambda: history(daemon)),
        "/api/v1/plan": _json(plan),
    }
    routes |= {
        f"/{path.name}".replace("index.html", ""): _file(path) for path in PAGE.iterdir() if path.suffix in _TYPES
    }
    app = web.Application()
    app.add_routes([*(web.get(path, handler) for path, handler in routes.items()), web.post("/api/v1/actions", act)])
    app.on_response_prepare.append(_add_headers)
    return app


async def _body(request: web.Request) -> bytes:
    """No more of it than shows that it is too long."""
    try:
        return await request.content.readexactly(MOST_BYTES + 1)
    except asyncio.IncompleteReadError as whole:
        return whole.partial


def _cross_site(request: web.Request) -> bool:
    origin = request.headers.get("Origin")
    try:
        foreign = origin is not None and urlsplit(origin).netloc != request.host
    except ValueError:
        return True
    return foreign or request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")


def _json(document: Callable[[], object]) -> Handler:
    async def handle(_: web.Request) -> web.Response:
        return web.json_response(document())

    return handle


def _file(path: Path) -> Handler:
    text = path.read_text("utf-8")

    async def handle(_: web.Request) -> web.Response:
        return web.Response(text=text, content_type=_TYPES[path.suffix])

    return handle


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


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
