"""empc against the best threshold rule, on sites drawn at random around the measured cases."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, case, in_parallel
from benchmarks.rules import best_rule
from controller.economics.costing import Costing
from controller.strategies.empc import Empc
from controller.units import DAY_S
from sim.backtest.run import backtest
from sim.backtest.setting import Setting

CASES = ("el-espino", "ouessant", "cabin", "solar-home")
COUNT, DAYS, HISTORY_DAYS = 24, 60, 28


def variant(shared: Path, seed: int) -> tuple[str, Setting]:
    random, whole = np.random.default_rng(seed), case(shared, CASES[seed % len(CASES)])
    site, series = whole.site, whole.series
    bank, engine, sun = (
        random.choice([0.5, 0.7, 1.5, 2]),
        random.choice([1, 1.25, 1.5]),
        random.choice([0.5, 0.75, 1.5]),
    )
    label = f"{site.name}, battery x{bank}, PV x{sun}"
    (battery,) = site.batteries
    grown = {key: getattr(battery, key) * bank for key in ("capacity_kwh", "charge_kw", "discharge_kw")}
    site = site.replace(batteries=(battery.model_copy(update=grown),))
    if site.generators:
        (unit,) = site.generators
        grown = {key: getattr(unit, key) * engine for key in ("rated_kw", "min_kw", "fuel_l_per_hour")}
        site, label = site.replace(generators=(unit.model_copy(update=grown),)), f"{label}, engine x{engine}"
    elif site.grid and seed % 8 == 3:
        site = site.replace(grid=site.grid.model_copy(update={"demand_charge_per_kw": 5.0}))
        label += ", demand charge"
    per_day = round(DAY_S / series.step_s)
    first = per_day * int(random.integers(HISTORY_DAYS, len(series) // per_day - DAYS))
    series = replace(series, columns=series.columns | {"pv_kw": series.columns["pv_kw"] * float(sun)})
    return f"{label}, from {site.local(series.time(first)):%d %b}", Setting(site, series, first, first + DAYS * per_day)


def _score(shared: Path, seed: int) -> tuple[float, float, str]:
    """As it is, and with the charge that empc has left over the rule's credited at the dearest supply's price."""
    label, setting = variant(shared, seed)
    ours, rule, (bank,) = backtest(setting, Empc), best_rule(setting), setting.site.batteries
    more_kwh = (ours.steps[-1].soc - rule.steps[-1].soc) * bank.capacity_kwh * bank.discharge_efficiency
    net = ours.totals.cost - more_kwh * Costing(setting.site).dearest
    return ours.totals.cost / rule.totals.cost, net / rule.totals.cost, label


def run(shared: Path) -> Iterator[Row]:
    scores = sorted(in_parallel(_score, [(shared, seed) for seed in range(COUNT)]), reverse=True)
    for ratio, net, label in scores:
        yield Row(label, f"{ratio:.3f} of the best rule's cost, {net:.3f} net of charge left")
    yield Row(f"median of {COUNT}", f"{np.median([ratio for ratio, _, _ in scores]):.3f}")
