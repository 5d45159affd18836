"""What a report says of a log that was imported."""

from contextlib import closing
from datetime import UTC, datetime

import pytest
from pytest import approx

from controller.books.month import month_document, read_month
from controller.books.report import Wording
from controller.books.spans import parse_month
from controller.series.reader import read_log
from controller.store.database import Database
from controller.store.log_import import import_past, past_of
from tests.build import MONDAY, battery, generator, site

VILLAGE = site(generators=[generator()], batteries=[battery()], pv=[{"name": "roof", "peak_kw": 10}])
"""Its engine burns 2 L an hour and 0.25 L a kWh."""
ROWS = 2 * 24 * 12


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "gridkeeper.db")) as opened:
        yield opened


@pytest.fixture
def imported(tmp_path, database):
    """Takes a function for each column, of the number of a five-minute row."""

    def take(first=0, **columns):
        lines = [",".join(["time", *columns])]
        for row in range(first, first + ROWS):
            time = datetime.fromtimestamp(MONDAY + 300 * row, UTC)
            lines.append(",".join([f"{time:%Y-%m-%d %H:%M}", *(str(value(row)) for value in columns.values())]))
        (tmp_path / "log.csv").write_text("\n".join(lines))
        import_past(VILLAGE, past_of(VILLAGE, read_log(VILLAGE, [tmp_path / "log.csv"])), database)

    return take


def january(database, of=VILLAGE):
    return read_month(database, of, parse_month("month", "2027-01", of.zone))


def short_runs_kw(row):
    """20 kW from ten past to half past, in every hour."""
    return 20 * (2 <= row % 12 < 6)


WHOLE_LOG = {
    "load_kw": lambda row: 6,
    "pv_kw": lambda row: 0,
    "generator_kw": short_runs_kw,
    "battery_kw": lambda row: 6 - short_runs_kw(row),
}


def test_runs_shorter_than_an_hour_keep_their_starts_and_litres(imported, database):
    imported(**WHOLE_LOG)
    totals = january(database).totals
    assert (totals.starts, totals.generator_hours, totals.fuel_l) == approx((48, 16, 2 * 16 + 0.25 * 20 * 16))


def test_an_import_that_overlaps_counts_no_run_twice(imported, database):
    imported(**WHOLE_LOG)
    imported(first=ROWS // 2, **WHOLE_LOG)
    assert january(database).totals.starts == 72


def test_litres_follow_a_fuel_curve_that_is_corrected_after_the_import(imported, database):
    imported(**WHOLE_LOG)
    corrected = VILLAGE.replace(generators=[VILLAGE.generators[0].changed(fuel_l_per_hour=3)])
    assert january(database, corrected).totals.fuel_l == approx(3 * 16 + 0.25 * 20 * 16)


def test_an_engine_that_the_log_does_not_show_has_not_burnt_nothing(imported, database):
    imported(load_kw=lambda row: 6, pv_kw=lambda row: 0)
    report = month_document(january(database))
    assert (report["served_kwh"], report["lacking_hours"]) == (approx(288), {"battery": 48, "generator": 48})
    unknown = ("fuel_l", "starts", "generator_hours", "cost", "cost_per_kwh", "renewable_share", "charge_kwh")
    assert [report[key] for key in unknown] == [None] * len(unknown)
    assert report["days"][3]["fuel_l"] is None
    rows = {label: values for section in Wording(january(database), "en").sections() for label, *values in section.rows}
    assert rows["Fuel burnt"] == ["?\N{NO-BREAK SPACE}L"]


def test_a_month_says_for_how_much_of_it_the_engine_is_missing(imported, database):
    imported(**WHOLE_LOG)
    imported(first=ROWS, load_kw=lambda row: 6, pv_kw=lambda row: 0)
    month = january(database)
    assert month.figure("starts") == 48
    assert "Generator: the record lacks its power for 48 of them." in Wording(month, "en").coverage()
    assert "Generador: falta su potencia en 48 de ellas." in Wording(month, "es").coverage()
