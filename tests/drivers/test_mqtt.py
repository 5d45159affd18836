import asyncio
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from drivers.mqtt.device import MqttDevice
from drivers.mqtt.link import Link
from drivers.points import Lever
from drivers.profiles import library
from drivers.tasks import alongside
from tests.build import free_port, until
from tests.drivers.registers import Watch, good

SENSOR = "tele/home/SENSOR"


@asynccontextmanager
async def tasmota(host, port):
    link = Link(host, port)
    device = MqttDevice("home", library.load("tasmota"), Watch(), link, "home")
    async with alongside(link.run()):
        yield device, link


async def test_tasmota_telemetry_and_bad_messages(broker):
    async with tasmota(*broker) as (device, link), aiomqtt.Client(*broker) as meter:
        await link.connected.wait()
        for junk in (b"\xff\xfe", b"", b"[]", b"[" * 5000, b'{"ENERGY": 3}', b'{"ENERGY": {"Power": "12"}}'):
            await meter.publish(SENSOR, junk)
        await meter.publish(
            SENSOR, '{"Time":"2027-01-01T00:00:00","ENERGY":{"Total":3.5,"Power":[100,45],"Voltage":231}}'
        )
        await until(lambda: good(device)["power_kw"])
        assert good(device) == pytest.approx({"power_kw": 0.145, "voltage_v": 231, "energy_kwh": 3.5})


async def test_a_retained_reading_is_no_news(broker):
    async with aiomqtt.Client(*broker) as meter:
        await meter.publish(SENSOR, '{"ENERGY": {"Power": 3000}}', retain=True, qos=1)
        await asyncio.sleep(0.1)
        async with tasmota(*broker) as (device, link):
            await link.connected.wait()
            await meter.publish(SENSOR, '{"ENERGY": {"Voltage": 230}}')
            await until(lambda: good(device)["voltage_v"])
            assert good(device)["power_kw"] is None


@pytest.mark.parametrize(
    ("limit_kw", "messages"),
    [
        (0.15, [("MaxPower", b"150"), ("POWER", b"ON")]),
        (0.0002, [("MaxPower", b"1"), ("POWER", b"ON")]),
        (0, [("POWER", b"OFF")]),
        (None, [("MaxPower", b"0"), ("POWER", b"ON")]),
    ],
)
async def test_tasmota_limits(broker, limit_kw, messages):
    async with tasmota(*broker) as (device, link), aiomqtt.Client(*broker) as meter, asyncio.timeout(10):
        await link.connected.wait()
        await meter.subscribe("cmnd/home/+")
        device.want(Lever.LIMIT, limit_kw)
        await device.flush()
        heard = [await anext(meter.messages) for _ in messages]
        assert [(m.topic.value.removeprefix("cmnd/home/"), m.payload) for m in heard] == messages


async def test_the_link_waits_for_a_broker_and_subscribes_again_after_a_restart(broker_on):
    port = free_port()
    async with tasmota("127.0.0.1", port) as (device, link):
        for watts in (100, 200):
            await until(lambda: not link.connected.is_set())
            async with broker_on(port), aiomqtt.Client("127.0.0.1", port) as meter:
                await until(link.connected.is_set)
                await meter.publish(SENSOR, f'{{"ENERGY": {{"Power": {watts}}}}}')
                await until(lambda watts=watts: good(device)["power_kw"] == watts / 1000)
        assert good(device)["power_kw"] == 0.2
