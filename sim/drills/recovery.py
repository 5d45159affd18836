"""Judges whether the faults have left anything behind: latched, held, limited, or running without need.

A strategy may have its reasons to run an engine or to clip. So this holds that the controller believes what is true of
the plant, that the plant does what the controller now asks, and that the guard adds nothing which the plant's own
figures do not call for.
"""

from collections.abc import Iterator

import numpy as np

from controller.daemon.record import Cycle
from controller.data.decision import Mode
from controller.data.memory import Memory, Phase
from controller.units import HOUR_S
from sim.emulators.sil import Sil
from sim.plant.plant import Plant

RECOVERS_WITHIN_S = 900.0
JUDGED_FOR_S = 90.0
"""What is found in every one of the last seconds counts. Less may be an engine that is just starting."""
QUIET_FOR_S = 180.0
"""A plant that has been at rest for this long, with nothing left over, has recovered ahead of time."""
_MAY_STAND = ("fuel-loss", "fuel-low", "fuel-empty", "service", "engine-failed", "locked-out", "low-load", "overcharge")
"""Alarms that wait for a person to look, or that report the plant as it is."""
_UNUSED_SUN = 0.15
"""Of the inverters' rating. A margin of import, or over the sets' minimum, is less."""
_OF_THE_DARK = ("blackout", "device", "load", "load-meter", "meters", "meter-limits", "write")


def leftovers(sil: Sil) -> Iterator[str]:
    plant, cycle = sil.plant, sil.daemon.last
    assert cycle is not None
    yield from _beliefs(plant, cycle)
    yield from _alarms(plant, sil.daemon.controller.memory)
    if not plant.dark:
        yield from _engines(plant, cycle)
        yield from _limits(plant, cycle)
        if plant.board and _sun_is_unused(plant):
            yield "the sun was left unused"
    if cycle.commands.restraints.mode == "free" and cycle.commands.restraints.charge_limit_kw is None:
        for inverter in sil.rig.inverters:
            if inverter.left_changed and cycle.commands.restraints.input_limit_kw is None and not plant.site.grid:
                yield f"register {inverter.left_changed[0]} was left changed"


def is_at_rest(plant: Plant) -> bool:
    """It is lit, no engine runs on our order, and nobody is limited."""
    is_limited = np.isfinite(plant.meters.limit_kw).any()
    return not (plant.dark or is_limited or any(unit.wanted for unit in plant.generators))


def _beliefs(plant: Plant, cycle: Cycle) -> Iterator[str]:
    state = cycle.state
    if state.dark and not plant.dark:
        yield "the bus was still taken for dark"
    if not state.time_is_sure or abs(state.time - plant.time) > 60:
        yield "the time was still wrong"
    if plant.conditions.grid_up != state.grid_up:
        yield "the grid was still taken for " + ("up" if state.grid_up else "down")
    for battery, now in zip(plant.batteries, state.batteries, strict=True):
        is_full = now.soc >= battery.spec.soc_max and battery.soc > battery.spec.soc_max - 0.06
        if abs(now.soc - battery.soc) > 0.03 and not is_full:
            yield f"the charge of {battery.spec.name} was still misjudged"
    for name, tank in plant.tanks.items():
        if f"fuel:{name}" not in state.doubts and abs(state.fuel_l[name] - tank.level_l) > 0.03 * tank.spec.full_l:
            yield f"the level of {name} was still misjudged"


def _alarms(plant: Plant, memory: Memory) -> Iterator[str]:
    site, grid_is_down = plant.site, not plant.conditions.grid_up
    for key in (key for cause, alarm in memory.alarms.items() for key in (cause, *alarm.effects)):
        kind, _, name = key.partition(":")
        has_no_grid = site.grid is not None and grid_is_down and site.grid.name in (kind, name)
        has_no_sender = kind == "fuel" and not _has_sender(plant, name)
        is_still_dark = plant.dark and kind in _OF_THE_DARK
        is_still_true = has_no_grid or has_no_sender or is_still_dark
        if not (kind in _MAY_STAND or is_still_true):
            yield f"the alarm {key} still stood"


def _has_sender(plant: Plant, tank: str) -> bool:
    site = plant.site
    assets = [
        *(own for own in site.tanks if own.name == tank),
        *(unit for unit in site.generators if unit.tank == tank),
    ]
    return any(point.startswith("fuel") for asset in assets for _, spec in asset.wired for point in spec.points)


def _engines(plant: Plant, cycle: Cycle) -> Iterator[str]:
    state, now = cycle.state, plant.conditions
    for index, (unit, seen) in enumerate(zip(plant.generators, state.generators, strict=True)):
        name = unit.spec.name
        if not (seen.ready or name in plant.attendants) and seen.phase is not Phase.RETRYING:
            yield f"{name} was still not to be had"
        if unit.wanted and index not in cycle.commands.running:
            yield f"{name} was left running by nobody's order"
        has_run_its_minimum = seen.for_s > 60 * unit.spec.min_run_minutes
        if plant.board and unit.wanted and now.grid_up and has_run_its_minimum and not seen.test_due:
            yield f"{name} was held on beside a healthy grid"
        settled_s = max(60 * unit.spec.min_run_minutes, RECOVERS_WITHIN_S) + unit.spec.cool_down_s + JUDGED_FOR_S
        is_rule = cycle.site.control.strategy == "load-following"
        guard_insists = cycle.commands.mode is Mode.SAFE or "must run" in cycle.commands.reason
        rule_has_settled = is_rule and seen.for_s > settled_s and not seen.test_due
        if unit.wanted and (guard_insists or rule_has_settled):
            lack_kw = 1.2 * now.load_kw - sum(now.available_kw) + plant.site.control.reserve_kw
            if _firm_kw(plant, HOUR_S) > lack_kw and not plant.site.control.reserve_kwh and plant.batteries:
                yield f"{name} ran without need"


def _limits(plant: Plant, cycle: Cycle) -> Iterator[str]:
    commands = cycle.commands
    heard = plant.meters.reachable
    if (np.isfinite(plant.meters.limit_kw) & np.isinf(commands.meter_limit_kw) & heard).any():
        yield "customers were left with limits that nobody wanted"
    if has_plenty(plant) and (commands.mode is Mode.BLACK_START or "short" in commands.reason):
        yield "customers were limited without need"
    for source, limit_kw, wanted_kw in zip(
        plant.site.sources, plant.source_limit_kw, commands.source_limit_kw, strict=True
    ):
        is_at_its_fallback = limit_kw == plant.site.fallback_kw(source)
        if wanted_kw is None and limit_kw < 0.99 * source.ac_rating_kw and not is_at_its_fallback:
            yield f"{source.name} was left limited"


def _sun_is_unused(plant: Plant) -> bool:
    """Sets that cannot be started may rightly be kept loaded, so that their scheme keeps them on."""
    held_back_kw = sum(
        max(sun - most, 0.0) for sun, most in zip(plant.conditions.available_kw, plant.source_limit_kw, strict=True)
    )
    on_load = [unit for unit in plant.generators if unit.on_bus and unit.spec.can_be_started]
    room_kw = plant.grid_kw + sum(unit.power_kw - unit.spec.min_kw for unit in on_load)
    return min(held_back_kw, room_kw) > _UNUSED_SUN * plant.site.sources_ac_kw


def has_plenty(plant: Plant) -> bool:
    """With room for the load to wander: for an hour, or through the night where there is no engine or grid."""
    seconds = HOUR_S if plant.generators or plant.site.grid else 12 * HOUR_S
    return supply_kw(plant, seconds) > 1.15 * plant.conditions.load_kw


def supply_kw(plant: Plant, seconds: float) -> float:
    """What could be kept up for this long, with the engines that are on the bus."""
    engines_kw = sum(unit.spec.rated_kw for unit in plant.generators if unit.on_bus)
    return sum(plant.conditions.available_kw) + _firm_kw(plant, seconds) + engines_kw


def _firm_kw(plant: Plant, seconds: float) -> float:
    """Without engines. A battery counts for what it could still give at the end."""
    grid_kw = plant.site.grid.import_kw if plant.site.grid and plant.conditions.grid_up else 0.0
    batteries_kw = 0.0
    for battery in plant.batteries:
        spec = battery.spec
        stored_kwh = max(battery.soc - max(spec.soc_min, spec.taper_below_soc), 0.0) * battery.capacity_kwh
        if spec.may_discharge(plant.time, plant.site.zone):
            batteries_kw += min(spec.discharge_kw, stored_kwh * spec.discharge_efficiency * HOUR_S / seconds)
    return grid_kw + batteries_kw
