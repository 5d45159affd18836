"""What a request's query asks for."""

from aiohttp import web

from controller.errors import InputError
from controller.language.catalogue import LANGUAGES, Language

_MOST_LETTERS = 200


def language_of(request: web.Request, default: Language = "en") -> Language:
    """One that there is no catalogue for is no error: "fr-CD" gets French, and "pt" the default."""
    asked = request.query.get("lang", "").lower().partition("-")[0]
    return next((language for language in LANGUAGES if language == asked), default)


def search_of(request: web.Request) -> tuple[str, int]:
    """The text to look for, and how many matches to pass over."""
    search, offset = request.query.get("search", ""), request.query.get("offset") or "0"
    if len(search) > _MOST_LETTERS:
        raise InputError("search", f"it is longer than {_MOST_LETTERS} letters", "Give a part of a name.")
    if not (offset.isascii() and offset.isdecimal() and len(offset) < 7):
        raise InputError("offset", "it is not a whole number under a million", "Give 0 for the first page.")
    return search, int(offset)
