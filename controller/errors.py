"""The errors that users see."""

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

from drivers.sayings import joined

if TYPE_CHECKING:
    from pydantic import ValidationError
    from pydantic_core import ErrorDetails

Location = tuple[str | int, ...]
WARNING = "Warning: "
"""Begins a note that should change what the user does. Other notes only say how something was read."""


class InputError(Exception):
    """Something that the user gave is wrong. The message names the place, the cause and the remedy."""

    def __init__(self, place: object, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = str(place), cause, remedy

    @property
    def what(self) -> str:
        """The cause and the remedy, with no place."""
        return joined([self.cause, self.remedy], ". ")

    def __str__(self) -> str:
        return joined([self.place, self.what], ": ")


class SeveralErrors(InputError):
    """Every problem in a file at once, so that they can be mended in one go."""

    def __init__(self, errors: list[InputError]) -> None:
        super().__init__(errors[0].place, errors[0].cause, errors[0].remedy)
        self.errors = errors

    def __str__(self) -> str:
        return joined(map(str, self.errors), "\n")


def suggest(wrong: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """A remedy for a misspelt word: the nearest right one, or else all of them."""
    known = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(wrong.strip().lower(), known, n=1, cutoff=cutoff):
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Use one of: {', '.join(known.values())}." if known else "None is defined."


class Wrong(ValueError):
    """Raised by a validator. `at` leads from the model being validated to the value at fault."""

    def __init__(self, cause: str, remedy: str, at: Location = ()) -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.at = cause, remedy, at


def own_wrong(detail: "ErrorDetails") -> Wrong | None:
    """What a validator of ours raised, placed from the top of the model."""
    own = detail.get("ctx", {}).get("error")
    return Wrong(own.cause, own.remedy, (*detail["loc"], *own.at)) if isinstance(own, Wrong) else None


def first_wrong(error: "ValidationError", remedy: str) -> Wrong:
    """The first thing that a model found wrong. `remedy` serves where no validator of ours has given one."""
    first = error.errors()[0]
    return own_wrong(first) or Wrong(first["msg"][:1].lower() + first["msg"][1:], remedy, first["loc"])
