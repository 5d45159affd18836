"""A message, its delivery through Apprise, and what became of it. A child imports this, so it stays light."""

import logging
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from drivers.sayings import say

Tone = Literal["info", "success", "warning", "failure"]
"""Apprise's types, which services show as a colour or an icon."""

_CONNECT_S, _READ_S = 15.0, 30.0
"""Apprise allows 4 s for each. On a slow link, a message that has arrived would then be sent again and again."""
_ROOM = (450, 1800)
"""Characters: three SMS at the least, and at the most what Discord, the shortest of the chats, takes."""


@dataclass(frozen=True)
class Message:
    title: str
    bodies: tuple[str, ...]
    """From the fullest to the shortest. A channel sends the first that it has room for."""
    tone: Tone = "info"

    def as_texts(self) -> list[str]:
        """For a channel that has no titles."""
        return [f"{self.title}\n{body}" for body in self.bodies]


@dataclass(frozen=True)
class Outcome:
    fault: str = ""
    """Empty if all went well. It is in our own words, since a service's may hold the secret."""
    is_lasting: bool = False
    """Waiting will not mend it."""
    was_paid_for: bool = False
    """The network took some of it, or may have."""
    reached_some: bool = False
    """Of the recipients that one URL names. Sending it again would repeat it to those."""


if TYPE_CHECKING:
    from apprise import NotifyBase


@dataclass(frozen=True)
class UrlJob:
    """For a child process, since Apprise takes tens of megabytes and may hang."""

    url: str = field(repr=False)
    message: Message | None
    """With none, the URL is only checked."""
    time_limit_s: float = 90.0

    def run(self) -> Outcome:
        import apprise

        log = _overhear()
        # Or services would show Apprise's name as the sender's, and fetch its pictures.
        asset = apprise.AppriseAsset(app_id="gridkeeper", app_desc="gridkeeper", image_url_mask="", image_url_logo="")
        service = apprise.Apprise.instantiate(self.url, asset=asset)
        if service is None:
            return Outcome(say("Apprise does not understand its URL"), is_lasting=True)
        if self.message is None:
            return Outcome()
        reached = _prepare(service)
        title, body = _fitted(self.message, service)
        log.clear()
        # Told that it is plain text, Apprise escapes it for a service that takes HTML or Markdown.
        if apprise.Apprise(service, asset=asset).notify(body, title, self.message.tone, apprise.NotifyFormat.TEXT):
            return Outcome()
        if reached and len(service) > 1:
            return Outcome(say("only some of its recipients were reached"), reached_some=True)
        return Outcome(_cause("\n".join(log)), was_paid_for=bool(reached))


def _overhear() -> list[str]:
    """Apprise's log is the only word of why it failed. It holds hosts, topics and tokens, so it goes nowhere else."""
    lines: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno >= logging.WARNING or "Exception" in str(record.msg)[:40]:
                lines.append(record.getMessage())

    logger = logging.getLogger("apprise")
    logger.handlers, logger.propagate = [Keeper()], False
    logger.setLevel(logging.DEBUG)
    return lines


def _prepare(service: "NotifyBase") -> list[object]:
    """What the URL has set is left alone. The list fills with the recipients who are reached."""
    from apprise import OverflowMode, URLBase

    if service.socket_connect_timeout == URLBase.socket_connect_timeout:
        service.socket_connect_timeout = _CONNECT_S
    if service.socket_read_timeout == URLBase.socket_read_timeout:
        service.socket_read_timeout = _READ_S
    # Left whole, a message that is too long would be refused for ever, and hold up all that follow.
    if service.overflow_mode == OverflowMode.UPSTREAM:
        service.overflow_mode = OverflowMode.SPLIT
    reached: list[object] = []
    mark = service.mark_delivered

    def note(key: Any, per_message: bool = False) -> None:
        reached.append(key)
        mark(key, per_message)

    service.mark_delivered = note  # type: ignore[method-assign]
    return reached


def _fitted(message: Message, service: "NotifyBase") -> tuple[str, str]:
    from apprise import NotifyFormat

    room = min(max(service.body_maxlen, _ROOM[0]), _ROOM[1]) - len(message.title)
    body = next((body for body in message.bodies if len(body) < room), message.bodies[-1])
    # Apprise escapes a body, but passes a title on as it is, and the site's name is in it.
    takes_plain_text = service.resolve_format(NotifyFormat.TEXT) == NotifyFormat.TEXT
    return (message.title, body) if takes_plain_text else ("", f"{message.title}\n{body}")


def _cause(log: str) -> str:
    if status := re.search(r"error=([1-5]\d\d)", log):
        return say("the service answered with error {code}", code=status[1])
    causes = {
        r"NameResolution|name resolution|not known": say("the service's name was not found"),
        r"CERTIFICATE|SSL": say("no secure connection could be made"),
        r"timed out|Timeout": say("the service did not answer in time"),
        r"\(53[045],|AUTH": say("the service refused the password"),
        r"[Cc]onnection": say("the service could not be reached"),
    }
    found = (cause for sign, cause in causes.items() if re.search(sign, log))
    return next(found, say("the service did not take the message"))
