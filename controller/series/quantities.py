"""Turns the columns that make up one quantity into means over steps, or into readings of a state."""

import re
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.errors import InputError
from controller.series.cells import Cells, Read
from controller.series.counters import is_count, is_lifelong_count, never_falls
from controller.series.flaws import Lines, forgive
from controller.series.header import listed
from controller.series.layout import Layout
from controller.series.pace import starts_of
from controller.series.sources import Source, Term
from controller.series.states import as_state
from controller.series.steps import Steps, as_power, fill, find_steps, on_steps, row_lengths_s
from controller.series.stretch import Readings, Stretch, span_of
from controller.series.timing import Timing, too_short
from controller.series.units import ELECTRIC, Unit, unit_called
from controller.series.wish import Wish
from controller.units import DAY_S, HOUR_S

_MOST_KW = 1e7
_IDLE_SHARE = 0.02
"""Of its peak, which an idle inverter may draw."""
_MOST_METER_STEPS = 50_000_000
_EITHER_WAY = ("battery_kw", "grid_kw", "price", "export_price")
_SOURCES = ("pv_kw", "wind_kw", "hydro_kw", "renewable_kw", "generator_kw")
_SOUNDS_COUNTED = re.compile(r"energ|today|daily|yield|total|reading|count|cumul|stand|index")
_MOST_SHOWN = 6


class Empty(InputError):
    """A quantity's columns hold nothing, so that another way to get it may be tried."""


class Told(NamedTuple):
    """What was learnt of a quantity in reading it."""

    unit_assumed: bool
    row_s: float
    """How long most of its rows stand for."""


class _Term(NamedTuple):
    term: Term
    rows: Ints
    seconds: Floats
    read: Read


class Quantities:
    """Of one file."""

    def __init__(self, cells: Cells, timing: Timing, layout: Layout, wish: Wish) -> None:
        self._cells, self._timing, self._layout, self._wish = cells, timing, layout, wish
        self._body, self._logging = timing.body, cells.logging()
        self._seconds: dict[str, Floats] = {}
        self._steps: dict[tuple[str, bool, bool], Steps] = {}
        self._has_counters = False
        self.told: dict[str, Told] = {}
        self.notes: list[str] = []
        """On the times, which all the columns share."""

    def state(self, name: str, source: Source, notes: list[str]) -> Readings:
        terms = self._filled(name, source, notes)
        stated = source.choice and source.choice.unit
        each = []
        for term, rows, seconds, read in terms:
            unit = unit_called(stated or "") or read.unit or unit_called(source.recipe.unit or "")
            values = as_state(name, term.label, self._lines(rows), read.values, unit, self._wish.tanks, notes)
            each.append(self._readings(term, rows, seconds, term.sign * values))
        first = each[0]
        others = (np.interp(first.times, other.times, other.values, np.nan, np.nan) for other in each[1:])
        total = first.values + sum(others)
        return first._replace(values=total / len(each) if name == "soc" else total)

    def means(self, name: str, source: Source, notes: list[str]) -> dict[str, Stretch]:
        """By the part of the whole that each is, which for most is the one part called ''."""
        terms, parts = self._filled(name, source, notes), dict[str, list[Stretch]]()
        unit, kept_steps, own_notes = None, 0, list[str]()
        for each in terms:
            if source.of_meters and len(np.unique(each.seconds)) < 2:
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
        add = self._of_meters if source.of_meters else _added
        return {part: add(stretches, notes) for part, stretches in parts.items()}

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
                read = Read(values, np.isnan(values), None)
            else:
                read = self._cells.numbers(term, rows, notes)
            terms.append(_Term(term, rows, self._seconds[term.key], read))
        filled = [each for each in terms if not each.read.empty.all()]
        if not filled and self._empty_means(source) != "zero":
            raise Empty(self._body.path, f"the column {name} is empty", "Fill it in or remove it.")
        return filled or terms

    def _empty_means(self, source: Source) -> str:
        own = source.choice and source.choice.empty_cells
        return own or self._wish.settings.empty_cells or source.recipe.empty or self._layout.empty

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
        """Of the whole file."""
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
        in_order = values[np.unique(seconds, return_index=True)[1]]
        unit, assumed = self._unit(name, source, each, in_order)
        counter = self._is_counter(source, unit, in_order)
        values = (np.abs(values) if source.recipe.unsigned else values) * (unit.scale if unit else 1.0)
        if not counter and name.endswith("_kw"):
            values = self._with_empty_cells(source, each._replace(read=Read(values, empty, unit)))
        self._refuse_if_mostly_empty(name, source, each, np.isnan(values) & empty, counter)
        if self._layout.only_changes and (end := self._end(seconds, rows)) > seconds.max():
            last = int(seconds.argmax())
            rows, seconds, values = (
                np.append(rows, rows[last]),
                np.append(seconds, end),
                np.append(values, values[last]),
            )
        lines = self._lines(rows)
        values = _in_range(name, term, lines, values, len(source.terms) == 1 and not counter, notes)
        holes_allowed = self._wish.holes_allowed or source.of_meters or counter or name not in self._wish.names[:1]
        steps = self._steps_of(term, rows, seconds, self._timing.marks_end and not counter, holes_allowed)
        if unit and unit.kind == "energy":
            longest_s = DAY_S if self._layout.only_changes else HOUR_S
            label = term.heading.key if source.of_meters else term.label
            values = as_power(lines, label, steps, values, notes, counter, longest_s)
        if self._layout.only_changes and name.endswith("_kw"):
            # Only a source at rest reads the same for a whole day. For any other the logger was off.
            values = np.where((row_lengths_s(steps) > DAY_S) & (values != 0), np.nan, values)
        placed = on_steps(lines, term.label, steps, values, notes)
        self.told[name] = Told(assumed, float(np.median(row_lengths_s(steps))))
        return Stretch(steps.start, steps.step_s, term.sign * placed + 0.0), unit

    def _unit(self, name: str, source: Source, each: _Term, in_order: Floats) -> tuple[Unit | None, bool]:
        """And whether it is only assumed."""
        if not name.endswith("_kw"):
            return None, False
        term, stated, path = each.term, each.read.unit, self._body.path
        own = unit_called((source.choice and source.choice.unit) or "")
        foreign = term.heading.below[-1] if term.heading.below and not (own or stated) else ""
        if stated and stated.kind not in (*ELECTRIC, "apparent", "reactive", "voltage", "share"):
            stated = None  # The L of `Phase L`, say.
        if (unit := own or stated) and unit.kind in ELECTRIC:
            return unit, False
        if unit or (foreign and len(term.heading.below) == 1):
            cause = f"'{term.label}' is in {unit.name if unit else foreign}"
            raise InputError(path, cause, "Give it in W, kW, Wh or kWh, or state its `unit` in simulation.columns.")
        layouts = unit_called(source.recipe.unit or "")
        if layouts and self._layout.marks and not term.key:
            return layouts, False
        sites = unit_called(self._wish.settings.unit or "")
        is_counted = is_lifelong_count(in_order) or (_SOUNDS_COUNTED.search(term.label) and is_count(in_order))
        if sites and not (is_counted and sites.kind == "power" and self._layout.only_changes):
            return sites, False
        if is_counted:
            return unit_called("kWh"), True
        if not layouts and re.search(r"energ|consum|usage|verbr|zużycie", term.label) and "power" not in term.label:
            raise InputError(path, f"'{term.label}' may be in kW or in kWh", "Say which with simulation.unit.")
        return layouts or unit_called("W" if self._layout.only_changes else "kW"), True

    def _is_counter(self, source: Source, unit: Unit | None, in_order: Floats) -> bool:
        if unit is None or unit.kind != "energy":
            return False
        for said in (source.choice and source.choice.counter, source.recipe.counter):
            if said is not None:
                return bool(said)
        # Beside one count, a column that stands still is another, of something that was hardly used.
        stands_still = (self._has_counters or self._layout.only_changes) and never_falls(in_order)
        counter = stands_still or is_count(in_order)
        self._has_counters |= counter
        return counter

    def _with_empty_cells(self, source: Source, each: _Term) -> Floats:
        (values, empty, _), logging = each.read, self._logging[each.rows]
        if not empty.any():
            return values
        if self._layout.unchanged_for_s:
            values = np.where(empty & logging, _unchanged(each.seconds, values, self._layout.unchanged_for_s), values)
        means = self._empty_means(source)
        is_zero = empty & np.isnan(values) & (logging if means == "no-flow" else means == "zero")
        return np.where(is_zero, 0.0, values)

    def _refuse_if_mostly_empty(self, name: str, source: Source, each: _Term, empty: Flags, counter: bool) -> None:
        """The sun's column may be empty all night, and is judged once it is known when that is."""
        is_spared = self._wish.empty_cells_allowed or source.of_meters or counter or self._layout.only_changes
        if empty.mean() > 0.5 and not is_spared and name != "pv_kw":
            cause = f"{empty.mean():.0%} of the cells of '{each.term.label}' are empty, so most of {name} is missing"
            remedy = (
                "If an empty cell means zero, set simulation.empty_cells: zero. Else keep a stretch that is filled."
            )
            raise Empty(self._body.path, cause, remedy)

    def _of_meters(self, meters: list[Stretch], notes: list[str]) -> Stretch:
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
            fill(self._body, "", values, span.step_s, [])
            total[own] += values
        if filled:
            notes.append(f"{filled:,} readings that single meters missed repeat that meter's day before.")
        if expected[1:-1].size and expected[1:-1].min() < expected.max():
            notes.append("Some meters begin late or end early, and count as nothing outside their own rows.")
        return Stretch(span.start, span.step_s, np.where((2 * heard >= expected) & (heard > 0), total, np.nan))

    def _read_from(self, name: str, source: Source, terms: list[Term], unit: Unit | None) -> list[str]:
        signs = {(term.heading.key if source.of_meters else term.label): term.sign for term in terms}
        if list(signs) == [name] and (unit is None or unit.name == "kW"):
            return []
        added = listed(label for label, sign in signs.items() if sign > 0)
        taken = listed(label for label, sign in signs.items() if sign < 0)
        what = f"{added} less {taken}" if added and taken else added or f"{taken} with its sign turned"
        assumed = ", by assumption (see simulation.unit)" if self.told[name].unit_assumed else ""
        return [f"{name} is read from {what}" + (f", in {unit.name}{assumed}." if unit else ".")]


def _added(stretches: list[Stretch], notes: list[str]) -> Stretch:
    if len(stretches) == 1:
        return stretches[0]
    span = span_of([stretch.span for stretch in stretches])
    return Stretch(span.start, span.step_s, np.sum([stretch.onto(span) for stretch in stretches], axis=0))


def _unchanged(seconds: Floats, values: Floats, longest_s: float) -> Floats:
    """Each row's last reading, where the next follows it soon enough."""
    order = np.argsort(seconds, kind="stable")
    known = order[~np.isnan(values[order])]
    if len(known) < 2:
        return values
    after = np.clip(np.searchsorted(seconds[known], seconds), 1, len(known) - 1)
    before_s, after_s = seconds[known[after - 1]], seconds[known[after]]
    is_between = (before_s <= seconds) & (seconds <= after_s) & (after_s - before_s <= longest_s)
    return np.where(is_between, values[known[after - 1]], np.nan)


def _in_range(name: str, term: Term, lines: Lines, values: Floats, is_whole: bool, notes: list[str]) -> Floats:
    """One part of a sum may run either way, as a phase with an inverter on it does."""
    sign = term.sign if is_whole else 1
    if name in _SOURCES and is_whole and (sign * values < 0).any():
        idle = (sign * values < 0) & (sign * values > -_IDLE_SHARE * np.nanmax(sign * values))
        values = np.where(idle, 0.0, values)
        notes += [f"{idle.sum()} slightly negative values of {name} count as 0."] if idle.any() else []
    if not is_whole:
        return values
    wrong = (np.abs(values) > _MOST_KW) | ((sign * values < 0) & (name not in _EITHER_WAY))

    def out_of_range(row: int) -> InputError:
        remedy = "Give power as a positive number of kW, or turn a column's sign with a minus in simulation.columns."
        return InputError(lines.place(row, term.label), f"{values[row]:g} is out of range", remedy)

    forgive(wrong, out_of_range, notes)
    return np.where(wrong, np.nan, values)
