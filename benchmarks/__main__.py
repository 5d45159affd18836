"""Runs the benchmarks, or those that are named."""

import argparse
import os
from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    "strategies": "costs:strategies",
    "variants": "variants:run",
    "minutes": "costs:minutes",
    "forecasts": "costs:forecasts",
    "speed": "speed:run",
    "peer": "peer:run",
    "daemon": "footprint:daemon",
    "held": "footprint:held",
    "disk": "footprint:disk",
    "plan": "scaling:plan",
    "scaling": "scaling:scaling",
    "sizing": "studies:sizing",
    "cluster": "studies:cluster",
    "soak": "soak:run",
    "clipping": "customers:clipping",
    "meters": "customers:meters",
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
        module, function = BENCHMARKS[name].split(":")
        print(f"\n{name}", flush=True)
        for what, result in getattr(import_module(f"benchmarks.{module}"), function)(arguments.shared):
            print(f"  {what}: {result}", flush=True)


if __name__ == "__main__":
    main()
