"""SMS: the units against published examples and Gammu's decoder, and the dialogue on a pseudo-terminal."""

import asyncio
import json
import os
import subprocess

import pytest
import serial

from controller.data.alarm import AlarmKind
from controller.language.catalogue import LANGUAGES, translate
from controller.notify.message import Message
from controller.notify.routes import routes_of
from controller.notify.sms import _SEPTETS, Patience, fitted, submit_units
from controller.service.notifications import Sender
from tests.build import site, until
from tests.notify.peers import FakeModem, phone_of, text_of

PHONE = "+254700000001"
HELLO = Message("Ziwa", ("hello",))
PATIENT = Patience(answer_s=10, wake_s=0.05, send_s=10)
_GAMMU = """
import gammu, json, sys
for units in json.load(sys.stdin):
    parts = [gammu.DecodePDU(bytes.fromhex("00" + unit)) for unit in units]
    # Its binding takes the count of septets for one of characters, so after an escape it reads on past the text's end.
    parts = [p | {"Text": p["Text"].partition(chr(0))[0]} for p in parts]
    print(json.dumps([[p["Number"], p["Text"], p["UDH"]["PartNumber"], p["UDH"]["AllParts"]] for p in parts]))
"""


class Line:
    def __init__(self, port, patience=PATIENT, **settings):
        self.routes = routes_of(site(notify=[{"modem": port, "to": [PHONE]} | settings]))
        self.stored, self._patience = [], patience

    async def send(self, message=HELLO, to=0):
        """Each time as a new daemon would, from what was stored."""
        pins_tried = list(self.stored)

        async def save():
            self.stored = list(pins_tried)

        return await Sender(pins_tried, save, self._patience).send(self.routes[to], message)


def test_the_well_known_example():
    """ "hellohello" to +46708251358, as the PDU tutorials have it, but kept for three days (A9) and not four."""
    assert submit_units("+46708251358", "hellohello", 0) == [
        bytes.fromhex("11000B916407281553F80000A90AE8329BFD4697D9EC37")
    ]


@pytest.mark.parametrize(
    ("text", "parts"),
    [("a" * 160, 1), ("a" * 161, 2), ("a" * 159 + "€", 2), ("a" * 307, 3), ("д" * 70, 1), ("д" * 135, 3)],
)
def test_the_room_in_a_part(text, parts):
    assert len(submit_units(PHONE, text, 1)) == parts


def test_an_accent_goes_only_to_save_a_part_and_no_text_takes_more_than_three():
    assert fitted(["arrêté, más"]) == "arrêté, más"
    assert fitted(["l\u2019arrêté, más " * 9]) == "l'arreté, mas " * 9
    assert fitted(["a" * 460, "b" * 459, "c"]) == "b" * 459
    assert fitted(["д" * 900]) == "д" * 198 + "..."


@pytest.mark.parametrize("language", LANGUAGES)
def test_no_advice_needs_the_dearer_alphabet(language):
    for kind in AlarmKind:
        text = fitted([translate(kind.advice, language) + " " + "x" * 200])
        assert submit_units(PHONE, text, 0)[0][11] == 0, text


def test_gammu_reads_back_what_was_written():
    if subprocess.run(["/usr/bin/env", "/usr/bin/python3", "-c", "import gammu"], capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("python3-gammu is not installed")
    alphabet = "".join(_SEPTETS)
    texts = [alphabet, alphabet * 3, "a" * 152 + "€" * 9, "Ctrl-Z \x1a, ESC \x1b\rAT", "ኤሌክትሪክ " * 25]
    texts += ["д" * 66 + "🔥" * 9, *("x" * length for length in (*range(1, 18), *range(152, 171)))]
    cases = list(zip([PHONE, "0712345678", "+33612345678"] * 20, texts, strict=False))
    units = [[unit.hex() for unit in submit_units(phone, text, 200)] for phone, text in cases]
    done = subprocess.run(["/usr/bin/python3", "-c", _GAMMU], input=json.dumps(units), capture_output=True, text=True)
    for (phone, text), parts in zip(cases, map(json.loads, done.stdout.splitlines()), strict=True):
        assert ({part[0] for part in parts}, "".join(part[1] for part in parts)) == ({phone}, text)
        assert len(parts) == 1 or [part[2:] for part in parts] == [[n + 1, len(parts)] for n in range(len(parts))]


async def test_a_long_text_gets_through_a_noisy_modem_that_was_left_at_its_prompt():
    body = "The engine has failed. " * 10
    with FakeModem(at_prompt=True, creg=0, cereg=5) as modem:
        assert (await Line(modem.port).send(Message("Ziwa", (body,)))).fault == ""
    assert ([phone_of(unit) for unit in modem.units], text_of(modem.units)) == ([PHONE] * 2, f"Ziwa\n{body}")


@pytest.mark.slow
async def test_a_busy_sim_is_waited_for_and_then_given_its_pin(monkeypatch):
    monkeypatch.setenv("PIN", "0123")
    with FakeModem(pin="0123") as modem:
        modem.busy_for, line = 2, Line(modem.port, PATIENT._replace(wake_s=10), pin={"env": "PIN"})
        assert (await line.send()).fault == ""
    assert (text_of(modem.units), line.stored) == ("Ziwa\nhello", [])


async def test_a_refused_pin_is_not_tried_again_until_the_sim_has_been_unlocked(monkeypatch):
    monkeypatch.setenv("PIN", "9999")
    with FakeModem(pin="0123") as modem:
        line = Line(modem.port, pin={"env": "PIN"})
        for _ in range(2):
            assert "refused the PIN" in (await line.send()).fault
        assert modem.tries == 2
        modem.is_locked = False
        assert ((await line.send(None)).fault, line.stored) == ("", [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modem", "pin", "fault"),
    [
        ({"pin": "0123"}, None, "gives none"),
        ({"pin": "0123"}, '1";+CFUN=0', "$PIN holds no PIN"),
        ({"pin": "0123", "tries": 1, "tells_tries": True}, "9999", "one try left"),
        ({"pin": "0123", "tries": 0}, "0123", "blocked"),
        ({"creg": 2, "cereg": 3}, None, "no network"),
    ],
)
async def test_what_stops_a_modem_is_named_and_costs_no_try(modem, pin, fault, monkeypatch):
    monkeypatch.setenv("PIN", pin or "")
    with FakeModem(**modem) as fake:
        outcome = await Line(fake.port, pin=pin and {"env": "PIN"}).send()
    assert fault in outcome.fault
    assert [command for command in fake.commands if command.startswith(("AT+CPIN=", "AT+CMGS"))] == []


@pytest.mark.slow
@pytest.mark.parametrize("hangs", ["always", "before the prompt", "after sending"])
async def test_a_modem_that_hangs_is_given_up_and_works_afterwards(hangs):
    with FakeModem() as modem:
        modem.hangs = hangs
        outcome = await Line(modem.port, Patience(1, 0.1, 0.5)).send()
        assert (outcome.fault, outcome.was_paid_for) == ("the modem does not answer", hangs == "after sending")
        modem.hangs, modem.units = None, []
        assert (await Line(modem.port).send()).fault == ""
    assert text_of(modem.units) == "Ziwa\nhello"


@pytest.mark.slow
async def test_a_send_that_is_called_off_lets_go_of_the_port():
    def is_free():
        try:
            serial.Serial(modem.port, exclusive=True).close()
        except serial.SerialException:
            return False
        return True

    with FakeModem() as modem:
        modem.hangs = "after sending"
        sending = asyncio.create_task(Line(modem.port, Patience()).send())
        await until(lambda: modem.units)
        assert (await Line(modem.port).send()).fault == f"another program is using {modem.port}"
        sending.cancel()
        await until(is_free)


async def test_a_port_that_is_not_one(tmp_path):
    (tmp_path / "file").touch()
    assert (await Line(f"{tmp_path}/none").send()).fault == f"{tmp_path}/none is not there"
    assert (await Line(f"{tmp_path}/file").send()).fault == f"{tmp_path}/file does not work as a serial port"
