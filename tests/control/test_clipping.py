import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from controller.guard.clipping import limits_for
from controller.site.loader import load_site
from controller.strategies.registry import STRATEGIES
from sim.backtest.run import backtest
from sim.backtest.setting import Setting


def limits(demand, lifeline, withhold, clippable=None):
    flags = np.array(clippable or [True] * len(demand))
    return list(limits_for(np.array(demand), np.full(len(demand), lifeline), flags, withhold))


def test_one_limit_takes_from_the_largest_users():
    assert limits([1.0, 3.0, 5.0], 0.5, 3) == approx([2.5] * 3)


def test_nobody_is_cut_until_everyone_is_at_the_lifeline():
    assert limits([1.0, 3.0, 5.0], 0.5, 7.5) == approx([0.5] * 3)
    assert sorted(limits([1.0, 3.0, 5.0], 0.5, 7.6)) == approx([0, 0.5, 0.5])


def test_an_essential_customer_is_left_alone():
    assert limits([5.0, 1.0], 0.0, 3, [False, True]) == [np.inf, 0]


@given(st.lists(st.floats(0, 5), min_size=1, max_size=20), st.floats(0, 1), st.floats(0.001, 1))
def test_limits_hold_back_at_least_what_was_asked(demand, lifeline, share):
    withhold = share * sum(demand)
    assert np.minimum(demand, limits(demand, lifeline, withhold)).sum() <= sum(demand) - withhold + 1e-6


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_kigali_is_clipped_and_never_dark(strategy):
    whole = Setting.of(load_site("kigali"))
    totals = backtest(Setting(whole.site, whole.series, whole.first, whole.first + 144), STRATEGIES[strategy]).totals
    assert totals.clipped_kwh > 1
    assert (totals.blackouts, totals.essential_unserved_kwh) == (0, 0)
