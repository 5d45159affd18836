"""What empc costs on a plant that is worse than its site file says, once it has had two weeks to learn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.harness import Row, case, in_parallel
from controller.cycle.controller import named_in_site
from controller.site.tank import Tank
from controller.units import DAY_S
from sim.backtest.alone import worth_of_charging
from sim.backtest.run import Run
from sim.backtest.setting import Setting

_STEP_S = 300
_LEARNS_DAYS, _SCORED_DAYS = 14, 45
_CAPACITY, _THIRST = 0.7, 1.2
_TANK_HOURS = 200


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
        stored_kwh = sum(b.soc * b.capacity_kwh / b.spec.charge_efficiency for b in run.plant.batteries)
        marks.append(run.plant.ledger.totals.cost - worth_of_charging(setting.as_built, stored_kwh)[1])
    return marks[1] - marks[0]


def costs_after_a_fortnight(shared: Path, name: str, kinds: Sequence[str]) -> dict[str, float]:
    return dict(zip(kinds, in_parallel(_cost, [(shared, name, kind) for kind in kinds]), strict=True))


def run(shared: Path) -> Iterator[Row]:
    for name in ("espino-5min", "cabin", "ouessant"):
        costs = costs_after_a_fortnight(shared, name, ("true", "learnt", "nameplate"))
        over = {kind: f"{cost / costs['true'] - 1:+.1%}" for kind, cost in costs.items()}
        yield Row(name, f"true figures {costs['true']:,.2f}; learnt {over['learnt']}; nameplate {over['nameplate']}")
