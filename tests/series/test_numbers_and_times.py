"""A cell means the same in a log, in a table that is held whole, and in a survey."""

from datetime import UTC, datetime
from math import nan
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from controller.errors import InputError
from controller.files.table import Table
from controller.files.times import read_moments, to_seconds
from controller.site.survey_file import read_survey
from tests.series.made import log


def in_a_table(_, cells):
    return Table(Path("t.csv"), ["a"], [[cell] for cell in cells], list(range(2, len(cells) + 2))).numbers("a")


def in_a_log(folder, cells):
    rows = "".join(f"2027-03-01 {hour:02}:00\t1\t{cell}\n" for hour, cell in enumerate(cells))
    read = log(folder, {"t.csv": f"time\tload_kw\tgrid_kw\n{rows}"}, site={"encoding": "utf-8"})
    if "grid_kw" not in read.logged:
        raise InputError("t.csv", " ".join(read.notes), "")
    return read.logged["grid_kw"].tolist()


@pytest.mark.parametrize("read", [in_a_table, in_a_log])
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,00,000.5", "2.5"], [100_000.5, 2.5]),
        (["1\N{RIGHT SINGLE QUOTATION MARK}234.5", "1\N{THIN SPACE}234"], [1234.5, 1234]),
        (["1.234.567", "1.234"], [1_234_567, 1234]),
        (["1,234,567", "1,234"], [1_234_567, 1234]),
        (['="5"', "\N{ZERO WIDTH SPACE}6"], [5, 6]),
        (["(1,5)", "1,234", "5-"], [-1.5, 1.234, -5]),
        (["1", "\N{EN DASH}", "n.a.", "2", "3"], [1, nan, nan, 2, 3]),
    ],
)
def test_numbers(tmp_path, read, cells, values):
    assert read(tmp_path, cells) == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize("read", [in_a_table, in_a_log])
@pytest.mark.parametrize("cell", ["1_000", "3.4e38", "10²", "1.23.456"])
def test_what_is_no_number(tmp_path, read, cell):
    with pytest.raises(InputError, match=r"t.csv:3: .* is not a number"):
        read(tmp_path, ["2,5", cell])


@pytest.mark.parametrize("cell", ["500 W", "nil", "unknown"])
def test_a_table_neither_drops_a_unit_nor_takes_a_word_for_a_blank(cell):
    with pytest.raises(InputError, match=f"t.csv:3: a: '{cell}' is not a number"):
        in_a_table(None, ["0.5", cell])


def test_an_address_does_not_show_the_decimal_mark():
    assert Table(Path("t.csv"), ["peak_kw", "address"], [["1.500", "192.168.100.200"]], [2]).numbers("peak_kw") == [1.5]


def times_in_a_table(_, cells):
    return to_seconds(read_moments(cells, None, str), ZoneInfo("Europe/Berlin"), str)


def times_in_a_log(folder, cells):
    """Each row's load is its number, which shows the step that it was put on."""
    rows = "".join(f"{cell}\t{row}\n" for row, cell in enumerate(cells, 1))
    read = log(folder, {"t.csv": f"time\tload_kw\n{rows}"}, site={"timezone": "Europe/Berlin"})
    return [read.time(read.columns["load_kw"].tolist().index(row)) for row in range(1, len(cells) + 1)]


@pytest.mark.parametrize("read", [times_in_a_table, times_in_a_log])
@pytest.mark.parametrize(
    ("spelling", "first_hour_utc"),
    [
        ("2027-03-13 {0}:00 - {1}:00", 12),
        ("2027-03-13 {0}:00-{1}:00", 12),
        ("2027-03-13 {0}:00-03:00", 16),
        ('="2027-03-13 {0}:00"', 12),
        ("13.03.2027_{0}:00", 12),
        ("13.03.2027 {0}:00+02", 11),
        ("13/03/2027 {0}h00", 12),
        ("13/03/2027 {2}:00 p. m.", 12),
        ("13/03/2027 {2} PM", 12),
        ("13/03/2027 {0}:00 AM", 12),
    ],
)
def test_four_hours_from_one_in_the_afternoon(tmp_path, read, spelling, first_hour_utc):
    cells = [spelling.format(hour, hour + 1, hour - 12) for hour in range(13, 17)]
    first_s = datetime(2027, 3, 13, first_hour_utc, tzinfo=UTC).timestamp()
    assert read(tmp_path, cells) == [first_s + 3600 * row for row in range(4)]


@pytest.mark.parametrize("read", [times_in_a_table, times_in_a_log])
def test_a_row_is_missing_from_the_first_pass_of_the_hour_that_the_clocks_repeat(tmp_path, read):
    cells = [f"2027-10-31 {clock}" for clock in ("01:30", "02:30", "02:00", "02:30", "03:00")]
    midnight_s = datetime(2027, 10, 31, tzinfo=UTC).timestamp()
    assert read(tmp_path, cells) == [midnight_s + 60 * minutes for minutes in (-30, 30, 60, 90, 120)]


@pytest.mark.parametrize("read", [times_in_a_table, times_in_a_log])
def test_days_that_follow_each_other_show_the_order(tmp_path, read):
    cells = [f"0{day}/03/2027 {hour}:00" for day in (1, 2, 3) for hour in (0, 6, 12, 18)]
    assert read(tmp_path, cells)[-1] == datetime(2027, 3, 3, 17, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("clock", ["13h00", "1:00 p. m.", "1 PM", "13:00 AM"])
def test_a_survey_reads_the_same_times_of_day(tmp_path, clock):
    (tmp_path / "s.csv").write_text(f"Appliance,Power (W),Hours,During\nmill,1'500,2,{clock}-17:00\n")
    mill = read_survey(tmp_path / "s.csv")[0].appliances[0]
    assert (mill.watts, mill.during[0].start.hour) == (1500, 13)
