"""Each Modbus profile against literal registers, worked out from the makers' maps and not from our profiles."""

import pytest
from pytest import approx

from drivers.points import Lever
from drivers.profiles import library
from tests.drivers.makers import MAKERS
from tests.drivers.registers import Registers, block, device_on, good, sunspec
from tests.drivers.string_inverters import STRING_INVERTERS

MINUS_1, MINUS_2 = 0xFFFF, 0xFFFE
# IEEE floats.
F230, F_MINUS_1500, F50, F1024 = (0x4366, 0), (0xC4BB, 0x8000), (0x4248, 0), (0x4480, 0)

MODEL_103 = (103, 50, {14: 368, 15: 1, 16: 4998, 17: MINUS_2, 24: 1, 25: 0, 38: 5})
INVERTER = sunspec(MODEL_103, (123, 24, {9: 1, 23: MINUS_2}), (121, 30, {2: 1000, 22: 1}))
FLOAT_INVERTER = sunspec((113, 60, dict(enumerate((*F1024, *F50), 22)) | dict(enumerate(F1024, 32)) | {48: 4}))
DER = sunspec(
    (701, 153, {4: 4, 10: 0xFB1E, 116: 1, 16: 2301, 114: MINUS_1, 18: 5000, 115: MINUS_2, 22: 7, 120: 3}),
    (704, 65, {54: MINUS_1, 55: 1}),
    (713, 7, {4: 655, 8: MINUS_1}),
    (702, 50, {2: 200, 45: 2}),
)
HYBRID = sunspec(MODEL_103, (124, 24, {2: 5000, 8: 4250, 22: MINUS_2, 25: MINUS_2}))
STORAGE = ((701, 153, {10: 3000, 16: 230}), (704, 65, {}), (713, 7, {2: 9000, 4: 50}))
MPPT, BASIC_CONTROLS = (160, 28, {8: 1}), (124, 24, {2: 5000, 25: MINUS_2})
# Model 714's ports are 25 registers each, from offset 20. Kind 0 is PV, and 1 is storage.
PV_PORT, NO_PV_PORT = (714, 68, {4: 2, 20: 1, 45: 0}), (714, 68, {4: 1, 20: 1})
METER = sunspec((203, 105, {8: 2300, 15: MINUS_1, 16: 50, 18: 0xFF38, 22: 1, 47: 5000}))
DEYE_3P = {
    587: 5000,
    588: 77,
    590: 0x10000 - 1200,
    625: 300,
    653: 900,
    672: 1000,
    673: 500,
    674: 300,
    644: 2301,
    609: 4999,
    552: 0b1101,
    522: 4464,
    523: 1,
}
DEYE_SET = DEYE_3P | {125: 50, 128: 80, 129: 1, 130: 0, 146: 0xFF} | block(166, *[20] * 6, *[2] * 6)
DEYE_1P = {183: 5000, 184: 77, 190: 1200, 169: 0x10000 - 39, 178: 900, 186: 1000, 187: 800, 79: 5001, 194: 0}
GX = {840: 500, 842: 0x10000 - 700, 843: 64, 850: 1200, 808: 300, 826: 240, 2902: 1, 3506: 1, 2705: MINUS_1, 2700: 50}
GX |= block(902, 1, 4464, 0, 500, 0, 0) | block(908, MINUS_1, 0x10000 - 400) | block(914, 0, 2000, 0, 2500)

READINGS = [
    (
        "eastron-sdm630",
        None,
        block(0, *F230) | block(52, *F_MINUS_1500) | block(70, *F50, *F1024),
        {"voltage_v": 230, "power_kw": -1.5, "frequency_hz": 50, "energy_kwh": 1024},
    ),
    ("eastron-sdm120", None, block(0, *F230) | block(12, *F1024), {"voltage_v": 230, "power_kw": 1.024}),
    (
        "em24",
        None,
        block(0, 2305, 0) | block(0x28, 0x10000 - 15000, MINUS_1) | {0x37: 499},
        {"voltage_v": 230.5, "power_kw": -1.5, "frequency_hz": 49.9},
    ),
    (
        "em24-e1",
        None,
        block(0x28, 4464, 1) | block(0x33, 501, 12345, 0),
        {"power_kw": 7, "frequency_hz": 50.1, "energy_kwh": 1234.5},
    ),
    (
        "sunspec-inverter",
        None,
        INVERTER,
        {"power_kw": 3.68, "frequency_hz": 49.98, "energy_kwh": 65.536, "throttled": 1, "rated_kw": 10},
    ),
    (
        "sunspec-inverter",
        None,
        FLOAT_INVERTER,
        {"power_kw": 1.024, "frequency_hz": 50, "energy_kwh": 1.024, "throttled": 0},
    ),
    (
        "sunspec-inverter",
        None,
        DER,
        {"power_kw": -12.5, "frequency_hz": 50, "energy_kwh": 7, "throttled": 1, "rated_kw": 20},
    ),
    ("sunspec-sma", None, INVERTER, {"power_kw": 3.68}),
    ("sunspec-solaredge", None, INVERTER, {"power_kw": 3.68}),
    ("sunspec-meter", None, METER, {"power_kw": -2, "voltage_v": 230, "frequency_hz": 50, "energy_kwh": 5}),
    (
        "sunspec-meter",
        None,
        sunspec((213, 124, dict(enumerate((*F50, *F_MINUS_1500), 26)))),
        {"power_kw": -1.5, "frequency_hz": 50},
    ),
    ("sunspec-solaredge-meter", None, METER, {"power_kw": 2}),
    ("sunspec-storage", None, DER, {"power_kw": -12.5, "voltage_v": 230.1, "soc": 0.655}),
    ("sunspec-storage", None, HYBRID, {"soc": 0.425, "rated_kw": 5}),
    ("sunspec-storage", None, sunspec(*STORAGE, MPPT), {"power_kw": None, "voltage_v": 230, "soc": 0.5}),
    ("sunspec-storage", None, sunspec(*STORAGE, PV_PORT), {"power_kw": None, "soc": 0.5}),
    ("sunspec-storage", None, sunspec(*STORAGE, NO_PV_PORT), {"power_kw": 3}),
    ("sunspec-storage", None, sunspec(STORAGE[0], (713, 7, {})), {"soc": None, "power_kw": 3}),
    ("sunspec-storage", None, sunspec(STORAGE[0], (713, 7, {2: 9000})), {"soc": 0}),
    ("sunspec-storage", None, sunspec(STORAGE[0], (713, 7, {2: MINUS_1, 4: 50})), {"soc": 0.5}),
    (
        "sunspec-bms",
        None,
        sunspec((802, 62, {11: 80, 34: 5000, 59: MINUS_1, 45: 200, 46: 300, 62: MINUS_1})),
        {"soc": 0.8, "charge_limit_kw": 10, "discharge_limit_kw": 15},
    ),
    (
        "sma-battery",
        None,
        block(30775, MINUS_1, 0x10000 - 2500) | block(30845, 0, 55) | block(30851, 0, 5120),
        {"power_kw": -2.5, "soc": 0.55, "dc_voltage_v": 51.2},
    ),
    ("sma-island", "generator", {30918: 1789, 33004: 1463}, {"running": 1, "held_off_load": 1, "connected": 0}),
    ("sma-island", "grid", {33004: 235}, {"connected": 1}),
    ("sma-island", "grid", block(33003, 0x00FF, 0xFFFD), {"connected": None}),
    ("sunspec-solaredge", None, sunspec(MODEL_103) | block(0xF304, 0, 0x4480), {"rated_kw": 1.024}),
    (
        "pylontech-force",
        None,
        {0x1403: 4000, 0x1407: 81} | block(0x140A, 0, 2500) | block(0x140D, 0, 5000),
        {"soc": 0.81, "charge_limit_kw": 10, "discharge_limit_kw": 20},
    ),
    ("comap", None, {1298: 15, 1004: 1500}, {"running": 1, "speed_rpm": 1500}),
    ("comap", None, {1298: 14}, {"running": None}),
    (
        "pylontech-hv",
        None,
        {0x1103: 4000, 0x1107: 81} | block(0x110A, 0, 2500) | block(0x110D, MINUS_1, 0x10000 - 5000),
        {"soc": 0.81, "charge_limit_kw": 10, "discharge_limit_kw": 20},
    ),
    (
        "dse",
        None,
        {772: 1, 1027: 62, 1031: 501, 1408: 3} | block(1052, 1, 4464, 0, 500, 0x7FFF, 0xFFFF),
        {"auto": 1, "fuel_fraction": 0.62, "frequency_hz": 50.1, "running": 1, "power_kw": 70.5},
    ),
    (
        "comap",
        None,
        {1020: 42, 1036: 500, 1055: 35, 1298: 8, 1382: 1},
        {"power_kw": 42, "frequency_hz": 50, "fuel_fraction": 0.35, "running": 1, "auto": 0},
    ),
    ("victron-gx", "battery", GX, {"power_kw": 0.7, "dc_voltage_v": 50, "soc": 0.64}),
    ("victron-gx", "pv", GX, {"power_kw": 1.5}),
    ("victron-gx", "load", GX, {"power_kw": 70.5}),
    ("victron-gx", "grid", GX, {"power_kw": -0.4, "connected": 0}),
    ("victron-gx", "generator", GX, {"power_kw": 4.5, "called": 1, "connected": 0, "auto": 1}),
    ("victron-gx", "generator", GX | {3506: 5, 3507: 3, 3501: 4}, {"inhibited": 1, "auto": 0, "called_by_rule": 1}),
    # 40 kW of charge, and 70 kW of sun, in 16 bits.
    ("victron-gx", "battery", GX | {841: 8000, 842: 40_000}, {"power_kw": -40}),
    ("victron-gx", "pv", GX | {850: 70_000 - 0x10000, 851: 14_000, 808: 0}, {"power_kw": 70}),
    ("victron-gx", "pv", GX | {811: 100, 816: 200, 791: 1}, {"power_kw": 1.8, "throttled": 1}),
    ("victron-gx", "load", GX | {860: 250, 15: 2295}, {"power_kw": 70.75, "voltage_v": 229.5}),
    (
        "victron-gx",
        "battery",
        GX | {2705: 100, 22: 210} | block(15, 2300, 2300, 2300),
        {"charge_limit_kw": 5, "input_limit_kw": 14.49},
    ),
    (
        "victron-battery",
        None,
        block(256, 0, 900) | {259: 5000, 266: 815, 307: 1000, 308: 1500},
        {"power_kw": -0.9, "soc": 0.815, "charge_limit_kw": 5, "discharge_limit_kw": 7.5},
    ),
    ("victron-tank", None, block(3004, 425, 0, 850, 0), {"fuel_fraction": 0.425, "fuel_l": 85}),
    ("deye-3p", "battery", DEYE_3P, {"power_kw": -1.2, "dc_voltage_v": 50, "soc": 0.77}),
    ("deye-3p", "pv", DEYE_3P, {"power_kw": 1.8}),
    ("deye-3p", "load", DEYE_3P, {"power_kw": 0.9}),
    ("deye-3p", "grid", DEYE_3P, {"power_kw": 0.3, "frequency_hz": 49.99, "connected": 1, "energy_kwh": 7000}),
    ("deye-3p", "load", DEYE_3P | block(650, 15_000, 15_000, 15_000, 45_000), {"power_kw": 45, "voltage_v": 230.1}),
    ("deye-3p", "generator", DEYE_3P | {667: 4000, 661: 2290}, {"power_kw": 4, "voltage_v": 229, "connected": 1}),
    ("deye-3p", "generator", DEYE_3P | {667: 4000, 189: 1}, {"power_kw": 0.3}),
    ("deye-3p", "generator", DEYE_3P | {667: 4000, 133: 2}, {"power_kw": None}),
    ("deye-3p", "pv", DEYE_3P | {667: 4000, 133: 2}, {"power_kw": 5.8}),
    ("deye-3p", "load", DEYE_3P | {667: 4000, 133: 1}, {"power_kw": 4.9}),
    ("deye-3p", "battery", DEYE_3P | {589: 60, 593: 5000, 595: 200}, {"power_kw": -1, "soc": 0.6}),
    ("deye-3p", "battery", DEYE_3P | {588: 0}, {"soc": None, "power_kw": -1.2}),
    ("deye-3p", "battery", DEYE_3P | {588: 0, 210: 5600}, {"soc": 0}),
    ("deye-3p-hv", "battery", DEYE_3P | {593: 5000}, {"soc": 0.77}),
    ("deye-3p-hv", "battery", DEYE_3P | {593: 5000, 246: 5000}, {"soc": 0}),
    ("deye-1p", "battery", DEYE_1P | {184: 0}, {"soc": None, "power_kw": 1.2}),
    ("deye-1p", "battery", DEYE_1P | {184: 0, 317: 4400}, {"soc": 0}),
    ("pylontech-hv", None, {0x1103: 4000, 0x1107: 5}, {"charge_limit_kw": 0, "discharge_limit_kw": 0}),
    ("deye-3p-hv", "pv", DEYE_3P | {730: 100}, {"power_kw": 19}),
    ("deye-1p-16k", "grid", DEYE_1P, {"power_kw": -0.39}),
    ("deye-1p", "generator", DEYE_1P | {166: 3000, 196: 5010}, {"power_kw": 3, "frequency_hz": 50.1}),
    ("deye-3p-hv", "battery", DEYE_3P, {"power_kw": -12, "dc_voltage_v": 500}),
    ("deye-3p-hv", "pv", DEYE_3P, {"power_kw": 18}),
    ("deye-1p", "battery", DEYE_1P, {"power_kw": 1.2, "dc_voltage_v": 50, "soc": 0.77}),
    ("deye-1p", "grid", DEYE_1P, {"power_kw": -0.039, "frequency_hz": 50.01, "connected": 0}),
    ("deye-1p", "pv", DEYE_1P, {"power_kw": 1.8}),
    ("deye-1p", "load", DEYE_1P, {"power_kw": 0.9}),
    ("deye-1p", "battery", DEYE_1P | {182: 1312}, {"temperature_c": 31.2}),
    ("deye-3p", "battery", DEYE_3P | {586: 950}, {"temperature_c": -5}),
    ("deye-3p", "battery", DEYE_3P | {586: 0}, {"temperature_c": None, "soc": 0.77}),
    ("pylontech-hv", None, {0x1103: 4000, 0x1106: 0x10000 - 25}, {"temperature_c": -2.5}),
    ("pylontech-force", None, {0x1403: 4000, 0x1406: 215}, {"temperature_c": 21.5}),
    ("sma-battery", None, block(30849, 0, 240, 0, 5120), {"temperature_c": 24}),
    ("sma-battery", None, block(30849, 0x8000, 0, 0, 5120), {"temperature_c": None, "dc_voltage_v": 51.2}),
    ("victron-battery", None, {259: 5000, 262: 0x10000 - 35}, {"temperature_c": -3.5}),
    ("victron-battery", None, {259: 5000, 262: 0}, {"temperature_c": None, "dc_voltage_v": 50}),
    ("victron-gx", "battery", GX | {61: 305}, {"temperature_c": 30.5}),
    ("victron-gx", "battery", GX | {61: 0}, {"temperature_c": None, "soc": 0.64}),
    ("victron-gx", "load", GX | {21: 5150}, {"frequency_hz": 51.5}),
]

# The second model follows the marker (2), model 1 (68) and the first: 52 registers for 103, 155 for 701.
WRITES = [
    ("sunspec-inverter", None, INVERTER, Lever.LIMIT, 2.5, [(40127, [2500, 0, 120, 0, 1])]),
    ("sunspec-inverter", None, INVERTER, Lever.LIMIT, None, [(40131, [0])]),
    ("sunspec-inverter", None, DER, Lever.LIMIT, 5, [(40242, [0, 0, 120]), (40239, [1, 250])]),
    ("sunspec-sma", None, INVERTER, Lever.LIMIT, 2.5, [(40127, [2500])]),
    ("sunspec-sma", None, INVERTER, Lever.LIMIT, None, [(40127, [10000])]),
    ("sunspec-sma", None, INVERTER | {40131: 0}, Lever.LIMIT, 2.5, []),
    (
        "sunspec-solaredge",
        None,
        INVERTER,
        Lever.LIMIT,
        5,
        [
            (0xF310, [120, 0, 0, 0x42C8]),
            (0xF318, [0, 0x42C8] * 2),
            (0xF318, [0, 0xBF80] * 2),
            (0xF300, [1]),
            (0xF322, [0, 0x4248]),
        ],
    ),
    ("sunspec-storage", None, DER, Lever.SETPOINT, -3, [(40255, [0, 0, 60]), (40247, [1, 1, MINUS_1, 0x10000 - 300])]),
    (
        "sunspec-storage",
        None,
        HYBRID,
        Lever.SETPOINT,
        -1,
        [(40134, [0x10000 - 2000, 2000, 0, 60]), (40139, [1]), (40127, [3])],
    ),
    ("sunspec-storage", None, sunspec(*STORAGE, MPPT), Lever.SETPOINT, -1, []),
    (
        "sunspec-storage",
        None,
        sunspec(BASIC_CONTROLS, *STORAGE, PV_PORT),
        Lever.SETPOINT,
        -1,
        [(40082, [0x10000 - 2000, 2000, 0, 60]), (40087, [1]), (40075, [3])],
    ),
    ("sunspec-storage", None, HYBRID, Lever.SETPOINT, None, [(40127, [0]), (40134, [10000, 10000])]),
    (
        "sma-battery",
        None,
        block(30845, 0, 55) | block(30851, 0, 5120),
        Lever.SETPOINT,
        1.5,
        [(41195, [0, 120]), (41193, [0, 2507]), (40151, [0, 802]), (40149, [0, 1500])],
    ),
    ("sma-battery", None, {}, Lever.SETPOINT, None, [(40151, [0, 803])]),
    ("dse", None, {}, Lever.RUN, 1, [(4104, [35732, 29803])]),
    ("dse", None, {}, Lever.RUN, 0, [(4104, [35733, 29802])]),
    ("comap", None, {}, Lever.RUN, 1, [(4700, True)]),
    ("two-wire-modbus", None, {}, Lever.RUN, 0, [(0, False)]),
    ("victron-gx", "generator", GX, Lever.RUN, 1, [(3500, [1])]),
    ("victron-gx", "battery", GX, Lever.GRID_SETPOINT, -0.5, [(2716, [MINUS_1, 0x10000 - 500])]),
    ("victron-gx", "battery", GX, Lever.CHARGE_LIMIT, 2, [(2705, [40])]),
    ("victron-gx", "battery", GX, Lever.GRID_SETPOINT, None, [(2716, [0, 50])]),
    ("victron-gx", "battery", GX | {2902: 0}, Lever.GRID_SETPOINT, 0, [(2716, [0, 0])]),
    ("victron-gx", "battery", GX | {2705: 100}, Lever.CHARGE_LIMIT, None, []),
    ("victron-gx", "battery", GX | {22: 500} | block(15, 2300, 2300, 2300), Lever.INPUT_LIMIT, 13.8, [(22, [200])]),
    ("deye-3p", "battery", DEYE_SET, Lever.GRID_CHARGE, 2, [(128, [40, 1, 1]), (166, [100] * 6 + [3] * 6)]),
    ("deye-3p", "battery", DEYE_SET, Lever.HOLD, 1, [(166, [100] * 6 + [2] * 6)]),
    ("deye-3p", "battery", DEYE_SET, Lever.HOLD, 0, []),
    ("deye-3p", "battery", DEYE_SET | {146: 0}, Lever.HOLD, 0, [(146, [0xFF])]),
    ("deye-3p", "battery", DEYE_SET | {172: 4}, Lever.ENGINE_CHARGE, 9, [(166, [100] * 6 + [6] + [2] * 5)]),
    ("deye-1p", "battery", DEYE_1P | {248: 0xFF}, Lever.HOLD, 1, [(268, [100] * 6 + [0] * 6)]),
    ("deye-3p", "battery", DEYE_3P | {109: 100}, Lever.DISCHARGE_LIMIT, 0, [(109, [0])]),
    ("deye-1p", "battery", DEYE_1P | {211: 120}, Lever.DISCHARGE_LIMIT, 5, [(211, [100])]),
]


@pytest.mark.parametrize(("profile", "role", "words", "expected"), READINGS, ids=[f"{r[0]}-{r[1]}" for r in READINGS])
async def test_readings(profile, role, words, expected):
    async with device_on(Registers(words), profile, role=role) as device:
        await device.poll()
        assert {key: good(device)[key] for key in expected} == approx(expected)


@pytest.mark.parametrize(
    ("profile", "role", "words", "lever", "value", "expected"), WRITES, ids=[f"{w[0]}-{w[4]}" for w in WRITES]
)
async def test_writes(profile, role, words, lever, value, expected):
    registers = Registers(words)
    async with device_on(registers, profile, role=role) as device:
        await device.poll()
        device.want(lever, value)
        await device.flush()
    assert registers.writes == expected


@pytest.mark.parametrize(
    ("profile", "words"), [("comap", {1055: 0x8000}), ("victron-tank", block(3004, 425, 0, 850, 1))]
)
async def test_a_faulty_sender_gives_no_level(profile, words):
    async with device_on(Registers(words), profile) as device:
        await device.poll()
        assert (device.fault, good(device)["fuel_fraction"]) == (None, None)


async def test_the_second_meter_behind_an_inverter():
    words = sunspec(MODEL_103, (1, 65, {}), (203, 105, {18: 100}), (1, 65, {}), (203, 105, {18: 200}))
    async with device_on(Registers(words), "sunspec-solaredge-meter", index=1) as device:
        await device.poll()
        assert good(device)["power_kw"] == approx(-0.2)


def test_no_modbus_profile_is_left_out():
    modbus = {name for name in library.names() if library.load(name).transport in ("modbus", "sunspec")}
    tested_elsewhere = {*MAKERS, *STRING_INVERTERS, "dse-mains"}
    assert modbus - {row[0] for row in READINGS + WRITES} - tested_elsewhere == {"generic-modbus"}
