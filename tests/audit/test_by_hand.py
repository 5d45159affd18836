"""Audits of logs that are simple enough to add up by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from sim.audit.audit import audit
from sim.audit.document import document
from tests import build


def audited(site, step_s=3600, tries_others=False, logged=(), **columns):
    logged = {name: np.array(values, dtype=float) for name, values in dict(logged).items()}
    series = replace(build.series(step_s, **columns), logged=logged)
    return document(audit(site, series, tries_others=tries_others))


def test_the_log_is_priced_by_the_curve_and_its_runs_by_their_share_of_a_step():
    day_kw = [0] * 6 + [15, 30, 30, 30, 15] + [0] * 13
    site = build.site(batteries=[build.battery()], generators=[build.generator(start_cost=3, running_cost_per_hour=1)])
    logged = audited(site, load_kw=[5] * 48, logged={"generator_kw": day_kw * 2})["logged"]
    litres = 2 * (2 * 4 + 0.25 * 120)
    assert (logged["generator_hours"], logged["starts"]) == (8, 2)
    assert (logged["fuel_l"], logged["cost"]) == approx((litres, litres + 2 * 3 + 8))


def test_an_engine_that_alone_forms_the_bus_runs_however_little_it_gives():
    sun_kw = np.minimum(build.sun(2, 30), 20)
    site = build.site(pv=[{"name": "pv", "peak_kw": 30}], generators=[build.generator(min_kw=0)])
    result = audited(site, load_kw=[20] * 48, pv_kw=sun_kw, logged={"generator_kw": 20 - sun_kw})
    for name in ("logged", "replayed"):
        assert result[name]["fuel_l"] == approx(2 * 48 + 0.25 * (20 - sun_kw).sum(), rel=0.01)


def test_a_battery_that_is_left_emptier_is_no_saving():
    """It is kept full, on a flat price. Spending it lowers the bill by what it would cost to fill again."""
    site = build.site(batteries=[build.battery()], grid=build.grid())
    logged = {"grid_kw": [4] * 48, "battery_kw": [0] * 48, "soc": [1] * 48}
    result = audited(
        site.replace(batteries=[build.battery(soc_min=0)]), load_kw=[4] * 48, logged=logged, tries_others=True
    )
    assert result["logged"]["cost"] == result["replayed"]["cost"] == approx(48 * 4 * 0.2)
    assert result["tuned"]["cost"] == approx((48 * 4 - 100) * 0.2)
    assert list(result["saving"]["tuned"]["cost"].values()) == approx([0, 0, 0], abs=1e-6)


def test_a_start_on_load_is_found():
    dice, load_kw = np.random.default_rng(3), np.full(96 * 6, 5.0)
    for first in np.arange(10, len(load_kw) - 40, 50) + dice.integers(0, 25, 11):
        load_kw[first : first + dice.integers(3, 14)] = dice.uniform(25, 35)
    site = build.site(batteries=[build.battery(capacity_kwh=2000)], generators=[build.generator()])
    result = audited(site, 900, load_kw=load_kw, logged={"generator_kw": load_kw * (load_kw > 20)})
    assert [each["start"]["by"] for each in result["rule"]["conditions"]] == ["load"]
    assert result["replayed"]["starts"] == result["logged"]["starts"] == 11
    assert result["replayed"]["fuel_l"] == approx(result["logged"]["fuel_l"], rel=0.07)


def test_with_no_charge_logged_a_battery_is_at_least_what_it_gave():
    battery_kw = ([10] * 12 + [-12.5] * 12) * 40
    site = build.site(batteries=[build.battery(capacity_kwh=50)], grid=build.grid())
    result = audited(site, load_kw=[10] * 960, logged={"battery_kw": battery_kw})
    assert "gave up to 120 kWh" in " ".join(result["unknown"])
    assert (result["fitted"]["capacity_kwh"], result["fitted"]["round_trip"]) == (None, approx(0.8))
    assert result["replayed"]["import_kwh"] == approx(result["logged"]["import_kwh"], rel=0.02)


@pytest.mark.parametrize(("step_s", "rows", "message"), [(86400, 30, "too coarse"), (3600, 12, "no whole day")])
def test_a_log_that_is_too_coarse_or_short_is_refused(step_s, rows, message):
    with pytest.raises(InputError, match=message):
        audited(build.site(grid=build.grid()), step_s, load_kw=[1] * rows)


@pytest.mark.parametrize(("exporting_days", "exports"), [(1, False), (10, True)])
def test_one_days_slip_does_not_make_a_site_an_exporter(exporting_days, exports):
    sun_kw = build.sun(10, 10)
    used_kw = np.where(np.arange(240) < 24 * exporting_days, sun_kw, np.minimum(sun_kw, 3))
    site = build.site(pv=[{"name": "pv", "peak_kw": 10}], grid=build.grid())
    result = audited(site, load_kw=[3] * 240, pv_kw=used_kw, logged={"grid_kw": 3 - used_kw})
    assert (result["replayed"]["export_kwh"] > 0, result["fitted"]["throttled_kwh"] > 0) == (exports, not exports)
