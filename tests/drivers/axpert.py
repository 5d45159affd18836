"""A Voltronic inverter that knows only literal frames, on a pseudo-terminal or a socket.

The replies are the samples that mpp-solar publishes, with their own CRCs.
"""

import asyncio
import os
import tty
from contextlib import contextmanager

QPI, QPIGS, QPIGS2, QMOD = b"QPI\xbe\xac", b"QPIGS\xb7\xa9", b"QPIGS2\x68\x2d", b"QMOD\x49\xc1"
QALL = b"QALL\x2b"
NAK = b"(NAK\x73\x73\r"
OFF_GRID = (
    b"(000.0 00.0 230.0 49.9 0161 0119 003 460 57.50 012 100 0069 0014 103.8 57.45 00000 00110110 00 00 00856 010"
    b"\x24\x8c\r"
)
ON_GRID = (
    b"(227.2 50.0 230.3 50.0 0829 0751 010 447 54.50 020 083 0054 02.7 323.6 00.00 00000 00010110 00 00 00879 010"
    b"\xf1\x8c\r"
)
PLAIN = {QPI: b"(PI30\x9a\x0b\r", QPIGS: OFF_GRID, QMOD: b"(B\xe7\xc9\r"}
MAX = PLAIN | {QPIGS: ON_GRID, QPIGS2: b"(03.1 327.3 01026 \xc9\x8b\r"}


class Axpert:
    def __init__(self, replies=PLAIN):
        self.replies, self.asked, self._heard = dict(replies), [], b""
        self.deliver = lambda reply, send: send(reply)

    def hear(self, data, send):
        *frames, self._heard = (self._heard + data).split(b"\r")
        for frame in frames:
            self.asked.append(frame)
            self.deliver(self.replies.get(frame, NAK), send)

    async def serve(self, reader, writer):
        try:
            while data := await reader.read(100):
                self.hear(data, writer.write)
        finally:
            writer.close()

    @contextmanager
    def plugged_in(self, path):
        """`path` leads to the port, as a name in /dev/serial/by-id does. Gives the inverter's end."""
        loop, (ours, theirs) = asyncio.get_running_loop(), os.openpty()
        tty.setraw(theirs)
        path.symlink_to(os.ttyname(theirs))
        loop.add_reader(ours, lambda: self.hear(os.read(ours, 100), lambda reply: os.write(ours, reply)))
        try:
            yield ours
        finally:
            loop.remove_reader(ours)
            path.unlink()
            os.close(ours)
            os.close(theirs)
