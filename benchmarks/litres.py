"""How often a day's real litres fall inside the range that the plan showed at its start."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, case, in_parallel
from controller.rollout.job import RolloutJob
from controller.strategies.empc import Empc
from controller.units import DAY_S, HOUR_S
from sim.backtest.run import Run
from sim.backtest.setting import Setting

CASES = ("cabin", "ouessant", "el-espino", "espino-5min")
_EVERY_S = 29 * HOUR_S
"""So that plans are made at every time of day."""


def shown_and_burnt(setting: Setting, every_s: float = _EVERY_S) -> list[tuple[float, float, float, float]]:
    """For each plan: the ends of its range, its mean, and what the backtest then burnt in a day."""
    run, step_s = Run(setting, Empc), setting.series.step_s
    burnt_l, plans = [], {}
    for row in range(setting.count):
        burnt_l.append(run.plant.ledger.totals.fuel_l)
        state = run.observe()
        if row % round(every_s / step_s) == 0 and row + DAY_S / step_s < setting.count:
            plans[row] = RolloutJob.of(run.controller.lookahead, state).run()
        run.advance(state)
    return [
        (low, high, sum(step.fuel_l for step in plan.steps), burnt_l[row + round(DAY_S / step_s)] - burnt_l[row])
        for row, plan in plans.items()
        for low, _, high in [plan.fuel_range_l or (0.0, 0.0, 0.0)]
    ]


def _held(shared: Path, name: str) -> Row:
    low, high, mean, real = np.array(shown_and_burnt(case(shared, name))).T
    below, above = real < low - 1e-6, real > high + 1e-6
    inside = (
        f"{(~below & ~above).mean():.0%} of {len(real)} days inside, {below.mean():.0%} below, {above.mean():.0%} above"
    )
    return Row(name, f"{inside}; the plans' mean is {mean.sum() / real.sum():.2f} of the real one")


def run(shared: Path) -> Iterator[Row]:
    yield from in_parallel(_held, [(shared, name) for name in CASES])
