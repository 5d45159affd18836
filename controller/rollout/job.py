"""Rolls the site's strategy out over the coming day, once for each of its recent days' errors."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from controller.ahead.jobs import PLAN_TIME_LIMIT_S, CostToGoJob
from controller.ahead.lookahead import Lookahead
from controller.components.microgrid import Microgrid
from controller.cycle.controller import MakeStrategy, named_in_site
from controller.cycle.twin import Twin
from controller.data.memory import Override
from controller.data.state import State
from controller.empc.storage import level_kwh
from controller.forecast.basis import Basis
from controller.forecast.history import quantities
from controller.forecast.model import Forecast
from controller.forecast.timetable import Timetable, timetable
from controller.plan.horizon import SCHEDULED_S, outlook
from controller.plan.result import Burn, Plan
from controller.rollout.summary import Walks, band, likely_runs, litres, mean_steps
from controller.rollout.walk import Walker
from controller.units import HOUR_S

_PATHS = 40
_USUAL_DAYS = 28
_SHORTEST_STEP_S = 600.0
"""Short enough for a start to be priced and timed as it is in a live cycle."""


@dataclass(frozen=True)
class RolloutJob:
    policy: CostToGoJob
    """What empc would solve now. The rules need only its basis and its scarcity."""
    time_limit_s: float = PLAN_TIME_LIMIT_S
    overrides: tuple[Override, ...] = ()
    """Operators' starts and stops hold in the plan for as long as they have left."""

    @classmethod
    def of(cls, lookahead: Lookahead, state: State, overrides: Iterable[Override] = ()) -> "RolloutJob":
        policy = lookahead.next_cost_to_go_job(state)
        return cls(replace(policy, lasts_s=max(policy.lasts_s, SCHEDULED_S)), overrides=tuple(map(replace, overrides)))

    @property
    def basis(self) -> Basis:
        return self.policy.basis

    def run(self) -> Plan:
        return self.run_under(named_in_site)

    def run_under(self, make_strategy: MakeStrategy) -> Plan:
        site, state, forecast, steps = self.basis.site, self.basis.state, self.basis.forecast(), self._steps()
        paths = forecast.paths(int(steps.last_slots[-1]) + 1)[:, -_PATHS:]
        paths[:, :, 0] = np.array(quantities(site, state)[0])[:, None]
        walker = _walker(self.policy, steps, make_strategy)
        walks = [list(walker.walk(Twin(site, state), state, path, self.overrides)) for path in paths.swapaxes(0, 1)]
        peaks_kw = tuple(np.median([walk[-1].after.bill.peaks_kw for walk in walks], axis=0).tolist())
        return Plan(
            made_at=state.time,
            status="optimal",
            scarcity=replace(self.policy.scarcity, peak_kw=min(peaks_kw, default=np.inf), peaks_kw=peaks_kw),
            steps=mean_steps(site, steps, walks),
            outlook=outlook(forecast),
            paths=len(walks),
            strategy=site.control.strategy_label,
            fuel_range_l=band(litres(site, steps, walks).sum(axis=1)) if site.generators else None,
            runs=likely_runs(state, steps, walks),
            burns=self._burns(forecast, steps, walker, walks) if site.tanks else {},
        )

    def _steps(self) -> Timetable:
        basis, now = self.basis, self.basis.state.time
        stages = timetable(basis, ceil(SCHEDULED_S / basis.past.slots.length_s) + 1).since(now)
        return stages.until(now + SCHEDULED_S).split(max(basis.state.step_s, _SHORTEST_STEP_S))

    def _burns(self, forecast: Forecast, steps: Timetable, walker: Walker, walks: Walks) -> dict[str, Burn]:
        """Beyond the coming day, the weather is taken to be like that of the last weeks, lived through one day after
        another with fuel to spare. One day alone would say more of today's charge and sky than of the weeks ahead.
        """
        site, state = self.basis.site, self.basis.state
        full_l = {tank.name: tank.full_l for tank in site.tanks}
        ready = frozenset(index for index, unit in enumerate(state.generators) if unit.ready)
        if self.policy.scarcity.fuel_premium or ready != self.policy.usable:
            plenty = replace(self.policy.scarcity, fuel_premium={})
            walker = _walker(replace(self.policy, scarcity=plenty, usable=ready), steps, walker.make_strategy)
        slots, days, now = np.arange(int(steps.last_slots[-1]) + 1) % forecast.slots.per_day, [], state
        twin = Twin(site, state)
        for day in forecast.days[:, -_USUAL_DAYS:].transpose(1, 0, 2):
            days.append(list(walker.walk(twin, replace(now, fuel_l=full_l, bill=state.bill), day[:, slots])))
            now = days[-1][-1].after

        def mean_l(own: Walks) -> dict[str, float]:
            strides = [(stride.generator_kw, stride.after.step_s / HOUR_S) for walk in own for stride in walk]
            return {
                tank.name: sum(tank.litres_per_hour(generator_kw) * hours for generator_kw, hours in strides) / len(own)
                for tank in Microgrid.of(site).tanks
            }

        # The charge that those days have used up or left over belongs to no usual day.
        made_kwh = sum(sum(s.generator_kw.values()) * s.after.step_s / HOUR_S for walk in days for s in walk)
        gained_kwh = 0.0 if site.grid else level_kwh(site, now) - level_kwh(site, state)
        share = min(max(1 - gained_kwh / (made_kwh + 1e-9), 0.5), 2.0)
        coming_l, usual_l = mean_l(walks), mean_l(days)
        return {name: Burn(coming_l[name], share * usual_l[name]) for name in full_l}


def _walker(policy: CostToGoJob, steps: Timetable, make_strategy: MakeStrategy) -> Walker:
    looks_ahead = policy.basis.site.control.strategy == "empc"
    return Walker(policy.basis, steps, policy.scarcity, policy.run() if looks_ahead else None, make_strategy)
