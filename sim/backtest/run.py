"""Runs the controller against the plant, step by step, with no sockets."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from controller.cycle.controller import Controller, MakeStrategy, named_in_site
from controller.cycle.levers import lever_values
from controller.data.decision import Commands
from controller.data.snapshot import Snapshot
from controller.data.state import State
from controller.own.host import Host
from drivers.points import Point
from drivers.reading import Reading
from sim.backtest.market import publish_prices
from sim.backtest.setting import Setting
from sim.plant.ledger import Step, Totals
from sim.plant.plant import Plant
from sim.plant.sensors import measure
from sim.plant.world import World

log = logging.getLogger(__name__)

_ATTENDED_STEP_S = 300.0
"""A person who is a quarter of an hour late cannot be followed in steps of an hour."""

Progress = Callable[[float], None]
"""Told the share that is done."""


@dataclass(frozen=True)
class Backtest:
    totals: Totals
    steps: list[Step]
    reasons: list[str]
    plant: Plant
    alarms: tuple[str, ...] = ()
    """That a strategy of the user's own has failed, and when."""


class Run:
    """Each step is one `observe` and one `advance`."""

    def __init__(self, setting: Setting, make_strategy: MakeStrategy) -> None:
        self.site, self._step_s, world = setting.site, setting.series.step_s, World(setting.site, setting.series)
        self.plant = Plant(setting.as_built or self.site, world, setting.start)
        make_strategy = Host() if make_strategy is named_in_site else make_strategy
        self._host = make_strategy if isinstance(make_strategy, Host) else None
        self._alarms: tuple[str, ...] = ()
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
        if self._host and self._host.fault and not self._alarms:
            self._alarms = (f"{self.site.local(state.time):%Y-%m-%d %H:%M}: {self._host.fault}",)
            log.warning("Alarm at %s", *self._alarms)
        _apply(self.plant, commands)
        self._steps.append(self.plant.step(state.step_s))
        self._reasons.append(commands.reason)
        self._elapsed_s = state.step_s

    def take_step(self) -> None:
        for state in self.states_of_step():
            self.advance(state)

    def states_of_step(self) -> Iterator[State]:
        """One row of the series. The caller advances from each state before it takes the next.

        If a price or the grid changes within the row, or a person may act, it is run in parts and recorded whole.
        """
        ends, parts_s = self.plant.time + self._step_s, []
        while self._changes and self._changes[-1] < ends:
            parts_s.append(self._changes.pop() - self.plant.time)
            yield self.observe(parts_s[-1])
        if not parts_s:
            yield self.observe()
            return
        parts_s.append(ends - self.plant.time)
        yield self.observe(parts_s[-1])
        parts = self._steps[-len(parts_s) :]
        mean = Step(*np.average(parts, axis=0, weights=parts_s).tolist())
        self._steps[-len(parts) :] = [mean._replace(time=parts[0].time, soc=parts[-1].soc, tank_l=parts[-1].tank_l)]
        self._reasons[-len(parts) :] = ["; then ".join(dict.fromkeys(self._reasons[-len(parts) :]))]

    def result(self) -> Backtest:
        return Backtest(self.plant.ledger.totals, self._steps, self._reasons, self.plant, self._alarms)

    def close(self) -> None:
        if self._host:
            self._host.close()


def backtest(
    setting: Setting, make_strategy: MakeStrategy = named_in_site, progress: Progress | None = None
) -> Backtest:
    run = Run(setting, make_strategy)
    with closing(run):
        for done in range(setting.count):
            run.take_step()
            if progress and done % 16 == 0:
                progress(done / setting.count)
    return run.result()


def _changes_within_steps(setting: Setting) -> list[float]:
    """From the last to the first."""
    site, step_s = setting.site, setting.series.step_s
    changes = site.grid.changes_between(setting.start, setting.end, site.zone) if site.grid else []
    if site.has_attendants:
        changes = [*changes, *np.arange(setting.start, setting.end, _ATTENDED_STEP_S).tolist()]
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
    if plant.attendants:
        plant.ask({request.generator: request.action for request in commands.requests})
