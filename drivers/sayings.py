"""The words that operators read. Each is an English `str` that also carries its gettext id and its arguments.

Any string operation gives a plain `str`, which can no longer be translated. So put one saying into another as an
argument, and use `joined` in place of an f-string or `str.join`. An argument that is a plain `str` is a user's text.
The module is in `drivers` because devices' faults are sayings too.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

AND, OR = " and ", " or "


class _Marked(str):
    __slots__ = ()

    def __str__(self) -> str:
        """With this, `str(error)` gives the saying that the error was raised with, and not only its English."""
        return self


class Saying(_Marked):
    __slots__ = ("arguments", "id")
    id: str
    """The English template."""
    arguments: dict[str, Any]


class Joined(_Marked):
    __slots__ = ("joint", "parts")
    joint: str
    parts: tuple[str, ...]


def say(template: str, /, **arguments: object) -> str:
    if not arguments:
        return _without_arguments(template)
    saying = Saying(template.format_map(arguments))
    saying.id, saying.arguments = template, arguments
    return saying


@cache
def _without_arguments(template: str) -> Saying:
    """Most reasons are of this kind, and a backtest says several in each step."""
    saying = Saying(template)
    saying.id, saying.arguments = template, {}
    return saying


def sayable(template: str) -> str:
    """Lists a template for the catalogues, where `say` is given it later from a table."""
    return template


def joined(parts: Iterable[str], joint: str = "; ") -> str:
    parts = tuple(parts)
    if len(parts) < 2:
        return parts[0] if parts else ""
    whole = Joined(joint.join(parts))
    whole.joint, whole.parts = joint, parts
    return whole


def all_of(names: Iterable[str]) -> str:
    return joined(map(_kept_whole, names), AND)


def one_of(names: Iterable[str]) -> str:
    return joined(map(_kept_whole, names), OR)


def _kept_whole(name: str) -> str:
    """A name such as "Mill and pump" must not be read as two."""
    return f"“{name}”" if AND in name or OR in name else name
