"""Who may act and how often, for HTTP and MQTT alike, and under which host names the gateway answers."""

import hmac
import json
import logging
import math
import re
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable
from http import HTTPStatus
from ipaddress import ip_address
from typing import Any

from controller.daemon.actions import parse_action
from controller.daemon.loop import Daemon
from controller.errors import InputError
from drivers.fault_log import BurstLog
from drivers.sayings import say

log = logging.getLogger(__name__)

MOST_BYTES = 4096
MOST_PER_MINUTE = 60
_OFF = say("actions are off: set control.token in the site file")
_WRONG = say("the token is missing or wrong")
_TOO_MANY = say("at most {count:d} actions a minute", count=MOST_PER_MINUTE)

Answer = tuple[HTTPStatus, dict[str, Any]]

_GUESSES_AT_ONCE = 10
"""More slips than a person makes in a row."""
_GUESS_EVERY_S = 6.0
"""Then ten a minute, so a person who has found the right token hardly waits."""
MOST_SOURCES = 256
"""A whole home network. Further sources share one allowance, so that changing address gains no more than this."""
_MOST_OPERATORS = 32
_THE_GATEWAY = ("127.0.0.1", "::1")
_THE_REST = "the rest"

_NEVER_PUBLIC = (".localhost", ".local", ".lan", ".home.arpa", ".internal")
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[\w.-]{1,254}))(?::\d*)?", re.ASCII)


def refusal(status: HTTPStatus, why: str) -> Answer:
    return status, {"error": why}


class Gate:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        # Actions with no token are counted apart, so that they do not shut the operator out.
        self._times: dict[bool, deque[float]] = {right: deque(maxlen=MOST_PER_MINUTE) for right in (True, False)}
        self._guesses, self._bursts = Guesses(), BurstLog(log)

    async def submit(self, body: bytes, token: str | None, by: str) -> Answer:
        """With no `token` given apart, the body carries it."""
        if self._daemon.site.control.token is None:
            return refusal(HTTPStatus.FORBIDDEN, _OFF)
        if len(body) > MOST_BYTES:
            return refusal(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE, say("an action is at most {count:d} bytes", count=MOST_BYTES)
            )
        try:
            document = json.loads(body)
        except (ValueError, RecursionError):
            document = None
        if token is None:
            token = str(document.pop("token", "")) if isinstance(document, dict) else ""
        if refused := self.check_token(token, by):
            return refused
        if not self._within_rate(right=True):
            return refusal(HTTPStatus.TOO_MANY_REQUESTS, _TOO_MANY)
        try:
            action = parse_action(document)
            done, stored = await self._daemon.act(action, by)
        except InputError as error:
            return refusal(HTTPStatus.BAD_REQUEST, str(error))
        note = action.note(self._daemon.controller)
        return HTTPStatus.OK, {"done": done, "stored": stored} | ({"note": note} if note else {})

    def check_token(self, token: str, by: str) -> Answer | None:
        """None if it is right. Nothing here waits, so parallel guesses are counted one by one."""
        secret = self._daemon.site.control.token
        if secret is None:
            return refusal(HTTPStatus.FORBIDDEN, _OFF)
        if not token:
            return self._refuse_no_token(by)
        if wait_s := math.ceil(self._guesses.wait_s(by)):
            self._log_refusal(by)
            why = say(
                "too many wrong tokens have come from {by}, so this one was not looked at. Try again in {wait_s:d} s",
                by=by,
                wait_s=wait_s,
            )
            return HTTPStatus.TOO_MANY_REQUESTS, {"error": why, "retry_after_s": wait_s}
        try:
            right = hmac.compare_digest(token.encode(errors="replace"), secret.reveal().encode(errors="replace"))
        except InputError as error:
            self._bursts.warn("the site's token cannot be read, so an action was refused", f": {error}")
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, say("the site's token cannot be read"))
        if right:
            self._guesses.right(by)
            return None
        self._guesses.wrong(by)
        self._log_refusal(by)
        return refusal(HTTPStatus.UNAUTHORIZED, _WRONG)

    def close(self) -> None:
        """Logs the counts of refusals that are still going on."""
        self._bursts.close()

    def _refuse_no_token(self, by: str) -> Answer:
        """It is no guess, so it spends none of the allowance."""
        self._bursts.warn(f"an action with no token from {by} was refused")
        if self._within_rate(right=False):
            return refusal(HTTPStatus.UNAUTHORIZED, _WRONG)
        return refusal(HTTPStatus.TOO_MANY_REQUESTS, _TOO_MANY)

    def _log_refusal(self, by: str) -> None:
        advice = ". If that was no operator's slip, find out who has access from there"
        self._bursts.warn(f"a wrong token from {by} was refused", advice)

    def _within_rate(self, right: bool) -> bool:
        times, now = self._times[right], time.monotonic()
        if len(times) == times.maxlen and now - times[0] < 60:
            return False
        times.append(now)
        return True


class Guesses:
    """Protects the token against guessing, by giving each source an allowance of wrong tokens.

    Delaying the answer to a wrong token would slow nobody, since a guesser can open more connections. So once a
    source's allowance is spent, its tokens are not looked at.
    """

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._monotonic = monotonic
        self._forgiven_at: dict[str, float] = {}
        """When each source has its whole allowance again."""
        self._operators: deque[str] = deque(maxlen=_MOST_OPERATORS)
        """Sources of the right token. They keep an allowance of their own, however many others are guessing."""

    def wait_s(self, source: str) -> float:
        """How long until a token from here may be looked at."""
        now = self._monotonic()
        self._forgiven_at = {each: at for each, at in self._forgiven_at.items() if at > now}
        owed_s = self._forgiven_at.get(self._account(source), now) - now
        return max(owed_s - (_GUESSES_AT_ONCE - 1) * _GUESS_EVERY_S, 0.0)

    def wrong(self, source: str) -> None:
        account, now = self._account(source), self._monotonic()
        self._forgiven_at[account] = max(self._forgiven_at.get(account, now), now) + _GUESS_EVERY_S

    def right(self, source: str) -> None:
        """It forgives nothing, since a guesser may share an operator's address."""
        if source not in self._operators:
            self._operators.append(source)

    def _account(self, source: str) -> str:
        known = source in self._forgiven_at or source in self._operators or source in _THE_GATEWAY
        return source if known or len(self._forgiven_at) < MOST_SOURCES else _THE_REST


def host_name(header: str) -> str | None:
    """The name or address in a `Host` header, or None if it holds neither."""
    match = _HOST.fullmatch(header)
    if match is None or (match["ipv6"] and not _is_address(match["ipv6"])):
        return None
    return _bare_name(match["ipv6"] or match["name"])


def is_served(header: str, chosen: Iterable[str]) -> bool:
    """Protects against DNS rebinding: a name is served only if no stranger can own it, or the site has chosen it.

    A stranger's page can point its own name at the gateway, and read it through an operator's browser. The browser
    still sends that name as `Host`.
    """
    names = {_bare_name(name) for name in (*chosen, socket.gethostname())}
    # A browser always names a host.
    if not header or "*" in names:
        return True
    name = host_name(header)
    if name is None:
        return False
    return _is_address(name) or "." not in name or name.endswith(_NEVER_PUBLIC) or name in names


def _bare_name(name: str) -> str:
    return name.lower().removesuffix(".")


def _is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True
