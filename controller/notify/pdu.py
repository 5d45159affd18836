"""Text as SMS-SUBMIT units, by 3GPP TS 23.040 (9.2.2.2) and the alphabets of TS 23.038 (6.2.1).

A unit goes to the modem in hexadecimal, so nothing in the text can be taken for Ctrl-Z or for a command.
"""

import unicodedata
from collections.abc import Sequence

MOST_PARTS = 3
"""Each is paid for."""

_ESCAPE = 0x1B
_ALPHABET = (
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_EXTENSION = {"^": 0x14, "{": 0x28, "}": 0x29, "\\": 0x2F, "[": 0x3C, "~": 0x3D, "]": 0x3E, "|": 0x40, "€": 0x65}
_SEPTETS = {character: bytes([code]) for code, character in enumerate(_ALPHABET) if code != _ESCAPE}
_SEPTETS |= {character: bytes([_ESCAPE, code]) for character, code in _EXTENSION.items()}
_LOOKALIKES = dict.fromkeys("`\u2018\u2019", "'") | dict.fromkeys("“”«»", '"') | dict.fromkeys("\u2013—·", "-")
_LOOKALIKES |= {"œ": "oe", "Œ": "OE", "°": "o"}

_SUBMIT, _HAS_RELATIVE_VALIDITY, _HAS_HEADER = 0x01, 0x10, 0x40
_INTERNATIONAL, _AS_DIALLED = 0x91, 0x81
_GSM7, _UCS2 = 0x00, 0x08
_THREE_DAYS = 166 + 3
"""How long the network keeps it for a phone that is off."""
_ROOM = {_GSM7: (160, 153), _UCS2: (140, 134)}
"""Septets or octets: in a message by itself, and in a part, which has a header."""


def fitted(texts: Sequence[str]) -> str:
    """The first that takes no more than `MOST_PARTS`, or else as much of the last as does.

    One letter that GSM's alphabet lacks more than halves the room, so it loses its accent if that saves a part.
    """
    for text in [*texts, *(texts[-1][:length] + "..." for length in range(MOST_PARTS * 153, 0, -3))]:
        cheapest = min(text, _plain(text), key=lambda each: len(_split(each)[1]))
        if len(_split(cheapest)[1]) <= MOST_PARTS:
            break
    return cheapest


def submit_units(phone: str, text: str, reference: int) -> list[bytes]:
    """`reference`, of 0 to 255, tells this message's parts from another's."""
    coding, parts = _split(text)
    units = []
    for number, part in enumerate(parts, 1):
        header = bytes([5, 0, 3, reference, len(parts), number]) if len(parts) > 1 else b""
        first = _SUBMIT | _HAS_RELATIVE_VALIDITY | (_HAS_HEADER if header else 0)
        data = _packed(header, part) if coding == _GSM7 else bytes([len(header + part)]) + header + part
        units.append(bytes([first, 0]) + _address(phone) + bytes([0, coding, _THREE_DAYS]) + data)
    return units


def _plain(text: str) -> str:
    def nearest(character: str) -> str:
        bare = "".join(c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c))
        return character if character in _SEPTETS else _LOOKALIKES.get(character, bare)

    plain = "".join(map(nearest, unicodedata.normalize("NFC", text)))
    return plain if set(plain) <= _SEPTETS.keys() else text


def _split(text: str) -> tuple[int, list[bytes]]:
    """No character is split between parts, though it takes an escape or a surrogate."""
    coding = _GSM7 if set(text) <= _SEPTETS.keys() else _UCS2
    characters = [_SEPTETS[c] if coding == _GSM7 else c.encode("utf-16-be", "replace") for c in text]
    alone, in_a_part = _ROOM[coding]
    room = alone if sum(map(len, characters)) <= alone else in_a_part
    parts = [b""]
    for character in characters:
        if len(parts[-1]) + len(character) > room:
            parts.append(b"")
        parts[-1] += character
    return coding, parts


def _packed(header: bytes, septets: bytes) -> bytes:
    """Its length in septets comes first. The text begins on the first septet's edge after the header."""
    skipped = (8 * len(header) + 6) // 7
    bits = int.from_bytes(header, "little") | sum(code << 7 * n for n, code in enumerate(septets, skipped))
    length = skipped + len(septets)
    return bytes([length]) + bits.to_bytes((7 * length + 7) // 8, "little")


def _address(phone: str) -> bytes:
    digits = phone.removeprefix("+")
    even = digits + "F" * (len(digits) % 2)
    swapped = "".join(even[n + 1] + even[n] for n in range(0, len(even), 2))
    return bytes([len(digits), _INTERNATIONAL if phone.startswith("+") else _AS_DIALLED]) + bytes.fromhex(swapped)
