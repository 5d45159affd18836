"""Keeps one feed up to date, inside its rate limit."""

import asyncio
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import aiohttp

from controller.ahead.lookahead import Lookahead
from controller.errors import InputError
from controller.feeds.cache import Cache
from controller.feeds.files import read_file
from controller.feeds.services import SERVICES, Published, read_message
from controller.site.feeds import Feed
from controller.units import DAY_S, HOUR_S

log = logging.getLogger(__name__)

MOST_REPLY_BYTES = 2 * 2**20
_FILE_EVERY_S = 900.0
_TIMEOUT_S = 30
_UNREADABLE = ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, OverflowError


class FeedError(Exception):
    def __init__(self, cause: str, retry_at: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_at = retry_at


class Fetcher:
    def __init__(self, feed: Feed, lookahead: Lookahead, folder: Path, now: Callable[[], float]) -> None:
        self.feed = feed
        self.fault: str | None = None
        self._lookahead, self._site, self._now = lookahead, lookahead.site, now
        self._cache = Cache(folder, feed.name)
        said, self._ask_at = self._cache.load()
        lookahead.hear(feed.name, said, since=0.0)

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
        self._ask_at = now + (service.every_s if service else _FILE_EVERY_S)
        try:
            if service is None:
                self._take(await asyncio.to_thread(read_file, self._site, self.feed))
                return
            # Saved first, so that a daemon which crashes again and again does not use up the allowance.
            await self.save()
            self._take(service.parse(self._site, json.loads(await self._download())))
        except FeedError as error:
            self._ask_at = min(max(self._ask_at, error.retry_at), now + DAY_S)
            self._failed(str(error))
        except InputError as error:
            self._failed(str(error))
        except _UNREADABLE as error:
            self._failed(f"its reply cannot be read ({type(error).__name__})")
        await self.save()

    def receive(self, topic: str, payload: bytes) -> None:
        try:
            self._take(read_message(self._site, json.loads(payload)))
        except _UNREADABLE as error:
            self._failed(f"a message cannot be read ({error!s:.100})")

    async def save(self) -> None:
        await asyncio.to_thread(self._cache.save, self._lookahead.heard.get(self.feed.name, {}), self._ask_at)

    async def _download(self) -> bytes:
        url, query, headers = SERVICES[self.feed.service].request(self._site, self.feed)
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S)) as session,
                session.get(url, params=query, headers=headers, allow_redirects=False) as reply,
            ):
                body = b""
                async for chunk in reply.content.iter_any():
                    if len(body := body + chunk) > MOST_REPLY_BYTES:
                        raise FeedError("its reply is larger than 2 MB")
        except (aiohttp.ClientError, TimeoutError) as error:
            # Only the kind of error is shown, because its text may hold the URL and so a key.
            raise FeedError(f"it cannot be reached ({type(error).__name__})") from None
        if reply.status != 200:
            raise FeedError(f"it answered {reply.status}", self._retry_at(reply.headers.get("Retry-After", ""), body))
        return body

    def _retry_at(self, retry_after: str, body: bytes) -> float:
        with suppress(*_UNREADABLE):
            return datetime.fromisoformat(json.loads(body)["message"]["ratelimit"]["retry-at"]).timestamp()
        return self._now() + float(retry_after) if retry_after.isdecimal() else 0.0

    def _take(self, said: Published) -> None:
        self._lookahead.hear(self.feed.name, said, since=self._now())
        if self.fault:
            log.info("the %s forecast is back", self.feed.name)
        self.fault = None

    def _failed(self, cause: str) -> None:
        if not self.fault:
            log.warning("the %s forecast: %s; carrying on without it", self.feed.name, cause)
        self.fault = cause
