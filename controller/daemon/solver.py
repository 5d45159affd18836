"""Runs the look-ahead's jobs beside the cycle, never inside it."""

import asyncio
import logging
import time
from collections import Counter

from controller.cycle.controller import Controller
from controller.cycle.jobs import CostToGoJob, Job, PlanJob
from controller.cycle.state import State
from controller.daemon.planner import plan_in_child
from drivers.tasks import end

log = logging.getLogger(__name__)


class Solver:
    """One plan and one cost to go may be under way at a time."""

    def __init__(self, controller: Controller, tasks: asyncio.TaskGroup) -> None:
        self._controller, self._tasks = controller, tasks
        self._running: dict[str, asyncio.Task[None]] = {}
        self.seconds: dict[str, float] = {}
        """How long the last solve of each kind took."""
        self.failures: Counter[str] = Counter()

    def tend(self, state: State) -> None:
        """Start whatever is due."""
        strategy, lookahead = self._controller.strategy, self._controller.lookahead
        if "empc" not in self._running:
            self._start("empc", strategy.cost_to_go_job(state))
        if "plan" not in self._running:
            # Operators see a fresh plan each hour, even under a strategy that has no use for one.
            self._start("plan", strategy.plan_job(state) or lookahead.plan_job(state))

    async def close(self) -> None:
        await end(self._running.values())

    def _start(self, kind: str, job: Job | None) -> None:
        if job is not None:
            task = self._running[kind] = self._tasks.create_task(self._run(kind, job))
            task.add_done_callback(lambda _: self._running.pop(kind))

    async def _run(self, kind: str, job: PlanJob | CostToGoJob) -> None:
        began = time.perf_counter()
        try:
            if isinstance(job, PlanJob):
                plan = await plan_in_child(job)
                self.failures[kind] += plan.status == "failed"
                if plan.note:
                    log.warning("plan: %s", plan.note)
                self._controller.lookahead.accept(plan)
            else:
                self._controller.lookahead.accept(await asyncio.to_thread(job.run))
        except Exception:
            # The rules keep the lights on without a look-ahead, so a fault here must not end the daemon.
            log.exception("the %s solve failed", kind)
            self.failures[kind] += 1
        self.seconds[kind] = time.perf_counter() - began
