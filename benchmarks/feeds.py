"""What outside forecasts are worth: perfect, flawed in several ways, and of no use at all."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import lfilter

from benchmarks.harness import Row, case, in_parallel
from controller.arrays import Floats
from controller.units import DAY_S, HOUR_S
from sim.backtest.foresight import PerfectForesight
from sim.backtest.run import backtest
from sim.backtest.setting import Setting

CASES = ("el-espino", "ouessant", "cabin", "solar-home", "espino-5min", "rye-spring")
FLAWS = ("noisy", "biased", "late", "useless")
_ERRORS_LAST_S = 6 * HOUR_S


def flawed(kind: str, truth: Floats, step_s: float, random: np.random.Generator) -> Floats:
    keep, per_day = np.exp(-step_s / _ERRORS_LAST_S), round(DAY_S / step_s)
    noise = lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.standard_normal(len(truth)))
    if kind == "useless":
        days = truth[: len(truth) // per_day * per_day].reshape(-1, per_day)
        return np.resize(random.permutation(days), len(truth))
    said = {
        "noisy": truth * (1 + 0.5 * noise),
        "biased": 1.5 * truth * (1 + 0.2 * noise) + 0.1 * truth.mean(),
        "late": np.roll(truth * (1 + 0.2 * noise), round(3 * HOUR_S / step_s)),
    }
    return np.asarray(np.maximum(said[kind], 0.0))


def write_feed(setting: Setting, kind: str, path: Path) -> None:
    """A perfect feed tells the load too. A flawed one tells only the weather, as real ones do."""
    series, random = setting.series, np.random.default_rng(0)
    columns = {name: values for name, values in series.columns.items() if name.endswith("_kw")}
    if kind != "perfect":
        columns = {name: flawed(kind, kw, series.step_s, random) for name, kw in columns.items() if name != "load_kw"}
    times = (datetime.fromtimestamp(series.time(row), UTC).isoformat() for row in range(len(series)))
    rows = (",".join([time, *(f"{kw:.6g}" for kw in row)]) for time, *row in zip(times, *columns.values(), strict=True))
    path.write_text("\n".join([",".join(["time", *columns]), *rows]))


def _cost(shared: Path, name: str, kind: str) -> float:
    setting = case(shared, name)
    if kind == "foresight":
        return backtest(setting, partial(PerfectForesight, setting=setting)).totals.cost
    if kind == "none":
        return backtest(setting).totals.cost
    with TemporaryDirectory() as folder:
        write_feed(setting, kind, path := Path(folder, "feed.csv"))
        site = setting.site.replace(forecasts=[{"service": "file", "path": path}])
        return backtest(replace(setting, site=site)).totals.cost


def run(shared: Path) -> Iterator[Row]:
    kinds = ("none", "foresight", "perfect", *FLAWS)
    for name in CASES:
        none, foresight, perfect, *others = in_parallel(_cost, [(shared, name, kind) for kind in kinds])
        changes = ", ".join(f"{kind} {cost / none - 1:+.2%}" for kind, cost in zip(FLAWS, others, strict=True))
        closed = f"perfect closes {(none - perfect) / (none - foresight):.0%} of the way to {foresight:,.2f}"
        yield Row(name, f"{none:,.2f} with none; {changes}; {closed}")
    real = backtest(case(shared, "rye-spring-weather")).totals.cost
    yield Row("rye-spring with its real weather model", f"{real:,.2f}")
