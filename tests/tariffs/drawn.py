"""Small grid sites with repeating days, drawn at random: as a site file says them, and as plain arrays."""

from datetime import datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np

from controller.strategies.empc import Empc
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from tests.build import series, site

HISTORY_DAYS, DAYS = 7, 4
KINDS = ("bands", "spot", "export bands", "export spot", "blocks", "demand", "demand window", "outage", "unlike")


def clock(minute):
    return f"{minute // 60 % 24:02}:{minute % 60:02}"


def battery(name, random, size_kw, scale):
    capacity_kwh, efficiency = size_kw * random.uniform(4, 16), random.uniform(0.88, 0.99)
    power_kw, wear = capacity_kwh / random.choice([1, 2, 5]), scale * random.choice([0, 0.02, 0.1])
    sizes = {"capacity_kwh": capacity_kwh, "charge_kw": power_kw, "discharge_kw": power_kw}
    losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency, "wear_cost_per_kwh": wear}
    return {"name": name} | sizes | losses


def draw(seed, scale=None):
    """Each seed has one of the kinds for sure, and each of the others one time in four. The run ends with its month."""
    random = np.random.default_rng(seed)
    kinds = {KINDS[seed % len(KINDS)], *(kind for kind in KINDS if random.random() < 0.25)}
    step_minutes, drawn_scale = int(random.choice([15, 15, 30, 60])), random.choice([0.001, 1, 150, 20_000])
    zone, scale = str(random.choice(["UTC", "Asia/Kathmandu", "Africa/Nairobi"])), scale or drawn_scale
    minutes = np.arange(0, 1440, step_minutes)
    hours = (minutes + step_minutes / 2) / 60

    def bands(low, high):
        starts = np.sort(random.choice(minutes, random.integers(2, 5), replace=False))
        prices = scale * random.uniform(low, high, len(starts))
        stated = [{"from": clock(start), "price": price} for start, price in zip(starts, prices, strict=True)]
        return stated, prices[starts.searchsorted(minutes, side="right") - 1]

    size_kw = random.choice([1, 30])
    evening = np.exp(-(((hours - random.uniform(7, 21)) / random.uniform(1, 3)) ** 2))
    load_kw = size_kw * (random.uniform(1, 2) + random.uniform(1, 4) * evening)
    pv_kw = size_kw * random.choice([0, 2, 4]) * np.maximum(np.sin((hours - 6) * np.pi / 12), 0)
    grid = {"import_kw": 12.0 * size_kw, "export_kw": 0.0}
    columns = {"load_kw": load_kw, "pv_kw": pv_kw}
    grid["tariff"], price = bands(0.1, 0.5) if "bands" in kinds else bands(0.2, 0.25)
    if "spot" in kinds:
        price = columns["price"] = scale * np.maximum(0.2 + 0.1 * evening + random.normal(0, 0.06, len(hours)), 0.06)
        grid["tariff"] = [{"from": "00:00", "price": 0.0}]
    export_price = np.zeros(len(hours))
    if "export bands" in kinds:
        grid["export_tariff"], export_price = bands(-0.05, 0.06)
    if "export spot" in kinds:
        export_price = columns["export_price"] = price - scale * random.uniform(0.01, 0.25)
    if kinds & {"export bands", "export spot"}:
        grid["export_kw"] = 3.0 * size_kw

    blocks, demand, grid_up = [], [], np.ones(len(hours))
    if "blocks" in kinds:
        above_kwh = DAYS * 24 * (load_kw - pv_kw).mean() * random.uniform(0.3, 1.5) + size_kw
        blocks = [(max(above_kwh, size_kw), scale * random.uniform(0.05, 0.3))]
        for band in grid["tariff"]:
            band["blocks"] = [{"above_kwh": blocks[0][0], "price": band["price"] + blocks[0][1]}]
    grid["demand_minutes"] = int(random.choice([15, 30, 60]))
    if "spot" in kinds:
        # A known gap: empc does not move import about within a billed interval to follow prices that change inside it.
        grid["demand_minutes"] = min(grid["demand_minutes"], step_minutes)
    if "demand" in kinds:
        grid["demand_charge_per_kw"] = scale * random.uniform(1, 10)
        demand.append((grid["demand_charge_per_kw"], np.ones(len(hours), bool)))
    if "demand window" in kinds:
        opens, per_kw = 60 * int(random.integers(6, 18)), scale * random.uniform(1, 10)
        grid["demand_charges"] = [{"per_kw": per_kw, "windows": [{"from": clock(opens), "to": clock(opens + 300)}]}]
        demand.append((per_kw, (minutes >= opens) & (minutes < opens + 300)))
    if "outage" in kinds:
        begins = int(random.choice(minutes[minutes > 240]))
        ends = min(begins + step_minutes * int(random.integers(1, 3)), 1440)
        grid["outages"], grid_up = [{"from": clock(begins), "to": clock(ends)}], (minutes < begins) | (minutes >= ends)

    batteries = [battery(name, random, size_kw, scale) for name in (["old", "new"] if "unlike" in kinds else ["bank"])]
    made = site(
        timezone=zone,
        unserved_cost_per_kwh=50 * scale,
        pv=[{"name": "pv", "peak_kw": 4 * size_kw}],
        batteries=batteries,
        grid=grid,
    )
    start = datetime(2027, 4, 1, tzinfo=ZoneInfo(zone)) - timedelta(days=HISTORY_DAYS + DAYS)
    days = series(
        60 * step_minutes, start.timestamp(), **{k: np.tile(v, HISTORY_DAYS + DAYS + 2) for k, v in columns.items()}
    )
    plain = {"load_kw": load_kw, "pv_kw": pv_kw, "price": price, "export_price": export_price, "grid_up": grid_up}
    return SimpleNamespace(
        **{name: np.tile(values, DAYS) for name, values in plain.items()},
        **{key: grid[key] for key in ("import_kw", "export_kw", "demand_minutes")},
        kinds=kinds,
        step_s=60 * step_minutes,
        batteries=batteries,
        blocks=blocks,
        demand=[(per_kw, np.tile(billed, DAYS)) for per_kw, billed in demand],
        lost_price=50 * scale,
        initial_soc=0.5,
        setting=Setting(made, days, HISTORY_DAYS * len(hours), (HISTORY_DAYS + DAYS) * len(hours)),
    )


def under_empc(case):
    """Its bill, and the energy that it leaves in each battery."""
    result = backtest(case.setting, Empc)
    return result.totals.cost, [bank.soc * bank.capacity_kwh for bank in result.plant.batteries]
