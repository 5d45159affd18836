"""The best threshold rule, tuned in hindsight: the yardstick that empc has to beat."""

from dataclasses import replace
from functools import partial

import numpy as np

from controller.ahead.lookahead import Lookahead
from controller.cycle.controller import MakeStrategy
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.site.model import Site
from controller.strategies.base import Strategy
from controller.strategies.cycle_charging import CycleCharging
from controller.strategies.load_following import LoadFollowing
from controller.units import HOUR_S
from sim.backtest.run import Backtest, backtest
from sim.backtest.setting import Setting
from sim.sizing.tune import tune

_THRESHOLDS = 21


class NightCharging(Strategy):
    """While the tariff is at its lowest, fill evenly to a set charge by the time that it rises."""

    def decide(self, state: State, limits: Limits) -> Decision:
        site, (battery,), (now,) = self.site, self.site.batteries, state.batteries
        assert site.grid is not None
        cheapest, steps = min(band.price for band in site.grid.tariff), 0
        while steps < 48 and site.grid.price_at(site.local(state.time + steps * state.step_s)) == cheapest:
            steps += 1
        if not steps:
            return Decision(frozenset(), state.net_kw, "")
        above_kwh = (now.soc - site.control.stop_soc) * battery.capacity_kwh
        return Decision(frozenset(), min(above_kwh * HOUR_S / (steps * state.step_s), state.net_kw), "")


def _with_threshold(rule: type[Strategy], soc: float, site: Site, lookahead: Lookahead) -> Strategy:
    return rule(site.replace(control=site.control.model_copy(update={"stop_soc": soc})), lookahead)


def best_rule(setting: Setting) -> Backtest:
    (battery,) = setting.site.batteries
    rule = CycleCharging if setting.site.generators else NightCharging
    thresholds = np.linspace(battery.soc_min, battery.soc_max, _THRESHOLDS).tolist()
    makers: list[MakeStrategy] = [LoadFollowing, *(partial(_with_threshold, rule, soc) for soc in thresholds)]
    return min((backtest(setting, make) for make in makers), key=lambda result: result.totals.cost)


def best_tuned_cost(setting: Setting) -> float:
    """With an engine, the state of charge at which it starts is tuned as well as that at which it stops."""
    site, cost = setting.site, best_rule(setting).totals.cost
    if not site.generators:
        return cost
    tuned = site.replace(control=tune(setting, "cost", "exhaustive", seed=0))
    return min(cost, backtest(replace(setting, site=tuned)).totals.cost)
