"""An imported blackout is a blackout, or is unknown."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from controller.books.month import month_document, read_month
from controller.books.report import Wording, report_page
from controller.books.spans import parse_month
from controller.series.model import Series
from controller.store.database import Database
from controller.store.log_import import import_past, past_of
from controller.store.salvage import salvage
from tests.build import MONDAY, battery, site

HOME = site(batteries=[battery(soc_min=0.2)])
FIGURES = ("blackouts", "dark_minutes", "saifi", "saidi_minutes", "supply_hours")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "gridkeeper.db"


def take(store, dark=(), gap=(), days=8, step_s=300, **logged):
    """A load of 2 kW, apart from those hours of the log."""
    hours = np.arange(days * 86400 // step_s) * step_s / 3600

    def within(spells):
        return np.any([(start <= hours) & (hours < end) for start, end in [*spells, (0, 0)]], axis=0)

    states = {name: np.where(within(dark), value, 0.8) for name, value in logged.items()}
    series = Series(MONDAY, step_s, {"load_kw": 2.0 * ~within(dark)}, ~within(gap), logged=states)
    with closing(Database(store)) as database:
        import_past(HOME, past_of(HOME, series), database)


def january(store):
    with closing(Database(store, read_only=True)) as database:
        return read_month(database, HOME, parse_month("month", "2027-01", HOME.zone))


def figures(store):
    return [month_document(january(store))[name] for name in FIGURES]


def shown(store):
    sections = Wording(january(store), "en").sections()
    return {label: " ".join(values[0].split()) for section in sections for label, *values in section.rows}


def test_dark_hours_are_counted_once_however_often_they_are_imported(store):
    for _ in range(2):
        take(store, dark=[(25.5, 31.5), (60, 60.04)], step_s=60)
    assert figures(store) == approx([2, 363, 1, 360, 192 - 363 / 60])
    assert shown(store)["Blackouts"] == "2"


def test_a_whole_log_with_none_has_none(store):
    take(store)
    assert figures(store) == [0, 0, 0, 0, 192]


EVERY_NIGHT = [(24 * day + 1, 24 * day + 5) for day in range(8)]


@pytest.mark.parametrize(
    ("log", "supply_hours"),
    [
        pytest.param({"gap": [(30, 36)]}, 186, id="a gap"),
        pytest.param({"dark": [(24 * day, 24 * day + 20) for day in range(8)]}, 32, id="a pump"),
        pytest.param({"dark": EVERY_NIGHT}, 160, id="switched off each night"),
        pytest.param({"dark": [(40, 130)]}, 102, id="its owners are away"),
        pytest.param({"dark": [(30, 30.1)], "step_s": 900}, 191.75, id="a single row"),
        pytest.param({"step_s": 3600}, None, id="coarse rows"),
    ],
)
def test_what_a_log_cannot_tell_is_not_zero(store, log, supply_hours):
    take(store, **log)
    assert figures(store) == [None, None, None, None, supply_hours]
    assert shown(store)["Blackouts"] == "?"


def test_an_empty_battery_makes_blackouts_of_a_habit(store):
    take(store, dark=EVERY_NIGHT, soc=0.2)
    assert figures(store)[:2] == [8, 8 * 240]


def test_a_logger_that_dies_in_the_dark_gives_a_least_value_until_the_gap_is_imported(store):
    take(store, dark=[(25, 31)], gap=[(26, 30)])
    assert (shown(store)["Blackouts"], shown(store)["Time in the dark"]) == ("≥ 1", "≥ 120 min")
    assert "≥\N{NO-BREAK SPACE}120" in report_page(january(store), "fr")
    days = [day for day in month_document(january(store))["days"] if day["recorded_hours"]]
    assert [(day["blackouts"], day["unsure_hours"]) for day in days[:2]] == [(0, 0), (1, 4)]
    take(store, dark=[(25, 31)])
    assert (shown(store)["Blackouts"], shown(store)["Time in the dark"]) == ("1", "360 min")


def test_hours_that_an_earlier_release_imported_are_unknown_until_they_are_imported_again(store):
    take(store, dark=[(25, 31)])
    with closing(sqlite3.connect(store)) as db:
        db.execute("DROP TABLE logged_supply")
    assert figures(store) == [None] * 5
    take(store, dark=[(25, 31)])
    assert figures(store) == [1, 360, 1, 360, 186]


def test_a_salvaged_store_keeps_its_blackouts(store, tmp_path):
    take(store, dark=[(25, 31)])
    assert figures(salvage(store, tmp_path)) == [1, 360, 1, 360, 186]
