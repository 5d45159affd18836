"""A design through its years, against figures worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from sim.sizing.appraisal import break_even, cash_flow, returns
from sim.sizing.design import Addition, Catalogue
from sim.sizing.money import internal_rate, payback_years
from sim.sizing.size import Scorer
from sim.sizing.study import conduct, staged_designs
from sim.studies.pool import in_process
from tests.build import battery, generator, grid, setting, site, sun

FREE_MONEY = {"interest": 0, "inflation": 0}
ARRAY = [{"name": "pv", "peak_kw": 1}]
HALF_THE_DAY = [0] * 6 + [1] * 12 + [0] * 6


def product(unit, price, least=0, most=None, **changes):
    return [{"name": "product", "unit": unit, "price": price, "least": least, "most": most or least} | changes]


def best_of(made, method="exhaustive", **columns):
    scorer = Scorer(setting(made, **columns))
    return scorer, scorer.run(method, 0)[0]


def test_cash_flow_npc_payback_and_irr_by_hand():
    """10 kW day and night. The sun carries the 12 hours of day, and an engine 0.25 L/kWh and nothing idle."""
    sizing = {
        "years": 3,
        "interest": 0.155,
        "inflation": 0.05,
        "fuel_escalation": 0.2,
        "other_capital": 1000,
        "other_per_year": 100,
        "operating_reserve": 0,
        "tariff_per_kwh": 0.25,
        "grant_share": 0.5,
        "pv": product(10, 2000, 1, upkeep=0.01, life_years=4, fade_per_year=0),
        "generator": product(10, 100, 1, life_years=2),
    }
    engine = generator(rated_kw=10, min_kw=0, fuel_l_per_hour=0)
    scorer, best = best_of(site(pv=ARRAY, generators=[engine], sizing=sizing), load_kw=[10] * 24, pv_kw=HALF_THE_DAY)
    # With no battery the engine stays on by day to form the bus, at 0.02 kW.
    litres = 0.25 * 4380 * 10.02
    sales, fuel = 87_600 * 0.25, [litres, litres * 1.2, litres * 1.44]
    # The engine is bought again in year 2. At the end half of its life is left, and a quarter of the array's.
    costs = [22_000, 300 + fuel[0], 300 + fuel[1] + 1000, 300 + fuel[2] - 500 - 5000]
    npc = costs[0] + costs[1] / 1.1 + costs[2] / 1.21 + costs[3] / 1.331
    assert (best.npc, best.costs["salvage"]) == approx((npc, -5500 / 1.331))
    flow = [-11_000, *(sales - cost for cost in costs[1:])]
    assert cash_flow(scorer.sizing, best) == approx(flow)

    discounted_kwh = 87_600 * (1 / 1.1 + 1 / 1.21 + 1 / 1.331)
    assert break_even(scorer.sizing, best) == approx((npc / discounted_kwh, (npc - 11_000) / discounted_kwh, 0.5))
    found = returns(scorer.sizing, best, scorer.baseline)
    assert found["from_sales_with_grant"].payback_years == approx(1 + (11_000 - flow[1]) / flow[2])
    assert found["from_sales"].payback_years == approx(2 + (22_000 - flow[1] - flow[2]) / flow[3])
    assert found["from_sales"].present_value == approx(0.25 * discounted_kwh - npc)
    # The baseline burns 21,900 L a year, and has the same engine and other costs.
    spared = 21_900 - litres
    saved = [-20_000, spared - 200, spared * 1.2 - 200, spared * 1.44 - 200 + 5000]
    assert found["against_baseline"].payback_years == approx(1 + (20_000 - saved[1]) / saved[2])
    for name, amounts in (("against_baseline", saved), ("from_sales_with_grant", flow)):
        (root,) = [each.real for each in np.roots(amounts) if not each.imag]
        assert found[name].irr == approx(root - 1)


@pytest.mark.parametrize(
    ("flow", "rate", "years"),
    [
        ([-100, 110], 0.1, 100 / 110),
        ([-100, 0, 121], 0.1, 1 + 100 / 121),
        ([-100, 50], -0.5, None),
        ([-100, -10], None, None),
        ([0, 10], None, 0),
        ([-100, 230, -132], 0.2, None),  # It is worth something only from 10 % to 20 %.
        ([-100, 200, -200, 300], approx(0.8106, abs=1e-4), 2 + 1 / 3),  # The real root of x³ - 2x² + 2x - 3, less 1.
    ],
)
def test_rates_and_paybacks_of_awkward_flows(flow, rate, years):
    assert (internal_rate(np.array(flow, float)), payback_years(np.array(flow, float))) == (
        approx(rate) if isinstance(rate, float) else rate,
        years and approx(years),
    )


def test_pv_fades_and_is_new_again_once_it_is_replaced():
    sizing = {"years": 6, "pv": product(10, 1, 1, life_years=4, fade_per_year=0.1)}
    _, best = best_of(site(pv=ARRAY, grid=grid(), sizing=sizing), load_kw=[10] * 24, pv_kw=[1] * 24)
    assert [year.import_kwh / 87_600 for year in best.life.years] == approx([0, 0.1, 0.2, 0.3, 0, 0.1])
    assert [year for year in range(7) if best.life.payments.bought_in(year, "replacements")] == [4]


def test_a_battery_fades_by_its_cycles_and_is_replaced_when_they_are_spent():
    """It is filled and emptied every day. Year 1 takes half of its 730 cycles, and year 2 takes 0.425."""
    sizing = {"years": 4, "battery": product(100, 10, 1)} | FREE_MONEY
    made = site({"initial_soc": 0}, pv=ARRAY, grid=grid(), batteries=[battery(cycle_life=730)], sizing=sizing)
    _, best = best_of(made, load_kw=[10] * 24, pv_kw=[60] * 12 + [0] * 12)
    health = [1, 1 - 0.3 * 0.5, 1 - 0.3 * 0.925, 1 - 0.3 * (0.925 + 0.7225 / 2 - 1)]
    assert [year.battery_kwh / 36_500 for year in best.life.years] == approx(health)
    assert best.life.payments.total("replacements").tolist() == [0, 0, 0, 1000, 0]


def test_the_shortage_limit_holds_in_the_last_year_of_a_growing_load():
    sizing = {"years": 11, "load_growth_per_year": 0.1, "max_unserved_share": 0.1, "serves_peak": False}
    sizing["generator"] = product(1, 1e6, most=40)
    _, best = best_of(site(generators=[generator(min_kw=0)], sizing=sizing), load_kw=[10] * 24)
    assert (best.design["generator"].size, best.life.peaks_kw[-1], best.worst_unserved_share) == approx((18, 20, 0.1))
    assert best.design["generator"].engines == 1


@pytest.mark.parametrize(
    ("more", "size_kw"), [({}, 34), ({"operating_reserve": 0.5}, 46), ({"serves_peak": False}, 10)]
)
def test_a_short_peak_is_served_with_its_reserve_though_it_holds_little_energy(more, size_kw):
    sizing = {"years": 1, "generator": product(2, 1e4, most=30)} | more
    _, best = best_of(site(generators=[generator(min_kw=0)], sizing=sizing), load_kw=[10] * 299 + [30])
    assert best.design["generator"].size == size_kw


def test_a_converter_is_firm_only_with_a_battery_behind_it():
    sizing = {"years": 1, "battery": product(5, 1, 1), "converter": product(50, 1, 1)}
    scorer, best = best_of(site(batteries=[battery()], grid=grid(import_kw=20), sizing=sizing), load_kw=[30] * 4)
    assert (best.life.firm_kw, scorer.allows(best)) == ([25], False)


@pytest.mark.parametrize(
    ("keys", "engine_keys", "idle_l"), [({}, {}, 0.4), ({"one_engine": True}, {}, 1.2), ({}, {"parallel": False}, 1.2)]
)
def test_the_baseline_runs_as_few_of_its_engines_as_the_load_needs(keys, engine_keys, idle_l):
    """Each 8 kW burns 0.4 L/h idle. The load is 6 kW, but for one hour of 21."""
    sizing = {"years": 1, "generator": product(8, 0, most=3, **keys)}
    made = site(generators=[generator(**engine_keys)], sizing=sizing)
    baseline = Scorer(setting(made, load_kw=[6] * 23 + [21])).baseline
    assert baseline.design["generator"].size == 24
    assert baseline.year.fuel_l == approx(365 * (23 * idle_l + 1.2 + 0.25 * (23 * 6 + 21)))


def test_engines_share_their_hours_and_keep_the_names_and_tanks_of_those_listed():
    listed = [generator(name=name, tank=name.upper()) for name in "ab"]
    sizing = {"years": 1, "generator": product(8, 100, 2, 3, life_hours=8760)} | FREE_MONEY
    made = site(generators=listed, tanks=[{"name": name, "capacity_l": 100} for name in "AB"], sizing=sizing)
    scorer, best = best_of(made, load_kw=[6] * 24)
    assert best.costs["salvage"] == approx(-800)
    ready = [scorer.catalogue.ready_to_run(scorer.catalogue.design((0, units))).generators for units in (2, 3)]
    assert [[(unit.name, unit.tank, unit.rated_kw) for unit in engines] for engines in ready] == [
        [("a", "A", 8), ("b", "B", 8)],
        [("a 1", "A", 8), ("a 2", "A", 8), ("a 3", "A", 8)],
    ]
    with pytest.raises(InputError, match="the site has 2 of this kind"):
        Catalogue(site(generators=[generator(name="a"), generator(name="b", fuel_price=2)], sizing=sizing))


def test_a_converter_sets_an_inverter_chargers_rating_and_no_battery_leaves_no_dc_side():
    bank = battery(inverter="inverter-charger", ac_kw=20, input_limit_kw=30)
    sizing = {"battery": product(10, 1, most=5), "converter": product(10, 1, most=5)}
    catalogue = Catalogue(site(pv=[ARRAY[0] | {"coupling": "dc"}], batteries=[bank], sizing=sizing))
    topology = catalogue.ready_to_run(catalogue.design((0, 1, 0, 4))).topology
    assert (topology.ac_kw, topology.input_limit_kw) == (40, 60)
    assert catalogue.ready_to_run(catalogue.design((0, 0, 0, 4))).topology.on_dc == (False,)


def test_a_week_is_billed_as_twelve_whole_months():
    """10 kW makes 7,440 kWh in a January, of which 6,440 are in the dearer block."""
    tariff = [{"from": "00:00", "price": 0, "blocks": [{"above_kwh": 1000, "price": 0.1}]}]
    made = site(pv=ARRAY, grid=grid(tariff=tariff, demand_charge_per_kw=7), sizing={"years": 1, "pv": product(1, 1)})
    scorer = Scorer(setting(made, load_kw=[10] * 168))
    found = conduct(scorer, "exhaustive", 0, in_process, lambda _: None)
    assert (scorer.baseline.year.running_cost, found.best.year.running_cost) == approx([12 * (70 + 644)] * 2)


def test_a_battery_that_pays_only_by_planning_ahead_is_found():
    """10 kWh moved each day from 0.05 to 0.50 earn 1,640 a year, and cost 1,000 once."""
    tariff = [{"from": "00:00", "price": 0.05}, {"from": "18:00", "price": 0.5}]
    sizing = {"years": 2, "battery": product(10, 100, most=10)}
    made = site({"initial_soc": 0}, batteries=[battery()], grid=grid(tariff=tariff), sizing=sizing)
    found = conduct(Scorer(setting(made, history=72, load_kw=[10] * 120)), "exhaustive", 0, in_process, lambda _: None)
    assert (
        min(found.scorer.seen.values(), key=found.scorer.score).design["battery"].units,
        found.best.design["battery"].units,
    ) == (0, 3)
    assert found.best.year.running_cost == approx(365 * (0.05 * 210 + 0.5 * 30), rel=0.02)


def test_a_design_that_fails_its_backtest_gives_way_to_one_with_more_room():
    """The search does not know that the pump is on or off, and lets it take a surplus that is too small to run it."""
    sizing = {"years": 1, "max_unserved_share": 0.2, "serves_peak": False, "hydro": product(1, 1e5, 10, 30)}
    pump = {"name": "pump", "rated_kw": 5, "kwh_per_day": 96, "store_kwh": 1}
    made = site(hydro=[{"name": "river", "rated_kw": 1}], deferrables=[pump], sizing=sizing)
    scorer = Scorer(setting(made, load_kw=[10] * 48))
    found = conduct(scorer, "exhaustive", 0, in_process, lambda _: None)
    assert min(scorer.seen.values(), key=scorer.score).design["hydro"].size == 12
    assert (found.best.design["hydro"].size, scorer.allows(found.best)) == (15, True)


def test_pv_is_added_in_the_year_that_the_load_can_use_it():
    """Each kW that is used saves 876 a year and costs 1,000. The load is 10 kW, and then 20 and 30."""
    sizing = {"years": 3, "stage_years": 1, "load_growth_per_year": 1, "interest": 0.1, "inflation": 0}
    sizing["pv"] = product(1, 1000, most=50, life_years=3, fade_per_year=0)
    scorer, at_once = best_of(site(pv=ARRAY, grid=grid(0.1), sizing=sizing), load_kw=[10] * 24, pv_kw=[1] * 24)
    staged = staged_designs(scorer, at_once)[0]
    assert (at_once.design["pv"].units, staged.design["pv"].units) == (20, 10)
    assert staged.additions == (Addition(2, "pv", 10), Addition(3, "pv", 10))
    assert staged.npc == approx(10_000 * (1 + 1 / 1.1 + 1 / 1.21 - (1 / 3 + 2 / 3) / 1.331))


def test_sketching_loses_almost_nothing_against_running_every_year_of_every_design():
    sizing = {"years": 20, "load_growth_per_year": 0.05, "generator": product(8, 500, 1, 3, life_hours=15_000)}
    sizing |= {"pv": product(10, 900, most=12), "battery": product(40, 300, most=6, life_years=12)}
    made = site(pv=ARRAY, batteries=[battery(cycle_life=2500)], generators=[generator()], sizing=sizing)
    random = np.random.default_rng(0)
    scorer, best = best_of(made, load_kw=random.uniform(4, 12, 168), pv_kw=sun(7, 1) * np.repeat(random.random(7), 24))
    assert sum(bool(each.life) for each in scorer.seen.values()) < len(scorer.seen) / 2
    assert scorer.score(best) == approx(
        min(scorer.score(scorer.appraise(each.design)) for each in scorer.seen.values())
    )


@pytest.mark.parametrize(
    ("sizing", "says"),
    [
        ({"battery": product(1, 1, fade_per_year=0.01)}, "only for pv, wind, hydro"),
        ({"pv": product(1, 1, one_engine=True)}, "only for generator"),
        ({"proposals": [{"name": "quote", "wind": 3}]}, "it has no price"),
        (
            {"pv": product(1, 1), "proposals": [{"name": "quote", "products": {"pv": "produkt"}}]},
            "no product is called",
        ),
        ({"pv": product(1, 1), "grid_changes": {"import_kw": -1}}, "sizing.grid_changes.import_kw"),
        ({"pv": product(1, 1), "start": "2031-01-01 00:00"}, "no rows from start to end"),
    ],
)
def test_keys_that_make_no_sense_are_refused(sizing, says):
    with pytest.raises((InputError, ValueError), match=says):
        Scorer(setting(site(pv=ARRAY, grid=grid(), sizing=sizing), load_kw=[1] * 24))
