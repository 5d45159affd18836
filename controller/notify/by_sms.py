"""Sends one message to one phone through a modem."""

import random
import threading
from dataclasses import dataclass, field

from controller.notify import pdu
from controller.notify.message import Message, Outcome
from controller.notify.modem import Modem, ModemError, Patience, Refused, opened
from drivers.sayings import say

LOCKED = Outcome(say("the SIM asks for a PIN, and the site file gives none"), is_lasting=True)
PIN_REFUSED = Outcome(say("the SIM refused the PIN, which is not tried again until a test is sent"), is_lasting=True)
_LAST_TRY = Outcome(say("the SIM has one try left for its PIN, so it must be unlocked in a phone"), is_lasting=True)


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
            with opened(self.port, self.baud, self.patience, self.stop) as modem:
                modem.wake()
                if modem.is_locked() and (refusal := self._unlock(modem, pin)):
                    return refusal
                self.may_have_spent_a_try = False
                modem.wait_for_network()
                if self.message:
                    text = pdu.fitted(self.message.as_texts())
                    for unit in pdu.submit_units(self.phone, text, random.randrange(256)):
                        modem.submit(unit)
        except ModemError as error:
            return Outcome(str(error), was_paid_for=modem is not None and modem.parts_handed_over > 0)
        return Outcome()

    def _unlock(self, modem: Modem, pin: str | None) -> Outcome | None:
        if pin is None:
            return LOCKED
        if modem.pin_tries_left() in (0, 1):
            return _LAST_TRY
        self.may_have_spent_a_try = True
        try:
            modem.unlock(pin)
        except Refused:
            return PIN_REFUSED
        return None
