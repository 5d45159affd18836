"""All that a plant's operators are really told is translated, so a sentence that nobody has marked is found."""

import csv
from dataclasses import replace

import pytest

from controller.daemon.actions import parse_action
from controller.language.recogniser import recognise
from controller.language.templates import argument_texts
from controller.site.loader import load_site
from controller.strategies.registry import QUICK_STRATEGIES
from controller.web.status import history, status
from drivers.sayings import Joined, Saying
from sim.backtest.planning import plan_at
from sim.backtest.run import backtest
from sim.drills.faults import device_groups
from sim.drills.run import drills_for, run_drill
from sim.drills.scenario import Expect, load_scenarios
from sim.examples import site_files
from tests.books.live import play
from tests.books.test_alarms import ruled, silence
from tests.language.test_stored import IDS
from tests.language.test_true_reasons import SITES, days

DRILLS = [
    ("timbila", "black-start failed-start fuel-loss overload person-starts charge-glitch clock-forward not-in-auto"),
    ("victron", "grid-loss person-stops clean-stop"),
    ("kigali", "grid-loss stop-while-limited"),
    pytest.param("victron", "device-silent device-garbled", marks=pytest.mark.long),
    pytest.param("timbila", "breaker-open fuel-sensor-fault tank-empty clock-unset lock-out", marks=pytest.mark.long),
]
ALARMS_COME_WITHIN_MINUTES = 3


FOR_PEOPLE = {"reason", "mode_reason", "message", "advice", "effects", "text", "hindrance", "note", "fault", "problem"}
FOR_PEOPLE |= {"label", "state", "what", "what2", "why", "cause"}
"""The keys of documents, and the placeholders of sayings, that hold our own words."""


def bare(value, is_for_people=True):
    """Each piece of our own words that has no id in the catalogues."""
    if isinstance(value, Saying):
        yield from bare(argument_texts(value)) if value.id in IDS else [value]
    elif isinstance(value, Joined):
        yield from bare(value.parts, is_for_people)
    elif isinstance(value, dict):
        yield from (text for key, item in value.items() for text in bare(item, key in FOR_PEOPLE))
    elif isinstance(value, list | tuple):
        yield from (text for item in value for text in bare(item, is_for_people))
    elif isinstance(value, str) and value and is_for_people:
        yield value


def shown_in_english(daemon):
    places = {*daemon.field.account_of.values(), *(device.name for device in daemon.field.account_of)}
    return set(bare([status(daemon), history(daemon)])) - places


async def test_the_status_and_the_events_of_a_plant_in_trouble():
    async with ruled("timbila") as sil:
        await play(sil, 60)
        await sil.daemon.act(parse_action({"action": "hold-reserve", "kwh": 5}), "10.0.0.9")
        await silence(sil, device_groups(sil.rig.ports), True)
        assert status(sil.daemon)["alarms"]
        assert shown_in_english(sil.daemon) == {"10.0.0.9"}


@pytest.mark.slow
@pytest.mark.parametrize("strategy", QUICK_STRATEGIES)
def test_each_strategys_reasons_and_plans(strategy):
    said = []
    for name in SITES:
        made = days(name, strategy)
        said += [*backtest(made).reasons, *(step.reason for step in plan_at(made, made.start).steps)]
    assert len(set(said)) > 5
    assert set(bare(said)) == set()


@pytest.mark.slow
@pytest.mark.parametrize(("example", "names"), DRILLS)
def test_reasons_alarms_and_events_in_drills(example, names):
    site, events, english = load_site(site_files()[example]), set(), set()

    def watch(sil):
        daemon = sil.daemon
        if daemon.last and daemon.last.count % 10 == 0:
            english.update(shown_in_english(daemon))
        events.update(event.text for event in daemon.journal.recent)

    for drill in drills_for(site, load_scenarios(names.split())):
        minutes = min(drill.scenario.minutes, max(f.at for f in drill.scenario.faults) + ALARMS_COME_WITHIN_MINUTES)
        scenario = drill.scenario.model_copy(update={"minutes": minutes, "expect": Expect()})
        run_drill(site, replace(drill, scenario=scenario), watch)
    assert len(events) > 3
    assert english == set()


def test_the_first_releases_events(shared):
    with (shared / "released/events.csv").open() as file:
        said = [row["text"] for row in csv.DictReader(file)]
    assert len(said) > 10
    assert set(bare([recognise(text, IDS) for text in said])) == set()
