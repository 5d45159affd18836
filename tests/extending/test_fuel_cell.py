"""A new kind of asset is three files: its component and its physics, in the folders beside this one, and this test.

A kWh from the cell takes 0.06 kg at 4 a kg, and so costs 0.24. One from the engine costs 0.25, and 2 for each hour.
"""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import ValidationError
from pytest import approx

import controller.components
import sim.plant
from controller.components.equipment import Range
from controller.cycle.controller import named_in_site
from controller.site.as_run import as_text, from_text
from sim.backtest.planning import plan_at
from sim.backtest.run import Run
from tests.build import battery, column, generator, grid, run, setting, site
from tests.manual.page import File, commands, steps

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
STRATEGIES = ["load-following", "cycle-charging", "priority", "day-ahead", "empc"]
CELL = {"kind": "fuel-cell", "name": "cell", "rated_kw": 15, "price_per_kg": 4, "store_kg": 100}
EMPTY = {"simulation": {"initial_soc": 0}, "batteries": [battery(charge_efficiency=0.9)]}


@pytest.fixture(autouse=True)
def added(monkeypatch):
    """As if the two files lay in the packages."""
    for package, folder in ((controller.components, "components"), (sim.plant, "plant")):
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(HERE / folder)])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_it_carries_a_load_that_would_otherwise_start_the_engine(strategy):
    done = run(site(**EMPTY, generators=[generator()], equipment=[CELL]), strategy, history=48, load_kw=[10] * 72)
    assert (done.totals.starts, done.totals.unserved_kwh) == (0, 0)
    assert done.totals.cost == approx(24 * 10 * 0.24)


@pytest.mark.parametrize("strategy", ["load-following", "day-ahead", "empc"])
def test_it_runs_only_while_it_is_cheaper_than_the_grid(strategy):
    link = grid(tariff=[{"from": "00:00", "price": 0.1}, {"from": "18:00", "price": 0.5}])
    done = run(site(grid=link, equipment=[CELL]), strategy, history=48, load_kw=[20] * 72)
    assert column(done, "equipment_kw") == approx([0] * 18 + [15] * 6)


def test_the_engine_takes_over_when_the_hydrogen_is_gone():
    """1.2 kg is 20 kWh."""
    made = site(**EMPTY, generators=[generator()], equipment=[CELL | {"store_kg": 1.2}])
    stepped = Run(setting(made.replace(control={"strategy": "load-following"}), load_kw=[10] * 4), named_in_site)
    for _ in range(4):
        stepped.take_step()
    done = stepped.result()
    assert column(done, "equipment_kw") + column(done, "generator_kw") == approx([10, 10, 0, 0, 0, 0, 10, 10])
    assert (done.totals.unserved_kwh, stepped.controller.hindrance("cell")) == (0, "its hydrogen is running out")


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_plan_shows_it(strategy):
    made = site(**EMPTY, generators=[generator()], equipment=[CELL], control={"strategy": strategy})
    days = setting(made, history=14 * 24, load_kw=[10] * 15 * 24)
    shown = plan_at(days, days.start).steps
    assert sum(step.equipment_kw for step in shown) == approx(240)
    assert sum(step.cost for step in shown) == approx(240 * 0.24)


@pytest.mark.parametrize("strategy", ["load-following", "day-ahead", "empc"])
def test_a_load_runs_only_while_a_kwh_costs_less_than_it_is_worth(strategy, monkeypatch):
    """The same two classes, made into a 7 kW charger for cars."""
    link = grid(tariff=[{"from": "00:00", "price": 0.1}, {"from": "18:00", "price": 0.5}])
    made = site(grid=link, equipment=[CELL])
    monkeypatch.setattr("controller.components.fuel_cell.Unit.range_kw", lambda *_: Range(-7.0, 0.0))
    monkeypatch.setattr("sim.plant.fuel_cell.Physics.range_kw", lambda *_: (-7.0, 0.0))
    done = run(made, strategy, history=48, load_kw=[20] * 72)
    assert column(done, "grid_kw") == approx([27] * 18 + [20] * 6)


def test_a_site_with_it_is_stored_and_sent_to_a_child_whole():
    made = site(equipment=[CELL])
    assert from_text(as_text(made)).equipment == pickle.loads(pickle.dumps(made)).equipment == made.equipment


@pytest.mark.parametrize(
    ("change", "place"),
    [({"kind": "battery"}, "no kind called"), ({"kind": "../x"}, "no kind called"), ({"store_kg": 0}, "0.store_kg")],
)
def test_a_mistake_in_its_keys_is_placed(change, place):
    with pytest.raises(ValidationError, match=place):
        site(equipment=[CELL | change])


@pytest.mark.slow
def test_the_manuals_example_is_these_files_and_runs_in_a_clone(tmp_path):
    page = (ROOT / "docs/extending.md").read_text()
    for package in ("controller", "drivers", "gridkeeper", "sim"):
        shutil.copytree(ROOT / package, tmp_path / package)
    files = {step.name: step.text for step in steps(page) if isinstance(step, File)}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert files["controller/components/fuel_cell.py"] == (HERE / "components/fuel_cell.py").read_text()
    assert files["sim/plant/fuel_cell.py"] == (HERE / "plant/fuel_cell.py").read_text()

    def in_the_clone(*arguments):
        command, env = [sys.executable, "-m", "gridkeeper", *arguments], os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    (shown,) = commands(page)
    assert shown.matches(in_the_clone(*shown.line.split()[1:]))
    # Over Modbus, in live cycles. The battery is empty, so the mast is dark until its breaker recloses on the cell.
    live = json.loads(in_the_clone("demo", "site.yaml", "--hours", "1", "--speed", "100000", "--json"))
    assert (live["blackouts"], live["unserved_kwh"] < 2 * 5 / 60) == (1, True)
    assert live["cost"] == approx(2 * 0.06 * 9, rel=0.15)
