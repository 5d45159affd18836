from datetime import datetime

import openpyxl
import pytest
from pytest import approx

from controller.errors import InputError
from controller.series.reader import read_series
from tests import build

CLEAN = "time,load_kw,pv_kw\n2027-01-13 11:00,1.5,0\n2027-01-13 12:00,1200.25,3\n2027-01-13 13:00,2,4\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", timezone="UTC", **settings):
        (tmp_path / "s.csv").write_bytes(text.encode(encoding))
        simulation = {"series": tmp_path / "s.csv"} | settings
        return read_series(build.site(simulation, timezone=timezone, pv=[{"name": "pv", "peak_kw": 4}]))

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace("1200.25", '"1,200.25"'), "utf-8"),
        ("Relevé du compteur\n\n" + CLEAN + ",,\n\n", "cp1252"),
        (CLEAN.replace("time,load_kw,pv_kw", " Time , Load (kW) ,PV kW"), "utf-8"),
        (CLEAN.replace("2027-01-13", "13/01/2027"), "utf-8"),
        (CLEAN.replace("2027-01-13 13:00", "1/13/27 1:00 PM"), "utf-8"),
        (CLEAN.replace("2027-01-13", "13-Jan-2027"), "utf-8"),
        (CLEAN.replace("2027-01-13 12:00", "2027-01-13T15:00:00+03:00"), "utf-8"),
        ("\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]), "utf-8"),
        (CLEAN + CLEAN.splitlines()[-1], "utf-8"),
        (CLEAN + "Total,1203.75,7\n", "utf-8"),
        (CLEAN.replace("time,load_kw,pv_kw", "Time,Load,Solar\n,kW,[kW]"), "utf-8"),
        (CLEAN.replace("time,load_kw,pv_kw", ",Demand,pv"), "utf-8"),
        (CLEAN.replace("load_kw", "Consumption (kWh)"), "utf-8"),
        (CLEAN.replace("pv_kw", "pv_w").replace(",3\n", ",3000\n").replace(",4\n", ",4000\n"), "utf-8"),
        # 1 January 2027 is day 46388 in a spreadsheet, and 1798761600 in Unix time.
        ("time,load_kw,pv_kw\n46400.45833,1.5,0\n46400.5,1200.25,3\n46400.5416666667,2,4", "utf-8"),
        ("time,load_kw,pv_kw\n1799838000,1.5,0\n1799841600000,1200.25,3\n1799845200,2,4", "utf-8"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, text, encoding):
    series = read(text, encoding)
    assert (series.start, series.step_s) == (datetime.fromisoformat("2027-01-13 11:00Z").timestamp(), 3600)
    assert {name: list(values) for name, values in series.columns.items()} == {
        "load_kw": [1.5, 1200.25, 2],
        "pv_kw": [0, 3, 4],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2027-01-13", "01/02/2027"), "s.csv:2: time: '01/02/2027 11:00' may have the day or the month"),
        (CLEAN.replace("1200.25", "lots"), "s.csv:3: load_kw: 'lots' is not a number"),
        (CLEAN.replace("1200.25", "inf"), "s.csv:3: load_kw: 'inf' is not a number"),
        (CLEAN.replace("1200.25", "-999"), "s.csv:3: load_kw: -999 is out of range"),
        (CLEAN.replace(".", ","), "s.csv:2: 4 cells under 3 headings"),
        (CLEAN.replace("1.5", "1").replace("1200.25", '"1,200"'), "may be a decimal mark or group thousands"),
        (CLEAN + "2027-01-13 13:00,9,4", "another row gives a different value"),
        (CLEAN + "2027-01-13 14:20,9,4", "s.csv:5: time: this row is off the step"),
        (CLEAN + "2072-01-13 14:00,9,4", "s.csv:5: time: more than half of the steps are missing"),
        (CLEAN.replace("load_kw", "feeder"), "no line names the columns"),
        (CLEAN.replace("pv_kw", "pv_amps"), "'pv_amps' is not a known column"),
        (CLEAN.replace("load_kw", "energy"), "may be in kW or in kWh"),
        (CLEAN.replace("load_kw,pv_kw", "load_w,load_kwh"), "both 'load_w' and 'load_kwh' could be load_kw"),
        (CLEAN.replace("load_kw,pv_kw", "load,pv\n,kVA,kW"), "'load' is in kVA"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert message in str(error.value)


def test_date_order_settles_an_ambiguous_date(read):
    series = read(CLEAN.replace("2027-01-13", "01/02/2027"), date_order="day-first")
    assert series.start == datetime.fromisoformat("2027-02-01 11:00Z").timestamp()


def test_the_repeated_hour_of_autumn_is_two_steps(read):
    rows = "".join(f"2027-10-31 0{hour}:00,{load},0\n" for load, hour in enumerate([1, 2, 2, 3]))
    series = read("time,load_kw,pv_kw\n" + rows, timezone="Europe/Paris")
    assert (series.step_s, list(series.columns["load_kw"])) == (3600, [0, 1, 2, 3])


def test_a_gap_is_filled_from_the_past_and_said_to_be(read):
    series = read(CLEAN + "2027-01-13 16:00,7,1\n")
    assert list(series.columns["load_kw"][2:]) == [2, 2, 2, 7]
    assert list(series.measured) == [True, True, True, False, False, True]
    assert "2 missing steps of load_kw" in series.notes[0]


def test_named_columns_a_unit_and_a_loggers_own_zone(read):
    text = "Zeit;Zähler 7\n28.03.2027 01:30;500\n28.03.2027 02:00;250\n"
    settings = {"columns": {"time": "Zeit", "load_kw": "Zähler 7"}, "unit": "Wh"}
    with pytest.raises(InputError, match=r"skip 2027-03-28 02:00.*\s*.*simulation.timezone"):
        read(text, timezone="Europe/Berlin", **settings)
    series = read(text.replace("01:30", "01:30Z").replace("02:00", "02:00Z"), **settings)
    assert list(series.columns["load_kw"]) == [1.0, 0.5]


def test_a_meters_running_count_becomes_power(read):
    rows = "".join(f"2027-01-13 {n // 2:02}:{30 * (n % 2):02},{8000 + 1.5 * n}\n" for n in range(20))
    series = read("time,load_kwh\n" + rows)
    assert list(series.columns["load_kw"]) == [3.0] * 20
    assert any("running count" in note for note in series.notes)


def test_a_step_of_seven_minutes_keeps_its_energy(read):
    loads = [3, 9, 1, 4, 7, 2, 8, 5, 6, 1]
    rows = "".join(f"2027-01-13 {7 * n // 60:02}:{7 * n % 60:02},{kw}\n" for n, kw in enumerate(loads))
    series = read("time,load_kw\n" + rows)
    assert series.step_s == 300
    assert series.columns["load_kw"][:2] == approx([3, (2 * 3 + 3 * 9) / 5])
    assert 5 * series.columns["load_kw"].sum() == approx(7 * sum(loads))


def test_a_workbook_with_a_cover_sheet_and_dates_apart_from_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in (["Meter 7"], [], ["Date", "Time", "Load"], [None, None, "W"]):
        sheet.append(row)
    for hour, watts in ((11, 1500), (12, 1234.5), (13, "2000")):
        sheet.append([datetime(2027, 1, 13), datetime(2027, 1, 13, hour).time(), watts])
    book.save(tmp_path / "s.xlsx")
    series = read_series(build.site({"series": tmp_path / "s.xlsx"}))
    assert series.start == datetime.fromisoformat("2027-01-13 11:00Z").timestamp()
    assert series.columns["load_kw"] == approx([1.5, 1.2345, 2])
    (tmp_path / "s.xlsx").write_bytes((tmp_path / "s.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="is not a workbook"):
        read_series(build.site({"series": tmp_path / "s.xlsx"}))
