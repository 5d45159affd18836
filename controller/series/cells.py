"""The values in one column: its numbers, the unit that they are in, and the range that they may have."""

import re
from collections import Counter
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.errors import InputError
from controller.files.numbers import (
    BLANKS,
    Numbers,
    comma_in_doubt,
    doubtful,
    mark_shown,
    mark_shown_elsewhere,
    not_a_number,
    other_mark,
    read_numbers,
    sample,
)
from controller.files.rows import plain_cell
from controller.files.sheet import Body
from controller.files.table import key
from controller.series.columns import ELECTRIC, Unit, unit_called, unit_in_brackets, without_unit
from controller.series.counters import is_count, is_lifelong_count
from controller.series.flaws import Lined, Lines, forgive
from controller.series.header import Header, Heading, nearest_first
from controller.series.layout import Layout, Recipe
from controller.series.sources import ReadOptions, Source, Term, mostly
from controller.site.sources import SOURCE_COLUMNS
from controller.site.tank import Tank

_UNIT_HEADINGS = ("unit", "units", "uom", "unit_of_measurement", "einheit", "eenheid", "unité", "unidad", "unidade")
_ALL_ALIKE = 20
"""So many numbers that are spelt one way are no accident."""
_TRUTH = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}

_MOST_KW = 1e7
_IDLE_SHARE = 0.02
"""Of its peak, which an idle inverter may draw."""
_FEW_WATTS = 60
"""A sensor of a site's power that never reads more than this is in kW."""
_EITHER_WAY = ("battery_kw", "grid_kw", "price", "export_price")
_SOURCES = (*SOURCE_COLUMNS, "renewable_kw", "generator_kw")
_SOUNDS_COUNTED = re.compile(r"energ|today|daily|yield|total|reading|count|cumul|stand|index|^e_day$|^meter$")
_SOUNDS_LIKE_ENERGY = re.compile(r"energ|consum|usage|verbr")

_OVER_FULL = 1.05
"""Gauges read a little past their end."""


def unit_columns(header: Header) -> list[Heading]:
    """Those that are headed so, or else those that describe each row, as `Import (kWh)` does."""
    headed = [heading for heading in header.headings if heading.key in _UNIT_HEADINGS]
    return (headed or [heading for heading in header.headings if mostly(header, heading, unit_in_brackets)])[:4]


class ColumnValues(NamedTuple):
    values: Floats
    empty: Flags
    unit: Unit | None
    """The unit that the file states, if it does."""


class Cells:
    def __init__(self, header: Header, layout: Layout, body: Body, measured: set[int], options: ReadOptions) -> None:
        """`measured` are the columns that hold readings."""
        self._header, self._layout, self._body, self._options = header, layout, body, options
        self._measured = measured
        self._numbers: dict[int, Numbers] = {}

    def logging(self) -> Flags:
        """The rows that have any reading."""
        return np.asarray(np.logical_or.reduce([self._body.columns[at] != "" for at in self._measured]))

    def numbers(self, term: Term, rows: Ints, notes: list[str]) -> ColumnValues:
        heading, texts = term.heading, self._body.columns[term.heading.at]
        whole = self._column(heading, notes)
        values, unreadable = whole.values[rows], whole.unreadable[rows]
        empty, unit = np.isnan(values) & ~unreadable, None
        for text, flags in sorted(whole.units.items(), key=lambda each: -int(each[1][rows].sum())):
            own, has_it = unit_called(text), flags[rows]
            unit = unit or (own if has_it.any() else None)
            if own and unit and own.kind == unit.kind:
                values[has_it] *= own.scale / unit.scale
            else:
                values[has_it], unreadable[has_it] = np.nan, True

        forgive(unreadable, lambda row: not_a_number(self._body.place(rows[row], term.label), texts[rows[row]]), notes)
        if term.factor:
            values *= self._factor(term.factor, notes)[rows]
        return ColumnValues(
            values, empty, unit or heading.unit or self._unit_beside(heading, rows) or without_unit(term.key)[1]
        )

    def _column(self, heading: Heading, notes: list[str]) -> Numbers:
        if heading.at not in self._numbers:
            self._numbers[heading.at] = read_numbers(self._body.columns[heading.at], self._decimal_mark(heading, notes))
        return self._numbers[heading.at]

    def _factor(self, heading: Heading, notes: list[str]) -> Floats:
        """The highest of its parts: a voltage, or else 1 for a switch that is closed."""
        values: Floats = np.fmax.reduce([self._column(part, notes).values for part in heading.parts or [heading]])
        return _live_volts(values) if heading.unit and heading.unit.kind == "voltage" else np.sign(values)

    def flags(self, term: Term, rows: Ints, recipe: Recipe, notes: list[str]) -> Floats:
        if recipe.above is not None:
            values = self.numbers(term, rows, notes).values
            return np.where(np.isnan(values), np.nan, values > recipe.above)
        texts: list[str] = self._body.columns[term.heading.at][rows].tolist()
        words = {key(word): flag for word, flag in (recipe.words or _TRUTH).items()}
        spelt = {text: key(re.sub(r"[.,]0+$", "", text)) for text in set(texts)}
        values = np.array([words.get(spelt[text], np.nan) for text in texts], dtype=float)

        def neither(row: int) -> InputError:
            place = self._body.place(int(rows[row]), term.label)
            return InputError(place, f"{texts[row][:40]!r} is neither 1 nor 0", "Use 1 or 0.")

        if not recipe.words:
            is_filled = np.array([spelt[text] not in ("", "unavailable", "unknown", "nan") for text in texts])
            forgive(np.isnan(values) & is_filled, neither, notes)
        return values

    def _unit_beside(self, own: Heading, rows: Ints) -> Unit | None:
        """In the nearest column of units, which as a rule follows its numbers."""
        for heading in nearest_first(unit_columns(self._header), own)[:1]:
            texts = Counter(self._body.columns[heading.at][rows].tolist())
            filled = [plain_cell(text) for text in texts if text.lower() not in BLANKS]
            units = {unit_called(text) or unit_in_brackets(text) for text in filled}
            if len(units) > 1:
                remedy = "Choose rows of one unit with `where` in simulation.columns."
                raise InputError(
                    self._body.path, f"its rows are in several units: {', '.join(list(texts)[:8])}", remedy
                )
            return next(iter(units), None)
        return None

    def _decimal_mark(self, heading: Heading, notes: list[str]) -> str:
        figures = sample(self._body.columns[heading.at])
        is_in_watts = heading.unit is not None and heading.unit.scale < 1
        are_whole = is_in_watts and self._layout.whole_watts and doubtful(figures)
        shown = mark_shown(text for text in figures if not (are_whole and text.endswith((".0", ",0"))))
        if mark := self._options.settings.decimal_mark or shown:
            return mark
        if not (unsure := doubtful(figures)):
            return "."
        written = "," if "," in unsure[0] else "."
        other = other_mark(written)
        if are_whole:
            return other
        elsewhere = [text for at in self._measured for text in sample(self._body.columns[at])]
        if mark := mark_shown(elsewhere) or mark_shown_elsewhere(chain.from_iterable(self._header.first_rows)):
            return mark
        # A file spells all its columns one way, so one that shows the way speaks for the rest.
        columns = {own: sample(self._body.columns[own.at]) for own in self._header.headings if own.at in self._measured}
        if any(self._groups_thousands(cells, written, own.unit) for own, cells in columns.items() if doubtful(cells)):
            notes.append(f"Numbers such as {unsure[0]} are taken to be in thousands (see simulation.decimal_mark).")
            return other
        if written == ".":
            if is_in_watts or self._header.sheet.separator == ";":
                notes.append(f"The point in {unsure[0]} is taken as a decimal mark (see simulation.decimal_mark).")
            return "."
        if self._header.sheet.separator == ";" and not is_in_watts and len(unsure) == len(figures) >= _ALL_ALIKE:
            notes.append(f"The comma in {unsure[0]} is taken as a decimal mark (see simulation.decimal_mark).")
            return ","
        remedy = "Say which with simulation.decimal_mark."
        raise comma_in_doubt(self._body.columns[heading.at], lambda row: self._body.place(row, heading.key), remedy)

    def _groups_thousands(self, figures: list[str], written: str, unit: Unit | None) -> bool:
        """Whole numbers in the hundreds beside 1.234, and never 1234, leave little doubt. Nor do watts to 3 places."""
        whole = [abs(int(text)) for text in figures if re.fullmatch(r"-?[0-9]{1,9}", text)]
        in_hundreds = sum(100 <= number < 1000 for number in whole)
        is_continental = self._header.sheet.separator == ";"
        has_decimal_comma = is_continental or written == ","
        is_likely = has_decimal_comma or (unit is not None and unit.scale < 1)
        is_in_watts = unit is not None and unit.name == "W"
        are_watts = has_decimal_comma and is_in_watts and len(figures) >= _ALL_ALIKE
        are_small = all(abs(float(text.replace(",", "."))) < 100 for text in doubtful(figures))
        whole_ones_fit = (in_hundreds >= 3 or are_watts) and max(whole, default=0) < 1000
        return is_likely and are_small and whole_ones_fit


def _live_volts(values: Floats) -> Floats:
    """A battery monitor that is not answering is logged as 0 V."""
    return np.where(values > 0, values, np.nan)


def stated_unit(path: Path, layout: Layout, source: Source, term: Term, in_file: Unit | None) -> Unit | None:
    """By the column's own setting, by the file, or by the file's vendor."""
    if in_file and in_file is term.heading.unit and in_file.name in ("L", "m"):
        in_file = None  # The L of `Phase L`, say.
    unit = unit_called((source.choice and source.choice.unit) or "") or in_file
    if unit and unit.kind in ELECTRIC:
        return unit
    below = [key(cell) and cell for cell in term.heading.below]
    said_below = below[0] if len(below) == 1 and not term.factor else ""
    if foreign := unit.name if unit else said_below:
        remedy = "Give it in W, kW, Wh or kWh, or state its `unit` in simulation.columns."
        raise InputError(path, f"'{term.label}' is in {foreign}", remedy)
    laid_out = (way for ways in layout.columns.values() for way in ways if way.unit)
    own = (way for way in laid_out if any(map(term.heading.fits, (*way.one, *way.all, *way.any))))
    vendors = source.recipe.unit or next((way.unit for way in own if layout.marks), None)
    return unit_called(vendors or "")


def likely_unit(
    path: Path, layout: Layout, source: Source, term: Term, in_order: Floats, sites: str | None
) -> tuple[str, bool]:
    """For a column that states none, and whether it is only assumed. `sites` is simulation.unit."""
    # A clear morning's power rises as steadily as a count does, so the name has a say.
    looks_counted = is_count(in_order) if _SOUNDS_COUNTED.search(term.label) else _is_long_count(in_order)
    is_counted = looks_counted and "power" not in term.label
    # One unit cannot speak for a file that has sensors of both power and energy.
    is_other_sensor = is_counted and layout.only_changes and not (sites or "h").endswith("h")
    if sites and not is_other_sensor:
        return sites, False
    if over_its_group := unit_in_brackets(term.heading.above):
        return over_its_group.name, True
    if is_counted:
        return "kWh", True
    if layout.only_changes:
        return "kW" if np.nanmax(np.abs(in_order), initial=0.0) < _FEW_WATTS else "W", True
    # Whoever names a column has seen its numbers, and is told what is assumed of them.
    sounds_like_energy = source.choice is None and _SOUNDS_LIKE_ENERGY.search(term.label) and "power" not in term.label
    if sounds_like_energy or term.label in ("energy", "consumption"):
        raise InputError(path, f"'{term.label}' may be in kW or in kWh", "Say which with simulation.unit.")
    return "kW", True


def _is_long_count(in_order: Floats) -> bool:
    return is_lifelong_count(in_order) and bool(np.nanquantile(in_order, 0.1) > np.nanquantile(in_order, 0.9) / 2)


def unchanged(seconds: Floats, values: Floats, longest_s: float) -> Floats:
    """Each row's last reading, where the next follows it soon enough."""
    order = np.argsort(seconds, kind="stable")
    known = order[~np.isnan(values[order])]
    if len(known) < 2:
        return values
    after = np.clip(np.searchsorted(seconds[known], seconds), 1, len(known) - 1)
    before_s, after_s = seconds[known[after - 1]], seconds[known[after]]
    is_between = (before_s <= seconds) & (seconds <= after_s) & (after_s - before_s <= longest_s)
    return np.where(is_between, values[known[after - 1]], np.nan)


def in_range(name: str, term: Term, lines: Lines, values: Floats, may_be_negative: bool, notes: list[str]) -> Floats:
    """Not for one part of a sum, which may run either way, as a phase with an inverter on it does."""
    signed = term.sign * values
    if name in _SOURCES and (signed < 0).any():
        idle = (signed < 0) & (signed > -_IDLE_SHARE * np.nanmax(signed))
        values = np.where(idle, 0.0, values)
        notes += [f"{idle.sum()} slightly negative values of {name} count as 0."] if idle.any() else []
    wrong = (np.abs(values) > _MOST_KW) | ((term.sign * values < 0) & (name not in _EITHER_WAY and not may_be_negative))

    def out_of_range(row: int) -> InputError:
        remedy = "Give power as a positive number of kW, or turn a column's sign with a minus in simulation.columns."
        return InputError(lines.place(row, term.label), f"{values[row]:g} is out of range", remedy)

    forgive(wrong, out_of_range, notes)
    return np.where(wrong, np.nan, values)


def as_state(
    name: str,
    label: str,
    lines: Lined,
    values: Floats,
    unit: Unit | None,
    in_percent: bool,
    tanks: tuple[Tank, ...],
    notes: list[str],
) -> Floats:
    if name == "soc":
        if unit and unit.kind != "share":
            raise InputError(lines.path, f"'{label}' is in {unit.name}", "Give the charge in percent.")
        scale, most = 0.01 if in_percent else _share_scale(values), _OVER_FULL
        how = "in percent" if scale < 1 else "as a fraction"
    elif name == "battery_v":
        if unit and unit.kind != "voltage":
            raise InputError(lines.path, f"'{label}' is in {unit.name}", "Give the battery's voltage in V.")
        values, scale, most, how = _live_volts(values), 1.0, np.inf, "in V"
    else:
        scale, most = _litres_each(label, lines, values, unit, tanks), np.inf
        how = f"in {unit.name}" if unit else "in litres, by assumption"
    if label != name:
        notes.append(f"{name} is read from '{label}', {how}.")
    wrong = (values < 0) | (values * scale > most)
    remedy = "Leave a missing value empty."
    forgive(wrong, lambda row: InputError(lines.place(row, label), f"{values[row]:g} is out of range", remedy), notes)
    return np.where(wrong, np.nan, np.minimum(values * scale, 1.0 if name == "soc" else np.inf))


def _share_scale(values: Floats) -> float:
    """A spreadsheet keeps 50 % as 0.5, under a heading that says percent."""
    return 0.01 if np.nanquantile(values, 0.95, method="lower") > _OVER_FULL else 1.0


def _litres_each(label: str, lines: Lined, values: Floats, unit: Unit | None, tanks: tuple[Tank, ...]) -> float:
    if unit is None or unit.kind == "volume":
        return unit.scale if unit else 1.0
    if unit.kind == "share" and len(tanks) == 1:
        return _share_scale(values) * tanks[0].full_l
    if unit.kind == "height" and len(tanks) == 1 and tanks[0].height_m:
        return tanks[0].litres_at(unit.scale)
    remedy = "Give it in litres, or list one tank in the site file, with `height_m` if the level is a height."
    raise InputError(lines.path, f"'{label}' is in {unit.name}", remedy)
