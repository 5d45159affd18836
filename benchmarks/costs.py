"""What each strategy costs on the measured cases, and how good the forecasts behind it are."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks import rules
from benchmarks.harness import CASES, Row, case, in_parallel
from controller.strategies.registry import QUICK_STRATEGIES, STRATEGIES
from controller.units import DAY_S
from sim.backtest.foresight import PerfectForesight
from sim.backtest.run import backtest
from sim.backtest.skill import forecast_skill
from sim.backtest.stress import noisy_minutes

_MINUTE_DAYS = 28


def _costs(shared: Path, name: str) -> Row:
    setting = case(shared, name)
    costs = {strategy: backtest(setting, make).totals.cost for strategy, make in QUICK_STRATEGIES.items()}
    costs["best tuned rule"] = min(rules.scores(setting)).cost
    costs["perfect foresight"] = backtest(setting, partial(PerfectForesight, setting=setting)).totals.cost
    return Row(name, ", ".join(f"{strategy} {cost:,.2f}" for strategy, cost in costs.items()))


def strategies(shared: Path) -> Iterator[Row]:
    yield from in_parallel(_costs, [(shared, name) for name in CASES])


def forecasts(shared: Path) -> Iterator[Row]:
    for name in CASES[:3]:
        for quantity, skill in forecast_skill(case(shared, name)).items():
            ratio = skill.error_kw / skill.yesterday_error_kw
            yield Row(f"{name} {quantity}", f"{ratio:.2f} of yesterday's error; band holds {skill.band_holds:.0%}")


def _minutes(shared: Path, name: str) -> Row:
    whole = case(shared, name)
    days = round(_MINUTE_DAYS * DAY_S / whole.series.step_s)
    setting = noisy_minutes(replace(whole, first=whole.first + days, last=whole.first + 2 * days), battery_health=0.85)
    ours, rule = (backtest(setting, STRATEGIES[strategy]).totals for strategy in ("empc", "cycle-charging"))
    starts = f"{ours.starts} starts against {rule.starts}"
    return Row(name, f"{ours.cost / rule.cost:.3f} of cycle charging's cost; {starts}; {ours.blackouts} blackouts")


def minutes(shared: Path) -> Iterator[Row]:
    yield from in_parallel(_minutes, [(shared, name) for name in CASES[:3]])
