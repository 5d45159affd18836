import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from controller.guard.allocation import allocate, fixed
from controller.site.loader import load_site
from controller.store.remembering import from_json, to_json
from controller.strategies.registry import QUICK_STRATEGIES, STRATEGIES
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from tests.build import battery, run, site
from tests.control.bench import Bench


def roll_of(*customers):
    return site(customers=[{"name": f"c{index}", "peak_kw": 9} | terms for index, terms in enumerate(customers)]).roll


def limits(demand, withhold, *customers, turn=None):
    roll = roll_of(*customers * (len(demand) // len(customers)))
    return list(allocate(roll, np.array(demand, float), roll.sheddable, withhold, np.array(turn or [0] * len(demand))))


HOME, SWITCHED = {"lifeline_kw": 0.5}, {"clippable": False}


def test_one_limit_takes_from_the_largest_users():
    assert limits([1, 3, 5], 3, HOME) == approx([2.5] * 3)


def test_nobody_is_cut_until_everyone_is_at_the_lifeline_and_then_the_least_burdened_is():
    assert limits([1, 3, 5], 7.5, HOME) == approx([0.5] * 3)
    assert limits([1, 3, 5], 7.6, HOME, turn=[9, 2, 5]) == approx([0.5, 0, 0.5])


def test_the_less_important_give_way_first_but_keep_their_lifelines_longest():
    pair = HOME, HOME | {"priority": 2}
    assert [limits([4, 4], kw, *pair) for kw in (2, 5, 7.2)] == [[np.inf, 2], [2.5, 0.5], [0.5, 0]]


def test_within_a_priority_clipping_comes_before_a_switch():
    assert [limits([4, 4], kw, HOME, SWITCHED) for kw in (3, 4)] == [[1, np.inf], [np.inf, 0]]


def test_fixed_clipping_as_published():
    roll, demand = roll_of({"essential": True}, *[{}] * 4), np.full(5, 0.25)
    found = [list(fixed(roll, demand, roll.sheddable, kw, 0.15, 0.5)) for kw in (0, 0.05, 0.21)]
    assert found == [[np.inf] * 5, [np.inf, 0.15, 0.15, np.inf, np.inf], [np.inf, 0, 0, 0, 0]]


TERMS = st.fixed_dictionaries(
    {
        "essential": st.sampled_from([False] * 4 + [True]),
        "priority": st.integers(1, 3),
        "clippable": st.booleans(),
        "trips": st.booleans(),
        "lifeline_kw": st.sampled_from([0, 0.5]),
    }
)


@given(
    st.lists(st.tuples(TERMS, st.sampled_from([0.2, 1, 2.5, 7]), st.integers(0, 3)), min_size=1, max_size=12),
    st.floats(0, 1.1),
)
def test_allocations_fit_the_supply_spare_the_essential_and_treat_equals_alike(customers, share):
    terms, demand, turn = zip(*customers, customers[0], strict=True)
    roll, demand = roll_of(*terms), np.array(demand, float)
    withhold = share * demand[roll.sheddable].sum()
    limit = allocate(roll, demand, roll.sheddable, withhold, np.array(turn))
    drawn = roll.drawn_kw(demand, limit)
    assert drawn[roll.sheddable].sum() <= max(demand[roll.sheddable].sum() - withhold, 0) + 1e-6
    assert (limit[roll.essential] == np.inf).all()
    # Of equals, one may be cut in its turn, or get a limit that trips it.
    assert limit[0] == limit[-1] or min(limit[0], limit[-1]) <= terms[0]["lifeline_kw"] * terms[0]["trips"]
    for one, own in zip(limit, terms, strict=True):
        if one < own["lifeline_kw"] and own["clippable"]:
            assert not any(
                kw
                for kw, other in zip(drawn, terms, strict=True)
                if other["priority"] > own["priority"] and not other["essential"]
            )


@pytest.mark.parametrize("strategy", QUICK_STRATEGIES)
def test_kigali_is_clipped_and_never_dark(strategy):
    whole = Setting.of(load_site("kigali"))
    totals = backtest(Setting(whole.site, whole.series, whole.first, whole.first + 144), STRATEGIES[strategy]).totals
    assert totals.clipped_kwh > 1
    assert (totals.blackouts, totals.essential_unserved_kwh) == (0, 0)


def test_over_a_short_month_equal_customers_are_cut_for_about_as_long():
    homes = {"name": "home", "count": 15, "peak_kw": 1, "clippable": False}
    evenings = np.tile(np.repeat([5] * 18 + [11] * 3 + [5] * 3, 6), 28)
    made = site(hydro=[{"name": "river", "rated_kw": 9}], customers=[homes])
    cut_s = run(made, "priority", step_s=600, load_kw=evenings, home_kw=evenings).plant.ledger.cut_s
    assert 0 < cut_s.max() < 1.1 * cut_s.min()


def test_an_unreachable_meter_is_not_counted_on():
    made = site(
        {"unreachable_share": 0.5},
        hydro=[{"name": "river", "rated_kw": 7}],
        customers=[{"name": "home", "count": 10, "peak_kw": 1}],
    )
    result = run(made, "priority", load_kw=[10], home_kw=[10])
    assert (sorted(result.plant.meter_kw), result.totals.blackouts) == (approx([0.4] * 5 + [1] * 5), 0)


def test_the_burden_and_the_limits_outlive_a_restart():
    def short_of_one(memory=None):
        homes = [{"name": "home", "count": 2, "peak_kw": 10, "clippable": False}]
        return Bench(memory, batteries=[battery(discharge_kw=15)], engines=[], customers=homes)

    before = short_of_one()
    for _ in range(1000):
        cut = before.cycle(bank={"power_kw": 0}).meter_limit_kw == 0
        before.meter_kw, before.values["load"]["power_kw"] = 10.0 * ~cut, 10
    memory = from_json(to_json(before.controller.remember()))
    assert sorted(memory.cut_s.values()) == approx([1000 - 961, 961], abs=60)
    after = short_of_one(memory)
    after.meter_kw, after.values["load"]["power_kw"] = 10.0 * ~cut, 10
    assert list(after.cycle().meter_limit_kw == 0) == list(cut)
