"""Totals from stores that are written by hand, and from one that the released daemon wrote."""

import csv
import io
import sqlite3
from contextlib import closing
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from controller.books.month import read_month
from controller.books.periods import OpenBooks, day_totals, read_period
from controller.books.report import report_page
from controller.books.spans import Span, parse_month, parse_range
from controller.data.totals import Totals
from controller.errors import InputError
from controller.store import database as store_format
from controller.store.database import Batch, Database, Event, Sample, Slot
from controller.store.export import export
from tests.build import DAY, HOUR, MONDAY, generator, grid, site
from tests.processes import as_json, gridkeeper

TANK = {"name": "tank", "capacity_l": 1000}
VILLAGE = site(generators=[generator(tank="tank", start_cost=3)], tanks=[TANK])
"""Its engine burns 2 L an hour and 0.25 L a kWh, at 1 USD."""
THE_DAY = date(2027, 1, 4)


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "gridkeeper.db")) as opened:
        yield opened


def sample(at, seconds=HOUR, **values):
    return Sample(at, seconds, **dict.fromkeys(Sample._fields[2:]) | values)


def engine(at, phase, name="diesel"):
    return Event(MONDAY + at, "generator", f"{name} is {phase}: for a reason")


def january(database, of=VILLAGE):
    return read_month(database, of, parse_month("month", "2027-01", of.zone))


def test_hourly_means_get_their_engine_hours_and_starts_from_the_events(database):
    """Two runs of 15 minutes at 20 kW within one hour, and a restart of the daemon during the second."""
    database.add_past([sample(MONDAY, load_kw=10, generator_kw=10)], [], {})
    told = [(0, "stopped"), (600, "loaded"), (1500, "stopping"), (2000, "loaded"), (2400, "loaded"), (2900, "stopped")]
    database.write(Batch(events=[engine(*each) for each in told]))
    totals = day_totals(database, VILLAGE, THE_DAY)
    litres = 2 * 0.5 + 0.25 * 10
    assert (totals.starts, totals.generator_hours, totals.fuel_l) == approx((2, 0.5, litres))
    assert (totals.cost, totals.co2_kg) == approx((litres + 2 * 3, 2.68 * litres))


def test_an_engine_with_no_meter_keeps_the_hours_and_starts_that_the_events_tell(database):
    database.add_past([sample(MONDAY, load_kw=10)], [], {})
    database.write(Batch(events=[engine(0, "stopped"), engine(600, "loaded"), engine(2400, "stopped")]))
    assert [january(database).figure(name) for name in ("starts", "generator_hours", "fuel_l")] == [1, 0.5, None]


def test_engines_that_run_together_share_by_their_ratings(database):
    pair = site(generators=[generator(), generator(name="diesel is small", rated_kw=10, min_kw=0, fuel_l_per_kwh=0.5)])
    database.add_past([sample(MONDAY, generator_kw=25)], [], {})
    database.write(Batch(events=[engine(0, "loaded"), engine(0, "loaded", "diesel is small")]))
    assert day_totals(database, pair, THE_DAY).fuel_l == approx(2 + 0.25 * 20 + 2 + 0.5 * 5)


def test_a_log_with_no_events_goes_by_its_powers(database):
    powers = [0, 15, 30, 30, 0, 0, 30, 0]
    database.add_past([sample(MONDAY + HOUR * at, generator_kw=kw) for at, kw in enumerate(powers)], [], {})
    totals = day_totals(database, VILLAGE, THE_DAY)
    assert (totals.starts, totals.generator_hours, totals.generator_kwh) == approx((2, 3.5, 105))


def test_no_start_is_lost_or_doubled_at_the_edge_of_a_day_or_of_a_batch_of_rows(database):
    """The engine runs in every other hour, from midnight, for the whole of a year."""
    new_year = MONDAY - 3 * DAY
    rows = [sample(new_year + HOUR * at, generator_kw=30 * (at % 2 == 0)) for at in range(-1, 8761)]
    database.add_past(rows, [], {})
    year = read_period(database, VILLAGE, Span.around("year", THE_DAY, VILLAGE.zone))
    assert (year.totals.starts, day_totals(database, VILLAGE, THE_DAY).starts) == (4380, 12)


def test_only_blackouts_of_over_five_minutes_count_in_saidi(database):
    dark = [(600, 720), (1200, 2400)]
    events = [
        Event(MONDAY + at + late_s, kind, "the loads are dark")
        for spell in dark
        for at, kind, late_s in zip(spell, ("alarm", "cleared"), (5, 60), strict=True)
    ]
    database.write(Batch([sample(MONDAY + 60 * at, 60, load_kw=1) for at in range(60)], events=events))
    totals = day_totals(database, VILLAGE, THE_DAY)
    assert (totals.blackouts, totals.dark_minutes, totals.saifi, totals.saidi_minutes) == approx((2, 22, 1, 20))


def test_the_grid_is_priced_by_the_hour_of_its_tariff(database):
    bands = [{"from": "00:00", "price": 0.1}, {"from": "01:00", "price": 0.3}]
    campus = site(grid=grid(tariff=bands, export_price=0.05, co2_kg_per_kwh=0.5))
    database.add_past([sample(MONDAY + HOUR * at, grid_kw=kw) for at, kw in enumerate([10, 20, -40])], [], {})
    totals = day_totals(database, campus, THE_DAY)
    assert (totals.import_kwh, totals.export_kwh, totals.cost, totals.co2_kg) == approx((30, 40, 1 + 6 - 2, 15))


def test_a_short_delivery_and_a_theft_show_in_the_balance(database):
    """7 L an hour burn for two days. 300 L are paid for and 250 L arrive at half past, and then 80 L are stolen."""
    hours = np.arange(48)
    level_l = 600 - 7 * (hours + 0.5) + 250 * np.clip(hours - 9.5, 0, 1) - 80 * (hours >= 30) + 4 * np.sin(hours / 4)
    rows = [sample(MONDAY + HOUR * at, generator_kw=20, fuel_l=each) for at, each in enumerate(level_l.tolist())]
    database.add_past(rows, [], {})
    entered = [
        Event(MONDAY + 11 * HOUR, "operator", "10.0.0.7: recorded 200 L delivered to tank"),
        Event(MONDAY + 11 * HOUR, "operator", "an MQTT client recorded 100 L delivered to tank"),
    ]
    database.write(Batch(events=[engine(0, "loaded"), *entered]))
    fuel = january(database).fuel
    assert (fuel.burnt_l, fuel.recorded_l) == approx((336, 300))
    assert (fuel.opening_l, fuel.delivered_l, fuel.unexplained_l) == approx((600, 250, 80), abs=5)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [("Europe/Paris", "2027-03-28", 23), ("Europe/Paris", "2027-10-31", 25), ("Asia/Kathmandu", "2027-01-04", 24)],
)
def test_a_day_is_the_sites_own(database, zone, day, hours):
    there, books = site(timezone=zone), OpenBooks()
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone)).timestamp()
    for quarter in range(-20, 120):
        books.add(midnight + 900 * quarter, there.zone, Totals(recorded_hours=0.25, served_kwh=1), {}, True)
        books.move_into(batch := Batch([sample(midnight + 900 * quarter, 60, load_kw=99)]))
        database.write(batch)
    span = Span.around("day", date.fromisoformat(day), there.zone)
    period = read_period(database, there, span)
    assert [step.served_kwh for step in period.steps.values()] == [4] * hours
    assert books.within(span).served_kwh == 4 * hours


@pytest.mark.parametrize(
    ("name", "first", "last", "steps"),
    [
        ("week", "2028-02-28", "2028-03-05", 7),
        ("month", "2028-02-01", "2028-02-29", 29),
        ("year", "2028-01-01", "2028-12-31", 12),
    ],
)
def test_spans_follow_the_calendar(name, first, last, steps):
    span = Span.around(name, date(2028, 2, 29), ZoneInfo("Africa/Nairobi"))
    assert (str(span.first), str(span.last), len(span.step_starts())) == (first, last, steps)


def test_the_hour_of_an_upgrade_keeps_both_its_halves(database):
    database.write(Batch([sample(MONDAY + 60 * at, 60, load_kw=6) for at in range(30)]))
    books = OpenBooks()
    books.load(database, VILLAGE, MONDAY + 29 * 60)
    books.add(MONDAY + 40 * 60, VILLAGE.zone, Totals(served_kwh=2), {}, True)
    books.move_into(batch := Batch())
    database.write(batch)
    again = OpenBooks()
    again.load(database, VILLAGE, MONDAY + 40 * 60)
    assert (day_totals(database, VILLAGE, THE_DAY).served_kwh, again.hours) == (approx(3 + 2), {})


def test_what_is_counted_under_a_guessed_clock_or_with_the_disk_out_is_booked_later(database):
    books, guess = OpenBooks(), 1e6 * 60
    for minute in range(2000):
        books.add(guess + 60 * minute, VILLAGE.zone, Totals(served_kwh=1), {}, time_is_sure=False)
    assert books.hours == {}
    books.date_held(guess + 60 * 2000, MONDAY + 2 * HOUR, VILLAGE.zone)
    books.move_into(lost := Batch())
    books.take_back(lost)
    books.move_into(batch := Batch())
    database.write(batch)
    assert (day_totals(database, VILLAGE, THE_DAY).served_kwh, january(database).totals.served_kwh) == (120, 2000)


def test_the_books_are_bounded(database, monkeypatch):
    monkeypatch.setattr(store_format, "KEPT_HOURS", 24)
    hours = {int(MONDAY) + HOUR * at: np.array(Totals(served_kwh=1)) for at in range(60)}
    database.write(Batch(slots=[Slot(0, 0, 0, 0, 0, 0, 0)], hours=hours, shed={(at, 1): np.ones(3) for at in hours}))
    month = january(database)
    assert (month.totals.served_kwh, month.shed[1].cut_minutes) == (24, 24)


def test_names_stay_text_in_the_report(database):
    nasty = "<img src=x>"
    database.write(Batch([sample(MONDAY, 60, load_kw=1)], events=[Event(MONDAY, "alarm", f"{nasty} does not stop")]))
    page = report_page(january(database, site(name=nasty, currency=nasty)), "en")
    assert ("<img" in page, "&lt;img src=x&gt; does not stop" in page) == (False, True)


@pytest.mark.parametrize(
    ("first", "last", "days"),
    [
        ("2027-01-05", "2027-01-06", [5, 6]),
        ("2027-01-06", None, [6, 7]),
        (None, "2027-01-05 00:00", [4]),
        ("2027", "2027-1", [4, 5, 6, 7]),
    ],
)
def test_export_takes_a_range(database, tmp_path, first, last, days):
    database.write(Batch([sample(MONDAY + DAY * day, 60) for day in range(4)]))
    export(VILLAGE, tmp_path, False, out := io.StringIO(), *parse_range(first, last, VILLAGE.zone))
    assert [int(row["time"][8:10]) for row in csv.DictReader(out.getvalue().splitlines())] == days


@pytest.mark.parametrize(
    ("first", "last", "words"), [("03/04/2027", None, "--from"), (None, "2027-02-30", "--to"), ("2028", "2027", "Swap")]
)
def test_a_range_that_is_not_clear_is_refused(first, last, words):
    with pytest.raises(InputError, match=words):
        parse_range(first, last, VILLAGE.zone)


@pytest.mark.parametrize("aged", [False, True], ids=["minutes", "hours"])
def test_the_released_store_gives_its_plants_own_record(shared, tmp_path, monkeypatch, aged):
    """Its README: 39.6 L, 4 starts, 8.4 engine hours and no dark minute. Also once its minutes have become hours."""
    path = tmp_path / "gridkeeper.db"
    path.write_bytes((shared / "released/gridkeeper.db").read_bytes())
    if aged:
        monkeypatch.setattr(store_format, "KEPT_MINUTES", 1)
        with closing(Database(path)) as database:
            database.write(Batch(slots=[Slot(0, 0, 0, 0, 0, 0, 0)]))
        with closing(sqlite3.connect(path)) as db:
            assert db.execute("SELECT count(*) FROM hours").fetchone()[0] >= 47
    command = ["report", shared / "released/site.yaml", "--state", tmp_path, "--month"]
    report = as_json(*command, "2027-01", "--out", tmp_path / "report.html")
    assert (report["starts"], report["dark_minutes"]) == (4, 0)
    assert (report["fuel_l"], report["generator_hours"]) == approx((39.6, 8.4), rel=0.01)
    assert abs(report["fuel_balance"]["unexplained_l"]) < report["fuel_balance"]["within_l"]
    assert "39.6" in (tmp_path / "report.html").read_text()
    refused = gridkeeper(*command, "2027-02")
    assert (refused.returncode, "runs from 2027-01-01 to 2027-01-03" in refused.stderr) == (2, True)
