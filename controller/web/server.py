"""Serves the page, the API and the metrics."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from http import HTTPStatus
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler as AnyHandler
from aiohttp.typedefs import Middleware
from prometheus_client import CollectorRegistry, disable_created_metrics, generate_latest

from controller.daemon.loop import Daemon
from controller.errors import InputError
from controller.language.catalogue import page_words, translate_document
from controller.plan.document import plan_document
from controller.site.endpoint import Endpoint
from controller.web import transfers
from controller.web.connections import BOUNDS, Bounds, RequestLog, Turns, bounds_of, connection_of, listening
from controller.web.gate import MOST_BYTES, Answer, Gate, host_name, is_served, refusal
from controller.web.history import HistoryRoutes
from controller.web.metrics import DaemonCollector
from controller.web.requests import bearer, language_of, refuse_cross_site, respond, search_of
from controller.web.status import customers, healthy, history, status
from drivers.fault_log import BurstLog
from drivers.sayings import say

log = logging.getLogger(__name__)

PAGE = Path(__file__).parent / "page"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_UNDER_ANY_HOST = ("/healthz", "/metrics")
"""Monitors reach these by whatever name they were given, and carry no token."""
Handler = Callable[[web.Request], Awaitable[web.Response]]


def make_app(daemon: Daemon, own_name: str = "localhost") -> web.Application:
    """`own_name` is the host that it was told to serve at."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry, gate, bursts, turns = CollectorRegistry(), Gate(daemon), BurstLog(log), Turns()
    registry.register(DaemonCollector(daemon))

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if healthy(daemon) else web.Response(text="not cycling\n", status=503)

    async def metrics(_: web.Request) -> web.Response:
        async with turns.take():
            body = generate_latest(registry)
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def act(request: web.Request) -> web.Response:
        return respond(await _act(gate, request), language_of(request))

    async def close_logs(_: web.Application) -> None:
        gate.close()
        bursts.close()

    def plan(_: web.Request) -> object:
        latest = daemon.controller.lookahead.plan
        return latest and plan_document(daemon.site, latest)

    async def words(request: web.Request) -> web.Response:
        return web.json_response(page_words(language_of(request)))

    past = HistoryRoutes(daemon)
    routes = {
        "/healthz": health,
        "/metrics": metrics,
        "/api/v1/status": _json(lambda _: status(daemon), turns),
        "/api/v1/history": _json(lambda _: history(daemon), turns),
        "/api/v1/plan": _json(plan, turns),
        "/api/v1/customers": _json(lambda request: customers(daemon, *search_of(request)), turns),
        "/api/v1/energy": past.energy,
        "/api/v1/energy.csv": past.energy_csv,
        "/api/v1/words": words,
        "/report": past.report,
    }
    routes |= {
        f"/{path.name}".replace("index.html", ""): _file(path) for path in PAGE.iterdir() if path.suffix in _TYPES
    }
    app = web.Application(middlewares=[_keep_time, _host_check(daemon, own_name, gate, bursts), _refuse_bad_input])
    app.add_routes([*(web.get(path, handler) for path, handler in routes.items()), web.post("/api/v1/actions", act)])
    app.add_routes(transfers.routes(daemon, gate))
    app.on_response_prepare.append(_add_headers)
    app.on_cleanup.append(close_logs)
    return app


@web.middleware
async def _keep_time(request: web.Request, handler: AnyHandler) -> web.StreamResponse:
    if request.transport is None:
        raise ConnectionResetError("the client has gone")
    connection = connection_of(request)
    if connection is None:
        return await handler(request)
    with connection.answering():
        response = await handler(request)
    # The rest of this request may be thrown away, so no other can follow it.
    if connection.overfull or not request.content.is_eof():
        response.force_close()
    return response


@web.middleware
async def _refuse_bad_input(request: web.Request, handler: AnyHandler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        return respond(refusal(HTTPStatus.BAD_REQUEST, str(error)))


def _host_check(daemon: Daemon, own_name: str, gate: Gate, bursts: BurstLog) -> Middleware:
    # As a browser spells a name that is not in ASCII.
    own_name = own_name.encode("idna").decode()

    @web.middleware
    async def check(request: web.Request, handler: AnyHandler) -> web.StreamResponse:
        control, host = daemon.site.control, request.headers.get("Host", "")
        if request.path in _UNDER_ANY_HOST or is_served(host, (own_name, *control.allowed_hosts)):
            return await handler(request)
        if control.token and (token := bearer(request)):
            # The answer tells a right token from a wrong one, so this is a guess like any other.
            refused = gate.check_token(token, f"{request.remote}")
            return respond(refused) if refused else await handler(request)
        why = (
            f"{host_name(host) or 'that'} is not a name of this gateway. If it should be, add it to "
            "control.allowed_hosts in the site file, and reload. The gateway's IP address always works"
        )
        bursts.warn(f"a request from {request.remote} was refused for its Host", f": {why}")
        return respond(refusal(HTTPStatus.FORBIDDEN, why))

    return check


async def _act(gate: Gate, request: web.Request) -> Answer:
    if refused := refuse_cross_site(request):
        return refused
    body_s = bounds_of(request).body_s
    try:
        async with asyncio.timeout(body_s):
            body = await _body(request)
    except TimeoutError:
        return refusal(HTTPStatus.REQUEST_TIMEOUT, say("an action must arrive within {seconds:g} s", seconds=body_s))
    except (web.RequestPayloadError, OSError):
        return refusal(HTTPStatus.BAD_REQUEST, say("the request's body cannot be read"))
    if connection := connection_of(request):
        connection.acting = True
    return await gate.submit(body, bearer(request), f"{request.remote}")


async def _body(request: web.Request) -> bytes:
    """No more of it than shows that it is too long."""
    try:
        return await request.content.readexactly(MOST_BYTES + 1)
    except asyncio.IncompleteReadError as whole:
        return whole.partial


def _json(document: Callable[[web.Request], object], turns: Turns) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        async with turns.take():
            return web.json_response(translate_document(document(request), language_of(request)))

    return handle


def _file(path: Path) -> Handler:
    text = path.read_text("utf-8")

    async def handle(_: web.Request) -> web.Response:
        return web.Response(text=text, content_type=_TYPES[path.suffix])

    return handle


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


@asynccontextmanager
async def serving(daemon: Daemon, at: Endpoint, bounds: Bounds = BOUNDS) -> AsyncIterator[Endpoint]:
    """Yields the address in use, which tells the port if 0 was asked for."""
    request_log = RequestLog()
    # aiohttp's own timer must not be the first to run out, and in some versions it is 75 s.
    runner = web.AppRunner(
        make_app(daemon, at.host),
        access_log=None,
        logger=request_log,
        shutdown_timeout=1,
        keepalive_timeout=bounds.answer_s + bounds.headers_s,
    )
    await runner.setup()
    assert runner.server is not None
    request_log.watch(runner.server)
    async with AsyncExitStack() as stack:
        stack.callback(request_log.bursts.close)
        try:
            server = await stack.enter_async_context(listening(runner.server, at, bounds))
        except OSError as error:
            await runner.cleanup()
            remedy = "Choose another address with --http HOST:PORT."
            raise InputError(at, f"cannot serve HTTP here ({error.strerror})", remedy) from None
        try:
            yield Endpoint(at.host, server.sockets[0].getsockname()[1])
        finally:
            # Answers that are under way get their second, before `listening` drops what is left.
            server.close()
            await runner.cleanup()
