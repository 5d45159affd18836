"""Literal registers of Studer, Growatt, Conext, DEIF, Datakom and SmartGen, from the maps that docs/makers.md names."""

import struct
from typing import NamedTuple

from tests.drivers.registers import Registers, block


class Sample(NamedTuple):
    function: int
    unit: int
    words: dict
    expected: dict
    """By role."""

    def served(self, changes=None):
        return Registers(self.words | (changes or {}), function=self.function)


def floats(values):
    return {
        at + n: word for at, x in values.items() for n, word in enumerate(struct.unpack(">2H", struct.pack(">f", x)))
    }


def longs(values):
    return {
        at + n: word for at, x in values.items() for n, word in enumerate(struct.unpack(">2H", struct.pack(">i", x)))
    }


def text(address, letters):
    return block(address, *struct.unpack(">10H", letters.ljust(20, b"\0")))


XTENDER_INPUT = {"power_kw": 3.5, "voltage_v": 228, "frequency_hz": 50.5}
SPF_INPUT = {"power_kw": 7, "voltage_v": 224.5, "frequency_hz": 49.87}

MAKERS = {
    "studer-next3": Sample(
        3,
        1,
        longs({2409: 1}) | floats({2731: 50, 4200: 231, 7505: 4000, 8104: 1500, 8106: 2500, 8400: 3000, 8426: 62.5}),
        {
            "battery": {"power_kw": -3, "soc": 0.625},
            "pv": {"power_kw": 4},
            "load": {"power_kw": 2.5, "voltage_v": 231},
            "grid": {"power_kw": 1.5},
            "generator": {"power_kw": 1.5},
        },
    ),
    "studer-next3-source": Sample(3, 7, floats({0: 49.5, 300: 226}), {None: {"frequency_hz": 49.5, "voltage_v": 226}}),
    "studer-xtender": Sample(
        4,
        11,
        floats({0: 51, 22: 228, 40: 1, 42: 227, 168: 50.5, 248: 256, 272: 1.25, 274: 3.5}),
        {
            "load": {"power_kw": 1.25, "voltage_v": 227},
            "grid": XTENDER_INPUT,
            "generator": XTENDER_INPUT | {"connected": 1},
        },
    ),
    # Register 70, its nominal voltage, would pass for an Eastron's frequency.
    "studer-bsp": Sample(
        4,
        61,
        floats({0: 50, 2: -16, 4: 75, 6: -800, 58: 27.5, 70: 48}),
        {None: {"power_kw": 0.8, "dc_voltage_v": 50, "soc": 0.75, "temperature_c": 27.5}},
    ),
    "studer-variotrack": Sample(4, 21, floats({0: 52, 4: 95, 8: 2.75, 30: 1}), {None: {"power_kw": 2.75}}),
    "studer-variostring": Sample(4, 41, floats({0: 52, 8: 410, 20: 5.5, 148: 0x3201}), {None: {"power_kw": 5.5}}),
    "growatt-spf": Sample(
        4,
        1,
        {0: 8, 17: 5312, 18: 64, 20: 2245, 21: 4987, 22: 2244, 23: 4987}
        | longs({3: 12_000, 5: 8000, 9: 66_000, 36: 70_000, 77: -23_000}),
        {
            "battery": {"power_kw": -2.3, "dc_voltage_v": 53.12, "soc": 0.64},
            "pv": {"power_kw": 2},
            "load": {"power_kw": 6.6, "voltage_v": 224.4},
            "grid": SPF_INPUT,
            "generator": SPF_INPUT,
        },
    ),
    "conext-xw": Sample(
        3,
        10,
        text(10, b"865-6848-21")
        | {97: 6001, 166: 5950}
        | longs({98: 241_000, 108: 0, 132: 900, 140: 240_500, 154: 1300, 162: 236_000, 172: 4200}),
        {
            "load": {"power_kw": 1.3, "voltage_v": 240.5},
            "grid": {"power_kw": -0.9, "voltage_v": 241, "frequency_hz": 60.01},
            "generator": {"power_kw": 4.2, "voltage_v": 236, "frequency_hz": 59.5},
        },
    ),
    "conext-battery": Sample(
        3,
        190,
        text(10, b"865-1080-01") | longs({70: 54_000, 72: 90_000, 76: 88}),
        {None: {"power_kw": -4.86, "dc_voltage_v": 54, "soc": 0.88}},
    ),
    "conext-mppt": Sample(3, 170, text(10, b"865-1032") | longs({80: 1650, 92: 1574}), {None: {"power_kw": 1.574}}),
    "deif-agc150": Sample(
        4,
        1,
        text(770, b"AGC150GEN")
        | block(776, 4, 5, 6, 0)
        | block(583, 42, 85, 61, 0)
        | {504: 231, 507: 5002, 519: 0x10000 - 3, 1018: 0x0051, 1019: 0x0108}
        | longs({554: 70_000}),
        {
            None: {
                "power_kw": -3,
                "frequency_hz": 50.02,
                "voltage_v": 231,
                "run_hours": 70_000,
                "running": 1,
                "auto": 1,
                "fuel_fraction": 0.61,
            }
        },
    ),
    "datakom-d500": Sample(
        3,
        1,
        {10246: 2304, 10294: 423, 10339: 4995, 10363: 555, 10376: 1499, 10604: 13, 10605: 4, 10609: 0xD500}
        | block(10622, 4464, 1),
        {
            None: {
                "power_kw": 42.3,
                "frequency_hz": 49.95,
                "voltage_v": 230.4,
                "speed_rpm": 1499,
                "run_hours": 700,
                "fuel_fraction": 0.555,
                "running": 1,
                "auto": 1,
            }
        },
    ),
    "smartgen-hgm4000": Sample(
        3,
        1,
        {7: 229, 13: 501, 21: 47, 23: 1503, 26: 18, 34: 9, ("coil", 1): 1, ("coil", 41): 1},
        {
            None: {
                "power_kw": 18,
                "frequency_hz": 50.1,
                "voltage_v": 229,
                "speed_rpm": 1503,
                "fuel_fraction": 0.47,
                "running": 1,
                "auto": 1,
                "inhibited": 0,
            }
        },
    ),
}
