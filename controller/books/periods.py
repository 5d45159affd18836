"""The totals of a span and of each of its steps, from the store and from the hours that the daemon has yet to store."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import chain
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.books.estimates import estimated_totals
from controller.books.spans import Span, hour_start
from controller.data.totals import Shed, Totals
from controller.site.model import Site
from controller.site.sources import SOURCE_KINDS
from controller.store.books import LoggedSupply
from controller.store.database import Batch, Database
from controller.units import DAY_S

_RESTS_ON = {kind: (f"{kind}_kwh",) for kind in SOURCE_KINDS} | {
    "battery": ("charge_kwh", "discharge_kwh"),
    "generator": ("generator_kwh", "fuel_l", "generator_hours", "starts", "cost", "co2_kg"),
    "grid": ("import_kwh", "export_kwh", "cost", "co2_kg"),
}
"""The totals that rest on each kind's power."""
BLACKOUT_TOTALS = ("dark_minutes", "blackouts", "saidi_minutes", "saifi")
"""These are only least values, for a time with `unsure_hours`."""
_ROUNDING_HOURS = 1e-3

_Key = TypeVar("_Key")

_HOURS_AT_HAND = 72
_MOST_UNSTORED = 90 * 24
"""At most this many hours are kept in memory while the store cannot be written."""
_MOST_UNDATED = 1440


@dataclass(frozen=True)
class Period:
    span: Span
    totals: Totals
    steps: dict[float, Totals]
    """By the time at which each begins."""
    previous: date | None
    next: date | None
    lacking_hours: Mapping[str, float]
    """By kind of asset: how long its power is missing from the record, and so counts as nothing in the totals."""
    unsure_steps: Mapping[float, float]
    """By step: the hours of imported logs in which a blackout would not show, with the gaps in them."""
    untold_hours: float
    """Those of them that are on record."""

    @property
    def unsure_hours(self) -> float:
        return sum(self.unsure_steps.values())

    @property
    def unknown(self) -> frozenset[str]:
        """The names of the span's totals that mean nothing."""
        return self._unknown(self.totals, self.unsure_hours)

    def document(self, step: float | None = None) -> dict[str, float | None]:
        """The totals of the step that begins then, or of the whole span, with None for what is unknown."""
        totals, hours = (
            (self.totals, self.unsure_hours) if step is None else (self.steps[step], self.unsure_steps[step])
        )
        return as_document(totals, self._unknown(totals, hours), hours)

    def _unknown(self, totals: Totals, unsure_hours: float) -> frozenset[str]:
        """To have seen no blackout is not to know that there was none."""
        unseen = {name for name in BLACKOUT_TOTALS if unsure_hours and not getattr(totals, name)}
        return _unknown_totals(self.lacking_hours, self.totals) | unseen


def entries(database: Database, site: Site, start: float, end: float) -> Iterator[Floats]:
    """All that is known of that time, some rows at a time. Each is a time and then the fields of `Totals`."""
    yield from database.books.hours(start, end)
    yield from estimated_totals(database, site, start, end)


def read_period(database: Database, site: Site, span: Span, unstored: Mapping[int, Floats] | None = None) -> Period:
    """`unstored` is what a running daemon has yet to write, by hour."""
    start, end, starts = span.start, span.end, span.step_starts()
    fresh = (np.append(hour, row)[np.newaxis] for hour, row in (unstored or {}).items() if start <= hour < end)
    sums = np.zeros((len(starts), len(Totals._fields)))
    for rows in chain(entries(database, site, start, end), fresh):
        np.add.at(sums, np.searchsorted(starts, rows[:, 0], side="right") - 1, rows[:, 1:])
    logged = np.zeros((len(starts), len(LoggedSupply._fields)))
    for rows in database.books.logged_supply(start, end):
        np.add.at(logged, np.searchsorted(starts, rows[:, 0], side="right") - 1, rows)
    supply = dict(zip(LoggedSupply._fields, logged.T, strict=True))
    for name in BLACKOUT_TOTALS:
        sums[:, Totals._fields.index(name)] += supply[name]
    unsure_steps = dict(zip(starts, (supply["untold_hours"] + supply["gap_hours"]).tolist(), strict=True))
    steps = dict(zip(starts, map(Totals._make, sums.tolist()), strict=True))
    times = [*(database.books.extent() or ()), *(unstored or ())]
    extent = (min(times), max(times)) if times else None
    totals = Totals._make(sums.sum(axis=0).tolist())
    lacking_hours = _hours_lacking(database, site, start, end) if totals.estimated_hours else {}
    untold_hours = float(supply["untold_hours"].sum())
    return Period(span, totals, steps, *span.neighbours(extent), lacking_hours, unsure_steps, untold_hours)


def day_totals(database: Database, site: Site, day: date) -> Totals:
    return read_period(database, site, Span.around("day", day, site.zone)).totals


def as_document(totals: Totals, unknown: Iterable[str] = (), unsure_hours: float = 0.0) -> dict[str, float | None]:
    counts = {"starts": round(totals.starts), "blackouts": round(totals.blackouts)}
    figures = totals._asdict() | {"unsure_hours": unsure_hours}
    return {name: round(value, 4) + 0.0 for name, value in figures.items()} | counts | dict.fromkeys(unknown)


def _hours_lacking(database: Database, site: Site, start: float, end: float) -> dict[str, float]:
    """For each kind of asset that the site has, how long its power is missing from time that was not booked.

    Totals add up, so a power that a log lacks counts in them as zero. This keeps it from being read as a true zero.
    """
    kinds = [kind for kind in _RESTS_ON if any(asset.role == kind for _, asset in site.entries())]
    if not kinds:
        return {}
    found = database.books.hours_lacking([f"{kind}_kw" for kind in kinds], start, end)
    return {kind: hours for kind, hours in zip(kinds, found.values(), strict=True) if hours}


def _unknown_totals(lacking_hours: Mapping[str, float], totals: Totals) -> frozenset[str]:
    """Those that rest on a power which is missing throughout."""
    missing = (kind for kind, hours in lacking_hours.items() if hours > totals.recorded_hours - _ROUNDING_HOURS)
    told_by_events = {"generator_hours", "starts"} if totals.generator_hours else set()
    return frozenset(name for kind in missing for name in _RESTS_ON[kind]) - told_by_events


class _Minute(NamedTuple):
    totals: Floats
    shed: dict[int, Floats]


class OpenBooks:
    """What the daemon has counted and has yet to store, with the last days at hand for "today"."""

    def __init__(self) -> None:
        self.hours: dict[int, Floats] = {}
        self.shed: dict[tuple[int, int], Floats] = {}
        """Both are still to be added to the store's."""
        self._recent: dict[int, Floats] = {}
        self._undated: dict[int, _Minute] = {}
        """Minutes that were counted while the clock was in doubt, by the time that it showed."""

    def load(self, database: Database, site: Site, last_stored: float) -> None:
        last_hour = hour_start(last_stored, site.zone)
        recent: dict[int, Floats] = {}
        for row in chain.from_iterable(entries(database, site, last_hour - 2 * DAY_S, last_hour + DAY_S)):
            _add(recent, hour_start(row[0], site.zone), row[1:])
        self._recent = recent
        # An hour that an older release began is booked whole, or the rest of it would hide its beginning.
        if last_hour in recent and not list(database.books.hours(last_hour, last_hour + 1)):
            _add(self.hours, last_hour, recent[last_hour])

    def add(self, time: float, zone: ZoneInfo, totals: Totals, shed: Mapping[int, Shed], time_is_sure: bool) -> None:
        counted = _Minute(np.array(totals), {priority: np.array(each) for priority, each in shed.items()})
        if time_is_sure:
            self._book(hour_start(time, zone), counted)
            return
        self._hold(int(time // 60), counted)
        if len(self._undated) > _MOST_UNDATED:
            oldest = self._undated.pop(next(iter(self._undated)))
            self._hold(next(iter(self._undated)), oldest)

    def date_held(self, guessed: float, time: float, zone: ZoneInfo) -> None:
        """The moment that was `guessed` has turned out to be `time`."""
        for minute, counted in self._undated.items():
            self._book(hour_start(60 * (minute + time // 60 - guessed // 60), zone), counted)
        self._undated.clear()

    def within(self, span: Span) -> Totals:
        """For a span inside the last two days."""
        start, end = span.start, span.end
        rows = [row for hour, row in self._recent.items() if start <= hour < end]
        return Totals._make(np.sum(rows, axis=0).tolist()) if rows else Totals()

    def move_into(self, batch: Batch) -> None:
        batch.hours, batch.shed, self.hours, self.shed = self.hours, self.shed, {}, {}

    def take_back(self, batch: Batch) -> None:
        """Keeps a batch that could not be written, for the next try."""
        for hour in sorted(batch.hours)[-_MOST_UNSTORED:]:
            _add(self.hours, hour, batch.hours[hour])
        for key, row in batch.shed.items():
            if key[0] in self.hours:
                _add(self.shed, key, row)

    def _book(self, hour: int, counted: _Minute) -> None:
        _add(self.hours, hour, counted.totals)
        _add(self._recent, hour, counted.totals)
        for priority, row in counted.shed.items():
            _add(self.shed, (hour, priority), row)
        if len(self._recent) > _HOURS_AT_HAND:
            del self._recent[max(self._recent, key=lambda other: abs(other - hour))]

    def _hold(self, minute: int, counted: _Minute) -> None:
        held = self._undated.setdefault(minute, _Minute(np.zeros(len(Totals._fields)), {}))
        held.totals[:] += counted.totals
        for priority, row in counted.shed.items():
            _add(held.shed, priority, row)


def _add(sums: dict[_Key, Floats], key: _Key, row: Floats) -> None:
    """Never in place, so that a reader in another thread may hold on to a row."""
    sums[key] = sums[key] + row if key in sums else row
