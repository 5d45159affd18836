"""A few bad rows are gaps, with a warning. More mean that the file is not what it was taken for."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from controller.arrays import Flags, Ints
from controller.errors import InputError

_FEW = 0.05
"""A doubled hour in one day's file is just under this."""
_ROWS_FOR_ONE_FLAW = 10


class Lined(Protocol):
    """Rows that know where in a file they are."""

    @property
    def path(self) -> Path: ...

    def place(self, row: int, heading: str) -> str: ...


class Lines(NamedTuple):
    path: Path
    lines: Ints

    def place(self, row: int, heading: str) -> str:
        return f"{self.path}:{self.lines[row]}: {heading}"


def are_few(flawed: int, rows: int) -> bool:
    return flawed <= max(_FEW * rows, 1 if rows >= _ROWS_FOR_ONE_FLAW else 0)


def forgive(flawed: Flags, error_at: Callable[[int], InputError], notes: list[str]) -> None:
    """Notes the flawed rows if they are few, and else raises the error of the first."""
    if not (count := int(flawed.sum())):
        return
    error = error_at(int(np.argmax(flawed)))
    if not are_few(count, len(flawed)):
        others = f", and {count - 1:,} more rows are like it" if count > 1 else ""
        raise InputError(error.place, error.cause + others, error.remedy)
    which = f"It and {count - 1:,} more rows like it count as gaps" if count > 1 else "It counts as a gap"
    notes.append(f"{error.place}: {error.cause}. {which}.")
