"""Hands a message to Apprise in a child process, or to a modem in a thread. Neither can hold up the cycle."""

import asyncio
import re
from collections import defaultdict
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from controller.daemon.planner import ChildError, in_child
from controller.errors import InputError
from controller.notify.by_url import UrlJob
from controller.notify.message import Message, Outcome
from controller.notify.routes import Route, place_of, urls_in
from controller.site.secret import Secret
from drivers.sayings import say

if TYPE_CHECKING:
    from controller.notify.modem import Patience

_MOST_CHILDREN = 2
"""Each takes about 60 MB. With two, one service that hangs does not hold up the rest."""


class Sender:
    def __init__(
        self, pins_tried: list[str], save: Callable[[], Awaitable[object]], patience: "Patience | None" = None
    ) -> None:
        """`save` makes `pins_tried` outlast a power cut."""
        self._pins_tried, self._save, self._patience = pins_tried, save, patience
        self._children = asyncio.Semaphore(_MOST_CHILDREN)
        self._modems: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def send(self, route: Route, message: Message | None) -> Outcome:
        """With no message, it checks as much as it can without sending one."""
        if route.channel.url:
            async with self._children:
                return await _by_url(route.channel.url, route.url_index, message)
        assert route.channel.modem is not None
        async with self._modems[route.channel.modem]:
            return await self._by_sms(route.channel.modem, route, message)

    async def _by_sms(self, port: str, route: Route, message: Message | None) -> Outcome:
        from controller.notify.by_sms import LOCKED, PIN_REFUSED, SmsJob
        from controller.notify.modem import Patience

        job = SmsJob(port, route.channel.baud, route.phone, message, self._patience or Patience())
        try:
            outcome = await asyncio.to_thread(job.run)
            if job.may_have_spent_a_try is False:
                await self._note_pin(port, is_tried=False)
            if outcome != LOCKED or route.channel.pin is None:
                return outcome
            if port in self._pins_tried:
                return PIN_REFUSED
            if not (pin := _pin_in(route.channel.pin)):
                place = place_of(route.channel.pin)
                return Outcome(say("{secret} holds no PIN of 4 to 8 digits", secret=place), is_lasting=True)
            # It is on the disk first, or a daemon that kept restarting would spend all three tries.
            await self._note_pin(port, is_tried=True)
            outcome = await asyncio.to_thread(job.run, pin)
            await self._note_pin(port, is_tried=bool(job.may_have_spent_a_try))
            return outcome
        finally:
            job.stop.set()

    async def _note_pin(self, port: str, is_tried: bool) -> None:
        if is_tried != (port in self._pins_tried):
            (self._pins_tried.append if is_tried else self._pins_tried.remove)(port)
            await self._save()


async def _by_url(secret: Secret, index: int, message: Message | None) -> Outcome:
    try:
        job = UrlJob(urls_in(secret)[index], message)
    except (InputError, IndexError):
        return Outcome(say("its secret is not set, or cannot be read"), is_lasting=True)
    try:
        async with asyncio.timeout(job.time_limit_s):
            return await in_child(job)
    except TimeoutError:
        return Outcome(say("the service did not answer in time"))
    except (ChildError, OSError):
        # The child's last words may hold the URL.
        return Outcome(say("Apprise could not be run"))


def _pin_in(secret: Secret) -> str | None:
    try:
        pin = secret.reveal()
    except InputError:
        return None
    return pin if re.fullmatch("[0-9]{4,8}", pin) else None
