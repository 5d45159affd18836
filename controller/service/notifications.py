"""The companion that sends alarms and requests, through Apprise in a child process or a modem in a thread.

A mailbox follows the alarms inside the cycle, so the two are always stored together. That a message has gone is stored
straight afterwards. If the daemon dies in between, the message is sent twice, which is better than not at all.
"""

import asyncio
import logging
import re
from collections import defaultdict
from collections.abc import Awaitable, Callable
from datetime import date
from typing import TYPE_CHECKING

from controller.books.periods import day_totals
from controller.daemon.loop import Daemon
from controller.daemon.planner import ChildError, in_child
from controller.daemon.record import Cycle
from controller.data.alarm import Mailbox
from controller.errors import InputError
from controller.notify import policy
from controller.notify.message import Message, Outcome, UrlJob
from controller.notify.routes import Route, place_of, routes_of, urls_in
from controller.notify.wording import Writer
from controller.site.secret import Secret
from drivers.fault_log import FaultLog
from drivers.mqtt.link import Link
from drivers.sayings import joined, say

if TYPE_CHECKING:
    from controller.notify.sms import Patience

_MOST_CHILDREN = 2
"""Each takes about 60 MB. With two, one service that hangs does not hold up the rest."""

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 2.0
_MOST_NAMED = 3


class Sender:
    """Hands one message to Apprise or a modem. Neither can hold up the cycle."""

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
        from controller.notify.sms import LOCKED, PIN_REFUSED, Patience, SmsJob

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


async def notify(daemon: Daemon, link: Link) -> None:
    outbox, routes = daemon.controller.memory.outbox, routes_of(daemon.site)
    outbox.mailboxes = {route.name: outbox.mailboxes.get(route.name, Mailbox()) for route in routes}
    if daemon.dry_run:  # It may run beside a live daemon, so it writes only to those who have asked for its advice.
        routes = [route for route in routes if route.channel.requests]
    sender = Sender(outbox.pins_tried, daemon.save)
    couriers = [_Courier(daemon, sender, route, outbox.mailboxes[route.name]) for route in routes]

    def follow(cycle: Cycle) -> None:
        for courier in couriers:
            courier.follow(cycle)
        daemon.troubles.pop(policy.OWN_ALARM, None)
        if troubles := [trouble for courier in couriers if (trouble := courier.trouble())]:
            daemon.troubles[policy.OWN_ALARM] = joined(troubles[:_MOST_NAMED])

    daemon.troubles.pop(policy.OWN_ALARM, None)
    daemon.listeners.append(follow)
    try:
        async with asyncio.TaskGroup() as tasks:
            for courier in couriers:
                tasks.create_task(courier.run())
    finally:
        daemon.listeners.remove(follow)


class _Courier:
    """Keeps one recipient told."""

    def __init__(self, daemon: Daemon, sender: Sender, route: Route, box: Mailbox) -> None:
        self._daemon, self._sender, self._route, self._box = daemon, sender, route, box
        self._writer = Writer(daemon.site, route.language)
        self._log = FaultLog(log, daemon.clock.monotonic)
        self._cycle: Cycle | None = None
        self._is_checked = False
        self._shortfall = ""
        """Of the last message, which is not sent again."""
        box.retry_in_s = 0.0  # A reload or a restart may have mended the channel.

    def follow(self, cycle: Cycle) -> None:
        box, channel, state = self._box, self._route.channel, cycle.state
        self._cycle = cycle
        policy.pass_time(box, channel, cycle.snapshot.elapsed_s)
        if self._daemon.dry_run:
            return
        policy.follow(box, channel.severity, self._daemon.controller.memory.alarms, state.time)
        box.is_spared = box.is_spared or bool(self._shortfall)
        if state.time_is_sure:
            policy.plan_summary(box, channel, cycle.site.local(state.time))

    def trouble(self) -> str | None:
        fault = self._box.fault if self._box.failing_s >= policy.LASTING_S else self._shortfall
        return self._described(fault) if fault else None

    async def run(self) -> None:
        while True:
            await self._daemon.clock.sleep(_LOOK_EVERY_S)
            if self._cycle and policy.may_try(self._box, self._route.channel):
                try:
                    await self._try(self._cycle)
                except Exception:
                    # The plant matters more than word of it.
                    policy.failed(self._box, say("the message could not be made"), is_lasting=True)
                    self._log.failed(self._described(self._box.fault), self._box.fault, traceback=True)

    async def _try(self, cycle: Cycle) -> None:
        box, channel = self._box, self._route.channel
        standing, made = cycle.commands.requests, self._daemon.controller.memory.requests
        if channel.takes_requests and (errand := policy.errand_due(box, standing, made)):
            if await self._send(self._writer.errand(errand)):
                policy.errand_delivered(box, errand)
                await self._daemon.save()
        elif news := policy.due(box, channel):
            if await self._send(self._writer.news(news)):
                policy.delivered(box, channel, news)
                await self._daemon.save()
        elif day := box.summary_of:
            if await self._send(await self._summary(day, cycle)):
                box.summary_of = "" if box.summary_of == day else box.summary_of
                await self._daemon.save()
        elif (box.fault or not self._is_checked) and not policy.is_waiting(box):
            await self._send(None)

    async def _send(self, message: Message | None) -> bool:
        outcome = await self._sender.send(self._route, message)
        self._is_checked = True
        self._note(outcome, message)
        if outcome.fault and not outcome.reached_some:
            policy.failed(self._box, outcome.fault, outcome.is_lasting, outcome.was_paid_for)
            return False
        self._shortfall = outcome.fault
        policy.worked(self._box)
        return True

    def _note(self, outcome: Outcome, message: Message | None) -> None:
        if outcome.fault:
            self._log.failed(self._described(outcome.fault), outcome.fault)
        elif message:
            self._log.worked(f"messages get through to {self._route.public_name} again")
            log.info("sent to %s: %s", self._route.public_name, message.title)

    async def _summary(self, day: str, cycle: Cycle) -> Message:
        daemon = self._daemon
        if not self._box.fault:  # Days of retries must not wear the card.
            await daemon.save()
        totals = await daemon.recorder.store.use(lambda store: day_totals(store, cycle.site, date.fromisoformat(day)))
        return self._writer.summary(day, totals, cycle.state, daemon.controller.memory.alarms)

    def _described(self, fault: str) -> str:
        return say("messages do not get through to {name} ({cause})", name=self._route.public_name, cause=fault)
