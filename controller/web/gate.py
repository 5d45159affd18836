"""Who may act, and how often. HTTP and MQTT both come through here."""

import hmac
import json
import logging
import math
import time
from collections import deque
from http import HTTPStatus
from typing import Any

from controller.daemon.actions import parse_action
from controller.daemon.loop import Daemon
from controller.errors import InputError
from controller.web.guessing import Guesses
from drivers.fault_log import BurstLog
from drivers.sayings import say

log = logging.getLogger(__name__)

MOST_BYTES = 4096
MOST_PER_MINUTE = 60
_OFF = say("actions are off: set control.token in the site file")
_WRONG = say("the token is missing or wrong")
_TOO_MANY = say("at most {count:d} actions a minute", count=MOST_PER_MINUTE)

Answer = tuple[HTTPStatus, dict[str, Any]]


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
