"""Protects the daemon's descriptors, memory, time and log from clients that are many, slow, gone or malformed.

aiohttp has no cap on connections, and no time limit on a body or an answer. Its one timer, for keep-alive, is an hour,
and closes a socket only once the client has read what is waiting. So each connection is held here, and aiohttp speaks
HTTP through it. At the cap an old connection gives way. To refuse the new one would let a flood lock everybody out.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, NamedTuple, cast

from aiohttp import StreamReader, web
from aiohttp.http import HttpProcessingError, RawRequestMessage

from controller.site.endpoint import Endpoint
from drivers.fault_log import BurstLog

log = logging.getLogger(__name__)

_ACCEPTED_AT_ONCE = 8
"""A request takes about five turns of the loop to be answered. Far fewer than the cap may arrive meanwhile."""
_KERNEL_BACKLOG = 1024
"""Connections that wait in the kernel cost no descriptor. One that finds no room there is retried after a second."""
_READ_BYTES = 8 * 1024
"""In a turn of the loop. A handler thus has eight turns to claim a large body, before any of it is thrown away."""
_BULK_READ_BYTES = 64 * 1024

_MALFORMED = "a malformed HTTP request was refused"


class Bounds(NamedTuple):
    connections: int = 128
    """An eighth of the usual 1,024 descriptors, and enough for twenty browsers with six each."""
    headers_s: float = 10.0
    body_s: float = 10.0
    """Each is a few packets, and the page itself gives up on an action after 10 s."""
    answer_s: float = 75.0
    """To read an answer and begin the next request. It outlasts a scrape each minute, and a proxy's usual 60 s."""
    request_bytes: int = 64 * 1024
    """Sixteen times the largest action, to leave room for cookies. aiohttp alone would keep 1 MB of headers."""
    transfer_s: float = 1800.0
    stalled_s: float = 60.0
    """For a backup on its way, in all and with nothing moving. Ten years, or 26 MB, arrive in time at 120 kbit/s."""


BOUNDS = Bounds()


class Connection(asyncio.BufferedProtocol):
    """One client's socket. It always has a deadline, which bytes that trickle in do not move."""

    def __init__(self, http: asyncio.Protocol, pool: "_Pool") -> None:
        self._http, self._pool, self.bounds = http, pool, pool.bounds
        self.address = ""
        self.acting = False
        self.overfull = False
        """It has sent more than a request may hold. All that follows is thrown away."""
        self._received_bytes = self._granted_bytes = 0
        self._idle = False
        self._handler: asyncio.Task[object] | None = None
        self._deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        # A client that has already hung up has no address.
        self.address = (transport.get_extra_info("peername") or ("an unknown address",))[0]
        self._http.connection_made(transport)
        self._allow(self.bounds.headers_s)
        self._pool.admit(self)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._pool.buffer if self.overfull or self._granted_bytes else self._pool.buffer[:_READ_BYTES]

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._pool.buffer[:nbytes]))

    def data_received(self, data: bytes) -> None:
        if self.overfull:
            return
        if self._idle:
            self._idle = False
            self._allow(self.bounds.headers_s)
        room = self.bounds.request_bytes + self._granted_bytes - self._received_bytes
        self._received_bytes += len(data)
        # It is not dropped, since a client that is still sending would then miss the answer that says why.
        self.overfull = len(data) > room
        try:
            self._http.data_received(data[:room])
        except ValueError:
            # Some versions of aiohttp let the error of a malformed URL out of the parser.
            self.drop()

    def eof_received(self) -> bool | None:
        return self._http.eof_received()

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._forget()
        self._http.connection_lost(exc)
        # Requests that wait their turn must not pile up behind the cap. An action is seen through.
        if self._handler and not self.acting:
            self._handler.cancel()

    def drop(self) -> None:
        self._forget()
        # `close` would wait for ever on a client that does not read.
        self._transport.abort()

    @contextmanager
    def answering(self) -> Iterator[None]:
        """From the end of a request's headers until its answer is ready to be sent."""
        self._idle, self._handler = False, asyncio.current_task()
        self._allow(self.bounds.body_s + self.bounds.answer_s)
        try:
            yield
        finally:
            self._idle, self._handler = True, None
            self.acting, self._received_bytes, self._granted_bytes = False, 0, 0
            self._allow(self.bounds.answer_s)

    def transferring(self, body_bytes: int) -> None:
        """Lifts the bounds for the request that is being answered. It is for one at a time, that has the token."""
        self.acting, self._granted_bytes = True, body_bytes
        self._allow(self.bounds.transfer_s)

    def _allow(self, seconds: float) -> None:
        if self._deadline:
            self._deadline.cancel()
        if not self._transport.is_closing() or self._transport.get_write_buffer_size():
            self._deadline = asyncio.get_running_loop().call_later(seconds, self.drop)
        self._pool.renew(self)

    def _forget(self) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._pool.open.pop(self, None)


class _Pool:
    def __init__(self, bounds: Bounds) -> None:
        self.bounds, self.bursts = bounds, BurstLog(log)
        self.open: dict[Connection, None] = {}
        """In order. The first has gone longest without getting any further."""
        self.buffer = memoryview(bytearray(_BULK_READ_BYTES))
        """One serves all, since each read is passed on before the next."""

    def renew(self, connection: Connection) -> None:
        if connection in self.open:
            self.open[connection] = self.open.pop(connection)

    def admit(self, connection: Connection) -> None:
        self.open[connection] = None
        if len(self.open) <= self.bounds.connections:
            return
        # An operator must hear whether an action was taken. The newcomer is never acting, so there is always one.
        waiting = [each for each in self.open if not each.acting]
        busiest, held = Counter(each.address for each in waiting).most_common(1)[0]
        # A flood from one address then pushes out only its own, and not an operator on a slow link.
        hogs = held > self.bounds.connections / 4
        next(each for each in waiting if each.address == busiest or not hogs).drop()
        self.bursts.warn(
            f"HTTP is at its limit of {self.bounds.connections} connections, and an old one gave way",
            f". {busiest} holds {held}. Control of the plant goes on",
        )


def connection_of(request: web.BaseRequest) -> Connection | None:
    """None once the client has gone, or if the application is served by other means than `listening`."""
    protocol = request.transport.get_protocol() if request.transport else None
    return protocol if isinstance(protocol, Connection) else None


def bounds_of(request: web.BaseRequest) -> Bounds:
    connection = connection_of(request)
    return connection.bounds if connection else BOUNDS


@asynccontextmanager
async def listening(
    http: Callable[[], asyncio.Protocol], at: Endpoint, bounds: Bounds
) -> AsyncIterator[asyncio.Server]:
    pool = _Pool(bounds)
    server = await asyncio.get_running_loop().create_server(
        lambda: Connection(http(), pool), at.host, at.port, backlog=_ACCEPTED_AT_ONCE
    )
    try:
        # asyncio has one number for how many it accepts in a turn and how many may wait, so the second is set again.
        for listener in server.sockets:
            with listener.dup() as same:
                same.listen(_KERNEL_BACKLOG)
        yield server
    finally:
        server.close()
        for connection in list(pool.open):
            connection.drop()
        pool.bursts.close()


class Turns:
    """Leaves the cycle half of the time, however much clients ask for.

    Documents are made on the cycle's own event loop, and the cycle needs many turns of that loop. So they are made one
    at a time, and each is followed by a rest as long as it took.
    """

    def __init__(self) -> None:
        self._lock = asyncio.Lock()

    @asynccontextmanager
    async def take(self) -> AsyncIterator[None]:
        await self._lock.acquire()
        loop = asyncio.get_running_loop()
        began = loop.time()
        try:
            yield
        finally:
            loop.call_later(loop.time() - began, self._lock.release)


class RequestLog(logging.LoggerAdapter[logging.Logger]):
    """aiohttp logs a traceback for each malformed request, and quotes the line at fault, which may hold the token."""

    def __init__(self) -> None:
        super().__init__(log)
        self.bursts = BurstLog(log)

    def watch(self, server: web.Server) -> None:
        """A whole URL with a bad host fails as the request is built, which aiohttp neither catches nor logs here."""
        build = server.request_factory

        def build_or_hang_up(
            message: RawRequestMessage, payload: StreamReader, protocol: web.RequestHandler, *rest: Any
        ) -> web.BaseRequest:
            try:
                return build(message, payload, protocol, *rest)
            except ValueError:
                self.bursts.warn(_MALFORMED)
                protocol.force_close()
                return build(message._replace(url=message.url.relative()), payload, protocol, *rest)

        server.request_factory = build_or_hang_up

    def exception(self, msg: object, *args: object, exc_info: Any = True, **_: Any) -> None:
        if isinstance(exc_info, ConnectionError):
            return
        if _is_malformed(exc_info):
            self.bursts.warn(_MALFORMED, f". It came from {args[0]}" if args else "")
        elif self.bursts.begins(f"an HTTP request failed with {type(exc_info).__name__}"):
            # This one is a fault of ours, so its traceback is wanted.
            log.error(msg, *args, exc_info=exc_info)


def _is_malformed(error: object) -> bool:
    # aiohttp quotes an unknown Expect header in its answer, and fails if that is not text.
    bad_expect = isinstance(error, UnicodeEncodeError) and error.object.startswith("Unknown Expect")
    return bad_expect or isinstance(error, HttpProcessingError | web.RequestPayloadError)
