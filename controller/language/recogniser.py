"""Finds the sayings in the English of an event that an older release stored with no ids.

The text is read from the left. At each place, the template that reaches furthest is taken, and of several the one with
the most words of its own. What no template fits stays English, as far as the next punctuation mark.
"""

import re
from collections.abc import Iterable
from functools import cache

from controller.language.templates import filled, template
from drivers.sayings import AND, OR, joined, sayable

_FORMER_WORDINGS = (
    sayable("safe: {reason}"),
    sayable("the generator covers what renewables and the battery cannot"),
    sayable("the grid covers what renewables and the battery cannot"),
    sayable("{names} may not run now"),
    sayable("{name} is not in auto"),
    sayable("a person has stopped it"),
    sayable("a person has just stopped it"),
    sayable("the charge of {name} has jumped, and is not yet believed"),
    sayable("power balances only if the meter of {names} is reversed: check it"),
    sayable("{by} asked {name} to run for {minutes:g} minutes"),
    sayable("{by} asked {name} to stay off for {minutes:g} minutes"),
    sayable("{by} asked for a reserve of {kwh:g} kWh for {minutes:g} minutes"),
    sayable("{by} chose {strategy} for {minutes:g} minutes"),
    sayable("{by} announced an outage from {start} to {end}"),
    sayable("{by} recorded {litres:g} L delivered to {name}"),
    sayable("{by} acknowledged: {what}"),
    sayable("{by} cancelled {count:d} {kind} override(s)"),
)
"""Nothing says these any longer. They are listed so that the catalogues keep them."""

_HOLDS_A_SAYING = {"reason", "what", "what2", "why", "cause", "advice", "state"}
_JOINT = re.compile(r"[;.:,] |(?<=\.) |\.?\Z")
_NAME = r"(?:(?![;.:] ).)+?"
_NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?"
_LEAST_LETTERS = 8
"""A template with fewer, such as "{name} is {state}: {why}", could fit any sentence, so its arguments are checked."""
_LONGEST_TEXT, _DEEPEST = 2000, 8
"""These bound the work on a text from a foreign backup."""


def recognise(text: str, ids: Iterable[str]) -> str:
    """The same English, made of the sayings in `ids` wherever they fit."""
    read, rest = text[:_LONGEST_TEXT], text[_LONGEST_TEXT:]
    likely = [id for id in ids if _letters(id) and "{first}" not in id and max(template(id).words, key=len) in read]
    return joined([_read(read, likely, _DEEPEST), *filter(None, [rest])], "")


def _read(text: str, ids: list[str], depth: int) -> str:
    parts, at = [], 0
    while at < len(text):
        saying = _saying_at(text, at, ids, depth) if depth else ""
        joint = _JOINT.search(text, at + len(saying))
        assert joint is not None
        parts.append(joined([saying or text[at : joint.start()], ""], joint[0]))
        at = joint.end()
    return joined(parts, "")


def _saying_at(text: str, at: int, ids: list[str], depth: int) -> str:
    fits = []
    for id in ids:
        if found := _pattern(id).match(text, at):
            values = dict(zip(template(id).formats, found.groups(), strict=True))
            names_a_device = " " not in id and text.startswith(": ", found.end())
            has_unknown_state = "state" in values and values["state"] not in ids
            if not (names_a_device or has_unknown_state):
                fits.append((found.end(), id, values))
    if not fits:
        return ""
    _, id, values = max(fits, key=lambda fit: (fit[0], _letters(fit[1])))
    return filled(id, {name: _argument(name, value, ids, depth) for name, value in values.items()})


def _argument(name: str, value: str, ids: list[str], depth: int) -> str:
    if name in _HOLDS_A_SAYING:
        return _read(value, ids, depth - 1)
    if name == "names" and "“" not in value:
        joint = AND if AND in value else OR
        return joined(value.split(joint), joint)
    return value


@cache
def _letters(id: str) -> int:
    return sum(map(str.isalpha, "".join(template(id).words)))


@cache
def _pattern(id: str) -> re.Pattern[str]:
    words, formats = template(id)
    is_borne_out = _letters(id) >= _LEAST_LETTERS or any(formats.values()) or "state" in formats
    pattern = re.escape(words[0])
    for (name, spec), after in zip(formats.items(), words[1:], strict=True):
        if spec:
            holds = _NUMBER
        elif name in _HOLDS_A_SAYING:
            holds = ".+?" if after else ".+"
        else:
            holds = _NAME if is_borne_out else r"\S+?"
        pattern += f"({holds}){re.escape(after)}"
    return re.compile(f"{pattern}(?={_JOINT.pattern})", re.DOTALL)
