"""What a request says of who is asking, and how the gate's answer goes back."""

from urllib.parse import urlsplit

from aiohttp import web

from controller.language.catalogue import Language, translate_document
from controller.web.gate import Answer


def bearer(request: web.Request) -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token if scheme.lower() == "bearer" else ""


def cross_site(request: web.Request) -> bool:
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
