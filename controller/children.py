"""Child processes, for work that may hang, crash, or take memory that the daemon would never give back.

`call` runs one function in a child and returns its result. `Child` keeps a child and exchanges messages with it.
Either way, the child is this module. Its standard input is a socket that carries pickles both ways, so nothing that
it prints can be taken for an answer. The first message is the function that it is to run.
"""

import asyncio
import os
import pickle
import signal
import socket
import struct
import subprocess
import sys
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
Started = Callable[[asyncio.subprocess.Process], None]

_COMMAND = sys.executable, "-P", "-m", "controller.children"
"""With -P, a folder called `controller` in the working directory is not taken for ours."""
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}
_STDERR = 2
"""Whatever a child prints goes here, and never into a command's JSON."""
_LENGTH = struct.Struct("!I")
_CHUNK_BYTES = 2**16
_SENDS_WITHIN_S = 2.0
"""A `Child` is already listening when it is sent a message, so only a frozen one takes any time."""
_DIES_WITHIN_S = 0.2


class Died(Exception):
    """A child ended without answering. `last_words` is the last line that it printed, if that was captured."""

    def __init__(self, code: int, last_words: str = "") -> None:
        super().__init__(code, last_words)
        self.code, self.last_words = code, last_words


class Channel:
    """One end of the socket. Sending or receiving raises an OSError once the other end has gone."""

    def __init__(self, end: socket.socket) -> None:
        self._socket, self._received = end, bytearray()

    def send(self, message: object, wait_s: float | None = None) -> None:
        self._socket.settimeout(wait_s)
        self._socket.sendall(_framed(message))

    def receive(self, wait_s: float | None = None) -> Any:
        """The next message, or None if a whole one has not come in that time."""
        self._socket.settimeout(wait_s)
        while not self._holds_a_message():
            try:
                self._keep(self._socket.recv(_CHUNK_BYTES))
            except (TimeoutError, BlockingIOError):
                return None
        return self._take_message()

    async def exchange(self, message: object) -> Any:
        """Sends a message and waits for the answer, without holding up the event loop."""
        loop = asyncio.get_running_loop()
        self._socket.setblocking(False)
        await loop.sock_sendall(self._socket, _framed(message))
        while not self._holds_a_message():
            self._keep(await loop.sock_recv(self._socket, _CHUNK_BYTES))
        return self._take_message()

    def _keep(self, chunk: bytes) -> None:
        if not chunk:
            raise ConnectionResetError
        self._received += chunk

    def _holds_a_message(self) -> bool:
        return len(self._received) >= _LENGTH.size and len(self._received) >= self._message_end()

    def _message_end(self) -> int:
        return _LENGTH.size + int(_LENGTH.unpack_from(self._received)[0])

    def _take_message(self) -> Any:
        end = self._message_end()
        data, self._received = self._received[_LENGTH.size : end], self._received[end:]
        return pickle.loads(data)


async def call(
    work: Callable[[], T],
    *,
    raises: tuple[type[Exception], ...] = (),
    capture: bool = False,
    started: Started | None = None,
) -> T:
    """Runs `work` in a child. To cancel this, as `asyncio.timeout` does, kills the child.

    An error of a kind in `raises` is raised again here. Any other failure raises `Died`, or an OSError if no child
    could be started. With `capture`, what the child prints is kept out of the log.
    """
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            process = await asyncio.create_subprocess_exec(
                *_COMMAND,
                stdin=theirs.fileno(),
                stdout=subprocess.PIPE if capture else _STDERR,
                stderr=subprocess.STDOUT,
                env=os.environ | _ENVIRONMENT,
            )
        # Its output is read meanwhile, since a child that has filled the pipe would wait for ever.
        ending, answer = asyncio.create_task(process.communicate()), None
        try:
            if started:
                started(process)
            with suppress(OSError):
                answer = await Channel(ours).exchange(partial(_answer, work, raises))
            await asyncio.wait([ending])
        finally:
            if process.returncode is None:
                process.kill()
            printed, _ = await ending
    if answer is None:
        last_words = (printed or b"").decode(errors="replace").strip().rpartition("\n")[2]
        raise Died(process.returncode or 0, last_words)
    result: T
    result, error = answer
    if error:
        raise error
    return result


class Child:
    """Runs `work`, which is given the child's end of the channel. Sending or receiving raises `Died` if it has ended.

    `end()` kills it, with any process that it has started. So does dropping the last reference, or the parent's exit.
    """

    def __init__(self, work: Callable[[Channel], None]) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                _COMMAND, stdin=theirs.fileno(), stdout=_STDERR, process_group=0, env=os.environ | _ENVIRONMENT
            )
        self._channel = Channel(ours)
        self.end = weakref.finalize(self, _kill_group, self._process, ours)
        self.send(work)

    def send(self, message: object) -> None:
        try:
            self._channel.send(message, _SENDS_WITHIN_S)
        except OSError:
            raise self._died() from None

    def receive(self, wait_s: float) -> Any:
        """The next message, or None if it has not come in that time."""
        try:
            return self._channel.receive(wait_s)
        except OSError:
            raise self._died() from None

    def _died(self) -> Died:
        self.end()
        return Died(self._process.returncode or 0)


def _framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return _LENGTH.pack(len(data)) + data


def _kill_group(process: subprocess.Popen[bytes], end: socket.socket) -> None:
    end.close()
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_DIES_WITHIN_S)


def _answer(work: Callable[[], object], raises: tuple[type[Exception], ...], channel: Channel) -> None:
    try:
        channel.send((work(), None))
    except raises as error:
        channel.send((None, error))


def _serve() -> None:
    """The child leaves Ctrl-C to its parent, and the processor and the memory to the control cycle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(10)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # If memory runs out, this dies and the daemon does not.
    # The socket moves to a descriptor of its own, so that code which reads standard input finds it empty.
    channel = Channel(socket.socket(fileno=os.dup(0)))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    channel.receive()(channel)


if __name__ == "__main__":
    _serve()
