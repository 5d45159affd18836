import json
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.site.loader import load_site
from controller.site.survey import Group
from sim.backtest.setting import Setting
from sim.sizing.appraisal import appraise
from sim.sizing.design import Catalogue
from sim.sizing.money import Finance
from sim.sizing.operation import FastSite, Year, simulated_year
from sim.sizing.search import search
from sim.sizing.size import Scorer
from sim.sizing.tune import tune
from sim.studies.demand import day_kw, year_kw
from tests.build import battery, generator, grid, setting, site, sun
from tests.processes import gridkeeper


def test_the_published_checks_on_money():
    timbila, toba = Finance(25, 0.09, 0.057), Finance(25, 0.08, 0.02)
    assert timbila.recovery_factor == approx(0.0582, abs=5e-5)
    assert timbila.break_even_km(17_097, 74_251, 0.125, 157_470) == approx(0.85, abs=5e-3)
    assert (toba.replacements(9922.06, 15), toba.salvage(9922.06, 15)) == approx((4209.67, 792.30), abs=0.01)
    assert toba.yearly(4700) == approx(60_759, abs=0.5)
    assert (toba.replacements(100, 25), toba.salvage(100, 25), Finance(10, 0.03, 0.03).yearly(7)) == approx((0, 0, 70))


def test_the_published_checks_on_demand():
    homes = Group(name="homes", count=60, kwh_per_day=4.55, growth_per_year=0.05, joining_per_year=3)
    mwh = [day_kw(homes, year).mean() * 8.76 for year in (2, 5, 10)]
    assert mwh == approx([109.86, 143.49, 209.50], abs=0.005)
    mill = {"name": "mill", "watts": 137_610_000 / 365 / 12, "hours": 12, "during": [{"from": "06:00", "to": "18:00"}]}
    assert day_kw(Group(name="half the day", appliances=[mill]), 1).max() == approx(31.42, abs=0.005)
    assert day_kw(Group(name="tier", tier=3, count=10), 1).mean() * 24 == approx(10)


def test_igahs_survey_keeps_its_total_and_varies_as_it_says(tmp_path):
    survey = load_site("igah").demand
    assert [day_kw(group, 1).mean() * 24 for group in survey.groups] == approx([273.12, 6.54, 3.15, 46.34], abs=0.02)
    steady = year_kw(survey.model_copy(update={"daily_variation": 0, "step_variation": 0}), 1, 60, 0)
    swing = (year_kw(survey, 1, 60, 0) / steady).reshape(365, 24)
    assert (swing.mean(axis=1).std(), swing.std(axis=1).mean()) == approx((0.2, 0.15), rel=0.1)
    report = json.loads(gridkeeper("demand", "igah", "--out", tmp_path / "load.csv", "--json").stdout)
    written = np.loadtxt(tmp_path / "load.csv", delimiter=",", skiprows=1, usecols=1)
    assert written.sum() / 1000 == approx(report["mwh"]) == approx(329.15 * 0.365, abs=0.01)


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


BATTERIES = [
    [],
    [battery(soc_min=0.2, charge_efficiency=0.9, discharge_efficiency=0.92, wear_cost_per_kwh=0.05)],
    [battery(charge_kw=15, discharge_kw=12, taper_above_soc=0.7, taper_below_soc=0.3, self_discharge_per_month=0.3)],
]
ENGINES = [
    [],
    [generator(start_cost=1, stop_cost=0.3)],
    [generator(rated_kw=20, fuel_l_per_kw2h=0.002, min_run_minutes=150)],
]
GRIDS = [None, grid(import_kw=10), grid(export_kw=5, export_price=0.05, parallel_with_generators=False)]
GRIDS += [grid(export_kw=5, export_tariff=[{"from": "00:00", "price": 0.05}, {"from": "12:00", "price": -0.05}])]
PUMP = {"name": "pump", "rated_kw": 10, "min_kw": 0, "kwh_per_day": 30, "store_kwh": 20}


@settings(max_examples=120)
@given(
    *map(st.sampled_from, (BATTERIES, ENGINES, GRIDS, [[], [PUMP]], ["load-following", "cycle-charging"], [0, 30])),
    st.integers(0, 99),
)
def test_the_kernel_equals_the_backtest(batteries, engines, link, pumps, rule, reserve_kwh, seed):
    random, control = np.random.default_rng(seed), {"strategy": rule, "reserve_kwh": reserve_kwh}
    parts = {"batteries": batteries, "generators": engines, "grid": link, "deferrables": pumps if batteries else []}
    made = site(pv=[{"name": "pv", "peak_kw": 60}], control=control, **parts)
    outages = {"grid_available": random.random(96) < 0.7} if link else {}
    days = setting(made, load_kw=random.uniform(2, 30, 96), pv_kw=sun(4, 60) * random.random(96), **outages)
    assert FastSite(days).year(made, made.control)._asdict() == approx(simulated_year(days)._asdict(), abs=1e-3)


@pytest.fixture(scope="module")
def coarse_timbila():
    timbila = Setting.of(load_site("timbila"))
    sizing, coarser = timbila.site.sizing, {"pv": 10, "battery": 4, "converter": 4, "wind": 2}
    for part, factor in coarser.items():
        products = [
            p.model_copy(update={"unit": p.unit * factor, "most": p.most // factor // 1}) for p in sizing.products(part)
        ]
        sizing = sizing.model_copy(update={part: tuple(products)})
    fixed = sizing.converter[0].model_copy(update={"least": 2, "most": 2})
    scorer = Scorer(
        replace(timbila, site=timbila.site.replace(sizing=sizing.model_copy(update={"converter": (fixed,)})))
    )
    scorer.run("exhaustive", 0)
    return scorer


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


@pytest.mark.slow
def test_size_writes_a_site_that_runs_as_it_was_scored(tmp_path):
    found = json.loads(gridkeeper("size", "juja", "--out", tmp_path, "--sensitivity", "--json").stdout)
    # Exports pay as much as imports cost, so every module pays, up to the 459 that the roof takes.
    assert (found["design"]["pv"]["units"], found["npc"]) == (459, approx(sum(found["costs"].values())))
    assert found["sensitivity"]["PV price +25%"]["npc"] > found["sensitivity"]["as given"]["npc"]
    ran = json.loads(gridkeeper("simulate", tmp_path / "site.yaml", "--json").stdout)
    assert ran["cost"] * 365 / 7 == approx(found["year"]["running_cost"], rel=1e-4)
    assert "<svg" in (tmp_path / "report.html").read_text()
    assert "already exists" in gridkeeper("size", "juja", "--out", tmp_path).stderr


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
        for study in (["size", "juja"], ["montecarlo", "kigali", "--days", 4, "--strategy", "priority"]):
            local, remote = (
                gridkeeper(*study, "--json", *where) for where in ([], ["--scheduler", cluster.scheduler_address])
            )
            assert json.loads(remote.stdout) == json.loads(local.stdout)
        assert cluster.scheduler.n_tasks >= 6


@pytest.mark.slow
def test_with_several_engines_the_shortlist_holds_a_rule_near_the_best_of_all():
    engines = [generator(name=f"{kw}", rated_kw=kw, min_kw=kw / 4, fuel_l_per_hour=kw / 15) for kw in (15, 25, 40)]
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
