"""Folders with a file for each day: Studer's, Tesla's, and those of no known layout."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from tests import build
from tests.series.made import EPOCH, PV, START, load, log, said, sun, table, times

LOAD, SUN = load(24), sun(24)
IS_FED = np.arange(24) < 4
RELAY = np.array([3, 1, 1, 2] + [0] * 20)
"""Real files have 2 and 3 in the rows in which it moved."""
ENGINE = {"generators": [build.generator()]}
GRID = {"grid": build.grid()}


def studer_day(day=0, separator=",", monitor_v=50.0, load_kw=LOAD):
    """Two phases. The input gives 2 kW on each for four hours, and reads 0.01 kW while its relay is open."""
    columns = [
        ("XT-Uin [Vac]", "I3113", {"L1": 230 * IS_FED + 3, "L2": 230 * IS_FED + 3}),
        ("XT-Pout [kVA]", "I3098", {"L1": load_kw, "L2": load_kw}),
        ("XT-Transfert []", "I3020", {"L1": RELAY, "L2": RELAY}),
        ("XT-Ubat [Vdc]", "I3092", {"L1-1": np.full(24, 49.0), "L2-2": np.full(24, 49.2)}),
        ("XT-Pin a [kW]", "I3119", {"L1-1": np.where(IS_FED, 2, 0.01), "L2-2": np.where(IS_FED, 2, 0.01)}),
        ("XT-Pout a [kW]", "I3101", {"L1-1": 0.25 * load_kw, "L2-2": 0.75 * load_kw}),
        ("BSP-Ubat [Vdc]", "I7030", {"1": np.full(24, monitor_v)}),
        ("BSP-Ibat [Adc]", "I7031", {"1": 20 * (4 * IS_FED + SUN - LOAD)}),
        ("BSP-SOC [%]", "I7032", {"1": 60 + np.cumsum(4 * IS_FED + SUN - LOAD)}),
        ("Solar power (ALL) [kW]", "I17999", {"ALL": SUN}),
    ]
    head = [
        ["v7.0", *(name * (not n) for name, _, parts in columns for n in range(len(parts)))],
        ["", *(code for _, code, parts in columns for _ in parts)],
        ["", *(label for *_, parts in columns for label in parts)],
    ]
    stamps = times(24, start=START + timedelta(day), spelt="%d.%m.%Y %H:%M")
    values = [each for *_, parts in columns for each in parts.values()]
    footer = "P1107,31.00,\nI3081,8.00,8.00,\nL1-1:XTH 6000-48 Soft:1.5.32\n1:BSP Soft:1.5.10\n\n"
    return (table("\n".join(map(",".join, head)), stamps, *values) + footer).replace(",", separator)


def test_a_studer_day_at_a_site_with_no_grid(tmp_path):
    read = log(tmp_path, studer_day(), PV | ENGINE)
    assert read.columns["load_kw"] == approx(LOAD)
    assert read.columns["pv_kw"] == approx(SUN)
    assert read.logged["generator_kw"] == approx(4 * IS_FED)
    assert read.logged["battery_kw"] == approx(LOAD - SUN - 4 * IS_FED)
    assert (read.logged["soc"][0], read.logged["battery_v"][0]) == approx((0.63, 50))
    assert not said(read, "gap")


def test_studers_input_is_the_grids_where_there_is_no_generator(tmp_path):
    read = log(tmp_path, studer_day(), PV | GRID)
    assert read.logged["grid_kw"] == approx(4 * IS_FED)
    assert list(read.columns["grid_available"]) == list(IS_FED)
    assert "generator_kw" not in read.logged


def test_a_site_with_both_is_asked_whose_studers_input_is(tmp_path):
    read = log(tmp_path, studer_day(), PV | GRID | ENGINE)
    assert said(read, "columns: {grid_kw: XT-Pin a, grid_available: XT-Uin}")
    assert read.logged.keys().isdisjoint({"generator_kw", "grid_kw"})
    told = log(tmp_path, studer_day(), PV | GRID | ENGINE, columns={"grid_kw": "XT-Pin a", "grid_available": "XT-Uin"})
    assert told.logged["grid_kw"] == approx(4 * IS_FED)
    assert list(told.columns["grid_available"]) == list(IS_FED)


def test_a_dead_battery_monitor_gives_no_power_and_the_inverters_give_the_voltage(tmp_path):
    read = log(tmp_path, studer_day(monitor_v=0), PV | ENGINE)
    assert "battery_kw" not in read.logged
    assert read.logged["battery_v"] == approx(49.1)


def test_odd_days_among_many_are_gaps_with_one_note(tmp_path):
    files = {f"LG{day:02}.CSV": studer_day(day, ",;"[day % 2]) for day in range(24)}
    files |= {"LG03.CSV": "", "LG05.CSV": studer_day(5)[:300], "LG06.CSV": 2 * studer_day(6)}
    files |= {"copy.CSV": studer_day(7), "clock.CSV": studer_day(8, load_kw=2 * LOAD), "reset.CSV": studer_day(-9000)}
    read = log(tmp_path, files, PV | ENGINE)
    assert (read.start, len(read)) == (EPOCH, 24 * 24)
    assert list(np.flatnonzero(~read.measured.reshape(24, 24).all(axis=1))) == [3, 5]
    assert read.columns["load_kw"][read.measured] == approx(np.tile(LOAD, 22))
    assert said(read, "3 of 27 files cannot be used")


def test_a_long_file_beside_day_files_is_not_far_from_them(tmp_path):
    files = {f"{n}.csv": table("time,load_kw", times(24, start=START + timedelta(n)), LOAD) for n in range(20)}
    files["pv.csv"] = table("time,pv_kw", times(2400, start=START - timedelta(80)), sun(2400))
    assert log(tmp_path, files, PV).columns["pv_kw"] == approx(np.tile(SUN, 20))


def test_a_bad_file_beside_one_other_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"pv\.csv"):
        log(tmp_path, {"load.csv": table("time,load_kw", times(24), LOAD), "pv.csv": "time,pv_kw\n"}, PV)


def test_a_flaw_in_every_file_is_noted_once(tmp_path):
    cells = ["oops", *LOAD[1:]]
    files = {f"{n}.csv": table("time,load_kw", times(24, start=START + timedelta(n)), cells) for n in range(6)}
    (note,) = (note for note in log(tmp_path, files).notes if "oops" in note)
    assert "5 more files" in note


@pytest.mark.parametrize("spelt", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
@pytest.mark.parametrize("days", [(4, 5, 6), (2, 11, 20)], ids=["a run of days", "a day above 12"])
def test_the_order_of_a_date_is_judged_over_all_the_files(tmp_path, spelt, days):
    files = {f"{n}.csv": table("time,load_kw", times(24, start=START.replace(day=n), spelt=spelt), LOAD) for n in days}
    read = log(tmp_path, files)
    assert (read.start, len(read)) == (EPOCH + (days[0] - 15) * 86400, 24 * (days[-1] - days[0] + 1))


def test_files_that_do_not_show_the_order_are_refused(tmp_path):
    spelt = "%d/%m/%Y %H:%M"
    files = {
        f"{n}.csv": table("time,load_kw", times(24, start=START.replace(day=n), spelt=spelt), LOAD) for n in (1, 7)
    }
    with pytest.raises(InputError, match="date_order"):
        log(tmp_path, files)


def test_teslas_day_has_the_charge_in_every_third_row(tmp_path):
    head = "Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW),Energy Remaining (%)"
    percent = np.where(np.arange(24) % 3, np.nan, 80 - np.arange(24))
    stamps = times(24, 5, spelt="%Y-%m-%dT%H:%M:00-08:00")
    read = log(tmp_path, table(head, stamps, LOAD, 0 * LOAD, 0.75 * LOAD, 0.25 * LOAD, percent), GRID)
    assert read.start == EPOCH + 8 * 3600
    assert read.logged["soc"][::3] == approx(percent[::3] / 100)
    assert read.logged["battery_kw"] == approx(0.75 * LOAD)


def test_teslas_month_has_energies(tmp_path):
    head = "Date time,Home (kWh),Vehicle (kWh),From Powerwall (kWh),Solar Energy (kWh),From Grid (kWh),To Grid (kWh)"
    read = log(tmp_path, table(head, times(3, 1440), *([kwh] * 3 for kwh in (36, 12, 5, 24, 30, 6))), PV | GRID)
    assert (read.columns["load_kw"][0], read.columns["pv_kw"][0], read.logged["grid_kw"][0]) == approx((2, 1, 1))
    assert "battery_kw" not in read.logged


@pytest.mark.parametrize("offsets", [("-07:00", "-08:00", "-07:00"), ("-08:00", "-07:00", "-08:00")])
def test_files_that_meet_inside_a_step_share_it_by_the_time_that_each_has(tmp_path, offsets):
    """A month's days begin an hour later in winter, so a step holds 23 hours of one day and one hour of another."""
    files = {
        f"{n}.csv": table("time,load_kw", times(4, 1440, START + timedelta(4 * n), f"%Y-%m-%dT00:00{offset}"), [kw] * 4)
        for n, (offset, kw) in enumerate(zip(offsets, (1.0, 2.0, 3.0), strict=True))
    }
    read = log(tmp_path, files)
    assert read.columns["load_kw"][:12] == approx(np.repeat([1, 2, 3], 4), abs=1 / 23)
    assert not said(read, "overlap")


def test_files_that_all_share_a_row_with_the_next_have_one_note(tmp_path):
    files = {f"{n}.csv": table("time,load_kw", times(25, start=START + timedelta(n)), [n + 1.0] * 25) for n in range(6)}
    (note,) = (note for note in log(tmp_path, files).notes if "overlap" in note)
    assert "1.csv and 4 more" in note


@pytest.mark.parametrize(
    "head",
    [
        "time,Grid/genset [kW],Consumption [kW],Loads [kW],Solar [kW],Battery SoC [%]",
        "time,Réseau/génératrice [kW],Consommation [kW],Loads [kW],Solaire [kW],SoC de batterie [%]",
    ],
)
@pytest.mark.parametrize(("site", "name"), [(ENGINE, "generator_kw"), (GRID, "grid_kw")])
def test_a_studer_next_has_one_column_for_the_grid_or_the_engine(tmp_path, head, site, name):
    percent = 60 + np.cumsum(4 * IS_FED + SUN - LOAD)
    site = PV | site | {"batteries": [build.battery()]}
    read = log(tmp_path, table(head, times(24), 4.0 * IS_FED, LOAD, LOAD / 2, SUN, percent), site)
    assert read.columns["load_kw"] == approx(LOAD) and read.columns["pv_kw"] == approx(SUN)
    assert read.logged[name] == approx(4 * IS_FED) and read.logged["soc"] == approx(percent / 100)


@pytest.mark.parametrize(("source", "use"), [("Grid/genset", "Consumption"), ("Réseau/génératrice", "Consommation")])
def test_a_site_with_both_is_offered_the_heading_that_its_studer_next_has(tmp_path, source, use):
    text = table(f"time,{source} [kW],{use} [kW]", times(24), LOAD, LOAD)
    assert said(log(tmp_path, text, GRID | ENGINE), source)
    assert log(tmp_path, text, GRID | ENGINE, columns={"grid_kw": source}).logged["grid_kw"] == approx(LOAD)
