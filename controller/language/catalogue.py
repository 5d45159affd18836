"""Translates what was said, from the gettext catalogues in `catalogues/`. Each is read when it is first needed."""

import logging
import re
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from controller.language.recognising import Part, Reading, Recogniser, Said
from controller.language.templates import Holds, Placeholder, Template
from drivers.sayings import AND, CLOSE_QUOTE, OPEN_QUOTE, OR, sayable

log = logging.getLogger(__name__)

Language = Literal["en", "fr", "es", "sw"]
LANGUAGES: tuple[Language, ...] = get_args(Language)

FOLDER = Path(__file__).with_name("catalogues")
TEMPLATES = FOLDER / "gridkeeper.pot"
PAGE = "page"
"""The context of the page's words. They are looked up as they stand, and never sought in a text."""

_LONGEST_TEXT = 8000
"""Characters. What follows them stays English."""
_TEXTS_KEPT = 256
_MARKS: dict[Language, dict[int, str]] = {
    "fr": str.maketrans({".": ",", ",": "\N{NARROW NO-BREAK SPACE}"}),
    "es": str.maketrans({".": ",", ",": "."}),
}
"""For decimals and thousands, where they are not English ones."""
_JOINTS: dict[Language, dict[str, str]] = {"fr": {"; ": "\N{NO-BREAK SPACE}; ", ": ": "\N{NO-BREAK SPACE}: "}}
_LISTS = {AND: sayable("{first} and {second}"), OR: sayable("{first} or {second}")}
_LIST_JOINT = re.compile(f"{OPEN_QUOTE}.*?{CLOSE_QUOTE}|({AND}|{OR})")


class _Catalogue(NamedTuple):
    sayings: dict[str, str]
    page: dict[str, str]


def translate(text: str, language: Language) -> str:
    """What is not recognised, or has no translation, stays English, part by part."""
    if language == "en" or language not in LANGUAGES:
        return text
    return _translate(text[:_LONGEST_TEXT], language) + text[_LONGEST_TEXT:]


def recognise(text: str) -> Reading:
    return _recogniser().read(text)


def page_words(language: Language) -> dict[str, str]:
    return {} if language == "en" or language not in LANGUAGES else dict(_catalogue(language).page)


def number(value: float, digits: int, language: Language) -> str:
    return f"{value:,.{digits}f}".translate(_MARKS.get(language, {}))


@lru_cache(_TEXTS_KEPT)
def _translate(text: str, language: Language) -> str:
    return _write(recognise(text), language)


def _write(reading: Reading, language: Language) -> str:
    return "".join(_write_part(part, language) for part in reading.parts)


def _write_part(part: Part, language: Language) -> str:
    if isinstance(part.said, str):
        return part.said + part.joint
    return _write_said(part.said, language) + _JOINTS.get(language, {}).get(part.joint, part.joint)


def _write_said(said: Said, language: Language) -> str:
    pairs = zip(said.template.placeholders, said.values, strict=True)
    values = {placeholder.name: _write_value(placeholder, value, language) for placeholder, value in pairs}
    return _template(said.template.text, language).fill(values)


def _write_value(placeholder: Placeholder, value: str | Reading, language: Language) -> str:
    def joint(found: re.Match[str]) -> str:
        return _template(_LISTS[found[1]], language).fill({"first": "", "second": ""}) if found[1] else found[0]

    if isinstance(value, Reading):
        return _write(value, language)
    if placeholder.holds is Holds.NUMBER:
        return value.translate(_MARKS.get(language, {}))
    return _LIST_JOINT.sub(joint, value) if placeholder.holds is Holds.NAMES else value


def _template(english: str, language: Language) -> Template:
    return Template.of(_catalogue(language).sayings.get(english, english))


@cache
def _recogniser() -> Recogniser:
    return Recogniser(
        text for context, text, _ in _entries(TEMPLATES) if context != PAGE and text not in _LISTS.values()
    )


@cache
def _catalogue(language: Language) -> _Catalogue:
    catalogue = _Catalogue({}, {})
    for context, english, translation in _entries(FOLDER / f"{language}.po"):
        if translation and _placeholders_agree(english, translation):
            (catalogue.page if context == PAGE else catalogue.sayings)[english] = translation
        elif translation:
            log.warning("%s.po: %r has other placeholders than its English, so it is not used", language, translation)
    return catalogue


def _placeholders_agree(english: str, translation: str) -> bool:
    try:
        return Template.of(translation).names == Template.of(english).names
    except ValueError:
        return False


def _entries(path: Path) -> list[tuple[str | None, str, str]]:
    """Operators may correct these files, and a slip in one must not silence an alarm."""
    import polib  # A site that speaks English never needs it.

    try:
        entries = polib.pofile(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        log.warning("%s cannot be read, so its words stay English: %s", path, error)
        return []
    return [(e.msgctxt, e.msgid, "" if e.fuzzy else e.msgstr) for e in entries if not e.obsolete]
