"""Audits of logs whose plant shares no code with the audit, and knows what it really did."""

from dataclasses import replace

import pytest
from pytest import approx

from benchmarks.audits import PLANTS, misses, site_file
from benchmarks.logged_plant import LoggedPlant
from controller.series.reader import read_log
from controller.site.model import Site
from sim.audit.audit import audit
from sim.audit.document import document

TARIFF = [{"from": "00:00", "price": 0.1}, {"from": "06:00", "price": 0.25}, {"from": "17:00", "price": 0.5}]
ON_GRID = {"generators": [], "tanks": [], "grid": {"import_kw": 40, "tariff": TARIFF}}
NO_ENGINE = ("Genset L1", "Tank remaining")


@pytest.fixture
def audited(tmp_path):
    def audited(plant, edit=None, tries_others=False, **sections):
        site, truth = Site.model_validate(site_file(plant) | sections), plant.write(path := tmp_path / "log.csv")
        if edit:
            lines = path.read_text().splitlines()
            path.write_text("\n".join(lines[:3] + edit(lines[3:])))
        return document(audit(site, read_log(site, [path]), tries_others=tries_others)), truth

    return audited


def found(result):
    return {finding["key"]: finding["figures"] for finding in result["findings"]}


@pytest.mark.slow
@pytest.mark.parametrize("season", ["2027-02-01", "2027-08-01"])
@pytest.mark.parametrize("name", PLANTS)
def test_capacity_and_fuel_on_other_sizes_rules_and_seasons(name, season):
    off = misses(replace(PLANTS[name], days=14, first_day=season, seed=len(name)))
    assert abs(off["capacity"]) < 0.07 and abs(off["logged fuel"]) < 0.05 and abs(off["replayed fuel"]) < 0.07, off


def test_the_rule_the_losses_and_the_throttled_sun(audited):
    result, truth = audited(LoggedPlant(days=10, start_soc=0.3, stop_soc=0.7, standby_kw=0.4))
    fitted, within = result["fitted"], result["fitted"]["within"]
    assert (result["rule"]["start_soc"], result["rule"]["stop_soc"]) == approx((0.3, 0.7), abs=0.015)
    assert result["logged"]["starts"] == truth["starts"]
    assert result["logged"]["generator_hours"] == approx(truth["engine_hours"], rel=0.02)
    assert fitted["standby_kw"] == approx(0.4, abs=within["standby_kw"]) and within["standby_kw"] < 0.2
    assert fitted["throttled_kwh"] == approx(truth["throttled_kwh"], rel=0.25)
    # Cells of 98 % each way, an inverter of about 95 %, and a charger of 93 % that the sun goes past.
    assert 0.98**2 * 0.95 * 0.93 < fitted["round_trip"] < 0.98**2 * 0.96
    assert fitted["fuel_l_per_hour"] == approx(1.3, abs=within["fuel_l_per_hour"])
    assert found(result)["faded-battery"]["share"] == approx(0.8, abs=0.02)


def test_a_timer_is_found_and_a_theft_is_neither_burnt_nor_missed(audited):
    plant = LoggedPlant(days=10, timer_hours=(18, 23), start_soc=0.1, stop_soc=0.3, charger_kw=1, thefts={2: 40})
    result, truth = audited(replace(plant, mean_load_kw=2.5, pv_kw=8))
    assert "starts at 18:00 and stops at 23:00" in result["rule"]["words"][0]
    assert found(result)["fuel-loss"] == approx({"litres": 40, "times": 1}, abs=2)
    assert found(result)["light-running"]["hours"] > 10
    assert result["logged"]["fuel_l"] == approx(truth["fuel_l"], rel=0.03)


def test_a_steady_leak_is_found(audited):
    def leaking(rows):
        return [
            f"{row.rpartition(',')[0]},{float(row.rpartition(',')[2]) - 0.008 * n / 288:.4f}"
            for n, row in enumerate(rows)
        ]

    result, _ = audited(LoggedPlant(days=10), leaking)
    assert found(result)["fuel-leak"]["litres_per_day"] == approx(8, rel=0.15)


def test_a_sound_plant_has_no_findings(audited):
    plant = LoggedPlant(days=10, pv_kw=3)
    right = site_file(plant)
    bank, unit = right["batteries"][0] | {"capacity_kwh": 50}, right["generators"][0] | {"fuel_l_per_kwh": 0.27}
    assert audited(plant, batteries=[bank], generators=[unit])[0]["findings"] == []


def test_runs_at_noon_are_engine_hours_under_full_sun(audited):
    result, _ = audited(LoggedPlant(days=7, timer_hours=(10, 13), pv_kw=40, mean_load_kw=2))
    assert found(result)["engine-in-sun"]["hours"] == approx(7 * 3, rel=0.1)


@pytest.mark.parametrize("lacking", ["Battery Power", "Genset L1"])
def test_a_power_that_is_not_logged_comes_from_the_balance(audited, lacking):
    result, truth = audited(LoggedPlant(days=10, left_out=(lacking,)))
    assert result["fitted"]["capacity_kwh"] == approx(50, rel=0.07)
    assert result["replayed"]["fuel_l"] == approx(truth["fuel_l"], rel=0.07)


def test_what_the_log_cannot_tell_is_null_and_said(audited):
    result, truth = audited(LoggedPlant(days=5, left_out=("Battery State of Charge", "Tank remaining")))
    assert [result["fitted"][key] for key in ("capacity_kwh", "fuel_l_per_hour", "fuel_l_per_kwh")] == [None] * 3
    assert result["logged"]["starts"] == truth["starts"]
    said = " ".join(result["unknown"])
    assert "no state of charge" in said and "no tank level" in said


@pytest.mark.slow
def test_days_that_are_missing_count_on_no_side(audited):
    plant = LoggedPlant(days=12)
    result, truth = audited(plant, lambda rows: rows[: 288 * 5] + rows[288 * 8 :])
    kept_l = (
        truth["fuel_l"] - audited(replace(plant, days=8))[1]["fuel_l"] + audited(replace(plant, days=5))[1]["fuel_l"]
    )
    assert result["days"] == approx(9, abs=0.01)
    assert result["logged"]["fuel_l"] == approx(kept_l, rel=0.03)
    assert result["replayed"]["fuel_l"] == approx(kept_l, rel=0.07)


@pytest.mark.slow
def test_a_grid_site_with_no_engine(audited):
    plant = LoggedPlant(days=6, row_minutes=15, grid_floor_soc=0.3, left_out=NO_ENGINE)
    result, truth = audited(plant, tries_others=True, **ON_GRID)
    assert result["logged"]["import_kwh"] == approx(truth["import_kwh"], rel=0.005)
    assert result["replayed"]["import_kwh"] == approx(truth["import_kwh"], rel=0.07)
    assert result["rule"]["words"][0].endswith("down to 30 %.")
    assert (result["empc"]["fuel_l"], result["fitted"]["fuel_l_per_kwh"]) == (0, None)
    saved = result["saving"]["empc"]["cost"]
    assert 0 < saved["low"] <= saved["likely"] <= saved["high"] < result["logged"]["cost"]


def test_a_nightly_charge_from_the_grid_is_found(audited):
    plant = LoggedPlant(days=7, grid_floor_soc=0.2, grid_charge_hours=(1, 5), charger_kw=6, left_out=NO_ENGINE)
    result, truth = audited(plant, **ON_GRID)
    assert "from 01:00 to 05:00" in result["rule"]["words"][0]
    assert result["replayed"]["import_kwh"] == approx(truth["import_kwh"], rel=0.07)


def test_outages_are_inferred_where_an_engine_backs_up_a_grid(audited):
    plant = LoggedPlant(days=7, grid_floor_soc=1, outage_hours=(16, 23.5), start_soc=0.3, stop_soc=0.6)
    result, truth = audited(plant, grid=ON_GRID["grid"])
    assert result["replayed"]["fuel_l"] == approx(truth["fuel_l"], rel=0.07)
    assert result["replayed"]["import_kwh"] == approx(truth["import_kwh"], rel=0.07)


def test_an_engine_that_the_site_file_lacks_stops_the_simulations(audited):
    result, _ = audited(LoggedPlant(days=3), tries_others=True, generators=[], tanks=[])
    assert result["empc"]["cost"] is None and result["saving"]["empc"] is None
    assert "the log shows a generator, and the site file has none" in result["unknown"][0]
