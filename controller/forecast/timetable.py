"""The time ahead, cut into stages within which no price, outage, demand window or attendance changes.

History is kept in slots of about half an hour, but a tariff or an outage keeps to no slot. So a stage may be part
of a slot. Far ahead, where only the broad course matters, it may be several.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.forecast.basis import Basis
from controller.forecast.timeline import Timeline
from controller.site.fields import Period, Periods, within
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_SHORTEST_PRICE_S = 300.0
"""Prices that are published for less than this are averaged."""


@dataclass(frozen=True)
class Timetable:
    """Each array is by stage."""

    starts: Floats
    ends: Floats
    first_slots: Ints
    last_slots: Ints
    """Both count from the present slot."""
    ends_a_slot: Flags
    price: Floats
    export_price: Floats
    grid_up: Flags
    """It goes by the announced outages and the grid's present state."""
    billed: Flags
    """By stage and demand charge: whether import then counts toward its peak."""

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def hours(self) -> Floats:
        return (self.ends - self.starts) / HOUR_S

    def only(self, stages: slice) -> "Timetable":
        return replace(self, **{field.name: getattr(self, field.name)[stages] for field in fields(self)})

    def since(self, time: float) -> "Timetable":
        left = self.only(slice(int(self.ends.searchsorted(time + 1e-3)), None))
        return replace(left, starts=np.maximum(left.starts, time))

    def until(self, time: float) -> "Timetable":
        left = self.only(slice(int(self.starts.searchsorted(time - 1e-3))))
        return replace(left, ends=np.minimum(left.ends, time))

    def split(self, longest_s: Floats | float) -> "Timetable":
        """With each stage in equal parts of at most this length."""
        counts = np.ceil((self.ends - self.starts) / longest_s - 1e-6).astype(int).clip(1)
        parts = replace(
            self, **{field.name: getattr(self, field.name).repeat(counts, axis=0) for field in fields(self)}
        )
        numbers = np.arange(len(parts)) - (counts.cumsum() - counts).repeat(counts)
        starts = parts.starts + numbers * (parts.ends - parts.starts) / counts.repeat(counts)
        is_last = numbers == counts.repeat(counts) - 1
        return replace(
            parts, starts=starts, ends=np.append(starts[1:], self.ends[-1]), ends_a_slot=parts.ends_a_slot & is_last
        )

    def during(self, site: Site, periods: tuple[Period, ...]) -> Flags:
        if not periods:
            return np.zeros(len(self), dtype=bool)
        return np.array([within(periods, time, site.zone) for time in ((self.starts + self.ends) / 2).tolist()])

    def means(self, by_slot: Floats) -> Floats:
        """The mean over the slots that each stage touches."""
        if np.array_equal(self.first_slots, self.last_slots):
            return by_slot[self.first_slots]
        sums = np.cumsum(by_slot, axis=0, dtype=float)
        totals = sums[self.last_slots] - sums[self.first_slots] + by_slot[self.first_slots]
        return np.asarray((totals.T / (self.last_slots - self.first_slots + 1)).T, dtype=by_slot.dtype)


def timetable(basis: Basis, count: int, fine: int | None = None, block: int = 1, by_chance: bool = False) -> Timetable:
    """The stages of `count` slots, from the present one. After the first `fine` slots, each `block` make one stage.

    An unannounced outage is shown until its likely end, unless the caller takes such outages `by_chance`.
    """
    slots, fine = basis.past.slots, count if fine is None else fine
    numbers = np.arange(count + 1)
    slot_edges = slots.start(basis.past.now) + numbers * slots.length_s
    start, end = float(slot_edges[0]), float(slot_edges[-1])
    attendance = _attendants_changes(basis.site, start, end)
    changes = np.array(sorted({start, *attendance, *_changes(basis, start, end)}))
    published = [_edges(line, start, end) for line in (basis.prices, basis.export_prices)]
    edges = np.unique(np.concatenate([slot_edges, changes, *published]).round(3))
    pieces = _pieces(basis, edges, changes)
    if not by_chance:
        pieces = replace(pieces, grid_up=pieces.grid_up & (pieces.starts >= basis.grid_returns()))

    is_fine = pieces.first_slots < fine
    opens_a_slot = np.append(True, pieces.ends_a_slot[:-1])
    opens = opens_a_slot & (is_fine | (pieces.first_slots % block == 0))
    is_repriced = differs(pieces.price) | differs(pieces.export_price)
    is_announced = np.isin(pieces.starts, changes.round(3))
    is_round = (pieces.starts - start).round() % _SHORTEST_PRICE_S == 0
    opens |= is_repriced & (is_announced | (is_fine & is_round))
    opens |= differs(pieces.grid_up) | differs(pieces.billed).any(axis=1)
    for periods in _other_periods(basis.site):
        opens |= differs(pieces.during(basis.site, periods))
    opens |= np.isin(pieces.starts, np.round(attendance, 3))
    if (grid := basis.site.grid) and grid.charges:
        opens |= pieces.starts == grid.month_ends(basis.site.local(basis.state.time)).timestamp()
    return joined(pieces, opens)


def joined(pieces: Timetable, opens: Flags) -> Timetable:
    """Joins each piece that `opens` a stage with the pieces that follow it."""
    firsts = np.flatnonzero(opens)
    lasts, hours = np.append(firsts[1:], len(pieces)) - 1, np.add.reduceat(pieces.hours, firsts)
    return Timetable(
        starts=pieces.starts[firsts],
        ends=pieces.ends[lasts],
        first_slots=pieces.first_slots[firsts],
        last_slots=pieces.last_slots[lasts],
        ends_a_slot=pieces.ends_a_slot[lasts],
        price=np.add.reduceat(pieces.price * pieces.hours, firsts) / hours,
        export_price=np.add.reduceat(pieces.export_price * pieces.hours, firsts) / hours,
        grid_up=np.logical_and.reduceat(pieces.grid_up, firsts),
        billed=np.logical_or.reduceat(pieces.billed, firsts),
    )


def differs(values: Floats | Flags) -> Flags:
    """Whether each value differs from the one before. The first always does."""
    return np.concatenate([np.ones_like(values[:1], dtype=bool), values[1:] != values[:-1]])


def _other_periods(site: Site) -> list[tuple[Period, ...]]:
    each = *(battery.discharge_hours for battery in site.batteries), *(unit.quiet_hours for unit in site.generators)
    return [periods for periods in each if periods]


def _attendants_changes(site: Site, start: float, end: float) -> list[float]:
    attendants = filter(None, map(site.attendant, site.generators))
    return [at for attendant in attendants for at in attendant.changes_between(start, end, site.zone)]


def _changes(basis: Basis, start: float, end: float) -> list[float]:
    site = basis.site
    found = site.grid.changes_between(start, end, site.zone) if site.grid else []
    return found + [at for periods in _other_periods(site) for at in Periods(periods).edges(start, end, site.zone)]


def _edges(published: Timeline, start: float, end: float) -> Floats:
    if not published.until:
        return np.zeros(0)
    own = np.append(published.starts, published.until)
    days_beyond = np.arange(1, (end - published.until) // DAY_S + 2)
    repeats = own[own > published.until - DAY_S] + DAY_S * days_beyond[:, None]
    every = np.append(own, repeats)
    return every[(every > start) & (every < end)]


def _pieces(basis: Basis, edges: Floats, changes: Floats) -> Timetable:
    """A stage between each two edges. What the site file says is looked up once between each two of its `changes`."""
    site, state, slots, grid = basis.site, basis.state, basis.past.slots, basis.site.grid
    starts, ends, count = edges[:-1], edges[1:], len(edges) - 1
    middles, first_s = (starts + ends) / 2, slots.start(basis.past.now)
    in_slots = ((middles - first_s) // slots.length_s).astype(int)
    when = starts, ends, in_slots, in_slots, np.diff(in_slots, append=-1) != 0
    if grid is None:
        return Timetable(*when, np.zeros(count), np.zeros(count), np.zeros(count, bool), np.zeros((count, 0), bool))
    spells = changes.searchsorted(middles) - 1
    moments = [site.local(at) for at in ((changes + np.append(changes[1:], edges[-1])) / 2).tolist()]

    def stated(read: Callable[[datetime], object]) -> Floats:
        return np.array([read(moment) for moment in moments], dtype=float)[spells]

    def priced(published: Timeline, tariff: Callable[[datetime], float], has_tariff: bool) -> Floats:
        if not published.until or (has_tariff and published.is_stale(state.time)):
            return stated(tariff)
        prices = published.repeated(middles)
        return np.where(np.isnan(prices), stated(tariff), prices)

    price = priced(basis.prices, grid.price_at, bool(grid.tariff))
    if grid.has_blocks:
        price += stated(lambda at: band.surcharge(state.bill.import_kwh) if (band := grid.band_at(at)) else 0.0)
    export_price = priced(basis.export_prices, grid.export_price_at, bool(grid.export_tariff or grid.export_price))
    grid_up = stated(lambda at: grid.announced.hold(at.timestamp(), site.zone)) == 0
    billed = stated(lambda at: [charge.applies(at) for charge in grid.charges.values()]) > 0
    return Timetable(*when, price, export_price, grid_up, billed)
