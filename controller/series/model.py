"""Values over time: a whole series, the means and readings that it is built from, and their move to other steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.site.settings import LOGGED_STATES

_DECIMALS = 7
"""A year's running total carries errors below this, which would turn an engine's 0 kW into a trickle."""
_BRIDGED_STEPS = 1.5

_FINEST_S = 900.0


class Doubt(NamedTuple):
    """Something in a log that physics rules out, and that has no one remedy."""

    key: str
    """`unlogged-source`, `unlogged-load`, `dead-sensor` or `sign`."""
    text: str
    """Whole sentences for a site's owner."""
    share: float = 0.0
    """Of the load's energy that is in doubt. 0 where that has no meaning."""


@dataclass(frozen=True)
class Series:
    start: float
    step_s: float
    columns: dict[str, Floats]
    measured: Flags
    """False for a step that the file left out, and that was filled in."""
    has_offsets: bool = False
    notes: tuple[str, ...] = ()
    """What was assumed or filled in."""
    meter_kw: Floats | None = None
    """By step and customer, where each one's own demand is known."""
    logged: dict[str, Floats] = field(default_factory=dict)
    """What the site did, with NaN for each gap.

    `generator_kw`, `battery_kw` (discharging) and `grid_kw` (importing) are means over the step, as are the site's
    `engine_columns`. `soc` (0 to 1), `tank_l` and `battery_v` are at the step's start.
    """
    doubts: tuple[Doubt, ...] = ()
    """Their texts are among the notes too."""

    def __len__(self) -> int:
        return len(self.measured)

    @property
    def end(self) -> float:
        return self.time(len(self))

    def time(self, index: int) -> float:
        return self.start + index * self.step_s

    def index(self, at: float) -> int:
        """The step that holds a moment."""
        return int((at - self.start + 1e-6) // self.step_s)

    def at_step(self, step_s: float) -> "Series":
        """The same energy in steps that divide this one."""
        parts = round(self.step_s / step_s)
        meter_kw = None if self.meter_kw is None else np.repeat(self.meter_kw, parts, axis=0)
        columns = {name: np.repeat(values, parts) for name, values in self.columns.items()}
        logged = {name: np.repeat(values, parts) for name, values in self.logged.items()}
        for name in logged.keys() & LOGGED_STATES:
            # A state was read at the start of the first part only.
            logged[name] = np.where(np.arange(len(logged[name])) % parts, np.nan, logged[name])
        measured = np.repeat(self.measured, parts)
        return replace(self, step_s=step_s, columns=columns, measured=measured, meter_kw=meter_kw, logged=logged)


class Span(NamedTuple):
    start: float
    step_s: float
    size: int

    @property
    def end(self) -> float:
        return self.start + self.size * self.step_s

    @property
    def starts(self) -> Floats:
        return np.asarray(self.start + self.step_s * np.arange(self.size, dtype=float))


def stretches(flags: Flags) -> tuple[Ints, Ints]:
    """For each unbroken run of true flags, its first step and the step after its last."""
    edges = np.diff(np.r_[0, flags.astype(np.int8), 0])
    return np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)


def span_of(spans: Sequence[Span]) -> Span:
    """One that covers them all, on the finest of their steps."""
    finest = min(spans, key=lambda span: span.step_s)
    before = int(np.ceil((finest.start - min(span.start for span in spans)) / finest.step_s - 1e-6))
    start = finest.start - before * finest.step_s
    return Span(start, finest.step_s, int(np.ceil((max(span.end for span in spans) - start) / finest.step_s - 1e-6)))


class Stretch(NamedTuple):
    """Means, with NaN for gaps."""

    start: float
    step_s: float
    values: Floats

    @property
    def span(self) -> Span:
        return Span(self.start, self.step_s, len(self.values))

    def within(self, span: Span) -> tuple[slice, Floats]:
        """The steps of `span` that this touches, and its means over them."""
        first = min(max(int((self.start - span.start) / span.step_s + 1e-6), 0), span.size)
        last = max(min(int(np.ceil((self.span.end - span.start) / span.step_s - 1e-6)), span.size), first)
        skipped = (span.start + first * span.step_s - self.start) / self.step_s
        if self.step_s == span.step_s and skipped == int(skipped) >= 0:
            return slice(first, last), self.values[int(skipped) :][: last - first]
        edges = span.start + span.step_s * np.arange(first, last + 1, dtype=float)
        return slice(first, last), averaged(
            self.span.starts, np.full(len(self.values), self.step_s), self.values, edges
        )

    def shares(self, span: Span, steps: slice) -> Floats:
        """How much of each of those steps this lasts for. Only the first and the last can be under 1."""
        edges = span.start + span.step_s * np.arange(steps.start, steps.stop + 1, dtype=float)
        return np.round(np.diff(np.clip(edges, self.start, self.span.end)) / span.step_s, 6)

    def onto(self, span: Span) -> Floats:
        values, (steps, own) = np.full(span.size, np.nan), self.within(span)
        values[steps] = own
        return values


def averaged(times: Floats, lengths_s: Floats, values: Floats, edges: Floats) -> Floats:
    """The mean between each pair of edges, of values that hold from their times for their lengths."""
    corners = np.column_stack([times, times + lengths_s]).ravel()

    def by_step(amounts: Floats) -> Floats:
        totals = np.concatenate([[0.0], np.cumsum(amounts)])
        at_corners = np.column_stack([totals[:-1], totals[1:]]).ravel()
        return np.asarray(np.diff(np.interp(edges, corners, at_corners)))

    covered_s = by_step(lengths_s * ~np.isnan(values))
    means = np.round(by_step(np.nan_to_num(values) * lengths_s) / np.maximum(covered_s, 1e-9), _DECIMALS)
    least = np.nanmin(values, initial=np.inf)
    return np.asarray(np.where(covered_s > 1e-3, np.maximum(means, least), np.nan))


class Readings(NamedTuple):
    """Of a state, such as a level, at distinct times in order."""

    times: Floats
    values: Floats
    held: bool = False
    """Each stands until the next, as where only changes are logged. NaN ends one."""

    def onto(self, span: Span) -> Floats:
        """At each step's start: between two readings that are close around it, or else one within half a step."""
        starts, times = span.starts, self.times
        before = np.clip(np.searchsorted(times, starts, "right") - 1, 0, None)
        after = np.minimum(before + 1, len(times) - 1)
        if self.held:
            return np.where((starts >= times[0]) & (starts <= times[-1]), self.values[before], np.nan)
        nearest = np.where(np.abs(times[after] - starts) < np.abs(starts - times[before]), after, before)
        late_s = times[nearest] - starts
        values = np.where((late_s >= -span.step_s / 2) & (late_s < span.step_s / 2), self.values[nearest], np.nan)
        is_between = (times[before] < starts) & (starts < times[after])
        is_bridged = is_between & (times[after] - times[before] <= _BRIDGED_STEPS * span.step_s)
        return np.where(is_bridged, np.interp(starts, times, self.values), values)


class Bins:
    """Means over equal spans of the clock. A step that is longer than they are is first cut into parts.

    Each part goes whole to one span. An audit's `Periods.means` splits rows exactly, but here a log whose clock is a
    few seconds off would then leave slivers of hours, in rows that no later import may write over.
    """

    def __init__(self, series: Series, length_s: float) -> None:
        self._parts = max(round(series.step_s / _FINEST_S), 1)
        self._part_s = series.step_s / self._parts
        numbers = (series.start + (np.arange(len(series) * self._parts) + 0.5) * self._part_s) // length_s
        self._bins = (numbers - numbers[0]).astype(np.int64)
        self.starts = (numbers[0] + np.arange(self._bins[-1] + 1)) * length_s

    def seconds(self, flags: Flags) -> Floats:
        return np.bincount(self._bins, np.repeat(flags, self._parts)) * self._part_s

    def sums(self, amounts: Floats) -> Floats:
        return np.bincount(self._bins, np.repeat(amounts, self._parts)) / self._parts

    def means(self, values: Floats) -> Floats:
        """NaN for one that holds nothing else."""
        sums = np.bincount(self._bins, np.repeat(np.nan_to_num(values), self._parts)) * self._part_s
        known_s = self.seconds(~np.isnan(values))
        return np.where(known_s > 0, sums / np.maximum(known_s, 1e-9), np.nan)
