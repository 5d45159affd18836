"""A long column of numbers, with either decimal mark, and with or without a unit in each cell."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from math import nan
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.files.sheet import Texts, plain_cell
from controller.files.table import BLANKS, GROUPING, THOUSANDS, decimal_mark

_NOT_KNOWN = BLANKS | {"?", "unavailable", "unknown", "---", "\N{EN DASH}", "\N{EM DASH}", "n.a.", "nil", "undefined"}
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
    figures = [_figures(cell)[0] for cell in cells]
    twice = (re.fullmatch(r"[+-]?\d{1,3}([.,])\d{3}(\1\d{3})+", text) for text in figures)
    return decimal_mark(figures) or next(("," if match[1] == "." else "." for match in twice if match), None)


def doubtful(figures: list[str]) -> list[str]:
    """Those such as 1,234, whose mark may as well group thousands."""
    return [text for text in figures if THOUSANDS.fullmatch(text)]


def read_numbers(texts: Texts, decimal: str) -> Numbers:
    if decimal == "." and not (np.strings.find(texts, "_") >= 0).any():
        with suppress(ValueError):
            values = np.where(texts == "", "nan", texts).astype(float)
            return Numbers(np.where(np.abs(values) > _LARGEST, nan, values), np.abs(values) > _LARGEST, {})
    distinct: dict[str, int] = {}
    codes = np.array([distinct.setdefault(text, len(distinct)) for text in texts.tolist()], dtype=np.intp)
    group = "." if decimal == "," else ","
    # India groups by hundreds above the first thousand.
    grouped = re.compile(rf"[+-]?\d{{1,3}}([{group}]\d{{2,3}})*[{group}]\d{{3}}([{decimal}]\d*)?")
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
    """And the unit after them."""
    text = unicodedata.normalize("NFKC", plain_cell(cell[:_MOST_CHARACTERS])).replace("\N{MINUS SIGN}", "-")
    match = None if text[-1:].isdigit() and not text.endswith("m3") else _WITH_UNIT.fullmatch(text)
    figures, unit = match.groups() if match else (text, "")
    if ledger := _LEDGER_MINUS.fullmatch(figures):
        figures = f"-{ledger[1] or ledger[2]}"
    return figures.translate(GROUPING).replace("\N{RIGHT SINGLE QUOTATION MARK}", ""), unit
