"""The one reader of numbers in tables: with either decimal mark, grouped or not, and with or without a unit."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from math import nan
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.errors import InputError
from controller.files.rows import Texts, as_texts, plain_cell

BLANKS = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
_NOT_KNOWN = BLANKS | {"?", "unavailable", "unknown", "---", "nil", "undefined"}
"""What a log may show for a lost reading."""
_GROUPING = str.maketrans("", "", " '\N{RIGHT SINGLE QUOTATION MARK}")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_MILLIONS = re.compile(r"[+-]?\d{1,3}([.,])\d{3}(\1\d{3})+")
_DECIMALS = re.compile(r"[+-]?(?:\d{1,3}(?:[.,]\d{3})*|\d*)([.,])\d+(?:[eE][+-]?\d+)?")
_GROUPED = {
    # India groups by hundreds above the first thousand.
    ".": re.compile(r"[+-]?\d{1,3}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?\d{1,3}(\.\d{3})+(,\d*)?"),
}
"""By the decimal mark."""
_RAISED_DIGIT = re.compile(r"(?<=\d)[⁰¹²³⁴-⁹]")
_WITH_UNIT = re.compile(r"(.*\d)\s*((?:[^\W\d_]+3?|%))")
_LEDGER_MINUS = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_MOST_CHARACTERS = 400
"""More than any finite number has."""
_LARGEST = 1e18
"""Above any reading. Loggers write the largest float that they have for a lost one."""
_MOST_UNITS = 40
_SAMPLED = 5000


class Numbers(NamedTuple):
    values: Floats
    """NaN for a cell that is empty or unreadable."""
    unreadable: Flags
    units: dict[str, Flags]
    """The rows whose cells end in each unit."""


def sample(texts: Texts) -> list[str]:
    """The figures of cells from all along a column, which is enough to show how it spells its numbers."""
    filled = texts[texts != ""]
    return [_figures(text)[0] for text in dict.fromkeys(filled[:: len(filled) // _SAMPLED + 1].tolist())]


def mark_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark, where some cell leaves no doubt of it."""
    by_grouping = None
    for text in (_figures(cell)[0] for cell in cells):
        if (match := _DECIMALS.fullmatch(text)) and text.count(match[1]) == 1 and not _THOUSANDS.fullmatch(text):
            return match[1]
        if match := _MILLIONS.fullmatch(text):
            by_grouping = by_grouping or other_mark(match[1])
    return by_grouping


def mark_shown_elsewhere(cells: Iterable[str]) -> str | None:
    """For cells that may hold anything. One with several points is more likely a date or an address than a number."""
    return mark_shown(cell for cell in cells if cell.count(".") < 2 or "," in cell)


def other_mark(mark: str) -> str:
    return "." if mark == "," else ","


def doubtful(figures: list[str]) -> list[str]:
    """Those such as 1,234, whose mark may as well group thousands."""
    return [text for text in figures if _THOUSANDS.fullmatch(text)]


def comma_in_doubt(texts: Texts, place: Callable[[int], str], remedy: str) -> InputError:
    row = int(np.argmax(np.strings.find(texts, ",") >= 0))
    return InputError(place(row), f"the comma in {texts[row][:40]!r} may be a decimal mark or group thousands", remedy)


def not_a_number(place: str, text: str) -> InputError:
    remedy = "Write plain numbers with one kind of decimal mark, or leave the cell empty."
    return InputError(place, f"{text[:40]!r} is not a number", remedy)


def read_number(cell: str) -> float:
    """A lone value that has no thousands, such as a latitude. NaN if it is no plain number."""
    numbers = read_numbers(as_texts([cell]), "," if "," in cell else ".")
    return nan if numbers.units else float(numbers.values[0])


def read_numbers(texts: Texts, decimal: str) -> Numbers:
    if decimal == "." and not (np.strings.find(texts, "_") >= 0).any():
        with suppress(ValueError):
            values = np.where(texts == "", "nan", texts).astype(float)
            return Numbers(np.where(np.abs(values) > _LARGEST, nan, values), np.abs(values) > _LARGEST, {})
    distinct: dict[str, int] = {}
    codes = np.array([distinct.setdefault(text, len(distinct)) for text in texts.tolist()], dtype=np.intp)
    group, grouped = other_mark(decimal), _GROUPED[decimal]
    values, units = np.full(len(distinct), nan), np.full(len(distinct), "", dtype=object)
    for code, text in enumerate(distinct):
        figures, unit = _figures(text)
        if figures.lower() in _NOT_KNOWN or plain_cell(text).lower() in _NOT_KNOWN:
            continue
        try:
            if "_" in figures or (group in figures and not grouped.fullmatch(figures)):
                raise ValueError(text)
            values[code], units[code] = float(figures.replace(group, "").replace(",", ".")), unit
        except ValueError:
            values[code] = np.inf
    unreadable = np.abs(values) > _LARGEST
    by_unit = {unit: (units == unit)[codes] for unit in list(dict.fromkeys(filter(None, units)))[:_MOST_UNITS]}
    return Numbers(np.where(unreadable, nan, values)[codes], unreadable[codes], by_unit)


def _figures(cell: str) -> tuple[str, str]:
    """A cell's figures, and the unit after them."""
    text = plain_cell(cell[:_MOST_CHARACTERS])
    # Normalising would turn a power or a footnote, as in 10², into another digit.
    if not (text.isascii() or _RAISED_DIGIT.search(text)):
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    match = None if text[-1:].isdigit() and not text.endswith("m3") else _WITH_UNIT.fullmatch(text)
    figures, unit = match.groups() if match else (text, "")
    if ledger := _LEDGER_MINUS.fullmatch(figures):
        figures = f"-{ledger[1] or ledger[2]}"
    return figures.translate(_GROUPING), unit
