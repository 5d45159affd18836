"""`import gridkeeper`."""

import csv
import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pandas
import pytest
import yaml
from pytest import approx

import gridkeeper
from benchmarks import audits
from benchmarks.logged_plant import LoggedPlant
from controller.site.loader import examples
from gridkeeper import Decision, InputError, SimulatedPlant, Strategy
from gridkeeper._studies import as_site
from tests.build import grid
from tests.processes import as_json

ENGINE_ALONE = Decision(frozenset({0}), 0.0, "the engine alone")
ENGINE_ALONE_L = 24 * (2 + 0.25 * 20)


class EngineAlone(Strategy):
    def decide(self, state, limits):
        return ENGINE_ALONE


def edit(site_file, **sections):
    site_file.write_text(yaml.safe_dump(yaml.safe_load(site_file.read_text()) | sections))


def test_totals_and_trace_are_the_commands(site_file, tmp_path):
    result = gridkeeper.simulate(gridkeeper.load_site(site_file))
    assert result.totals == as_json("simulate", site_file, "--strategy", "empc", "--trace", tmp_path / "trace.csv")
    with (tmp_path / "trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    frame = pandas.DataFrame(result.trace)
    assert list(frame.columns) == list(rows[0])
    assert list(frame.generator_kw) == approx([float(row["generator_kw"]) for row in rows])
    assert (frame.time[1], frame.load_kw.sum()) == (datetime(2027, 1, 4, 1, tzinfo=UTC), 24 * 20)


def test_compare_takes_names_and_classes(site_file):
    results = gridkeeper.compare(site_file, [EngineAlone, "load-following"], step_s=1800)
    assert list(results) == ["EngineAlone", "load-following"]
    assert results["EngineAlone"].totals["fuel_l"] == approx(ENGINE_ALONE_L)
    assert len(results["load-following"].trace["time"]) == 48
    assert results["load-following"].totals["battery_kwh"] == approx(50)


def test_a_class_that_raises_leaves_the_rest_to_the_rules(site_file):
    class Broken(Strategy):
        def decide(self, state, limits):
            return 1 / 0

    broken, rule = gridkeeper.compare(site_file, [Broken, "load-following"]).values()
    assert broken.trace["generator_kw"] == rule.trace["generator_kw"]
    (alarm,) = broken.totals["alarms"]
    assert re.fullmatch(r"2027-01-04 00:00: Broken failed at line \d+, .*ZeroDivisionError.*", alarm)


def test_a_plan_is_the_commands(site_file):
    found = gridkeeper.plan(site_file, "cycle-charging", at=datetime(2027, 1, 4, 6))
    assert found == as_json("plan", site_file, "--strategy", "cycle-charging", "--at", "2027-01-04 06:00")
    assert [step["load_kw"] for step in found["steps"]] == approx([20] * 24)


def test_stepping_burns_what_the_fuel_curve_says(site_file):
    plant, flows = SimulatedPlant(site_file), []
    assert (plant.state.load_kw, plant.limits.stored_kwh, plant.limits.most_kw) == (20, (50,), {0: 40})
    while not plant.done:
        flows.append(plant.step(ENGINE_ALONE).generator_kw)
        assert plant.result().totals["fuel_l"] == approx(7 * len(flows))
    assert flows == approx([20] * 24)
    assert plant.result().totals["end"] == "2027-01-05T00:00:00+00:00"
    with pytest.raises(RuntimeError, match="has ended"):
        plant.step(ENGINE_ALONE)


def test_the_guard_stands_over_a_loop_too(site_file):
    plant = SimulatedPlant(site_file)
    while not plant.done:
        plant.step(Decision(frozenset(), 1000.0, "never start"))
    assert (plant.result().totals["unserved_kwh"], min(plant.result().trace["soc"])) == approx((0, 0), abs=1e-9)


def test_a_misshapen_decision_costs_no_step(site_file):
    plant = SimulatedPlant(site_file)
    with pytest.raises(InputError, match="no such generator"):
        plant.step(replace(ENGINE_ALONE, running={1}))
    assert plant.step(ENGINE_ALONE).time == datetime(2027, 1, 4, tzinfo=UTC).timestamp()


def test_a_price_that_changes_within_a_row_gets_a_step_of_its_own(site_file):
    edit(site_file, grid=grid(tariff=[{"from": "00:00", "price": 0.1}, {"from": "06:15", "price": 0.3}]))
    plant, seen = SimulatedPlant(site_file), []
    while not plant.done:
        seen.append((plant.state.step_s, plant.state.price))
        plant.step(Decision(frozenset(), 0.0, "the grid alone"))
    assert seen[6:8] == [(900, 0.1), (2700, 0.3)]
    assert len(plant.result().trace["time"]) == 24
    assert plant.result().totals["cost"] == approx(20 * (6.25 * 0.1 + 17.75 * 0.3))


def test_the_forecast_knows_the_past_and_not_the_future(site_file):
    """Ten days alike, and then one with thrice the load."""
    loads = [(10 + hour % 24) * (3 if hour >= 240 else 1) for hour in range(264)]
    rows = [f"2027-01-{4 + hour // 24:02} {hour % 24:02}:00,{kw}" for hour, kw in enumerate(loads)]
    site_file.with_name("series.csv").write_text("\n".join(["time,load_kw", *rows]))
    edit(site_file, simulation={"series": "series.csv", "start": "2027-01-13 23:00"})
    plant = SimulatedPlant(site_file)
    slots = plant.forecast(25)
    assert [slot.load_kw for slot in slots] == approx([33, *range(10, 34)], rel=0.01)
    assert (slots[1].time, slots[1].hours) == (datetime(2027, 1, 14, tzinfo=UTC).timestamp(), 1)
    with pytest.raises(ValueError, match="up to 48 hours"):
        plant.forecast(49)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda site: gridkeeper.simulate(site, "emcp"), "strategy: no strategy is called 'emcp'. Did you mean 'empc'"),
        (lambda site: gridkeeper.simulate(site, 3), "strategy: 3 is not a strategy"),
        (lambda site: gridkeeper.simulate(site, step_s=7), "step_s: 7 s does not divide"),
        (lambda site: gridkeeper.simulate(site, step_s=0), "step_s: 0 s is too short"),
        (lambda site: gridkeeper.simulate("timbla"), "Did you mean 'timbila'"),
        (lambda site: gridkeeper.compare(site, "empc"), "where a list is wanted"),
        (lambda site: gridkeeper.plan(site, at="2030-01-01"), "at: 2030-01-01 is outside the series"),
        (lambda site: gridkeeper.audit(site, []), "files: no file is given"),
        (lambda site: gridkeeper.audit(site, "log.csv", report=site), "is one of the inputs"),
        (lambda site: gridkeeper.size(site, method="luck"), "method: no method is called 'luck'"),
    ],
)
def test_bad_input_names_the_argument(site_file, call, message):
    with pytest.raises(InputError, match=re.escape(message)):
        call(site_file)


@pytest.mark.slow
def test_an_audit_finds_what_the_plant_burnt(tmp_path):
    plant = LoggedPlant(days=7)
    truth = plant.write(tmp_path / "log.csv")
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(audits.site_file(plant)))
    found = gridkeeper.audit(tmp_path, tmp_path / "log.csv", report=tmp_path / "audit.html")
    assert found["logged"]["fuel_l"] == approx(truth["fuel_l"], rel=0.05)
    assert "<svg" in (tmp_path / "audit.html").read_text()


@pytest.mark.slow
def test_size_buys_the_fewest_engines_that_cover_the_peak(site_file, tmp_path):
    """20 kW and a tenth more need three of 8 kW."""
    engines = [{"name": "diesel", "unit": 8, "least": 1, "most": 5, "price": 500}]
    edit(site_file, batteries=[], sizing={"years": 2, "generator": engines})
    found = gridkeeper.size(site_file, method="exhaustive", report=tmp_path / "design.html")
    assert found["design"]["generator"]["kw"] == 24
    assert [year["load_kwh"] for year in found["years"]] == approx([20 * 8760] * 2)
    assert "hamlet" in (tmp_path / "design.html").read_text()


def test_the_manual_lists_exactly_the_public_names():
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    listed = re.findall(r"`(\w+)`", page.partition("## What is public")[2].partition("Also")[0])
    assert sorted(listed) == sorted(gridkeeper.__all__)
    assert all(callable(getattr(gridkeeper, name)) for name in listed)
    assert not hasattr(gridkeeper, "simulat")


def test_importing_it_loads_nothing_heavy():
    code = "import sys, gridkeeper.__main__; print(sorted({'numpy', 'controller', 'sim'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == "[]\n"


def test_a_sweep_with_a_misspelt_key_or_an_impossible_value_is_refused(site_file):
    site = gridkeeper.load_site(site_file)
    with pytest.raises(ValueError, match="Did you mean 'capacity_kwh'"):
        site.batteries[0].changed(capacity=200)
    with pytest.raises(InputError, match=r"bank\.capacity_kwh: input should be greater than 0"):
        gridkeeper.simulate(site.replace(batteries=[site.batteries[0].changed(capacity_kwh=-5)]))


@pytest.mark.parametrize("name", sorted(examples().keys() - {"gofa"}))
def test_a_site_that_a_program_hands_back_is_the_site_that_it_loaded(name):
    site = gridkeeper.load_site(name)
    assert as_site(site).model_dump() == site.model_dump()
