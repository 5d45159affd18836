"""What an owner is told, on logs whose right answer is plain."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.series.model import Doubt
from sim.audit.audit import audit
from sim.audit.document import document
from sim.audit.log import AuditPeriods
from sim.audit.operation import Operation
from sim.audit.savings import Range, Year
from sim.plant.ledger import Totals
from tests import build
from tests.build import HOUR, MONDAY

PV = [{"name": "pv", "peak_kw": 12}]


def audited(site, logged, tries_others=True, doubts=(), **columns):
    logged = {name: np.array(values, dtype=float) for name, values in logged.items()}
    return document(
        audit(site, replace(build.series(**columns), logged=logged, doubts=doubts), tries_others=tries_others)
    )


def year_of(site, *spans_days):
    rows = tuple((24 * first, 24 * after) for first, after in spans_days)
    return Year.of(site, AuditPeriods(MONDAY, HOUR, rows[-1][1], rows))


def costing(cost, monthly_cost=0.0):
    return Operation(Totals(cost=cost, load_kwh=1), 0.0, np.zeros(0), monthly_cost)


def test_a_season_that_the_log_has_twice_counts_once():
    site = build.site(grid=build.grid())
    year = year_of(site, (0, 100), (100, 365), (365, 465))
    assert year.over_seen_dates([costing(50), costing(400), costing(70)], site).cost == approx(460)
    assert year.whole(Range(1, 2, 3)) == approx((1, 2, 3))


def test_a_demand_charge_is_paid_twelve_times_a_year_however_short_the_log():
    site = build.site(grid=build.grid(demand_charge_per_kw=10))
    year = year_of(site, (0, 14))
    seen = year.over_seen_dates([costing(14 + 100, monthly_cost=100)], site).cost
    assert year.whole(Range(seen, seen, seen)).likely == approx(365 + 1200)


def test_a_month_says_less_of_the_year_the_further_it_is_from_the_equator():
    def spread(latitude):
        low, likely, high = year_of(build.site(pv=PV, latitude=latitude, longitude=0), (0, 28)).whole(Range(28, 28, 28))
        assert 28 < low < likely == approx(365)
        return high / low

    assert 1 < spread(0) < spread(35) < spread(55)


def a_home(days, left_over_kw=0.0):
    """By day its array gives 4 kW to the load and 4 kW to the battery, which carries the night."""
    is_day = np.tile([0] * 6 + [1] * 12 + [0] * 6, days)
    battery_kw = 4.0 - 8 * is_day
    soc = 0.3 - np.r_[0, np.cumsum(battery_kw)[:-1]] / 100
    logged = {"battery_kw": battery_kw, "soc": soc, "grid_kw": np.full(24 * days, left_over_kw)}
    return logged, {"load_kw": np.full(24 * days, 4.0), "pv_kw": 8.0 * is_day}


def test_a_miss_is_weighed_against_the_load_and_not_against_a_tiny_import():
    logged, columns = a_home(3, left_over_kw=0.02)
    result = audited(build.site(pv=PV, batteries=[build.battery()], grid=build.grid()), logged, False, **columns)
    assert abs(result["replay_miss"]["share"]) < 0.02 and "distrust" not in str(result["answers"])


@pytest.mark.slow
def test_where_gridkeeper_would_do_worse_it_says_so_and_gives_no_year_from_two_days():
    """The site file keeps gridkeeper out of all but the top of the battery, so it has to buy the nights."""
    logged, columns = a_home(2)
    site = build.site(pv=PV, batteries=[build.battery(soc_min=0.9)], grid=build.grid())
    result = audited(site, logged, **columns)
    said = " ".join(result["answers"]["saving"])
    assert "done worse" in said and "too short" in said and result["saving_a_year"] is None
    advice = next(each for each in result["actions"] if each["key"] == "empc")
    assert advice["worth"] is None and "before deciding" in advice["title"]


@pytest.mark.slow
def test_load_that_gridkeeper_would_lose_is_said():
    """The site file allows 3 kW from the battery, which gave 4 kW for 12 hours a day."""
    logged, columns = a_home(2)
    del logged["grid_kw"]
    result = audited(build.site(pv=PV, batteries=[build.battery(discharge_kw=3)]), logged, **columns)
    assert result["empc"]["unserved_kwh"] == approx(24) and "would have lost" in " ".join(result["answers"]["saving"])


@pytest.mark.parametrize(("hours_late", "is_the_sun"), [(0, True), (12, False)])
def test_energy_from_nowhere_is_the_suns_only_if_it_comes_by_day(hours_late, is_the_sun):
    logged, columns = a_home(3)
    logged = {name: np.roll(values, hours_late) for name, values in logged.items()}
    site = build.site(pv=PV, batteries=[build.battery()], grid=build.grid(), latitude=0, longitude=0)
    doubts = (Doubt("unlogged-source", "288 kWh is unaccounted for.", 1.0),)
    result = audited(site, logged, False, doubts, load_kw=columns["load_kw"], pv_kw=0 * columns["pv_kw"])
    assert result["replayed"]["import_kwh"] == (approx(0, abs=3) if is_the_sun else None)
    assert "unaccounted" in str(result["actions"])


def test_each_engines_own_column_gives_its_starts():
    big_kw, small_kw = np.tile([20.0] * 12 + [0] * 12, 3), np.tile([0] * 12 + [20.0] * 12, 3)
    site = build.site(generators=[build.generator(name="big"), build.generator(name="small", rated_kw=25)])
    logged = {"generator_kw": big_kw + small_kw, "big_kw": big_kw, "small_kw": small_kw}
    result = audited(site, logged, False, load_kw=big_kw + small_kw)
    assert result["logged"]["starts"] == 6 and "Which engine ran" not in str(result["unknown"])


@pytest.mark.slow
def test_an_engine_that_is_never_needed_gets_no_advice_on_its_rule():
    logged, columns = a_home(1)
    logged["generator_kw"] = logged.pop("grid_kw")
    site = build.site(pv=PV, batteries=[build.battery(soc_min=0)], generators=[build.generator()])
    result = audited(site, logged, **columns)
    assert [each["key"] for each in result["actions"]] == ["empc"]
    assert "the log's 1 day," in str(result["answers"])


def test_a_supply_that_the_log_lacks_is_given_as_the_cause_with_its_remedy():
    logged, columns = a_home(2)
    site = build.site(pv=PV, batteries=[build.battery()], grid=build.grid())
    result = audited(site, {"soc": logged["soc"]}, False, **columns)
    assert "columns: {grid_kw: HEADING}" in str(result["answers"]["saving"])
    assert "The battery's capacity: the log lacks the battery's power" in str(result["unknown"])
