"""The yardstick: empc shown the true future. No real controller can do this, which is why it lives here."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from controller.ahead.jobs import CostToGoJob
from controller.ahead.lookahead import Lookahead
from controller.data.state import State
from controller.empc import backward
from controller.empc.scenarios import Scenarios
from controller.forecast.timeline import Timeline
from controller.site.model import Site
from controller.strategies.empc import Empc
from sim.backtest.setting import Setting
from sim.plant.world import World

_LEVELS = 601
_DISCOUNT_PER_HOUR = 2e-5
_HORIZON_DAYS = 5


@dataclass(frozen=True)
class _ForesightJob(CostToGoJob):
    world: World
    end: float

    def run(self) -> backward.CostToGo:
        series, slots = self.world.series, self.basis.past.slots
        start = slots.start(self.basis.past.now)
        count = min(self.slots_ahead(_HORIZON_DAYS), ceil((self.end - start) / slots.length_s))
        step_s = min(series.step_s, slots.length_s)
        seen = [self.world.at(start + i * step_s) for i in range(round(count * slots.length_s / step_s))]
        standby_kw = self.basis.site.topology.standby_kw
        rows = np.array([(now.load_kw + standby_kw, sum(now.available_kw)) for now in seen], np.float32)
        load_kw, renewable_kw = rows.reshape(count, -1, 2).mean(axis=1).T[..., None]
        basis = replace(self.basis, prices=self._true("price"), export_prices=self._true("export_price"))
        grid_up = np.ones_like(load_kw)
        if "grid_available" in series.columns:
            at = [self.world.row(start + i * step_s) for i in range(len(seen))]
            grid_up = series.columns["grid_available"][at].reshape(count, -1).min(axis=1, keepdims=True)
        outlooks = np.zeros((slots.per_day, 1), np.float32)
        truth = Scenarios(load_kw, renewable_kw, grid_up.astype(np.float32), outlooks, basis.forecast())
        sees_the_end = start + count * slots.length_s >= self.end
        tuning = self.tuning(truth)._replace(levels=_LEVELS, discount_per_hour=_DISCOUNT_PER_HOUR)
        tuning = tuning._replace(leftover_worth=0.0) if sees_the_end else tuning
        return backward.solve(basis, self.costing, truth, self.usable, tuning)

    def _true(self, column: str) -> Timeline:
        series = self.world.series
        if column not in series.columns:
            return Timeline()
        return Timeline.regular(
            series.start + series.step_s * np.arange(len(series)), series.step_s, series.columns[column]
        )


class PerfectForesight(Empc):
    def __init__(self, site: Site, lookahead: Lookahead, setting: Setting) -> None:
        super().__init__(site, lookahead)
        self._world, self._end = World(site, setting.series), setting.end

    def cost_to_go_job(self, state: State) -> CostToGoJob | None:
        job = super().cost_to_go_job(state)
        return job and _ForesightJob(job.basis, job.scarcity, job.usable, self._world, self._end, lasts_s=job.lasts_s)
