"""String inverters and the DSE beside them, on literal registers and then against the simulated plant."""

from contextlib import asynccontextmanager, closing

import pytest
from pytest import approx

from drivers.device import Context
from drivers.loans import Account
from drivers.modbus.bus import Bus
from drivers.modbus.device import ModbusDevice
from drivers.modbus.identify import identify
from drivers.points import Lever
from drivers.profiles import library
from sim.emulators.clock import in_lockstep
from sim.emulators.rig import Rig
from sim.emulators.wiring import on_free_ports
from sim.plant.plant import Plant
from sim.plant.world import World
from tests.build import MONDAY, generator, grid, series, site
from tests.drivers.makers import MAKERS, longs
from tests.drivers.registers import Registers, Watch, block, device_on, good
from tests.drivers.string_inverters import DSE_MAINS, STRING_INVERTERS
from tests.drivers.test_makers import bus_to
from tests.drivers.test_modbus_profiles import INVERTER, READINGS

LIMITED = sorted(STRING_INVERTERS.keys() - {"goodwe-dt"})
STORED = ["goodwe-gt", "huawei-smartlogger", "huawei-sun2000", "sungrow-sg"]
DSE = {768: 1, 772: 1, 1027: 62}


def unhurried(profile):
    return profile.model_copy(update={"pause_s": 0})


@asynccontextmanager
async def inverter(registers, name, fallback_kw=None, watch=None):
    profile = unhurried(library.load(name))
    profile = profile if fallback_kw is None else profile.failing_safe(fallback_kw, 100)
    async with bus_to(registers) as bus:
        context = Context(name, watch or Watch(), 100, account=Account(), fallback_kw=fallback_kw)
        device = ModbusDevice(profile, context, bus, 1)
        await device.poll()
        yield device


async def limit(device, kw):
    device.want(Lever.LIMIT, kw)
    await device.flush()


@pytest.mark.parametrize("name", STRING_INVERTERS)
async def test_every_point(name):
    async with inverter(STRING_INVERTERS[name].served(), name) as device:
        assert good(device) == approx(STRING_INVERTERS[name].expected)


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("huawei-sun2000", {32089: 0x0300}, {"fault": 1, "throttled": 0}),
        ("huawei-sun2000", {32089: 0x0202}, {"fault": 0, "throttled": 0}),
        ("sungrow-sg", {5037: 0x5500}, {"fault": 1, "throttled": 0}),
        ("sungrow-sg", {5035: 5001}, {"frequency_hz": 50.01}),
        ("solis-string", {3043: 0x1010}, {"fault": 1}),
        ("growatt-max", {0: 3, 104: 6}, {"fault": 1, "throttled": 0}),
        ("goodwe-dt", {30129: 2, 30166: 1}, {"fault": 1, "throttled": 0}),
    ],
)
async def test_other_states(name, changes, expected):
    async with inverter(STRING_INVERTERS[name].served(changes), name) as device:
        assert {key: good(device)[key] for key in expected} == approx(expected)


@pytest.mark.parametrize(
    ("name", "fallback_kw", "expected"),
    [
        ("huawei-sun2000", None, [(42019, [0, 0]), (40125, [440])]),
        ("huawei-sun2000", 5, [(42019, [0, 0]), (40125, [440])]),
        ("huawei-smartlogger", None, [(40428, [220])]),
        ("huawei-smartlogger", 5, [(41947, [1, 60, 1]), (40428, [220])]),
        ("sungrow-sg", None, [(5006, [0xAA, 400])]),
        ("solis-string", None, [(3069, [0xAA]), (3051, [4400])]),
        ("growatt-max", None, [(2, [0]), (3, [44])]),
        ("goodwe-gt", None, [(42407, [440])]),
    ],
)
async def test_the_words_of_a_limit_of_44_kw_and_that_all_is_put_back(name, fallback_kw, expected):
    registers = Registers(STRING_INVERTERS[name].words)
    async with inverter(registers, name, fallback_kw) as device:
        await limit(device, 44)
        assert (registers.writes, device.levers[Lever.LIMIT].problem) == (expected, None)
        device.hand_back([Lever.LIMIT], for_good=True)
        await device.flush()
    assert registers.words == STRING_INVERTERS[name].words


@pytest.mark.parametrize("name", STORED)
async def test_a_stored_limit_that_is_changed_each_second_is_written_a_few_times(name):
    registers, watch = Registers(STRING_INVERTERS[name].words), Watch()
    async with inverter(registers, name, fallback_kw=0, watch=watch) as device:
        for watch.now in range(60):
            await limit(device, 20 + 30 * (watch.now % 2))
    assert 2 < sum(address not in (41947, 42019) for address, _ in registers.writes) <= 24


@pytest.mark.parametrize(
    ("name", "words", "why"),
    [
        ("huawei-sun2000", STRING_INVERTERS["huawei-smartlogger"].words, "is a SmartLogger"),
        ("solis-string", STRING_INVERTERS["solis-string"].words | {3068: 1}, "wear out"),
    ],
)
async def test_a_clock_or_a_memory_that_would_be_harmed_is_not_written(name, words, why):
    registers = Registers(words)
    async with inverter(registers, name) as device:
        await limit(device, 44)
        assert why in device.levers[Lever.LIMIT].problem
        device.hand_back([Lever.LIMIT], for_good=True)
        await device.flush()
    assert registers.writes == []


@pytest.mark.parametrize(
    ("name", "timer", "why"), [("huawei-sun2000", 42019, "will lift"), ("huawei-smartlogger", 41947, "will not shut")]
)
async def test_a_huawei_whose_timer_cannot_be_set_is_limited_and_says_so(name, timer, why):
    registers = Registers(STRING_INVERTERS[name].words)
    registers.refuses[timer] = 2
    async with inverter(registers, name, fallback_kw=0) as device:
        await limit(device, 44)
        assert why in device.levers[Lever.LIMIT].problem
    assert len(registers.writes) == 1


async def test_a_solaredge_falls_to_the_fallback_in_ten_seconds_and_is_reminded_every_three():
    registers, watch = Registers(INVERTER), Watch()
    async with inverter(registers, "sunspec-solaredge", fallback_kw=25, watch=watch) as device:
        for watch.now in range(4):
            await limit(device, 5)
    half = (0xF322, [0, 0x4248])
    ramps = [(0xF318, [0, 0x42C8] * 2), (0xF318, [0, 0xBF80] * 2)]
    assert registers.writes == [(0xF310, [10, 0, 0, 0x41C8]), *ramps, (0xF300, [1]), half, half]


@pytest.mark.parametrize("name", STRING_INVERTERS)
async def test_probe_names_those_that_say_what_they_are_and_mistakes_none(name):
    says_so = name in ("huawei-sun2000", "huawei-smartlogger", "sungrow-sg")
    async with bus_to(STRING_INVERTERS[name].served()) as bus:
        assert (await identify(bus, STRING_INVERTERS[name].unit))[0] == (name if says_so else None)


async def test_no_other_device_is_taken_for_a_string_inverter():
    others = {name: words for name, _, words, _ in READINGS} | {name: each.words for name, each in MAKERS.items()}
    for name, words in others.items():
        async with bus_to(Registers(words)) as bus:
            assert (await identify(bus, 1))[0] not in STRING_INVERTERS, name


@pytest.mark.parametrize(
    ("flags", "inhibited"),
    [
        (0, 0),
        (0x0400, 0),
        (0x1000, 1),
        (0x0800, 1),
        (0x1C00, 1),
        (0xFFFF, None),
        (0xFFFB, None),
        (0x7FFF, None),
        (None, None),
    ],
)
async def test_a_dse_is_inhibited_by_a_shutdown_or_a_trip_and_not_by_a_warning(flags, inhibited):
    registers = Registers(DSE | ({} if flags is None else {774: flags}), holes_read_zero=flags is not None)
    async with device_on(registers, "dse", timeout_s=2) as device:
        await device.poll()
    assert (good(device)["inhibited"], good(device)["auto"]) == (inhibited, 1)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"power_kw": 89.5, "voltage_v": 231.5, "frequency_hz": 49.9, "connected": 1}),
        ({3328: 0x01FF}, {"voltage_v": 231.5, "connected": 0}),
        ({3328: 0xFFFF}, {"connected": None}),
        ({3328: 0x0000}, {"connected": None}),
        ({3328: 0x0500}, {"connected": None}),
        (longs({1060: 120}), {"voltage_v": 12, "connected": 0}),
        (block(1059, 0xFFFF, 0xFFFF, 0xFFFF), {"voltage_v": None, "frequency_hz": None, "connected": None}),
        (block(1084, *[0x7FFF, 0xFFFF] * 3), {"power_kw": None, "connected": 1}),
    ],
)
async def test_the_mains_side_of_a_dse(changes, expected):
    async with device_on(Registers(DSE_MAINS | changes), "dse-mains", timeout_s=2) as device:
        await device.poll()
    assert {key: good(device)[key] for key in expected} == approx(expected)


@asynccontextmanager
async def factory(name):
    """80 kW of sun under a load of 150 kW. One DSE serves the set and the grid, which takes no export."""
    dse = {"address": "tcp://127.0.0.1:1502"}
    made = on_free_ports(
        site(
            pv=[{"name": "pv", "peak_kw": 100, "devices": [{"profile": name, "address": "tcp://127.0.0.1:1503"}]}],
            generators=[generator(devices=[dse | {"profile": "dse"}])],
            grid=grid(import_kw=200, export_kw=0, devices=[dse | {"profile": "dse-mains"}]),
        )
    )
    plant = Plant(made, World(made, series(load_kw=[150] * 24, pv_kw=[80] * 24)), MONDAY)
    rig = Rig(plant, in_lockstep(1), None)

    @asynccontextmanager
    async def driver(asset):
        ((connection, profile),) = made.wired(asset)
        with closing(Bus(connection.bus, 2, paced=False)) as bus:
            context = Context(asset.name, lambda: plant.time, asset.ac_rating_kw, account=Account())
            device = ModbusDevice(unhurried(profile), context, bus, 1)
            await device.poll()
            yield device

    async with rig.serving(own_broker=False):
        yield rig, driver


@pytest.mark.parametrize("name", LIMITED)
async def test_the_simulated_inverter_follows_its_limit_and_its_release(name):
    async with factory(name) as (rig, driver), driver(rig.plant.site.pv[0]) as device:
        for limit_kw, power_kw in ((30, 30), (60, 60), (None, 80)):
            await limit(device, limit_kw)
            rig.plant.step(30)
            await device.poll()
            assert good(device)["power_kw"] == approx(power_kw)


async def test_the_simulated_smartlogger_shuts_down_only_while_it_is_not_polled():
    async with factory("huawei-smartlogger") as (rig, driver), driver(rig.plant.site.pv[0]) as device:
        await limit(device, 30)
        seen_kw = []
        for is_polled in (True, True, False, False, True):
            if is_polled:
                await device.poll()
            rig.plant.step(40)
            for port in rig.ports:
                port.revert_lapsed(0)
            rig.plant.step(1)
            seen_kw.append(rig.plant.source_kw[0])
    assert seen_kw == approx([30, 30, 0, 0, 30])


async def test_one_simulated_dse_serves_a_set_that_is_not_inhibited_and_the_grid():
    async with (
        factory("goodwe-dt") as (rig, driver),
        driver(rig.plant.site.generators[0]) as engine,
        driver(rig.plant.site.grid) as mains,
    ):
        assert (good(engine)["inhibited"], good(engine)["auto"]) == (None, 1)
        assert (good(mains)["connected"], good(mains)["power_kw"]) == approx((1, 70), abs=0.01)
