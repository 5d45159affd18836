"""The lines above a weather file's table, as the service wrote them or as a spreadsheet saved them again."""

import csv
import re
from math import isnan

from controller.files.numbers import read_number

_SEPARATORS = ",;\t|"


def found(pattern: str, head: str) -> str:
    if match := re.search(pattern, head):
        return match[1]
    raise ValueError("its header is not whole")


def stated(pattern: str, head: str) -> float | None:
    """The number that follows `pattern`, if there is one."""
    match = re.search(pattern + r"(-?\d+(?:\.\d+)?)", head)
    return float(match[1]) if match else None


def header_rows(head: str) -> list[list[str]]:
    """The cells of each line that has any."""
    # Decimal commas can outnumber the separators, so any other separator that most lines have comes first.
    lines = [line for line in head.split("\n") if line.strip()]
    separator = next((mark for mark in _SEPARATORS[1:] if 2 * sum(mark in line for line in lines) > len(lines)), ",")
    rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t")) for line in lines)
    return [[cell.strip() for cell in row] for row in rows if any(cell.strip() for cell in row)]


def number(cell: str, name: str, most: float) -> float:
    """A header's value, which lies within `most` of zero."""
    if isnan(value := read_number(cell)):
        raise ValueError(f"its {name} is {cell[:20]!r}, and not a number")
    if not abs(value) <= most:
        raise ValueError(f"its {name} of {value:g} is out of range")
    return value
