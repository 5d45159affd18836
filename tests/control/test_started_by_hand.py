"""An engine that only a person starts. Batteries are lossless and loads flat, so every figure is plain arithmetic."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from controller.components.microgrid import Microgrid
from controller.cycle.controller import Controller, named_in_site
from controller.data.alarm import AlarmKind
from controller.rollout.job import RolloutJob
from controller.site.review import wiring_warnings
from sim.backtest.run import Run, _apply
from tests.build import DAY, HOUR, MONDAY, battery, generator, grid, setting, site, sun

STRATEGIES = ("empc", "load-following", "cycle-charging", "priority", "day-ahead")
USUAL = {"hours": [{"from": "06:00", "to": "22:00"}], "takes_minutes": 15}
ALWAYS = {"hours": [{"from": "00:00", "to": "00:00"}]}
STEP_S, PER_HOUR = 300, 12
HOMES = [
    {"name": "clinic", "peak_kw": 2, "essential": True},
    {"name": "home", "count": 8, "peak_kw": 1, "lifeline_kw": 0.125},
]


class Village:
    """It takes 10 kW, and has lived ten such days. From 07:00 to 17:00 the sun carries the load, and no more."""

    def __init__(self, strategy="empc", kwh=200, soc=0.5, hour=12, person=USUAL, obeyed=True, engine=(), **sections):
        sections = {
            "batteries": [battery(capacity_kwh=kwh, soc_min=0)],
            "pv": [{"name": "pv", "peak_kw": 60}],
        } | sections
        unit = generator(start_cost=1, started_by_hand=person, **dict(engine))
        made = site({"initial_soc": soc}, generators=[unit], control={"strategy": strategy}, **sections)
        hours = np.arange(14 * 24 * PER_HOUR) / PER_HOUR % 24
        columns = {"load_kw": np.full(len(hours), 10.0), "pv_kw": 10.0 * ((hours >= 7) & (hours < 17))}
        if made.grid:  # It fails on the eleventh day, from 17:30 to 20:00.
            columns["grid_available"] = np.abs(np.arange(len(hours)) + 0.5 - (240 + 18.75) * PER_HOUR) > 15
        if made.customers:
            columns |= {"clinic_kw": np.full(len(hours), 2.0), "home_kw": np.full(len(hours), 8.0)}
        self.setting = setting(made, round((240 + hour) * PER_HOUR), step_s=STEP_S, **columns)
        self.run, self.obeyed = Run(self.setting, named_in_site), obeyed
        self.plant, self.totals = self.run.plant, self.run.plant.ledger.totals
        self.asked, self.alarms, self.steps = {}, {}, []
        """The hour at which each asking, and each kind of alarm, first stood. Hours go on past 24."""
        self.standing = ()

    @property
    def hour(self):
        return (self.plant.time - MONDAY - 10 * DAY) / HOUR

    @property
    def switches(self):
        events = (event for event in self.plant.ledger.events if event.what in ("started", "stopped"))
        return [(event.time - MONDAY - 10 * DAY) / HOUR for event in events]

    def until(self, hour):
        while self.hour < hour - 1e-6:
            commands = self.run.controller.decide(self.run.observe(), self.obeyed)
            self.standing = commands.requests
            for request in commands.requests:
                self.asked.setdefault(request.asking, (self.hour, request))
            for key in commands.alarms:
                self.alarms.setdefault(key.kind, self.hour)
            if self.obeyed:
                _apply(self.plant, commands)
            self.steps.append(self.plant.step(STEP_S))
        return self

    def hours_asked(self, action):
        return [hour for hour, request in self.asked.values() if request.action == action]

    def away(self, is_away=True):
        self.plant.attendants["diesel"].is_away = is_away
        return self


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_run_that_would_be_needed_at_three_is_made_before_bedtime(strategy):
    """100 kWh last from 17:00 to 03:00. The 32.5 kWh more that reach 06:15 take 49 minutes of a 40 kW engine."""
    village = Village(strategy).until(30)
    assert village.totals.unserved_kwh == 0
    started, stopped = village.switches[0], village.switches[-1]
    assert 12 < started < stopped < 22
    assert village.totals.generator_hours >= 49 / 60
    assert all(6 <= hour % 24 < 22 for hour, _ in village.asked.values())
    assert not village.alarms


@pytest.mark.parametrize("strategy", ["empc", "load-following"])
def test_nobody_is_asked_while_the_battery_will_last(strategy):
    assert not Village(strategy, kwh=400, soc=0.9).until(34).asked


def test_the_request_says_for_how_long_and_why():
    village = Village("load-following").until(23)
    (_, start), (_, stop) = village.asked.values()
    assert start.reason.startswith("Start diesel now. Run it for about 1 h, until about 21:")
    assert start.reason.partition("Without it, the battery runs out at about ")[2] in ("02:45", "03:00")
    said = start.reason.partition("until about ")[2][:5]
    assert int(said[:2]) + int(said[3:]) / 60 == pytest.approx(village.switches[1], abs=0.25)
    assert stop.reason.startswith("Stop diesel now")


@pytest.mark.parametrize("strategy", ["empc", "cycle-charging"])
@pytest.mark.parametrize(
    ("hours", "minutes"),
    [
        ([("08:00", "17:00")], 60),
        ([("05:30", "09:00"), ("16:00", "19:30")], 5),
        ([("18:00", "02:00")], 30),
        ([("00:00", "00:00")], 0),
    ],
)
def test_other_hours_and_other_delays(strategy, hours, minutes):
    person = {"hours": [{"from": start, "to": end} for start, end in hours], "takes_minutes": minutes}
    village = Village(strategy, kwh=250, person=person).until(60)
    assert village.totals.unserved_kwh == 0
    assert village.totals.generator_hours < 12  # Two days lack 280 kWh, which is 7 h. A night left on adds 8 or more.
    assert village.totals.starts <= 6


@pytest.mark.parametrize("strategy", ["empc", "load-following"])
def test_a_battery_that_cannot_last_the_night_has_the_engine_left_running(strategy):
    village = Village(strategy, kwh=50, soc=1).until(33)
    assert village.totals.unserved_kwh == 0
    assert village.switches[-2] < 22
    assert 30 < village.switches[-1] < 31.5


def test_cycle_charging_is_cut_short_so_that_the_engine_does_not_run_all_night():
    village = Village("cycle-charging", kwh=1000, soc=0.1).until(30)
    assert 21.5 <= village.switches[-1] < 22


def test_somebody_who_is_twice_as_late_as_they_said_loses_no_load():
    village = Village("load-following")
    village.run = Run(
        replace(village.setting, as_built=Village(person=USUAL | {"takes_minutes": 29}).run.site), named_in_site
    )
    village.plant, village.totals = village.run.plant, village.run.plant.ledger.totals
    assert village.until(54).totals.unserved_kwh == 0
    assert village.totals.generator_hours < 8


def test_it_asks_three_times_and_then_raises_an_alarm_and_is_silent_for_the_night():
    village = Village("load-following", soc=0.3).away().until(29.9)
    first, second, third = village.hours_asked("start")
    assert (second - first, third - second) == pytest.approx((0.5, 1), abs=0.1)
    assert village.alarms[AlarmKind.UNANSWERED] == third
    assert not village.standing
    assert village.until(30.1).hours_asked("start")[3:] == [30]


def test_a_request_that_is_met_late_ends_the_alarm():
    village = Village("load-following", soc=0.3).away().until(21)
    village.away(False).until(21.5).alarms.clear()
    assert village.plant.generators[0].running
    assert not village.until(21.7).alarms


@pytest.mark.parametrize("strategy", ["empc", "priority"])
def test_if_nobody_comes_the_clinic_and_the_lifelines_last_until_the_sun(strategy):
    """From 17:00 to 07:00 they take 3 kW, which is 42 of the 100 kWh. With the homes all would go dark at 03:00."""
    village = Village(strategy, customers=HOMES).away().until(31)
    assert village.totals.blackouts == 0
    assert min(step.load_kw - step.unserved_kw for step in village.steps) >= 3 - 1e-6
    assert village.totals.unserved_kwh >= 40


def test_nobody_is_limited_while_the_attendant_comes_when_asked():
    assert Village("priority", customers=HOMES).until(54).totals.unserved_kwh == 0


def test_a_request_is_withdrawn_when_the_need_has_gone():
    village = Village("load-following", soc=0.3).away().until(20.25)
    assert village.standing
    village.plant.batteries[0].soc = 0.9
    village.until(20.5).run.controller.acknowledge(AlarmKind.CHARGE.of("bank"))
    assert not village.until(21.25).standing
    assert village.run.controller.memory.requests["diesel"].state == "withdrawn"


def test_a_run_that_nobody_asked_for_is_left_alone_for_an_hour():
    village = Village("load-following", kwh=600, soc=0.7).until(13)
    village.plant.generators[0].run_at_panel = True
    assert village.until(16).hours_asked("stop") == [pytest.approx(14, abs=0.2)]
    assert not village.plant.generators[0].running


def test_a_restart_neither_forgets_a_request_nor_makes_it_again():
    village = Village("load-following", soc=0.3).away().until(20)
    (before,), old = village.standing, village.run.controller
    village.run.controller = Controller(old.as_written, old.known, old.remember())
    (after,) = village.until(20.05).standing
    assert after.asking.split()[:2] == before.asking.split()[:2]


def test_a_request_from_before_a_long_outage_of_the_gateway_is_not_shown_again():
    village = Village("load-following", soc=0.3).away().until(20)
    old, village.plant.batteries[0].soc = village.run.controller, 0.9
    village.plant.time += 14 * HOUR
    village.run.controller = Controller(old.as_written, old.known, old.remember())
    assert not village.until(34.05).standing


def test_nobody_is_sent_to_an_engine_with_no_fuel():
    tanks = [{"name": "tank", "capacity_l": 100, "minimum_l": 99.9}]
    assert not Village(tanks=tanks, engine={"tank": "tank"}).until(22).asked


def test_with_a_tank_under_its_minimum_the_clinic_lasts_on_the_battery():
    village = Village(
        "priority",
        tanks=[{"name": "tank", "capacity_l": 100, "minimum_l": 50}],
        engine={"tank": "tank"},
        customers=HOMES,
    )
    village.plant.tanks["tank"].level_l = 10
    assert village.until(31).totals.blackouts == 0


def test_an_engine_that_is_too_small_costs_the_homes_only_what_it_lacks():
    """An 8 kW engine and an empty battery leave 2 of the 10 kW unserved, and the clinic is in no danger."""
    engine = {"rated_kw": 8, "min_kw": 1}
    village = Village("priority", soc=0, hour=18, person=ALWAYS, engine=engine, customers=HOMES).until(23)
    assert village.steps[-1].unserved_kw == pytest.approx(2, abs=0.2)


def test_quiet_hours_bring_the_run_forward():
    village = Village("load-following", engine={"quiet_hours": [{"from": "19:00", "to": "06:00"}]}).until(30)
    assert village.totals.unserved_kwh == 0
    assert village.switches[-1] <= 19.25


def test_on_a_grid_it_is_asked_for_in_an_outage_and_stopped_afterwards():
    village = Village("load-following", kwh=20, soc=1, hour=17, grid=grid(0, parallel_with_generators=False))
    assert not village.until(17.5).asked
    assert village.until(21).totals.unserved_kwh == 0
    assert 17.5 < village.switches[0] < village.switches[-1] < 21


def test_a_dry_run_gives_the_same_advice_for_an_engine_with_a_remote_start():
    dry, by_hand = Village("priority", person=None, obeyed=False), Village("priority").away()
    assert dry.until(22).hours_asked("start")[0] == by_hand.until(22).hours_asked("start")[0]
    assert AlarmKind.UNANSWERED not in dry.alarms


def test_a_dry_run_under_empc_asks_before_bedtime_too():
    asked = Village(person=None, obeyed=False, hour=17).until(30).hours_asked("start")
    assert asked[0] < 20.75 and asked[-1] < 22


def test_an_engine_that_gridkeeper_starts_is_asked_of_nobody():
    assert not Village(person=None).until(30).asked


@pytest.mark.parametrize("strategy", ["empc", "load-following"])
def test_the_plan_that_is_shown_has_the_run_in_the_evening(strategy):
    village = Village(strategy)
    with closing(village.run):
        state = village.run.observe()
    plan = RolloutJob.of(village.run.controller.lookahead, state).run()
    hours = [step.time % DAY / HOUR for step in plan.steps if step.fuel_l > 0]
    assert any(12 < hour < 22 for hour in hours)
    assert all(6 <= hour < 22 for hour in hours)


def test_a_series_of_hours_is_followed_in_shorter_steps():
    made = site(
        batteries=[battery(capacity_kwh=200)],
        generators=[generator(started_by_hand=USUAL)],
        pv=[{"name": "pv", "peak_kw": 30}],
    )
    run = Run(setting(made, 120, load_kw=np.full(168, 10), pv_kw=sun(7, 20)), named_in_site)
    for _ in range(48):
        run.take_step()
    assert len(run.result().steps) == 48
    assert run.result().totals.starts


METER = [{"profile": "eastron-sdm120", "address": "tcp://127.0.0.1:1502"}]
PANEL = [{"profile": "dse", "address": "tcp://127.0.0.1:1502"}]


@pytest.mark.parametrize(
    ("engine", "mover"),
    [
        ({"devices": METER}, "a person, when asked"),
        ({"devices": METER, "own_rule": {"start_soc": 0.1, "stop_soc": 0.3}}, "others"),
        ({"devices": PANEL}, "gridkeeper"),
        ({"devices": PANEL, "started_by_hand": USUAL}, "a person, when asked"),
    ],
)
def test_who_is_taken_to_start_it(engine, mover):
    made = site(batteries=[battery()], generators=[generator(**engine)])
    assert Microgrid.of(made).engines[0].mover == mover
    assert any("Give their own hours" in warning for warning in wiring_warnings(made)) == (engine == {"devices": METER})


@pytest.mark.parametrize(
    ("hours", "cause"), [([], "nobody is ever there"), ([{"from": "23:45", "to": "00:30"}], "too short to ask")]
)
def test_hours_in_which_no_run_fits_are_refused(hours, cause):
    with pytest.raises(ValueError, match=cause):
        site(generators=[generator(started_by_hand={"hours": hours})])
