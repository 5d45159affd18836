"""The yardstick: empc shown the true future. No real controller can do this, which is why it lives here.

It sees the load, the weather, the prices and the outages at the series' own step, and it knows when the run ends.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from controller.ahead.jobs import CostToGoJob
from controller.ahead.lookahead import Lookahead
from controller.arrays import Floats
from controller.data.state import State
from controller.economics.costing import Costing
from controller.empc import backward
from controller.empc.scenarios import Chain, Scenarios, gather
from controller.forecast.basis import Basis
from controller.forecast.timeline import Timeline
from controller.forecast.timetable import Timetable, timetable
from controller.site.model import Site
from controller.strategies.empc import Empc
from controller.units import HOUR_S
from sim.backtest.setting import Setting
from sim.plant.world import World

_LEVELS = 601
_DISCOUNT_PER_HOUR = 2e-5
_HORIZON_DAYS = 5
_SHORTEST_STAGE_S = 300.0
"""empc reviews its engines no more often."""


@dataclass(frozen=True)
class _ForesightJob(CostToGoJob):
    world: World
    end: float

    @property
    def costing(self) -> Costing:
        return Costing(self.basis.site, self.scarcity, HOUR_S, self.basis.state.top_price)

    def run(self) -> backward.CostToGo:
        basis = replace(self.basis, prices=self._true("price"), export_prices=self._true("export_price"))
        slots = basis.past.slots
        slots_left = ceil((self.end - slots.start(basis.past.now)) / slots.length_s)
        count = min(self.slots_ahead(_HORIZON_DAYS), slots_left)
        nothing = np.zeros((max(count, slots.per_day), 1), np.float32)
        one_future = Scenarios(nothing[:count], nothing[:count], nothing[:count], nothing, basis.forecast())
        tuning = self.tuning(one_future)._replace(levels=_LEVELS, discount_per_hour=_DISCOUNT_PER_HOUR)
        tuning = tuning._replace(leftover_worth=0.0) if count == slots_left else tuning
        stages = timetable(basis, count, tuning.fine_slots, tuning.block_slots, by_chance=True)
        is_acted_on = stages.first_slots < (tuning.kept_slots or count)
        stages = stages.split(np.where(is_acted_on, max(self.world.series.step_s, _SHORTEST_STAGE_S), np.inf))
        truth = self._as_it_will_be(basis, gather(one_future, stages, 1))
        return backward.solve_chain(basis, self.costing, truth, self.usable, tuning)

    def _ages(self) -> None:
        """No outage comes by chance."""

    def _as_it_will_be(self, basis: Basis, chain: Chain) -> Chain:
        site, stages = basis.site, chain.timetable
        is_pv = [source.role == "pv" for source in site.sources]

        def truth(time: float) -> tuple[float, ...]:
            now = self.world.at(min(time, self.end - 1))
            sun_kw = sum(kw for kw, counts in zip(now.available_kw, is_pv, strict=True) if counts)
            return now.load_kw + site.topology.standby_kw, sum(now.available_kw), sun_kw, now.grid_up

        means = [np.mean(list(map(truth, times.tolist())), axis=0) for times in self._rows_within(stages)]
        load_kw, renewable_kw, pv_kw, share_up = np.array(means, np.float32).T[..., None]
        return replace(chain, load_kw=load_kw, renewable_kw=renewable_kw, pv_kw=pv_kw, grid_up=np.floor(share_up))

    def _rows_within(self, stages: Timetable) -> list[Floats]:
        step_s = self.world.series.step_s
        return [np.arange(start, end - 1e-3, step_s) for start, end in zip(stages.starts, stages.ends, strict=True)]

    def _true(self, column: str) -> Timeline:
        series = self.world.series
        if column not in series.columns:
            return Timeline()
        return Timeline.regular(
            series.start + series.step_s * np.arange(len(series)), series.step_s, series.columns[column]
        )


class PerfectForesight(Empc):
    priced_step_s = HOUR_S
    """It cannot chatter for want of knowing, so its starts bear no surcharge."""

    def __init__(self, site: Site, lookahead: Lookahead, setting: Setting) -> None:
        super().__init__(site, lookahead)
        self._world, self._end = World(site, setting.series), setting.end

    def cost_to_go_job(self, state: State) -> CostToGoJob | None:
        job = super().cost_to_go_job(state)
        return job and _ForesightJob(job.basis, job.scarcity, job.usable, self._world, self._end, lasts_s=job.lasts_s)
