"""All that a plant's operators are really told is translated, so a sentence that nobody has marked is found."""

import csv
from dataclasses import replace

import pytest

from controller.language.catalogue import recognise
from controller.site.loader import load_site
from controller.strategies.registry import STRATEGIES
from controller.web import translating
from controller.web.status import status
from sim.backtest.planning import plan_at
from sim.backtest.run import backtest
from sim.drills.run import drills_for, run_drill
from sim.drills.scenario import Expect, load_scenarios
from sim.examples import site_files
from tests.language.test_true_reasons import SITES, days

DRILLS = [
    ("timbila", "black-start failed-start fuel-loss overload person-starts charge-glitch clock-forward not-in-auto"),
    ("victron", "grid-loss person-stops clean-stop"),
    ("kigali", "grid-loss stop-while-limited"),
    pytest.param("victron", "device-silent device-garbled", marks=pytest.mark.long),
    pytest.param("timbila", "breaker-open fuel-sensor-fault tank-empty clock-unset lock-out", marks=pytest.mark.long),
]
ALARMS_COME_WITHIN_MINUTES = 3


def left_in_english(texts, names=()):
    return {part for text in texts for part in recognise(text).unknown()} - {"", *names}


@pytest.mark.slow
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_strategys_reasons_and_plans(strategy):
    said = set()
    for name in SITES:
        made = days(name, strategy)
        said |= {*backtest(made).reasons, *(step.reason for step in plan_at(made, made.start).steps)}
    assert len(said) > 5
    assert left_in_english(said) == set()


@pytest.mark.slow
@pytest.mark.parametrize(("example", "names"), DRILLS)
def test_reasons_alarms_and_events_in_drills(example, names, monkeypatch):
    site, said, places = load_site(site_files()[example]), set(), set()
    monkeypatch.setattr(translating, "translate", lambda text, _: said.add(text))

    def watch(sil):
        daemon = sil.daemon
        if daemon.last and daemon.last.count % 10 == 0:
            translating.translated(status(daemon), "fr")
        said.update(event.text for event in daemon.journal.recent)
        places.update(daemon.field.account_of.values(), (device.name for device in daemon.field.account_of))

    for drill in drills_for(site, load_scenarios(names.split())):
        minutes = min(drill.scenario.minutes, max(f.at for f in drill.scenario.faults) + ALARMS_COME_WITHIN_MINUTES)
        scenario = drill.scenario.model_copy(update={"minutes": minutes, "expect": Expect()})
        run_drill(site, replace(drill, scenario=scenario), watch)
    assert len(said) > 10
    assert left_in_english(said, places) == set()


def test_the_first_releases_events(shared):
    with (shared / "released/events.csv").open() as file:
        said = [row["text"] for row in csv.DictReader(file)]
    assert len(said) > 10
    assert left_in_english(said) == set()
