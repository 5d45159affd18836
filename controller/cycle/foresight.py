"""What a strategy will want of the engines once a person has come.

A twin of the plant is taken that far with the engines as they are. From there the strategy chooses as if they obeyed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from controller.ahead.lookahead import Lookahead
from controller.components.engine.unit import Engine
from controller.components.microgrid import Microgrid
from controller.cycle.twin import Twin
from controller.cycle.wish import judge, wish
from controller.data.memory import Override
from controller.data.state import SourceState, State
from controller.empc.backward import CostToGo
from controller.forecast.endurance import Endurance
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.strategies.cycle_charging import CycleCharging
from controller.strategies.registry import STRATEGIES
from controller.units import HOUR_S

_STEP_S = 300.0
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
        return self._present.endurance(self._state).on(self.site)


class Foresight:
    def __init__(self, site: Site, strategy: Strategy, state: State, overrides: Sequence[Override]) -> None:
        """`site` may leave more engines to a person than the strategy's own does, as in a dry run."""
        self._site, self._plant, self.state, self._overrides = site, Microgrid.of(site), state, overrides
        self._lookahead = _FromNow(site, strategy.lookahead, state)
        # A user's own strategy may keep a state, which must not see made-up times. A rule advises in its place.
        kind = type(strategy) if type(strategy) in STRATEGIES.values() else CycleCharging
        self._strategy = kind(site, self._lookahead)

    def wanted(self) -> frozenset[int]:
        return next(self._steps())[1]

    def next_run(self, engine: Engine) -> tuple[float, float | None]:
        """When a run that is asked for now begins, and when it ends on a middling day, if that is in sight."""
        steps = self._steps()
        begins, _ = next(steps)
        return begins, next((at for at, running in steps if engine.index not in running), None)

    @property
    def lacks_power(self) -> bool:
        limits = judge(self._site, self.state, ())[1]
        return self.state.dark or self.state.net_kw > limits.on_call_kw + sum(limits.discharge_kw)

    def battery_runs_out_at(self) -> float | None:
        """If nobody comes."""
        state, limits = judge(self._site, self.state, ())
        if not (state.time_is_sure and self._site.batteries):
            return None
        others = self._lookahead.usable(state).difference(engine.index for engine in self._plant.attended)
        return self._lookahead.endurance(state).runs_out_at(state.time, sum(limits.stored_kwh), others)

    def hindrance(self, engine: Engine) -> str | None:
        return judge(self._site, self._plant.as_if_obeyed(self.state), ())[1].reasons.get(engine.name)

    def _steps(self) -> Iterator[tuple[float, frozenset[int]]]:
        """From the time that they have come: when each step begins, and the engines that are wanted in it."""
        site, plant, state = self._site, self._plant, self.state
        decide = partial(wish, site, self._strategy)
        if takes_s := max(engine.attendant.takes_s for engine in plant.attended if engine.attendant):
            untouched = replace(state, generators=tuple(engine.as_if_left_alone(state) for engine in plant.engines))
            twin = Twin(site, untouched)
            after = twin.step(twin.moved_on(untouched, state.time, takes_s), decide).after
            generators = tuple(now.after(takes_s) for now in state.generators)
            state = replace(after, time=state.time + takes_s, step_s=max(takes_s, _STEP_S), generators=generators)
        state = plant.as_if_obeyed(state)
        twin, at = Twin(site, state), state.time
        while at < self.state.time + _LONGEST_RUN_S:
            stride = twin.step(twin.moved_on(state, at, _STEP_S), decide, self._overrides)
            yield at, twin.signalled.union(stride.generator_kw)
            state, at = self._as_forecast(stride.after, at + _STEP_S), at + _STEP_S

    def _as_forecast(self, state: State, at: float) -> State:
        if not state.time_is_sure:
            return state
        load_kw, renewable_kw = self._lookahead.endurance(state).expected_kw(at)
        rated_kw = [source.rating_kw for source in self._site.sources]
        sources = tuple(SourceState(renewable_kw * kw / sum(rated_kw)) for kw in rated_kw)
        return replace(state, load_kw=load_kw, sources=sources)
