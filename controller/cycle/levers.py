"""Puts commands into the levers that each asset's devices really have."""

from collections.abc import Iterator

from controller.data.decision import Commands
from controller.data.memory import BatteryMode
from controller.site.battery import Battery
from controller.site.borrowing import levers_in_use
from controller.site.generator import Generator
from controller.site.model import Site
from drivers.points import RUN_UNTIMED, Lever

_WELL_ABOVE = 2.0


def lever_values(site: Site, commands: Commands) -> Iterator[tuple[str, Lever, float | None]]:
    """For everything but customers. None releases a lever."""
    for index, unit in enumerate(site.generators):
        if Lever.RUN in unit.levers:
            yield unit.name, Lever.RUN, _order(unit, index, commands)
        if Lever.SETPOINT in unit.levers:
            yield unit.name, Lever.SETPOINT, commands.generator_kw[index]
    for battery, power_kw in zip(site.batteries, commands.battery_kw, strict=True):
        if Lever.SETPOINT in battery.levers:
            yield battery.name, Lever.SETPOINT, power_kw
        else:
            values = _without_setpoint(site, commands, battery, power_kw)
            yield from ((battery.name, lever, values[lever]) for lever in levers_in_use(site, battery))
    for load, power_kw in zip(site.deferrables, commands.deferred_kw, strict=True):
        if Lever.LIMIT in load.levers:
            # A limit that trips is only a switch, and must not trip a load that is meant to run.
            yield load.name, Lever.LIMIT, _WELL_ABOVE * load.rated_kw if power_kw and load.limit_trips else power_kw
        elif Lever.SWITCH in load.levers:
            yield load.name, Lever.SWITCH, float(power_kw > 0)
    yield from ((tie.name, Lever.SETPOINT, kw) for tie, kw in zip(site.ties, commands.tie_kw, strict=True))
    for source, limit_kw in zip(site.sources, commands.source_limit_kw, strict=True):
        if Lever.LIMIT in source.levers:
            yield source.name, Lever.LIMIT, limit_kw


def _order(unit: Generator, index: int, commands: Commands) -> float | None:
    if index in commands.left_alone:
        return None
    if index in commands.running & commands.left_running and unit.start_control and unit.start_control.untimed:
        return RUN_UNTIMED
    return float(index in commands.running)


def _without_setpoint(
    site: Site, commands: Commands, battery: Battery, power_kw: float | None
) -> dict[Lever, float | None]:
    restraints, on_grid = commands.restraints, commands.grid_kw is not None

    def its_share(total_kw: float | None) -> float | None:
        return total_kw and total_kw * battery.charge_kw / sum(each.charge_kw for each in site.batteries)

    loads_engine = site.topology.steers_engines and battery.follows(Lever.CHARGE_LIMIT) and commands.running
    follows_engine = loads_engine and not on_grid and power_kw is not None
    return {
        Lever.GRID_SETPOINT: None if power_kw is None else commands.grid_kw,
        Lever.HOLD: float(restraints.mode is BatteryMode.HOLD),
        Lever.DISCHARGE_LIMIT: 0.0 if restraints.mode is BatteryMode.HOLD else None,
        Lever.GRID_CHARGE: its_share(restraints.charge_kw) if on_grid else None,
        Lever.ENGINE_CHARGE: None if on_grid else its_share(restraints.charge_kw),
        Lever.INPUT_LIMIT: its_share(restraints.input_limit_kw),
        Lever.CHARGE_LIMIT: max(-(power_kw or 0.0), 0.0) if follows_engine else its_share(restraints.charge_limit_kw),
    }
