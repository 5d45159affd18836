"""Runs the controller against the plant, step by step, with no sockets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.cycle.controller import Controller, MakeStrategy, named_in_site
from controller.cycle.levers import lever_values
from controller.data.decision import Commands
from controller.data.snapshot import Snapshot
from controller.data.state import State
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


class Run:
    """Each step is one `observe` and one `advance`."""

    def __init__(self, setting: Setting, make_strategy: MakeStrategy) -> None:
        self.site, self._step_s, world = setting.site, setting.series.step_s, World(setting.site, setting.series)
        self.plant = Plant(setting.as_built or self.site, world, setting.start)
        self.controller = Controller(self.site, setting.knowledge(world, setting.start), make_strategy=make_strategy)
        self._steps: list[Step] = []
        self._reasons: list[str] = []
        self._elapsed_s = self._step_s
        self._changes = _changes_within_steps(setting)

    def observe(self, step_s: float | None = None) -> State:
        controller, plant = self.controller, self.plant
        publish_prices(plant.world, controller.known, plant.time)
        state = controller.observe(ideal_snapshot(plant, step_s or self._step_s, self._elapsed_s))
        for due in (controller.strategy.plan_job, controller.strategy.cost_to_go_job):
            if job := due(state):
                controller.lookahead.accept(job.run())
        return state

    def advance(self, state: State) -> None:
        commands = self.controller.decide(state)
        _apply(self.plant, commands)
        self._steps.append(self.plant.step(state.step_s))
        self._reasons.append(commands.reason)
        self._elapsed_s = state.step_s

    def take_step(self) -> None:
        """One row of the series. If a price or the grid changes within it, it is run in parts and recorded whole."""
        ends, parts_s = self.plant.time + self._step_s, []
        while self._changes and self._changes[-1] < ends:
            parts_s.append(self._changes.pop() - self.plant.time)
            self.advance(self.observe(parts_s[-1]))
        if not parts_s:
            self.advance(self.observe())
            return
        parts_s.append(ends - self.plant.time)
        self.advance(self.observe(parts_s[-1]))
        parts = self._steps[-len(parts_s) :]
        mean = Step(*np.average(parts, axis=0, weights=parts_s).tolist())
        self._steps[-len(parts) :] = [mean._replace(time=parts[0].time, soc=parts[-1].soc, tank_l=parts[-1].tank_l)]
        self._reasons[-len(parts) :] = ["; then ".join(dict.fromkeys(self._reasons[-len(parts) :]))]

    def result(self) -> Backtest:
        return Backtest(self.plant.ledger.totals, self._steps, self._reasons, self.plant)


def backtest(
    setting: Setting, make_strategy: MakeStrategy = named_in_site, progress: Progress | None = None
) -> Backtest:
    run = Run(setting, make_strategy)
    for done in range(setting.count):
        run.take_step()
        if progress and done % 16 == 0:
            progress(done / setting.count)
    return run.result()


def _changes_within_steps(setting: Setting) -> list[float]:
    """From the last to the first."""
    site, step_s = setting.site, setting.series.step_s
    changes = site.grid.changes_between(setting.start, setting.end, site.zone) if site.grid else []
    return sorted({at for at in changes if 1 <= (at - setting.start) % step_s <= step_s - 1}, reverse=True)


def ideal_snapshot(plant: Plant, step_s: float, elapsed_s: float | None = None) -> Snapshot:
    """Exact instruments, and the coming step's load, renewables and grid, but nothing later."""
    site, now, values = plant.site, plant.world.at(plant.time), measure(plant)
    for source, available_kw in zip(site.sources, now.available_kw, strict=True):
        values[source.name] = {Point.AVAILABLE: available_kw}
    if site.grid:
        values[site.grid.name][Point.CONNECTED] = float(now.grid_up)
    readings = {name: dict(zip(own, map(Reading, own.values()), strict=True)) for name, own in values.items()}
    meter_kw = ages_s = plant.meter_kw
    if len(meter_kw):
        meter_kw, ages_s = np.where(plant.meters.reachable, meter_kw, np.nan), np.zeros(len(meter_kw))
    times = plant.time, elapsed_s or step_s, step_s, 0.0
    return Snapshot(*times, readings, meter_kw, ages_s, now.load_kw, now.meter_kw)


def _apply(plant: Plant, commands: Commands) -> None:
    for asset, lever, value in lever_values(plant.site, commands):
        plant.command(asset, lever, value)
    if plant.site.customers:
        plant.meters.set_limits(commands.meter_limit_kw)
