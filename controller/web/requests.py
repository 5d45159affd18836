"""Reads who is asking and for what from a request, and sends the gate's answer back."""

from http import HTTPStatus
from urllib.parse import urlsplit

from aiohttp import web

from controller.errors import InputError
from controller.language.catalogue import LANGUAGES, Language, translate_document
from controller.web.gate import Answer, refusal
from drivers.sayings import say

_MOST_LETTERS = 200


def bearer(request: web.Request) -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token if scheme.lower() == "bearer" else ""


def refuse_cross_site(request: web.Request) -> Answer | None:
    if _is_cross_site(request):
        return refusal(HTTPStatus.FORBIDDEN, say("actions from another site's page are refused"))
    return None


def _is_cross_site(request: web.Request) -> bool:
    origin = request.headers.get("Origin")
    try:
        foreign = origin is not None and urlsplit(origin).netloc != request.host
    except ValueError:
        return True
    return foreign or request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")


def respond(answer: Answer, language: Language = "en") -> web.Response:
    code, document = answer
    headers = {"Retry-After": str(document["retry_after_s"])} if "retry_after_s" in document else None
    return web.json_response(translate_document(document, language), status=code, headers=headers)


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
