"""Runs the look-ahead's jobs beside the cycle, never inside it."""

import asyncio
import logging
import time
from collections import Counter

from controller.ahead.jobs import CostToGoJob, Job, PlanJob
from controller.cycle.controller import Controller
from controller.daemon.connections import REAL, Transports
from controller.daemon.planner import ChildError
from controller.data.state import State
from controller.own.host import rollout_job
from controller.plan.result import Plan
from controller.rollout.job import RolloutJob
from controller.units import DAY_S
from drivers.fault_log import FaultLog
from drivers.sayings import joined, say
from drivers.tasks import end

log = logging.getLogger(__name__)


class Solver:
    """One plan and one cost to go may be under way at a time."""

    def __init__(
        self, controller: Controller, tasks: asyncio.TaskGroup, show_plans: bool, transports: Transports = REAL
    ) -> None:
        self._show_plans, self._planner = show_plans, transports.planner
        self._faults: dict[str, str] = {}
        """By kind of solve. Each stands until a solve of that kind works."""
        self._child: asyncio.Future[asyncio.subprocess.Process] | None = None
        self._controller, self._tasks = controller, tasks
        self._running: dict[str, asyncio.Task[None]] = {}
        self.seconds: dict[str, float] = {}
        """How long the last solve of each kind took."""
        self.failures: Counter[str] = Counter()
        # Plans are hourly, so it takes a day to show that a fault has gone.
        self._crashes = {kind: FaultLog(log, steady_s=DAY_S, level=logging.ERROR) for kind in ("plan", "empc")}
        self._notes = FaultLog(log, steady_s=DAY_S)

    @property
    def fault(self) -> str | None:
        return joined(self._faults.values()) or None

    def tend(self, state: State) -> None:
        """Start whatever is due."""
        strategy = self._controller.strategy
        if "empc" not in self._running:
            self._start("empc", strategy.cost_to_go_job(state))
        if "plan" not in self._running:
            self._start("plan", strategy.plan_job(state) or self._rollout(state))

    def _rollout(self, state: State) -> RolloutJob | None:
        """Operators are shown what the strategy will do. One that follows a schedule has that to show."""
        lookahead, strategy = self._controller.lookahead, self._controller.strategy
        if self._show_plans and not strategy.follows_a_schedule and lookahead.rollout_is_due(state):
            return rollout_job(lookahead, state, self._controller.memory.overrides)
        return None

    async def settle(self) -> None:
        """Wait for a cost to go that is being solved."""
        if task := self._running.get("empc"):
            await asyncio.wait([task])

    async def planner(self) -> asyncio.subprocess.Process | None:
        """The child process of the plan that is under way."""
        return await self._child if "plan" in self._running and self._child else None

    async def close(self) -> None:
        await end(self._running.values())

    def _start(self, kind: str, job: Job | RolloutJob | None) -> None:
        if job is not None:
            self._child = asyncio.Future() if kind == "plan" else self._child
            task = self._running[kind] = self._tasks.create_task(self._run(kind, job))
            task.add_done_callback(lambda _: self._running.pop(kind))

    async def _run(self, kind: str, job: Job | RolloutJob) -> None:
        began = time.perf_counter()
        try:
            result = await asyncio.to_thread(job.run) if isinstance(job, CostToGoJob) else await self._plan(job)
            self._controller.lookahead.accept(result)
        except Exception as error:
            # The rules keep the lights on without a look-ahead, so a fault here must not end the daemon.
            self._crashes[kind].failed(f"the {kind} solve failed", cause=type(error).__name__, traceback=True)
            self.failures[kind] += 1
            self._faults[kind] = say("the plan solve failed") if kind == "plan" else say("the empc solve failed")
        else:
            self._crashes[kind].worked(f"the {kind} solve runs again")
            if isinstance(result, Plan) and result.status == "failed":
                self.failures[kind] += 1
                self._faults[kind] = result.note
            else:
                self._faults.pop(kind, None)
        self.seconds[kind] = time.perf_counter() - began

    async def _plan(self, job: PlanJob | RolloutJob) -> Plan:
        assert self._child is not None
        try:
            plan = await self._planner(job, self._child.set_result)
        except ChildError as error:
            plan = Plan(job.basis.state.time, "failed", note=str(error))
        if plan.note:
            self._notes.failed(f"plan: {plan.note}", cause=plan.note)
        else:
            self._notes.worked("plan: it is solved in full again")
        return plan
