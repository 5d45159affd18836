"""The profiles of docs/makers.md, on literal registers served over a socket."""

import asyncio
from contextlib import asynccontextmanager, closing
from types import SimpleNamespace

import pytest
from pytest import approx

from drivers.modbus.address import Address
from drivers.modbus.bus import Bus, Refused
from drivers.modbus.dump import Dump, take_dump
from drivers.modbus.identify import identify, plain_device
from drivers.points import Lever
from drivers.profiles import library
from drivers.profiles.schema import ModbusProfile
from sim.emulators.modbus import dumped_device, modbus_server
from tests.build import free_port
from tests.drivers.makers import MAKERS, longs, text
from tests.drivers.registers import Registers, block, device_on, good
from tests.drivers.test_modbus_profiles import READINGS

WITH_NO_IDENTITY = {"smartgen-hgm4000", "studer-next3-source"}


@asynccontextmanager
async def bus_to(registers, timeout_s=2):
    async with await asyncio.start_server(registers.serve, "127.0.0.1", 0) as server:
        with closing(Bus(Address("tcp", *server.sockets[0].getsockname()), timeout_s, paced=False)) as bus:
            yield bus


async def read(name, role=None, changes=None):
    async with device_on(MAKERS[name].served(changes), name, role=role, timeout_s=2) as device:
        await device.poll()
        return good(device)


@pytest.mark.parametrize("name", MAKERS)
async def test_every_point_of_every_role(name):
    assert set(MAKERS[name].expected) == set(library.load(name).roles or [None])
    for role, expected in MAKERS[name].expected.items():
        assert await read(name, role) == approx(expected)


@pytest.mark.parametrize(
    ("name", "role", "changes", "expected"),
    [
        ("smartgen-hgm4000", None, {("coil", 41): 0, ("coil", 42): 1, 41: 1}, {"auto": 0}),
        ("smartgen-hgm4000", None, {("coil", 2): 1, 34: 12}, {"inhibited": 1, "running": 0}),
        ("smartgen-hgm4000", None, {34: 14}, {"running": 1}),
        ("smartgen-hgm4000", None, {21: 32766, 23: 32767}, {"fuel_fraction": None, "speed_rpm": None, "auto": 1}),
        ("deif-agc150", None, {778: 0, 1018: 0xFFBF, 1019: 0xFFF7}, {"fuel_fraction": None, "running": 0, "auto": 0}),
        ("deif-agc150", None, block(776, 0, 0, 0, 6) | {586: 12}, {"fuel_fraction": 0.12}),
        ("datakom-d500", None, {10604: 5, 10605: 2, 10363: 0x7FFF}, {"running": 0, "auto": 0, "fuel_fraction": None}),
        ("studer-bsp", None, block(4, 0x7FC0, 0), {"soc": None, "power_kw": 0.8}),
        ("conext-battery", None, longs({76: -1, 72: -10_000}), {"soc": None, "power_kw": 0.54}),
        ("conext-xw", "grid", longs({108: 2000, 132: 0}), {"power_kw": 2}),
        ("growatt-spf", "battery", longs({77: 9000}), {"power_kw": 0.9}),
        ("growatt-spf", "grid", longs({36: -5000}), {"power_kw": -0.5}),
        ("growatt-spf", "battery", {18: 0, 41: 0x4000}, {"soc": None, "power_kw": -2.3}),
        ("growatt-spf", "battery", {18: 0, 41: 0x0004}, {"soc": 0}),
        ("growatt-spf", "battery", {41: 0x4000}, {"soc": 0.64}),
        # An inverter that is starting says 0 to everything, which is not an empty battery.
        ("studer-next3", "battery", block(8400, 0, 0) | block(8426, 0, 0), {"soc": None}),
    ],
)
async def test_other_states_and_what_is_not_known(name, role, changes, expected):
    found = await read(name, role, changes)
    assert {key: found[key] for key in expected} == approx(expected)


def test_only_deif_is_written_to():
    parts = {name: (profile := library.load(name), *profile.roles.values()) for name in MAKERS}
    assert [name for name in MAKERS if any(part.levers for part in parts[name])] == ["deif-agc150"]


async def test_deif_is_started_and_released_by_function_6_and_its_mode_is_left_alone():
    registers = MAKERS["deif-agc150"].served()
    async with device_on(registers, "deif-agc150", timeout_s=2) as device:
        await device.poll()
        for value in (1, None):
            device.want(Lever.RUN, value)
            await device.flush()
    assert (registers.single_writes, registers.writes) == ([(6, 0x0801), (6, 0x0001)], [])


async def test_a_studer_is_asked_for_one_value_at_a_time():
    registers = MAKERS["studer-bsp"].served()
    async with device_on(registers, "studer-bsp", timeout_s=2) as device:
        await device.poll()
    assert registers.reads == [(4, 0, 2), (4, 4, 2), (4, 6, 2), (4, 58, 2)]


@pytest.mark.parametrize(
    ("reply", "fault", "power_kw"),
    [
        (b"\x81\x01", None, 18),
        (b"\x81\x02", None, 18),
        (b"\x01\x00", "got 0", None),
        (b"\x01\x02\xff\xff", "16", None),
    ],
)
async def test_coils_that_are_refused_or_of_the_wrong_length_are_not_known(reply, fault, power_kw):
    registers = MAKERS["smartgen-hgm4000"].served()
    registers.garble = lambda pdu: reply if pdu[0] == 1 else pdu
    async with device_on(registers, "smartgen-hgm4000", timeout_s=2) as device:
        await device.poll()
    assert (good(device)["auto"], good(device)["power_kw"]) == approx((None, power_kw))
    assert fault in device.fault if fault else device.fault is None


async def test_coils_are_dumped_and_served_again():
    sample, profile = MAKERS["smartgen-hgm4000"], library.load("smartgen-hgm4000")
    async with bus_to(sample.served()) as bus:
        dump = Dump.model_validate_json((await take_dump(bus, 1, profile)).model_dump_json())
    assert dump.coils == {2: False, 41: True}
    at = Address("tcp", "127.0.0.1", free_port())
    async with modbus_server(at, [dumped_device(dump)]):
        with closing(Bus(at)) as bus:
            await (device := plain_device(bus, 1, profile)).poll()
    assert good(device) == approx(sample.expected[None])


async def test_a_dump_of_coils_alone_invents_no_register():
    profile = ModbusProfile(title="a relay", transport="modbus", points={"running": {"address": 41, "coil": True}})
    async with bus_to(MAKERS["smartgen-hgm4000"].served()) as bus:
        dump = Dump.model_validate_json((await take_dump(bus, 1, profile)).model_dump_json())
    assert (dump.coils, dump.words()) == ({41: True}, {})
    at = Address("tcp", "127.0.0.1", free_port())
    async with modbus_server(at, [dumped_device(dump)]):
        with closing(Bus(at)) as bus:
            assert await bus.read(1, 1, 41, 1) == [1]
            with pytest.raises(Refused):
                await bus.read(1, 3, 0, 1)


@pytest.mark.parametrize("name", sorted(MAKERS.keys() - {"growatt-spf"}))
async def test_each_is_told_from_the_others(name):
    async with bus_to(MAKERS[name].served()) as bus:
        assert (await identify(bus, MAKERS[name].unit))[0] == (None if name in WITH_NO_IDENTITY else name)


async def test_no_other_device_is_taken_for_one_of_them():
    others = {name: words for name, _, words, _ in READINGS} | {"a Conext panel": text(10, b"865-1050-01")}
    for name, words in others.items():
        async with bus_to(Registers(words)) as bus:
            assert (await identify(bus, 1 if "eastron" not in name else 61))[0] not in MAKERS, name


@pytest.mark.slow
@pytest.mark.parametrize("lost", [0, 1])
async def test_a_growatt_is_known_before_any_register_that_would_restart_it_is_read(lost):
    registers, asked = MAKERS["growatt-spf"].served(), []
    answer = registers.answer
    registers.answer = lambda pdu, unit: asked.append(int.from_bytes(pdu[1:3])) or answer(pdu, unit)
    registers.garble = lambda pdu: pdu if len(asked) > lost else None
    async with bus_to(registers, timeout_s=0.5) as bus:
        assert (await identify(bus, 1))[0] == "growatt-spf"
    assert set(asked) == {0}


@pytest.mark.parametrize(
    "changes",
    [
        *({0: state} for state in range(29)),
        {0: 5, 20: 0, 21: 0, 22: 0, 23: 0},
        {0: 11, 17: 0, 18: 0},
        {0: 0, 1: 1800, 17: 0, 18: 0, 20: 0, 21: 0, 22: 0, 23: 0},
        {0: 3, 17: 1210, 20: 0, 21: 0, 22: 12, 23: 0},
        {0: 0, 20: 1400, 21: 3100},
    ],
    ids=str,
)
async def test_a_growatt_is_known_in_every_state(changes, monkeypatch):
    monkeypatch.setattr("drivers.modbus.identify.asyncio", SimpleNamespace(sleep=lambda _: asyncio.sleep(0)))
    registers = MAKERS["growatt-spf"].served(changes)
    async with bus_to(registers) as bus:
        assert (await identify(bus, 1))[0] == "growatt-spf"
    assert registers.reads == [(4, 0, 24)]


@pytest.mark.parametrize("first_reply", [b"\x84\x06", b"\x04\x02\x00\x00"], ids=["busy", "short"])
async def test_a_growatt_is_asked_again_after_a_reply_that_is_no_answer(first_reply):
    registers = MAKERS["growatt-spf"].served()
    registers.garble = lambda pdu: pdu if len(registers.reads) > 1 else first_reply
    async with bus_to(registers) as bus:
        assert (await identify(bus, 1))[0] == "growatt-spf"
    assert registers.reads == [(4, 0, 24)] * 2
