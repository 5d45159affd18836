"""The daemon: poll, freeze, decide, guard, write, once a cycle."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from controller.cycle.controller import Controller
from controller.cycle.decision import Commands
from controller.cycle.snapshot import Snapshot
from controller.cycle.state import State
from controller.daemon.clock import Clock
from controller.daemon.field import Field
from controller.daemon.solver import Solver
from controller.site.settings import StrategyName
from drivers.device import Device

log = logging.getLogger(__name__)

PERIOD_S = 1.0
_SHORTEST_REAL_PERIOD_S = 0.05
_POLL_SHARE = 0.5
_FIRST_POLL_S = 1.0
_REACTION_CYCLES = 3
_HANG_UP_S = 2.0


@dataclass(frozen=True, slots=True)
class Cycle:
    """One finished cycle."""

    count: int
    snapshot: Snapshot
    state: State
    commands: Commands
    seconds: float
    """From readings in to setpoints out."""
    ended_at: float
    """On the real monotonic clock."""


def period_for(speed: float) -> float:
    """On a fast simulated clock, a cycle lasts more of the plant's seconds than sockets could keep up with."""
    return max(PERIOD_S, speed * _SHORTEST_REAL_PERIOD_S)


class Daemon:
    def __init__(self, controller: Controller, strategy: StrategyName, clock: Clock, dry_run: bool = False) -> None:
        self.controller, self.strategy, self.clock, self.dry_run = controller, strategy, clock, dry_run
        self.site = controller.site
        self.period_s = period_for(clock.speed)
        self.last: Cycle | None = None
        self.devices: list[Device] = []
        self.solver: Solver | None = None
        self.listeners: list[Callable[[Cycle], None]] = []

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. A task that crashes ends the run with its error."""
        async with asyncio.TaskGroup() as tasks:
            field, self.solver = Field(self.site, self.clock, tasks), Solver(self.controller, tasks)
            self.devices = field.devices
            cycling = tasks.create_task(self._cycles(field, self.solver))
            try:
                await stop.wait()
            finally:
                cycling.cancel()
                await self.solver.close()
                await field.close(_HANG_UP_S)

    async def _cycles(self, field: Field, solver: Solver) -> None:
        due, wait_s = self.clock.monotonic(), _FIRST_POLL_S
        while True:
            await field.poll(wait_s)
            self._cycle(field, solver)
            # A late cycle is not made up for.
            due = max(due + self.period_s, self.clock.monotonic())
            await self.clock.sleep(due - self.clock.monotonic())
            wait_s = _POLL_SHARE * self.period_s / self.clock.speed

    def _cycle(self, field: Field, solver: Solver) -> None:
        began = time.perf_counter()
        snapshot = field.snapshot(self.period_s, _REACTION_CYCLES * self.period_s)
        state = self.controller.observe(snapshot)
        commands = self.controller.decide(state)
        if not self.dry_run:
            field.write(commands)
        count = self.last.count + 1 if self.last else 1
        self.last = Cycle(count, snapshot, state, commands, time.perf_counter() - began, time.monotonic())
        solver.tend(state)
        for listener in self.listeners:
            listener(self.last)
