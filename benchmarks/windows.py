"""Judges a change to empc on many windows of the measured cases, each paired with other commits and the best rule.

One run's cost moves by more than most changes gain. So each kind of site is drawn many times, with another start,
battery, array, prices and length of history. The first two thirds of each series are for choosing. Windows in the last
third are kept out: run them to report a result, and never to pick between ideas.
"""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy import stats

from benchmarks import rules
from benchmarks.harness import RELEASES, REPOSITORY, Row, tree_of
from benchmarks.rules import Score
from controller.arrays import Floats
from controller.site.loader import load_site
from controller.units import DAY_S
from sim.backtest.setting import Setting

FOR_CHOOSING, KEPT_OUT = range(8), range(8, 12)
FOLDER = REPOSITORY / "build/windows"
"""It holds the windows' files, and what each commit cost on them."""
_BEGINS = datetime(2027, 3, 1)
"""Every window is dated from here, so that its first day is its billing day under any commit."""
_BACKTESTS = """
import sys
from controller.site.loader import load_site
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
for path in sys.argv[1:]:
    result = backtest(Setting.of(load_site(path)))
    print([float(result.totals.cost), float(result.steps[-1].soc)])
"""

Columns = dict[str, Floats]
Document = dict[str, Any]


def _on_a_demand_charge(site: Document, columns: Columns, shared: Path) -> None:
    """The engine gives way to a grid, and the battery is cut to six hours of the load."""
    load_kw, (battery,) = float(columns["load_kw"].mean()), site["batteries"]
    site.pop("generators", None)
    battery["capacity_kwh"] = 6 * load_kw / (battery["soc_max"] - battery["soc_min"])
    tariff = [{"from": "07:00", "price": 0.16}, {"from": "22:00", "price": 0.08}]
    site["grid"] = {"import_kw": 20 * load_kw, "tariff": tariff, "demand_charge_per_kw": 12}


def _with_measured_outages(site: Document, columns: Columns, shared: Path) -> None:
    """Another home, on the plant and the outages of the one that sheds load."""
    theirs, step_s, series = _case(shared, "load-shedding")
    site |= {key: theirs[key] for key in ("batteries", "generators", "grid")}
    half_hours = series["grid_available"][:: round(1800 / step_s)]
    columns |= {name: kw[: len(half_hours)] for name, kw in columns.items()} | {"grid_available": half_hours}


class Kind(NamedTuple):
    case: str
    days: int = 31
    change: Callable[[Document, Columns, Path], None] | None = None


KINDS = {
    "village": Kind("el-espino"),
    "village by 5 minutes": Kind("espino-5min", 14),
    "island": Kind("ouessant"),
    "cabin": Kind("cabin"),
    "home on two prices": Kind("solar-home"),
    "farm on a demand charge": Kind("rye-spring"),
    "the farm with a feed": Kind("rye-spring-weather"),
    "village on a demand charge": Kind("el-espino", change=_on_a_demand_charge),
    "island on a demand charge": Kind("ouessant", change=_on_a_demand_charge),
    "load shedding": Kind("load-shedding", 14),
    "its outages at another home": Kind("solar-home", 14, _with_measured_outages),
}


def window(shared: Path, name: str, number: int) -> Path:
    """Writes its site file and series, into a folder that is named for their contents."""
    kind, random = KINDS[name], np.random.default_rng([number, *name.encode()])
    site, step_s, columns = _case(shared, kind.case)
    if kind.change:
        kind.change(site, columns, shared)
    per_day = round(DAY_S / step_s)
    days = len(columns["load_kw"]) // per_day
    earliest, latest = (2 * days // 3, days) if number in KEPT_OUT else (3, 2 * days // 3)
    first_day = int(random.integers(earliest, latest - kind.days + 1))
    history_days = min(int(random.choice([14, 30, 60, 120])), first_day)
    rows = slice((first_day - history_days) * per_day, (first_day + kind.days) * per_day)
    sun = _vary_plant(site, random)

    def table(series: Columns) -> str:
        scaled = {column: values[rows] * (sun if column == "pv_kw" else 1.0) for column, values in series.items()}
        lines = [",".join(["time", *scaled])]
        for row, values in enumerate(zip(*scaled.values(), strict=True)):
            moment = _BEGINS + timedelta(days=-history_days, seconds=row * step_s)
            lines.append(",".join([f"{moment:%Y-%m-%d %H:%M}", *map(_figure, values)]))
        return "\n".join(lines)

    files = {feed["path"]: table(_series(shared / "cases" / feed["path"])[1]) for feed in site.get("forecasts", ())}
    site["simulation"] = {"series": "series.csv", "start": f"{_BEGINS:%Y-%m-%d %H:%M}", "initial_soc": 0.7}
    files |= {"series.csv": table(columns), "site.yaml": yaml.safe_dump(site | {"timezone": "UTC"})}
    folder = FOLDER / hashlib.sha256(json.dumps(files).encode()).hexdigest()[:12]
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in files.items():
        (folder / file).write_text(text)
    return folder / "site.yaml"


def _figure(value: float) -> str:
    """The first release reads a flag only as 1 or 0."""
    return f"{value:.4f}".removesuffix(".0000")


def _vary_plant(site: Document, random: np.random.Generator) -> float:
    """Returns the factor on the sun."""
    bank, sun, fuel, start, peak = np.exp(random.uniform(-1, 1, 5) * np.log([2, 1.3, 1.3, 2, 2])).tolist()
    for key in ("capacity_kwh", "charge_kw", "discharge_kw"):
        site["batteries"][0][key] *= bank
    site["pv"][0]["peak_kw"] *= sun
    for engine in site.get("generators", ()):
        engine |= {"fuel_price": fuel * engine["fuel_price"], "start_cost": start * engine.get("start_cost", 0)}
    if grid := site.get("grid"):
        grid["demand_charge_per_kw"] = peak * grid.get("demand_charge_per_kw", 0)
        spread, cheapest = random.uniform(0.6, 1.5), min((band["price"] for band in grid.get("tariff", ())), default=0)
        for band in grid.get("tariff", ()):
            band["price"] = cheapest + spread * (band["price"] - cheapest)
    return float(sun)


def _case(shared: Path, name: str) -> tuple[Document, float, Columns]:
    site = yaml.safe_load((shared / "cases" / f"{name}.yaml").read_text())
    step_s, columns = _series(shared / "cases" / site["simulation"]["series"])
    return site, step_s, dict(columns)


@cache
def _series(path: Path) -> tuple[float, Columns]:
    heading, *rows = (line.split(",") for line in path.read_text().splitlines())
    step = datetime.fromisoformat(rows[1][0]) - datetime.fromisoformat(rows[0][0])
    return step.total_seconds(), dict(zip(heading[1:], np.array([row[1:] for row in rows], float).T, strict=True))


def empc_scores(tree: Path, sites: Sequence[Path]) -> list[Score]:
    command = [sys.executable, "-c", _BACKTESTS, *map(str, sites)]
    printed = subprocess.check_output(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)})
    return [Score(*json.loads(line)) for line in printed.splitlines()]


def commit_scores(commit: str, sites: Sequence[Path]) -> list[Score]:
    """Each is worked out once."""
    tree = tree_of(commit)
    notes = {site: site.with_name(f"{tree.name}.json") for site in sites}
    if missing := [site for site in sites if not notes[site].exists()]:
        for site, score in zip(missing, empc_scores(tree, missing), strict=True):
            notes[site].write_text(json.dumps(score))
    return [Score(*json.loads(note.read_text())) for note in notes.values()]


def _ratios(shared: Path, numbers: range, commits: Sequence[str], name: str) -> dict[str, Floats]:
    """By rival and window: the working tree's cost over the rival's, both net of the charge left."""
    paths = [window(shared, name, number) for number in numbers]
    sites = [load_site(path) for path in paths]

    def net(scores: Sequence[Score]) -> Floats:
        return np.array(list(map(Score.net, scores, sites)))

    rivals = {commit: net(commit_scores(commit, paths)) for commit in commits}
    rivals["the best rule"] = np.array(
        [min(score.net(site) for score in rules.scores(Setting.of(site))) for site in sites]
    )
    ours = net(empc_scores(REPOSITORY, paths))
    return {rival: ours / theirs for rival, theirs in rivals.items()}


def summary(ratios: Floats) -> str:
    """The mean, its 95 % interval and the worst. Windows overlap in time, so the interval is on the narrow side."""
    margin = stats.t.ppf(0.975, len(ratios) - 1) * stats.sem(ratios)
    return f"{100 * (ratios.mean() - 1):+.1f} ± {100 * margin:.1f} %, worst {100 * (ratios.max() - 1):+.1f} %"


def _judge(shared: Path, numbers: range, commits: Sequence[str]) -> Iterator[Row]:
    for commit in commits:
        tree_of(commit)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        by_kind = dict(zip(KINDS, pool.map(partial(_ratios, shared, numbers, commits), KINDS), strict=True))
    every = {rival: np.concatenate([own[rival] for own in by_kind.values()]) for rival in by_kind["village"]}
    for name, by_rival in (by_kind | {f"all {len(KINDS) * len(numbers)}": every}).items():
        yield Row(name, "; ".join(f"on {rival} {summary(ratios)}" for rival, ratios in by_rival.items()))


def for_choosing(shared: Path) -> Iterator[Row]:
    return _judge(shared, FOR_CHOOSING, ("HEAD", RELEASES[-1]))


def kept_out(shared: Path) -> Iterator[Row]:
    return _judge(shared, KEPT_OUT, RELEASES)
