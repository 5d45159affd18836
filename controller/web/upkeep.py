"""Backups and the support bundle, over HTTP.

Files pass through the disk a piece at a time, and the work is done in a child, so that the cycle keeps its time and the
daemon its size. One transfer runs at a time, and only for whoever has the token.
"""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from tempfile import gettempdir
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from controller import children
from controller.daemon.loop import Daemon
from controller.daemon.restoring import restore_history
from controller.errors import InputError
from controller.store.folder import scratch_folder
from controller.upkeep import restore
from controller.upkeep.backup import make_backup
from controller.upkeep.support import make_support
from controller.web.asking import bearer, cross_site, respond
from controller.web.connections import BOUNDS, Bounds, connection_of
from controller.web.gate import Answer, Gate, refusal
from controller.web.query import language_of
from controller.web.status import status
from drivers.sayings import say

_PIECE_BYTES = 2**16

Transfer = Callable[[Daemon, web.Request], Awaitable[web.StreamResponse | Answer]]
T = TypeVar("T")


class _ChildFailed(InputError):
    """The fault is the gateway's, and not a file's."""


_OUR_OWN_FAULTS = {restore.NoRoom: HTTPStatus.INSUFFICIENT_STORAGE, _ChildFailed: HTTPStatus.SERVICE_UNAVAILABLE}


def routes(daemon: Daemon, gate: Gate) -> list[web.RouteDef]:
    busy = asyncio.Lock()

    def guarded(transfer: Transfer) -> Handler:
        async def handle(request: web.Request) -> web.StreamResponse:
            answer = _refused(request, gate, busy) or await _alone(busy, transfer(daemon, request), request)
            return answer if isinstance(answer, web.StreamResponse) else respond(answer, language_of(request))

        return handle

    return [
        web.get("/api/v1/backup", guarded(_backup), allow_head=False),
        web.get("/api/v1/support", guarded(_support), allow_head=False),
        web.post("/api/v1/restore", guarded(_restore)),
    ]


def _refused(request: web.Request, gate: Gate, busy: asyncio.Lock) -> Answer | None:
    if cross_site(request):
        return refusal(HTTPStatus.FORBIDDEN, say("actions from another site's page are refused"))
    if refused := gate.check_token(bearer(request), f"{request.remote}"):
        return refused
    if busy.locked():
        return refusal(HTTPStatus.CONFLICT, say("another file is on its way. Try again when that has ended"))
    return None


async def _alone(
    busy: asyncio.Lock, transfer: Awaitable[web.StreamResponse | Answer], request: web.Request
) -> web.StreamResponse | Answer:
    # Nothing has waited since the headers came, so the body has not yet met the bound of an ordinary request.
    if connection := connection_of(request):
        # Twice the file's limit leaves room for the framing of a body that comes in chunks.
        connection.transferring(2 * restore.MOST_BYTES if request.method == "POST" else 0)
    async with busy:
        return await transfer


def _failed(code: HTTPStatus, error: InputError) -> Answer:
    """With no place, which would be a path on the gateway."""
    return refusal(code, error.what)


def _bounds(request: web.Request) -> Bounds:
    connection = connection_of(request)
    return connection.bounds if connection else BOUNDS


async def _backup(daemon: Daemon, request: web.Request) -> web.StreamResponse | Answer:
    make = partial(make_backup, daemon.site.name, daemon.site_file, daemon.recorder.store.folder)
    return await _download(daemon, request, "backup", make)


async def _support(daemon: Daemon, request: web.Request) -> web.StreamResponse | Answer:
    make = partial(make_support, daemon.site_file, daemon.recorder.store.folder, status(daemon))
    return await _download(daemon, request, "support", make)


async def _download(
    daemon: Daemon, request: web.Request, kind: str, make: Callable[[Path], object]
) -> web.StreamResponse | Answer:
    await daemon.save()
    site, day = re.sub(r"[^A-Za-z0-9]+", "-", daemon.site.name).strip("-"), daemon.site.local(daemon.clock.now()).date()
    # Not in the state folder: a disk that is failing is the very time to take a copy.
    with scratch_folder(Path(gettempdir())) as scratch:
        file = scratch / f"{site or 'gridkeeper'}-{kind}-{day}.zip"
        try:
            await _in_child(partial(make, file))
        except InputError as error:
            return _failed(HTTPStatus.SERVICE_UNAVAILABLE, error)
        return await _send(request, file)


async def _in_child(work: Callable[[], T]) -> T:
    """In a thread, work on a ten-year store would add 20 MB to the daemon for good."""
    try:
        return await children.call(work, raises=(InputError,))
    except (OSError, children.Died):
        cause, remedy = say("the gateway could not finish this"), say("See its log, and try again.")
        raise _ChildFailed("the gateway", cause, remedy) from None


async def _send(request: web.Request, path: Path) -> web.StreamResponse:
    headers = {"Content-Type": "application/zip", "Content-Disposition": f'attachment; filename="{path.name}"'}
    response = web.StreamResponse(headers=headers)
    response.content_length = (await asyncio.to_thread(path.stat)).st_size
    with await asyncio.to_thread(path.open, "rb") as file, _dropping_if_stalled(request):
        await response.prepare(request)
        while piece := await asyncio.to_thread(file.read, _PIECE_BYTES):
            await asyncio.wait_for(response.write(piece), _bounds(request).stalled_s)
    return response


@contextmanager
def _dropping_if_stalled(request: web.Request) -> Iterator[None]:
    with suppress(TimeoutError, ConnectionError):
        yield
        return
    if connection := connection_of(request):
        connection.drop()


async def _restore(daemon: Daemon, request: web.Request) -> Answer:
    folder, too_large = daemon.recorder.store.folder, restore.too_large("")
    if (request.content_length or 0) > restore.MOST_BYTES:
        return _failed(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, too_large)
    try:
        with restore.scratch_in(folder) as scratch:
            restore.check_room(folder, request.content_length or restore.MOST_BYTES)
            if refused := await _receive(request, scratch / "upload"):
                return refused
            backup = await _in_child(partial(restore.unpack, scratch / "upload", scratch))
            return HTTPStatus.OK, {"done": await restore_history(daemon, backup, f"{request.remote}")}
    except InputError as error:
        return _failed(_OUR_OWN_FAULTS.get(type(error), HTTPStatus.BAD_REQUEST), error)


async def _receive(request: web.Request, path: Path) -> Answer | None:
    with await asyncio.to_thread(path.open, "wb") as file:
        while file.tell() <= restore.MOST_BYTES:
            try:
                piece = await asyncio.wait_for(request.content.read(_PIECE_BYTES), _bounds(request).stalled_s)
            except (TimeoutError, web.RequestPayloadError, OSError):
                return refusal(HTTPStatus.REQUEST_TIMEOUT, say("the file stopped arriving. Send it again"))
            if not piece:
                return None
            await asyncio.to_thread(file.write, piece)
    return _failed(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, restore.too_large(path))
