"""A template taken apart into its words and its placeholders."""

import re
from enum import Enum, auto
from string import Formatter
from typing import NamedTuple

_SAYINGS = frozenset({"reason", "what", "why", "cause", "advice", "state"})
_NUMBER_FORMAT = re.compile(r"[+ ]?\d*,?(\.\d+)?[dfg%]")


class Holds(Enum):
    NAME = auto()
    NAMES = auto()
    NUMBER = auto()
    SAYING = auto()


class Placeholder(NamedTuple):
    name: str
    holds: Holds


class Template(NamedTuple):
    text: str
    words: tuple[str, ...]
    """What stands before each placeholder, and after the last."""
    placeholders: tuple[Placeholder, ...]
    letters: int
    """In its own words. The more it has, the less likely it is to fit a text by chance."""

    @classmethod
    def of(cls, text: str) -> "Template":
        """Raises ValueError where the braces do not pair."""
        words, placeholders = [""], []
        for literal, name, spec, _ in Formatter().parse(text):
            words[-1] += literal
            if name is not None:
                placeholders.append(Placeholder(name, _holds(name, spec or "")))
                words.append("")
        return cls(text, tuple(words), tuple(placeholders), sum(map(str.isalpha, "".join(words))))

    @property
    def names(self) -> set[str]:
        return {placeholder.name for placeholder in self.placeholders}

    def fill(self, values: dict[str, str]) -> str:
        """With values that are text already, so formats are passed over."""
        pairs = zip(self.placeholders, self.words[1:], strict=True)
        return self.words[0] + "".join(values[placeholder.name] + after for placeholder, after in pairs)


def _holds(name: str, spec: str) -> Holds:
    if _NUMBER_FORMAT.fullmatch(spec):
        return Holds.NUMBER
    if name.rstrip("0123456789") in _SAYINGS:
        return Holds.SAYING
    return Holds.NAMES if name == "names" else Holds.NAME
