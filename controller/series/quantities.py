"""Turns the columns and meters that make up one quantity into means over steps, or into readings of a state."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.errors import InputError
from controller.series.cells import Cells, ColumnValues, as_state, in_range, likely_unit, stated_unit, unchanged
from controller.series.columns import Unit, unit_called
from controller.series.counters import is_count, is_lifelong_count, never_falls, only_rises
from controller.series.flaws import Lined, Lines
from controller.series.header import listed
from controller.series.layout import Layout
from controller.series.model import Readings, Stretch, span_of
from controller.series.parts import MEANS_OF_PARTS
from controller.series.sources import ReadOptions, Source, Term
from controller.series.steps import (
    Steps,
    as_power,
    fill,
    find_steps,
    on_steps,
    row_lengths_s,
    starts_of,
    until_the_next_row,
    without_closing_reading,
)
from controller.series.timing import Timing, too_short
from controller.units import DAY_S, HOUR_S

_MOST_METER_STEPS = 50_000_000
_MOST_SHOWN = 6
_SUN_SPREAD_S = 3 * HOUR_S
"""The sun's energy is not spread evenly over a longer wait for a reading, which might span a night."""


class EmptyColumns(InputError):
    """A quantity's columns hold nothing, so that another way to get it may be tried."""


class RowFacts(NamedTuple):
    """What was learnt of a quantity in reading it."""

    unit_assumed: bool
    row_s: float
    """How long most of its rows stand for."""


class _Term(NamedTuple):
    term: Term
    rows: Ints
    seconds: Floats
    read: ColumnValues

    @property
    def in_order(self) -> Floats:
        """One value for each distinct time. Most files need no sorting, which is slow for a year of minutes."""
        if (np.diff(self.seconds) > 0).all():
            return self.read.values
        return np.asarray(self.read.values[np.unique(self.seconds, return_index=True)[1]])


class Quantities:
    """Reads the quantities of one file, which share its times and steps."""

    def __init__(self, cells: Cells, timing: Timing, layout: Layout, options: ReadOptions) -> None:
        self._cells, self._timing, self._layout, self._options = cells, timing, layout, options
        self._body, self._logging = timing.body, cells.logging()
        self._seconds: dict[str, Floats] = {}
        self._steps: dict[tuple[str, bool, bool], Steps] = {}
        self._has_counters = False
        self.facts: dict[str, RowFacts] = {}
        self.notes: list[str] = []
        """Notes on the times, which all the columns share."""

    def state(self, name: str, source: Source, notes: list[str]) -> Readings:
        terms = self._filled(name, source, notes)
        stated = source.choice and source.choice.unit
        each = []
        for term, rows, seconds, read in terms:
            unit = unit_called(stated or "") or read.unit or unit_called(source.recipe.unit or "")
            # On a day with a flat battery, percent could not be told from a fraction.
            in_percent = source.recipe.unit == "%"
            values = as_state(
                name, term.label, self._lines(rows), read.values, unit, in_percent, self._options.tanks, notes
            )
            if np.isnan(values).all():
                raise EmptyColumns(self._body.path, f"the column {name} has no sound value", "Fill it in or remove it.")
            each.append(self._readings(term, rows, seconds, term.sign * values))
        first = each[0]
        others = (np.interp(first.times, other.times, other.values, np.nan, np.nan) for other in each[1:])
        total = first.values + sum(others)
        return first._replace(values=total / len(each) if name in MEANS_OF_PARTS else total)

    def means(self, name: str, source: Source, notes: list[str]) -> dict[str, Stretch]:
        """A stretch for each part of a sum that may span several files. Most quantities have one part, called ''."""
        terms, parts = self._filled(name, source, notes), dict[str, list[Stretch]]()
        terms = terms if self._layout.unchanged_for_s else _taking_turns(terms, notes)
        if len(terms) > 1 and all(never_falls(each.in_order) for each in terms):
            # A few rows do not show that one column is a count, but several columns that never fall do.
            self._has_counters |= any(only_rises(each.in_order) for each in terms)
        unit, kept_steps, own_notes = None, 0, list[str]()
        for each in _counts_first(terms):
            if source.of_meters and len(np.unique(each.seconds)) < 2:
                own_notes.append(f"The meter {each.term.key[:40]!r} has one row only, which is left out.")
                continue
            stretch, unit = self._stretch(name, source, each, own_notes)
            parts.setdefault(each.term.part, []).append(stretch)
            kept_steps += len(stretch.values)
            if kept_steps > _MOST_METER_STEPS:
                cause = f"its meters have more than {_MOST_METER_STEPS:,} steps between them"
                raise InputError(self._body.path, cause, "Split it into shorter periods, and list them all.")
        if not parts:
            raise too_short(self._body)
        notes += self._read_from(name, source, [each.term for each in terms], unit)
        notes += list(dict.fromkeys(own_notes))[: _MOST_SHOWN if len(terms) > 1 else None]
        if source.of_meters:
            return {part: _sum_of_meters(self._body, meters, notes) for part, meters in parts.items()}
        return {part: _sum_of_columns(stretches, name in MEANS_OF_PARTS) for part, stretches in parts.items()}

    def _lines(self, rows: Ints) -> Lines:
        return Lines(self._body.path, self._body.lines[rows])

    def _filled(self, name: str, source: Source, notes: list[str]) -> list[_Term]:
        """The terms that have any numbers. A log keeps columns for phases and devices that a site lacks."""
        terms = []
        for term in source.terms:
            rows = np.arange(len(self._body)) if term.rows is None else term.rows
            if term.key not in self._seconds:
                self._seconds[term.key] = self._timing.seconds(rows, self.notes)
            if name == "grid_available":
                values = self._cells.flags(term, rows, source.recipe, notes)
                read = ColumnValues(values, np.isnan(values), None)
            else:
                read = self._cells.numbers(term, rows, notes)
            terms.append(_Term(term, rows, self._seconds[term.key], read))
        filled = [each for each in terms if not np.isnan(each.read.values).all()]
        if not filled and (self._empty_means(source) != "zero" or not name.endswith("_kw")):
            raise EmptyColumns(self._body.path, f"the column {name} is empty", "Fill it in or remove it.")
        return filled or terms

    def _empty_means(self, source: Source) -> str:
        own = source.choice and source.choice.empty_cells
        return own or self._options.settings.empty_cells or source.recipe.empty or self._layout.empty

    def _readings(self, term: Term, rows: Ints, seconds: Floats, values: Floats) -> Readings:
        if self._layout.states_at != "time":
            share = 1.0 if self._layout.states_at == "end" else 0.5
            seconds = seconds + share * row_lengths_s(self._steps_of(term, rows, seconds, False, True))
        held = self._layout.only_changes
        kept = np.ones(len(values), dtype=bool) if held else ~np.isnan(values)
        times, first = np.unique(seconds[kept], return_index=True)
        values = values[kept][first]
        if held and (end := self._end(seconds, rows)) > times[-1]:
            times, values = np.append(times, end), np.append(values, values[-1])
        return Readings(times, values, held)

    def _end(self, seconds: Floats, rows: Ints) -> float:
        """The time of the whole file's last row, in UTC seconds."""
        clock_s = self._timing.stamps.clock_s
        return float(seconds.max() + clock_s.max() - clock_s[rows].max())

    def _steps_of(self, term: Term, rows: Ints, seconds: Floats, from_ends: bool, holes_allowed: bool) -> Steps:
        if len(seconds) < 2:
            raise too_short(self._body)
        which = (term.key, from_ends, holes_allowed)
        if which not in self._steps:
            starts = starts_of(seconds) if from_ends else seconds
            only_changes = self._layout.only_changes
            self._steps[which] = find_steps(self._lines(rows), starts, self.notes, holes_allowed, only_changes)
        return self._steps[which]

    def _stretch(self, name: str, source: Source, each: _Term, notes: list[str]) -> tuple[Stretch, Unit | None]:
        term, rows, seconds, (values, empty, _) = each
        in_order = each.in_order
        unit, assumed = self._unit(name, source, each, in_order)
        counter = self._is_counter(source, term, unit, in_order, notes)
        if assumed and not counter and np.ptp(seconds) > DAY_S and is_count(in_order):
            notes.append(f"'{term.label}' rises as a meter's running count does. If it is one, set its unit to kWh.")
        values = (np.abs(values) if source.recipe.unsigned else values) * (unit.scale if unit else 1.0)
        values = np.maximum(values, 0.0) if source.recipe.one_way else values
        if not counter and name.endswith("_kw"):
            values = self._with_empty_cells(source, each._replace(read=ColumnValues(values, empty, unit)))
        self._refuse_if_mostly_empty(name, source, each, np.isnan(values) & empty, counter)
        if self._layout.only_changes:
            rows, seconds, values = self._held_to_the_end(rows, seconds, values)
        lines = self._lines(rows)
        if len(source.terms) == 1 and not counter:
            # One day's file is too little to judge a load by. That is done once the files are joined.
            may_be_negative = name == "load_kw" and self._options.one_of_several
            kind = "generator_kw" if name in self._options.engines else name
            values = in_range(kind, term, lines, values, may_be_negative, notes)
        sets_the_span = name in self._options.names[:1] and not source.of_meters
        holes_allowed = self._options.holes_allowed or counter or not sets_the_span
        steps = self._steps_of(term, rows, seconds, self._timing.marks_end and not counter, holes_allowed)
        if unit and unit.kind == "energy":
            longest_s = _SUN_SPREAD_S if name == "pv_kw" and not self._layout.only_changes else DAY_S
            label = term.heading.key if source.of_meters else term.label
            values = as_power(lines, label, steps, values, notes, counter, longest_s)
        self.facts[name] = RowFacts(assumed, float(np.median(row_lengths_s(steps))))
        if counter:
            steps = until_the_next_row(steps)
        if self._layout.only_changes and name.endswith("_kw"):
            # Only a source at rest reads the same for a whole day. For any other the logger was off.
            values = np.where((row_lengths_s(steps) > DAY_S) & (values != 0), np.nan, values)
        placed = on_steps(lines, term.label, steps, values, notes)
        if counter:
            placed = without_closing_reading(steps, placed)
        return Stretch(steps.start, steps.step_s, term.sign * placed + 0.0), unit

    def _held_to_the_end(self, rows: Ints, seconds: Floats, values: Floats) -> tuple[Ints, Floats, Floats]:
        """A sensor's last value stands for as long as the file's other sensors go on."""
        end, last = self._end(seconds, rows), int(seconds.argmax())
        if end <= seconds[last]:
            return rows, seconds, values
        return np.append(rows, rows[last]), np.append(seconds, end), np.append(values, values[last])

    def _unit(self, name: str, source: Source, each: _Term, in_order: Floats) -> tuple[Unit | None, bool]:
        """The column's unit, and whether it is only assumed."""
        if not name.endswith("_kw"):
            return None, False
        if stated := stated_unit(self._body.path, self._layout, source, each.term, each.read.unit):
            return stated, False
        likely, assumed = likely_unit(
            self._body.path, self._layout, source, each.term, in_order, self._options.settings.unit
        )
        return unit_called(likely), assumed

    def _is_counter(self, source: Source, term: Term, unit: Unit | None, in_order: Floats, notes: list[str]) -> bool:
        if unit is None or unit.kind != "energy":
            return False
        for said in (source.choice and source.choice.counter, source.recipe.counter):
            if said is not None:
                return bool(said)
        # Beside one count, a column that stands still is another, of something that was hardly used.
        stands_still = (self._has_counters or self._layout.only_changes) and never_falls(in_order)
        counter = stands_still or is_count(in_order)
        self._has_counters |= counter
        if not counter and only_rises(in_order):
            notes.append(
                f"'{term.label}' never falls, yet is taken as each step's own energy. "
                "If it is a running count, set `counter: true` for it in simulation.columns."
            )
        return counter

    def _with_empty_cells(self, source: Source, each: _Term) -> Floats:
        (values, empty, _), logging = each.read, self._logging[each.rows]
        if not empty.any():
            return values
        if longest_s := self._layout.unchanged_for_s:
            values = np.where(empty, unchanged(each.seconds, values, longest_s), values)
            logging = logging | ~np.isnan(unchanged(each.seconds, np.where(logging, 1.0, np.nan), longest_s))
        means = self._empty_means(source)
        is_zero = empty & np.isnan(values) & (logging if means == "no-flow" else means == "zero")
        return np.where(is_zero, 0.0, values)

    def _refuse_if_mostly_empty(self, name: str, source: Source, each: _Term, empty: Flags, counter: bool) -> None:
        """The sun's column may be empty all night, and is judged once it is known when that is."""
        is_spared = self._options.empty_cells_allowed or source.of_meters or counter or self._layout.only_changes
        if empty.mean() > 0.5 and not is_spared and name != "pv_kw":
            cause = f"{empty.mean():.0%} of the cells of '{each.term.label}' are empty, so most of {name} is missing"
            remedy = (
                "If an empty cell means zero, set simulation.empty_cells: zero. Else keep a stretch that is filled."
            )
            raise EmptyColumns(self._body.path, cause, remedy)

    def _read_from(self, name: str, source: Source, terms: list[Term], unit: Unit | None) -> list[str]:
        signs = {(term.heading.key if source.of_meters else term.label): term.sign for term in terms}
        if list(signs) == [name] and (unit is None or unit.name == "kW"):
            return []
        plus = listed(label for label, sign in signs.items() if sign > 0)
        minus = listed(label for label, sign in signs.items() if sign < 0)
        times = f" times {terms[0].factor.key!r}" if terms[0].factor else ""
        if plus and minus:
            what = f"{plus} less {minus}"
        else:
            what = plus + times if plus else f"{minus}{times} with its sign turned"
        assumed = ", by assumption (see simulation.unit)" if self.facts[name].unit_assumed else ""
        return [f"{name} is read from {what}" + (f", in {unit.name}{assumed}." if unit else ".")]


def _counts_first(terms: list[_Term]) -> list[_Term]:
    """An idle meter's count stands still, and is known for one only once a busy one has been read."""
    if len(terms) < 2 or not any(never_falls(each.in_order) for each in terms):
        return terms
    return sorted(terms, key=lambda each: not is_count(each.in_order))


def _taking_turns(terms: list[_Term], notes: list[str]) -> list[_Term]:
    """Of a meter's registers for day and night, each row fills one and leaves the other empty."""
    if len(terms) < 2 or any(each.term.key for each in terms):
        return terms
    filled = np.sum([~each.read.empty for each in terms], axis=0)
    if (filled == 1).mean() < 0.9 or any(is_lifelong_count(each.read.values) for each in terms):
        return terms
    notes.append(f"{listed(each.term.label for each in terms)} take turns, so an empty one counts as 0.")

    def with_zeros(read: ColumnValues) -> ColumnValues:
        is_anothers_turn = read.empty & (filled > 0)
        return ColumnValues(np.where(is_anothers_turn, 0.0, read.values), filled == 0, read.unit)

    return [each._replace(read=with_zeros(each.read)) for each in terms]


def _sum_of_columns(stretches: list[Stretch], as_mean: bool) -> Stretch:
    if len(stretches) == 1:
        return stretches[0]
    span = span_of([stretch.span for stretch in stretches])
    total = np.sum([stretch.onto(span) for stretch in stretches], axis=0)
    return Stretch(span.start, span.step_s, total / len(stretches) if as_mean else total)


def _sum_of_meters(lines: Lined, meters: list[Stretch], notes: list[str]) -> Stretch:
    """A meter counts from its first reading to its last. The sum is a gap where most of them are silent."""
    span, filled = span_of([meter.span for meter in meters]), 0
    total, expected, heard = np.zeros((3, span.size))
    for meter in meters:
        steps, values = meter.within(span)
        if not (known := np.flatnonzero(~np.isnan(values))).size:
            continue
        own, values = slice(steps.start + known[0], steps.stop), values[known[0] :].copy()
        expected[own] += 1
        heard[own] += ~np.isnan(values)
        filled += int(np.isnan(values[:-1]).sum())
        fill(lines, "", values, span.step_s, [])
        total[own] += values
    if filled:
        notes.append(f"{filled:,} readings that single meters missed repeat that meter's day before.")
    if expected[1:-1].size and expected[1:-1].min() < expected.max():
        notes.append("Some meters begin late or end early, and count as nothing outside their own rows.")
    return Stretch(span.start, span.step_s, np.where((2 * heard >= expected) & (heard > 0), total, np.nan))
