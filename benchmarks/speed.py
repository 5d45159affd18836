"""How long solves and backtests take, each beside a yardstick timed in the same run."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, case, seconds
from controller.ahead.jobs import CostToGoJob
from controller.data.decision import NOTHING_SCARCE
from controller.strategies.empc import Empc
from controller.strategies.load_following import LoadFollowing
from sim.backtest.planning import plan_job_at
from sim.backtest.run import backtest
from sim.backtest.setting import Setting


def replan_s(setting: Setting) -> float:
    """One full solve of the cost to go, with its forecast."""
    return seconds(CostToGoJob(plan_job_at(setting, setting.start).basis, NOTHING_SCARCE, frozenset()).run, 101)


def run(shared: Path) -> Iterator[Row]:
    home = case(shared, "solar-home")
    ours_s, plan_s = replan_s(home), seconds(plan_job_at(home, home.start).run, 5)
    yield Row("re-plan of solar-home", f"{1000 * ours_s:.1f} ms, {ours_s / plan_s:.2f} of a day-ahead plan")
    year = case(shared, "ouessant-ideal")
    empc_s, rule_s = seconds(lambda: backtest(year, Empc)), seconds(lambda: backtest(year, LoadFollowing))
    yield Row("a year of hours under empc", f"{empc_s:.1f} s, {empc_s / rule_s:.1f} times load following")
