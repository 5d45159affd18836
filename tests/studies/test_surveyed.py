"""From a survey and the weather to a year that can be simulated."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import yaml
from pytest import approx

from controller.errors import InputError
from controller.site.model import Site
from sim.backtest.setting import Setting
from sim.studies.demand import switched_kw
from sim.studies.survey_year import is_surveyed, site_setting, survey_load_kw, survey_setting
from tests.build import HOUR, battery, generator, grid, series
from tests.processes import as_json, gridkeeper

MILL = {"name": "mill", "watts": 15_000, "hours": 2, "during": [{"from": "08:00", "to": "10:00"}], "days": ["mon"]}
LAMP = {"name": "lamp", "watts": 10, "hours": 12}
GROUPS = [{"name": "mill", "appliances": [MILL]}, {"name": "homes", "count": 50, "joining_per_year": 50}]
SURVEY = {"groups": [GROUPS[0], GROUPS[1] | {"appliances": [LAMP]}], "step_variation": 0.1}
PV = [{"name": "array", "peak_kw": 10}]


def village(**sections):
    return Site.model_validate({"name": "village", "generators": [generator()], "demand": SURVEY} | sections)


def weather_file(folder, first, hours):
    """The sun shines from 12:00 to 13:00 UTC, at a thousandth of the rating for each day of the year so far."""
    times = [first + timedelta(hours=hour) for hour in range(hours)]
    rows = [f"{at:%Y-%m-%d %H:%M},{(at.hour == 12) * at.timetuple().tm_yday / 1000}\n" for at in times]
    head = "# Renewables.ninja Solar PV (Point API) - 0.0, 0.0\n# Units: time in UTC, electricity in kW\n"
    (folder / "sun.csv").write_text(head + '# {"params": {"capacity": "1"}}\ntime,electricity\n' + "".join(rows))
    return folder / "sun.csv"


def local_times(setting, rows):
    return [setting.site.local(setting.series.time(row)) for row in np.flatnonzero(rows)]


@pytest.mark.parametrize("zone", ["Africa/Kigali", "Europe/Lisbon", "Australia/Sydney", "Asia/Kathmandu"])
def test_the_load_keeps_to_the_clock_and_the_week_and_keeps_its_energy(zone):
    setting = survey_setting(village(timezone=zone))
    site, load_kw = setting.site, setting.series.columns["load_kw"]
    assert site.simulation and is_surveyed(setting)
    assert (setting.first, setting.count, f"{site.local(setting.start):%F %R}") == (672, 8760, "2027-01-01 00:00")
    milling = local_times(setting, load_kw >= 15)
    assert ({(at.weekday(), at.hour) for at in milling}, len(milling)) == ({(0, 8), (0, 9)}, 2 * (4 + 52))
    assert list(survey_load_kw(setting, 1)) == list(load_kw)
    third_kw = survey_load_kw(setting, 3)[setting.first :]
    assert sorted(third_kw) == sorted(switched_kw(site.demand, 3, 60, 0))
    assert third_kw.sum() == approx(52 * 30 + 150 * 0.12 * 365)


def test_short_weather_is_repeated_in_whole_days_by_the_sun_and_not_the_clock(tmp_path):
    path = weather_file(tmp_path, datetime(2019, 1, 30, 20), 3 * 24 + 5)
    setting = survey_setting(village(timezone="Europe/Lisbon", pv=PV, simulation={"weather_files": [path]}))
    pv_kw = setting.series.columns["pv_kw"][setting.first :].reshape(365, 24)
    assert list(np.flatnonzero(pv_kw.any(axis=0))) == [12]
    assert pv_kw[:, 12] == approx(np.resize([0.31, 0.32, 0.33], 365))
    assert [note for note in setting.series.notes if note.startswith("Warning: sun.csv has only 3 day")]


def test_a_whole_year_of_weather_is_laid_on_by_its_dates(tmp_path):
    path = weather_file(tmp_path, datetime(2019, 1, 1), 8760)
    site = village(timezone="Africa/Kigali", pv=PV, simulation={"weather_files": [path]})
    setting = survey_setting(site.replace(demand=SURVEY | {"step_minutes": 30}))
    assert setting.series.columns["pv_kw"][setting.first + 28 :: 48] == approx(np.arange(1, 366) / 100)
    assert not [note for note in setting.series.notes if note.startswith("Warning")]


def test_a_series_gives_all_but_its_load_and_its_prices_keep_to_the_clock():
    hours = np.arange(14 * 96) / 4 % 24
    columns = {"pv_kw": 8 * (hours == 12), "price": hours >= 18, "grid_available": hours != 3, "load_kw": hours}
    given = series(HOUR / 4, datetime(2025, 1, 10, tzinfo=UTC).timestamp(), shop_kw=hours, **columns)
    site = village(timezone="Europe/Lisbon", pv=PV, grid=grid(), customers=[{"name": "shop", "peak_kw": 1}])
    setting = survey_setting(site, given)
    made = setting.series.columns
    assert made.keys() == {"load_kw", "pv_kw", "price", "grid_available"}
    assert {at.hour for at in local_times(setting, made["price"])} == set(range(18, 24))
    assert {at.astimezone(UTC).hour for at in local_times(setting, made["pv_kw"])} == {12}
    assert made["pv_kw"][setting.first :].sum() == approx(2 * 365)
    assert set(made["grid_available"]) == {0, 1}
    assert (1 - made["grid_available"][setting.first :]).sum() == approx(365 / 4, abs=1)
    assert not is_surveyed(Setting.of(site.replace(simulation={}), given))


def test_a_river_needs_no_weather_and_an_array_does():
    river = {"name": "river", "rated_kw": 50, "head_m": 20, "flow_l_per_s": 100, "efficiency": 0.5}
    assert survey_setting(village(hydro=[river])).series.columns["hydro_kw"] == approx(9.81)
    with pytest.raises(InputError, match=r"no weather file gives pv_kw.*simulation\.weather_files"):
        survey_setting(village(pv=PV))


def test_start_and_end_hold_where_they_fall_in_the_surveys_year():
    week = site_setting(village(simulation={"start": "2027-03-01 00:00", "end": "2027-03-08 00:00"}))
    assert (week.first, week.count, is_surveyed(week)) == ((28 + 59) * 24, 168, False)
    assert survey_setting(week.site, week.series).count == 8760
    assert site_setting(village(simulation={"start": "2019-03-01 00:00", "end": "2019-03-08 00:00"})).count == 8760


@pytest.mark.slow
def test_the_commands_work_with_no_series(tmp_path):
    weather_file(tmp_path, datetime(2019, 1, 1), 14 * 24)
    run = {"weather_files": ["sun.csv"], "start": "2027-01-04 00:00", "end": "2027-01-05 00:00"}
    plant = {"pv": PV, "batteries": [battery()], "generators": [generator()]}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump({"name": "x", "demand": SURVEY, "simulation": run} | plant))
    assert as_json("check", tmp_path)["valid"] and as_json("plan", tmp_path)
    assert as_json("demand", tmp_path, "--year", 2)["mwh_by_group"] == approx({"mill": 1.56, "homes": 4.38})
    done = gridkeeper("simulate", tmp_path, "--strategy", "load-following")
    assert done.returncode == 0 and "\nWarning: sun.csv has only 14 day" in done.stderr


def test_check_reads_the_weather_of_a_site_that_has_no_series(tmp_path):
    groups = [{"name": "homes", "count": 40, "kwh_per_day": 1}, {"name": "mill", "kwh_per_day": 9}]
    file = {"name": "new", "demand": {"groups": groups}, "simulation": {"weather_files": ["sun.csv"]}}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(file | {"pv": [{"name": "roof", "peak_kw": 9}]}))
    (tmp_path / "sun.csv").write_text("a shopping list\n")
    said = gridkeeper("check", tmp_path).stdout
    assert "Survey: 41 user(s) in 2 group(s)" in said and "is not a weather file of a known kind" in said
