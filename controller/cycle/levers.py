"""Puts commands into the levers that each asset's devices really have."""

from collections.abc import Iterator

from controller.data.decision import Commands
from controller.site.model import Site
from drivers.points import Lever

_TINY_KW = 1e-6


def lever_values(site: Site, commands: Commands) -> Iterator[tuple[str, Lever, float | None]]:
    """For everything but customers. None releases a lever."""
    for index, unit in enumerate(site.generators):
        if Lever.RUN in unit.levers:
            yield unit.name, Lever.RUN, float(index in commands.running)
        if Lever.SETPOINT in unit.levers:
            yield unit.name, Lever.SETPOINT, commands.generator_kw[index]
    for battery, power_kw in zip(site.batteries, commands.battery_kw, strict=True):
        if Lever.SETPOINT in battery.levers:
            yield battery.name, Lever.SETPOINT, power_kw
        else:
            ways = _without_setpoint(commands, power_kw, battery.discharge_kw)
            yield from ((battery.name, lever, value) for lever, value in ways.items() if lever in battery.levers)
    for load, power_kw in zip(site.deferrables, commands.deferred_kw, strict=True):
        if Lever.LIMIT in load.levers:
            yield load.name, Lever.LIMIT, power_kw
        elif Lever.SWITCH in load.levers:
            yield load.name, Lever.SWITCH, float(power_kw > 0)
    yield from ((tie.name, Lever.SETPOINT, kw) for tie, kw in zip(site.ties, commands.tie_kw, strict=True))
    for source, limit_kw in zip(site.sources, commands.source_limit_kw, strict=True):
        if Lever.LIMIT in source.levers:
            yield source.name, Lever.LIMIT, limit_kw


def _without_setpoint(commands: Commands, power_kw: float | None, rated_kw: float) -> dict[Lever, float | None]:
    """Left alone, such an inverter covers the load from the battery, and charges as hard as an engine allows."""
    free: dict[Lever, float | None] = {
        Lever.GRID_SETPOINT: None,
        Lever.CHARGE_LIMIT: None,
        Lever.DISCHARGE_LIMIT: rated_kw,
        Lever.GRID_CHARGE: 0.0,
    }
    if power_kw is None:
        return free
    if commands.grid_kw is None:
        # Off the grid the discharge limit is never lowered: the battery may be all that holds the bus up.
        return free | {Lever.CHARGE_LIMIT: max(-power_kw, 0.0)} if commands.running else free
    if commands.grid_kw <= _TINY_KW:
        return free | {Lever.GRID_SETPOINT: commands.grid_kw}
    held = {Lever.DISCHARGE_LIMIT: max(power_kw, 0.0), Lever.GRID_CHARGE: max(-power_kw, 0.0)}
    return free | held | {Lever.GRID_SETPOINT: commands.grid_kw}
