"""The order in which a site's devices are asked on one line, as a gateway at the other end sees it."""

import asyncio
from contextlib import asynccontextmanager
from itertools import groupby

import pytest

from controller.daemon.clock import Pace, SystemClock
from controller.daemon.connections import Connections
from controller.site.model import Site
from drivers.modbus import arbitration
from drivers.mqtt.link import Access, Link
from drivers.points import Lever
from drivers.tasks import end
from tests.drivers.registers import Registers

BATTERY, ROOF, BARN = 1, 2, 3
METERS = [10, 11, 12, 13]
METER = {
    "profile": "generic-modbus",
    "points": {"power_kw": {"address": 0}, "voltage_v": {"address": 50}},
    "levers": {"switch": {"set": [{"address": 9, "words": [1]}], "zero": [{"address": 9, "words": [0]}]}},
}


class Hasty(SystemClock):
    pace = Pace(timeout_s=0.15)


class Gateway(Registers):
    def __init__(self):
        super().__init__({0x1103: 4000, 0x1107: 80})
        self.silent, self.asked, self.devices = set(), [], {}

    def answer(self, pdu, unit=1):
        self.asked.append(unit)
        return None if unit in self.silent else super().answer(pdu, unit)

    @property
    def order(self):
        return [unit for unit, _ in groupby(self.asked)]

    async def poll(self, *units):
        await asyncio.gather(*(self.devices[unit].poll() for unit in units))

    async def keep_polling(self, unit):
        """Each poll is a task of its own, as in the daemon."""
        while True:
            await asyncio.create_task(self.devices[unit].poll())


@asynccontextmanager
async def line(*busy):
    gateway = Gateway()
    async with await asyncio.start_server(gateway.serve, "127.0.0.1", 0) as server:
        address = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"

        def asset(unit, device=METER, **keys):
            return {"name": f"unit-{unit}", "devices": [device | {"address": address, "unit": unit}], **keys}

        bank = asset(BATTERY, {"profile": "pylontech-hv"}, capacity_kwh=10, charge_kw=5, discharge_kw=5)
        arrays = [asset(unit, {"profile": "eastron-sdm120"}, peak_kw=5) for unit in (ROOF, BARN)]
        homes = [asset(unit, peak_kw=1) for unit in METERS]
        site = Site.model_validate({"name": "a", "batteries": [bank], "pv": arrays, "customers": homes})
        connections = Connections(Link(Access("127.0.0.1", 1)), Hasty(), {})
        for each in site.assets:
            for connection, profile in each.wired:
                gateway.devices[connection.unit] = connections.device(each, connection, profile)
        tasks = [asyncio.create_task(gateway.keep_polling(unit)) for unit in busy]
        try:
            yield gateway
        finally:
            await end(tasks)
            await connections.close()
            await asyncio.sleep(0.01)


async def test_the_battery_goes_first_then_the_plant_then_a_meters_command_and_no_poll_is_split():
    async with line() as gateway:
        (cut := gateway.devices[13]).want(Lever.SWITCH, 0)
        await asyncio.gather(gateway.poll(10, 11, ROOF, BATTERY), asyncio.create_task(flush_soon(cut)))
    assert gateway.order == [BATTERY, ROOF, 13, 10, 11]
    assert gateway.writes == [(9, [0])]


async def flush_soon(device):
    await asyncio.sleep(0)
    await device.flush()


@pytest.mark.parametrize("were_answering", [False, True], ids=["from the start", "falling silent together"])
@pytest.mark.parametrize("silent", [METERS[1:], [ROOF, BARN]], ids=["meters", "plant"])
async def test_the_battery_is_read_between_any_two_silences(silent, were_answering):
    async with line(BATTERY) as gateway:
        await gateway.poll(*silent * were_answering)
        gateway.silent, gateway.asked = set(silent), []
        await gateway.poll(*silent)
    assert sorted(unit for unit in gateway.asked if unit in silent) == sorted(silent * (1 + were_answering))
    assert not any(a in silent and b in silent for a, b in zip(gateway.asked, gateway.asked[1:], strict=False))


async def test_a_meter_that_answers_does_not_wait_behind_those_that_are_yet_to_be_found_silent():
    async with line(10) as gateway:
        gateway.silent = {11, 12, 13}
        await asyncio.sleep(0)
        await gateway.poll(11, 12, 13)
    assert gateway.order[:6] == [10, 11, 10, 13, 10, 12]


async def test_a_meter_that_answers_sits_out_no_more_than_two_of_the_plants_silences():
    async with line(10) as gateway:
        await gateway.poll(ROOF, BARN, 11)
        gateway.silent, gateway.asked = {ROOF, BARN}, []
        await gateway.poll(ROOF, BARN)
    silences_in_a_row = [
        len(list(run)) for is_meter, run in groupby(gateway.asked, METERS.__contains__) if not is_meter
    ]
    assert (sum(silences_in_a_row), max(silences_in_a_row) <= 2) == (4, True)


async def test_meters_are_read_on_a_line_that_the_plant_would_fill(monkeypatch):
    monkeypatch.setattr(arbitration, "_PASSED_OVER_S", 0.02)
    async with line(BATTERY, ROOF, BARN) as gateway, asyncio.timeout(20):
        await gateway.poll(*METERS)
    assert [unit for unit in gateway.order if unit in METERS] == METERS


async def test_meters_that_stay_silent_leave_the_line_free_and_do_not_delay_a_battery_that_is_back(monkeypatch):
    monkeypatch.setattr(arbitration, "_REST_PER_SILENCE", 1000)
    async with line() as gateway, asyncio.timeout(20):
        gateway.silent = {BATTERY, 11}
        for units in ((10, BATTERY, 11), (BATTERY, 11), (11,)):
            await gateway.poll(*units)
        gateway.silent, gateway.asked = set(), []
        resting = asyncio.create_task(gateway.poll(11))
        await gateway.poll(BATTERY, 10)
        await gateway.poll(12)
        await end([resting])
    assert gateway.order == [BATTERY, 10, 12]


async def test_a_request_that_is_given_up_does_not_keep_the_line():
    async with line() as gateway, asyncio.timeout(20):
        for steps in range(8):
            polls = [asyncio.create_task(gateway.devices[unit].poll()) for unit in METERS]
            for _ in range(steps):
                await asyncio.sleep(0)
            await end(polls)
        await gateway.poll(BATTERY)
    assert gateway.devices[BATTERY].fault is None
