"""A running daemon leaves its HTTP address in its state folder, where `support` and the installer find it."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from controller.site.endpoint import Endpoint

FILE_NAME = "http-address"
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_ANSWERS_IN_S = 10.0


@contextmanager
def published(folder: Path, at: Endpoint) -> Iterator[None]:
    """A full disk must not stop the daemon."""
    with suppress(OSError):
        (folder / FILE_NAME).write_text(f"{Endpoint(_LOOPBACK_FOR.get(at.host, at.host), at.port)}\n")
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / FILE_NAME).unlink()


def status_of_daemon(folder: Path) -> object:
    """None if none answers."""
    try:
        with closing(HTTPConnection((folder / FILE_NAME).read_text().strip(), timeout=_ANSWERS_IN_S)) as client:
            client.request("GET", "/api/v1/status")
            reply = client.getresponse()
            return json.load(reply) if reply.status == 200 else None
    except (OSError, HTTPException, ValueError):
        return None
