"""Marks the words that operators read, so that the catalogues list them.

A placeholder's name says what it holds. `reason`, `what`, `why`, `cause`, `advice` and `state` hold further sayings, as
do `what2` and so on. `names` holds what `all_of` or `one_of` made. One with a number's format holds a number. Any other
holds a user's text, which is never translated.
"""

from collections.abc import Iterable

AND, OR = " and ", " or "
OPEN_QUOTE, CLOSE_QUOTE = "“", "”"


def say(template: str, **values: object) -> str:
    """In English, as it is logged and stored. It is translated where it is shown."""
    return template.format_map(values) if values else template


def sayable(template: str) -> str:
    """Lists a template that is filled later, or elsewhere."""
    return template


def all_of(names: Iterable[str]) -> str:
    return AND.join(map(_kept_whole, names))


def one_of(names: Iterable[str]) -> str:
    return OR.join(map(_kept_whole, names))


def _kept_whole(name: str) -> str:
    """A name such as "Mill and pump" must not be read as two."""
    return f"{OPEN_QUOTE}{name}{CLOSE_QUOTE}" if AND in name or OR in name else name
