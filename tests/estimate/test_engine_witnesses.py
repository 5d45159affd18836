"""Ordered, delivered, turning and on load are four facts. The engine supplies from half its 10 kW minimum."""

from pytest import approx

from controller.components.engine.sequencer import Sequencer
from controller.data.memory import EngineMemory, Phase
from controller.estimate.balance import strike
from controller.estimate.engines import burnt_from_tanks, estimate_engine
from drivers.reading import Reading
from tests.build import HOUR, at_rest, battery, generator, on_load, site, snapshot

STOPPED, STARTING, WARMING, LOADED, COOLING, STOPPING, RETRYING, _ = Phase
PARTS = {"batteries": [battery()], "loads": [{"name": "load"}]}
ISLAND = site(**PARTS, generators=[generator()])
RELAY = site(**PARTS, generators=[generator(devices=[{"profile": "victron-gx", "address": "a"}])])
UNSENT = {"undelivered": frozenset({"diesel"})}


def seen(points, phase=STOPPED, made=ISLAND, seconds=1, facts=(), memory=(), load=20, bank=20, doubts=None, **options):
    engine = Sequencer(made.generators[0], EngineMemory(phase, **{"for_s": 0.0} | dict(memory)))
    now = snapshot(seconds, facts, diesel=points, load=load, bank=bank)
    return estimate_engine(now, strike(made, now), engine, {} if doubts is None else doubts, **options)


def test_the_four_facts_stay_apart():
    def facts(*args, **options):
        now = seen(*args, **options)
        return now.ordered, now.delivered, now.turning, now.online, now.power_kw

    assert facts({"running": 0, "power_kw": 0}) == (False, True, False, False, 0)
    assert facts({"running": 0, "power_kw": 0}, STARTING, facts=UNSENT) == (True, False, False, False, 0)
    assert facts({"running": 0, "power_kw": 0}, STARTING) == (True, True, False, False, 0)
    assert facts({"running": 1, "power_kw": 0}, STARTING) == (True, True, True, False, 0)
    assert facts({"running": 1, "power_kw": 0.5}, STARTING) == (True, True, True, True, 0.5)
    assert facts({"running": 1, "power_kw": -2}, LOADED) == (True, True, True, True, 0)


def test_each_witness_has_its_threshold_and_the_best_one_counts():
    for point, least in [("frequency_hz", 10), ("speed_rpm", 300), ("voltage_v", 80), ("power_kw", 5)]:
        rest = {"running": 0} if point == "power_kw" else {}
        assert [seen(rest | {point: value}).turning for value in (least, least + 0.1)] == [False, True]
    assert not seen({"running": 0, "voltage_v": 230}).turning
    no_minimum = site(**PARTS, generators=[generator(min_kw=0)])
    assert [seen({"running": 0, "power_kw": kw}, made=no_minimum).turning for kw in (1.19, 1.21)] == [False, True]


def test_behind_an_inverter_the_call_counts_only_while_the_grid_has_the_switch():
    for points, phase, off_the_bus, turning in [
        ({"connected": 1}, STOPPED, False, True),
        ({"called": 1}, STARTING, False, False),
        ({"called": 1}, STARTING, True, True),
        ({"called": 0}, STARTING, True, False),
        ({}, STARTING, True, True),
        ({}, STOPPED, True, False),
        ({"held_off_load": 1}, LOADED, False, True),
        ({"held_off_load": 1}, STARTING, False, False),
    ]:
        assert seen({"connected": 0} | points, phase, off_the_bus=off_the_bus).turning is turning


def test_a_relay_with_no_witness_goes_by_its_power_or_its_signal():
    assert [seen({"power_kw": kw}, made=RELAY).turning for kw in (0, 0.5)] == [False, True]
    assert [seen({}, phase, RELAY).turning for phase in (STOPPED, STARTING)] == [False, True]
    assert [seen({}, phase, RELAY, facts=UNSENT).turning for phase in (STARTING, LOADED)] == [False, True]
    assert seen({"power_kw": 0}, STARTING, RELAY, off_the_bus=True).turning


def test_a_dead_meter_does_not_disable_a_working_relay():
    dead, doubts = {"power_kw": None, "frequency_hz": None}, {}
    now = seen(dead, made=RELAY, doubts=doubts)
    assert (now.ready, now.turning, now.online, doubts) == (True, False, False, {})
    assert [seen(dead, STARTING, RELAY, seconds=0, memory={"in_phase_s": s}).turning for s in (29, 30)] == [False, True]
    now = seen(dead, STARTING, RELAY, bank=5, doubts=doubts)
    assert (now.turning, now.online, now.power_kw) == (True, True, 15)
    assert "the balance stands in" in doubts["engine-meter:diesel"]
    assert seen(dead, made=RELAY, bank=5).theirs
    sunny = RELAY.replace(pv=[{"name": "pv", "peak_kw": 30}])
    assert [seen(dead, phase, sunny, bank=5).turning for phase in (STOPPED, STARTING)] == [False, True]
    assert [seen(dead, LOADED, RELAY, s, lack_kw=20).phase for s in (32, 33)] == [LOADED, RETRYING]


def test_a_silent_controller_can_be_neither_started_nor_stopped():
    doubts = {}
    now = seen({"auto": None, "running": 1}, LOADED, bank=5, doubts=doubts)
    assert (now.ready, now.turning, now.online, now.running) == (False, None, True, True)
    assert "does not report" in doubts["engine:diesel"]
    assert [seen({"auto": auto, "running": 0}).ready for auto in (0, 1)] == [False, True]


def test_a_controller_frozen_at_rest_is_seen_through_by_fresh_powers():
    frozen = {"running": 0, "power_kw": 0}
    now = seen(frozen, STARTING, bank=5)
    assert (now.turning, now.power_kw) == (True, 15)
    assert not seen(frozen, STARTING, bank=Reading(5, age_s=2)).turning
    assert not seen(frozen, STOPPED, bank=5).turning
    assert not seen(frozen | {"connected": 0}, STARTING, bank=5).turning


def test_turning_with_no_power_fails_only_where_its_power_is_seen_and_needed():
    def after(points=(), **options):
        return seen({"running": 1, "power_kw": 0} | dict(points), LOADED, seconds=183, **options).phase

    assert after(lack_kw=20) is after(load={"power_kw": 0, "voltage_v": 0}, bank=0) is RETRYING
    assert after() is after(lack_kw=20, off_the_bus=True) is after({"connected": 1}, lack_kw=20) is LOADED
    assert after({"held_off_load": 1}, lack_kw=20) is after({"power_kw": None}, load=None, lack_kw=20) is LOADED


def test_what_is_remembered_and_what_the_panel_says_is_passed_on():
    memory = {"failures": 2, "must_rest": True, "since_stopped_by_hand_s": 7, "unused_s": 1e6}
    made = site(**PARTS, generators=[generator(test_run_every_days=1, own_rule={"start_soc": 0.2, "stop_soc": 0.5})])
    now = seen({"running": 0}, made=made, memory=memory)
    assert (now.failures, now.must_rest, now.since_stopped_by_hand_s, now.for_s) == (2, True, 8, 1)
    assert (now.test_due, now.starts_itself, now.running, now.theirs) == (True, True, False, False)
    assert not seen({"starts_itself": 0}, made=made).starts_itself
    assert not seen({"starts_itself": 1, "starts_on_battery": 0}, made=made).starts_itself
    told = ({}, {"starts_itself": 1}, {"starts_itself": 1, "starts_on_battery": 1})
    assert [seen(points).starts_itself for points in told] == [False, False, True]
    assert not seen({"running": 0, "inhibited": 1}).ready
    assert [seen({"running": 0, call: 1}, seconds=11).theirs for call in ("switched", "called_by_rule")] == [True, True]


def test_engines_burn_by_their_curve_and_flat_out_when_unmetered():
    made = site(
        tanks=[{"name": "tank", "capacity_l": 100}], generators=[generator(name=name, tank="tank") for name in "ab"]
    )
    for other, unmetered, litres in [
        (at_rest(), (), 7),
        (at_rest(phase=COOLING), (), 7 + 2),
        (on_load(phase=STOPPING), (), 7 + 7),
        (on_load(), ["b"], 7 + 12),
    ]:
        assert burnt_from_tanks(made, snapshot(HOUR / 2), (on_load(), other), unmetered) == {"tank": approx(litres / 2)}


def test_an_engine_that_its_inverter_has_taken_is_on_load_with_no_meter():
    assert seen({"connected": 1}, RETRYING, load=None).phase is LOADED


def test_only_an_unwitnessed_engine_on_a_lit_bus_is_failed_in_half_a_minute():
    assert seen({"running": 1, "power_kw": 0}, LOADED, seconds=60, lack_kw=20).phase is LOADED
    assert seen({"frequency_hz": None}, LOADED, RELAY, 60, load={"power_kw": 0, "voltage_v": 0}, bank=0).phase is LOADED
