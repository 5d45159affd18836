"""A SparkMeter base station, with the delays of EarthSpark's server. It is written by hand, and not from the profile.

A change of mode is stored at once, and reaches its meter with a job that runs each minute. A change of a tariff's limit
is sent at once to every meter of the tariff. Meters report each quarter of an hour, and their reports are stored only
when fifty have come.
"""

import asyncio
import json
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import formatdate
from itertools import count
from math import ceil
from typing import Any
from urllib.parse import unquote

from aiohttp import web

from controller.errors import InputError
from controller.site.demand import Customer
from controller.site.endpoint import Endpoint
from drivers.http.fetch import Reply
from drivers.points import Lever, Point
from sim.emulators.port import LinkFault, Port
from sim.plant.plant import Plant

_JOB_EVERY_S, _HEARTBEAT_S, _BATCH = 60.0, 900.0, 50
_MODES = ("off", "on", "auto")
_LEAST_INSTALLED_W = 4800
"""The most that the server's form offers, so that the operator's own limit trips nobody."""
_STATION_FAULTS = ("silent", "slow", "garbled")

Document = dict[str, Any]
Answer = tuple[int, Document]
_NOT_FOUND: Answer = 404, {"error": "not found"}


@dataclass
class _Tariff:
    name: str
    installed_w: int = _LEAST_INSTALLED_W
    limit_w: int = _LEAST_INSTALLED_W


@dataclass(eq=False)
class _Meter:
    port: Port
    tariff: _Tariff
    mode: str = "auto"
    drawn_kws: float = 0.0
    """Since its last heartbeat."""
    stored: Document = field(default_factory=dict)

    @property
    def power_kw(self) -> float:
        customer_kw = self.port.customer_kw
        return self.port.read().get(Point.POWER, 0.0) if customer_kw is None else customer_kw


class BaseStation:
    """Customers of one priority share a tariff. A fault that all its meters have is taken for the station's own."""

    def __init__(self, plant: Plant, ports: list[Port]) -> None:
        self._plant = plant
        self._tariffs: dict[str, _Tariff] = {}
        self._meters = {port.connection.topic: _Meter(port, self._tariff_of(port)) for port in ports}
        self._unsent: set[_Meter] = set()
        self._unstored: list[tuple[_Meter, Document]] = []
        self._acted_at = self._beat_at = plant.time
        self._requests = count()
        for meter in self._meters.values():
            if meter.port.condition != "silent":
                meter.stored = self._reading(meter, meter.power_kw)

    def act(self) -> None:
        """Call this after each of the plant's steps."""
        before, now = self._acted_at, self._plant.time
        self._acted_at = now
        for meter in self._meters.values():
            meter.drawn_kws += meter.power_kw * (now - before)
        if now // _HEARTBEAT_S > before // _HEARTBEAT_S:
            self._heartbeat()
        if now // _JOB_EVERY_S > before // _JOB_EVERY_S:
            self._send(list(self._unsent))

    def answer(self, method: str, path: str, body: str) -> Reply | None:
        """None if the request draws no reply."""
        fault = self._fault()
        if fault == "silent":
            return None
        status, document = self._route(method, path.partition("?")[0].removeprefix("/api/v0"), body)
        if fault == "slow" and next(self._requests) % 4 == 0:
            return None
        text = json.dumps({"error": None, "status": "success" if status == 200 else "failure"} | document)
        headers = {"Date": formatdate(self._plant.time, usegmt=True), "Content-Type": "application/json"}
        return Reply(status, headers, (text[: len(text) // 2] if fault == "garbled" else text).encode())

    def _tariff_of(self, port: Port) -> _Tariff:
        asset = port.asset
        is_shed = isinstance(asset, Customer) and not asset.essential
        name = f"priority {asset.priority}" if isinstance(asset, Customer) and is_shed else "essential"
        if is_shed and not getattr(asset, "clippable", True):
            name += ", whole"
        tariff = self._tariffs.setdefault(name, _Tariff(name))
        tariff.installed_w = tariff.limit_w = max(tariff.installed_w, ceil(2000 * asset.rating_kw))
        return tariff

    def _fault(self) -> LinkFault | None:
        first, *others = (meter.port.fault for meter in self._meters.values())
        return first if first in _STATION_FAULTS and all(fault == first for fault in others) else None

    def _heartbeat(self) -> None:
        period_s, self._beat_at = self._plant.time - self._beat_at, self._plant.time
        for meter in self._meters.values():
            if meter.port.condition not in ("silent", "frozen"):
                self._unstored.append((meter, self._reading(meter, meter.drawn_kws / period_s)))
            meter.drawn_kws = 0.0
        while len(self._unstored) >= _BATCH:
            for meter, reading in self._unstored[:_BATCH]:
                meter.stored = reading
            del self._unstored[:_BATCH]

    def _reading(self, meter: _Meter, mean_kw: float) -> Document:
        watts = 0 if meter.port.fault == "zeros" else 1000
        return {
            "timestamp": datetime.fromtimestamp(self._plant.time, UTC).strftime("%Y-%m-%dT%H:%M:%S"),
            "avg_true_power": round(watts * mean_kw),
            "instantaneous_true_power": round(watts * meter.power_kw),
        }

    def _send(self, meters: list[_Meter]) -> None:
        """One message carries both the mode and the limit. A meter that is away gets it with a later job."""
        for meter in meters:
            if meter.port.condition == "silent":
                self._unsent.add(meter)
                continue
            self._unsent.discard(meter)
            name, tariff = meter.port.asset.name, meter.tariff
            if meter.mode == "off" or meter.port.asset.role != "customer":
                self._plant.command(name, Lever.SWITCH, float(meter.mode != "off"))
            else:
                is_limited = tariff.limit_w < tariff.installed_w
                self._plant.command(name, Lever.LIMIT, tariff.limit_w / 1000 if is_limited else None)

    def _route(self, method: str, path: str, body: str) -> Answer:
        if (method, path) == ("GET", "/customers"):
            return 200, {"customers": [_customer(serial, meter) for serial, meter in self._meters.items()]}
        if (method, path) == ("GET", "/tariffs"):
            return 200, {"tariffs": [_shown(*each) for each in enumerate(self._tariffs.values())]}
        try:
            if method == "POST" and (found := re.fullmatch(r"/meter/([^/]+)/set-operating-mode", path)):
                return self._set_mode(unquote(found[1]), json.loads(body)["state"])
            if method in ("PATCH", "PUT") and (found := re.fullmatch(r"/tariff/(\d+)", path)):
                return self._set_limit(int(found[1]), int(json.loads(body)["flat_load_limit"]))
        except (ValueError, LookupError, TypeError):
            return 400, {"error": "bad parameter"}
        return _NOT_FOUND

    def _set_mode(self, serial: str, mode: str) -> Answer:
        if (meter := self._meters.get(serial)) is None:
            return _NOT_FOUND
        if mode not in _MODES:
            raise ValueError(mode)
        if mode != meter.mode:
            meter.mode = mode
            self._unsent.add(meter)
        return 200, {}

    def _set_limit(self, number: int, limit_w: int) -> Answer:
        tariff = list(self._tariffs.values())[number]
        if limit_w <= 0:
            raise ValueError(limit_w)
        if limit_w != tariff.limit_w:
            tariff.limit_w = limit_w
            self._send([meter for meter in self._meters.values() if meter.tariff is tariff])
        return 200, {"tariff": _shown(number, tariff)}


def _customer(serial: str | None, meter: _Meter) -> Document:
    shown = {"serial": serial, "operating_mode": _MODES.index(meter.mode), "current_tariff_name": meter.tariff.name}
    return {"meters": [shown | {"active": True} | ({"latest_reading": meter.stored} if meter.stored else {})]}


def _shown(number: int, tariff: _Tariff) -> Document:
    return {"id": str(number), "name": tariff.name, "load_limit_type": "flat", "flat_load_limit": tariff.limit_w}


@asynccontextmanager
async def station_server(at: Endpoint, station: BaseStation) -> AsyncIterator[None]:
    """It takes any token. A request that draws no reply has its connection closed."""

    async def handle(request: web.BaseRequest) -> web.Response:
        reply = station.answer(request.method, request.raw_path, await request.text())
        if reply is None:
            assert request.transport is not None
            request.transport.close()
            raise asyncio.CancelledError
        return web.Response(status=reply.status, headers=reply.headers, body=reply.body)

    runner = web.ServerRunner(web.Server(handle, access_log=None))
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, at.host, at.port).start()
        except OSError:
            remedy = "Free that port, or choose another."
            raise InputError(at, "the simulated device cannot listen here", remedy) from None
        yield
    finally:
        await runner.cleanup()
