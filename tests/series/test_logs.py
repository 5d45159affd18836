"""Several files, what a site did, and whether it could have."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from controller.series.reader import read_log, read_series
from controller.site.loader import load_site
from controller.site.model import Site
from tests import build
from tests.series.made import EPOCH, PV, START, TANK, bridged, load, log, said, series, sun, table, times

LOAD, SUN = load(48), sun(48)
PLACED = PV | {"latitude": 0, "longitude": 0}


def day(number, scale=1):
    return table("time,load_kw", times(24, start=START + timedelta(number)), scale * load(24))


def test_a_pattern_a_list_and_a_single_path(tmp_path):
    for number in (0, 1):
        (tmp_path / f"[{number}].csv").write_text(day(number))
    for given, hours in (('"*.csv"', 48), ('["[1].csv", "[0].csv"]', 48), ('"[0].csv"', 24)):
        (tmp_path / "site.yaml").write_text(f"name: x\nsimulation: {{series: {given}}}\n")
        site = load_site(tmp_path)
        assert read_series(site).columns["load_kw"] == approx(load(hours))
    assert isinstance(site.simulation.series, Path)
    with pytest.raises(InputError, match="no file fits this pattern"):
        read_log(site, [tmp_path / "*.xlsx"])
    with pytest.raises(InputError, match="names no series"):
        read_series(Site.model_validate({"name": "x", "simulation": {"unit": "W"}}))


def test_files_that_overlap(tmp_path):
    both_days = table("time,load_w", times(96, 30), 1000 * np.repeat(LOAD, 2))
    read = series(tmp_path, {"a.csv": day(1) + day(2), "b.csv": both_days})
    assert read.columns["load_kw"] == approx(np.repeat(load(72), 2))
    meters = {"a.csv": day(0), "b.csv": day(0, scale=2)}
    with pytest.raises(InputError, match=r"different load_kw for the same 24 steps.*simulation\.overlap"):
        series(tmp_path, meters)
    assert series(tmp_path, meters, overlap="add").columns["load_kw"] == approx(3 * load(24))
    assert series(tmp_path, meters, overlap="first").columns["load_kw"] == approx(load(24))


def test_a_file_for_each_quantity(tmp_path):
    files = {
        "load.csv": table("time,Power (kW)", times(48), LOAD),
        "pv.csv": table("time,Power (W)", times(192, 15), 1000 * np.repeat(SUN, 4)),
        "dips.csv": "Date,Tank level (cm)\n2027-03-15 08:10,150\n2027-03-16 07:45,100\n",
    }
    read = log(tmp_path, files, PV | TANK, columns={"pv_kw": {"heading": "Power", "file": "pv*"}})
    assert read.columns["load_kw"] == approx(LOAD)
    assert read.columns["pv_kw"] == approx(SUN)
    assert {n: litres for n, litres in enumerate(read.logged["tank_l"]) if litres > 0} == approx({8: 300, 32: 200})


def test_a_long_hole_is_allowed_in_a_log_only(tmp_path):
    files = {"a.csv": day(0), "b.csv": day(9)}
    read = log(tmp_path, files)
    assert (len(read), read.measured.sum()) == (240, 48)
    with pytest.raises(InputError, match="more than half of the steps are missing"):
        series(tmp_path, files)


@pytest.mark.parametrize(
    ("heading", "value", "name", "expected"),
    [
        ("SoC", 55, "soc", 0.55),
        ("soc", 0.55, "soc", 0.55),
        ("Fuel level (%)", 25, "tank_l", 100),
        ("Tank (gal)", 10, "tank_l", 37.854),
        ("Battery voltage (V)", 48.5, "battery_v", 48.5),
        ("Genset (W)", 4000, "generator_kw", 4),
    ],
)
def test_what_the_site_did_in_any_unit_with_its_gaps_left_open(tmp_path, heading, value, name, expected):
    logged = log(
        tmp_path, table(f"time,load_kw,{heading}", times(4), [1, 2, 2, 1], [value, "", "", value]), TANK
    ).logged
    assert logged[name] == approx([expected, np.nan, np.nan, expected], nan_ok=True, rel=1e-4)


def test_a_state_is_known_at_the_start_of_a_step_only(tmp_path):
    fine = log(tmp_path, table("time,load_kw,soc,grid_kw", times(2), [1, 2], [0.5, 0.6], [1, 2])).at_step(1800)
    assert fine.logged["soc"] == approx([0.5, np.nan, 0.6, np.nan], nan_ok=True)
    assert list(fine.logged["grid_kw"]) == [1, 1, 2, 2]


@pytest.mark.parametrize("cells", [["on"] * 48, [""] * 40 + ["1"] * 8, ["9000"] * 48])
def test_a_logged_column_that_cannot_be_used_does_not_stop_a_backtest(tmp_path, cells):
    read = series(
        tmp_path, table("time,load_kw,generator_kw", times(48), LOAD, cells), {"generators": [build.generator()]}
    )
    assert read.logged == {} and said(read, "generator_kw is left out")


def test_signs_that_go_the_other_way_are_turned(tmp_path):
    battery_kw, grid_kw = (LOAD - SUN) / 4, (LOAD - SUN) * 3 / 4
    soc = 0.5 - np.concatenate([[0], np.cumsum(battery_kw)[:-1]]) / 100
    read = log(tmp_path, table("time,load,pv,battery,grid,soc", times(48), LOAD, SUN, -battery_kw, -grid_kw, soc), PV)
    assert read.logged["battery_kw"] == approx(battery_kw)
    assert read.logged["grid_kw"] == approx(grid_kw)


def test_a_load_that_was_not_logged_is_the_power_balance(tmp_path):
    site = PV | {"batteries": [build.battery()], "generators": [build.generator()]}
    read = log(tmp_path, table("time,pv_kw,generator_kw,battery_kw", times(48), SUN, LOAD / 2, LOAD / 2 - SUN), site)
    assert read.columns["load_kw"] == approx(LOAD)
    assert said(read, "power balance")
    with pytest.raises(InputError, match="nor all the supplies"):
        log(tmp_path, table("time,pv_kw,generator_kw", times(48), SUN, LOAD / 2), site)


def test_the_power_balance_counts_pv_that_the_site_file_lacks(tmp_path):
    read = series(tmp_path, table("time,pv_kw,grid_kw", times(48), SUN / 4, LOAD - SUN / 4))
    assert read.columns == {"load_kw": approx(LOAD)}


def test_pv_that_the_site_file_lacks_is_pointed_out(tmp_path):
    assert said(log(tmp_path, table("time,load_kw,pv_kw", times(48), LOAD, SUN)), "Add it under `pv:`")


def test_progress_rises_to_one(tmp_path):
    shares = []
    (tmp_path / "long.csv").write_text(table("time,load_kw", times(30_000, 1), load(30_000)))
    read = read_log(Site.model_validate({"name": "x"}), [tmp_path / "long.csv"], shares.append)
    assert (read.start, len(read), read.measured.all()) == (EPOCH, 30_000, True)
    assert shares == sorted(shares) and len(set(shares)) > 3 and shares[-1] == 1


def test_watts_taken_for_kilowatts_are_caught(tmp_path):
    with pytest.raises(InputError, match="where the site's rating is 5 kW"):
        series(tmp_path, table("time,load_kw,pv", times(48), LOAD, 1000 * SUN), PV)
    with pytest.raises(InputError, match="load_kw averages 2,000 kW"):
        series(tmp_path, table("time,load", times(48), 1000 * LOAD), PV)
    assert said(series(tmp_path, table("time,load_kw,pv_w", times(48), LOAD, SUN), PV), "Check its unit")
    assert said(series(tmp_path, table("time,load_kw,pv_kw", times(48), LOAD, 3 * SUN), PV), "Check its unit")
    assert said(series(tmp_path, table("time,load_kw,pv_kw", times(48), LOAD, 1000 * SUN), PV), "Check its unit")


def test_one_absurd_value_is_a_gap(tmp_path):
    read = series(tmp_path, table("time,load_kw", times(48), np.where(np.arange(48) == 30, 65535, LOAD)), PV)
    assert read.columns["load_kw"] == approx(bridged(LOAD, 30))


def test_a_wrong_time_zone_shows_in_the_sun(tmp_path):
    def read(late_h, site):
        return series(tmp_path, table("time,load_kw,pv_kw", times(48), LOAD, sun(48, late_h=late_h)), site)

    assert read(0, PLACED).notes == read(2, PV).notes == ()
    assert said(read(1, PLACED), "1.0 hours after the sun's")
    assert said(read(-7, PV), "7.0 hours before the sun's")
    with pytest.raises(InputError, match="of its energy is made in the dark"):
        read(8, PLACED)


def test_daily_totals_are_warned_of(tmp_path):
    assert said(
        series(tmp_path, table("date,load_kwh", times(12, 1440, spelt="%Y-%m-%d"), 24 * load(12))), "daily totals"
    )
