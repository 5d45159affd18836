"""Runs the benchmarks, or those that are named."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.harness import report

BENCHMARKS = {
    "strategies": "costs:strategies",
    "windows": "windows:for_choosing",
    "kept-out": "windows:kept_out",
    "minutes": "costs:minutes",
    "forecasts": "costs:forecasts",
    "feeds": "feeds:run",
    "litres": "litres:run",
    "receding": "receding:run",
    "by-hand": "by_hand:run",
    "factory": "factory:run",
    "learning": "learning:run",
    "audit": "audits:run",
    "backtests": "released:backtests",
    "commands": "released:commands",
    "speed": "speed:run",
    "peer": "peer:run",
    "daemon": "footprint:daemon",
    "held": "footprint:held",
    "disk": "footprint:disk",
    "installed": "installed:run",
    "history": "looking_back:run",
    "plan": "scaling:plan",
    "scaling": "scaling:scaling",
    "sizing": "studies:sizing",
    "theses": "studies:theses",
    "cluster": "studies:cluster",
    "faults": "faults:run",
    "soak": "soak:run",
    "clipping": "customers:clipping",
    "meters": "meters:run",
}


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--shared", type=Path, required=True, help="the folder that holds cases/")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - BENCHMARKS.keys():
        parser.error(f"no benchmark is called {unknown.pop()}")
    for name in arguments.names or BENCHMARKS:
        # Each in a fresh process, since the heap that one leaves behind can halve the next one's times.
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            fresh.submit(report, name, BENCHMARKS[name], arguments.shared).result()


if __name__ == "__main__":
    main()
