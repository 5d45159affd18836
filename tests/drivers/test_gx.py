"""What a GX's own programs do, on literal registers and messages. The addresses are those of dbus_modbustcp."""

import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt
import pytest
from pytest import approx

from drivers.device import Context
from drivers.loans import Account
from drivers.mqtt.device import MqttDevice
from drivers.mqtt.link import Access, Link
from drivers.points import RUN_UNTIMED, Lever
from drivers.profiles import library
from drivers.tasks import alongside
from tests.build import until
from tests.drivers.registers import Registers, Watch, block, good
from tests.drivers.test_borrowing import gx, work
from tests.drivers.test_field_faults import read
from tests.drivers.test_modbus_profiles import GX

SHUNT = {259: 5000, 266: 800}
QUATTRO = GX | {22: 500, 2711: 1, 2712: 2} | block(15, 2300, 0, 0)


@pytest.mark.parametrize(
    ("profile", "role", "words", "expected"),
    [
        ("victron-battery", None, SHUNT, {"charge_limit_kw": None, "discharge_limit_kw": None, "capacity_kwh": None}),
        ("victron-battery", None, SHUNT | {305: 568}, {"charge_limit_kw": 0, "discharge_limit_kw": 0}),
        ("victron-battery", None, SHUNT | {307: 1000}, {"charge_limit_kw": 5, "discharge_limit_kw": 0}),
        ("victron-battery", None, SHUNT | {266: 0}, {"soc": None}),
        ("victron-battery", None, SHUNT | {266: 0, 265: 2000}, {"soc": 0}),
        ("victron-battery", None, SHUNT | {266: 0, 305: 568}, {"soc": 0}),
        ("victron-gx", "battery", GX | {843: 0}, {"soc": None, "power_kw": 0.7}),
        ("victron-gx", "battery", GX | block(840, 0, 0, 0, 0), {"soc": None, "power_kw": None}),
        ("victron-gx", "grid", GX | {826: 0}, {"connected": None}),
        ("victron-tank", None, {3004: 425}, {"fuel_fraction": 0.425, "fuel_l": None}),
        ("victron-tank", None, {3001: 1}, {"fuel_fraction": 0, "fuel_l": 0}),
        # 50 A at 230 V, which is the engine's limit only while its input is the one in use.
        ("victron-gx", "battery", QUATTRO | {29: 1}, {"input_limit_kw": 11.5}),
        ("victron-gx", "battery", QUATTRO | {29: 0}, {"input_limit_kw": None}),
        ("victron-gx", "battery", QUATTRO | {29: 240}, {"input_limit_kw": None}),
        ("victron-gx", "battery", QUATTRO | {29: 240, 2711: 2, 2712: 0}, {"input_limit_kw": 11.5}),
        # 4.5 kW on the AC side, and 80 A at 50 V on the DC side.
        ("victron-gx", "generator", GX | {5205: 5000, 5206: 800}, {"power_kw": 8.5}),
        ("victron-gx", "generator", GX | {3506: 10, 3507: 2}, {"auto": 0, "warned": 1}),
    ],
)
async def test_a_zero_is_a_reading_only_where_the_gx_has_the_value(profile, role, words, expected):
    values = await read(profile, words, role=role)
    assert {point: values[point] for point in expected} == approx(expected)


async def test_the_load_is_not_nothing_while_the_inverters_driver_is_away():
    registers = Registers({840: 500, 843: 64}, units=lambda address: 100 if address > 200 else None)
    async with gx(registers, role="load") as device:
        await device.poll()
    assert good(device)["power_kw"] is None


class Quattro(Registers):
    """The grid is on its first input with 32 A, and the engine on its second with 50 A."""

    def __init__(self):
        super().__init__(QUATTRO)
        self.limits, self.last = [320, 500], 0

    def answer(self, pdu, unit=1):
        self.last = self.last if self.words[29] == 240 else self.words[29]
        self.words[22] = self.limits[self.last]
        reply = super().answer(pdu, unit)
        self.limits[self.last] = self.words[22]
        return reply


@pytest.mark.parametrize(
    "rows",
    [
        # The input in use, the limit that is asked for, and the engine's that is then stored. 4.6 kW is 20 A.
        [(0, 4.6, 500), (240, 4.6, 500), (1, 4.6, 200), (240, 4.6, 500), (1, 4.6, 200), (1, None, 500)],
        [(1, 4.6, 200), (0, None, 200), (240, None, 200), (1, None, 500)],
        [(1, 4.6, 200), (0, 4.6, 200), (1, 4.6, 200), (240, None, 500)],
    ],
    ids=["the engine rests", "the grid takes over", "the grid comes and goes"],
)
async def test_a_quattros_input_limit_is_worked_only_while_it_is_the_engines(rows):
    quattro, watch = Quattro(), Watch()
    async with gx(quattro, watch) as device:
        for quattro.words[29], limit_kw, stored in rows:
            for _ in range(2):
                watch.now += 20
                await work(device, Lever.INPUT_LIMIT, limit_kw)
            assert (quattro.limits, device.account.owes) == ([320, stored], stored != 500)
            assert device.levers[Lever.INPUT_LIMIT].problem is None


async def test_a_service_is_asked_within_seconds_of_its_return_however_long_it_was_away():
    away, watch = [], Watch()
    registers = Registers(GX, units=lambda address: None if away and address >= 3000 else 100)
    async with gx(registers, watch, role="generator") as device:
        await work(device, Lever.RUN, 1)
        away.append(True)
        for watch.now in range(10, 7200, 100):
            await device.poll()
        registers.words[3500] = 0
        away.clear()
        watch.now += 2
        await work(device, Lever.RUN, 1)
    assert (good(device)["switched"], registers.writes) == (1, [(3500, [1])] * 2)


async def test_a_start_that_has_shown_and_is_then_cleared_is_not_given_again():
    registers, watch = Registers(GX | {3500: 0}), Watch()
    async with gx(registers, watch, role="generator") as device:
        for watch.now in range(120):
            registers.words[3500] *= watch.now < 5
            await work(device, Lever.RUN, 1)
    assert (registers.writes, device.order_is_delivered) == ([(3500, [1])], True)


async def test_a_start_that_is_acknowledged_and_rejected_is_never_taken_as_delivered():
    registers, watch = Registers(GX), Watch()
    registers.obeys = False
    async with gx(registers, watch, role="generator") as device:
        for watch.now in range(30):
            await work(device, Lever.RUN, 1)
            assert not device.order_is_delivered
        assert "does not take it" in device.levers[Lever.RUN].problem
        registers.obeys = True
        for watch.now in range(30, 50):
            await work(device, Lever.RUN, 1)
    assert (device.order_is_delivered, device.levers[Lever.RUN].problem) == (True, None)


async def test_a_setpoint_that_was_never_taken_is_not_owed():
    no_ess = Registers(GX, units=lambda address: None if address == 2716 else 100)
    read_only = Registers(GX)
    read_only.refuses = {2716: 2}
    left_by_an_older_release = Account(commanded=[Lever.GRID_SETPOINT])
    for registers, account in ((no_ess, None), (read_only, None), (no_ess, left_by_an_older_release)):
        async with gx(registers, account=account) as device:
            await work(device, Lever.GRID_SETPOINT, 1)
            device.hand_back(device.profile.levers)
            await device.flush()
        assert not device.account.owes


@asynccontextmanager
async def over_mqtt(broker, role):
    """Gives the device, a way to publish as dbus-flashmq does, and the writes that have come."""
    link, written = Link(Access(*broker)), []
    profile = library.load("victron-mqtt").in_role(role)
    device = MqttDevice(profile, Context("gx", Watch(), 20, account=Account()), link, "id")
    arrived = asyncio.Event()
    link.listen("mark", lambda *_: arrived.set())

    async def publish(values):
        for path, value in values.items():
            await peer.publish(f"N/id/{path}", "" if value is None else json.dumps({"value": value}), qos=1)
        arrived.clear()
        await peer.publish("mark", "", qos=1)
        await arrived.wait()

    async def listen():
        async for message in peer.messages:
            written.append((message.topic.value.removeprefix("W/id/"), json.loads(message.payload)["value"]))

    async with aiomqtt.Client(*broker) as peer, alongside(link.run()), alongside(listen()), asyncio.timeout(10):
        await peer.subscribe("W/#")
        await link.connected.wait()
        yield device, publish, written


async def test_over_mqtt_the_engines_own_input_is_borrowed_in_whatever_order_things_are_told(broker):
    vebus, setup = "vebus/276/Ac", "settings/0/Settings/SystemSetup"
    told = {f"{vebus}/ActiveIn/CurrentLimit": 16, f"{vebus}/In/1/CurrentLimit": 16, f"{vebus}/In/2/CurrentLimit": 50}
    told |= {f"{vebus}/Out/L{phase}/V": 230 for phase in (1, 2, 3)}
    told |= {f"{setup}/AcInput1": 1, f"{setup}/AcInput2": 2, f"{vebus}/NumberOfAcInputs": 2}
    for order in (1, -1):
        async with over_mqtt(broker, "battery") as (device, publish, written):
            await publish(dict(list(told.items())[::order]))
            assert good(device)["input_limit_kw"] == approx(3 * 230 * 50 / 1000)
            for limit_kw, amps in ((13.8, 20), (None, 50)):
                device.want(Lever.INPUT_LIMIT, limit_kw)
                await device.flush()
                await until(lambda amps=amps, written=written: written[-1:] == [(f"{vebus}/In/2/CurrentLimit", amps)])
                await publish({f"{vebus}/In/2/CurrentLimit": amps})
            assert (len(written), device.account.loans) == (2, {})


@pytest.mark.parametrize(("restarts", "starts"), [(True, 2), (False, 1)])
async def test_over_mqtt_empty_payloads_tell_a_restart_from_a_stop(broker, restarts, starts):
    start = "generator/0/ManualStart"
    async with over_mqtt(broker, "generator") as (device, publish, written):
        await publish({start: 0})
        device.want(Lever.RUN, 1)
        await device.flush()
        await publish({start: 1})
        await device.flush()
        await publish({start: None} if restarts else {})
        await publish({start: 0})
        assert device.order_is_delivered != restarts
        await device.flush()
        device.want(Lever.RUN, RUN_UNTIMED)
        await device.flush()
        await until(lambda: written[-1:] == [(f"{start}Timer", 0)])
    assert written.count((start, 1)) == starts


async def test_over_mqtt_the_start_conditions_and_a_dc_generator_are_read(broker):
    async with over_mqtt(broker, "generator") as (device, publish, _):
        await publish(
            {"settings/0/Settings/Generator0/Soc/Enabled": 1, "settings/0/Settings/Generator1/Soc/Enabled": 0}
        )
        await publish({"generator/1/DeviceInstance": 1, "system/0/Dc/Alternator/Power": 3000})
        assert (good(device)["starts_on_battery"], good(device)["power_kw"]) == (0, None)
        await publish({"settings/0/Settings/Generator1/BatteryVoltage/Enabled": 1})
        await publish({"generator/1/Alarms/NoGeneratorAtDcIn": 0})
        assert (good(device)["starts_on_battery"], good(device)["power_kw"]) == (1, 3)


async def test_over_mqtt_a_bms_that_forbids_discharge_is_told_from_a_shunt(broker):
    limit = "vebus/276/BatteryOperationalLimits/MaxDischargeCurrent"
    async with over_mqtt(broker, "battery") as (device, publish, _):
        for amps, expected_kw in ((100, 5), (0, 0), (None, None)):
            await publish({"system/0/Dc/Battery/Voltage": 50, limit: amps})
            assert good(device)["discharge_limit_kw"] == expected_kw
