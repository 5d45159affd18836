"""Shapes, headings and times that utilities and simulators write."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from tests.series.made import EPOCH, PV, START, bridged, load, said, series, sun, table, times

LOAD = load(48)
DATES = times(48, spelt="%Y-%m-%d")


def load_kw(tmp_path, text, **settings):
    return series(tmp_path, text, **settings).columns["load_kw"]


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("Active energy / Wh", 1000),
        ("Direct use / W", 1000),
        ("FeederWatts", 1000),
        ("FeederWattHours", 1000),
        ("FeederKilowattHours", 1),
        ("TOTALKWH", 1),
        ("Feeder (Wac)", 1000),
        ("Feeder (kWe)", 1),
        ("功率W", 1000),
    ],
)
def test_more_ways_to_state_a_unit(tmp_path, heading, scale):
    text = table(f"time,{heading}", times(48), scale * LOAD)
    assert load_kw(tmp_path, text, columns={"load_kw": heading}, unit="MW") == approx(LOAD)


def test_a_unit_in_the_description_of_each_row(tmp_path):
    text = table("time,Read Value,Read Type", times(48, 30), LOAD / 2, ["Import (kWh)"] * 48)
    assert load_kw(tmp_path, text, columns={"load_kw": "Read Value"}) == approx(LOAD)


def test_a_unit_over_a_group_of_headings(tmp_path):
    text = table(",Power [Wh],,Gas [m3]\nDatum,Low,High,Used", times(48), 250 * LOAD, 750 * LOAD, LOAD)
    assert load_kw(tmp_path, text, columns={"load_kw": ["Low", "High"]}) == approx(LOAD)


def test_of_two_columns_of_the_same_use_the_finer_is_read(tmp_path):
    hourly = ["-" if row % 4 else f"{LOAD[row : row + 4].sum() / 4}" for row in range(48)]
    text = table("time,Usage (kWh),Usage (kWh)", times(48, 15), hourly, LOAD / 4)
    assert load_kw(tmp_path, text, columns={"load_kw": "Usage"}) == approx(LOAD)


def test_a_gas_meter_is_not_added_to_the_load(tmp_path):
    kinds = ["Electricity"] * 48 + ["Gas"] * 48
    text = table("time,EAN,Consumption,Type", times(48) * 2, ["871"] * 48 + ["872"] * 48, np.tile(LOAD, 2), kinds)
    with pytest.raises(InputError, match="'Type' tells its rows apart"):
        series(tmp_path, text, unit="kWh")
    chosen = {"load_kw": {"heading": "Consumption", "where": {"Type": "Electricity"}}}
    assert load_kw(tmp_path, text, unit="kWh", columns=chosen) == approx(LOAD)


def test_customers_are_added_up_whatever_their_names_unless_one_is_a_total(tmp_path):
    text = table("time,customer,kW", times(48) * 2, ["Clinic"] * 48 + ["Water pump"] * 48, np.tile(LOAD, 2))
    assert load_kw(tmp_path, text) == approx(2 * LOAD)
    with pytest.raises(InputError, match="tells its rows apart"):
        series(tmp_path, text.replace("Water pump", "Village total"))


@pytest.mark.parametrize("head", ["date time load_kw", "time Load (kW)", "time      Total load"])
def test_columns_that_spaces_set_apart(tmp_path, head):
    assert load_kw(tmp_path, table(head, times(48), LOAD, separator="   ")) == approx(LOAD)


def test_a_short_row_among_spaces_is_a_gap(tmp_path):
    with_a_hole = np.where(np.arange(48) == 36, np.nan, LOAD)
    read = series(tmp_path, table("time load_kw pv_kw", times(48), with_a_hole, sun(48), separator=" "), PV)
    assert read.columns["load_kw"] == approx(bridged(LOAD, 36))


@pytest.mark.parametrize("spelt", ["{0:02}:00-{1:02}:00", "{1:02}:00"], ids=["periods", "their ends"])
def test_a_row_for_each_day(tmp_path, spelt):
    head = ",".join(["Day", *(spelt.format(hour, hour + 1) for hour in range(24))])
    read = series(tmp_path, table(head, DATES[::24], *LOAD.reshape(2, 24).T), unit="kWh")
    assert (read.start, read.columns["load_kw"]) == (EPOCH, approx(LOAD))


@pytest.mark.parametrize(
    ("heading", "clocks"),
    [
        ("Time", times(96, 30, spelt="%H%M")),
        ("Period", [str(row % 48 + 1) for row in range(96)]),
        ("End time", times(97, 30, spelt="%H:%M")[1:]),
    ],
    ids=["0630", "periods from 1", "00:00 for 24:00"],
)
def test_the_time_of_day_beside_a_date(tmp_path, heading, clocks):
    read = series(tmp_path, table(f"Date,{heading},load_kw", np.repeat(DATES, 2), clocks, load(96)))
    assert (read.start, read.step_s, read.columns["load_kw"]) == (EPOCH, 1800, approx(load(96)))


@pytest.mark.parametrize(
    "stamps",
    [
        times(48, start=START + timedelta(hours=3), spelt="%Y-%m-%d %H:%M EAT"),
        [f"{int(EPOCH) + 3600 * hour}000000000" for hour in range(48)],
    ],
    ids=["a zone's name", "nanoseconds"],
)
def test_times_that_state_their_zone(tmp_path, stamps):
    assert series(tmp_path, table("time,load_kw", stamps, LOAD), {"timezone": "Asia/Tokyo"}).start == EPOCH


def test_homer_legacy_has_no_year_and_ends_in_the_next(tmp_path):
    ends = [datetime(2027, 12, 30) + timedelta(hours=hour + 1) for hour in range(48)]
    dates, clocks = [f"{end:%b} {end.day}" for end in ends], [f"{end.hour}:00" for end in ends]
    head = "Date\tEnd Time\tAC Primary Load\tPV Power\n\t\tkW\tkW"
    read = series(tmp_path, table(head, dates, clocks, LOAD, sun(48), separator="\t"), PV)
    assert read.start == EPOCH + (datetime(2027, 12, 30) - START).total_seconds()
    assert (read.columns["load_kw"], read.columns["pv_kw"]) == (approx(LOAD), approx(sun(48)))
    assert said(read, "have no year")


@pytest.mark.parametrize("spelt", ["%d-%b %H:%M", "%b %d %I:%M %p", "%m/%d  %H:%M:%S"])
def test_dates_with_no_year(tmp_path, spelt):
    read = series(tmp_path, table("time,load_kw", times(48, spelt=spelt), LOAD))
    assert (read.start, read.columns["load_kw"]) == (EPOCH, approx(LOAD))


def test_hours_from_1_to_24_end_their_steps(tmp_path):
    days, hours = np.divmod(np.arange(48), 24)
    text = table("Year,Month,Day,Hour,load_kw", [2027] * 48, [3] * 48, 15 + days, 1 + hours, LOAD)
    assert series(tmp_path, text).start == EPOCH


def test_numbered_scenarios_are_not_added_up(tmp_path):
    with pytest.raises(InputError, match="'scenario' tells its rows apart"):
        series(tmp_path, table("time,scenario,load_kw", times(48) * 2, [1] * 48 + [2] * 48, np.tile(LOAD, 2)))
