"""Random sequences of faults, shared among the examples."""

import logging
from collections import Counter
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path

from benchmarks.harness import Row
from controller.site.loader import load_site
from sim.drills.chance import Dice, try_sequence
from sim.drills.run import Result
from sim.drills.scenario import Scenario

SEED = 100
SEQUENCES = {"timbila": 200, "victron": 200, "deye": 180, "juja": 140, "igah": 80, "kigali": 80}
SEQUENCES |= {"toba": 40, "koza": 40, "womba": 40, "factory": 200}
"""More where there is an engine, since most faults need one."""


def _try(drawn: tuple[str, Scenario]) -> tuple[str, Result]:
    logging.disable(logging.WARNING)
    name, scenario = drawn
    return name, try_sequence(load_site(name), scenario, shrinking=False)[0]


def run(shared: Path) -> Iterator[Row]:
    drawn = [
        (name, scenario)
        for name, count in SEQUENCES.items()
        for scenario in map(Dice(load_site(name), SEED).sequence, range(1, count + 1))
    ]
    drawn.sort(key=lambda pair: -pair[1].minutes)
    faults = [fault for _, scenario in drawn for fault in scenario.faults]
    longest_h = max((fault.until - fault.at) / 60 for fault in faults if fault.until)
    kinds = len({fault.fault for fault in faults})
    yield Row("faults", f"{len(faults)} of {kinds} kinds, the longest lasting {longest_h:.0f} h")
    outcomes: Counter[str] = Counter()
    with get_context("spawn").Pool() as pool:
        for name, result in pool.imap_unordered(_try, drawn):
            outcomes[result.outcome] += 1
            if result.outcome == "failed":
                yield Row(f"{name}, {result.title}", result.why)
    yield Row("sequences", ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))
