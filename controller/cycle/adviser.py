"""Asks a person to start and stop the engines that gridkeeper cannot.

A person acts late, so the question is what will be wanted by the time that they have come. A twin of the plant is taken
that far with the engines as they are, and the strategy then chooses as if they obeyed. Nothing else counts on a request:
the guard goes by the run that it sees.

| A request | When |
|---|---|
| is made | in the attendant's hours, once the strategy wants the engine otherwise than it is |
| is made again | when it is overdue, and an hour after that. Never a fourth time |
| is overdue | after twice the time that they take. Rationing then no longer counts on the engine |
| raises an alarm | with the last reminder, or if their hours end first |
| is withdrawn | when it is seen to be done, when their hours end, or when the need has been gone for a while |
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import exp, inf

from controller.ahead.lookahead import Lookahead
from controller.components.engine.unit import Engine
from controller.components.microgrid import Microgrid
from controller.cycle.twin import Twin
from controller.cycle.wish import judge, wish
from controller.data.alarm import LOAD_UNKNOWN, AlarmKey, AlarmKind
from controller.data.decision import Request
from controller.data.memory import Deed, Hand, Memory, Override, RequestMemory
from controller.data.state import SourceState, State
from controller.empc.backward import CostToGo
from controller.forecast.endurance import Endurance
from controller.site.attendant import Attendant
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.strategies.cycle_charging import CycleCharging
from controller.strategies.registry import STRATEGIES
from controller.units import HOUR_S
from drivers.sayings import joined, say

_REVIEW_S = 60.0
_MEAN_OF_S = 300.0
"""Load and sun are averaged over about this long, so that a mill or a cloud sends nobody out."""
_STEP_S = 300.0
_SETTLES_S = 90.0
"""After a restart, readings and the first forecast come in within this time."""
_NEEDLESS_S = 600.0
_REMINDS_AFTER_S = HOUR_S
_THEIR_OWN_RUN_S = HOUR_S
"""Whoever has started an engine unasked had a reason, such as welding, and is left alone this long."""
_LONGEST_RUN_S = 16 * HOUR_S


class _FromNow(Lookahead):
    """Answers for later times with what is known now."""

    def __init__(self, site: Site, present: Lookahead, state: State) -> None:
        super().__init__(site, present.known)
        self.plan, self.scarcity, self.to_go = present.plan, present.scarcity, present.to_go
        self._present, self._state = present, state

    def outlook(self, to_go: CostToGo, state: State) -> float:
        return self._present.outlook(to_go, self._state)

    def endurance(self, state: State) -> Endurance:
        return self._present.endurance(self._state)


class Adviser:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._reviewed_at = -inf
        self._mean_kw: list[float] = []
        """Of the load, and then of each source."""
        self._wanted: frozenset[int] | None = None
        self._reasons: dict[str, tuple[str, str]] = {}
        """By engine: the asking that was last put into words, and those words."""

    def unanswered(self, site: Site) -> frozenset[int]:
        """The engines whose start is overdue, or was missed."""
        asked = ((engine, self._memory.requests.get(engine.name)) for engine in Microgrid.of(site).attended)
        return frozenset(e.index for e, own in asked if own and own.action == "start" and _reminders(e, own))

    def advise(
        self, site: Site, strategy: Strategy, state: State, elapsed_s: float, alarms: dict[AlarmKey, str]
    ) -> tuple[Request, ...]:
        """`site` may leave more engines to a person than the strategy's does, as in a dry run."""
        self._smooth(state)
        is_ready = not state.is_live or state.uptime_s >= _SETTLES_S
        is_seen = not state.awaits_devices and (state.dark or LOAD_UNKNOWN not in state.doubts)
        foresight = _Foresight(site, self._as_on(site, strategy), self._as_meant(state), self._memory.overrides)
        engines = Microgrid.of(site).attended
        has_changed = self._note_deeds(engines, state)
        if not (is_ready and is_seen and any(_is_there(engine, state.time) for engine in engines)):
            self._wanted = None
        elif has_changed or self._wanted is None or state.uptime_s - self._reviewed_at >= _REVIEW_S:
            self._wanted, self._reviewed_at = foresight.wanted(), state.uptime_s
        for engine in engines:
            self._follow(engine, state, elapsed_s)
        return tuple(filter(None, [self._request(engine, foresight, alarms) for engine in engines]))

    def _as_on(self, site: Site, strategy: Strategy) -> Strategy:
        """A user's own strategy keeps a state that must not see made-up times, so a rule advises in its place."""
        kind = type(strategy) if type(strategy) in STRATEGIES.values() else CycleCharging
        stand_in = kind(site, strategy.lookahead)
        stand_in.plans_attendance &= site.generators == strategy.site.generators
        return stand_in

    def _smooth(self, state: State) -> None:
        now_kw = [state.load_kw, *(source.available_kw for source in state.sources)]
        keep = exp(-state.step_s / min(_MEAN_OF_S, state.uptime_s / 4 + 1e-3)) if state.is_live else 0.0
        self._mean_kw = [
            keep * mean + (1 - keep) * kw for mean, kw in zip(self._mean_kw or now_kw, now_kw, strict=True)
        ]

    def _as_meant(self, state: State) -> State:
        load_kw, *sources_kw = self._mean_kw
        return replace(state, load_kw=load_kw, sources=tuple(map(SourceState, sources_kw)))

    def _note_deeds(self, engines: Sequence[Engine], state: State) -> bool:
        """Ends the requests that are seen to be done. Returns whether there were any."""
        asked = ((engine, self._memory.requests.get(engine.name)) for engine in engines)
        done = [own for e, own in asked if own and own.is_open and _turns(e, state) == (own.action == "start")]
        for request in done:
            request.stands = request.is_missed = False
        return bool(done)

    def _follow(self, engine: Engine, state: State, elapsed_s: float) -> None:
        requests, attendant = self._memory.requests, _attendant(engine)
        request, action = requests.get(engine.name), self._due(engine, state)
        if not _is_there(engine, state.time):
            if request and request.stands:
                request.stands, request.is_missed = False, request.standing_s >= attendant.takes_s
        elif request and request.stands:
            request.standing_s += elapsed_s
            is_needless = self._wanted is not None and action != request.action
            request.needless_s = request.needless_s + elapsed_s if is_needless else 0.0
            # They may be on their way, and are not turned back for a passing change of mind.
            may_be_withdrawn = request.standing_s > attendant.takes_s + attendant.slack_s
            if request.needless_s >= _NEEDLESS_S and may_be_withdrawn:
                del requests[engine.name]
        elif action and _is_there(engine, state.time + attendant.takes_s):
            requests[engine.name] = RequestMemory(action, state.time)
        elif request and request.is_missed and self._wanted is not None:
            del requests[engine.name]

    def _due(self, engine: Engine, state: State) -> Deed | None:
        if self._wanted is None or (engine.index in self._wanted) == _turns(engine, state):
            return None
        if engine.index in self._wanted:
            return "start"
        now, request = engine.now(state), self._memory.requests.get(engine.name)
        if self._memory.engines[engine.name].run_by is Hand.RULE or not now.ready:
            return None
        was_asked_for = request is not None and request.action == "start"
        cannot_wait = not _is_there(engine, state.time + _THEIR_OWN_RUN_S + _attendant(engine).takes_s)
        return "stop" if was_asked_for or cannot_wait or now.for_s >= _THEIR_OWN_RUN_S else None

    def _request(self, engine: Engine, foresight: "_Foresight", alarms: dict[AlarmKey, str]) -> Request | None:
        name, request = engine.name, self._memory.requests.get(engine.name)
        if request is None or not request.is_open:
            return None
        reminders, since = _reminders(engine, request), _clock(engine.site, request.made_at)
        if reminders > 1:
            alarms[AlarmKind.UNANSWERED.of(name)] = (
                say("{name} has not been started, though that was asked for at {time}", name=name, time=since)
                if request.action == "start"
                else say("{name} has not been stopped, though that was asked for at {time}", name=name, time=since)
            )
        if not request.stands:
            return None
        asking = f"{request.action} {request.made_at:.0f} {reminders}"
        if self._reasons.get(name, ("",))[0] != asking:
            words = foresight.why_start(engine) if request.action == "start" else foresight.why_stop(engine)
            again = [say("This was first asked at {time}", time=since)] if reminders else []
            self._reasons[name] = asking, joined([*words, *again], ". ")
        return Request(name, request.action, self._reasons[name][1], asking)


class _Foresight:
    """The plant from now on, with people who come when they have said that they would."""

    def __init__(self, site: Site, strategy: Strategy, state: State, overrides: Sequence[Override]) -> None:
        self._site, self._plant, self._strategy, self._state = site, Microgrid.of(site), strategy, state
        self._overrides, self._present = overrides, strategy.lookahead
        strategy.lookahead = _FromNow(site, self._present, state)

    def wanted(self) -> frozenset[int]:
        return next(self._runs())[1]

    def why_start(self, engine: Engine) -> list[str]:
        site, state, runs = self._site, self._state, self._runs()
        begins, _ = next(runs)
        ends = next((at for at, running in runs if engine.index not in running), None)
        if ends is None:
            what = say("Start {name} now, and leave it running until you are asked to stop it", name=engine.name)
        else:
            hours, until = max(round(2 * (ends - begins) / HOUR_S) / 2, 0.5), _clock(site, ends)
            what = say(
                "Start {name} now, and run it for about {hours:g} h, until about {time}",
                name=engine.name,
                hours=hours,
                time=until,
            )
        limits = judge(site, state, ())[1]
        if state.dark or state.net_kw > limits.on_call_kw + sum(limits.discharge_kw):
            return [what, say("The loads need it now")]
        others = self._present.usable(state).difference(each.index for each in self._plant.attended)
        endurance = self._present.endurance(state)
        if state.time_is_sure and (at := endurance.runs_out_at(state.time, sum(limits.stored_kwh), others)):
            return [what, say("Without it, the battery runs out at about {time}", time=_clock(site, at))]
        return [what, say("It is due a test run")] if engine.now(state).test_due else [what]

    def why_stop(self, engine: Engine) -> list[str]:
        what, attendant = say("Stop {name} now", name=engine.name), _attendant(engine)
        if hindrance := judge(self._site, self._plant.as_if_obeyed(self._state), ())[1].reasons.get(engine.name):
            return [joined([what, hindrance], ": ")]
        if not _is_there(engine, self._state.time + attendant.takes_s + attendant.slack_s + _STEP_S):
            return [what, say("Otherwise it runs until somebody is there again")]
        return [what, say("It is no longer needed")]

    def _runs(self) -> Iterator[tuple[float, frozenset[int]]]:
        """From the time that they have come: each step's time, and the engines that turn in it."""
        site, plant, state = self._site, self._plant, self._state
        decide = partial(wish, site, self._strategy)
        if takes_s := max(_attendant(engine).takes_s for engine in plant.attended):
            untouched = replace(state, generators=tuple(engine.as_if_left_alone(state) for engine in plant.engines))
            twin = Twin(site, untouched)
            after = twin.step(twin.moved_on(untouched, state.time, takes_s), decide).after
            generators = tuple(now.after(takes_s) for now in state.generators)
            state = replace(after, time=state.time + takes_s, step_s=max(takes_s, _STEP_S), generators=generators)
        state = plant.as_if_obeyed(state)
        twin, at = Twin(site, state), state.time
        while at < self._state.time + _LONGEST_RUN_S:
            stride = twin.step(twin.moved_on(state, at, _STEP_S), decide, self._overrides)
            yield at, twin.signalled | stride.generator_kw.keys()
            state, at = self._as_forecast(stride.after, at + _STEP_S), at + _STEP_S

    def _as_forecast(self, state: State, at: float) -> State:
        if not state.time_is_sure:
            return state
        load_kw, renewable_kw = self._present.endurance(self._state).expected_kw(at)
        rated_kw = [source.rating_kw for source in self._site.sources]
        sources = tuple(SourceState(renewable_kw * kw / sum(rated_kw)) for kw in rated_kw)
        return replace(state, load_kw=load_kw, sources=sources)


def _attendant(engine: Engine) -> Attendant:
    assert engine.attendant is not None
    return engine.attendant


def _is_there(engine: Engine, at: float) -> bool:
    return _attendant(engine).is_there(at, engine.site.zone)


def _turns(engine: Engine, state: State) -> bool:
    return engine.now(state).running


def _reminders(engine: Engine, request: RequestMemory) -> int:
    """How many have fallen due. One that was missed has had them all."""
    attendant = _attendant(engine)
    overdue_s = request.standing_s - attendant.takes_s - attendant.slack_s
    if request.is_missed or (request.stands and overdue_s > _REMINDS_AFTER_S):
        return 2
    return int(request.stands and overdue_s > 0)


def _clock(site: Site, at: float) -> str:
    return f"{site.local(at):%H:%M}"
