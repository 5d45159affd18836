"""Sends one message to one phone, through a GSM modem on a serial port. It blocks, so it needs a thread.

The AT commands are those of 3GPP TS 27.005 and 27.007. The text goes as SMS-SUBMIT units (TS 23.040, 9.2.2.2) in the
alphabets of TS 23.038, 6.2.1. Units are sent in hexadecimal, so no text can be taken for Ctrl-Z or for a command.
"""

import errno
import random
import re
import termios
import threading
import time
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import serial

from controller.notify.message import Message, Outcome
from drivers.sayings import say

_ESCAPE, _CTRL_Z = b"\x1b", b"\x1a"
_OK, _PROMPT = r"^OK\r", r"^> ?"
_ERROR = re.compile(r"^(?:ERROR|\+CM[ES] ERROR: *(.*?))\r", re.MULTILINE)
_MOST_HEARD = 4096
_LOOK_EVERY_S = 0.05
_WAKE_TRIES = 3
_REGISTERED = {"1", "5", "6", "7"}
"""At home or roaming, and the same for SMS only."""
_NO_SIM, _SIM_BUSY = ("10", "310"), ("14", "314")
_TRIES_LEFT = {
    'AT+CPINR="SIM PIN"': r'\+CPINR: *"?SIM PIN"?, *(\d+)',
    'AT+QPINC="SC"': r'\+QPINC: *"SC", *(\d+)',
    "AT+SPIC": r"\+SPIC: *(\d+)",
    "AT^CPIN?": r"\^CPIN: *SIM PIN, *(\d+)",
}
"""The standard's way, then Quectel's, SIMCom's and Huawei's."""

LOCKED = Outcome(say("the SIM asks for a PIN, and the site file gives none"), is_lasting=True)
PIN_REFUSED = Outcome(say("the SIM refused the PIN, which is not tried again until a test is sent"), is_lasting=True)
_LAST_TRY = Outcome(say("the SIM has one try left for its PIN, so it must be unlocked in a phone"), is_lasting=True)

MOST_PARTS = 3
"""Each is paid for."""

_GSM_ESCAPE = 0x1B
_ALPHABET = (
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_EXTENSION = {"^": 0x14, "{": 0x28, "}": 0x29, "\\": 0x2F, "[": 0x3C, "~": 0x3D, "]": 0x3E, "|": 0x40, "€": 0x65}
_SEPTETS = {character: bytes([code]) for code, character in enumerate(_ALPHABET) if code != _GSM_ESCAPE}
_LOOKALIKES = dict.fromkeys("`\u2018\u2019", "'") | dict.fromkeys("“”«»", '"') | dict.fromkeys("\u2013—·", "-")
_SUBMIT, _HAS_RELATIVE_VALIDITY, _HAS_HEADER = 0x01, 0x10, 0x40
_INTERNATIONAL, _AS_DIALLED = 0x91, 0x81
_GSM7, _UCS2 = 0x00, 0x08
_THREE_DAYS = 166 + 3
"""How long the network keeps it for a phone that is off."""
_ROOM = {_GSM7: (160, 153), _UCS2: (140, 134)}
"""Septets or octets: in a message by itself, and in a part, which has a header."""


class Patience(NamedTuple):
    answer_s: float = 5.0
    wake_s: float = 30.0
    """For a SIM that has just been given power or its PIN to be read, and to find the network."""
    send_s: float = 120.0
    """SIMCom allows 60 s for +CMGS, and Quectel 120."""


class _ModemError(Exception):
    """Its text is for an operator."""


class _Silent(_ModemError):
    def __init__(self) -> None:
        super().__init__(say("the modem does not answer"))


class _Refused(_ModemError):
    def __init__(self, code: str) -> None:
        self.code = code
        words = {
            "330": say("the SIM has no number for a message centre"),
            "331": say("the modem has no network"),
            **dict.fromkeys(_NO_SIM, say("the modem has no SIM")),
            **dict.fromkeys(("1", "28", "30"), say("the network does not know this number")),
            **dict.fromkeys(("8", "21", "50"), say("the network refused it, so the SIM may have no credit")),
        }
        unknown = say("the modem answered with error {code}", code=code) if code else say("the modem refused a command")
        super().__init__(words.get(code, unknown))


class _Modem:
    """Each answer is sought among whatever else arrives: the echo, and lines such as RING that nobody asked for."""

    def __init__(self, port: serial.Serial, patience: Patience, stop: threading.Event) -> None:
        self._port, self._patience, self._stop = port, patience, stop
        self.parts_handed_over = 0
        """Those that the network took, or may have."""

    def wake(self) -> None:
        # It may have been left at a prompt. One that sets its speed by what it hears misses the first AT.
        self._port.write(_ESCAPE + b"\r")
        for _ in range(_WAKE_TRIES):
            with suppress(_Silent, _Refused):
                self._ask("AT", wait_s=self._patience.answer_s / 2)
                break
        self._stop.wait(_LOOK_EVERY_S)  # An OK to the escape must not be taken for the next command's.
        self._ask("AT+CMEE=1", f"{_OK}|^ERROR\r")

    def is_locked(self) -> bool:
        for _ in self._for_a_while():
            try:
                # A Wavecom sends no OK after this answer.
                state = self._ask("AT+CPIN?", r"^\+CPIN: *(.*?) *\r")[1].strip('"')
            except _Refused as refusal:
                if refusal.code not in _SIM_BUSY:
                    raise
                continue
            self._stop.wait(_LOOK_EVERY_S)
            if state in ("READY", "SIM PIN"):
                return state == "SIM PIN"
            if state != "NOT READY":
                raise _ModemError(say("the SIM is blocked or missing, and must be tried in a phone"))
        raise _ModemError(say("the SIM is not ready"))

    def pin_tries_left(self) -> int | None:
        for command, answer in _TRIES_LEFT.items():
            with suppress(_Refused, _Silent):
                if found := re.search(answer, self._ask(command).string):
                    return int(found[1])
        return None

    def unlock(self, pin: str) -> None:
        self._ask(f'AT+CPIN="{pin}"', wait_s=self._patience.wake_s)

    def wait_for_network(self) -> None:
        for _ in self._for_a_while():
            # A modem that has only LTE is not registered by the first.
            states = [self._registration(command) for command in ("CREG", "CEREG")]
            if _REGISTERED.intersection(states) or states == [None, None]:
                return
        raise _ModemError(say("the modem has no network"))

    def submit(self, unit: bytes) -> None:
        self._use_pdu_mode()
        try:
            self._ask(f"AT+CMGS={len(unit)}", _PROMPT)
        except _Silent:
            self._port.write(_ESCAPE + b"\r")  # Or a late prompt would take the next command for the message.
            raise
        self._stop.wait(2 * _LOOK_EVERY_S)  # Some lose what follows the prompt too closely.
        self.parts_handed_over += 1
        # 00 is the message centre that the SIM names.
        self._port.write(b"00" + unit.hex().upper().encode() + _CTRL_Z)
        try:
            self._hear(r"^\+CMGS:", self._patience.send_s)
        except _Refused:
            self.parts_handed_over -= 1
            raise
        self._stop.wait(_LOOK_EVERY_S)

    def _use_pdu_mode(self) -> None:
        """A SIM800 finds the network some seconds before it is ready for SMS."""
        for _ in self._for_a_while():
            with suppress(_Refused):
                self._ask("AT+CMGF=0")
                return
        self._ask("AT+CMGF=0")

    def _registration(self, command: str) -> str | None:
        with suppress(_Refused):
            # Unasked, the same line comes without its first number.
            if found := re.search(rf"\+{command}: *\d, *(\d+)\b", self._ask(f"AT+{command}?").string):
                return found[1]
        return None

    def _for_a_while(self) -> Iterator[None]:
        until = time.monotonic() + self._patience.wake_s
        yield
        while time.monotonic() < until and not self._stop.wait(self._patience.wake_s / 30):
            yield

    def _ask(self, command: str, answer: str = _OK, wait_s: float | None = None) -> re.Match[str]:
        if self._stop.is_set():
            raise _Silent
        self._port.reset_input_buffer()
        self._port.write(command.encode() + b"\r")
        return self._hear(answer, wait_s or self._patience.answer_s)

    def _hear(self, answer: str, wait_s: float) -> re.Match[str]:
        heard, until = "", time.monotonic() + wait_s
        while time.monotonic() < until and not self._stop.is_set():
            heard = heard[-_MOST_HEARD:] + self._port.read(self._port.in_waiting or 1).decode("latin-1")
            if found := re.search(answer, heard, re.MULTILINE):
                return found
            if error := _ERROR.search(heard):
                raise _Refused(error[1] if error[1] and re.fullmatch("[0-9]{1,4}", error[1]) else "")
        raise _Silent


@contextmanager
def _opened(path: str, baud: int, patience: Patience, stop: threading.Event) -> Iterator[_Modem]:
    """The port is held only while it is used, so that `notify` can run beside the daemon."""
    try:
        with serial.Serial(path, baud, timeout=_LOOK_EVERY_S, write_timeout=patience.answer_s, exclusive=True) as port:
            yield _Modem(port, patience, stop)
    except (OSError, termios.error) as error:
        causes = {
            errno.ENOENT: say("{port} is not there", port=path),
            errno.EACCES: say("this user may not open {port}", port=path),
            **dict.fromkeys((errno.EAGAIN, errno.EBUSY), say("another program is using {port}", port=path)),
        }
        number = getattr(error, "errno", None) or 0
        raise _ModemError(causes.get(number, say("{port} does not work as a serial port", port=path))) from None


@dataclass
class SmsJob:
    port: str
    baud: int
    phone: str
    message: Message | None
    """With none, it only sees that one could be sent."""
    patience: Patience
    stop: threading.Event = field(default_factory=threading.Event)
    may_have_spent_a_try: bool | None = None
    """Of the PIN. None until the SIM has been seen unlocked, or given the PIN."""

    def run(self, pin: str | None = None) -> Outcome:
        modem = None
        try:
            with _opened(self.port, self.baud, self.patience, self.stop) as modem:
                modem.wake()
                if modem.is_locked() and (refusal := self._unlock(modem, pin)):
                    return refusal
                self.may_have_spent_a_try = False
                modem.wait_for_network()
                if self.message:
                    text = fitted(self.message.as_texts())
                    for unit in submit_units(self.phone, text, random.randrange(256)):
                        modem.submit(unit)
        except _ModemError as error:
            return Outcome(str(error), was_paid_for=modem is not None and modem.parts_handed_over > 0)
        return Outcome()

    def _unlock(self, modem: _Modem, pin: str | None) -> Outcome | None:
        if pin is None:
            return LOCKED
        if modem.pin_tries_left() in (0, 1):
            return _LAST_TRY
        self.may_have_spent_a_try = True
        try:
            modem.unlock(pin)
        except _Refused:
            return PIN_REFUSED
        return None


_SEPTETS |= {character: bytes([_GSM_ESCAPE, code]) for character, code in _EXTENSION.items()}
_LOOKALIKES |= {"œ": "oe", "Œ": "OE", "°": "o"}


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
