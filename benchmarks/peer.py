"""empc against EMHASS on solar-home, on the same data and over the same two days ahead."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Row, case
from benchmarks.speed import replan_s
from controller.strategies.empc import Empc
from sim.backtest.run import backtest

EMHASS = "emhass==0.18.7"


def run(shared: Path) -> Iterator[Row]:
    """EMHASS is installed into a scratch environment, unless EMHASS_PYTHON names one that has it."""
    home = case(shared, "solar-home")
    given = {name: kw.tolist() for name, kw in home.series.columns.items()} | {"first": home.first, "last": home.last}
    with TemporaryDirectory() as scratch:
        if not (python := os.environ.get("EMHASS_PYTHON")):
            subprocess.run([sys.executable, "-m", "venv", scratch], check=True)
            subprocess.run([python := f"{scratch}/bin/python", "-m", "pip", "install", "--quiet", EMHASS], check=True)
        command = [python, "-I", str(Path(__file__).with_name("peer_loop.py"))]
        output = subprocess.check_output(command, input=json.dumps(given), text=True, cwd=scratch)
    peer, ours_s = json.loads(output.splitlines()[-1]), replan_s(home)
    yield Row(
        EMHASS, f"cost {peer['cost']:.2f}, {1000 * peer['replan_s']:.0f} ms a re-plan, {peer['memory_mb']:.0f} MB"
    )
    speed = f"{1000 * ours_s:.1f} ms a re-plan, {peer['replan_s'] / ours_s:.1f} times as fast"
    yield Row("empc", f"cost {backtest(home, Empc).totals.cost:.2f}, {speed}")
