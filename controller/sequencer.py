"""One engine's life, from start to stop, driven by what the engine reports."""

from enum import Enum, auto

from controller.data.memory import EngineMemory, Phase
from controller.site.generator import Generator
from controller.units import HOUR_S

ATTEMPTS = 3
RETRY_AFTER_S = 60.0
LOCK_OUT_S = 6 * HOUR_S
"""Nobody may come for days, so a lock-out lifts by itself, for one more attempt."""
TEST_RUN_S = 900.0
_STOP_TAKES_S = 900.0
"""An engine's own controller may cool it down first."""


class Event(Enum):
    WANTED = auto()
    UNWANTED = auto()
    TURNING = auto()
    STILL = auto()
    TIME_UP = auto()


FAILED = None
"""Leads to RETRYING, or to LOCKED_OUT once the attempts are used up."""

TRANSITIONS: dict[Phase, dict[Event, Phase | None]] = {
    Phase.STOPPED: {Event.WANTED: Phase.STARTING, Event.TURNING: Phase.LOADED},
    Phase.STARTING: {Event.TURNING: Phase.WARMING, Event.TIME_UP: FAILED, Event.UNWANTED: Phase.STOPPING},
    Phase.WARMING: {Event.STILL: FAILED, Event.TIME_UP: Phase.LOADED, Event.UNWANTED: Phase.COOLING},
    Phase.LOADED: {Event.STILL: FAILED, Event.UNWANTED: Phase.COOLING},
    Phase.COOLING: {Event.STILL: Phase.STOPPED, Event.TIME_UP: Phase.STOPPING, Event.WANTED: Phase.LOADED},
    Phase.STOPPING: {Event.STILL: Phase.STOPPED, Event.WANTED: Phase.STARTING},
    Phase.RETRYING: {Event.TIME_UP: Phase.STOPPED},
    Phase.LOCKED_OUT: {Event.TIME_UP: Phase.STOPPED},
}
RUNNING = frozenset({Phase.STARTING, Phase.WARMING, Phase.LOADED})
SIGNALLED = RUNNING | {Phase.COOLING}
"""The phases in which the remote start is on."""


class Sequencer:
    def __init__(self, spec: Generator, memory: EngineMemory) -> None:
        self.spec, self.memory = spec, memory
        self.turning: bool | None = None
        self.auto = True
        """As it last reported."""
        self._step_s = self._reaction_s = 0.0

    @property
    def phase(self) -> Phase:
        return self.memory.phase

    @property
    def ready(self) -> bool:
        return self.auto and self.turning is not None and self.phase not in (Phase.RETRYING, Phase.LOCKED_OUT)

    @property
    def signal(self) -> bool:
        """Withdrawn from an engine that is out of auto, so that it cannot start by surprise when it is put back."""
        return self.phase in SIGNALLED and self.auto

    @property
    def test_due(self) -> bool:
        every_days = self.spec.test_run_every_days
        return every_days is not None and self.memory.unused_s >= every_days * 24 * HOUR_S

    def sense(
        self, turning: bool | None, in_auto: bool | None, elapsed_s: float, step_s: float, reaction_s: float
    ) -> None:
        """`turning` is None when nothing tells. Time then passes, but proves no failure."""
        memory = self.memory
        self.turning, self._step_s, self._reaction_s = turning, step_s, reaction_s
        self.auto = in_auto is not False and (self.auto or turning is not None)
        memory.in_phase_s += elapsed_s
        memory.for_s += elapsed_s
        memory.unused_s += elapsed_s
        memory.run_s += elapsed_s * bool(turning)
        if turning is False and not self.auto and self.phase in RUNNING:
            self._enter(Phase.STOPPED)  # Somebody has switched it off at the panel.
        if turning is not None:
            self._on(Event.TURNING if turning else Event.STILL)
            self._check_time()
        if self.phase is Phase.LOADED and memory.for_s >= TEST_RUN_S:
            memory.failures, memory.unused_s = 0, 0.0

    def order(self, wanted: bool) -> None:
        if not wanted:
            self._on(Event.UNWANTED)
        elif self.ready:
            self._on(Event.WANTED)
        if self.phase is Phase.COOLING:
            self._check_time()

    def withdraw(self) -> None:
        """The last order was not sent, so the engine is whatever it is seen to be."""
        self.memory.phase = Phase.LOADED if self.turning else Phase.STOPPED

    def release(self) -> None:
        """An operator has seen to it."""
        self.memory.failures = 0
        if self.phase is Phase.LOCKED_OUT:
            self._enter(Phase.STOPPED)

    def alarms(self) -> dict[str, str]:
        memory, name, found = self.memory, self.spec.name, {}
        if self.phase is Phase.LOCKED_OUT:
            found[f"locked-out:{name}"] = f"{name} failed {ATTEMPTS} times and is locked out"
        elif memory.failures and self.phase is not Phase.LOADED:
            found[f"engine-failed:{name}"] = f"{name} failed to start, or stopped by itself"
        if self.turning is not None and not self.auto:
            found[f"not-in-auto:{name}"] = f"{name} is not in auto"
        elif self.phase is Phase.STOPPING and memory.in_phase_s > _STOP_TAKES_S:
            found[f"engine-runs-on:{name}"] = f"{name} does not stop"
        every_hours = self.spec.service_every_hours
        if every_hours and memory.run_s - memory.serviced_at_run_s >= every_hours * HOUR_S:
            found[f"service:{name}"] = f"{name} is due its {every_hours:g}-hour service"
        return found

    def _check_time(self) -> None:
        limit_s = {
            Phase.STARTING: 1.5 * self.spec.start_delay_s + 30 + self._reaction_s,
            Phase.WARMING: self.spec.warm_up_s,
            Phase.COOLING: self.spec.cool_down_s,
            Phase.RETRYING: RETRY_AFTER_S,
            Phase.LOCKED_OUT: LOCK_OUT_S,
        }.get(self.phase)
        # A backtest leaves out a warm-up or a cool-down that is shorter than its step.
        skipped_s = self._step_s - 1e-3 if not self._reaction_s and self.phase in (Phase.WARMING, Phase.COOLING) else 0
        if limit_s is not None and self.memory.in_phase_s + skipped_s >= limit_s:
            self._on(Event.TIME_UP)

    def _on(self, event: Event) -> None:
        if event not in TRANSITIONS[self.phase]:
            return
        phase = TRANSITIONS[self.phase][event]
        if phase is FAILED:
            self.memory.failures += 1
            phase = Phase.LOCKED_OUT if self.memory.failures >= ATTEMPTS else Phase.RETRYING
        self._enter(phase)

    def _enter(self, phase: Phase) -> None:
        memory, was_running = self.memory, self.phase in RUNNING
        if was_running != (phase in RUNNING):
            most_hours = self.spec.max_run_hours
            memory.must_rest = was_running and most_hours is not None and memory.for_s > 0.9 * most_hours * HOUR_S
            # A failed start is no run, and earns no rest.
            memory.for_s = 60.0 * self.spec.min_rest_minutes if self.phase is Phase.STARTING else 0.0
        memory.starts += phase is Phase.WARMING
        memory.phase, memory.in_phase_s = phase, 0.0
