"""Borrow and return, on literal registers and real messages."""

import asyncio
import copy
import json
from contextlib import asynccontextmanager

import aiomqtt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.device import Context
from drivers.loans import Account
from drivers.mqtt.device import MqttDevice
from drivers.mqtt.link import Access, Link
from drivers.points import Lever
from drivers.profiles import library
from drivers.profiles.schema import ModbusProfile
from drivers.tasks import alongside
from tests.build import until
from tests.drivers.registers import Registers, Watch, block, device_on, good
from tests.drivers.test_modbus_profiles import DEYE_SET, GX, INVERTER

LIMITED = GX | {2705: 100}
"""At 50 V, the installer allows 5 kW."""


async def work(device, lever, value):
    await device.poll()
    device.want(lever, value)
    await device.flush()
    await device.poll()


def gx(registers, watch=None, account=None, role="battery", **context):
    return device_on(registers, "victron-gx", 20, watch, role, account=account or Account(), **context)


async def test_the_installers_limit_is_never_exceeded_and_comes_back():
    registers, held = Registers(LIMITED), []
    async with gx(registers) as device:
        for kw in (None, 12, 2, 12, 3, None):
            device.context.monotonic.now += 200
            await work(device, Lever.CHARGE_LIMIT, kw)
            held.append(registers.words[2705])
    assert (held, len(registers.writes), device.account.owes) == ([100, 100, 40, 100, 60, 100], 4, False)


async def test_the_value_is_on_the_disk_before_the_write_and_serves_the_next_run():
    registers, account, disk = Registers(LIMITED), Account(), []

    async def commit():
        disk.append((copy.deepcopy(account), len(registers.writes)))
        return True

    async with gx(registers, account=account, commit=commit) as device:
        await work(device, Lever.CHARGE_LIMIT, 2)
    stored, writes_by_then = disk[0]
    assert (writes_by_then, registers.words[2705]) == (0, 40)
    async with gx(registers, account=stored) as device:
        await work(device, Lever.CHARGE_LIMIT, None)
    assert registers.words[2705] == 100


async def test_with_no_disk_nothing_stored_is_touched_but_an_engine_still_starts():
    async def fails():
        return False

    registers = Registers(LIMITED)
    async with gx(registers, commit=fails) as battery, gx(registers, role="generator", commit=fails) as engine:
        await work(battery, Lever.CHARGE_LIMIT, 2)
        await work(engine, Lever.RUN, 1)
    assert (registers.writes, battery.account.owes) == ([(3500, [1])], False)


async def test_somebody_elses_change_is_the_new_original_and_is_not_fought():
    registers, watch = Registers(LIMITED), Watch()
    async with gx(registers, watch) as device:
        await work(device, Lever.CHARGE_LIMIT, 2)
        registers.words[2705] = 70
        for watch.now in range(20, 500, 20):
            await work(device, Lever.CHARGE_LIMIT, 2)
        assert (registers.words[2705], "somebody else" in device.levers[Lever.CHARGE_LIMIT].problem) == (70, True)
        watch.now = 700
        await work(device, Lever.CHARGE_LIMIT, 2)
        assert registers.words[2705] == 40
        await work(device, Lever.CHARGE_LIMIT, None)
    assert registers.words[2705] == 70


async def test_a_value_that_the_device_does_not_take_is_reported_and_not_written_over_and_over():
    registers, watch = Registers(LIMITED), Watch()
    registers.obeys = False
    async with gx(registers, watch) as device:
        for watch.now in range(0, 3600, 30):
            registers.words[842] = watch.now
            await work(device, Lever.CHARGE_LIMIT, 2)
    assert (len(registers.writes), device.account.owes) == (1, False)
    assert "reads back as 100" in device.levers[Lever.CHARGE_LIMIT].problem


async def test_a_looser_limit_is_never_paced():
    registers, watch = Registers(DEYE_SET | {109: 200}), Watch()
    async with device_on(registers, "deye-3p", 10, watch, "battery", account=Account()) as device:
        for watch.now, kw in ((0, 0.3), (1, 8), (2, 0.3)):
            await work(device, Lever.DISCHARGE_LIMIT, kw)
    assert registers.writes == [(109, [6]), (109, [160])]


async def test_going_from_hold_to_charge_is_one_write_for_each_block():
    registers = Registers(DEYE_SET | {130: 1})
    async with device_on(registers, "deye-3p", 10, None, "battery", account=Account()) as device:
        await device.poll()
        for hold, charge in ((1, None), (0, 9), (0, None)):
            device.want(Lever.HOLD, hold)
            await work(device, Lever.GRID_CHARGE, charge)
    assert [words for _, words in registers.writes] == [[100] * 6 + [2] * 6, [100] * 6 + [3] * 6, [20] * 6 + [2] * 6]


async def test_a_slow_charge_of_ours_is_not_read_as_the_installers_limit():
    """At 50 V, the installer's 80 A are 4 kW."""
    registers, watch = Registers(DEYE_SET), Watch()
    async with device_on(registers, "deye-3p", 10, watch, "battery", account=Account()) as device:
        for watch.now in (0, 40):
            await work(device, Lever.GRID_CHARGE, 1)
        assert (registers.words[128], good(device)["grid_charge_limit_kw"]) == (20, 4)


async def test_a_work_mode_that_exports_first_is_borrowed_and_put_back(monkeypatch):
    lever = {"set": [{"address": 40, "words": [2]}], "writes_per_day": 24}
    own = library.extended({"extends": "deye-3p", "roles": {"battery": {"levers": {"export_first": lever}}}})
    monkeypatch.setattr(library, "load", lambda _: ModbusProfile.model_validate(own))
    registers = Registers(DEYE_SET | {40: 1})
    async with device_on(registers, "own", 10, None, "battery", account=Account()) as device:
        for value in (None, 1, None):
            await work(device, Lever.EXPORT_FIRST, value)
    assert (registers.writes, device.account.owes) == ([(40, [2]), (40, [1])], False)


WISHES = st.sampled_from(
    [(Lever.HOLD, 1), (Lever.HOLD, 0), (Lever.GRID_CHARGE, 1), (Lever.GRID_CHARGE, 9), (Lever.ENGINE_CHARGE, 1)]
) | st.tuples(st.sampled_from([Lever.HOLD, Lever.GRID_CHARGE, Lever.ENGINE_CHARGE]), st.none())


@settings(max_examples=15)
@given(st.lists(WISHES, min_size=30, max_size=50), st.sampled_from([0, 0xFF]))
def test_whatever_is_asked_a_day_has_24_writes_at_most_and_ends_as_installed(wishes, timetable):
    installed = DEYE_SET | {146: timetable}
    registers, watch = Registers(installed), Watch()

    async def day():
        async with device_on(registers, "deye-3p", 10, watch, "battery", account=Account()) as device:
            for lever, value in wishes:
                watch.now += 700
                await work(device, lever, value)
                assert (registers.words[125] <= 50, registers.words[128] <= 80) == (True, True)
            device.hand_back(device.profile.levers)
            await device.flush()

    asyncio.run(day())
    assert (len(registers.writes) <= 24, registers.words) == (True, installed)


@pytest.mark.parametrize("code", [2, 4, 10])
async def test_one_refused_write_blocks_no_other_and_floods_no_log(code, caplog):
    registers, watch = Registers(LIMITED), Watch()
    registers.refuses = {2716: code}
    async with gx(registers, watch) as device:
        with caplog.at_level("INFO", "drivers"):
            for watch.now in range(120):
                device.want(Lever.GRID_SETPOINT, 1)
                await work(device, Lever.CHARGE_LIMIT, 2)
    assert (registers.writes, device.fault, caplog.records) == ([(2705, [40])], None, [])
    assert "2716" in device.levers[Lever.GRID_SETPOINT].problem


async def test_nothing_is_released_or_stopped_that_was_not_ours():
    registers = Registers(LIMITED)
    async with gx(registers) as battery, gx(registers, role="generator") as engine:
        await work(battery, Lever.GRID_SETPOINT, None)
        await work(engine, Lever.RUN, None)
        assert registers.writes == []
        await work(engine, Lever.RUN, 1)
        await work(engine, Lever.RUN, None)
    assert registers.writes == [(3500, [1]), (3500, [0])]


@pytest.mark.parametrize(
    ("enabled", "limited_to", "left"), [(1, 7000, [7000, 0, 0, 0, 1]), (0, 9000, [7000, 0, 0, 0, 0])]
)
async def test_a_sunspec_limit_of_the_installers_binds_only_if_it_was_enabled(enabled, limited_to, left):
    registers = Registers(INVERTER | block(40127, 7000, 0, 0, 0, enabled))
    async with device_on(registers, "sunspec-inverter", account=Account()) as device:
        await work(device, Lever.LIMIT, 9)
        assert registers.words[40127] == limited_to
        await work(device, Lever.LIMIT, None)
    assert [registers.words[at] for at in range(40127, 40132)] == left


async def test_a_limit_that_read_as_not_implemented_is_switched_off_and_not_just_put_back():
    registers = Registers(INVERTER | block(40127, *[0xFFFF] * 5))
    async with device_on(registers, "sunspec-inverter", account=Account()) as device:
        await work(device, Lever.LIMIT, 5)
        await work(device, Lever.LIMIT, None)
    assert registers.words[40131] == 0  # WMaxLim_Ena


async def test_nothing_is_borrowed_from_a_device_that_answers_all_ones():
    registers, account = Registers(INVERTER), Account()
    async with device_on(registers, "sunspec-inverter", account=account) as device:
        await device.poll()
        registers.words |= dict.fromkeys(registers.words, 0xFFFF)
        await work(device, Lever.LIMIT, 5)
    assert (account.loans, registers.writes) == ({}, [])


async def test_an_sma_limit_that_reads_nothing_is_not_put_back_to_nothing():
    registers = Registers(INVERTER)
    async with device_on(registers, "sunspec-sma", account=Account()) as device:
        await work(device, Lever.LIMIT, 5)
        await work(device, Lever.LIMIT, None)
    assert registers.words[40127] == 10_000


async def test_solaredges_ramps_stay_off_until_it_is_handed_back():
    five = [0, 0x40A0]
    installed = INVERTER | block(0xF310, 60, 0, 0, 0) | block(0xF318, *five, *five) | {0xF300: 0}
    registers = Registers(installed | block(0xF322, 0, 0x42C8))
    async with device_on(registers, "sunspec-solaredge", account=Account()) as device:
        await work(device, Lever.LIMIT, 5)
        await work(device, Lever.LIMIT, None)
        assert registers.words[0xF319] == 0xBF80
        device.hand_back([Lever.LIMIT])
        await device.flush()
    assert (registers.words.items() >= installed.items(), device.account.owes) == (True, False)


async def test_older_firmware_and_a_controller_behind_the_gx():
    def unit_of(address):
        return 1 if 3500 <= address < 3600 else 242 if address < 200 else 100 if address < 3000 else None

    words = dict.fromkeys([*range(3, 30), *range(808, 827), *range(3500, 3510)], 0) | {817: 900, 823: 2000, 15: 2300}
    registers = Registers(words | {3506: 1}, holes_read_zero=False, units=unit_of)
    async with gx(registers, role="generator") as engine, gx(registers, role="load") as load:
        await work(engine, Lever.RUN, 1)
        await load.poll()
    assert (good(engine)["power_kw"], good(engine)["called"], good(load)) == (
        2,
        1,
        {"power_kw": 0.9, "voltage_v": 230, "frequency_hz": None},
    )
    assert (engine.fault, registers.writes) == (None, [(3500, [1])])
    assert engine.unit.found == {"system": 100, "generator": 1, "vebus": 242}


async def test_a_service_that_was_restarting_is_read_again():
    registers, watch, up = Registers(GX, units=lambda address: 100 if up or address < 3000 else None), Watch(), []
    async with gx(registers, watch, role="generator") as device:
        await device.poll()
        assert good(device)["auto"] is None
        up.append(True)
        watch.now = 20
        await device.poll()
        assert good(device)["auto"] == 1


async def test_a_steady_comap_is_not_frozen_while_its_run_time_moves():
    for moves, fault in ((True, None), (False, "its readings are frozen")):
        registers, watch = Registers({1020: 42, 1036: 500, 1004: 1500, 1298: 8}), Watch()
        async with device_on(registers, "comap", watch=watch) as device:
            for watch.now in range(0, 900, 30):
                registers.words[1014] = watch.now // 360 * moves
                await device.poll()
                assert device.fault is None or not moves
            assert device.fault == fault


@pytest.mark.parametrize(("words", "advice"), [({769: 32807, 4098: 0xC000}, "4520"), ({769: 7320}, "does not offer")])
async def test_a_dse_that_may_not_obey_is_tried_and_named(words, advice):
    registers = Registers({772: 1} | words)
    async with device_on(registers, "dse") as device:
        await work(device, Lever.RUN, 1)
    assert (registers.writes, advice in device.levers[Lever.RUN].problem) == ([(4104, [35732, 29803])], True)


@asynccontextmanager
async def tasmota(broker, account, held, key="MaxPower", most_w=6000):
    """A meter that answers as Tasmota's source has it: each command with its value on RESULT."""

    async def serve(meter):
        async for message in meter.messages:
            name, text = message.topic.value.rpartition("/")[2], message.payload.decode()
            is_too_great = name == "MaxPower" and int(text or 0) > most_w
            if text and name in held and not is_too_great:
                held[name] = int(text) if name == "MaxPower" else {"0": "OFF", "1": "ON"}.get(text, text)
            reply = {key if name == "MaxPower" else name: held[name]} if name in held else {"Command": "Unknown"}
            await meter.publish("stat/home/RESULT", json.dumps(reply))

    link, watch = Link(Access(*broker)), Watch()
    device = MqttDevice(library.load("tasmota"), Context("home", watch, account=account), link, "home")
    async with aiomqtt.Client(*broker) as meter, alongside(link.run()):
        await meter.subscribe("cmnd/home/+")
        await link.connected.wait()
        async with alongside(serve(meter)):
            await device.poll()
            await until(lambda: not device.needs_asking or key == "Unheard")
            yield device, meter, watch


@pytest.mark.parametrize("key", ["MaxPower", "MaxPower1"])
async def test_tasmota_keeps_its_tariff_limit_and_gets_it_back_after_a_restart(broker, key):
    installed = {"MaxPower": 200, "SaveData": "ON", "POWER": "ON"}
    held, account = dict(installed), Account()
    async with tasmota(broker, account, held, key) as (device, _, _):
        for limit_kw, watts in ((0.15, 150), (0.5, 200), (0.15, 150), (0.1, 100), (0.15, 150)):
            await work(device, Lever.LIMIT, limit_kw)
            await until(lambda watts=watts: held == {"MaxPower": watts, "SaveData": "OFF", "POWER": "ON"})
    async with tasmota(broker, account, held, key) as (device, _, _):
        device.hand_back([Lever.LIMIT])
        await device.flush()
        await until(lambda: not account.owes)
    assert held == installed


async def test_a_home_that_tasmota_has_locked_out_is_switched_on_again_after_a_pause(broker):
    held = {"MaxPower": 0, "SaveData": "ON", "POWER": "ON"}
    async with tasmota(broker, Account(), held) as (device, meter, watch):
        await work(device, Lever.LIMIT, 0.1)
        await until(lambda: good(device)["switched"])
        held["POWER"] = "OFF"
        await meter.publish("stat/home/WARNING", '{"Time": "2027-01-01T00:00:00", "MaxPowerReachedRetry": "OFF"}')
        await until(lambda: device.levers[Lever.LIMIT].problem)
        assert device.due() == []
        watch.now = 601
        await device.flush()
        await until(lambda: held["POWER"] == "ON")


async def test_an_error_is_no_acknowledgement(broker):
    """As after an update to a build with no power limit."""
    held = {"MaxPower": 0, "SaveData": "ON", "POWER": "ON"}
    async with tasmota(broker, Account(), held) as (device, _, _):
        del held["MaxPower"]
        for _ in range(3):
            await work(device, Lever.LIMIT, 0.1)
            await until(lambda: device.due() or device.levers[Lever.LIMIT].problem)
        assert "with an error" in device.levers[Lever.LIMIT].problem


async def test_a_limit_that_is_not_known_is_never_written_though_the_relay_is_worked(broker):
    installed = {"MaxPower": 500, "SaveData": "ON", "POWER": "ON"}
    held = dict(installed)
    async with tasmota(broker, Account(), held, key="Unheard") as (device, _, watch):
        for watch.now, limit_kw, relay in ((10, 0, "OFF"), (11, 0.1, "ON"), (20, 0, "OFF"), (21, None, "ON")):
            await work(device, Lever.LIMIT, limit_kw)
            await until(lambda relay=relay: held == installed | {"POWER": relay})


@pytest.mark.parametrize(("most_w", "holds_w"), [(3600, 0), (6000, 5000)])
async def test_a_limit_that_is_too_great_for_the_firmware_leaves_no_lower_one_standing(broker, most_w, holds_w):
    held = {"MaxPower": 0, "SaveData": "ON", "POWER": "ON"}
    async with tasmota(broker, Account(), held, most_w=most_w) as (device, _, _), asyncio.timeout(10):
        send = device._send

        async def with_a_slow_receipt(*message):
            """The meter's answer then comes before the command has ended."""
            await send(*message)
            await asyncio.sleep(0.05)

        device._send = with_a_slow_receipt
        for limit_kw, watts in ((0.2, 200), (5, holds_w), (0.2, 200), (7, 0)):
            while held["MaxPower"] != watts:
                await work(device, Lever.LIMIT, limit_kw)
                await asyncio.sleep(0.02)
