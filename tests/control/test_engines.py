"""An engine's life, cycle by cycle: the seconds that pass, what is reported, and then its phase and its signal."""

import pytest
from pytest import approx

from controller.data.memory import Override
from controller.store.remembering import from_json, to_json
from tests.build import DAY, HOUR
from tests.control.bench import Bench

EMPTY = {"soc": 0.0}
TURNS, STILL = {"running": 1, "power_kw": 20}, {"running": 0, "power_kw": 0}


def follow(bench, *rows):
    seen = []
    for seconds, changes, _, _ in rows:
        commands = bench.cycle(seconds, **changes)
        seen.append((seconds, changes, bench.phase(), set(commands.running)))
    assert seen == list(rows)


def test_start_warm_up_load_cool_down_stop():
    follow(
        Bench(engines=[{"warm_up_s": 60, "cool_down_s": 120}]),
        (1, {}, "stopped", set()),
        (30, {"bank": EMPTY}, "starting", {0}),
        (30, {"g0": TURNS}, "warming up", {0}),
        (60, {}, "loaded", {0}),
        (HOUR, {"bank": {"soc": 0.9, "power_kw": -100}}, "cooling down", {0}),
        (119, {}, "cooling down", {0}),
        (1, {}, "stopping", set()),
        (10, {"g0": STILL}, "stopped", set()),
    )


def test_it_starts_early_enough_for_its_delay():
    def starts_with(minutes_left, delay_s):
        return bool(Bench(engines=[{"start_delay_s": delay_s}]).cycle(bank={"soc": 0.2 * minutes_left / 60}).running)

    assert [starts_with(6, 30), starts_with(4, 30), starts_with(12, 600)] == [False, True, True]


def drawing(kw):
    return {"load": {"power_kw": kw}, "bank": {"power_kw": kw}}


def with_two_kwh_left(strategy="load-following", **bank):
    """That is 20 kW for six minutes, or 40 kW for three. The guard asks for five."""
    bench = Bench(bank=bank, control={"strategy": strategy})
    assert not any(bench.cycle(bank={"soc": 0.02}).running for _ in range(3))
    return bench


@pytest.mark.parametrize("strategy", ["load-following", "cycle-charging", "priority", "empc"])
def test_a_motors_inrush_starts_no_engine(strategy):
    bench = with_two_kwh_left(strategy)
    assert not any(bench.cycle(**drawing(kw)).running for kw in (40, 40, 21, 21, 21, 21, 21, 21))


def test_a_load_that_stays_starts_it_after_five_seconds():
    bench = with_two_kwh_left()
    assert [bool(bench.cycle(**drawing(40)).running) for _ in range(6)] == 5 * [False] + [True]


@pytest.mark.parametrize(("discharge_kw", "load_kw"), [(30, 40), (100, 90)], ids=["beyond its power", "empty in 80 s"])
def test_a_rise_that_the_battery_could_not_bridge_is_not_waited_for(discharge_kw, load_kw):
    assert with_two_kwh_left(discharge_kw=discharge_kw).cycle(**drawing(load_kw)).running


def test_no_rise_is_waited_for_if_the_next_cycle_is_a_minute_away():
    bench = with_two_kwh_left()
    bench.step_s = 60
    assert bench.cycle(**drawing(40)).running


def test_an_inrush_that_starts_no_engine_limits_no_customer():
    bench = Bench(customers=[{"name": "home", "count": 10, "peak_kw": 1}])
    assert not any(bench.cycle(bank={"soc": 0.02}).withheld_kw for _ in range(3))
    commands = bench.cycle(**drawing(40))
    assert (commands.running, commands.withheld_kw) == (frozenset(), 0)


def test_three_failed_starts_lock_it_out_until_it_is_released():
    bench = Bench()
    attempt = [(80, {}, "waiting to try again", set()), (60, {}, "starting", {0})]
    follow(
        bench,
        (1, {"bank": EMPTY}, "starting", {0}),
        *attempt,
        *attempt,
        (80, {}, "locked out", set()),
        (599, {}, "locked out", set()),
    )
    assert "locked-out:g0" in bench.commands.alarms
    bench.controller.engines[0].release()
    follow(bench, (1, {}, "starting", {0}))


def test_the_next_unit_starts_when_one_fails():
    follow(
        Bench(engines=[{}, {"fuel_l_per_hour": 3}]),
        (1, {"bank": EMPTY}, "starting", {0}),
        (80, {}, "waiting to try again", {1}),
        (30, {"g1": TURNS}, "waiting to try again", {1}),
        (60, {}, "stopped", {1}),
    )


def test_an_engine_out_of_auto_is_never_started():
    follow(
        Bench(),
        (1, {"bank": EMPTY, "g0": {"auto": 0}}, "stopped", set()),
        (1, {"g0": {"auto": None}}, "stopped", set()),
        (1, {"g0": {"auto": 1}}, "starting", {0}),
        (1, {"g0": {"auto": 0}}, "stopped", set()),
    )


def test_at_its_maximum_run_it_hands_over_without_a_gap_and_then_rests():
    follow(
        Bench(engines=[{"max_run_hours": 2}, {"fuel_l_per_hour": 3}]),
        (1, {"bank": EMPTY}, "starting", {0}),
        (1, {"g0": TURNS}, "loaded", {0}),
        (2 * HOUR - 200, {}, "loaded", {0, 1}),
        (29, {}, "loaded", {0, 1}),
        (1, {"g1": TURNS}, "stopping", {1}),
        (600, {"g0": STILL, "g1": STILL}, "stopped", set()),
    )


def test_a_test_run_and_a_service_come_round():
    bench = Bench(engines=[{"test_run_every_days": 7, "service_every_hours": 0.2}])
    follow(
        bench,
        (6 * DAY, {"bank": {"power_kw": 0}}, "stopped", set()),
        (DAY, {}, "starting", {0}),
        (30, {"g0": TURNS}, "loaded", {0}),
    )
    follow(bench, (600, {}, "loaded", {0}), (300, {}, "stopping", set()), (1, {"g0": STILL}, "stopped", set()))
    assert "service:g0" in bench.commands.alarms


def test_a_restart_keeps_our_run_and_keeps_a_lock_out():
    bench = Bench()
    follow(bench, (1, {"bank": EMPTY}, "starting", {0}), (30, {"g0": TURNS}, "loaded", {0}))
    again = Bench(from_json(to_json(bench.controller.remember())))
    follow(again, (1, {"g0": TURNS}, "loaded", {0}), (100, {}, "loaded", {0}))
    bench = Bench()
    for seconds in (1, 80, 60, 80, 60, 80):
        bench.cycle(seconds, bank=EMPTY)
    follow(Bench(from_json(to_json(bench.controller.remember()))), (1, {"bank": EMPTY}, "locked out", set()))


def test_an_engine_that_can_only_idle_is_stopped_despite_its_minimum_run():
    bench = Bench(engines=[{"min_run_minutes": 120}])
    bench.cycle(bank={"soc": 0.01})
    bench.cycle(HOUR, g0=TURNS, load={"power_kw": 2}, bank={"soc": 0.01, "charge_limit_kw": 0, "power_kw": 0})
    assert [bool(bench.cycle().running) for _ in range(600)].index(False) == 598


def test_ramps():
    bench = Bench(engines=[{"ramp_kw_per_s": 2}], control={"strategy": "cycle-charging"})
    bench.cycle(g0=TURNS)
    assert bench.cycle().generator_kw == approx((22,))
    bench = Bench(bank={"ramp_kw_per_s": 1}, engines=[], grid={"import_kw": 100})
    assert [bench.cycle(load={"power_kw": kw}, grid={"voltage_v": 230}).battery_kw[0] for kw in (20, 30, 30)] == [
        20,
        21,
        22,
    ]


def test_overrides_pass_through_the_guard_and_expire():
    bench = Bench()
    bench.controller.memory.overrides = [Override("start", 100, "g0")]
    follow(
        bench,
        (1, {"g0": {"auto": 0}}, "stopped", set()),
        (1, {"g0": {"auto": 1}}, "starting", {0}),
        (30, {"g0": TURNS}, "loaded", {0}),
    )
    bench.controller.memory.overrides = [Override("stop", 1000, "g0")]
    follow(bench, (200, {}, "stopping", set()), (30, {"g0": STILL, "bank": EMPTY}, "starting", {0}))
    bench.cycle(1000)
    assert bench.controller.memory.overrides == []
