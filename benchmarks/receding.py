"""What solving the schedule again gains over the open loop, for a week in which the forecast may be wrong."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean

from benchmarks.harness import Row
from controller.cycle.controller import named_in_site
from controller.site.loader import load_site
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S
from sim.backtest.run import Run
from sim.backtest.setting import Setting
from sim.backtest.stress import stressed

_STRATEGIES = ("day-ahead", "receding", "empc")
_BATTERY = {"name": "bank", "capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50}
_NOON, _AHEAD_S = 12, 6 * HOUR_S
"""The schedule's word on the tank is taken at noon, for the evening. That is when juja's outage ends."""


def _week(site: Site, stress: str | None) -> Setting:
    whole = Setting.of(site)
    week = replace(whole, last=whole.first + round(7 * DAY_S / whole.series.step_s))
    return stressed(week, stress) if stress else week


def _outcome(setting: Setting) -> str:
    began, run, foretold_l = time.process_time(), Run(setting, named_in_site), {}
    for _ in range(setting.count):
        at = run.plant.time
        run.take_step()
        plan = run.controller.lookahead.plan
        if plan and setting.site.local(at).hour == _NOON and (step := plan.step_at(at + _AHEAD_S - 1)):
            foretold_l[step.time] = sum(step.tank_l.values())
    result = run.result()
    totals, errors_l = result.totals, [abs(s.tank_l - foretold_l[s.time]) for s in result.steps if s.time in foretold_l]
    figures = [f"cost {totals.cost:,.2f}", f"{totals.fuel_l:.0f} L", f"{totals.unserved_kwh:.0f} kWh unserved"]
    figures += [f"ends at {result.steps[-1].soc:.0%}"] if setting.site.batteries else []
    figures += [f"evening's tank foretold to {mean(errors_l):.0f} L"] if errors_l else []
    return f"{', '.join(figures)}; {time.process_time() - began:.0f} s"


def run(shared: Path) -> Iterator[Row]:
    juja = load_site("juja")
    cases = {
        "juja": (juja, ("dull", "shifted")),
        "juja with a battery": (juja.replace(batteries=[_BATTERY]), ("dull", "shifted")),
        "timbila": (load_site("timbila"), (None, "dull")),
    }
    for name, (site, stresses) in cases.items():
        for stress in stresses:
            for strategy in _STRATEGIES:
                yield Row(f"{name}, {stress or 'as it is'}, {strategy}", _outcome(_week(site, stress).under(strategy)))
