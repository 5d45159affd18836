"""A saying's template, and the JSON in which a saying is stored beside its English."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import Enum
from functools import lru_cache
from string import Formatter
from typing import NamedTuple

import pydantic_core

from drivers.sayings import Joined, Saying, joined, say


class Template(NamedTuple):
    words: tuple[str, ...]
    """What stands before each placeholder, and after the last."""
    formats: dict[str, str]
    """By placeholder, in order. One that has a format holds a number."""

    def fill(self, texts: Mapping[str, str]) -> str:
        """Unlike `str.format`, this is safe on a template that comes from a catalogue or a backup."""
        pairs = zip(self.formats, self.words[1:], strict=True)
        return self.words[0] + "".join(texts[name] + after for name, after in pairs)


@lru_cache(1024)
def template(text: str) -> Template:
    """Raises ValueError if the braces do not pair, or a placeholder comes twice."""
    words, formats = [""], {}
    for literal, name, spec, _ in Formatter().parse(text):
        words[-1] += literal
        if name in formats:
            raise ValueError(f"{name} comes twice")
        if name is not None:
            formats[name] = spec or ""
            words.append("")
    return Template(tuple(words), formats)


def argument_texts(saying: Saying) -> dict[str, str]:
    """Each argument as it reads in the English. A state, such as an engine's phase, is a saying of its own."""

    def text(value: object, spec: str) -> str:
        if isinstance(value, Enum):
            return say(value.value)
        return value if isinstance(value, str) else format(value, spec)

    formats = template(saying.id).formats if saying.arguments else {}
    return {name: text(saying.arguments[name], spec) for name, spec in formats.items()}


def filled(id: str, texts: dict[str, str]) -> Saying:
    """Like `say`, for arguments that have been formatted already."""
    saying = Saying(template(id).fill(texts) if texts else id)
    saying.id, saying.arguments = id, texts
    return saying


class StoredEnglish(str):
    """An event that was stored with no id, as older releases stored them all. Only this is ever parsed back."""


def to_json(text: str) -> str | None:
    """A saying is `[id, {arguments}]`, and sayings that are joined are `[joint, [parts]]`. Plain text has no JSON."""
    return json.dumps(_tree(text), separators=(",", ":")) if isinstance(text, Saying | Joined) else None


def by_english(stored: Iterable[str]) -> dict[str, str]:
    """The sayings that this JSON holds, each under its English.

    An older release may have changed the English beside it. Looked up in this way, a saying is then simply not found.
    """
    found = {}
    for text in stored:
        with suppress(ValueError, KeyError, TypeError):
            saying = _from_tree(pydantic_core.from_json(text))
            found[saying] = saying
    return found


def _tree(text: str) -> object:
    if isinstance(text, Saying):
        return [text.id, {name: _tree(own) for name, own in argument_texts(text).items()}]
    return [text.joint, list(map(_tree, text.parts))] if isinstance(text, Joined) else text


def _from_tree(tree: object) -> str:
    match tree:
        case str():
            return tree
        case [str(id), dict(arguments)]:
            return filled(id, {name: _from_tree(own) for name, own in arguments.items()})
        case [str(joint), list(parts)] if len(joint) < 10:
            return joined(map(_from_tree, parts), joint)
    raise ValueError("it is no saying")
