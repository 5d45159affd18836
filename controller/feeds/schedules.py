"""Keeps one load-shedding schedule up to date."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from hashlib import sha256
from math import inf
from pathlib import Path
from urllib.parse import urljoin

import aiohttp
import numpy as np

from controller.errors import InputError
from controller.feeds.cache import Cache
from controller.feeds.calendar import AHEAD_S, MOST_BYTES, CalendarJob, Outages, Spans
from controller.files.text import decode, read_text, table_encodings
from controller.forecast.knowledge import Knowledge
from controller.forecast.timeline import SILENCE, Timeline
from controller.site.feeds import Schedule
from controller.site.model import Site
from controller.units import DAY_S
from drivers.device import DeviceError
from drivers.fault_log import FaultLog
from drivers.http.fetch import fetch
from drivers.sayings import say

log = logging.getLogger(__name__)

_EVERY_S = 900.0
"""Stages of load shedding change at an hour's notice."""
_TIMEOUT_S = 30
_MOST_REDIRECTS = 5


class ScheduleKeeper:
    """One that cannot be had or read, or has expired, leaves the last good one standing, over a restart too."""

    def __init__(
        self,
        site: Site,
        schedule: Schedule,
        known: Knowledge,
        folder: Path,
        now: Callable[[], float],
        unfold: Callable[[CalendarJob], Awaitable[Outages | str]],
    ) -> None:
        self.schedule, self._site, self._known, self._now, self._unfold = schedule, site, known, now, unfold
        self.name = f"outages {sha256(schedule.model_dump_json().encode()).hexdigest()[:12]}"
        self.fault: str | None = None
        self._fault_log, self._cache = FaultLog(log, now, steady_s=DAY_S), Cache(folder, self.name)
        self._text: str | None = None
        self._unfolded: tuple[str, float] | None = None
        self._ask_at = 0.0
        kept = self._cache.load()[0].get("outages", SILENCE)
        self._standing: Spans = list(zip(kept.starts.tolist(), kept.ends.tolist(), strict=True))
        self._valid_until = inf
        known.announce(self.name, self._standing)

    def receive(self, topic: str, payload: bytes) -> None:
        """An empty message, which is how a retained one is withdrawn, calls every outage off."""
        if len(payload) > MOST_BYTES:
            self._failed(f"a message is larger than {MOST_BYTES // 2**20} MB")
        else:
            self._text = payload.decode("utf-8-sig", errors="replace").strip() or "[]"

    async def refresh(self) -> None:
        now = self._now()
        if not self.schedule.topic and not 0 < self._ask_at - now <= _EVERY_S:
            self._ask_at = now + _EVERY_S
            try:
                self._text = await self._read()
            except (DeviceError, InputError) as error:
                self._failed(str(error))
                return
            if self.fault:
                self._unfolded = None
        # Once a day even if it has not changed, since a rule that repeats is unfolded only so far.
        today = now // DAY_S * DAY_S
        has_just_expired = self._valid_until <= now and not self.fault
        if self._text is not None and (self._unfolded != (self._text, today) or has_just_expired):
            self._unfolded = self._text, today
            await self._take(
                CalendarJob(self._text, self.schedule, self._site.timezone, today - DAY_S, today + AHEAD_S)
            )

    async def _take(self, job: CalendarJob) -> None:
        outages = await self._unfold(job)
        if isinstance(outages, str):
            self._failed(outages)
            return
        self._valid_until = outages.valid_until
        if outages.valid_until <= self._now():
            # It cannot call an outage off, but one that it still lists is worth preparing for.
            self._standing = sorted({span for span in self._standing if span[1] > job.start}.union(outages.spans))
            day = f"{self._site.local(outages.valid_until):%Y-%m-%d}"
            self._failed(say("the calendar says that it expired on {day}, and a new one is needed", day=day))
        else:
            self._standing = outages.spans
            self._fault_log.worked("the load-shedding schedule is back")
            self.fault = None
        self._known.announce(self.name, self._standing)
        starts, ends = np.reshape(self._standing, (-1, 2)).T
        await asyncio.to_thread(self._cache.save, {"outages": Timeline(starts, ends, np.ones(len(starts)))}, 0.0)

    async def _read(self) -> str:
        schedule = self.schedule
        if schedule.path:
            return await asyncio.to_thread(
                read_text, schedule.path, MOST_BYTES, among=table_encodings(self._site.encoding)
            )
        url = schedule.secret_url.reveal() if schedule.secret_url else schedule.url or ""
        body = await _download("https" + url.removeprefix("webcal") if url.startswith("webcal:") else url)
        return decode(Path("the calendar"), body, names_matter=False)

    def _failed(self, cause: str) -> None:
        self._fault_log.failed(f"the load-shedding schedule: {cause}; carrying on with the last one")
        self.fault = cause


async def _download(url: str) -> bytes:
    """Calendars are often behind a redirect, which is safe to follow since nothing secret is sent along."""
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S)) as session:
        for _ in range(_MOST_REDIRECTS + 1):
            reply = await fetch(session, "GET", url, MOST_BYTES)
            if reply.status == 200:
                return reply.body
            if reply.status not in (301, 302, 303, 307, 308) or "Location" not in reply.headers:
                raise DeviceError(say("it answered {status:d}", status=reply.status))
            try:
                target = urljoin(url, reply.headers["Location"])
            except ValueError:
                raise DeviceError("it redirects to something that is no address") from None
            if url.startswith("https:") and not target.startswith("https:"):
                raise DeviceError("it redirects from https to something less safe")
            url = target
    raise DeviceError(f"it redirects more than {_MOST_REDIRECTS} times")
