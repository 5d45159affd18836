"""SparkMeter's meters, through the web API of their base station."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from math import inf
from typing import Any
from urllib.parse import quote

from drivers.device import Context, Device, DeviceError, Values, steps_for
from drivers.http.fetch import WebClient
from drivers.loans import Loan
from drivers.mqtt.messages import field_value
from drivers.points import Lever
from drivers.profiles.schema import SparkMeterProfile
from drivers.sayings import say

MOST_REPLY_BYTES = 32 * 2**20
_MODE = "operating_mode"
_MODES = {0.0: "off", 1.0: "on", 2.0: "auto"}


class Station:
    """One request lists every meter, and serves them all."""

    def __init__(self, url: str, token: str, monotonic: Callable[[], float], client: WebClient | None = None) -> None:
        self._client, self._headers = client or WebClient(url), {"Authentication-Token": token}
        self._monotonic = monotonic
        self._turn = asyncio.Lock()
        self._listed_at = -inf
        self._listing: dict[str, Any] | DeviceError = {}
        self._its_time: datetime | None = None

    def age_s(self, stamp: object) -> float:
        """Of a reading, by the station's own clock: the gateway's may be wrong. Its stamps are in UTC."""
        try:
            at = datetime.fromisoformat(str(stamp))
        except ValueError:
            return 0.0
        now = self._its_time or datetime.now(UTC)
        return max((now - (at if at.tzinfo else at.replace(tzinfo=UTC))).total_seconds(), 0.0)

    async def meter(self, serial: str, max_age_s: float) -> Any:
        async with self._turn:
            if self._monotonic() - self._listed_at >= max_age_s:
                self._listed_at = self._monotonic()
                try:
                    reply = json.loads(await self._request("GET", "/customers?reading_details=true"), parse_int=float)
                    self._listing = {m["serial"]: m for customer in reply["customers"] for m in customer["meters"]}
                except DeviceError as error:
                    self._listing = error
                except (ValueError, KeyError, TypeError, RecursionError):
                    self._listing = DeviceError(say("the station's list of customers cannot be read"))
        if isinstance(self._listing, DeviceError):
            raise DeviceError(str(self._listing))
        if serial not in self._listing:
            raise DeviceError(say("the station does not list this meter"))
        return self._listing[serial]

    async def post(self, path: str, payload: str) -> None:
        async with self._turn:
            await self._request("POST", path, payload)

    async def close(self) -> None:
        await self._client.close()

    async def _request(self, method: str, path: str, payload: str | None = None) -> bytes:
        headers = self._headers | {"Content-Type": "application/json"}
        reply = await self._client.request(method, f"/api/v0{path}", headers, payload or "", MOST_REPLY_BYTES)
        if reply.status != 200:
            raise DeviceError(say("the station answered {status:d}", status=reply.status))
        with suppress(KeyError, ValueError):
            self._its_time = parsedate_to_datetime(reply.headers["Date"]).replace(tzinfo=UTC)
        return reply.body


class SparkMeter(Device):
    profile: SparkMeterProfile

    def __init__(self, profile: SparkMeterProfile, context: Context, station: Station, serial: str) -> None:
        super().__init__(profile, context)
        self._station, self._serial = station, serial
        self._polled_at = -inf
        self._stamp: object = None
        self._mode: str | None = None

    def poll_due(self) -> bool:
        return self.context.monotonic() - self._polled_at >= self.profile.poll_every_s

    async def poll(self) -> None:
        self._polled_at = self.context.monotonic()
        try:
            meter = await self._station.meter(self._serial, self.profile.poll_every_s / 2)
        except DeviceError as error:
            self._failed(error)
            return
        values: Values = {}
        with suppress(LookupError, TypeError, AttributeError):
            self._mode = _MODES.get(meter["operating_mode"], meter["operating_mode"])
            # The station serves a meter's last reading for ever, so only a new one is news.
            if meter["latest_reading"]["timestamp"] != self._stamp:
                values = {point: field_value(field, meter) for point, field in self.profile.points.items()}
                self._stamp = meter["latest_reading"]["timestamp"]
        self._record(values, age_s=self._station.age_s(self._stamp))

    async def _write(self, lever: Lever, value: float | None) -> bool:
        """A meter goes back to the mode that it had. The operator may have switched it off."""
        cutting = value == 0
        if not (cutting or self.commands(lever)):
            return False
        if cutting:
            if not self.commands(lever) and self._mode in _MODES.values():
                self.account.loans[_MODE] = Loan(str(self._mode))
            await self.commanding(lever, 0.0)
        before = str(self.account.loans.get(_MODE, Loan("auto")).original)
        for step in steps_for(self.profile.levers[lever], 0.0 if cutting else 1.0):
            path = step.topic.replace("{topic}", quote(self._serial, safe=""))
            await self._station.post(path, step.payload.replace("{value}", before))
        self._mode = "off" if cutting else before
        if not cutting:
            self.account.loans.pop(_MODE, None)
            self._released(lever)
        return True
