"""Runs the controller against the plant, step by step, with no sockets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.cycle.controller import Controller, MakeStrategy
from controller.cycle.decision import Commands
from controller.cycle.levers import lever_values
from controller.cycle.snapshot import Snapshot
from drivers.points import Point
from drivers.reading import Reading
from sim.backtest.market import publish_prices
from sim.backtest.setting import Setting
from sim.plant.ledger import Step, Totals
from sim.plant.plant import Plant
from sim.plant.sensors import measure
from sim.plant.world import World

Progress = Callable[[float], None]
"""Told the share that is done."""


@dataclass(frozen=True)
class Backtest:
    totals: Totals
    steps: list[Step]
    reasons: list[str]
    plant: Plant


def backtest(setting: Setting, make_strategy: MakeStrategy, progress: Progress | None = None) -> Backtest:
    site, step_s = setting.site, setting.series.step_s
    world = World(site, setting.series)
    plant = Plant(site, world, setting.start)
    lookahead = setting.lookahead(world, setting.start)
    controller = Controller(site, lookahead, make_strategy=make_strategy)
    steps, reasons, count = [], [], setting.last - setting.first
    for done in range(count):
        publish_prices(world, lookahead, plant.time)
        state = controller.observe(ideal_snapshot(plant, step_s))
        for due in (controller.strategy.plan_job, controller.strategy.cost_to_go_job):
            if job := due(state):
                lookahead.accept(job.run())
        commands = controller.decide(state)
        _apply(plant, commands)
        steps.append(plant.step(step_s))
        reasons.append(commands.reason)
        if progress and done % 16 == 0:
            progress(done / count)
    return Backtest(plant.ledger.totals, steps, reasons, plant)


def ideal_snapshot(plant: Plant, step_s: float) -> Snapshot:
    """Exact instruments, and the coming step's load, renewables and grid, but nothing later."""
    site, now, values = plant.site, plant.world.at(plant.time), measure(plant)
    for source, available_kw in zip(site.sources, now.available_kw, strict=True):
        values[source.name] = {Point.AVAILABLE: available_kw}
    if site.grid:
        values[site.grid.name][Point.CONNECTED] = float(now.grid_up)
    readings = {name: {point: Reading(value) for point, value in own.items()} for name, own in values.items()}
    meter_kw = np.where(plant.meters.reachable, plant.meter_kw, np.nan)
    return Snapshot(plant.time, step_s, step_s, 0.0, readings, meter_kw, 0 * plant.meter_kw, now.load_kw, now.meter_kw)


def _apply(plant: Plant, commands: Commands) -> None:
    for asset, lever, value in lever_values(plant.site, commands):
        plant.command(asset, lever, value)
    if plant.site.customers:
        plant.meters.set_limits(commands.meter_limit_kw)
