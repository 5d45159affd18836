"""The rules, step by step. The battery holds 100 kWh, and the engine gives 10 to 40 kW."""

from pytest import approx

from tests.build import battery, column, generator, grid, run, site

PV = [{"name": "pv", "peak_kw": 50}]


def table(result, *names):
    return [approx(row) for row in zip(*(column(result, name) for name in names), strict=True)]


def test_load_following():
    village = site({"initial_soc": 0.3}, pv=PV, batteries=[battery()], generators=[generator()])
    result = run(village, "load-following", load_kw=[25, 20, 4, 5, 10], pv_kw=[0, 0, 0, 0, 30])
    assert table(result, "battery_kw", "generator_kw", "soc") == [
        (25, 0, 0.05),
        (5, 15, 0.00),
        (-6, 10, 0.06),  # The minimum load has to go somewhere.
        (5, 0, 0.01),
        (-20, 0, 0.21),
    ]
    assert result.totals.cost == approx(2 * 2 + 0.25 * 25)


def test_cycle_charging():
    village = site({"initial_soc": 0.05}, batteries=[battery()], generators=[generator()])
    result = run(village, "cycle-charging", load_kw=[10] * 5)
    assert table(result, "generator_kw", "soc") == [(40, 0.35), (40, 0.65), (40, 0.95), (0, 0.85), (0, 0.75)]


def test_the_grid_comes_before_the_engine_and_the_engine_covers_an_outage():
    campus = site(generators=[generator()], grid=grid(import_kw=30))
    result = run(campus, "load-following", load_kw=[20, 45, 20], grid_available=[1, 1, 0])
    assert table(result, "grid_kw", "generator_kw") == [(20, 0), (30, 15), (0, 20)]


def test_the_smallest_engine_that_is_enough_runs():
    small = generator(name="small", rated_kw=10, min_kw=2, fuel_l_per_hour=0.5)
    result = run(site(generators=[generator(), small]), "load-following", load_kw=[8, 45])
    assert result.totals.fuel_l == approx(0.5 + 2.5 + 0.25 * 53)


def test_two_batteries_empty_together():
    village = site(batteries=[battery(), battery(name="small", capacity_kwh=20)], grid=grid())
    result = run(village, "load-following", load_kw=[30])
    assert [bank.soc for bank in result.plant.batteries] == approx([0.25, 0.25])


def test_minimum_run_holds():
    village = site({"initial_soc": 0}, batteries=[battery()], generators=[generator(min_run_minutes=180)])
    assert column(run(village, "load-following", load_kw=[1] * 4), "generator_kw") == [10, 10, 10, 0]
