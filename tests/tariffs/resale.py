"""Sites on which it would pay to buy in order to sell, and an audit of what they export."""

from types import SimpleNamespace

import numpy as np

from sim.backtest.setting import Setting
from tests.build import series, site, sun
from tests.tariffs.drawn import DAYS, HISTORY_DAYS, battery, clock


def draw(seed, exports_bought=False, step_minutes=60, days=DAYS):
    """The night is cheap, the morning dear, and exports pay best in the evening. The batteries begin empty."""
    random, per_day = np.random.default_rng(seed), 1440 // step_minutes
    hours = (np.arange(per_day) + 0.5) * 24 / per_day
    load_kw = random.uniform(0.5, 1.5) + sum(
        random.uniform(0, 4) * np.exp(-(((hours - at) / 2) ** 2)) for at in (7, 20)
    )
    pv_kw = sun(1, random.uniform(2, 9), per_day)
    starts = np.array([0, 5, 10, 17, 21])
    prices = random.uniform([0.05, 0.25, 0.15, 0.35, 0.15], [0.15, 0.45, 0.3, 0.5, 0.35])
    paid = prices * random.uniform([0, 0, 0, 0.6, 0], [0.5, 0.9, 0.5, 0.99, 0.5])
    tariff, export_tariff = (
        [{"from": clock(60 * start), "price": price} for start, price in zip(starts, each, strict=True)]
        for each in (prices, paid)
    )
    limits = {"import_kw": 15.0, "export_kw": 8.0}
    batteries = [battery(name, random, 1.5, 0.5) for name in (["old", "new"] if seed % 4 == 3 else ["bank"])]
    made = site(
        {"initial_soc": 0.0},
        pv=[{"name": "pv", "peak_kw": 9}],
        batteries=batteries,
        grid=limits | {"tariff": tariff, "export_tariff": export_tariff, "exports_bought": exports_bought},
    )
    rows = HISTORY_DAYS + days + 2
    logged = series(60 * step_minutes, load_kw=np.tile(load_kw, rows), pv_kw=np.tile(pv_kw, rows))
    band = starts.searchsorted(hours) - 1
    plain = {"load_kw": load_kw, "pv_kw": pv_kw, "price": prices[band], "export_price": paid[band]}
    return SimpleNamespace(
        **{name: np.tile(values, days) for name, values in plain.items()},
        **limits,
        grid_up=np.ones(days * per_day),
        step_s=60 * step_minutes,
        batteries=batteries,
        blocks=[],
        demand=[],
        lost_price=5,
        initial_soc=0.0,
        setting=Setting(made, logged, HISTORY_DAYS * per_day, (HISTORY_DAYS + days) * per_day),
    )


def audit(steps, hours, bank, began_kwh=0.0):
    """The kWh that one battery exported, and how many of them had been bought. All that it began with was.

    It follows the bought part of the cells, by the sun and the load, where the product follows the rest, by the meters.
    """
    sold_kwh = resold_kwh = 0.0
    bought_kwh, own_kwh = began_kwh, 0.0
    for step in steps:
        surplus_kwh = (step.renewable_kw + step.generator_kw - step.load_kw) * hours
        if step.battery_kw < 0:
            taken_kwh = -step.battery_kw * hours
            from_site_kwh = min(max(surplus_kwh, 0), taken_kwh)
            own_kwh += from_site_kwh * bank["charge_efficiency"]
            bought_kwh += (taken_kwh - from_site_kwh) * bank["charge_efficiency"]
            continue
        drawn_kwh = step.battery_kw * hours / bank["discharge_efficiency"]
        used_kwh = min(max(-surplus_kwh, 0) / bank["discharge_efficiency"], drawn_kwh)
        own_kwh, bought_kwh = own_kwh - max(used_kwh - bought_kwh, 0), max(bought_kwh - used_kwh, 0)
        left_kwh = drawn_kwh - used_kwh
        beyond_kwh = max(left_kwh - own_kwh, 0)
        own_kwh, bought_kwh = own_kwh - (left_kwh - beyond_kwh), bought_kwh - beyond_kwh
        sold_kwh += left_kwh * bank["discharge_efficiency"]
        resold_kwh += beyond_kwh * bank["discharge_efficiency"]
    return sold_kwh, resold_kwh
