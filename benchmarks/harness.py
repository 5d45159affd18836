"""What the benchmarks share."""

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


class Row(NamedTuple):
    what: str
    result: str


def case(shared: Path, name: str) -> Setting:
    return Setting.of(load_site(shared / "cases" / f"{name}.yaml"))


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
