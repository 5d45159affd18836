"""How long solves and backtests take, each beside a yardstick timed in the same run."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, case, seconds
from controller.cycle.decision import NOTHING_SCARCE
from controller.cycle.jobs import CostToGoJob
from controller.strategies.empc import Empc
from controller.strategies.load_following import LoadFollowing
from sim.backtest.planning import plan_job_at
from sim.backtest.run import backtest


def run(shared: Path) -> Iterator[Row]:
    home = case(shared, "solar-home")
    plan = plan_job_at(home, home.start)
    replan_s, plan_s = seconds(CostToGoJob(plan.basis, NOTHING_SCARCE, frozenset()).run, 51), seconds(plan.run, 5)
    yield Row(
        "re-plan of solar-home, forecast included", f"{1000 * replan_s:.1f} ms, {replan_s / plan_s:.2f} of a plan"
    )
    year = case(shared, "ouessant-ideal")
    empc_s, rule_s = seconds(lambda: backtest(year, Empc)), seconds(lambda: backtest(year, LoadFollowing))
    yield Row("a year of hours under empc", f"{empc_s:.1f} s, {empc_s / rule_s:.1f} times load following")
