import asyncio
import json
import socket
import ssl
import subprocess
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from drivers.device import Context
from drivers.mqtt.device import MqttDevice
from drivers.mqtt.inbox import Inbox
from drivers.mqtt.link import Access, Link
from drivers.points import Lever
from drivers.profiles import library
from drivers.tasks import alongside
from tests.build import free_port, until
from tests.drivers.registers import Watch, good

SENSOR = "tele/home/SENSOR"


@asynccontextmanager
async def device_on(host, port, profile="tasmota", role=None, watch=None, **access):
    link = Link(Access(host, port, **access))
    device = MqttDevice(library.load(profile).in_role(role), Context("home", watch or Watch()), link, "home")
    async with alongside(link.run()):
        yield device, link


async def say_settings(device, meter):
    await meter.publish("stat/home/RESULT", '{"MaxPower": 0, "SaveData": "ON"}')
    await until(lambda: not device.needs_asking)


async def test_tasmota_telemetry_and_bad_messages(broker):
    async with device_on(*broker) as (device, link), aiomqtt.Client(*broker) as meter:
        await link.connected.wait()
        for junk in (b"\xff\xfe", b"", b"[]", b"[" * 5000, b'{"ENERGY": 3}', b'{"ENERGY": {"Power": "12"}}'):
            await meter.publish(SENSOR, junk)
        await meter.publish(
            SENSOR, '{"Time":"2027-01-01T00:00:00","ENERGY":{"Total":3.5,"Power":[100,45],"Voltage":231}}'
        )
        await until(lambda: good(device)["power_kw"])
        assert good(device) == pytest.approx({"power_kw": 0.145, "energy_kwh": 3.5, "switched": None})


async def test_a_retained_reading_is_no_news(broker):
    async with aiomqtt.Client(*broker) as meter:
        await meter.publish(SENSOR, '{"ENERGY": {"Power": 3000}}', retain=True, qos=1)
        await asyncio.sleep(0.1)
        async with device_on(*broker) as (device, link):
            await link.connected.wait()
            await meter.publish(SENSOR, '{"ENERGY": {"Total": 230}}')
            await until(lambda: good(device)["energy_kwh"])
            assert good(device)["power_kw"] is None


@pytest.mark.parametrize(
    ("limit_kw", "messages"),
    [
        (0.15, [("SaveData", b"0"), ("MaxPower", b"150"), ("POWER", b"ON")]),
        (0.0002, [("SaveData", b"0"), ("MaxPower", b"1"), ("POWER", b"ON")]),
        (0, [("SaveData", b"0"), ("POWER", b"OFF")]),
        (None, [("POWER", b"ON")]),
    ],
)
async def test_tasmota_limits(broker, limit_kw, messages):
    async with device_on(*broker) as (device, link), aiomqtt.Client(*broker) as meter, asyncio.timeout(10):
        await link.connected.wait()
        await say_settings(device, meter)
        await meter.subscribe("cmnd/home/+")
        device.want(Lever.LIMIT, limit_kw)
        await device.flush()
        heard = [await anext(meter.messages) for _ in messages]
        assert [(m.topic.value.removeprefix("cmnd/home/"), m.payload) for m in heard] == messages


async def test_the_link_waits_for_a_broker_and_subscribes_again_after_a_restart(broker_on):
    port = free_port()
    async with device_on("127.0.0.1", port) as (device, link):
        for watts in (100, 200):
            await until(lambda: not link.connected.is_set())
            async with broker_on(port), aiomqtt.Client("127.0.0.1", port) as meter:
                await until(link.connected.is_set)
                await meter.publish(SENSOR, f'{{"ENERGY": {{"Power": {watts}}}}}')
                await until(lambda watts=watts: good(device)["power_kw"] == watts / 1000)
        assert good(device)["power_kw"] == 0.2


async def exchange(broker, profile, role, messages, lever=None, value=None):
    """What the device reads from some messages, and what it then sends for a command."""
    async with (
        device_on(*broker, profile, role) as (device, link),
        aiomqtt.Client(*broker) as peer,
        asyncio.timeout(10),
    ):
        await link.connected.wait()
        arrived = asyncio.Event()
        link.listen(list(messages)[-1], lambda *_: arrived.set())
        for topic, payload in messages.items():
            await peer.publish(topic, json.dumps(payload), qos=1)
        await arrived.wait()
        if lever is None:
            return {point: value for point, value in good(device).items() if value is not None}
        await peer.subscribe([("W/#", 0), ("home/rpc", 0)])
        device.want(lever, value)
        await device.flush()
        sent = await anext(peer.messages)
        return sent.topic.value, json.loads(sent.payload)


def victron(**values):
    return {f"N/home/{path.replace('_', '/')}": {"value": value} for path, value in values.items()}


BATTERY = victron(system_0_Dc_Battery_Power=1500, system_0_Dc_Battery_Voltage=50, system_0_Dc_Battery_Soc=81.5)


async def test_victron_readings(broker):
    with_a_sensor = BATTERY | victron(system_0_Dc_Battery_Temperature=21.0)
    assert await exchange(broker, "victron-mqtt", "battery", with_a_sensor) == pytest.approx(
        {"power_kw": -1.5, "dc_voltage_v": 50, "soc": 0.815, "temperature_c": 21}
    )
    phases = victron(
        system_0_Ac_Grid_L1_Power=100,
        system_0_Ac_Grid_L2_Power=-300,
        system_0_Ac_Grid_L3_Power=None,
        system_0_Ac_ActiveIn_Source=240,
    )
    assert await exchange(broker, "victron-mqtt", "grid", phases) == pytest.approx({"power_kw": -0.2, "connected": 0})
    # A Quattro on its generator, whose first input is the grid and has come back.
    back = victron(
        system_0_Ac_ActiveIn_Source=2, vebus_276_Ac_State_AcIn2Available=1, vebus_276_Ac_State_AcIn1Available=1
    )
    for first_input, connected in ((1, 1), (2, 0)):
        wiring = victron(
            settings_0_Settings_SystemSetup_AcInput2=2, settings_0_Settings_SystemSetup_AcInput1=first_input
        )
        assert await exchange(broker, "victron-mqtt", "grid", back | wiring) == {"connected": connected}
    sun = victron(system_0_Dc_Pv_Power=1000, system_0_Ac_PvOnOutput_L1_Power=500, system_0_Ac_PvOnGrid_L2_Power=250)
    assert await exchange(broker, "victron-mqtt", "pv", sun) == pytest.approx({"power_kw": 1.75})
    tank = victron(tank_0_Level=40, tank_0_Remaining=0.08)
    assert await exchange(broker, "victron-mqtt", "tank", tank) == pytest.approx({"fuel_fraction": 0.4, "fuel_l": 80})


async def test_victron_commands(broker):
    unlimited = BATTERY | victron(settings_0_Settings_SystemSetup_MaxChargeCurrent=-1)
    limit = await exchange(broker, "victron-mqtt", "battery", unlimited, Lever.CHARGE_LIMIT, 2.0)
    assert limit == ("W/home/settings/0/Settings/SystemSetup/MaxChargeCurrent", {"value": 40})
    assert await exchange(broker, "victron-mqtt", "battery", BATTERY, Lever.GRID_SETPOINT, -1.2) == (
        "W/home/hub4/0/Overrides/Setpoint",
        {"value": -1200},
    )
    start = await exchange(broker, "victron-mqtt", "generator", victron(generator_1_State=0), Lever.RUN, 1)
    assert start == ("W/home/generator/1/ManualStartTimer", {"value": 3600})


async def test_shelly_merges_partial_notifications_and_switches(broker):
    messages = {
        "home/status/switch:0": {"output": True, "apower": 80, "aenergy": {"total": 1500}},
        "home/events/rpc": {"method": "NotifyStatus", "params": {"ts": 1, "switch:0": {"apower": 95.5}}},
    }
    assert await exchange(broker, "shelly-switch", None, messages) == pytest.approx(
        {"power_kw": 0.0955, "energy_kwh": 1.5, "switched": 1}
    )
    _, call = await exchange(broker, "shelly-switch", None, messages, Lever.SWITCH, 0)
    assert (call["method"], call["params"]) == ("Switch.Set", {"id": 0, "on": False})
    _, call = await exchange(broker, "two-wire-shelly", None, messages, Lever.RUN, 1)
    assert call["params"] == {"id": 0, "on": True, "toggle_after": 3600}
    meter = {"home/status/em:0": {"total_act_power": -250, "a_voltage": 229}}
    assert (await exchange(broker, "shelly-3em", None, meter))["power_kw"] == -0.25


@pytest.mark.parametrize(
    ("dump", "profile", "expected"),
    [
        ("shelly-pro3em", "shelly-3em", {"power_kw": 0.558965, "voltage_v": 229, "energy_kwh": 2589.77339}),
        ("shelly-plus1pm", "shelly-switch", {"power_kw": 0, "energy_kwh": 0.110046, "switched": 0}),
    ],
)
async def test_real_shelly_payloads(broker, shared, dump, profile, expected):
    reply = {"id": 1, "result": json.loads((shared / f"devices/dumps/{dump}.json").read_text())["status"]}
    assert await exchange(broker, profile, None, {"home/gridkeeper/rpc": reply}) == pytest.approx(expected)


async def test_a_limit_that_draws_no_reply_or_is_not_kept_is_sent_again(broker):
    watch = Watch()
    async with device_on(*broker, watch=watch) as (device, link), aiomqtt.Client(*broker) as meter:
        await link.connected.wait()
        await say_settings(device, meter)
        device.want(Lever.LIMIT, 0.1)
        await device.flush()
        assert device.due() == []
        watch.now = 31
        assert device.due() == [Lever.LIMIT]
        await device.flush()
        await meter.publish("stat/home/RESULT", '{"POWER": "ON"}')
        await meter.publish(SENSOR, '{"ENERGY": {"Power": 99}}')
        await until(lambda: good(device)["power_kw"])
        watch.now = 100
        assert device.due() == []
        await meter.publish(SENSOR, '{"ENERGY": {"Power": 250}}')
        await until(device.due)


async def test_tls_credentials_and_the_last_will(mosquitto, program, tmp_path, caplog):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "certificate.pem", "users"))
    make = f"req -x509 -newkey rsa:2048 -nodes -keyout {key} -out {certificate} -subj /CN=localhost"
    make += " -addext subjectAltName=IP:127.0.0.1"
    for command in (
        [program("openssl"), *make.split()],
        [program("mosquitto_passwd"), "-c", "-b", users, "ems", "s3cret"],
    ):
        await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    trusting = ssl.create_default_context(cafile=certificate)
    async with mosquitto(free_port(), settings=f"certfile {certificate}\nkeyfile {key}\npassword_file {users}") as at:
        for password, tls in (("wrong", trusting), ("s3cret", ssl.create_default_context())):
            async with device_on(*at, username="ems", password=password, tls=tls) as (_, link):
                await until(lambda: link.fault)
        login = {"username": "ems", "password": "s3cret"}
        async with device_on(*at, **login, tls=trusting, presence_topic="site/availability") as (_, link):
            await until(link.connected.is_set)
            async with aiomqtt.Client(*at, **login, tls_context=trusting) as watcher, asyncio.timeout(10):
                await watcher.subscribe("site/availability")
                assert (await anext(watcher.messages)).payload == b"online"
                socket.socket.shutdown(link._client._client.socket(), socket.SHUT_RDWR)
                assert (await anext(watcher.messages)).payload == b"offline"
    assert "s3cret" not in caplog.text + repr(link.access)


async def test_a_slow_broker_is_connected_to_once_and_a_refused_topic_is_named(monkeypatch):
    """The packets are those of MQTT 3.1.1, sections 3.2 and 3.9, where 0x80 is a refusal."""
    monkeypatch.setattr("drivers.mqtt.link._TIMEOUT_S", 0.5)
    clients = []

    async def broker(reader, writer):
        clients.append(writer)
        await reader.read(1000)
        await asyncio.sleep(1)
        writer.write(b"\x20\x02\x00\x00")
        subscribe = await reader.read(1000)
        writer.write(b"\x90\x04" + subscribe[2:4] + b"\x01\x80")
        await reader.read(1000)
        writer.close()

    async with await asyncio.start_server(broker, "127.0.0.1", 0) as server:
        link = Link(Access(*server.sockets[0].getsockname()))
        for topic in ("ours", "theirs"):
            link.listen(topic, print)
        async with alongside(link.run()):
            await until(link.connected.is_set)
    assert (len(clients), link.refused) == (1, ["theirs"])


async def test_a_flood_waits_in_bounded_memory_and_is_reported_once(caplog):
    inbox, message = Inbox(), aiomqtt.Message("flood", bytes(60_000), 0, False, 1, None)
    for _ in range(2):
        for _ in range(1000):
            inbox.put_nowait(message)
        assert 8e6 < sum([len((await inbox.get()).payload) for _ in range(inbox.qsize())]) < 9e6
    assert caplog.text.count("some are dropped") == 1


async def test_a_tasmota_that_has_not_told_its_limit_refuses_one_and_is_still_cut_and_restored_at_once(broker):
    watch = Watch()
    async with device_on(*broker, watch=watch) as (device, link), aiomqtt.Client(*broker) as meter, asyncio.timeout(10):
        await link.connected.wait()
        await meter.subscribe("cmnd/home/POWER")
        await device.poll()
        device.want(Lever.LIMIT, 0.05)
        assert device.limit_refusal is None
        for _ in range(8):
            watch.now += 31
            await device.flush()
        assert "has not told" in device.limit_refusal
        await device.poll()
        device.want(Lever.LIMIT, 0)
        await device.flush()
        while (await anext(meter.messages)).payload != b"OFF":
            pass
        watch.now += 5
        device.want(Lever.LIMIT, 0.05)
        await device.flush()
        assert (await anext(meter.messages)).payload == b"ON"
