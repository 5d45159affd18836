"""A GSM modem on a serial port, by the AT commands of 3GPP TS 27.005 and 27.007. It blocks, so it needs a thread.

Each answer is sought among whatever else arrives: the echo, and lines such as RING or +CMTI that nobody asked for.
"""

import errno
import re
import termios
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import serial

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


class Patience(NamedTuple):
    answer_s: float = 5.0
    wake_s: float = 30.0
    """For a SIM that has just been given power or its PIN to be read, and to find the network."""
    send_s: float = 120.0
    """SIMCom allows 60 s for +CMGS, and Quectel 120."""


class ModemError(Exception):
    """Its text is for an operator."""


class Silent(ModemError):
    def __init__(self) -> None:
        super().__init__(say("the modem does not answer"))


class Refused(ModemError):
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


class Modem:
    def __init__(self, port: serial.Serial, patience: Patience, stop: threading.Event) -> None:
        self._port, self._patience, self._stop = port, patience, stop
        self.parts_handed_over = 0
        """Those that the network took, or may have."""

    def wake(self) -> None:
        # It may have been left at a prompt. One that sets its speed by what it hears misses the first AT.
        self._port.write(_ESCAPE + b"\r")
        for _ in range(_WAKE_TRIES):
            with suppress(Silent, Refused):
                self._ask("AT", wait_s=self._patience.answer_s / 2)
                break
        self._stop.wait(_LOOK_EVERY_S)  # An OK to the escape must not be taken for the next command's.
        self._ask("AT+CMEE=1", f"{_OK}|^ERROR\r")

    def is_locked(self) -> bool:
        for _ in self._for_a_while():
            try:
                # A Wavecom sends no OK after this answer.
                state = self._ask("AT+CPIN?", r"^\+CPIN: *(.*?) *\r")[1].strip('"')
            except Refused as refusal:
                if refusal.code not in _SIM_BUSY:
                    raise
                continue
            self._stop.wait(_LOOK_EVERY_S)
            if state in ("READY", "SIM PIN"):
                return state == "SIM PIN"
            if state != "NOT READY":
                raise ModemError(say("the SIM is blocked or missing, and must be tried in a phone"))
        raise ModemError(say("the SIM is not ready"))

    def pin_tries_left(self) -> int | None:
        for command, answer in _TRIES_LEFT.items():
            with suppress(Refused, Silent):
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
        raise ModemError(say("the modem has no network"))

    def submit(self, unit: bytes) -> None:
        self._use_pdu_mode()
        try:
            self._ask(f"AT+CMGS={len(unit)}", _PROMPT)
        except Silent:
            self._port.write(_ESCAPE + b"\r")  # Or a late prompt would take the next command for the message.
            raise
        self._stop.wait(2 * _LOOK_EVERY_S)  # Some lose what follows the prompt too closely.
        self.parts_handed_over += 1
        # 00 is the message centre that the SIM names.
        self._port.write(b"00" + unit.hex().upper().encode() + _CTRL_Z)
        try:
            self._hear(r"^\+CMGS:", self._patience.send_s)
        except Refused:
            self.parts_handed_over -= 1
            raise
        self._stop.wait(_LOOK_EVERY_S)

    def _use_pdu_mode(self) -> None:
        """A SIM800 finds the network some seconds before it is ready for SMS."""
        for _ in self._for_a_while():
            with suppress(Refused):
                self._ask("AT+CMGF=0")
                return
        self._ask("AT+CMGF=0")

    def _registration(self, command: str) -> str | None:
        with suppress(Refused):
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
            raise Silent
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
                raise Refused(error[1] if error[1] and re.fullmatch("[0-9]{1,4}", error[1]) else "")
        raise Silent


@contextmanager
def opened(path: str, baud: int, patience: Patience, stop: threading.Event) -> Iterator[Modem]:
    """The port is held only while it is used, so that `notify` can run beside the daemon."""
    try:
        with serial.Serial(path, baud, timeout=_LOOK_EVERY_S, write_timeout=patience.answer_s, exclusive=True) as port:
            yield Modem(port, patience, stop)
    except (OSError, termios.error) as error:
        causes = {
            errno.ENOENT: say("{port} is not there", port=path),
            errno.EACCES: say("this user may not open {port}", port=path),
            **dict.fromkeys((errno.EAGAIN, errno.EBUSY), say("another program is using {port}", port=path)),
        }
        number = getattr(error, "errno", None) or 0
        raise ModemError(causes.get(number, say("{port} does not work as a serial port", port=path))) from None
