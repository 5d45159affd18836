"""Literal registers of string inverters and a DSE's mains side, from the maps that docs/makers.md names."""

from tests.drivers.makers import Sample, longs, text
from tests.drivers.registers import block

STRING_INVERTERS = {
    "huawei-sun2000": Sample(
        3,
        1,
        text(30000, b"SUN2000-100KTL-M1")
        | {32085: 4998, 32089: 0x0201, 40125: 1000}
        | longs({30073: 100_000, 32080: 85_102, 32106: 12_345_678, 42017: 125_000, 42019: 300}),
        {
            "power_kw": 85.102,
            "frequency_hz": 49.98,
            "energy_kwh": 123_456.78,
            "rated_kw": 100,
            "throttled": 1,
            "fault": 0,
        },
    ),
    "huawei-smartlogger": Sample(
        3,
        0,
        {40428: 1000}
        | longs({40525: 91_500, 40560: 7_654_321, 41938: 200_000})
        | block(41947, 0, 300, 0)
        | block(42017, 2027, 1, 4, 12, 30, 0),
        {"power_kw": 91.5, "energy_kwh": 765_432.1, "rated_kw": 200},
    ),
    "sungrow-sg": Sample(
        4,
        1,
        block(4999, 0x2C06, 1100)
        | block(5003, 4464, 1)
        | block(5030, 0x86A0, 1)
        | {5035: 501, 5037: 0x8200, 5006: 0x55, 5007: 1100},
        {"power_kw": 100, "frequency_hz": 50.1, "energy_kwh": 70_000, "rated_kw": 110, "throttled": 1, "fault": 0},
    ),
    "solis-string": Sample(
        4,
        1,
        longs({3004: 70_500, 3008: 81_234}) | {3042: 5003, 3043: 3, 3051: 11_000, 3069: 0x55},
        {"power_kw": 70.5, "energy_kwh": 81_234, "frequency_hz": 50.03, "fault": 0},
    ),
    "growatt-max": Sample(
        4,
        1,
        {0: 1, 2: 1, 3: 255, 37: 4996, 104: 7} | longs({35: 654_321, 55: 987_654}),
        {"power_kw": 65.4321, "frequency_hz": 49.96, "energy_kwh": 98_765.4, "fault": 0, "throttled": 1},
    ),
    "goodwe-gt": Sample(
        3, 247, longs({32080: 72_250}) | {32085: 0x1388, 42407: 1100}, {"power_kw": 72.25, "frequency_hz": 50}
    ),
    "goodwe-dt": Sample(
        3,
        247,
        {30124: 5001, 30129: 1} | longs({30127: 18_400, 30145: 700_005, 30165: 0x21}),
        {"power_kw": 18.4, "frequency_hz": 50.01, "energy_kwh": 70_000.5, "fault": 0, "throttled": 1},
    ),
}
DSE_MAINS = {1059: 499, 3328: 0x04FF} | longs({1060: 2315, 1084: 70_000, 1086: 20_000, 1088: -500})
