"""Engines as a GX shows them: what is called, what is seen, and who else works them."""

from pytest import approx

from controller.components.engine.commitment import Leaving
from controller.cycle.levers import lever_values
from controller.data.memory import Override
from tests.build import HOUR
from tests.control.bench import Bench
from tests.control.test_engines import follow

LOW = {"soc": 0.2}
ON_LOAD = {"connected": 1, "power_kw": 30, "called": 1}
AT_REST = {"connected": 0, "power_kw": 0, "called": 0, "switched": 0}


def gx(**options):
    bench = Bench(bank={"inverter": "inverter-charger", "soc_min": 0.2}, **options)
    bench.values["g0"] = AT_REST | {"auto": 1}
    return bench


def our_run(bench):
    follow(bench, (1, {"bank": LOW}, "starting", {0}), (40, {"g0": ON_LOAD | {"switched": 1}}, "loaded", {0}))
    return bench


def told(bench):
    return next(value for _, lever, value in lever_values(bench.site, bench.commands) if lever == "run")


def test_a_closed_relay_is_no_running_engine():
    bench, called = gx(), {"g0": {"called": 1, "switched": 1}}
    follow(
        bench,
        (1, {"bank": LOW}, "starting", {0}),
        (5, called, "starting", {0}),
        (80, {}, "waiting to try again", set()),
    )
    assert "failed to start" in bench.commands.alarms["engine-failed:g0"]


def test_the_gxs_own_warm_up_is_not_held_against_the_start():
    follow(
        gx(),
        (1, {"bank": LOW}, "starting", {0}),
        (300, {"g0": {"called": 1, "held_off_load": 1}}, "starting", {0}),
        (20, {"g0": ON_LOAD | {"held_off_load": 0}}, "loaded", {0}),
    )


def test_an_engine_that_turns_and_gives_nothing_fails_and_the_next_starts():
    bench = Bench(engines=[{}, {"fuel_l_per_hour": 3}])
    follow(
        bench,
        (1, {"bank": {"soc": 0.0}}, "starting", {0}),
        (30, {"g0": {"running": 1}}, "warming up", {0}),
        (200, {}, "waiting to try again", {1}),
    )
    assert "took no load" in bench.commands.alarms["engine-failed:g0"]


def test_a_persons_run_gets_no_order_is_loaded_and_its_end_is_no_failure():
    bench = Bench()
    follow(bench, (1, {"g0": {"running": 1, "power_kw": 20}}, "loaded", set()), (HOUR, {}, "loaded", set()))
    # The engine's 40 kW, less the load's 20.
    assert (told(bench), bench.commands.battery_kw) == (None, approx((-20,)))
    assert "started by a person" in bench.commands.reason
    follow(bench, (1, {"g0": {"running": 0, "power_kw": 0}}, "stopped", set()))
    assert bench.commands.alarms == {}


def test_a_start_by_hand_is_not_taken_over_while_the_engine_cranks():
    follow(gx(), (60, {}, "stopped", set()), (1, {"g0": {"switched": 1}, "bank": LOW}, "starting", set()))


def test_a_stop_by_hand_is_respected_until_the_lights_need_the_engine():
    bench = our_run(gx())
    follow(
        bench,
        (1, {"g0": {"switched": 0}}, "stopping", set()),
        (5, {"g0": AT_REST}, "stopped", set()),
        (300, {"bank": {"soc": 0.18}}, "stopped", set()),
    )
    assert (bench.commands.alarms, bench.state.generators[0].failures) == ({}, 0)
    follow(bench, (300, {"bank": {"soc": 0.16}}, "starting", {0}))


def test_a_start_that_is_lost_in_a_restart_of_the_gx_is_given_again_and_blames_nobody():
    bench, unheard = our_run(gx()), dict.fromkeys((*AT_REST, "auto"))
    for _ in range(4):
        follow(
            bench,
            (10, {"g0": unheard}, "loaded", {0}),
            (10, {"g0": AT_REST | {"auto": 1}}, "starting", {0}),
            (40, {"g0": ON_LOAD | {"switched": 1}}, "loaded", {0}),
        )
        assert (bench.commands.alarms, bench.state.generators[0].failures) == ({}, 0)
    follow(bench, (60, {}, "loaded", {0}), (1, {"g0": AT_REST | {"switched": 1}}, "waiting to try again", set()))


def test_a_start_that_is_ignored_as_the_engine_runs_down_is_no_failure_but_the_next_is():
    bench, still = our_run(gx()), {"g0": AT_REST | {"auto": 1, "switched": 1}}
    follow(bench, (5, {"g0": dict.fromkeys((*AT_REST, "auto"))}, "loaded", {0}), (1, still, "starting", {0}))
    failures = []
    for _ in range(300):
        before = bench.phase()
        bench.poll(g0={"switched": int(before == "starting")})
        if before == "starting" != bench.phase():
            failures.append(bench.state.generators[0].failures)
    assert failures[:2] == [0, 1]


def test_a_restart_that_only_the_driver_saw_is_no_stop_by_hand():
    bench = our_run(gx())
    bench.undelivered = frozenset({"g0"})
    follow(bench, (1, {"g0": {"switched": 0}}, "loaded", {0}))
    bench.undelivered = frozenset()
    follow(bench, (1, {"g0": {"switched": 1}}, "loaded", {0}), (5, {"g0": AT_REST | {"switched": 1}}, "starting", {0}))


def test_a_stall_is_forgiven_if_the_start_relay_turns_out_to_be_away():
    for undelivered, failures in ((set(), 1), ({"g0"}, 0)):
        bench = our_run(gx())
        follow(bench, (1, {"g0": AT_REST | {"switched": None}}, "waiting to try again", set()))
        bench.undelivered = frozenset(undelivered)
        follow(bench, (1, {}, "waiting to try again", set()), (1, {}, "waiting to try again", set()))
        assert bench.state.generators[0].failures == failures


def test_an_operator_may_start_what_somebody_has_stopped_but_a_later_stop_stands():
    bench, stops = (
        our_run(gx()),
        ((1, {"g0": {"switched": 0}}, "stopping", set()), (5, {"g0": AT_REST}, "stopped", set())),
    )
    follow(bench, *stops, (60, {}, "stopped", set()))
    bench.controller.set_overrides([Override("start", HOUR, "g0")])
    assert bench.controller.hindrance("g0") is None
    follow(our_run(bench), *stops, (60, {}, "stopped", set()))


def test_a_warning_leaves_a_run_standing_and_its_alarm_says_so():
    bench, warning = our_run(gx()), {"auto": 0, "warned": 1}
    follow(bench, (4, {"g0": warning}, "loaded", {0}))
    assert "still runs" in bench.commands.alarms["not-in-auto:g0"]
    follow(
        bench, (1, {"g0": {"auto": 1, "warned": 0}}, "loaded", {0}), (1, {"g0": AT_REST | warning}, "stopped", set())
    )
    follow(our_run(gx()), (4, {"g0": {"auto": 0, "warned": 0}}, "loaded", set()))


def test_a_generator_that_only_the_battery_shows_is_not_stopped_as_failed():
    """It gives 30 kW on the DC side: the load's 20, and 10 to the battery."""
    for battery_kw, phase in ((-10, "loaded"), (20, "waiting to try again")):
        bench = gx()
        follow(bench, (1, {"bank": LOW}, "starting", {0}))
        for _ in range(100):
            bench.poll(g0={"called": 1, "switched": 1}, bank={"power_kw": battery_kw})
        assert bench.phase() == phase


def test_limits_of_zero_are_obeyed_unless_they_can_only_mean_that_there_are_none():
    zeros = {"charge_limit_kw": 0, "discharge_limit_kw": 0}
    assert not gx().poll(bank=zeros).running
    assert gx().poll(bank=zeros | {"charge_voltage_v": 56.8}).running
    assert gx().poll(bank=zeros | {"charge_limit_kw": 30}).running
    bench = gx()
    bench.poll(bank={"charge_limit_kw": 30, "discharge_limit_kw": 30})
    assert bench.cycle(bank=zeros).running


def test_a_run_that_the_plants_rule_has_joined_is_left_to_it():
    bench = our_run(gx())
    follow(
        bench,
        (HOUR, {"bank": {"soc": 0.6, "power_kw": -100}}, "stopping", set()),
        (2, {"g0": {"switched": 0, "called_by_rule": 1}}, "loaded", set()),
        (HOUR, {}, "loaded", set()),
    )
    assert (told(bench), bench.commands.alarms) == (None, {})
    assert "the plant's own rule" in bench.commands.reason


def test_an_operator_or_a_dry_tank_may_end_a_persons_run():
    by_hand = (1, {"g0": ON_LOAD | {"switched": 1}}, "loaded", set())
    asked = gx()
    follow(asked, by_hand)
    asked.controller.memory.overrides = [Override("stop", 100, "g0")]
    dry = gx(engines=[{"tank": "t"}], tanks=[{"name": "t", "capacity_l": 100, "minimum_l": 10}])
    dry.values["t"] = {"fuel_l": 50}
    follow(dry, by_hand)
    for bench, change in ((asked, {}), (dry, {"t": {"fuel_l": 10}})):
        follow(bench, (30, change, "stopping", set()), (1, {}, "stopping", set()))
        assert told(bench) == 0


def test_on_leaving_a_run_ends_unless_the_lights_depend_on_it_and_nothing_else_would_start_it():
    def stays(starts_itself, sun_kw, own_rule=None):
        engine = {"min_run_minutes": 60, "own_rule": own_rule}
        bench = our_run(gx(pv=[{"name": "pv", "peak_kw": 50}], engines=[engine]))
        bench.controller.leaving = Leaving(frozenset({0}))
        return bool(bench.cycle(g0={"starts_itself": starts_itself}, pv={"power_kw": sun_kw}).running)

    rule = {"start_soc": 0.15, "stop_soc": 0.6}
    assert [stays(1, 0, rule), stays(0, 0, rule), stays(1, 0), stays(0, 30)] == [False, True, True, False]


def test_on_leaving_nothing_is_decided_from_half_a_picture():
    bench = our_run(gx())
    bench.controller.leaving, bench.awaits_devices = Leaving(frozenset({0})), True
    bench.cycle(load={"power_kw": 0}, bank={"soc": 0.25})
    bench.awaits_devices = False
    assert bench.cycle(load={"power_kw": 20}).left_running == {0}


def test_a_dark_bus_starts_an_engine_though_the_load_reads_nothing():
    for load, soc in (({"power_kw": 0, "voltage_v": 0}, 0.5), ({"power_kw": 0, "voltage_v": None}, 0.1)):
        commands = gx().cycle(load=load, bank={"soc": soc, "power_kw": 0})
        assert (commands.mode, commands.running) == ("black-start", {0})
    assert not gx().cycle(load={"power_kw": 0, "voltage_v": None}, bank={"power_kw": 0}).running
