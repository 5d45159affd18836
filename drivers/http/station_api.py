"""Requests to a SparkMeter base station, and its clock."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any

from drivers.device import DeviceError
from drivers.http.fetch import WebClient
from drivers.sayings import say

MOST_REPLY_BYTES = 32 * 2**20
UNREADABLE = say("the station's answer cannot be read")
MISSHAPEN = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)
"""What picking apart a document of the wrong shape may raise."""


class Refused(DeviceError):
    """The station has understood a request, and has done nothing."""

    def __init__(self, status: int) -> None:
        super().__init__(say("the station answered {status:d}", status=status))
        self.status = status


class StationApi:
    def __init__(self, client: WebClient, token: str) -> None:
        self.client = client
        self._headers = {"Authentication-Token": token, "Content-Type": "application/json"}
        self._its_time: datetime | None = None

    def age_s(self, stamp: object) -> float:
        """Of a reading, by the station's own clock: the gateway's may be wrong. Its stamps are in UTC."""
        try:
            at = datetime.fromisoformat(str(stamp))
        except ValueError:
            return 0.0
        now = self._its_time or datetime.now(UTC)
        return max((now - (at if at.tzinfo else at.replace(tzinfo=UTC))).total_seconds(), 0.0)

    async def request(self, method: str, path: str, body: str = "") -> bytes:
        reply = await self.client.request(method, f"/api/v0{path}", self._headers, body, MOST_REPLY_BYTES)
        if HTTPStatus.BAD_REQUEST <= reply.status < HTTPStatus.INTERNAL_SERVER_ERROR:
            raise Refused(reply.status)
        if reply.status != HTTPStatus.OK:
            raise DeviceError(say("the station answered {status:d}", status=reply.status))
        with suppress(KeyError, ValueError):
            self._its_time = parsedate_to_datetime(reply.headers["Date"]).replace(tzinfo=UTC)
        return reply.body

    async def document(self, method: str, path: str, body: str = "", whole_numbers: type = int) -> Any:
        text = await self.request(method, path, body)
        try:
            return json.loads(text, parse_int=whole_numbers)
        except (ValueError, RecursionError):
            raise DeviceError(UNREADABLE) from None
