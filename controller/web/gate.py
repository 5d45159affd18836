"""Who may act, and how often. HTTP and MQTT both come through here."""

import hmac
import json
import time
from collections import deque
from http import HTTPStatus
from typing import Any

from controller.daemon.actions import parse_action
from controller.daemon.loop import Daemon
from controller.errors import InputError

MOST_BYTES = 4096
MOST_PER_MINUTE = 60

Answer = tuple[HTTPStatus, dict[str, Any]]


def refusal(status: HTTPStatus, why: str) -> Answer:
    return status, {"error": why}


class Gate:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        # Wrong tokens are counted apart, so that they do not shut the operator out.
        self._times: dict[bool, deque[float]] = {right: deque(maxlen=MOST_PER_MINUTE) for right in (True, False)}

    async def submit(self, body: bytes, token: str | None, by: str) -> Answer:
        """With no `token` given apart, the body carries it."""
        secret = self._daemon.site.control.token
        if secret is None:
            return refusal(HTTPStatus.FORBIDDEN, "actions are off: set control.token in the site file")
        if len(body) > MOST_BYTES:
            return refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"an action is at most {MOST_BYTES} bytes")
        try:
            document = json.loads(body)
        except (ValueError, RecursionError):
            document = None
        if token is None:
            token = str(document.pop("token", "")) if isinstance(document, dict) else ""
        try:
            right = hmac.compare_digest(token.encode(errors="replace"), secret.reveal().encode(errors="replace"))
        except InputError:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the site's token cannot be read")
        if not self._within_rate(right):
            return refusal(HTTPStatus.TOO_MANY_REQUESTS, f"at most {MOST_PER_MINUTE} actions a minute")
        if not right:
            return refusal(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")
        try:
            done, stored = await self._daemon.act(parse_action(document), by)
        except InputError as error:
            return refusal(HTTPStatus.BAD_REQUEST, str(error))
        return HTTPStatus.OK, {"done": done, "stored": stored}

    def _within_rate(self, right: bool) -> bool:
        times, now = self._times[right], time.monotonic()
        if len(times) == times.maxlen and now - times[0] < 60:
            return False
        times.append(now)
        return True
