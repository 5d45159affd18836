"""PI30's frames. A query is its text, a CRC and a carriage return. A reply is the same, after an opening bracket.

A REVO has further queries, which end in a one-byte sum in place of the CRC.
"""

import re
from binascii import crc_hqx

from drivers.device import DeviceError
from drivers.sayings import say

START, END = b"(", b"\r"
_RESERVED = b"(\r\n"
"""A byte of the CRC that would be one of these is sent one higher."""
_SUMMED_QUERIES = ("QALL",)
_NUMBER = re.compile(r"[-+]?\d{1,12}(\.\d{1,12})?")


class Garbled(DeviceError):
    """Something came back, but not a whole and correct frame."""


class NotUnderstood(DeviceError):
    """The inverter answered NAK: it has no such query, or the query was damaged on its way."""


def crc(text: bytes, reserved: bytes = _RESERVED) -> bytes:
    """CRC-16/XMODEM, high byte first."""
    return bytes(byte + 1 if byte in reserved else byte for byte in crc_hqx(text, 0).to_bytes(2))


def request(query: str) -> bytes:
    text = query.encode("ascii")
    return text + (_sum(text) if query in _SUMMED_QUERIES else crc(text)) + END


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
    _, start, rest = frame.rpartition(START)
    text, check = rest[:-2], rest[-2:]
    # Clients disagree on whether a zero byte is reserved too, so either is taken.
    return text if start and check in (crc(START + text), crc(START + text, _RESERVED + b"\0")) else None


def _checked_by_sum(frame: bytes) -> bytes | None:
    """A sum has no reserved bytes. One that is a carriage return has been taken for the frame's end."""
    for whole in (frame, frame + END):
        _, start, text = whole[:-1].rpartition(START)
        if start and whole[-1:] == _sum(START + text):
            return text
    return None
