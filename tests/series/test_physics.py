"""What the laws of a plant show of its log: signs, dead sensors, and energy that no meter saw."""

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from tests import build
from tests.series.made import PV, TANK, log, said, series, sun, table, times

DAYS = 8
HOURS = 24 * DAYS
HOUR = np.arange(HOURS)
LOAD = np.round(np.random.default_rng(0).uniform(1, 2, HOURS), 3)
SUN = sun(HOURS)
ENGINE = np.where(HOUR % 24 == 20, 6.0, 0.0)
BATTERY = LOAD - SUN - ENGINE
SOC = 0.6 - np.r_[0, np.cumsum(BATTERY)[:-1]] / 60
WHOLE = {
    "load_kw": LOAD,
    "pv_kw": SUN,
    "generator_kw": ENGINE,
    "battery_kw": BATTERY,
    "soc": SOC,
    "battery_v": 46 + 6 * SOC,
    "tank_l": 300 - 0.6 * np.cumsum(ENGINE),
}
BANK = {"batteries": [build.battery(capacity_kwh=60, charge_kw=6, discharge_kw=6)]}
HUT = PV | TANK | BANK | {"generators": [build.generator(tank="tank", rated_kw=8, min_kw=2)]}
ON_GRID = PV | BANK | {"grid": build.grid()}
LATER = HOUR >= 24 * 5


def text(columns):
    columns = {name: own * np.ones(HOURS) for name, own in columns.items() if own is not None}
    return table(",".join(["time", *columns]), times(HOURS), *columns.values())


def hut(folder, **changed):
    return log(folder, text(WHOLE | changed), HUT)


def keys(read):
    assert {doubt.text for doubt in read.doubts} <= set(read.notes)
    return [doubt.key for doubt in read.doubts]


@pytest.mark.parametrize("battery", [1, -1])
@pytest.mark.parametrize("grid", [1, -1])
@pytest.mark.parametrize("load_kw", [LOAD, None], ids=["by the balance", "by a load below zero"])
def test_any_signs_are_read_alike(tmp_path, battery, grid, load_kw):
    battery_kw = np.select([HOUR % 24 == 2, HOUR % 24 == 20], [-5.0, 4.5])
    grid_kw = LOAD - SUN - battery_kw
    columns = {"load_kw": load_kw, "pv_kw": SUN, "battery_kw": battery * battery_kw, "grid_kw": grid * grid_kw}
    read = log(tmp_path, text(columns), ON_GRID)
    assert (read.logged["battery_kw"], read.logged["grid_kw"]) == (approx(battery_kw), approx(grid_kw))
    assert (read.columns["load_kw"], keys(read)) == (approx(LOAD), [])


@pytest.mark.parametrize(("given_kw", "doubts"), [(3.5, []), (4.9, ["sign"])])
def test_a_round_trip_shows_the_sign_once_its_losses_are_more_than_the_battery_holds(tmp_path, given_kw, doubts):
    battery_kw = np.where(HOUR % 24 < 12, -5, given_kw)
    read = log(tmp_path, text({"pv_kw": SUN, "battery_kw": -battery_kw, "grid_kw": 30 + LOAD - battery_kw}), ON_GRID)
    assert keys(read) == doubts
    assert read.logged["battery_kw"] == approx(-battery_kw if doubts else battery_kw)


def test_the_charge_shows_the_sign_where_a_source_spoils_the_balance(tmp_path):
    read = hut(tmp_path, pv_kw=0, battery_kw=-BATTERY)
    assert (read.logged["battery_kw"], keys(read)) == (approx(BATTERY), ["unlogged-source"])
    assert read.doubts[0].share == approx(SUN.sum() / LOAD.sum())
    assert f"{SUN.sum():.0f} kWh" in read.doubts[0].text and "unaccounted" in read.doubts[0].text


def test_a_load_that_no_signs_keep_above_zero_is_refused_as_that(tmp_path):
    with pytest.raises(InputError, match=r"below zero.*no change of sign"):
        hut(tmp_path, load_kw=None, pv_kw=0)


def test_a_battery_that_is_not_logged_hides_only_what_it_holds(tmp_path):
    no_battery = {"battery_kw": None, "soc": None, "battery_v": None}
    assert keys(hut(tmp_path, **no_battery)) == []
    (doubt,) = hut(tmp_path, pv_kw=0, **no_battery).doubts
    assert doubt.share == approx((LOAD.sum() - ENGINE.sum() - 60) / LOAD.sum())


@pytest.mark.parametrize(("metered", "doubts"), [(1, []), (0.75, []), (1 / 3, ["unlogged-load"])])
def test_losses_are_no_doubt_and_two_missing_phases_are(tmp_path, metered, doubts):
    assert keys(hut(tmp_path, load_kw=metered * LOAD)) == doubts


def test_a_series_of_wanted_and_available_power_need_not_balance(tmp_path):
    assert keys(series(tmp_path, text({"load_kw": 0.1, "pv_kw": SUN}), PV | BANK)) == []


@pytest.mark.parametrize(
    ("name", "value"),
    [("soc", 0), ("soc", 1), ("soc", 0.47), ("battery_kw", 0), ("battery_v", 48), ("tank_l", 210)],
)
def test_a_sensor_that_is_dead_throughout_is_left_out(tmp_path, name, value):
    read = hut(tmp_path, **{name: value})
    assert (keys(read), WHOLE.keys() - read.logged.keys() - read.columns.keys()) == (["dead-sensor"], {name})


def test_a_monitor_that_dies_takes_its_charge_and_its_power_with_it(tmp_path):
    assert hut(tmp_path, soc=0, battery_kw=0, battery_v=0).logged.keys() == {"generator_kw", "tank_l"}
    logged = hut(tmp_path, soc=SOC * ~LATER, battery_kw=BATTERY * ~LATER).logged
    assert list(np.isnan(logged["soc"])) == list(np.isnan(logged["battery_kw"])) == list(LATER)


@pytest.mark.parametrize("value", [0, 1.5])
def test_a_load_meter_that_is_dead_throughout_gives_way_to_the_balance(tmp_path, value):
    load_kw = np.where(HOUR % 24 < 12, 0.3, 3.0)
    read = hut(tmp_path, load_kw=value, battery_kw=load_kw - SUN - ENGINE, soc=None)
    assert (read.columns["load_kw"], keys(read)) == (approx(load_kw), ["dead-sensor"])


@pytest.mark.parametrize(("name", "value"), [("soc", 0.9), ("battery_kw", 0), ("battery_kw", 1)])
def test_a_sensor_that_dies_leaves_a_gap(tmp_path, name, value):
    read = hut(tmp_path, **{name: np.where(LATER, value, WHOLE[name])})
    assert read.logged[name] == approx(np.where(LATER, np.nan, WHOLE[name]), nan_ok=True)
    assert keys(read) == ["dead-sensor"] and said(read, "2027-03-20 00:00")


@pytest.mark.parametrize(("name", "value"), [("load_kw", 1.5), ("load_kw", 0), ("pv_kw", 2)])
def test_a_frozen_load_or_array_is_not_measured(tmp_path, name, value):
    read = hut(tmp_path, **{name: np.where(LATER, value, WHOLE[name])})
    assert (list(read.measured), keys(read)) == (list(~LATER), ["dead-sensor"])


def test_a_refusal_for_too_many_gaps_names_the_dead_sensor(tmp_path):
    with pytest.raises(InputError, match=r"solar power \(pv_kw\) stays at 2"):
        series(tmp_path, text({"load_kw": LOAD, "pv_kw": np.where(HOUR > 48, 2, SUN)}), PV)


def test_what_truly_stands_still_is_not_dead(tmp_path):
    """A flat load, snow, a full battery and an engine at rest, on a grid."""
    pv_kw = np.where(LATER, 0, SUN)
    columns = {"load_kw": 2, "pv_kw": pv_kw, "generator_kw": 0, "battery_kw": -0.02, "grid_kw": 2.1 - pv_kw}
    read = log(tmp_path, text(columns | {"soc": 1, "battery_v": 54, "tank_l": 300}), HUT | ON_GRID)
    assert (keys(read), len(read.logged), read.measured.all()) == ([], 6, True)


@pytest.mark.parametrize("lacking", ["battery_v", "battery_kw"])
def test_a_charge_that_is_noise_is_no_charge(tmp_path, lacking):
    noise = np.random.default_rng(1).uniform(0.2, 1, HOURS)
    read = hut(tmp_path, soc=noise, **{lacking: None})
    assert "soc" not in read.logged and keys(read) == ["dead-sensor"]


def test_a_charge_that_drops_out_is_a_gap(tmp_path):
    assert np.nanmin(hut(tmp_path, soc=np.where(np.isin(HOUR, [64, 65]), 0, SOC + 0.4) / 1.4).logged["soc"]) > 0.3


def test_rows_of_nothing_but_zeros_are_a_gap_unless_the_battery_ran_down(tmp_path):
    blank = np.isin(HOUR, [50, 51, 52])
    for soc, is_a_gap in ((0.1, True), (0.02, False)):
        columns = {"load_kw": LOAD, "grid_kw": LOAD, "soc": soc}
        read = log(tmp_path, text({name: own * ~blank for name, own in columns.items()}), {"grid": build.grid()})
        assert list(~read.measured) == list(blank & is_a_gap)


def test_a_level_that_moves_with_the_next_reading_is_alive(tmp_path):
    """The battery is full but for one heavy hour a day."""
    battery_kw = np.select([HOUR % 24 == 20, HOUR % 24 == 21], [15.0, -15.0])
    columns = {"load_kw": 20, "pv_kw": 0, "battery_kw": battery_kw, "grid_kw": 20 - battery_kw}
    assert keys(log(tmp_path, text(columns | {"soc": 1 - 0.25 * (HOUR % 24 == 21)}), ON_GRID)) == []


def test_short_gaps_are_bridged_in_every_column_and_long_ones_are_not(tmp_path):
    rows = np.delete(np.arange(60), [10, 20, 21, 30, 31, 32])
    stamps, up = np.array(times(60, 5))[rows], 1.0 * (rows < 10)
    file = table("time,load_kw,grid_kw,price,grid_available", stamps, 1 + rows / 10, 1 + rows / 10, 1 + up, up)
    read = log(tmp_path, file, {"grid": build.grid()})
    assert (
        list(np.flatnonzero(~read.measured)) == list(np.flatnonzero(np.isnan(read.logged["grid_kw"]))) == [30, 31, 32]
    )
    assert read.columns["load_kw"][:30] == approx(1 + np.arange(30) / 10)
    assert read.logged["grid_kw"][:30] == approx(1 + np.arange(30) / 10)
    assert (read.columns["price"][10], read.columns["grid_available"][10]) == (2, 1)
