"""Keeps secrets out of what is sent to a stranger.

A site file only points to its secrets, but people also put keys in links and notes in comments, and a library's error
may quote what it was given. So files are written anew from their values, and every text is searched as well.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from urllib.parse import quote

HIDDEN = "(hidden)"
_LINK = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]{0,20})://(?P<rest>\S*)", re.IGNORECASE)
_HOST = re.compile(r"([\w.-]+|\[[\da-f:]+\])(:\d+)?(?=[/?#]|\W*$)", re.IGNORECASE)
_BEGINS_WITH_A_HOST = ("http", "https", "webcal", "tcp", "rtu+tcp")
"""In an Apprise URL, what stands in the host's place is often a token."""
_PHONE = re.compile(r"\+\d[\d ().-]{5,}\d")
_PRIVATE_KEYS = {"username", "resource", "password", "token", "key", "pin"}
_OPEN_IN_NOTIFY = {"severity", "env", "file", "language", "modem", "baud", "daily_summary", "messages_per_day"}
_SHORTEST = 4
"""A shorter secret would be found in every line."""
_SHORTEST_PART = 8


class Redactor:
    def __init__(self, secrets: Iterable[str], documents: Sequence[object]) -> None:
        """`documents` are site files as read. What is hidden in them is hidden wherever else it turns up."""
        whole = [*secrets, *(text for document in documents for text in _private_values(document))]
        links = [link[0] for document in documents for text in _texts(document) for link in _LINK.finditer(text)]
        parts = [part for text in whole + links for part in _parts_of_link(text)]
        known = {form for text in whole + parts if len(text) >= _SHORTEST for form in (text, quote(text, safe=""))}
        self._known = sorted(known, key=len, reverse=True)

    def text(self, text: str) -> str:
        for secret in self._known:
            text = text.replace(secret, HIDDEN)
        return _PHONE.sub(HIDDEN, _LINK.sub(_bare_link, text))

    def document(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self.text(str(key)): self.document(part) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return [self.document(part) for part in value]
        return self.text(value) if isinstance(value, str) else value

    def settings(self, value: Any) -> Any:
        """A site file or a profile, as read."""
        return self.document(_masked(value))


def _masked(value: Any, key: str = "", in_notify: bool = False) -> Any:
    if isinstance(value, dict):
        return {name: _masked(part, name, in_notify or name == "notify") for name, part in value.items()}
    if isinstance(value, list):
        return [_masked(part, key, in_notify) for part in value]
    is_private = key not in _OPEN_IN_NOTIFY if in_notify else key in _PRIVATE_KEYS
    return HIDDEN if is_private else value


def _private_values(document: object) -> Iterator[str]:
    """Short ones, such as "true", are left to stand elsewhere."""
    for given, shown in zip(_texts(document), _texts(_masked(document)), strict=True):
        if shown == HIDDEN and len(given) >= _SHORTEST_PART and not given.isalpha():
            yield from (given, re.sub(r"[ .+-]", "", given))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)
    else:
        yield str(value)


def _parts_of_link(text: str) -> Iterator[str]:
    link = _LINK.fullmatch(text)
    if link and link["scheme"] != "serial":
        shown = _bare_link(link)
        for part in re.split(r"[/:@?&=#]", link["rest"]):
            if len(part) >= _SHORTEST_PART and part not in shown and not part.isalpha():
                yield part


def _bare_link(link: re.Match[str]) -> str:
    scheme, rest = link["scheme"].lower(), link["rest"]
    if scheme == "serial":
        return link[0]
    # A password may hold a slash, so all before the last @ goes, even where that was a path.
    user, _, place = rest.rpartition("@")
    host = _HOST.match(place) if scheme in _BEGINS_WITH_A_HOST and "/" not in user else None
    if host is None:
        return f"{scheme}://{HIDDEN}"
    after = place[host.end() :]
    return f"{scheme}://{host[0]}" + (f"/{HIDDEN}" if re.search(r"\w", after) else after)
