"""PI30's frames, and the line that carries them: a serial port, or a converter that passes its bytes over TCP.

A query is its text, a CRC and a carriage return. A reply is the same, after an opening bracket. A REVO has further
queries, which end in a one-byte sum in place of the CRC.

Replies do not say which query they answer, so a late one would pass for the answer to the next. After any that is
missing or damaged, the line is left quiet until it must have come, and is then opened afresh.
"""

import asyncio
import os
import re
import termios
from binascii import crc_hqx
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf

import serial

from drivers.device import DeviceError
from drivers.modbus.address import Address
from drivers.modbus.bus import Silent, Unreachable
from drivers.sayings import say

_START, _END = b"(", b"\r"
_RESERVED = b"(\r\n"
"""A byte of the CRC that would be one of these is sent one higher."""
_SUMMED_QUERIES = ("QALL",)
_NUMBER = re.compile(r"[-+]?\d{1,12}(\.\d{1,12})?")

_TIMEOUT_S = 2.0
"""The longest reply takes over half a second to send at 2400 baud."""
_LONGEST_REPLY_BYTES = 512


class Garbled(DeviceError):
    """Something came back, but not a whole and correct frame."""


class NotUnderstood(DeviceError):
    """The inverter answered NAK: it has no such query, or the query was damaged on its way."""


def crc(text: bytes, reserved: bytes = _RESERVED) -> bytes:
    """CRC-16/XMODEM, high byte first."""
    return bytes(byte + 1 if byte in reserved else byte for byte in crc_hqx(text, 0).to_bytes(2))


def request(query: str) -> bytes:
    text = query.encode("ascii")
    return text + (_sum(text) if query in _SUMMED_QUERIES else crc(text)) + _END


def fields_of(frame: bytes, query: str) -> list[str]:
    """`frame` is a reply without its carriage return. Noise before its bracket is passed over."""
    text = _checked_by_crc(frame)
    if text is None and query in _SUMMED_QUERIES:
        text = _checked_by_sum(frame)
    if text is None or not text.isascii():
        raise Garbled(say("its reply to {query} is garbled", query=query))
    if text == b"NAK":
        raise NotUnderstood(say("it does not understand {query}", query=query))
    return text.decode().split()


def number(field: str) -> float | None:
    """None for anything else, such as the dashes that older firmware sends."""
    return float(field) if _NUMBER.fullmatch(field) else None


def _sum(text: bytes) -> bytes:
    return bytes([(sum(text) + 1) % 256])


def _checked_by_crc(frame: bytes) -> bytes | None:
    _, start, rest = frame.rpartition(_START)
    text, check = rest[:-2], rest[-2:]
    # Clients disagree on whether a zero byte is reserved too, so either is taken.
    return text if start and check in (crc(_START + text), crc(_START + text, _RESERVED + b"\0")) else None


def _checked_by_sum(frame: bytes) -> bytes | None:
    """A sum has no reserved bytes. One that is a carriage return has been taken for the frame's end."""
    for whole in (frame, frame + _END):
        _, start, text = whole[:-1].rpartition(_START)
        if start and whole[-1:] == _sum(_START + text):
            return text
    return None


class _Receiver(asyncio.Protocol):
    """Gathers the reply that is awaited, and drops whatever comes unasked."""

    def __init__(self) -> None:
        self.is_lost = False
        self._heard = b""
        self._reply: asyncio.Future[bytes] | None = None

    def expect(self) -> asyncio.Future[bytes]:
        self._heard, self._reply = b"", asyncio.get_running_loop().create_future()
        return self._reply

    def data_received(self, data: bytes) -> None:
        if self._reply and not self._reply.done():
            self._heard += data
            if _END in self._heard or len(self._heard) > _LONGEST_REPLY_BYTES:
                self._reply.set_result(self._heard.partition(_END)[0])

    def connection_lost(self, exc: Exception | None) -> None:
        self.is_lost = True
        if self._reply and not self._reply.done():
            self._reply.set_exception(ConnectionError("the other end has gone"))


class Line:
    def __init__(self, address: Address, timeout_s: float = _TIMEOUT_S) -> None:
        self.address, self._timeout_s = address, timeout_s
        self._turn = asyncio.Lock()
        self._transport: asyncio.BaseTransport | None = None
        self._receiver = _Receiver()
        self._send: Callable[[bytes], object] = len
        self._quiet_until = -inf

    async def ask(self, query: str) -> list[str]:
        """The fields of the reply."""
        loop = asyncio.get_running_loop()
        async with self._turn:
            await asyncio.sleep(max(self._quiet_until - loop.time(), 0))
            try:
                return fields_of(await self._exchange(request(query)), query)
            except (NotUnderstood, Unreachable):
                raise
            except (Garbled, Silent, asyncio.CancelledError):
                self._quiet_until = loop.time() + self._timeout_s
                self.close()
                raise

    def close(self) -> None:
        """A serial port is free for another user as soon as this returns."""
        if self._transport is None:
            return
        port = self._transport.get_extra_info("pipe")
        self._transport.close()
        self._transport = None
        if port and port.is_open:
            # Closing waits for what is unsent, for half a minute if the adapter has stalled.
            with suppress(OSError, termios.error):
                port.reset_output_buffer()
            port.close()

    async def _exchange(self, frame: bytes) -> bytes:
        if self._transport is None or self._receiver.is_lost:
            await self._open()
        try:
            self._send(frame)
            async with asyncio.timeout(self._timeout_s):
                return await self._receiver.expect()
        except TimeoutError:
            raise Silent(say("no answer from {address}", address=self.address)) from None
        except OSError as error:
            raise Silent(say("no answer from {address}", address=self.address)) from error

    async def _open(self) -> None:
        loop, at, receiver = asyncio.get_running_loop(), self.address, _Receiver()
        try:
            if at.scheme == "serial":
                port = await asyncio.to_thread(_open_port, at)
                self._transport, _ = await loop.connect_read_pipe(lambda: receiver, port)
                self._send = partial(os.write, port.fileno())
            else:
                async with asyncio.timeout(self._timeout_s):
                    stream, _ = await loop.create_connection(lambda: receiver, at.host, at.port)
                self._transport, self._send = stream, stream.write
        except (OSError, ValueError, termios.error) as error:
            raise _unreachable(at, error) from error
        self._receiver = receiver


def _open_port(at: Address) -> serial.Serial:
    """Opening it drops what it has heard. The lock keeps a `probe` from taking the daemon's replies."""
    return serial.Serial(at.host, at.baud, parity=at.parity, stopbits=at.stop, timeout=0, exclusive=True)


def _unreachable(at: Address, error: Exception) -> DeviceError:
    return Unreachable(
        say("cannot open {address}: {cause}", address=at, cause=str(error))
        if at.scheme == "serial"
        else say("cannot connect to {address}", address=at)
    )
