"""The recipients of a site's channels. Each has a mailbox of its own, so that one who fails holds up no other."""

import re
from collections import Counter
from dataclasses import dataclass

from controller.errors import InputError
from controller.language.catalogue import Language
from controller.site.model import Site
from controller.site.notify import Channel
from controller.site.secret import Secret

MOST_URLS = 10
"""In one secret."""
_BETWEEN_URLS = re.compile(r"[\s,;]+(?=[a-z0-9]{1,32}://)", re.IGNORECASE)
"""Where Apprise itself would split them."""


@dataclass(frozen=True)
class Route:
    name: str
    """Its mailbox's. It does not change when channels are reordered, or a modem comes up on another port."""
    channel: Channel
    language: Language
    phone: str = ""
    url_index: int = 0

    @property
    def public_name(self) -> str:
        """Anyone who reaches the page can read an alarm."""
        return f"SMS …{self.phone[-4:]}" if self.phone else self.name


def routes_of(site: Site) -> list[Route]:
    routes, seen = [], Counter[str]()
    for channel in site.notify:
        for index in range(_url_count(channel.url) if channel.url else len(channel.to)):
            phone = channel.to[index] if channel.to else ""
            name = place_of(channel.url) if channel.url else phone
            seen[name] += 1
            unique = name if seen[name] == 1 else f"{name} ({seen[name]})"
            routes.append(Route(unique, channel, channel.language or site.language, phone, 0 if phone else index))
    return routes


def place_of(secret: Secret) -> str:
    return secret.file.name if secret.file else f"${secret.env}"


def urls_in(secret: Secret) -> list[str]:
    urls = _BETWEEN_URLS.split(secret.reveal())
    if len(urls) > MOST_URLS:
        raise InputError(place_of(secret), f"holds more than {MOST_URLS} URLs", "Share them among several channels.")
    return urls


def unreadable_secrets(channel: Channel) -> list[InputError]:
    try:
        if channel.url:
            urls_in(channel.url)
        if channel.pin:
            channel.pin.reveal()
    except InputError as error:
        return [error]
    return []


def _url_count(secret: Secret) -> int:
    try:
        return len(urls_in(secret))
    except InputError:
        return 1  # Sending says what is wrong with it.
