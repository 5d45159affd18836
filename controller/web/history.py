"""The routes that read the store: history by day, week, month and year, and the month's report."""

import asyncio
import csv
import io
import json
from collections.abc import Callable
from datetime import date
from typing import Any, TypeVar

from aiohttp import web

from controller.books.month import read_month
from controller.books.periods import Period, read_period
from controller.books.report import report_page
from controller.books.spans import SPAN_NAMES, Span, parse_day, parse_month
from controller.daemon.loop import Daemon
from controller.errors import InputError, suggest
from controller.html.pages import STYLE_SOURCE
from controller.site.model import Site
from controller.store.database import Batch, Database
from controller.web.connections import Turns
from controller.web.requests import language_of
from controller.web.status import iso
from drivers.sayings import say

T = TypeVar("T")

_REPORT_POLICY = f"default-src 'none'; style-src {STYLE_SOURCE}; img-src data:; frame-ancestors 'none'"


class HistoryRoutes:
    """Readers take turns, so that the daemon's own writes wait for one of them at most."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon, self._turns = daemon, Turns()

    async def energy(self, request: web.Request) -> web.Response:
        return web.json_response(_document(self._daemon.site, await self._period(request)))

    async def energy_csv(self, request: web.Request) -> web.Response:
        period = await self._period(request)
        name = f"gridkeeper-{period.span.name}-{period.span.first}.csv"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return web.Response(text=_csv(self._daemon.site, period), content_type="text/csv", headers=headers)

    async def report(self, request: web.Request) -> web.Response:
        site, language = self._daemon.site, language_of(request, self._daemon.site.language)
        span = parse_month("month", request.query.get("month") or f"{self._today():%Y-%m}", site.zone)
        month = await self._read(lambda database, unstored: read_month(database, site, span, unstored))
        # The first report imports Jinja2 and compiles the templates, which must not hold up the cycle.
        page = await asyncio.to_thread(report_page, month, language, with_links=True)
        return web.Response(text=page, content_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})

    async def _period(self, request: web.Request) -> Period:
        site, asked, day = self._daemon.site, request.query.get("span", "day"), request.query.get("date")
        name = next((name for name in SPAN_NAMES if name == asked), None)
        if name is None:
            raise InputError("span", f"no span is called {asked[:40]!r}", suggest(asked[:40], SPAN_NAMES))
        span = Span.around(name, parse_day("date", day) if day else self._today(), site.zone)
        return await self._read(lambda database, unstored: read_period(database, site, span, unstored.hours))

    async def _read(self, work: Callable[[Database, Batch], T]) -> T:
        async with self._turns.take():
            result = await self._daemon.recorder.read(work)
        if result is None:
            why = say("the store cannot be read: {cause}", cause=self._daemon.recorder.store.fault)
            raise web.HTTPServiceUnavailable(text=json.dumps({"error": why}), content_type="application/json")
        return result

    def _today(self) -> date:
        return self._daemon.site.local(self._daemon.clock.now()).date()


def _document(site: Site, period: Period) -> dict[str, Any]:
    span = period.span
    days = {"from": span.first, "to": span.last, "previous": period.previous, "next": period.next}
    return {key: day and day.isoformat() for key, day in days.items()} | {
        "span": span.name,
        "step": span.step,
        "timezone": site.timezone,
        "currency": site.currency,
        "totals": period.document(),
        "lacking_hours": period.lacking_hours,
        "bars": [{"time": iso(at), **period.document(at)} for at in period.steps],
    }


def _csv(site: Site, period: Period) -> str:
    """A step with no record has no row."""
    writer = csv.writer(out := io.StringIO(), lineterminator="\n")
    writer.writerow(["time", *period.document()])
    for at, totals in period.steps.items():
        if totals.recorded_hours:
            writer.writerow([site.local(at).isoformat(" ", "seconds"), *period.document(at).values()])
    return out.getvalue()
