"""Backtests, `compare` and `tune`, beside the released commit's in the same run."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from benchmarks.feeds import write_feed
from benchmarks.harness import RELEASES, REPOSITORY, Row, case, tree_of

_MAIN = "from controller.cli.app import main; main()"
_BACKTEST = """
import sys, time
from controller.site.loader import load_site
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
setting = Setting.of(load_site(sys.argv[1]))
began = time.process_time()
print([backtest(setting).totals.cost, time.process_time() - began])
"""


def _python(tree: Path, code: str, *arguments: object) -> tuple[Any, float]:
    """What it prints, and the seconds on the clock."""
    began, command = time.perf_counter(), [sys.executable, "-c", code, *map(str, arguments)]
    printed = subprocess.check_output(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)})
    return json.loads(printed), time.perf_counter() - began


def _changed_case(shared: Path, name: str, path: Path, **changes: object) -> Path:
    site = yaml.safe_load((shared / "cases" / f"{name}.yaml").read_text()) | changes
    site["simulation"]["series"] = str((shared / "cases" / site["simulation"]["series"]).resolve())
    path.write_text(yaml.safe_dump(site))
    return path


def _three_engines(shared: Path, folder: Path) -> Path:
    """Two months of El Espino at ten-minute steps, on a smaller battery and three engines."""
    heading, *rows = (shared / "cases/espino-5min.csv").read_text().splitlines()
    (folder / "three.csv").write_text("\n".join([heading, *rows[::2]]))
    curve = {"fuel_l_per_kwh": 0.25, "fuel_price": 0.7, "min_run_minutes": 30}
    engines = [
        {"name": f"{kw} kW", "rated_kw": kw, "min_kw": 0.3 * kw, "fuel_l_per_hour": 0.08 * kw, "start_cost": 0.03 * kw}
        for kw in (10, 16, 30)
    ]
    return _changed_case(
        shared,
        "espino-5min",
        folder / "three.yaml",
        generators=[engine | curve for engine in engines],
        batteries=[{"name": "bank", "capacity_kwh": 120, "soc_min": 0.5, "charge_kw": 30, "discharge_kw": 30}],
        simulation={"series": str(folder / "three.csv"), "start": "2017-02-01 00:00", "initial_soc": 0.69},
    )


def backtests(shared: Path) -> Iterator[Row]:
    """Both run at once, and ours again until the other ends, so that they meet the same state of the machine."""
    with TemporaryDirectory() as name, ThreadPoolExecutor(1) as beside:
        folder, names = (
            Path(name),
            ("el-espino", "ouessant", "cabin", "espino-5min", "rye-spring", "rye-spring-weather"),
        )
        then, sites = tree_of(RELEASES[0]), {each: (shared / "cases" / f"{each}.yaml").resolve() for each in names}
        write_feed(case(shared, "cabin"), "noisy", feed := folder / "feed.csv")
        forecasts = [{"service": "file", "path": str(feed)}]
        sites["cabin with a noisy feed"] = _changed_case(shared, "cabin", folder / "fed.yaml", forecasts=forecasts)
        sites["three engines at ten-minute steps"] = _three_engines(shared, folder)
        for label, site in sites.items():
            released = beside.submit(_python, then, _BACKTEST, site)
            ours = [_python(REPOSITORY, _BACKTEST, site)[0]]
            while not released.done() and len(ours) < 3:
                ours.append(_python(REPOSITORY, _BACKTEST, site)[0])
            (then_cost, then_s), now_s = released.result()[0], median(seconds for _, seconds in ours)
            costs = f"cost {ours[0][0]:,.2f} against {then_cost:,.2f}"
            yield Row(label, f"{now_s:.1f} s, {then_s / now_s:.2f} times as fast; {costs}")


def commands(shared: Path) -> Iterator[Row]:
    """One after the other, by the clock, since each may use every core."""
    with TemporaryDirectory() as name:
        trees, three = (REPOSITORY, tree_of(RELEASES[0])), _three_engines(shared, Path(name))
        (_, now_s), (_, then_s) = (_python(tree, _MAIN, "compare", "timbila", "--json") for tree in trees)
        yield Row("compare timbila", f"{now_s:.1f} s, {then_s / now_s:.2f} times as fast")
        (now, now_s), (then, then_s) = (_python(tree, _MAIN, "tune", three, "--json") for tree in trees)
        now_cost, then_cost = (tuned["results"]["tuned"]["cost"] for tuned in (now, then))
        costs = f"its rule costs {now_cost:,.2f} against {then_cost:,.2f}"
        yield Row("tune on three engines", f"{now_s:.0f} s against {then_s:.0f} s; {costs}")
