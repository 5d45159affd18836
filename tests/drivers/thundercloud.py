"""A stand-in for EarthSpark's server, after its source at b9ec2de and what it was seen to answer."""

import asyncio
from copy import deepcopy

from aiohttp import web

TOKEN = "s3cret"
HOMES = {
    "id": "48a61630-c410-4a5b-9d2d-a40f7b1b278e",
    "name": "homes",
    "load_limit_type": "flat",
    "flat_load_limit": 600,
    "load_limits": [],
    "tariff_type": "flat",
    "flat_price": 0.4,
    "blockrates": [],
    "tou_enabled": True,
    "tous": [{"start": "18:00", "end": "22:00", "value": 150}],
    "plan_enabled": True,
    "plan_duration": "1m",
    "plan_price": 3.0,
    "plan_fixed_fee": 1.5,
    "cycle_start_day_of_month": 12,
    "low_balance_threshold": 2.5,
    "daily_energy_limit_enabled": True,
    "daily_energy_limit_reset_hour": 6,
    "daily_energy_limit_value": 9.5,
}
_EMPTY_FORM = {"tou_enabled": False, "plan_enabled": False, "daily_energy_limit_enabled": False}
_EMPTY_FORM |= {"tous": [], "blockrates": []}


class ThunderCloud:
    def __init__(self, serials, lists=True):
        """Unless it `lists`, it is the published server. The customer of the nth meter has the code cn."""
        self.lists, self.asked, self.workers_lost = lists, [], 0
        self.tariff, self.date = deepcopy(HOMES), "Mon, 04 Jan 2027 12:16:00 GMT"
        self.meters = {serial: self.new_meter(serial) for serial in serials}
        self.statuses, self.lost_replies = {}, set()
        """By method or route: an error to answer with, and requests that are carried out and never answered."""
        self.reads_may_end = asyncio.Event()
        self.reads_may_end.set()
        self.reading = self.most_reading = 0
        self.app = web.Application()
        self.app.router.add_route("*", "/api/v0/{tail:.*}", self._answer)

    @staticmethod
    def new_meter(serial, tariff="homes"):
        reading = {"timestamp": "2027-01-04T12:15:00", "instantaneous_true_power": 1.0, "avg_true_power": 85.5}
        meter = {"serial": serial, "active": True, "operating_mode": 2, "current_tariff_name": tariff}
        return meter | {"latest_reading": reading}

    @property
    def modes(self):
        return [("off", "on", "auto")[meter["operating_mode"]] for meter in self.meters.values()]

    @property
    def limits_written(self):
        return [body["flat_load_limit"] for method, _, body in self.asked if method in ("PATCH", "PUT")]

    async def _answer(self, request):
        body = await request.json() if request.can_read_body else None
        self.asked.append((request.method, request.raw_path, body))
        route, *rest = request.raw_path.partition("?")[0].split("/")[3:]
        if request.headers["Authentication-Token"] != TOKEN:
            return web.json_response({"error": "unauthorized"}, status=401)
        if status := self.statuses.get(route) or self.statuses.get(request.method):
            return web.json_response({"error": "no"}, status=status)
        document = deepcopy(getattr(self, f"_{route}")(request, body, *rest))
        if document is None:
            return web.json_response({"error": "no such thing"}, status=404)
        if route.startswith("customer"):
            await self._take_time()
        if route == "customers" and not self.lists:
            # It sends the headers and drops the body. A list of more than a few also blocks its worker for good.
            self.workers_lost += "meter_serial" not in request.query
            await web.StreamResponse().prepare(request)
        if request.method in self.lost_replies or (route == "customers" and not self.lists):
            request.transport.close()
        return web.json_response(document | {"error": None, "status": "success"}, headers={"Date": self.date})

    async def _take_time(self):
        self.reading += 1
        self.most_reading = max(self.reading, self.most_reading)
        await asyncio.sleep(0.001)
        await self.reads_may_end.wait()
        self.reading -= 1

    def _customers(self, request, body):
        only = request.query.get("meter_serial")
        found = [{"meters": [meter]} for serial, meter in self.meters.items() if only in (None, serial)]
        return {"customers": found} if found else None

    def _customer(self, request, body, code):
        found = [{"meters": [meter]} for n, meter in enumerate(self.meters.values(), 1) if code == f"c{n}"]
        return {"customers": found} if found else None

    def _meter(self, request, body, *_):
        serial = request.match_info["tail"].removeprefix("meter/").removesuffix("/set-operating-mode")
        self.meters[serial]["operating_mode"] = ("off", "on", "auto").index(body["state"])
        return {}

    def _meters(self, request, body, _):
        return {"models": [{"name": "SM5R", "count": len(self.meters)}, {"name": "SM60RP", "count": 1}]}

    def _totalizers(self, request, body):
        return {"totalizers": [{"serial": "SM60RP-01-00000FFF"}]}

    def _tariffs(self, request, body):
        return {"tariffs": [self.tariff]}

    def _tariff(self, request, body, _):
        """A PATCH starts from an empty form, and takes a table of prices only if that is in use."""
        self.tariff |= _EMPTY_FORM | body
        if request.method == "PATCH":
            self.tariff["tous"] = self.tariff["tous"] if self.tariff["tou_enabled"] else []
        return {"tariff": self.tariff}
