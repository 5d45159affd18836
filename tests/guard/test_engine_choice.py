"""Which engines run, and the orders that they get."""

from dataclasses import replace

from controller.components.engine.commitment import add_engines, choose_engines
from controller.components.engine.sequencer import Panel, Sequencer
from controller.components.engine.starter import Starter
from controller.data.decision import Decision, Mode
from controller.data.memory import EngineMemory, Hand, Phase
from controller.guard.limits import find_limits
from tests.build import HOUR, MONDAY, at_rest, battery, generator, grid, live, on_load, site

REST, RUNS = at_rest(), on_load()
SOLO = {"parallel": False}


def fleet(*units, **sections):
    units = [generator(name=name) | unit for name, unit in zip("abc", units, strict=False)]
    return site(**{"batteries": [battery()], "generators": units} | sections)


def added(made, need_kw, *engines, to=(), unwanted=(), **changes):
    now = live(made, 20, generators=engines or (REST,) * len(made.generators), **changes)
    limits = find_limits(made, now, frozenset(unwanted))
    return add_engines(made, now, limits, frozenset(to), need_kw, limits.most_kw)


def test_engines_are_added_until_the_need_is_met():
    made = fleet({}, {}, {})
    assert [added(made, kw) for kw in (0, 0.5, 40, 41, 81, 999)] == [set(), {0}, {0}, {0, 1}, {0, 1, 2}, {0, 1, 2}]
    assert [added(made, kw, to={2}) for kw in (40, 41)] == [{2}, {0, 2}]
    assert added(made, 0, dark=True) == {0}


def test_enough_goes_before_running_before_sound_before_cheap():
    made = fleet({"fuel_price": 2}, {}, {"rated_kw": 20, "fuel_price": 0.9})
    assert [added(made, kw) for kw in (20, 21)] == [{2}, {1}]
    assert added(made, 21, REST, at_rest(failures=1), RUNS) == added(made, 21, on_load(failures=1), REST, REST) == {0}
    assert added(made, 21, unwanted={0, 1}) == {1, 2}
    # Flat out a kWh costs 0.6, 0.3 and 0.315, so the second goes first, and leaves what only the first can give.
    assert added(made, 61) == {0, 1}
    thirsty_or_steep = fleet({"fuel_l_per_hour": 6, "fuel_l_per_kwh": 0.05}, {})  # They cost the same at 20 kW.
    assert [added(thirsty_or_steep, kw) for kw in (19, 21)] == [{1}, {0}]
    assert added(fleet({"min_kw": 30}, {}), 5) == {1}


def test_on_a_changeover_one_set_runs():
    made = fleet(SOLO, SOLO | {"rated_kw": 60}, SOLO | {"rated_kw": 50})
    assert [added(made, kw, to={0}) for kw in (40, 41, 51, 99)] == [{0}, {2}, {1}, {1}]
    assert added(made, 41, REST, RUNS, REST, to={0}) == {1}
    assert added(made, 55, on_load(theirs=True), REST, REST, to={0}) == {0}
    assert added(fleet(SOLO, {}, {}), 70, to={0}) == {1, 2}
    assert added(fleet(SOLO, {}, {}), 99, to={1}) == {1, 2}


def chosen(made, load_kw, *engines, asked=(), unwanted=(), **changes):
    now, notes = live(made, load_kw, generators=engines, **changes), []
    decision = Decision(frozenset(asked), 0.0, "")
    return choose_engines(made, now, find_limits(made, now, frozenset(unwanted)), decision, load_kw, notes), notes


def test_the_guard_says_why_it_overrules_a_strategy():
    made = fleet({"min_run_minutes": 90}, {})
    assert chosen(made, 20, REST, REST, asked={1}) == ({1}, [])
    unready = at_rest(ready=False, delivered=False), at_rest(ready=False, phase=Phase.RETRYING)
    assert chosen(made, 20, *unready, asked={0, 1}) == (
        set(),
        ["a may not run now: orders do not reach it", "b may not run now: its starter must rest after a failed start"],
    )
    assert chosen(made, 20, RUNS, REST) == ({0}, ["a must finish its minimum run"])
    assert chosen(made, 20, on_load(test_due=True), REST) == ({0}, ["a is on a test run"])
    assert chosen(made, 20, on_load(theirs=True), REST) == ({0}, [])
    assert chosen(made, 51, REST, REST) == ({0}, ["a must run to keep the lights on"])


def test_an_engine_runs_for_what_nothing_else_can_give():
    made = fleet({}, {}, grid=grid(import_kw=7), pv=[{"name": "pv", "peak_kw": 9}])
    beyond_reach = on_load(ready=False)
    assert [chosen(made, kw, REST, beyond_reach, renewable_kw=3)[0] for kw in (80, 81)] == [set(), {0}]
    assert [chosen(fleet({}), 24, REST, soc=soc)[0] for soc in (0.0201, 0.0199)] == [set(), {0}]


def test_a_reserve_and_a_wandering_load_are_no_reason_for_a_last_resort():
    made = fleet({}, control={"reserve_kw": 10})
    assert [chosen(made, kw, REST)[0] for kw in (40, 41)] == [set(), {0}]
    assert [chosen(made, kw, RUNS)[0] for kw in (34.7, 34.8)] == [set(), {0}]  # (50 - 10) / 1.15
    assert [chosen(made, kw, RUNS, unwanted={0})[0] for kw in (50, 51)] == [set(), {0}]


def test_an_engine_hands_over_only_to_one_that_is_loaded():
    warming = on_load(phase=Phase.WARMING)
    assert [chosen(fleet({}, {}), 20, RUNS, new, asked={1})[0] for new in (REST, warming, RUNS)] == [
        {0, 1},
        {0, 1},
        {1},
    ]
    assert chosen(fleet({}, {}), 20, RUNS, REST, asked={1}, step_s=60)[0] == {1}
    assert chosen(fleet(SOLO, SOLO), 20, RUNS, REST, asked={1})[0] == {1}


class Yard:
    """A starter, with sequencers that are in the phases given."""

    def __init__(self, made, *engines):
        self.site, self.engines = made, engines
        self.units = [
            Sequencer(unit, EngineMemory(now.phase, run_by=Hand.PERSON if now.theirs else Hand.OURS))
            for unit, now in zip(made.generators, engines, strict=True)
        ]
        for unit, now in zip(self.units, engines, strict=True):
            unit.sense(now.running, True, 0, 1, 3, Panel())
        self.starter = Starter(self.units)

    def order(self, load_kw=20, asked=(), unwanted=(), mode=Mode.ISLANDED, by_hand=False, dismissed=(), **changes):
        now = live(self.site, load_kw, generators=self.engines, **changes)
        limits = replace(find_limits(self.site, now, frozenset(unwanted)), dismissed=frozenset(dismissed))
        decision, self.notes, self.alarms = Decision(frozenset(asked), 0.0, "", by_hand=by_hand), [], {}
        running = self.starter.order(self.site, now, limits, decision, mode, self.notes, self.alarms)
        self.online = self.starter.online(self.site, now, limits, running)
        return running


def test_a_stop_is_sent_only_to_end_a_run_of_ours():
    yard = Yard(fleet({}, {}, {}), RUNS, REST, on_load(theirs=True))
    assert (yard.order(), yard.starter.signalled, yard.starter.left_alone) == ({2}, set(), {1, 2})
    assert (yard.notes, yard.online) == (["c was started by a person, and is left to run"], {2: 40})
    assert (yard.order(unwanted={2}), yard.starter.left_alone) == (set(), {1})
    needed = Yard(fleet({}), on_load(theirs=True))
    assert (needed.order(60, unwanted={0}), needed.units[0].theirs) == ({0}, True)


def test_an_engine_out_of_reach_or_out_of_auto_is_left_as_it_was_unless_it_has_to_stop():
    for turning, in_auto in [(None, None), (True, False)]:
        yard = Yard(fleet({}), on_load(ready=False))
        yard.units[0].sense(turning, in_auto, 1, 1, 3)
        yard.order()
        assert (yard.units[0].phase, yard.online) == (Phase.LOADED, {0: 40})
        yard.order(unwanted={0})
        assert yard.units[0].phase is Phase.STOPPING


def test_an_engine_is_counted_on_once_it_gives_power_and_for_its_minimum_while_it_cools():
    for now, asked, step_s, online in [(REST, {0}, 1, {}), (REST, {0}, 60, {0: 40}), (RUNS, {0}, 1, {0: 40})]:
        yard = Yard(fleet({}), now)
        assert (yard.order(asked=asked, step_s=step_s), yard.starter.signalled, yard.online) == ({0}, {0}, online)
    for inverter, up, online in [("ac-coupled", True, {0: 10}), ("hybrid", False, {0: 10}), ("hybrid", True, {})]:
        yard = Yard(fleet({"cool_down_s": 60}, batteries=[battery(inverter=inverter)], grid=grid()), RUNS)
        assert (yard.order(grid_up=up), yard.online) == (set(), online)


def test_a_changeover_waits_for_the_other_set_to_stand_still():
    for step_s, signalled in [(1, set()), (60, {0})]:
        yard = Yard(fleet(SOLO, SOLO), REST, RUNS)
        assert (yard.order(asked={0}, step_s=step_s), yard.starter.signalled) == ({0}, signalled)


def test_a_locked_out_engine_is_tried_only_for_the_lights_or_an_operator():
    def tried(**order):
        yard = Yard(fleet({}), at_rest(phase=Phase.LOCKED_OUT))
        return yard.order(asked={0}, **order), list(yard.alarms)

    assert tried() == (set(), ["locked-out:a"])
    assert tried(dark=True)[0] == tried(by_hand=True)[0] == {0}


def test_in_safe_mode_off_the_grid_an_engine_runs_and_none_is_stopped():
    assert [Yard(fleet({}, grid=grid()), REST).order(mode=Mode.SAFE, grid_up=up) for up in (False, True)] == [
        {0},
        set(),
    ]
    assert Yard(fleet({}, {}), RUNS, RUNS).order(mode=Mode.SAFE) == {0, 1}


def test_ten_minutes_under_the_minimum_load_end_even_a_minimum_run():
    def runs(load_kw, soc=1, now=RUNS, steps=(300, 300), **sections):
        yard = Yard(fleet({"min_run_minutes": 90}, **sections), now)
        running = [yard.order(load_kw, {0}, soc=soc, step_s=s) for s in steps][-1]
        assert yard.alarms == ({} if running else {"low-load:a": "a has been running under its minimum load"})
        return bool(running)

    assert [runs(kw) for kw in (8.9, 9)] == [False, True]
    assert runs(1, steps=(300, 299.5)) and runs(1, now=on_load(online=False))
    assert [runs(1, soc) for soc in (0.998, 0.9995)] == [True, False]
    assert [runs(1, grid=grid(export_kw=kw)) for kw in (7.9, 8)] == [False, True]
    assert runs(5, 0.5, batteries=[battery(charge_kw=5)])
    hybrid = [battery(inverter="hybrid")]
    assert [runs(20, now=on_load(power_kw=kw), batteries=hybrid) for kw in (8.9, 9)] == [False, True]
    assert runs(20, now=on_load(power_kw=1))
    yard = Yard(fleet({}), RUNS)
    assert [yard.order(kw, {0}, soc=1, step_s=599.5) for kw in (1, 20, 1)] == [{0}] * 3


def test_an_engine_runs_on_for_five_minutes_after_the_grid_returns():
    yard = Yard(fleet({}, batteries=[battery(inverter="hybrid")], grid=grid()), RUNS)
    yard.order(asked={0}, grid_up=False, uptime_s=1000)
    assert (yard.order(uptime_s=1299), yard.starter.signalled) == (set(), {0})
    assert yard.notes == ["a runs on until the grid has proved steady"]
    for order in ({"uptime_s": 1300}, {"uptime_s": 1299, "dismissed": {0}}):
        assert (yard.order(**order), yard.starter.signalled) == (set(), set())


def test_an_engine_starts_five_minutes_ahead_of_an_outage_that_will_need_it():
    made = fleet({}, grid=grid(outages=[{"from": "13:00", "to": "15:00"}]), timezone="Africa/Nairobi")

    def starts(after_s, load_kw=51, **order):
        yard = Yard(made, REST)
        yard.order(load_kw, time=MONDAY + 10 * HOUR + after_s, **order)
        assert yard.notes == ["a started ahead of the announced outage"] * len(yard.starter.signalled)
        return bool(yard.starter.signalled)

    assert [starts(s) for s in (-301, -300, 599, 600)] == [False, True, True, False]
    assert not (starts(0, 50) or starts(0, step_s=60) or starts(0, dismissed={0}))


def test_an_outage_is_prepared_for_with_the_engines_that_the_grid_shuts_out():
    link = grid(outages=[{"from": "00:00", "to": "02:00"}])
    yard = Yard(fleet({}, batteries=[battery(inverter="hybrid")], grid=link), REST)
    assert (yard.order(51), yard.starter.signalled) == (set(), {0})


def test_no_engine_runs_on_for_an_outage_that_never_was():
    yard = Yard(fleet({}, grid=grid()), RUNS)
    assert (yard.order(), yard.starter.signalled) == (set(), set())


def test_a_locked_out_engine_is_not_tried_for_a_reserve_or_before_a_sound_one():
    yard = Yard(fleet({}, control={"reserve_kw": 40}), at_rest(phase=Phase.LOCKED_OUT))
    assert yard.order() == set()
    assert Yard(fleet({}, {"fuel_price": 9}), at_rest(phase=Phase.LOCKED_OUT), REST).order(60) == {1}


def test_export_is_no_load_for_an_engine_while_the_grid_is_down():
    yard = Yard(fleet({}, grid=grid(export_kw=50)), RUNS)
    assert yard.order(1, {0}, soc=1, step_s=600, grid_up=False) == set()
