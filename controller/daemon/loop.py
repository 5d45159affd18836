"""The daemon: poll, freeze, decide, guard, write, once a cycle."""

import asyncio
import gc
import time
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from controller.cycle.controller import Controller
from controller.daemon import custody
from controller.daemon.accounts import Accounts
from controller.daemon.actions import Acknowledge, Action
from controller.daemon.causes import Causes
from controller.daemon.clock import BelievedClock, Clock, describe_change
from controller.daemon.connections import REAL, site_access
from controller.daemon.field import Field
from controller.daemon.handback import HandedBack, dropped_accounts, hand_back
from controller.daemon.journal import Journal
from controller.daemon.record import Cycle
from controller.daemon.recorder import Recorder
from controller.daemon.solver import Solver
from controller.daemon.watch import Watch
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.estimate.clock import SIMULATED, Gateway
from controller.forecast.knowledge import Knowledge
from controller.own.host import Host
from controller.site import as_run
from controller.site.model import Site
from controller.store.ledger import Stored
from controller.store.store import Store
from controller.upkeep.old_memory import add_the_meantime
from drivers.device import Device
from drivers.mqtt.link import Link
from drivers.sayings import joined, say
from drivers.tasks import alongside

Companion = Callable[["Daemon", Link], Coroutine[Any, Any, None]]
"""Work that runs beside the cycle and may use the broker. It is begun afresh when the site file is reloaded."""

_FIRST_POLL_S = 1.0
_HANG_UP_S = 1.0
_RETURNS_NAMED = 20
_MANY_METERS = 200
"""With more, each full garbage collection would stall a cycle. They last as long as the site, so they are left out."""


class Daemon:
    link: Link
    field: Field
    solver: Solver

    def __init__(
        self,
        controller: Controller,
        clock: Clock,
        recorder: Recorder,
        dry_run: bool = False,
        gateway: Gateway = SIMULATED,
    ) -> None:
        # Whoever asks the daemon's clock, as the page and the feeds do, gets the time that the cycle goes by.
        believed = BelievedClock(clock, gateway, controller.memory, recorder.last_time)
        self.controller, self.clock, self.recorder, self.dry_run = controller, believed, recorder, dry_run
        self.journal = Journal(controller.memory)
        self.accounts = Accounts(controller.memory, recorder.books, obeyed=not dry_run)
        self.last: Cycle | None = None
        self.listeners: list[Callable[[Cycle], None]] = []
        self.companions: list[Companion] = []
        self.troubles: dict[AlarmKey, str] = {}
        """Conditions that companions and the service raise alarms by."""
        self.neighbour_pages: dict[str, str] = {}
        """Addresses of neighbours' pages that their site files do not give, as in a demo."""
        self.site_file: Path | None = None
        """The file that it was read from, for a backup."""
        self.host = Host()
        """Of the controller's strategy, if that is the user's own."""
        self.show_plans = True
        self.transports = REAL
        self.hands_back = True
        """If false, a stop is the first half of a restart: engines and limits stay as they are for the next run."""
        self.leaves_for_good = False
        """At its stop, even the limits that protect the plant give way to the installer's values."""
        self.handed_back = HandedBack()
        self._committer = custody.Committer(controller.memory, self.save)
        self._next_site: Site | None = None
        self._renamed_from: str | None = None
        self._found: Stored | None = None
        """In a store that could not be read at the start. It is taken up as a new site file is, between two cycles."""
        self._doubts: tuple[object, dict[AlarmKey, str]] = None, {}
        self._stopping = False
        self._interrupt = asyncio.Event()

    @classmethod
    async def open(
        cls,
        site: Site,
        known: Knowledge,
        clock: Clock,
        store: Store,
        dry_run: bool = False,
        gateway: Gateway = SIMULATED,
        renamed_from: str | None = None,
    ) -> "Daemon":
        """Take up where the last run on this store left off, if that was of this site or of `renamed_from`."""
        recorder = Recorder(store, known.history)
        recalled = await recorder.recall()
        memory, news = recalled.memory, custody.take_over(recalled, site, renamed_from)
        events = await recorder.load_history()
        await recorder.load_books(site)
        # Devices that were dropped from the site file while no daemon ran are handed back as at a reload.
        former = None if dry_run else _former_site(site, memory)
        host = Host(live=gateway is not SIMULATED)
        daemon = cls(Controller(former or site, known, memory, host), clock, recorder, dry_run, gateway)
        daemon.host, daemon._renamed_from = host, renamed_from
        daemon._next_site = site if former else None
        daemon.journal.recent.extend(events)
        if news:
            daemon.journal.note(daemon.clock.now(), "site", news)
        return daemon

    @property
    def site(self) -> Site:
        return self.controller.site

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set, and the plant is handed back. A task that crashes ends the run with its error."""

        async def watch_for_stop() -> None:
            await stop.wait()
            await self._look_for_memory()
            self._stopping = True
            self._interrupt.set()

        self._stopping = stop.is_set()
        try:
            async with alongside(watch_for_stop()):
                while not await self._run_site():
                    if site := self._next_site:
                        self._next_site, self._doubts = None, (None, {})
                        self.controller.reload(site)
                        self.reopen_accounts()
                        # A new name goes on the disk at once, or a kill would leave the loans under the old one.
                        self._note_site()
                        await self.save()
                    if found := self._found:
                        await self._take_up(found)
        finally:
            await self._committer.close()
            self.recorder.close_minute()
            await self.save()

    def reload(self, site: Site) -> None:
        self.journal.note(self.clock.now(), "site", say("the site file was read again"))
        self._next_site = site
        self._interrupt.set()

    def reopen_accounts(self) -> None:
        """For another site, or after a restore: the books count engines' hours and starts from what they now are."""
        self.accounts.remember()
        self.accounts = Accounts(self.controller.memory, self.recorder.books, obeyed=not self.dry_run)

    async def act(self, action: Action, by: str) -> tuple[str, bool]:
        """What was done, and whether it is on the disk."""
        done = action.apply(self.controller, self.clock.now())
        if isinstance(action, Acknowledge):
            custody.seen_to(self.recorder.custody, AlarmKey(action.alarm))
        self.journal.note(self.clock.now(), "operator", joined([by, done], ": "))
        return done, await self.save()

    async def save(self) -> bool:
        def remember() -> Memory:
            self._committer.saving()
            self.clock.remember()
            self.accounts.remember()
            return self.controller.remember()

        if saved := await self.recorder.flush(remember, self.journal):
            self._committer.saved()
        return saved

    def doubts(self) -> dict[AlarmKey, str]:
        """Why more may be borrowed than the memory says."""
        recorder = self.recorder
        unread_because = None if recorder.knows_the_loans else recorder.store.fault or "?"
        site, held = self.controller.as_written, recorder.custody
        # Their words take a pass over every customer, which is too much for each cycle.
        if (causes := (held.lost, list(held.others), unread_because)) != self._doubts[0]:
            self._doubts = causes, custody.conditions(site, held, unread_because)
        return self._doubts[1]

    def _note_site(self) -> None:
        self.recorder.custody.site = self.site.name
        if not self.dry_run:
            self.controller.memory.site_as_run = as_run.as_text(self.controller.as_written)

    async def _keep_store(self) -> None:
        await self.save()
        await self._look_for_memory()

    async def _look_for_memory(self) -> None:
        if not (self.recorder.is_read or self._found):
            found = await self.recorder.store.stored()
            if found and not (self.recorder.is_read or self._stopping):
                self._found = found
                self._interrupt.set()

    async def _take_up(self, found: Stored) -> None:
        """No device is being worked just now. The memory stays the same object, since many hold it."""
        site, known = self.controller.as_written, self.controller.known
        self.accounts.remember()
        memory = self.controller.remember()
        recalled = self.recorder.take_up(found, memory)
        news = custody.take_over(recalled, site, self._renamed_from)
        add_the_meantime(recalled.memory, memory)
        vars(memory).update(vars(recalled.memory))
        former = None if self.dry_run else _former_site(site, memory)
        self.controller = Controller(former or site, known, memory, self.host)
        self.accounts = Accounts(memory, self.recorder.books, obeyed=not self.dry_run)
        self._found, self._next_site = None, site if former else None
        self.journal.note(self.clock.now(), "site", news or say("the store can be read again"))
        await self.recorder.load_history()
        await self.recorder.load_books(site)

    @property
    def is_changing_site(self) -> bool:
        """A new site file, or a memory that has been found, waits to be taken up."""
        return bool(self._next_site or self._found)

    async def _run_site(self) -> bool:
        """Until a stop, which gives True, or until there is a new site file or memory to take up."""
        if not (self._stopping or self.is_changing_site):
            self._interrupt.clear()
        link = self.link = self.transports.link(site_access(self.site.mqtt, publishing=not self.dry_run))
        async with asyncio.TaskGroup() as tasks, AsyncExitStack() as stack:
            memory, commit = self.controller.memory, self._committer.commit
            self.field = Field(self.site, link, self.clock, memory, tasks, commit, self.transports)
            if len(self.field.meters) > _MANY_METERS:
                gc.collect()
                gc.freeze()
                stack.callback(gc.unfreeze)
            self._note_site()
            self.solver = Solver(self.controller, tasks, self.show_plans, self.transports)
            stack.callback(self.host.close)
            stack.push_async_callback(self.solver.close)
            stack.push_async_callback(self.field.close)
            beside = [companion(self, link) for companion in self.companions]
            for work in ([link.run()] if link.needed else []) + beside:
                await stack.enter_async_context(alongside(work))
            stack.push_async_callback(self.field.settle, _HANG_UP_S)
            await stack.enter_async_context(alongside(self._cycles(link, tasks)))
            if not (self._stopping or self.is_changing_site):
                await self._interrupt.wait()
            stopping = self._stopping and not self._found
            if not self.dry_run and (leaving := self._leaving(stopping)):
                await self._hand_back(leaving)
        if stopping and self.hands_back and not self.dry_run:
            self.controller.handed_back()
        return stopping

    def _leaving(self, stopping: bool) -> list[Device]:
        if stopping:
            return [*self.field.devices, *self.field.meters] if self.hands_back else []
        if self._next_site is None:
            return []
        return self.field.serving(dropped_accounts(self.site, self._next_site, self.controller.memory))

    async def _hand_back(self, devices: list[Device]) -> None:
        needs_no_more_limits = self._next_site is not None and not self._next_site.limited_sources
        for_good = self.leaves_for_good or needs_no_more_limits
        result = self.handed_back = await hand_back(
            self.controller, self.field, self.clock, devices, lambda: self.last.count if self.last else 0, for_good
        )
        now, returned = self.clock.now(), result.returned[:_RETURNS_NAMED]
        if more := len(result.returned) - len(returned):
            returned = [*returned, say("{count} more devices", count=more)]
        for text in (*returned, *result.left_limited.values()):
            self.journal.note(now, "handed back", text)
        for text in result.left_running.values():
            self.journal.note(now, "alarm", text)
        for text in result.owed[:_RETURNS_NAMED]:
            self.journal.note(now, "alarm", say("not put back at {what}", what=text))

    async def _cycles(self, link: Link, tasks: asyncio.TaskGroup) -> None:
        clock, watch = self.clock, Watch(self.field, self.controller.memory)
        causes = Causes(self.site, self.field, self.controller.memory)
        due, wait_s = clock.monotonic(), max(_FIRST_POLL_S, clock.pace.poll_wait_s)
        while True:
            await self.field.poll(wait_s)
            cycle = self.last = self._cycle()
            if not self._stopping:
                self.solver.tend(cycle.state)
            conditions = watch.conditions(cycle, self.dry_run) | self._own_troubles(link)
            self.journal.follow(cycle, *causes.fold(cycle, conditions, broker_is_lost=bool(link.fault)))
            if not self.dry_run:
                self.journal.follow_customers(cycle)
            for news in self.field.news():
                self.journal.note(cycle.state.time, "clipping", news)
            self.accounts.add(cycle, self.controller.lookahead.plan)
            self.recorder.add(cycle)
            if self.recorder.due(self.journal):
                tasks.create_task(self._keep_store())
            for listener in self.listeners:
                listener(cycle)
            # A late cycle is not made up for.
            due, wait_s = max(due + clock.pace.period_s, clock.monotonic()), clock.pace.poll_wait_s
            await clock.sleep(due - clock.monotonic())

    def _cycle(self) -> Cycle:
        began = time.perf_counter()
        snapshot = self._dated(self.field.snapshot())
        if self.dry_run:
            snapshot = replace(snapshot, undelivered=frozenset())  # No order is sent, so none is lost on its way.
        state = self.controller.observe(snapshot)
        commands = self.controller.decide(state, obeyed=not self.dry_run)
        self.field.request(commands)
        if not self.dry_run:
            self.field.send()
        count = self.last.count + 1 if self.last else 1
        return Cycle(count, self.site, snapshot, state, commands, time.perf_counter() - began, time.monotonic())

    def _dated(self, snapshot: Snapshot) -> Snapshot:
        was_sure = self.clock.is_sure
        verdict = self.clock.judge()
        if verdict.is_sure and not was_sure:
            self.recorder.date_held_minutes(verdict.counted, verdict.time)
            self.recorder.books.date_held(verdict.counted, verdict.time, self.site.zone)
        if news := describe_change(verdict):
            self.journal.note(verdict.time, "clock", news)
        return replace(snapshot, time=verdict.time, time_is_sure=verdict.is_sure)

    def _own_troubles(self, link: Link) -> dict[AlarmKey, str]:
        store, found = self.recorder.store, self.troubles | self.clock.conditions() | self.controller.drifts
        if link.fault:
            found[AlarmKind.BROKER.of()] = say("the broker is lost: {cause}", cause=link.fault)
        elif link.refused:
            found[AlarmKind.BROKER.of()] = say(
                "the broker refuses {count} subscription(s), such as {topic}",
                count=len(link.refused),
                topic=link.refused[0],
            )
        found |= self.doubts()
        if store.fault:
            found[AlarmKind.STORE.of()] = say("nothing is being stored: {cause}", cause=store.fault)
        if store.set_aside:
            name = store.set_aside[-1].name
            found[AlarmKind.STORE_CORRUPT.of()] = say("the store was corrupt, and was set aside as {name}", name=name)
        if self.solver.fault:
            found[AlarmKind.PLANNER.of()] = say(
                "{cause}, so the last plan or the rules are used", cause=self.solver.fault
            )
        if self.host.fault:
            found[AlarmKind.STRATEGY.of()] = self.host.fault
        return found


def _former_site(site: Site, memory: Memory) -> Site | None:
    """The site that last ran, if something is borrowed from a device that `site` has dropped."""
    if not custody.owes(memory) or memory.site_as_run == as_run.as_text(site):
        return None
    former = as_run.from_text(memory.site_as_run)
    return former if former and dropped_accounts(former, site, memory) else None
