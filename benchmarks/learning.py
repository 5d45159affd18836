"""What empc costs on a plant that is worse than its site file says: after two weeks, and on its first days."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, case, in_parallel
from controller.cycle.controller import Controller, named_in_site
from controller.data.memory import Memory
from controller.economics.money import worth_of_charging
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.series.model import Series
from controller.site.tank import Tank
from controller.store.log_import import past_of
from controller.strategies.cycle_charging import CycleCharging
from controller.units import DAY_S
from sim.backtest.run import Run, backtest
from sim.backtest.setting import Setting
from sim.plant.ledger import Step

_STEP_S = 300
_LEARNS_DAYS, _SCORED_DAYS = 14, 45
_CAPACITY, _THIRST = 0.7, 1.2
_TANK_HOURS = 200
_PAST_DAYS, _FIRST_DAYS, _BEGINNINGS = 60, 3, 12


def worn(setting: Setting) -> Setting:
    """Only the plant is changed. The controller keeps its site file."""
    site = setting.site
    batteries = tuple(battery.changed(capacity_kwh=_CAPACITY * battery.capacity_kwh) for battery in site.batteries)
    units = tuple(
        unit.changed(fuel_l_per_hour=_THIRST * unit.fuel_l_per_hour, fuel_l_per_kwh=_THIRST * unit.fuel_l_per_kwh)
        for unit in site.generators
    )
    return replace(setting, as_built=site.replace(batteries=batteries, generators=units))


def _with_tank(setting: Setting) -> Setting:
    """The cases have none, and there is no learning a fuel curve without one. It is filled every third day."""
    site = setting.site
    full_l = _TANK_HOURS * sum(unit.litres_per_hour(unit.rated_kw) for unit in site.generators)
    delivery = {"at": site.local(setting.start), "every_days": 3}
    tank = Tank.model_validate({"name": "tank", "capacity_l": full_l, "deliveries": [delivery]})
    units = tuple(unit.changed(tank=tank.name) for unit in site.generators)
    return replace(setting, site=site.replace(generators=units, tanks=(tank,)))


def _cost(shared: Path, name: str, figures: str) -> float:
    """Of the days after the fortnight, net of the charge that is left."""
    setting = worn(_with_tank(case(shared, name).at_step(_STEP_S)))
    assert setting.as_built is not None
    site = setting.as_built if figures == "true" else setting.site
    site = site.replace(control=site.control.model_copy(update={"learns": figures == "learnt"}))
    run, marks = Run(replace(setting, site=site), named_in_site), []
    for days in (_LEARNS_DAYS, _SCORED_DAYS):
        for _ in range(days * DAY_S // _STEP_S):
            run.take_step()
        marks.append(_net_cost(run))
    return marks[1] - marks[0]


def _net_cost(run: Run) -> float:
    stored_kwh = sum(b.soc * b.capacity_kwh / b.spec.charge_efficiency for b in run.plant.batteries)
    return run.plant.ledger.totals.cost - worth_of_charging(run.plant.site, stored_kwh)[1]


def _logged(setting: Setting) -> Series:
    """What a logger would show of the plant under cycle charging: only the sun that was used, and whole percent."""
    assert setting.as_built is not None
    steps = np.array(backtest(replace(setting, site=setting.as_built), CycleCharging).steps)
    trace, rows = dict(zip(Step._fields, steps.T, strict=True)), slice(setting.first, setting.last)
    used = trace["renewable_kw"] / np.maximum(trace["renewable_kw"] + trace["curtailed_kw"], 1e-9)
    columns = {name: kw[rows] * (1.0 if name == "load_kw" else used) for name, kw in setting.series.columns.items()}
    logged = {name: trace[name] for name in ("generator_kw", "battery_kw")}
    logged |= {"soc": np.r_[np.nan, trace["soc"][:-1].round(2)], "tank_l": np.r_[np.nan, trace["tank_l"][:-1].round()]}
    return Series(setting.start, _STEP_S, columns, setting.series.measured[rows], logged=logged)


def _first_days(shared: Path, name: str, day: int) -> list[float]:
    """Of a controller with the true figures and history, of one that has imported 60 days, and of a new one."""
    whole, per_day = worn(_with_tank(case(shared, name).at_step(_STEP_S))), DAY_S // _STEP_S
    assert whole.as_built is not None
    setting = replace(whole, first=day * per_day, last=(day + _FIRST_DAYS) * per_day)
    past = past_of(whole.site, _logged(replace(whole, first=(day - _PAST_DAYS) * per_day, last=setting.first)))
    known = Knowledge(Slots())
    for slot in past.slots:
        known.history.add(slot.time, *slot.quantities())
    runs = [Run(replace(setting, site=site), named_in_site) for site in (whole.as_built, whole.site, whole.site)]
    runs[1].controller = Controller(whole.site, known, Memory(evidence=past.evidence))
    runs[2].controller = Controller(whole.site, Knowledge(Slots()))
    began = _net_cost(runs[0])
    for run in runs:
        for _ in range(setting.count):
            run.take_step()
    return [_net_cost(run) - began for run in runs]


def costs_after_a_fortnight(shared: Path, name: str, kinds: Sequence[str]) -> dict[str, float]:
    return dict(zip(kinds, in_parallel(_cost, [(shared, name, kind) for kind in kinds]), strict=True))


def run(shared: Path) -> Iterator[Row]:
    for name in ("espino-5min", "cabin", "ouessant"):
        costs = costs_after_a_fortnight(shared, name, ("true", "learnt", "nameplate"))
        over = {kind: f"{cost / costs['true'] - 1:+.1%}" for kind, cost in costs.items()}
        yield Row(name, f"true figures {costs['true']:,.2f}; learnt {over['learnt']}; nameplate {over['nameplate']}")
    for name in ("el-espino", "cabin"):
        series = case(shared, name).series
        days = np.linspace(_PAST_DAYS, (series.end - series.start) // DAY_S - _FIRST_DAYS, _BEGINNINGS).astype(int)
        true, imported, new = np.sum(in_parallel(_first_days, [(shared, name, day) for day in days.tolist()]), axis=0)
        yield Row(f"{name}, first days", f"imported {imported / true - 1:+.1%}; with no past {new / true - 1:+.1%}")
