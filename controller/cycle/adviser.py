"""Asks a person to start and stop the engines that gridkeeper cannot.

A person acts late, so they are asked for what will be wanted by the time that they have come. The guard never counts on
a request, and goes by the run that it sees.

| A request | When |
|---|---|
| stands | in the attendant's hours, once the strategy wants the engine otherwise than it is |
| is made again | when it is overdue, at twice the time that they take, and an hour after that. Never a fourth time |
| raises an alarm | with that last reminder, or once it is missed |
| is done | when the engine is seen to turn, or to be still |
| is withdrawn | when the need has been gone for a while |
| is missed | when their hours end, if they had the time for it. It lapses if they had not, or when they are back |

After a start that was overdue, rationing does not count on the engine until it is seen to run, or a day has passed.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import exp, inf

from controller.components.engine.unit import Engine
from controller.components.microgrid import Microgrid
from controller.cycle.foresight import Foresight
from controller.data.alarm import LOAD_UNKNOWN, AlarmKey, AlarmKind
from controller.data.decision import Request
from controller.data.memory import Deed, Hand, Memory, RequestMemory, RequestState
from controller.data.state import SourceState, State
from controller.site.attendant import Attendant
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.strategies.load_following import SETTLE_S
from controller.units import DAY_S, HOUR_S
from drivers.sayings import joined, say, sayable

_REVIEW_S = 60.0
_MEAN_OF_S = 300.0
"""Load and sun are averaged over about this long, so that a mill or a cloud sends nobody out."""
_SETTLES_S = 90.0
"""After a restart, readings and the first forecast come in within this time."""
_NEEDLESS_S = {"start": 1800.0, "stop": 300.0}
"""A passing change of mind withdraws nothing, or people would be asked and turned back by turns. But a stop that is no
longer wanted could darken the village."""
_STALE_S = 2 * HOUR_S
"""A request that has gone unwatched for this long, while no daemon ran, says nothing of the present."""
_MOST_REMINDERS, _REMINDS_AFTER_S = 2, HOUR_S
_THEIR_OWN_RUN_S = HOUR_S
"""Whoever has started an engine unasked had a reason, such as welding, and is left alone this long."""
_UNDONE = {
    "start": sayable("{name} has not been started, though that was asked for at {time}"),
    "stop": sayable("{name} has not been stopped, though that was asked for at {time}"),
}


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
        """The engines whose attendant is not to be counted on."""
        return frozenset(engine.index for engine, request in self._asked(site) if request.doubted_s > 0)

    def advise(self, site: Site, strategy: Strategy, state: State, elapsed_s: float) -> tuple[Request, ...]:
        """`site` may leave more engines to a person than the strategy's does, as in a dry run."""
        self._smooth(state)
        has_settled = not state.is_live or state.uptime_s >= _SETTLES_S
        is_seen = not state.awaits_devices and (state.dark or LOAD_UNKNOWN not in state.doubts)
        engines = Microgrid.of(site).attended

        def foresight() -> Foresight:
            return Foresight(site, strategy, self._on_average(state), self._memory.overrides)

        has_changed = self._note_deeds(site, state)
        if not (has_settled and is_seen and any(_is_there(engine, state.time) for engine in engines)):
            self._wanted = None
        elif has_changed or self._wanted is None or state.uptime_s - self._reviewed_at >= _REVIEW_S:
            self._wanted, self._reviewed_at = foresight().wanted(), state.uptime_s
        for engine in engines:
            self._follow(engine, state, elapsed_s)
        return tuple(filter(None, [self._request(engine, foresight) for engine in engines]))

    def _smooth(self, state: State) -> None:
        now_kw = [state.load_kw, *(source.available_kw for source in state.sources)]
        keep = exp(-state.step_s / min(_MEAN_OF_S, state.uptime_s / 4 + 1e-3)) if state.is_live else 0.0
        self._mean_kw = [
            keep * mean + (1 - keep) * kw for mean, kw in zip(self._mean_kw or now_kw, now_kw, strict=True)
        ]

    def _on_average(self, state: State) -> State:
        load_kw, *sources_kw = self._mean_kw
        return replace(state, load_kw=load_kw, sources=tuple(map(SourceState, sources_kw)))

    def _note_deeds(self, site: Site, state: State) -> bool:
        """Ends the requests that are seen to be done. Returns whether there were any."""
        has_changed = False
        for engine, request in self._asked(site):
            is_running, is_open = engine.now(state).running, request.state in (RequestState.STANDS, RequestState.MISSED)
            request.doubted_s = 0.0 if is_running else request.doubted_s
            if is_open and is_running == (request.action == "start"):
                request.state, has_changed = RequestState.DONE, True
        return has_changed

    def _follow(self, engine: Engine, state: State, elapsed_s: float) -> None:
        requests, attendant = self._memory.requests, _attendant(engine)
        request, action = requests.get(engine.name), self._due(engine, state)
        would_be_in_time = attendant.can_act(state.time + attendant.takes_s, engine.site.zone)
        if request:
            is_overdue = request.action == "start" and _reminders(engine, request)
            request.doubted_s = DAY_S if is_overdue else max(request.doubted_s - elapsed_s, 0.0)
        if request and request.state is RequestState.STANDS:
            # While they are on their way, or if nobody could come any more, what is wanted later says nothing of it.
            can_tell = self._wanted is not None and would_be_in_time and request.standing_s >= attendant.takes_s
            is_needless = can_tell and action != request.action
            request.needless_s = request.needless_s + elapsed_s if is_needless else 0.0
            request.standing_s += 0.0 if is_needless else elapsed_s
            if state.time_is_sure and state.time - request.made_at > request.standing_s + _STALE_S:
                request.state = RequestState.LAPSED
            elif not _is_there(engine, state.time):
                had_the_time = request.standing_s > attendant.takes_s and not request.needless_s
                request.state = RequestState.MISSED if had_the_time else RequestState.LAPSED
            elif request.needless_s >= _NEEDLESS_S[request.action]:
                request.state = RequestState.WITHDRAWN
        elif action and would_be_in_time:
            requests[engine.name] = RequestMemory(action, state.time, doubted_s=request.doubted_s if request else 0.0)
        elif request and request.state is RequestState.MISSED and _is_there(engine, state.time):
            request.state = RequestState.LAPSED

    def _due(self, engine: Engine, state: State) -> Deed | None:
        if self._wanted is None or (engine.index in self._wanted) == engine.now(state).running:
            return None
        if engine.index in self._wanted:
            return "start"
        now, request = engine.now(state), self._memory.requests.get(engine.name)
        if self._memory.engines[engine.name].run_by is Hand.RULE or not now.ready:
            return None
        was_asked_for = request is not None and request.action == "start" and request.state is RequestState.DONE
        cannot_wait = not _is_there(engine, state.time + _THEIR_OWN_RUN_S + _attendant(engine).takes_s)
        return "stop" if cannot_wait or now.for_s >= (SETTLE_S if was_asked_for else _THEIR_OWN_RUN_S) else None

    def _request(self, engine: Engine, foresight: Callable[[], Foresight]) -> Request | None:
        name, request = engine.name, self._memory.requests.get(engine.name)
        if request is None or request.state is not RequestState.STANDS:
            return None
        reminders = _reminders(engine, request)
        asking = f"{request.action} {request.made_at:.0f} {reminders}"
        if self._wanted is not None and self._reasons.get(name, ("",))[0] != asking:
            words = _why_start(engine, foresight()) if request.action == "start" else _why_stop(engine, foresight())
            again = [say("This was first asked at {time}", time=_clock(engine, request.made_at))] if reminders else []
            self._reasons[name] = asking, joined([*words, *again], ". ")
        # Just after a restart there is no knowing for how long, or why.
        _, reason = self._reasons.get(name, (asking, _now(engine, request.action)))
        return Request(name, request.action, reason, asking)

    def alarms(self, site: Site) -> Iterator[tuple[AlarmKey, str]]:
        for engine, request in self._asked(site):
            if _reminders(engine, request) == _MOST_REMINDERS:
                text = say(_UNDONE[request.action], name=engine.name, time=_clock(engine, request.made_at))
                yield AlarmKind.UNANSWERED.of(engine.name), text

    def _asked(self, site: Site) -> list[tuple[Engine, RequestMemory]]:
        requests = self._memory.requests
        return [(engine, requests[engine.name]) for engine in Microgrid.of(site).attended if engine.name in requests]


def _now(engine: Engine, action: Deed) -> str:
    return say("Start {name} now", name=engine.name) if action == "start" else say("Stop {name} now", name=engine.name)


def _why_start(engine: Engine, foresight: Foresight) -> Iterator[str]:
    yield _now(engine, "start")
    begins, ends = foresight.next_run(engine)
    if ends is None:
        yield say("Leave it running until you are asked to stop it")
    else:
        hours, until = max(round(2 * (ends - begins) / HOUR_S) / 2, 0.5), _clock(engine, 300 * round(ends / 300))
        yield say("Run it for about {hours:g} h, until about {time}", hours=hours, time=until)
    if foresight.lacks_power:
        yield say("The loads need it now")
    elif (empty_at := foresight.battery_runs_out_at()) is not None:
        yield say("Without it, the battery runs out at about {time}", time=_clock(engine, empty_at))
    elif engine.now(foresight.state).test_due:
        yield say("It is due a test run")


def _why_stop(engine: Engine, foresight: Foresight) -> Iterator[str]:
    hindrance, attendant = foresight.hindrance(engine), _attendant(engine)
    yield joined(filter(None, [_now(engine, "stop"), hindrance]), ": ")
    if not _is_there(engine, foresight.state.time + attendant.overdue_after_s + attendant.slack_s):
        yield say("Otherwise it runs until somebody is there again")
    elif not hindrance:
        yield say("It is no longer needed")


def _attendant(engine: Engine) -> Attendant:
    assert engine.attendant is not None
    return engine.attendant


def _is_there(engine: Engine, at: float) -> bool:
    return _attendant(engine).is_there(at, engine.site.zone)


def _reminders(engine: Engine, request: RequestMemory) -> int:
    """How many have fallen due. One that was missed has had them all."""
    if request.state is not RequestState.STANDS:
        return _MOST_REMINDERS if request.state is RequestState.MISSED else 0
    overdue_s = request.standing_s - _attendant(engine).overdue_after_s
    return _MOST_REMINDERS if overdue_s > _REMINDS_AFTER_S else int(overdue_s > 0)


def _clock(engine: Engine, at: float) -> str:
    return f"{engine.site.local(at):%H:%M}"
