"""What the daemon has counted and has yet to store, with the last days at hand for "today"."""

from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.books.periods import entries
from controller.books.spans import Span, hour_start
from controller.data.totals import Shed, Totals
from controller.site.model import Site
from controller.store.database import Batch, Database
from controller.units import DAY_S

Key = TypeVar("Key")

_HOURS_AT_HAND = 72
_MOST_UNSTORED = 90 * 24
"""Hours that wait for a disk that is out."""
_MOST_UNDATED = 1440


class _Minute(NamedTuple):
    totals: Floats
    shed: dict[int, Floats]


class OpenBooks:
    def __init__(self) -> None:
        self.hours: dict[int, Floats] = {}
        self.shed: dict[tuple[int, int], Floats] = {}
        """Both are still to be added to the store's."""
        self._recent: dict[int, Floats] = {}
        self._undated: dict[int, _Minute] = {}
        """By a time that is a guess."""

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
        """It could not be written."""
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


def _add(sums: dict[Key, Floats], key: Key, row: Floats) -> None:
    """Never in place, so that a reader in another thread may hold on to a row."""
    sums[key] = sums[key] + row if key in sums else row
