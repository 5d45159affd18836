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
from controller.errors import InputError
from controller.store.database import Database, Event, Sample
from controller.store.folder import scratch_folder
from controller.upkeep import restore
from controller.upkeep.backup import make_backup
from controller.upkeep.old_memory import gain_the_past
from controller.upkeep.restore import NoRoom, Unpacked, replace_history
from controller.upkeep.support import make_support
from controller.web.connections import bounds_of, connection_of
from controller.web.gate import Answer, Gate, refusal
from controller.web.requests import bearer, language_of, refuse_cross_site, respond
from controller.web.status import status
from drivers.sayings import joined, say

_PIECE_BYTES = 2**16

Transfer = Callable[[Daemon, web.Request], Awaitable[web.StreamResponse | Answer]]
T = TypeVar("T")

_IF_RENAMED = say("Choose a backup of this site. If it has been renamed since, use the command `gridkeeper restore`.")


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
    if refused := refuse_cross_site(request) or gate.check_token(bearer(request), f"{request.remote}"):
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
            await asyncio.wait_for(response.write(piece), bounds_of(request).stalled_s)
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
            return HTTPStatus.OK, {"done": await _restore_history(daemon, backup, f"{request.remote}")}
    except InputError as error:
        return _failed(_OUR_OWN_FAULTS.get(type(error), HTTPStatus.BAD_REQUEST), error)


async def _receive(request: web.Request, path: Path) -> Answer | None:
    with await asyncio.to_thread(path.open, "wb") as file:
        while file.tell() <= restore.MOST_BYTES:
            try:
                piece = await asyncio.wait_for(request.content.read(_PIECE_BYTES), bounds_of(request).stalled_s)
            except (TimeoutError, web.RequestPayloadError, OSError):
                return refusal(HTTPStatus.REQUEST_TIMEOUT, say("the file stopped arriving. Send it again"))
            if not piece:
                return None
            await asyncio.to_thread(file.write, piece)
    return _failed(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, restore.too_large(path))


async def _restore_history(daemon: Daemon, backup: Unpacked, by: str) -> str:
    """Gives the running daemon a backup's history, and says so. Control goes on from the daemon's own memory."""
    if backup.site not in (None, daemon.site.name):
        cause = say("this backup is of {name}, and this site is {site}", name=backup.site, site=daemon.site.name)
        raise InputError("backup", cause, _IF_RENAMED)
    recorder, journal = daemon.recorder, daemon.journal

    def latest(database: Database) -> tuple[list[Sample], list[Event]]:
        return database.minutes(recorder.day.maxlen or 0), database.latest_events(journal.recent.maxlen or 0)

    if not recorder.is_read:
        cause = say("the store cannot be read: {cause}", cause=recorder.store.fault)
        raise NoRoom(recorder.store.folder, cause, say("Check the disk, and that it has room."))
    await daemon.save()
    set_aside = await recorder.store.use_file(partial(replace_history, backup))
    gain_the_past(daemon.controller.memory, backup.memory)
    daemon.reopen_accounts()
    minutes, events = await recorder.store.use(latest) or ([], [])
    recorder.day.clear()
    recorder.day.extend(minutes)
    journal.recent.clear()
    journal.recent.extend([*events, *journal.unstored])
    recorder.last_time = max((rows[-1].time for rows in (minutes, events) if rows), default=daemon.clock.now())
    await recorder.load_books(daemon.site)
    done = say("restored a backup. The history that it replaced is kept as {file}", file=set_aside and set_aside.name)
    journal.note(daemon.clock.now(), "operator", joined([by, done], ": "))
    await daemon.save()
    return done
