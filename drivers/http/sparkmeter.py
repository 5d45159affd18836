"""SparkMeter's meters, through the web API of their base station."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import Any
from urllib.parse import quote

from drivers.device import UNTOLD, Context, Device, DeviceError, Values, steps_for
from drivers.http.fetch import WebClient
from drivers.http.roster import Roster, Unlisted
from drivers.http.station_api import MISSHAPEN, StationApi
from drivers.http.station_api import MOST_REPLY_BYTES as MOST_REPLY_BYTES
from drivers.http.tariffs import Tariffs, keeps_a_loan
from drivers.lever import LeverState
from drivers.loans import Loan
from drivers.mqtt.messages import field_value
from drivers.points import Lever
from drivers.profiles.schema import SparkMeterProfile
from drivers.sayings import say

_COMMANDS_AT_ONCE = 4
"""The server has ten workers. Reads take two more, and its operator needs the rest."""
_POLLS_MISSED = 2.5
"""One lost reply does not put a meter out of reach."""
_MODE = "operating_mode"
_MODES: dict[object, str] = {0: "off", 1: "on", 2: "auto", "off": "off", "on": "on", "auto": "auto"}


class Station:
    """Reads, changes of mode and tariffs each queue apart, so that none waits behind another."""

    def __init__(self, url: str, token: str, monotonic: Callable[[], float], client: WebClient | None = None) -> None:
        self._api = StationApi(client or WebClient(url), token)
        self.roster = Roster(self._api, monotonic)
        self.tariffs = Tariffs(self._api, self.roster, monotonic)
        self._commanding = asyncio.Semaphore(_COMMANDS_AT_ONCE)

    def age_s(self, stamp: object) -> float:
        return self._api.age_s(stamp)

    async def meter(self, serial: str, max_age_s: float) -> Any:
        return (await self.roster.entry(serial, max_age_s)).meter

    async def post(self, path: str, payload: str) -> None:
        async with self._commanding:
            await self._api.request("POST", path, payload)

    async def close(self) -> None:
        await self._api.client.close()


class SparkMeter(Device):
    """Both levers cut it through its mode, so a cut is on record as its switch's. A limit is left to its tariff."""

    profile: SparkMeterProfile

    def __init__(
        self, profile: SparkMeterProfile, context: Context, station: Station, serial: str, code: str | None = None
    ) -> None:
        super().__init__(profile, context)
        if context.account is None:
            self.account.commanded.clear()
        self._station, self._serial = station, serial
        self._polled_at = self._listed_at = self._switched_at = -inf
        self._stamp: object = None
        self._mode: str | None = None
        station.roster.codes[serial] = code
        station.tariffs.add(serial, self)

    @property
    def in_reach(self) -> bool:
        unlisted_s = self.context.monotonic() - self._listed_at
        return unlisted_s <= _POLLS_MISSED * self._poll_every_s + self.context.reaction_s

    @property
    def limit_refusal(self) -> str | None:
        tariff = self._station.roster.tariff_of(self._serial)
        why = self._station.tariffs.refusals.get(tariff)
        return why and say("the tariff {name} is left alone: {why}", name=tariff or "?", why=why)

    def poll_due(self) -> bool:
        return self.context.monotonic() - self._polled_at >= self._poll_every_s

    async def poll(self) -> None:
        try:
            meter, asked_at = await self._station.roster.entry(self._serial, self.profile.poll_every_s / 2)
        except DeviceError as error:
            if isinstance(error, Unlisted):
                self._listed_at = -inf
            if isinstance(error, Unlisted) or self._station.roster.answers_by_code:
                self._station.tariffs.unread.discard(self._serial)
            self._failed(error)
            return
        finally:
            self._polled_at = self.context.monotonic()
        self._station.tariffs.unread.discard(self._serial)
        values: Values = {}
        with suppress(*MISSHAPEN):
            if asked_at > self._switched_at:
                self._hear_mode(_MODES[meter[_MODE]])
            self._listed_at = self._polled_at
        with suppress(*MISSHAPEN):
            # The station serves a meter's last reading for ever, so only a new one is news.
            if meter["latest_reading"]["timestamp"] != self._stamp:
                values = {point: field_value(field, meter) for point, field in self.profile.points.items()}
                self._stamp = meter["latest_reading"]["timestamp"]
        self._record(values, age_s=self._station.age_s(self._stamp))

    def adopt(self, lever: Lever, value: float | None) -> None:
        """A meter that should have power may still be cut, if the last run ended before it could say so."""
        self.want(lever, value)
        if value == 0:
            self.levers[lever].acknowledge(value, self.context.monotonic())
            self._note_cut()

    def commands(self, lever: Lever) -> bool:
        return Lever.SWITCH in self.account.commanded

    def owes(self, lever: Lever) -> bool:
        return self.commands(lever) or keeps_a_loan(self)

    @property
    def _poll_every_s(self) -> float:
        return max(self.profile.poll_every_s, self._station.roster.round_s)

    def _hear_mode(self, mode: str) -> None:
        self._mode = mode
        if mode != "off" and self.commands(Lever.SWITCH):
            # Somebody has switched it on. Theirs is the mode to go back to, and the cut is given again.
            self.account.loans[_MODE] = Loan(mode)
            for state in self.levers.values():
                state.forget()

    async def _write(self, lever: Lever, value: float | None) -> bool:
        """A meter goes back to the mode that it had. The operator may have switched it off."""
        if value == 0:
            await self._cut()
        elif self.commands(lever) and not any(state.requested == 0 for state in self.levers.values()):
            await self._switch(1.0)
            self.account.loans.pop(_MODE, None)
            self.account.commanded.remove(Lever.SWITCH)
        else:
            return False
        return True

    async def _cut(self) -> None:
        if not self.commands(Lever.SWITCH):
            if self._mode is None:
                raise DeviceError(UNTOLD)
            self.account.loans[_MODE] = Loan(self._mode)
            self._note_cut()
        await self.context.commit()
        await self._switch(0.0)

    def _note_cut(self) -> None:
        if not self.commands(Lever.SWITCH):
            self.account.commanded.append(Lever.SWITCH)

    async def _switch(self, value: float) -> None:
        own_mode = str(self.account.loans.get(_MODE, Loan("auto")).original)
        self._switched_at = inf
        try:
            for step in steps_for(self.profile.levers[Lever.SWITCH], value):
                path = step.topic.replace("{topic}", quote(self._serial, safe=""))
                await self._station.post(path, step.payload.replace("{value}", own_mode))
        finally:
            self._switched_at = self.context.monotonic()
        self._mode = own_mode if value else "off"

    def _released(self, lever: Lever) -> None:
        """Only the write that gives its mode back ends a cut."""

    def _ceiling_kw(self, state: LeverState) -> float | None:
        """Its tariff may rightly allow more than this meter was asked to keep to, so only a cut is judged."""
        return 0.0 if state.acknowledged == 0 else None
