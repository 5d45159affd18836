from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster
from pytest import approx

from controller.site.loader import load_site
from sim.backtest.setting import Setting
from sim.sizing.appraisal import appraise
from sim.sizing.design import Catalogue
from sim.sizing.money import Finance
from sim.sizing.operation import Year, simulated_year
from sim.sizing.search import search
from sim.sizing.size import Scorer
from sim.sizing.tune import tune
from tests.build import battery, generator, setting, site, sun
from tests.processes import as_json


def test_the_published_checks_on_money():
    timbila, toba = Finance(25, 0.09, 0.057), Finance(25, 0.08, 0.02)
    assert timbila.recovery_factor == approx(0.0582, abs=5e-5)
    assert timbila.break_even_km(17_097, 74_251, 0.125, 157_470) == approx(0.85, abs=5e-3)
    assert (toba.replacements(9922.06, 15), toba.salvage(9922.06, 15)) == approx((4209.67, 792.30), abs=0.01)
    assert toba.yearly(4700) == approx(60_759, abs=0.5)
    assert (toba.replacements(100, 25), toba.salvage(100, 25), Finance(10, 0.03, 0.03).yearly(7)) == approx((0, 0, 70))


def test_what_wears_out_first_is_replaced():
    products = {
        "battery": [{"name": "b", "unit": 100, "least": 1, "most": 1, "price": 10, "life_years": 20}],
        "generator": [{"name": "g", "unit": 40, "least": 1, "most": 1, "price": 100, "life_hours": 8000}],
    }
    sizing = {"years": 10, "interest": 0, "inflation": 0} | products
    made = site(batteries=[battery(cycle_life=1000)], generators=[generator()], sizing=sizing)
    design = Catalogue(made).design((0, 1, 0, 1))
    year = Year(50, 1000, 100, 10, 0, 2000, 450, 20_000, 100, 0, 0)
    result = appraise(made.sizing, made, design, year)
    # The battery lasts 5 years, and the engine 4, so half of its third life is left.
    assert result.npc == approx(2 * 1000 + 2.5 * 4000 + 10 * 50)
    assert (result.unserved_share, result.dumped_share, result.renewable_fraction) == approx((0.1, 0.1, 0.5))
    assert (result.cost_per_kwh, result.emissions_kg) == (approx(1250 / 900), {"CO2": approx(26.8)})


@pytest.fixture(scope="module")
def coarse_timbila():
    """Least cost on four weeks, with the engines left open and in units large enough to try all."""
    timbila = load_site("timbila")
    sizing = timbila.sizing.model_dump(exclude={"end", "weights"}) | {"years": 1, "serves_peak": False}
    sizing["converter"] = [sizing["converter"][0] | {"unit": 20}]
    for part, unit, most in (("pv", 2.55, 30), ("wind", 7, 6), ("battery", 20, 20), ("generator", 8, 2)):
        sizing[part] = [product | {"unit": unit, "least": 0, "most": most} for product in sizing[part]]
    scorer = Scorer(Setting.of(timbila.replace(sizing=sizing)))
    scorer.run("exhaustive", 0)
    return scorer


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pso", "ga", "annealing"])
def test_each_method_comes_within_half_a_percent_of_exhaustive_search(coarse_timbila, method):
    scorer = coarse_timbila
    costs = {point: scorer.score(result) for point, result in scorer.seen.items()}
    for seed in range(5):
        tried = search(costs.__getitem__, scorer.catalogue.bounds, method, seed)
        assert len(tried) < len(costs) / 10
        assert min(tried.values()) <= 1.005 * min(costs.values())
    assert search(costs.__getitem__, scorer.catalogue.bounds, method, 4) == tried


def test_a_cheaper_technology_is_chosen_and_the_front_holds_no_beaten_design():
    diesel = {"name": "diesel", "unit": 40, "least": 1, "most": 1, "price": 100}
    turbine = diesel | {"name": "turbine", "price": 300, "changes": {"fuel_price": 0.1}}
    modules = {"name": "module", "unit": 1, "most": 200, "price": 2000, "area_m2": 5}
    sizing = {"generator": [diesel, turbine], "pv": [modules], "roof_m2": 100}
    made = site(pv=[{"name": "pv", "peak_kw": 1}], generators=[generator()], sizing=sizing)
    scorer = Scorer(setting(made, load_kw=[30] * 48, pv_kw=sun(2, 1)))
    best = scorer.run("ga", 0)[0].design
    # A kW of PV saves 70 a year in gas, and costs 2,000.
    assert (best["generator"].product.name, best["pv"].units) == ("turbine", 0)
    assert [result.design["pv"].units for result in scorer.front(0)] == list(range(21))


def test_tuning_for_hours_runs_the_engine_flat_out():
    made = site({"initial_soc": 0}, batteries=[battery()], generators=[generator()])
    days = setting(made, load_kw=[10] * 240)
    control = tune(days, "hours", "annealing", 0)
    year = simulated_year(replace(days, site=made.replace(control=control)))
    assert (control.strategy, year.generator_hours) == ("cycle-charging", approx(8760 * 10 / 40))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_results():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        study = ["montecarlo", "kigali", "--days", 4, "--strategy", "priority"]
        assert as_json(*study, "--scheduler", cluster.scheduler_address) == as_json(*study)
        assert cluster.scheduler.n_tasks >= 1


@pytest.mark.slow
def test_with_several_engines_the_shortlist_holds_a_rule_near_the_best_of_all():
    resting = {"min_rest_minutes": 90}  # which the compiled rules leave out
    sizes = [{"name": f"{kw}", "rated_kw": kw, "min_kw": kw / 4, "fuel_l_per_hour": kw / 15} for kw in (15, 25, 40)]
    engines = [generator(**size, **resting) for size in sizes]
    made, random = (
        site(pv=[{"name": "pv", "peak_kw": 60}], batteries=[battery()], generators=engines),
        np.random.default_rng(0),
    )
    days = setting(made, load_kw=random.uniform(8, 24, 144), pv_kw=sun(6, 50) * np.repeat(random.random(6), 24))
    quick, best = (
        simulated_year(replace(days, site=made.replace(control=tune(days, "cost", method, 0)))).running_cost
        for method in ("pso", "exhaustive")
    )
    assert best <= quick <= 1.02 * best
