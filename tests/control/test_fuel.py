from dataclasses import replace

import pytest
from pytest import approx

from controller.site.loader import load_site
from controller.strategies.registry import QUICK_STRATEGIES, STRATEGIES
from sim.backtest.run import backtest
from sim.backtest.setting import Setting

LITRES_PER_METRE = 1.48 * 1.02 * 1000


def juja_without_pv(days):
    whole = Setting.of(load_site("juja").replace(pv=()))
    return replace(whole, last=whole.first + 24 * days)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_jujas_outage_burns_what_the_thesis_says(strategy):
    result = backtest(juja_without_pv(1), STRATEGIES[strategy])
    assert (result.totals.generator_kwh, result.totals.fuel_l) == approx((644.2, 308.4), abs=0.05)
    assert result.steps[-1].tank_l / LITRES_PER_METRE == approx(0.0207, abs=5e-5)
    assert not any(step.generator_kw and step.grid_kw for step in result.steps)


@pytest.mark.parametrize("strategy", QUICK_STRATEGIES)
def test_a_second_outage_drains_the_tank_but_not_below_its_minimum(strategy):
    result = backtest(juja_without_pv(2), STRATEGIES[strategy])
    spare_l = result.plant.tanks["tank"].lowest_l - 0.005 * LITRES_PER_METRE
    assert 0 <= spare_l < 0.4787 * 48  # The lightest hour of the outage.
