"""Each profile against literal registers, worked out from the makers' maps."""

from pytest import approx

from drivers.points import Lever
from tests.drivers.registers import Registers, block, device_on, good, sunspec

MINUS_1, MINUS_2 = 0xFFFF, 0xFFFE


async def read(profile, words):
    async with device_on(Registers(words), profile) as device:
        await device.poll()
        return good(device)


async def written(profile, words, lever, value):
    registers = Registers(words)
    async with device_on(registers, profile) as device:
        device.want(lever, value)
        await device.flush()
    return registers.writes


async def test_eastron_sdm630():
    # IEEE floats: 230, -1500, 50 and 1024.
    words = block(0, 0x4366, 0) | block(52, 0xC4BB, 0x8000) | block(70, 0x4248, 0, 0x4480, 0)
    assert await read("eastron-sdm630", words) == {
        "voltage_v": 230,
        "power_kw": -1.5,
        "frequency_hz": 50,
        "energy_kwh": 1024,
    }


INVERTER = sunspec((103, 50, {14: 368, 15: 1, 16: 4998, 17: MINUS_2, 24: 1, 25: 0, 38: 5}), (123, 24, {23: MINUS_2}))


async def test_sunspec_inverter():
    expected = {"power_kw": 3.68, "frequency_hz": 49.98, "energy_kwh": 65.536, "throttled": 1}
    assert await read("sunspec-inverter", INVERTER) == approx(expected)


async def test_sunspec_inverter_limit_is_a_percentage_with_a_revert_time():
    # Model 123 follows the marker (2), model 1 (68) and model 103 (52).
    assert await written("sunspec-inverter", INVERTER, Lever.LIMIT, 2.5) == [(40127, [2500, 0, 120, 0, 1])]
    assert await written("sunspec-inverter", INVERTER, Lever.LIMIT, None) == [(40131, [0])]


STORAGE = sunspec(
    (701, 153, {10: 0xFB1E, 116: 1, 16: 2301, 114: MINUS_1, 18: 5000, 115: MINUS_2}),
    (704, 65, {55: 1}),
    (713, 7, {4: 655, 8: MINUS_1}),
)


async def test_sunspec_storage():
    expected = {"power_kw": -12.5, "voltage_v": 230.1, "frequency_hz": 50, "soc": 0.655}
    assert await read("sunspec-storage", STORAGE) == approx(expected)


async def test_sunspec_storage_sets_its_timer_before_its_setpoint():
    writes = await written("sunspec-storage", STORAGE, Lever.SETPOINT, -3.0)
    assert writes == [(40255, [0, 0, 60]), (40247, [1, 1, 0xFFFF, 0x10000 - 300])]


async def test_pylontech_limits_are_current_times_voltage():
    words = {0x1103: 4000, 0x1107: 81} | block(0x110A, 0, 2500) | block(0x110D, 0xFFFF, 0x10000 - 5000)
    expected = {"dc_voltage_v": 400, "soc": 0.81, "charge_limit_kw": 10, "discharge_limit_kw": 20}
    assert await read("pylontech-hv", words) == approx(expected)


async def test_dse():
    words = {772: 1, 1027: 62, 1031: 501, 1408: 3} | block(1536, 1, 4464)
    expected = {"auto": 1, "fuel_fraction": 0.62, "frequency_hz": 50.1, "running": 1, "power_kw": 70}
    assert await read("dse", words) == approx(expected)


async def test_dse_start_and_stop_keys():
    assert await written("dse", {}, Lever.RUN, 1) == [(4104, [35732, 29803])]
    assert await written("dse", {}, Lever.RUN, 0) == [(4104, [35733, 29802])]
