"""Reads a SparkMeter station's meters, and protects the station against its own list of customers.

One request lists every meter. On EarthSpark's published server that list never ends, and each try holds one of the
server's ten workers until it restarts. The list of a single meter fails there too, but at once and at no cost. So that
is tried first, and the whole list is asked for only while lists answer. Otherwise each customer is read by its code.
"""

import asyncio
from collections.abc import Callable
from http import HTTPStatus
from math import inf
from typing import Any, NamedTuple
from urllib.parse import quote

from drivers.device import DeviceError
from drivers.http.station_api import MISSHAPEN, UNREADABLE, Refused, StationApi
from drivers.sayings import say

_READS_AT_ONCE = 2
_READS_PER_S = 5.0
"""On average, where each meter takes a request of its own."""
_TRY_LIST_EVERY_S = 3600.0
_SERIALS_TRIED = 8
_LIST = "/customers?reading_details=true"


class Unlisted(DeviceError):
    """The station answers, and does not know this meter."""


class Entry(NamedTuple):
    meter: Any
    asked_at: float
    """What was changed after this time may not show in it."""


class Roster:
    def __init__(self, api: StationApi, monotonic: Callable[[], float]) -> None:
        self._api, self._monotonic = api, monotonic
        self.codes: dict[str, str | None] = {}
        """The site's meters by serial, each with its customer's code if the site file gives one."""
        self.entries: dict[str, Entry] = {}
        self._listing, self._reading = asyncio.Lock(), asyncio.Semaphore(_READS_AT_ONCE)
        self._lists = self.answers_by_code = False
        self._listed_at = self._failed_at = -inf
        self._failure = DeviceError()

    @property
    def round_s(self) -> float:
        """The least time in which every meter may be read once."""
        return len(self.codes) / _READS_PER_S if self.answers_by_code else 0.0

    async def entry(self, serial: str, max_age_s: float) -> Entry:
        async with self._listing:
            every_s = _TRY_LIST_EVERY_S if self.answers_by_code else max_age_s
            if self._monotonic() - self._listed_at >= every_s:
                await self._list(serial)
        if not self._lists:
            await self._read_by_code(serial, max_age_s)
        if serial not in self.entries:
            raise Unlisted(say("the station does not list this meter"))
        return self.entries[serial]

    def tariff_of(self, serial: str) -> str | None:
        entry = self.entries.get(serial)
        name = entry.meter.get("current_tariff_name") if entry else None
        return name if isinstance(name, str) else None

    async def tariffs_of_strangers(self) -> set[str | None] | None:
        """Of the meters in use that the site file does not have. None if there are some whose tariff is not known."""
        if self._lists:
            strangers = self.entries.keys() - self.codes.keys()
            return {self.tariff_of(each) for each in strangers if self.entries[each].meter.get("active") is not False}
        models = await self._api.document("GET", "/meters/models")
        totalizers = await self._api.document("GET", "/totalizers")
        try:
            count = sum(model["count"] for model in models["models"]) - len(totalizers["totalizers"])
        except MISSHAPEN:
            raise DeviceError(UNREADABLE) from None
        return set() if count == len(self.entries.keys() & self.codes.keys()) else None

    async def _list(self, serial: str) -> None:
        try:
            entries = {} if self._lists else await self._list_of_one(serial)
            is_whole = len(entries) > 1  # Some servers pass over the filter.
            self.entries = entries if is_whole else await self._entries(_LIST)
            self._lists, self.answers_by_code = True, False
        except DeviceError as error:
            self._lists, self._failure = False, error
        self._listed_at = self._monotonic()

    async def _list_of_one(self, serial: str) -> dict[str, Entry]:
        """A meter that the station does not know proves nothing, so a few others are tried."""
        others = list(self.codes)[:: len(self.codes) // _SERIALS_TRIED + 1]
        for each in dict.fromkeys([serial, *others]):
            try:
                return await self._entries(f"{_LIST}&meter_serial={quote(each, safe='')}")
            except Refused as refusal:
                if refusal.status == HTTPStatus.BAD_REQUEST:
                    return {}  # A server that has no such filter is not the published one.
                if refusal.status != HTTPStatus.NOT_FOUND:
                    raise
        raise Unlisted(say("the station does not list this meter"))

    async def _read_by_code(self, serial: str, max_age_s: float) -> None:
        if (code := self.codes.get(serial)) is None:
            cause = str(self._failure)
            raise DeviceError(say("the list of customers fails ({cause}), and it has no code", cause=cause))
        async with self._reading:
            # Else a thousand meters would wait out a dead station's time-out, two at a time.
            if self._monotonic() - self._failed_at < max_age_s:
                raise DeviceError(str(self._failure))
            try:
                found = await self._entries(f"/customer/{quote(code, safe='')}?reading_details=true")
            except DeviceError as error:
                if not (isinstance(error, Refused) and error.status == HTTPStatus.NOT_FOUND):
                    self._failure, self._failed_at, self.answers_by_code = error, self._monotonic(), False
                    raise
                found = {}
        self.answers_by_code |= bool(found)
        if serial in found:
            self.entries[serial] = found[serial]
        else:
            self.entries.pop(serial, None)

    async def _entries(self, path: str) -> dict[str, Entry]:
        asked_at = self._monotonic()
        reply = await self._api.document("GET", path, whole_numbers=float)
        try:
            return {m["serial"]: Entry(m, asked_at) for customer in reply["customers"] for m in customer["meters"]}
        except MISSHAPEN:
            raise DeviceError(say("the station's list of customers cannot be read")) from None
