"""Moves one engine through its phases, by what is seen of it and what is wanted of it.

This protects the starter from endless cranking, and the lights from an engine that is counted on and gives nothing.
Four facts are kept apart. A start is *ordered* when we close its signal, and *delivered* when the device acknowledges
that. The engine is *turning* when its power, frequency or speed says so, and *on load* when it gives power. A start
that was not delivered is no failure of the engine. One that does not turn, or turns and takes no load, is.

Nor is every run ours. One that a person or the plant's own rule began goes through the same phases, but gets no
orders, and its end is no failure. Nor is a stop that follows a break in contact: a controller that restarts forgets its
start, which is then given again.
"""

from math import inf
from typing import NamedTuple

from controller.components.engine.phases import (
    ATTEMPTS,
    FAILED,
    LAST_RESORT_AFTER_S,
    LOCK_OUT_S,
    RETRY_AFTER_S,
    RUNNING,
    SIGNALLED,
    TEST_RUN_S,
    TRANSITIONS,
    Event,
)
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import LONG_AGO_S, EngineMemory, Hand, Phase
from controller.data.state import GeneratorState
from controller.site.generator import Generator
from controller.units import HOUR_S
from drivers.sayings import joined, say

_DELIVERY_TAKES_S = 15.0
"""Time for a write to be tried five times."""
_STOP_TAKES_S = 900.0
"""An engine's own controller may cool it down first."""
_TAKES_LOAD_S = 180.0
"""An inverter watches a new source for a minute or so before it takes it."""
_LAST_HOPE_S = 1800.0
"""In a blackout it may be the loads' breaker that is open. The only engine waits this long for that to close."""
_UNSEEN_STALL_S = 30.0
"""With no meter, an engine that was on load and now gives nothing has most likely stopped."""
_RUNS_DOWN_S = 30.0
"""An engine whose start was lost is seen to be still within this time."""
_COOLS_LONGER_S = 10.0
"""A set that is still this soon after it last carried load has had no cool-down."""
_SIGNAL_CLEARS_S = 10.0
_FORGOTTEN_S = 4 * HOUR_S
_EARNS_REST = 0.9
"""Of its longest run. An engine that stops after so much of it takes the rest that follows a whole one."""


class Panel(NamedTuple):
    """What else is known of an engine. None where nothing tells."""

    remote_start: bool | None = None
    by_rule: bool = False
    held_off_load: bool = False
    inhibited: bool = False
    on_load: bool | None = None
    needed: bool = False
    """The bus lacks what it could give."""
    delivered: bool = True
    unwitnessed: bool = False
    """Only the balance tells whether it turns."""
    last_hope: bool = False
    """The bus is dark, and no other engine can be had."""
    warned: bool = False
    in_a_scheme: bool = False
    """The sets' own scheme starts and stops it, and always cools it down first."""


NO_PANEL = Panel()


class Sequencer:
    def __init__(self, spec: Generator, memory: EngineMemory) -> None:
        self.spec, self.memory = spec, memory
        self.takes_orders = spec.can_be_started
        self.turning: bool | None = None
        self.auto = True
        """As it last reported."""
        self._step_s = self._reaction_s = self._idle_s = self._undelivered_s = 0.0
        self._since_break_s = self._since_load_s = LONG_AGO_S
        self._panel = NO_PANEL
        self._gave_nothing = self._theirs_gives_nothing = self._cools_cold = False
        self._has_just_stalled = self._start_may_be_lost = False
        self._earns_rest_after_s = _EARNS_REST * (spec.max_run_hours or inf) * HOUR_S
        self._phase_lasts_s = {
            Phase.STARTING: 1.5 * spec.start_delay_s + 30,
            Phase.WARMING: spec.warm_up_s,
            Phase.COOLING: spec.cool_down_s,
            Phase.RETRYING: RETRY_AFTER_S,
            Phase.LOCKED_OUT: LOCK_OUT_S,
        }

    @classmethod
    def resumed(cls, spec: Generator, now: GeneratorState) -> "Sequencer":
        """A copy of the one that gave this state, for a model of the plant, in which no person stops anything.

        An engine that the state shows as ready for orders takes them, though on the real plant they go to a person.
        """
        is_turning = now.running or now.online
        memory = EngineMemory(
            phase=Phase.LOADED if now.running else Phase.COOLING if is_turning else Phase.STOPPED,
            for_s=now.for_s,
            failures=now.failures,
            must_rest=now.must_rest,
            unused_s=LONG_AGO_S if now.test_due else now.unused_s,
            run_by=Hand.RULE if now.theirs else Hand.OURS,
            since_stopped_by_hand_s=now.since_stopped_by_hand_s,
            unbroken_s=now.unbroken_s,
        )
        engine = cls(spec, memory)
        engine.takes_orders |= now.ready and not now.theirs
        return engine

    def state(self, online: bool, power_kw: float, has_own_rule: bool = False) -> GeneratorState:
        """`has_own_rule` if the plant has a start rule for it, which is not known to be switched off."""
        memory, is_fit = self.memory, self._is_fit
        return GeneratorState(
            running=memory.phase in RUNNING,
            online=online,
            ready=is_fit and (self.takes_orders or self.theirs),
            for_s=memory.for_s,
            power_kw=max(power_kw, 0.0) if online else 0.0,
            phase=memory.phase,
            failures=memory.failures,
            must_rest=memory.must_rest,
            test_due=self.test_due,
            theirs=self.theirs,
            since_stopped_by_hand_s=memory.since_stopped_by_hand_s,
            starts_itself=has_own_rule and is_fit,
            ordered=self.signal,
            delivered=self._panel.delivered,
            turning=self.turning,
            unbroken_s=memory.unbroken_s,
            unused_s=memory.unused_s,
        )

    @property
    def phase(self) -> Phase:
        return self.memory.phase

    @property
    def in_reach(self) -> bool:
        """It is heard, and its orders arrive."""
        return self.turning is not None and self._undelivered_s < _DELIVERY_TAKES_S + self._reaction_s

    @property
    def ready(self) -> bool:
        """It would obey a start."""
        return self.takes_orders and self._is_fit

    @property
    def _is_fit(self) -> bool:
        obeys = self.auto and self.in_reach and not self._panel.inhibited
        starter_cools = self.phase is Phase.LOCKED_OUT and self.memory.in_phase_s < LAST_RESORT_AFTER_S
        must_wait = self.phase is Phase.RETRYING or starter_cools
        return obeys and not must_wait and not self._theirs_gives_nothing

    @property
    def is_at_rest(self) -> bool:
        return self.turning is False and self.phase not in SIGNALLED

    @property
    def theirs(self) -> bool:
        return self.memory.run_by is not Hand.OURS

    @property
    def signal(self) -> bool:
        """Withdrawn from an engine that is out of auto, so that it cannot start by surprise when it is put back.

        One that runs on under a warning keeps it, or the run would end as the warning passed.
        """
        runs_under_a_warning = self._panel.warned and bool(self.turning)
        return self.phase in SIGNALLED and (self.auto or runs_under_a_warning) and not self.theirs

    @property
    def test_due(self) -> bool:
        every_days = self.spec.test_run_every_days
        return every_days is not None and self.memory.unused_s >= every_days * 24 * HOUR_S

    def sense(
        self,
        turning: bool | None,
        in_auto: bool | None,
        elapsed_s: float,
        step_s: float,
        reaction_s: float,
        panel: Panel = NO_PANEL,
    ) -> None:
        """`turning` is None when nothing tells. Time then passes, but proves no failure."""
        memory = self.memory
        self.turning, self._step_s, self._reaction_s, self._panel = turning, step_s, reaction_s, panel
        was_in_auto = self.auto
        if in_auto is False:
            self.auto = False
        elif turning is not None:  # Silence does not put it back in auto.
            self.auto = True
        self._pass_time(elapsed_s)
        if self.auto and not was_in_auto:
            self._on(Event.SEEN_TO)
        if turning is False and not self.auto and self.phase in RUNNING:
            self._on(Event.ENDED_BY_OTHERS)  # Somebody has switched it off at the panel.
        self._watch_our_start()
        if turning is not None:
            self._watch_other_hands()
            self._on(Event.TURNING if turning else self._why_still())
            self._check_time()
            self._check_load(elapsed_s)
        if not self.in_reach and not panel.delivered and not self.theirs:
            self._on(Event.UNDELIVERED)
        self._forgive_if_starter_is_away()
        if self.phase is Phase.LOADED and memory.for_s >= TEST_RUN_S:
            memory.failures, memory.unused_s = 0, 0.0

    def order(self, wanted: bool) -> None:
        if self.theirs:
            return
        if not wanted:
            if self.phase is Phase.LOADED and self._panel.on_load:
                self.memory.failures = 0  # It has done all that it was started for.
            self._on(Event.UNWANTED)
        elif self.ready:
            self._on(Event.WANTED_COLD if self._cools_cold else Event.WANTED)
        if self.phase is Phase.COOLING:
            self._check_time()

    def hold_on(self) -> None:
        """Adds our start to a run of the sets' own scheme, which could otherwise end at any time."""
        if self.theirs and self.ready:
            self.memory.run_by, self.memory.start_seen = Hand.OURS, False

    def take_over(self) -> None:
        """A person's run is to be ended after all. The plant's own rule cannot be overruled."""
        if self.memory.run_by is Hand.PERSON and self.takes_orders:
            self._on(Event.START_OPENED)
            self.memory.start_seen = True

    def let_go(self) -> None:
        """Withdraws our start now, with no more time for a cool-down or for the engine to report."""
        if not self.theirs:
            self._on(Event.START_OPENED)

    def withdraw(self) -> None:
        """The last order was not sent, so the engine is whatever it is seen to be."""
        if not self.theirs:
            self._on(Event.UNSENT_TURNING if self.turning else Event.UNSENT_AT_REST)

    def release(self) -> None:
        """An operator has seen to it."""
        self.memory.failures = 0
        self._on(Event.SEEN_TO)

    def asked_for(self) -> bool:
        """An operator wants it to run. Returns whether that lifts the respect for somebody's stop."""
        was_stopped, self.memory.since_stopped_by_hand_s = self.memory.since_stopped_by_hand_s < HOUR_S, LONG_AGO_S
        return was_stopped

    def serviced(self) -> None:
        self.memory.serviced_at_run_s = self.memory.run_s

    def alarms(self) -> dict[AlarmKey, str]:
        memory, name, found = self.memory, self.spec.name, {}
        if self.phase is Phase.LOCKED_OUT:
            found[AlarmKind.LOCKED_OUT.of(name)] = say(
                "{name} failed {count:d} times and is locked out", name=name, count=ATTEMPTS
            )
        elif memory.failures and self.phase is not Phase.LOADED:
            found[AlarmKind.ENGINE_FAILED.of(name)] = (
                say("{name} ran but took no load", name=name)
                if self._gave_nothing
                else say("{name} failed to start, or stopped by itself", name=name)
            )
        if self.turning is not None and not self.in_reach:
            found[AlarmKind.UNDELIVERED.of(name)] = say("orders to start or stop {name} do not arrive", name=name)
        if self._theirs_gives_nothing:
            found[AlarmKind.NO_LOAD.of(name)] = say(
                "{name} was started by {what}, but takes no load", name=name, what=memory.run_by
            )
        if self._panel.inhibited:
            found[AlarmKind.INHIBITED.of(name)] = say(
                "{name} is kept off by its own controller, as after a trip or for a low tank", name=name
            )
        if memory.run_by is Hand.PERSON and memory.for_s > _FORGOTTEN_S:
            found[AlarmKind.RUN_BY_HAND.of(name)] = say(
                "{name} was started at its panel hours ago, and still runs", name=name
            )
        if self.turning is not None and not self.auto:
            text = say("{name} is not in auto, or its controller shows a fault", name=name)
            still_runs = say("It still runs, and cannot be stopped from here")
            found[AlarmKind.NOT_IN_AUTO.of(name)] = joined([text, still_runs], ". ") if self.turning else text
        elif self.phase is Phase.STOPPING and memory.in_phase_s > _STOP_TAKES_S:
            found[AlarmKind.ENGINE_RUNS_ON.of(name)] = say("{name} does not stop", name=name)
        every_hours = self.spec.service_every_hours
        if every_hours and memory.run_s - memory.serviced_at_run_s >= every_hours * HOUR_S:
            found[AlarmKind.SERVICE.of(name)] = say(
                "{name} is due its {hours:g}-hour service", name=name, hours=every_hours
            )
        return found

    def _pass_time(self, elapsed_s: float) -> None:
        memory, panel = self.memory, self._panel
        # Neither a slow link nor its own controller's warm-up is held against its start.
        start_is_held_up = self.phase is Phase.STARTING and (panel.held_off_load or not panel.delivered)
        memory.in_phase_s += 0.0 if start_is_held_up else elapsed_s
        memory.since_stopped_by_hand_s += elapsed_s
        memory.for_s += elapsed_s
        memory.unused_s += elapsed_s
        memory.run_s += elapsed_s if self.turning else 0.0
        # A stop that is called off before the engine is still has given it no break.
        may_be_turning = self.turning or (self.turning is None and self.phase in SIGNALLED)
        memory.unbroken_s = memory.unbroken_s + elapsed_s if may_be_turning else 0.0
        memory.must_rest |= self.phase not in RUNNING and memory.unbroken_s > self._earns_rest_after_s
        self._since_load_s = 0.0 if panel.on_load else self._since_load_s + elapsed_s
        is_heard = self.turning is not None
        self._undelivered_s = self._undelivered_s + elapsed_s if is_heard and not panel.delivered else 0.0
        has_lost_its_start = not panel.delivered and self.phase in (Phase.WARMING, Phase.LOADED)
        self._since_break_s = 0.0 if has_lost_its_start or not is_heard else self._since_break_s + elapsed_s
        if self.phase is Phase.STARTING and not is_heard:
            memory.in_phase_s = 0.0  # Its controller may be restarting, and will then crank afresh.

    def _why_still(self) -> Event:
        if self.phase not in (Phase.WARMING, Phase.LOADED) or self.theirs:
            return Event.STILL
        follows_a_break = self._since_break_s < _RUNS_DOWN_S + self._reaction_s
        self._since_break_s, self._has_just_stalled = LONG_AGO_S, not follows_a_break
        return Event.INTERRUPTED if follows_a_break else Event.STILL

    def _forgive_if_starter_is_away(self) -> None:
        """A relay that loses its power stops the engine, and is found to be away only by the order that follows."""
        self._has_just_stalled &= self.phase not in SIGNALLED and self.memory.in_phase_s < _SIGNAL_CLEARS_S
        if self._has_just_stalled and self._undelivered_s > self._step_s:
            self._has_just_stalled = False
            self.memory.failures = max(self.memory.failures - 1, 0)
            self._on(Event.STARTER_AWAY)

    def _watch_our_start(self) -> None:
        """A remote start that was seen closed, and is now open, was opened by somebody else.

        Not so after a gap in the readings, or while the start is being sent again: the device may have restarted.
        """
        memory, panel = self.memory, self._panel
        if self.signal and not panel.delivered:
            memory.start_seen = False
        if self.signal and memory.start_seen and panel.remote_start is False:
            if panel.by_rule:
                memory.run_by = Hand.RULE
            else:
                self._on(Event.START_OPENED)
                memory.since_stopped_by_hand_s = memory.since_stopped_by_hand_s if panel.inhibited else 0.0
        if self.signal or not panel.remote_start:
            memory.start_seen = self.signal and bool(panel.remote_start)

    def _watch_other_hands(self) -> None:
        memory, panel, phase = self.memory, self._panel, self.phase
        called = panel.by_rule or bool(panel.remote_start and not memory.start_seen)
        if self.theirs:
            call_has_ended = phase is Phase.STARTING and not called
            run_has_ended = phase is not Phase.STARTING and not self.turning
            has_tripped = run_has_ended and panel.in_a_scheme and self._since_load_s < _COOLS_LONGER_S
            if has_tripped:
                self._on(Event.STILL)
            elif call_has_ended or run_has_ended:
                by_hand = memory.run_by is Hand.PERSON
                self._on(Event.ENDED_BY_OTHERS)
                memory.since_stopped_by_hand_s = 0.0 if by_hand else memory.since_stopped_by_hand_s
            elif called:
                memory.run_by = Hand.RULE if panel.by_rule else Hand.PERSON
            return
        given_up = phase in (Phase.RETRYING, Phase.LOCKED_OUT)
        runs_unasked = phase is Phase.STOPPED and self.turning
        was_revived = given_up and panel.on_load
        our_signal_has_cleared = phase is Phase.STOPPED and memory.in_phase_s > _SIGNAL_CLEARS_S
        if runs_unasked or was_revived:
            self._on(Event.RUN_BY_OTHERS)
            memory.starts += 1
        elif phase is Phase.STOPPING and self.turning and called:
            self._on(Event.RUN_BY_OTHERS)
        elif our_signal_has_cleared and called and self.auto:
            self._on(Event.CALLED_BY_OTHERS)
        else:
            return
        memory.run_by = Hand.RULE if panel.by_rule else Hand.PERSON

    def _check_load(self, elapsed_s: float) -> None:
        """An engine that turns behind an open breaker burns fuel, and keeps the next one from being started."""
        panel = self._panel
        warm = self.phase is Phase.LOADED or (self.phase is Phase.WARMING and self._is_warm())
        is_called = self.signal or self.theirs
        should_take_load = warm and is_called and panel.needed
        idle = should_take_load and panel.on_load is False and not panel.held_off_load
        self._idle_s = self._idle_s + elapsed_s if idle else 0.0
        takes_no_load = self._idle_s >= self._may_idle_s() + self._reaction_s
        # Somebody else's run is left alone, but is not counted on until it is seen on load.
        has_given_nothing = takes_no_load or self._theirs_gives_nothing
        self._theirs_gives_nothing = self.theirs and has_given_nothing and not panel.on_load
        if takes_no_load and not self.theirs:
            self._on(Event.NO_LOAD)

    def _may_idle_s(self) -> float:
        if self._panel.last_hope:
            return _LAST_HOPE_S
        may_have_stalled = self._panel.unwitnessed and self.phase is Phase.LOADED
        return _UNSEEN_STALL_S if may_have_stalled else _TAKES_LOAD_S

    def _is_warm(self) -> bool:
        return self.memory.in_phase_s >= self.spec.warm_up_s

    def _check_time(self) -> None:
        phase = self.phase
        is_not_yet_loaded = phase is Phase.WARMING and self._panel.on_load is False
        if phase not in self._phase_lasts_s or is_not_yet_loaded:
            return
        limit_s = self._phase_lasts_s[phase] + (self._reaction_s if phase is Phase.STARTING else 0.0)
        # A warm-up or a cool-down that would end within this step is not stretched to the next.
        skipped_s = self._step_s - 1e-3 if phase in (Phase.WARMING, Phase.COOLING) else 0.0
        if self.memory.in_phase_s + skipped_s >= limit_s:
            self._on(Event.UNDELIVERED if self._start_may_be_lost else Event.TIME_UP)

    def _on(self, event: Event) -> None:
        """An event that the table does not have for this phase changes nothing."""
        memory, before = self.memory, self.phase
        if event not in TRANSITIONS[before]:
            return
        phase = TRANSITIONS[before][event]
        if phase is FAILED:
            self._gave_nothing = event is Event.NO_LOAD
            memory.failures += 1
            phase = Phase.LOCKED_OUT if memory.failures >= ATTEMPTS else Phase.RETRYING
        if (before in RUNNING) != (phase in RUNNING):
            memory.must_rest = before in RUNNING and max(memory.for_s, memory.unbroken_s) > self._earns_rest_after_s
            # A failed start is no run, and earns no rest.
            memory.for_s = 60.0 * self.spec.min_rest_minutes if before is Phase.STARTING else 0.0
        if phase is Phase.WARMING and before is Phase.STARTING:
            memory.starts += 1
        # The start was given again as the engine ran down, and a controller that is stopping may ignore one.
        self._start_may_be_lost = phase is Phase.STARTING and before in (Phase.WARMING, Phase.LOADED)
        self._cools_cold = phase is Phase.COOLING and before is Phase.WARMING
        memory.phase, memory.in_phase_s = phase, 0.0
        if phase not in SIGNALLED:
            memory.run_by = Hand.OURS
