from datetime import datetime

import pytest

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
        (CLEAN.replace("load_kw", "demand"), "no line names the columns"),
        (CLEAN.replace("pv_kw", "pv_w"), "'pv_w' is not a known column"),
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
    series = read(CLEAN + "2027-01-13 15:00,7,1\n")
    assert list(series.columns["load_kw"][2:]) == [2, 2, 7]
    assert list(series.measured) == [True, True, True, False, True]
    assert "1 missing steps of load_kw" in series.notes[0]
