"""Files that are no known vendor's."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from controller.site.loader import load_site
from tests.series.made import EPOCH, PV, START, bridged, load, said, series, sun, table, times

LOAD = load(48)


@pytest.mark.parametrize(
    ("head", "scale"),
    [
        ("Zeit,Energy Wh (A)", 1000),
        ("Zeit,kWh.first", 1),
        ("Zeit,UsageKwh", 1),
        ("Zeit,Phase W (kW)", 1),
        ("Zeit,Feeder in watts", 1000),
        ("Zeit,Feeder\n,Analog\ndd.MM.yyyy,[W]", 1000),
    ],
)
def test_a_unit_anywhere_in_or_under_a_heading(tmp_path, head, scale):
    name = head.splitlines()[0].partition(",")[2]
    read = series(tmp_path, table(head, times(48), scale * LOAD), columns={"load_kw": name}, unit="MW")
    assert read.columns["load_kw"] == approx(LOAD)


def test_a_unit_in_each_cell(tmp_path):
    read = series(tmp_path, table("time,load", times(3), ["950 W", "1.2 kW", "800 W"]))
    assert read.columns["load_kw"] == approx([0.95, 1.2, 0.8])


def test_thousands_are_told_from_decimals_by_the_whole_numbers_beside_them(tmp_path):
    text = table("time;load_w", times(5), ["147", "3.001", "950", "1.200", "800"], separator=";")
    assert series(tmp_path, text).columns["load_kw"] == approx([0.147, 3.001, 0.95, 1.2, 0.8])
    text = table("time;load_w;pv_w", times(4), ["147", "3.001", "950", "800"], ["0", "1.500", "0", "0"], separator=";")
    assert list(series(tmp_path, text, PV).columns["pv_kw"]) == [0, 1.5, 0, 0]
    text = table("time;load_w", times(2), ["3.001", "1.200"], separator=";")
    assert series(tmp_path, text, decimal_mark=",").columns["load_kw"] == approx([3.001, 1.2])


def test_three_digits_after_every_mark_in_a_file_of_semicolons(tmp_path):
    kw = 1.001 + np.arange(24) * 7 % 24 / 8
    for head, mark in (("time;load_kw", ","), ("time;load_w", ".")):
        text = table(head, times(24), [f"{each:.3f}".replace(".", mark) for each in kw], separator=";")
        assert series(tmp_path, text).columns["load_kw"] == approx(kw)


@pytest.mark.parametrize("month", ["Mär", "mars", "mrt."])
def test_a_month_in_another_language(tmp_path, month):
    assert series(tmp_path, table("Zeit,Last", times(24, spelt=f"%d. {month} %Y %H:%M"), load(24))).start == EPOCH


def test_a_sum_of_columns_with_signs(tmp_path):
    text = table("time,In (kW),Made (W),Out (kW)", times(48), LOAD, 3000 * LOAD, 2 * LOAD)
    assert series(tmp_path, text, columns={"load_kw": ["In", "Made", "-Out"]}).columns["load_kw"] == approx(2 * LOAD)
    with pytest.raises(InputError, match=r"has no column 'Maid'.*Its headings are 'time'"):
        series(tmp_path, text, columns={"load_kw": ["In", "Maid"]})
    with pytest.raises(InputError, match="comes to less than 0 in 48 steps"):
        series(tmp_path, text, columns={"load_kw": ["In", "-Out"]})


def test_registers_for_day_and_night_take_turns(tmp_path):
    day = np.arange(48) % 24 > 7
    text = table("time,day_kwh,night_kwh", times(48), np.where(day, LOAD, np.nan), np.where(day, np.nan, LOAD))
    assert series(tmp_path, text, columns={"load_kw": ["day", "night"]}).columns["load_kw"] == approx(LOAD)


def by_key(heading, keys, *columns):
    return table(f"time,{heading},value", np.repeat(times(48), len(keys)), keys * 48, np.column_stack(columns).ravel())


@pytest.mark.parametrize(("heading", "keys"), [("customer", ["Ada", "Ben"]), ("id", ["17", "18"]), ("x", ["A1", "A2"])])
def test_rows_for_each_meter_add_up(tmp_path, heading, keys):
    late = np.where(np.arange(48) == 30, np.nan, LOAD / 2)
    read = series(tmp_path, by_key(heading, keys, LOAD, late), columns={"load_kw": "value"}, unit="kWh")
    assert read.columns["load_kw"] == approx(1.5 * LOAD)
    assert said(read, "2 meters")


def test_rows_for_each_meters_count_add_up(tmp_path):
    text = by_key("meter", ["a", "b"], 900 + np.cumsum(LOAD), 7000 + np.cumsum(LOAD))
    assert series(tmp_path, text, columns={"load_kw": "value"}, unit="kWh").columns["load_kw"][:47] == approx(
        2 * LOAD[1:]
    )


def test_rows_for_each_quantity_are_not_blended(tmp_path):
    read = series(tmp_path, by_key("name", ["Load", "Solar"], LOAD, sun(48)), PV, unit="kW")
    assert read.columns["load_kw"] == approx(LOAD)
    assert read.columns["pv_kw"] == approx(sun(48))
    text = by_key("register", ["1.8.0", "2.8.0"], LOAD, sun(48))
    with pytest.raises(InputError, match=r"'register' tells its rows apart as '1\.8\.0', '2\.8\.0'"):
        series(tmp_path, text, columns={"load_kw": "value"})
    choice = {"heading": "value", "where": {"register": "1.8.0"}, "unit": "kWh"}
    assert series(tmp_path, text, columns={"load_kw": choice}).columns["load_kw"] == approx(LOAD)


def test_times_that_mark_each_steps_end(tmp_path):
    ends = times(49)[1:]
    assert said(series(tmp_path, table("time,load_kw", ends, LOAD)), "simulation.times_mark")
    assert series(tmp_path, table("time,load_kw", ends, LOAD), times_mark="end").start == EPOCH
    assert series(tmp_path, table("Interval end,load_kw", ends, LOAD)).start == EPOCH
    assert series(tmp_path, table("End,Start,load_kw", ends, times(48), LOAD)).start == EPOCH
    periods = [f"{start} - {end}" for start, end in zip(times(48), ends, strict=True)]
    assert series(tmp_path, table("Period,load_kw", periods, LOAD)).start == EPOCH


@pytest.mark.parametrize("times_mark", ["start", "end"])
@pytest.mark.parametrize("minutes", [(60, 15), (5, 30), (15, 10)])
def test_a_step_that_changes(tmp_path, minutes, times_mark):
    lengths = np.repeat(minutes, [720 // each for each in minutes])
    stamps = np.cumsum(lengths) - (lengths if times_mark == "start" else 0)
    text = table("time,load_kwh", [str(START + timedelta(minutes=int(m))) for m in stamps], 2 * lengths / 60)
    read = series(tmp_path, text, times_mark=times_mark)
    assert (read.start, read.end, read.measured.all()) == (EPOCH, EPOCH + 86400, True)
    assert read.columns["load_kw"] == approx(2)


def test_a_year_of_bare_numbers(tmp_path):
    for text in ("\n".join(map(str, load(8760))), table("Hour,Load (kW)", np.arange(8760), load(8760))):
        read = series(tmp_path, text, {"timezone": "Europe/Paris"})
        assert (len(read), read.step_s, read.measured.all()) == (8760, 3600, True)
    with pytest.raises(InputError, match="100 numbers do not make a year"):
        series(tmp_path, "\n".join(map(str, load(100))))


def test_days_that_follow_each_other_show_the_order_of_a_date(tmp_path):
    for spelt in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        read = series(tmp_path, table("time,load_kw", times(48, start=START.replace(day=4), spelt=spelt), LOAD))
        assert read.start == EPOCH - 11 * 86400


def test_a_logger_that_keeps_no_summer_time(tmp_path):
    text = table("time,load_kw", times(48, start=START.replace(day=27)), LOAD)
    read = series(tmp_path, text, {"timezone": "Europe/Berlin"})
    assert read.columns["load_kw"] == approx(LOAD)
    assert said(read, "winter time")


@pytest.mark.parametrize(
    "row",
    ["2027-03-16 06:00,#REF!", "2027-03-16 06:00,-999", "2027-03-16 06:00,1,5", "lost,1", "2000-01-01 00:00,1"],
)
def test_one_bad_row_is_a_gap_with_a_warning(tmp_path, row):
    lines = table("time,load_kw", times(48), LOAD).splitlines()
    lines[31] = row
    read = series(tmp_path, "\n".join(lines))
    assert read.columns["load_kw"] == approx(bridged(LOAD, 30))
    assert said(read, "s.csv:32")


def test_a_doubled_time_is_a_gap_and_many_are_refused(tmp_path):
    text = table("time,load_kw", times(48), LOAD)
    assert series(tmp_path, text + "2027-03-16 06:00,7\n").columns["load_kw"] == approx(bridged(LOAD, 30))
    with pytest.raises(InputError, match="another row gives a different value"):
        series(tmp_path, text + table("", times(10), np.full(10, 7)))


def test_a_mostly_empty_column_is_refused_unless_empty_means_zero(tmp_path):
    text = table("time,load_kw", times(48), np.where(LOAD > 2, LOAD, np.nan))
    with pytest.raises(InputError, match=r"67% of the cells of 'load_kw' are empty.*empty_cells"):
        series(tmp_path, text)
    assert series(tmp_path, text, empty_cells="zero").columns["load_kw"] == approx(np.where(LOAD > 2, LOAD, 0))


def test_pv_that_is_empty_at_night_is_zero_then(tmp_path):
    short_days = np.where(sun(48) > 0.6, sun(48), np.nan)
    read = series(tmp_path, table("time,load_kw,pv_kw", times(48), LOAD, short_days), PV)
    assert read.columns["pv_kw"] == approx(np.nan_to_num(short_days))


def test_a_refusal_lists_the_headings(tmp_path):
    with pytest.raises(InputError, match="Its headings are 'Zeit', 'Abgang 1', 'Abgang 2'"):
        series(tmp_path, table("Bericht\nZeit,Abgang 1,Abgang 2", times(48), LOAD, LOAD))


def test_joined_files_whose_columns_change_places_are_refused(tmp_path):
    second = table("time,pv_kw,load_kw", times(48, start=START + timedelta(2)), sun(48), LOAD)
    with pytest.raises(InputError, match="other headings begin here"):
        series(tmp_path, table("time,load_kw,pv_kw", times(48), LOAD, sun(48)) + second, PV)


def test_a_quote_that_never_closes_is_not_the_end_of_the_file(tmp_path):
    notes = ['"check' if row == 20 else "" for row in range(48)]
    with pytest.raises(InputError, match=r"s\.csv:22: a quote opens here"):
        series(tmp_path, table("time,load_kw,note", times(48), LOAD, notes))


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_long_file_that_has_to_be_decoded_whole(tmp_path, encoding, line_end):
    text = table("time,load_kw", times(15_000, 1), load(15_000))
    (tmp_path / "long.csv").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert np.array_equal(series(tmp_path, {}, series=tmp_path / "long.csv").columns["load_kw"], load(15_000))


def test_a_mistake_in_a_columns_setting_is_told_once_with_its_line(tmp_path):
    (tmp_path / "site.yaml").write_text("name: x\nsimulation:\n  columns:\n    load_kw: {heading: a, unit: amps}\n")
    with pytest.raises(InputError, match=r"^\S+site.yaml:4: simulation.columns.load_kw.unit: 'amps' is not allowed.*$"):
        load_site(tmp_path)


def test_a_minus_as_ledgers_write_it(tmp_path):
    read = series(tmp_path, table("time,load_kw,grid_kw", times(3), [1, 1, 1], ["(1.5)", "2.5-", "1"]))
    assert list(read.logged["grid_kw"]) == [-1.5, -2.5, 1]
