"""The one path from a snapshot to commands. The daemon and the backtest both drive this."""

from dataclasses import replace

from controller.cycle.decision import Commands
from controller.cycle.estimator import Estimator
from controller.cycle.lookahead import Lookahead
from controller.cycle.snapshot import Snapshot
from controller.cycle.state import State
from controller.forecast.timeline import import_prices
from controller.guard.guard import Guard
from controller.guard.limits import find_limits
from controller.site.model import Site
from controller.strategies.base import Strategy


class Controller:
    def __init__(self, site: Site, strategy: Strategy) -> None:
        self.site = site
        self.strategy = strategy
        self.lookahead: Lookahead = strategy.lookahead
        self._estimator = Estimator(site)
        self._guard = Guard(site)

    def observe(self, snapshot: Snapshot) -> State:
        (price,) = import_prices(self.site, self.lookahead.prices, [snapshot.time])
        state = self._estimator.estimate(snapshot, price)
        self.lookahead.record(state)
        return state

    def decide(self, state: State) -> Commands:
        limits = find_limits(self.site, state)
        commands = self._guard.enforce(state, limits, self.strategy.decide(state, limits))
        self._estimator.commanded(state, commands)
        return replace(commands, reason="; ".join([commands.reason, *state.doubts])) if state.doubts else commands
