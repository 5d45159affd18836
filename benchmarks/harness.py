"""What the benchmarks share."""

import subprocess
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeVar

from controller.site.loader import load_site
from sim.backtest.setting import Setting

T = TypeVar("T")
CASES = ("el-espino", "ouessant", "cabin", "solar-home", "ouessant-ideal")
RELEASES = ("3a2d50f", "cefd287")
REPOSITORY = Path(__file__).parents[1]


class Row(NamedTuple):
    what: str
    result: str


def case(shared: Path, name: str) -> Setting:
    return Setting.of(load_site(shared / "cases" / f"{name}.yaml"))


def tree_of(commit: str) -> Path:
    """A folder with that commit's files."""
    name = subprocess.check_output(["git", "rev-parse", "--short", commit], cwd=REPOSITORY, text=True).strip()
    tree = REPOSITORY / "build/commits" / name
    if not tree.exists():
        archive = subprocess.check_output(["git", "archive", name], cwd=REPOSITORY)
        tree.mkdir(parents=True)
        subprocess.run(["tar", "x"], input=archive, cwd=tree, check=True)
    return tree


def seconds(work: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.process_time) -> float:
    """The median. Processor time is the least disturbed by whatever else the machine does."""
    taken = []
    for _ in range(repeats):
        began = clock()
        work()
        taken.append(clock() - began)
    return median(taken)


def in_parallel(work: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
    with get_context("spawn").Pool() as pool:
        return pool.starmap(work, arguments, chunksize=1)


def report(name: str, where: str, shared: Path) -> None:
    module, function = where.split(":")
    print(f"\n{name}", flush=True)
    for what, result in getattr(import_module(f"benchmarks.{module}"), function)(shared):
        print(f"  {what}: {result}", flush=True)
