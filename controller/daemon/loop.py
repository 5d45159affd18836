"""The daemon: poll, freeze, decide, guard, write, once a cycle."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack
from typing import Any

from controller.cycle.controller import Controller
from controller.daemon.accounts import Accounts
from controller.daemon.actions import Action
from controller.daemon.clock import Clock
from controller.daemon.connections import site_access
from controller.daemon.field import Field
from controller.daemon.journal import Journal
from controller.daemon.record import Cycle
from controller.daemon.recorder import Recorder
from controller.daemon.solver import Solver
from controller.daemon.watch import Watch
from controller.forecast.knowledge import Knowledge
from controller.site.model import Site
from controller.store.store import Store
from drivers.mqtt.link import Link
from drivers.tasks import alongside

Companion = Callable[["Daemon", Link], Coroutine[Any, Any, None]]
"""Work that runs beside the cycle and may use the broker. It is begun afresh when the site file is reloaded."""

_FIRST_POLL_S = 1.0
_HANG_UP_S = 1.0


class Daemon:
    link: Link
    field: Field
    solver: Solver

    def __init__(self, controller: Controller, clock: Clock, recorder: Recorder, dry_run: bool = False) -> None:
        self.controller, self.clock, self.recorder, self.dry_run = controller, clock, recorder, dry_run
        self.journal = Journal(controller.memory)
        self.accounts = Accounts(controller.memory)
        self.last: Cycle | None = None
        self.listeners: list[Callable[[Cycle], None]] = []
        self.companions: list[Companion] = []
        self.troubles: dict[str, str] = {}
        """Conditions that companions and the service raise alarms by."""
        self.show_plans = True
        self._next_site: Site | None = None
        self._interrupt = asyncio.Event()

    @classmethod
    async def open(cls, site: Site, known: Knowledge, clock: Clock, store: Store, dry_run: bool = False) -> "Daemon":
        """Take up where the last run on this store left off."""
        recorder = Recorder(store, known.history)
        memory, events = await recorder.load()
        daemon = cls(Controller(site, known, memory), clock, recorder, dry_run)
        daemon.journal.recent.extend(events)
        return daemon

    @property
    def site(self) -> Site:
        return self.controller.site

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. A task that crashes ends the run with its error, and never leaves it half alive."""

        async def watch_for_stop() -> None:
            await stop.wait()
            self._interrupt.set()

        try:
            async with alongside(watch_for_stop()):
                while not stop.is_set():
                    self._interrupt.clear()
                    await self._run_site()
                    if site := self._next_site:
                        self._next_site = None
                        self.controller.reload(site)
                        self.accounts = Accounts(self.controller.memory)
        finally:
            self.recorder.close_minute()
            await self.save()

    def reload(self, site: Site) -> None:
        self.journal.note(self.clock.now(), "site", "the site file was read again")
        self._next_site = site
        self._interrupt.set()

    async def act(self, action: Action, by: str) -> tuple[str, bool]:
        """What was done, and whether it is on the disk."""
        done = action.apply(self.controller, self.clock.now())
        self.journal.note(self.clock.now(), "operator", f"{by} {done}")
        return done, await self.save()

    async def save(self) -> bool:
        return await self.recorder.flush(self.controller.remember, self.journal)

    async def _run_site(self) -> None:
        link = self.link = Link(site_access(self.site.mqtt, publishing=not self.dry_run))
        async with asyncio.TaskGroup() as tasks, AsyncExitStack() as stack:
            self.field = Field(self.site, link, self.clock, self.controller.memory, tasks)
            self.solver = Solver(self.controller, tasks, self.show_plans)
            stack.push_async_callback(self.solver.close)
            stack.push_async_callback(self.field.close)
            beside = [companion(self, link) for companion in self.companions]
            for work in ([link.run()] if link.needed else []) + beside:
                await stack.enter_async_context(alongside(work))
            stack.push_async_callback(self.field.settle, _HANG_UP_S)
            await stack.enter_async_context(alongside(self._cycles(link, tasks)))
            await self._interrupt.wait()

    async def _cycles(self, link: Link, tasks: asyncio.TaskGroup) -> None:
        clock, watch = self.clock, Watch(self.field, self.controller.memory)
        due, wait_s = clock.monotonic(), max(_FIRST_POLL_S, clock.pace.poll_wait_s)
        while True:
            await self.field.poll(wait_s)
            cycle = self.last = self._cycle()
            self.solver.tend(cycle.state)
            self.journal.follow(cycle, watch.conditions(cycle, self.dry_run) | self._own_troubles(link))
            self.accounts.add(cycle, self.controller.lookahead.plan)
            self.recorder.add(cycle)
            if self.recorder.due(self.journal):
                tasks.create_task(self.save())
            for listener in self.listeners:
                listener(cycle)
            # A late cycle is not made up for.
            due, wait_s = max(due + clock.pace.period_s, clock.monotonic()), clock.pace.poll_wait_s
            await clock.sleep(due - clock.monotonic())

    def _cycle(self) -> Cycle:
        began = time.perf_counter()
        snapshot = self.field.snapshot()
        state = self.controller.observe(snapshot)
        commands = self.controller.decide(state, obeyed=not self.dry_run)
        self.field.request(commands)
        if not self.dry_run:
            self.field.send()
        count = self.last.count + 1 if self.last else 1
        return Cycle(count, self.site, snapshot, state, commands, time.perf_counter() - began, time.monotonic())

    def _own_troubles(self, link: Link) -> dict[str, str]:
        store, found = self.recorder.store, dict(self.troubles)
        if link.fault:
            found["broker"] = f"the broker is lost: {link.fault}"
        elif link.refused:
            found["broker"] = f"the broker refuses {len(link.refused)} subscription(s), such as {link.refused[0]}"
        if store.fault:
            found["store"] = f"nothing is being stored: {store.fault}"
        if store.set_aside:
            found["store-corrupt"] = f"the store was corrupt, and was set aside as {store.set_aside[-1].name}"
        if self.solver.fault:
            found["planner"] = f"{self.solver.fault}, so the last plan or the rules are used"
        return found
