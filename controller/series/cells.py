"""The numbers in a file's columns, and the unit that they are in."""

import re
from collections import Counter
from itertools import chain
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
from controller.series.flaws import forgive
from controller.series.header import Header, Heading, nearest_first
from controller.series.layout import Layout, Recipe
from controller.series.sources import Term
from controller.series.time_columns import mostly
from controller.series.units import Unit, unit_called, unit_in_brackets, without_unit
from controller.series.wish import Wish

_UNIT_HEADINGS = ("unit", "units", "uom", "unit_of_measurement", "einheit", "eenheid", "unité", "unidad", "unidade")
_ALL_ALIKE = 20
"""So many numbers that are spelt one way are no accident."""
_TRUTH = {"1": True, "true": True, "yes": True, "on": True, "0": False, "false": False, "no": False, "off": False}


def unit_columns(header: Header) -> list[Heading]:
    """Those that are headed so, or else those that describe each row, as `Import (kWh)` does."""
    headed = [heading for heading in header.headings if heading.key in _UNIT_HEADINGS]
    return (headed or [heading for heading in header.headings if mostly(header, heading, unit_in_brackets)])[:4]


class Read(NamedTuple):
    values: Floats
    empty: Flags
    unit: Unit | None
    """As the file states it."""


class Cells:
    def __init__(self, header: Header, layout: Layout, body: Body, measured: set[int], wish: Wish) -> None:
        """`measured` are the columns that hold readings."""
        self._header, self._layout, self._body, self._wish = header, layout, body, wish
        self._measured = measured
        self._numbers: dict[int, Numbers] = {}

    def logging(self) -> Flags:
        """The rows that have any reading."""
        return np.asarray(np.logical_or.reduce([self._body.columns[at] != "" for at in self._measured]))

    def numbers(self, term: Term, rows: Ints, notes: list[str]) -> Read:
        heading, texts = term.heading, self._body.columns[term.heading.at]
        if heading.at not in self._numbers:
            self._numbers[heading.at] = read_numbers(texts, self._decimal_mark(heading, notes))
        whole = self._numbers[heading.at]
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
        return Read(
            values, empty, unit or heading.unit or self._unit_beside(heading, rows) or without_unit(term.key)[1]
        )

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
        if mark := self._wish.settings.decimal_mark or shown:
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
