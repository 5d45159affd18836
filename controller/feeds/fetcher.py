"""Keeps one feed up to date, inside its rate limit."""

import asyncio
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import aiohttp

from controller.errors import InputError
from controller.feeds.cache import Cache
from controller.feeds.files import read_file
from controller.feeds.services import SERVICES, Published, read_message
from controller.forecast.knowledge import Knowledge
from controller.forecast.outside import LEADS_S
from controller.site.feeds import Feed
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S
from drivers.device import DeviceError
from drivers.fault_log import FaultLog
from drivers.http.fetch import Reply, fetch
from drivers.sayings import say

log = logging.getLogger(__name__)

MOST_REPLY_BYTES = 2 * 2**20
_FILE_EVERY_S = 900.0
_EARLIER_EVERY_S = 12 * HOUR_S
_TIMEOUT_S = 30
_UNREADABLE = ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, OverflowError


class Fetcher:
    def __init__(self, site: Site, feed: Feed, known: Knowledge, folder: Path, now: Callable[[], float]) -> None:
        self.feed = feed
        self.fault: str | None = None
        self._known, self._site, self._now = known, site, now
        # A service may be asked only every few hours, so it takes a day to show that it is steady.
        self._fault_log = FaultLog(log, now, steady_s=DAY_S)
        self._cache = Cache(folder, feed.name)
        said, self._ask_at = self._cache.load()
        known.hear(feed.name, said, since=0.0)
        self._earlier = {lead_s: Cache(folder, f"{feed.name} {lead_s / HOUR_S:g}h before") for lead_s in LEADS_S}
        for lead_s, cache in self._earlier.items():
            known.heard_earlier[lead_s][feed.name] = cache.load()[0]
        self._earlier_saved_at = now()

    async def refresh(self) -> None:
        """Ask if it is time to. A failed request counts against the limit too."""
        now = self._now()
        if 0 < self._ask_at - now <= DAY_S:
            return
        if self.feed.service == "mqtt":
            self._ask_at = now + HOUR_S
            await self.save()
            return
        service = SERVICES.get(self.feed.service)
        sharing = sum(other.service == self.feed.service for other in self._site.forecasts)
        self._ask_at = now + (min(sharing * service.every_s, DAY_S) if service else _FILE_EVERY_S)
        try:
            if service is None:
                self._take(await asyncio.to_thread(read_file, self._site, self.feed))
                return
            # Saved first, so that a daemon which crashes again and again does not use up the allowance.
            await self.save()
            self._take(service.parse(self._site, json.loads(await self._download())))
        except (DeviceError, InputError) as error:
            self._failed(str(error))
        except _UNREADABLE as error:
            self._failed(say("its reply cannot be read ({error})", error=type(error).__name__))
        await self.save()

    def receive(self, topic: str, payload: bytes) -> None:
        try:
            self._take(read_message(self._site, json.loads(payload)))
        except _UNREADABLE as error:
            self._failed(say("a message cannot be read ({error})", error=str(error)[:100]))

    async def save(self) -> None:
        await asyncio.to_thread(self._cache.save, self._known.heard.get(self.feed.name, {}), self._ask_at)
        # Only learning needs these, so a restart may cost them a few hours.
        if not 0 <= self._now() - self._earlier_saved_at < _EARLIER_EVERY_S:
            self._earlier_saved_at = self._now()
            for lead_s, cache in self._earlier.items():
                if said := self._known.heard_earlier[lead_s].get(self.feed.name):
                    await asyncio.to_thread(cache.save, said, 0.0)

    async def _download(self) -> bytes:
        url, query, headers = SERVICES[self.feed.service].request(self._site, self.feed)
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S)) as session:
            reply = await fetch(session, "GET", url, MOST_REPLY_BYTES, params=query, headers=headers)
        if reply.status != 200:
            self._ask_at = min(max(self._ask_at, self._retry_at(reply)), self._now() + DAY_S)
            raise DeviceError(say("it answered {status:d}", status=reply.status))
        return reply.body

    def _retry_at(self, reply: Reply) -> float:
        with suppress(*_UNREADABLE):
            return datetime.fromisoformat(json.loads(reply.body)["message"]["ratelimit"]["retry-at"]).timestamp()
        after_s = reply.headers.get("Retry-After", "")
        return self._now() + float(after_s) if after_s.isdecimal() else 0.0

    def _take(self, said: Published) -> None:
        self._known.hear(self.feed.name, said, since=self._now())
        self._fault_log.worked(f"the {self.feed.name} forecast is back")
        self.fault = None

    def _failed(self, cause: str) -> None:
        self._fault_log.failed(f"the {self.feed.name} forecast: {cause}; carrying on without it")
        self.fault = cause
