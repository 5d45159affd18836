"""The simulated plant, stepped from a program's own loop."""

from collections.abc import Iterator
from dataclasses import replace

from controller.ahead.lookahead import Expected, Lookahead
from controller.data.decision import Decision
from controller.data.state import State
from controller.guard.limits import Limits
from controller.own.user_code import sparing_engines, vetted
from controller.site.model import Site
from controller.strategies.base import Strategy
from gridkeeper._studies import AnySite, Result, as_setting, result_of
from sim.backtest.run import Run
from sim.backtest.trace import Outcome
from sim.plant.ledger import Step


class _Told(Strategy):
    decision: Decision

    def decide(self, state: State, limits: Limits) -> Decision:
        return sparing_engines(self.decision, limits)


class SimulatedPlant:
    """A backtest in which the caller is the strategy. The guard still has the last word.

    Until it is `done`, `state` and `limits` are those of the coming step, and `step` takes a decision for it.
    """

    state: State
    limits: Limits

    def __init__(self, site: AnySite, *, step_s: float | None = None) -> None:
        self._setting = as_setting(site, step_s)
        self._run = Run(self._setting, self._make_strategy)
        self._states = self._all_states()
        self.done = False
        self._look_ahead()

    @property
    def site(self) -> Site:
        """As a strategy has it: with the figures that the controller has learnt so far."""
        return self._strategy.site

    def forecast(self, hours: float = 24) -> list[Expected]:
        return self._strategy.forecast(self.state, hours)

    def step(self, decision: Decision) -> Step:
        """What then flowed. A decision that is misshapen raises an InputError, and no time passes."""
        if self.done:
            raise RuntimeError("the series has ended: test `done` before each step")
        self._strategy.decision = vetted(self.site, decision)
        self._run.advance(self._observed)
        flowed = self._run.result().steps[-1]
        self._look_ahead()
        return flowed

    def result(self) -> Result:
        """Of the steps so far."""
        so_far = replace(self._setting, last=self._setting.first + self._rows)
        return result_of(so_far, "stepped", Outcome.of(self._run.result()))

    def _make_strategy(self, site: Site, lookahead: Lookahead) -> Strategy:
        self._strategy = _Told(site, lookahead)
        return self._strategy

    def _all_states(self) -> Iterator[State]:
        self._rows = 0
        while self._rows < self._setting.count:
            yield from self._run.states_of_step()
            self._rows += 1

    def _look_ahead(self) -> None:
        if (observed := next(self._states, None)) is None:
            self.done = True
        else:
            self._observed = observed
            self.state, self.limits = self._run.controller.judge(observed)
