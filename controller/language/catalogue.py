"""Translates sayings by their ids, from the gettext files in `catalogues/`. Each is read when it is first needed."""

import logging
from functools import cache, lru_cache
from gettext import GNUTranslations
from io import BytesIO
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from controller.language.recogniser import recognise
from controller.language.templates import StoredEnglish, argument_texts, template
from drivers.sayings import AND, OR, Joined, Saying, say, sayable

log = logging.getLogger(__name__)

Language = Literal["en", "fr", "es", "sw"]
LANGUAGES: tuple[Language, ...] = get_args(Language)

FOLDER = Path(__file__).with_name("catalogues")
TEMPLATES = FOLDER / "gridkeeper.pot"
PAGE = "page"
"""The context of the page's words, which the browser fills in."""

STATES = (
    sayable("stopped"),
    sayable("starting"),
    sayable("warming up"),
    sayable("loaded"),
    sayable("cooling down"),
    sayable("stopping"),
    sayable("waiting to try again"),
    sayable("locked out"),
    sayable("gridkeeper"),
    sayable("a person"),
    sayable("the plant's own rule"),
)
"""The values of an engine's `Phase` and `Hand`, which sayings take as arguments. A test keeps them in step."""

_MARKS: dict[Language, dict[int, str]] = {
    "fr": str.maketrans({".": ",", ",": "\N{NARROW NO-BREAK SPACE}"}),
    "es": str.maketrans({".": ",", ",": "."}),
}
"""For decimals and thousands, where they are not English ones."""
_PUNCTUATION: dict[Language, dict[str, str]] = {"fr": {"; ": "\N{NO-BREAK SPACE}; ", ": ": "\N{NO-BREAK SPACE}: "}}
_CONJUNCTIONS = {
    AND: say("{first} and {second}", first="", second=""),
    OR: say("{first} or {second}", first="", second=""),
}


class _Catalogue(NamedTuple):
    translations: GNUTranslations
    ids: list[str]
    page_ids: list[str]


def translate(text: str, language: Language) -> str:
    """Plain text is a user's or a library's, and is left alone. A saying with no translation stays English."""
    if language == "en" or language not in LANGUAGES:
        return text
    if isinstance(text, Saying):
        return _translate_saying(text, language)
    if isinstance(text, Joined):
        return _translate_joined(text, language)
    return _translate_stored(text, language) if isinstance(text, StoredEnglish) else text


def translate_document(document: object, language: Language) -> object:
    """A copy of one of the API's documents, with each saying in it translated."""
    if isinstance(document, str):
        return translate(document, language)
    if language != "en" and isinstance(document, list | tuple):
        return [translate_document(item, language) for item in document]
    if language != "en" and isinstance(document, dict):
        return {key: translate_document(item, language) for key, item in document.items()}
    return document


def page_words(language: Language) -> dict[str, str]:
    if language == "en" or language not in LANGUAGES:
        return {}
    catalogue = _catalogue(language)
    return {id: catalogue.translations.pgettext(PAGE, id) for id in catalogue.page_ids}


def number(value: float, digits: int, language: Language) -> str:
    return f"{value:,.{digits}f}".translate(_MARKS.get(language, {}))


def _translate_saying(saying: Saying, language: Language) -> str:
    # To gettext, the empty id is the catalogue's header.
    translation = saying.id and _catalogue(language).translations.gettext(saying.id)
    if not saying.arguments:
        return translation
    formats, marks = template(saying.id).formats, _MARKS.get(language, {})
    texts = {
        name: text.translate(marks) if formats[name] else translate(text, language)
        for name, text in argument_texts(saying).items()
    }
    return template(translation).fill(texts)


def _translate_joined(whole: Joined, language: Language) -> str:
    joint = whole.joint
    if joint in _CONJUNCTIONS:
        joint = translate(_CONJUNCTIONS[joint], language)
    elif isinstance(whole.parts[0], Saying | Joined):
        # After a user's text, such as a device's name, the mark stays as it is.
        joint = _PUNCTUATION.get(language, {}).get(joint, joint)
    return joint.join(translate(part, language) for part in whole.parts)


@lru_cache(256)
def _translate_stored(text: StoredEnglish, language: Language) -> str:
    return translate(recognise(text, _catalogue(language).ids), language)


@cache
def _catalogue(language: Language) -> _Catalogue:
    """Operators may correct these files, and a slip in one must not silence an alarm."""
    import polib  # A site that speaks English never needs it.

    path, usable = FOLDER / f"{language}.po", polib.POFile()
    usable.metadata = {"Content-Type": "text/plain; charset=UTF-8"}
    try:
        entries = polib.pofile(path.read_text(encoding="utf-8-sig")).translated_entries()
    except (OSError, ValueError) as error:
        log.warning("%s cannot be read, so its words stay English: %s", path, error)
        entries = []
    for entry in entries:
        if _placeholders_agree(entry.msgid, entry.msgstr):
            usable.append(entry)
        else:
            log.warning("%s: %r has other placeholders than its English, so it is not used", path.name, entry.msgstr)
    return _Catalogue(
        GNUTranslations(BytesIO(usable.to_binary())),
        ids=[entry.msgid for entry in usable if entry.msgctxt != PAGE],
        page_ids=[entry.msgid for entry in usable if entry.msgctxt == PAGE],
    )


def _placeholders_agree(english: str, translation: str) -> bool:
    try:
        return template(translation).formats.keys() == template(english).formats.keys()
    except ValueError:
        return False
