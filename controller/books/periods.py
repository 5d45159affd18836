"""Totals for a span, and for each step of it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import chain

import numpy as np

from controller.arrays import Floats
from controller.books.lacking import hours_lacking, unknown_totals
from controller.books.spans import Span
from controller.books.worked_out import worked_out
from controller.data.totals import Totals
from controller.site.model import Site
from controller.store.database import Database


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

    @property
    def unknown(self) -> frozenset[str]:
        """The names of the totals that mean nothing, here and in each step."""
        return unknown_totals(self.lacking_hours, self.totals)


def entries(database: Database, site: Site, start: float, end: float) -> Iterator[Floats]:
    """All that is known of that time, some rows at a time. Each is a time and then the fields of `Totals`."""
    yield from database.books.hours(start, end)
    yield from worked_out(database, site, start, end)


def read_period(database: Database, site: Site, span: Span, unstored: Mapping[int, Floats] | None = None) -> Period:
    """`unstored` is what a running daemon has yet to write, by hour."""
    start, end, starts = span.start, span.end, span.step_starts()
    fresh = (np.append(hour, row)[np.newaxis] for hour, row in (unstored or {}).items() if start <= hour < end)
    sums = np.zeros((len(starts), len(Totals._fields)))
    for rows in chain(entries(database, site, start, end), fresh):
        np.add.at(sums, np.searchsorted(starts, rows[:, 0], side="right") - 1, rows[:, 1:])
    steps = dict(zip(starts, map(Totals._make, sums.tolist()), strict=True))
    times = [*(database.books.extent() or ()), *(unstored or ())]
    extent = (min(times), max(times)) if times else None
    totals = Totals._make(sums.sum(axis=0).tolist())
    lacking_hours = hours_lacking(database, site, start, end) if totals.estimated_hours else {}
    return Period(span, totals, steps, *span.neighbours(extent), lacking_hours)


def day_totals(database: Database, site: Site, day: date) -> Totals:
    return read_period(database, site, Span.around("day", day, site.zone)).totals


def as_document(totals: Totals, unknown: Iterable[str] = ()) -> dict[str, float | None]:
    counts = {"starts": round(totals.starts), "blackouts": round(totals.blackouts)}
    return {name: round(value, 4) + 0.0 for name, value in totals._asdict().items()} | counts | dict.fromkeys(unknown)
