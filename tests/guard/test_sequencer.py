"""One engine's life. It takes 30 s to start, and the controller reacts within 3 s."""

from controller.components.engine.sequencer import Panel, Sequencer
from controller.data.memory import LONG_AGO_S, EngineMemory, Hand, Phase
from controller.site.generator import Generator
from tests.build import DAY, HOUR, generator

STOPPED, STARTING, WARMING, LOADED, COOLING, STOPPING, RETRYING, LOCKED_OUT = Phase
IDLES = {"on_load": False, "needed": True}


def engine(phase=STOPPED, memory=(), **spec):
    return Sequencer(Generator(**generator(**spec)), EngineMemory(phase, **{"for_s": 0.0} | dict(memory)))


def see(unit, turning, seconds=1, auto=True, **panel):
    unit.sense(turning, auto, seconds, 1.0, 3.0, Panel(**panel))
    return unit.phase


def tell(unit, wanted):
    unit.order(wanted)
    return unit.phase


def test_a_whole_run_is_one_start_and_counts_only_the_time_that_it_turned():
    unit = engine(warm_up_s=60, cool_down_s=120)
    assert (unit.turning, unit.auto, unit.ready, unit.alarms()) == (None, True, False, {})
    assert (see(unit, False), unit.is_at_rest, tell(unit, True), unit.is_at_rest) == (STOPPED, True, STARTING, False)
    assert [see(unit, True, s) for s in (10, 59, 1)] == [WARMING, WARMING, LOADED]
    assert unit.memory.for_s == 70
    assert [tell(unit, False), see(unit, True, 119), unit.signal] == [COOLING, COOLING, True]
    assert [see(unit, True), unit.signal, see(unit, False)] == [STOPPING, False, STOPPED]
    assert (unit.memory.starts, unit.memory.run_s, unit.memory.for_s, unit.memory.failures) == (1, 190, 121, 0)


def test_a_start_fails_after_one_and_a_half_delays_and_half_a_minute():
    unit = engine(STARTING, min_rest_minutes=10)
    assert [see(unit, False, s) for s in (77, 1)] == [STARTING, RETRYING]  # 45 + 30 + 3 s
    assert (unit.memory.failures, unit.ready, unit.memory.for_s) == (1, False, 600)
    assert unit.alarms() == {"engine-failed:diesel": "diesel failed to start, or stopped by itself"}
    assert [see(unit, False, s) for s in (59, 1)] == [RETRYING, STOPPED]


def test_a_stall_is_a_failure_in_warm_up_and_on_load_but_not_in_cool_down():
    for phase, then, failures in [(WARMING, RETRYING, 1), (LOADED, RETRYING, 1), (COOLING, STOPPED, 0)]:
        unit = engine(phase, warm_up_s=60, cool_down_s=60)
        assert (see(unit, False), unit.memory.failures) == (then, failures)


def test_silence_proves_no_failure():
    unit = engine(STARTING)
    assert (see(unit, None, HOUR, auto=None), unit.memory.failures, unit.alarms()) == (STARTING, 0, {})


def test_a_start_that_never_arrived_is_no_failure():
    unit = engine(STARTING)
    assert [see(unit, False, s, delivered=False) for s in (10, 7)] == [STARTING, STARTING]
    assert (unit.memory.in_phase_s, unit.alarms()) == (0, {})
    assert (see(unit, False, delivered=False), unit.memory.failures) == (RETRYING, 0)  # 15 + 3 s
    assert "do not arrive" in unit.alarms()["undelivered:diesel"]
    assert (see(unit, False, 60), unit.ready) == (STOPPED, True)
    assert (see(unit, False, 17.5, delivered=False), unit.ready) == (STOPPED, True)


def test_an_engine_that_turns_and_takes_no_load_fails_after_three_minutes():
    for phase in (WARMING, LOADED):
        unit = engine(phase)
        assert [see(unit, True, s, **IDLES) for s in (100, 82, 1)] == [phase, phase, RETRYING]
        assert unit.alarms() == {"engine-failed:diesel": "diesel ran but took no load"}


def test_idling_is_not_held_against_an_engine_that_is_cold_unneeded_or_unmetered():
    for excuse in ({"needed": False}, {"on_load": None}, {"on_load": True}, {"held_off_load": True}):
        unit = engine(LOADED)
        rows = [(182, IDLES), (HOUR, IDLES | excuse), (182, IDLES)]
        assert [see(unit, True, s, **panel) for s, panel in rows] == [LOADED] * 3
    cold = engine(WARMING, warm_up_s=600)
    assert [see(cold, True, s, **IDLES) for s in (599, 1, 181, 1)] == [WARMING, WARMING, WARMING, RETRYING]


def test_with_no_witness_a_loaded_engine_that_gives_nothing_has_stalled_in_half_a_minute():
    unit = engine(LOADED)
    assert [see(unit, True, s, unwitnessed=True, **IDLES) for s in (32, 1)] == [LOADED, RETRYING]
    assert see(engine(WARMING), True, 100, unwitnessed=True, **IDLES) is WARMING


def test_the_third_failure_locks_out_and_every_way_out_works():
    def locked():
        unit = engine(LOADED, {"failures": 2})
        assert see(unit, False) is LOCKED_OUT
        return unit

    assert see(engine(LOADED, {"failures": 1}), False) is RETRYING
    unit = locked()
    assert "failed 3 times and is locked out" in unit.alarms()["locked-out:diesel"]
    assert [(see(unit, False, s), tell(unit, True))[1] for s in (599, 1)] == [LOCKED_OUT, STARTING]
    unit = locked()
    assert [see(unit, False, s) for s in (6 * HOUR - 1, 1)] == [LOCKED_OUT, STOPPED]
    unit = locked()
    assert [see(unit, False, auto=auto) for auto in (True, False, True)] == [LOCKED_OUT, LOCKED_OUT, STOPPED]
    unit = locked()
    unit.release()
    assert (unit.phase, unit.memory.failures) == (STOPPED, 0)
    unit = locked()
    assert (see(unit, True), see(unit, True, on_load=True), unit.theirs) == (LOCKED_OUT, LOADED, True)


def test_failures_are_forgotten_after_a_quarter_hour_on_load_or_a_run_that_did_its_job():
    unit = engine(LOADED, {"failures": 2})
    see(unit, True, 899)
    assert (unit.memory.failures, unit.memory.unused_s, unit.alarms()) == (2, 899, {})
    see(unit, True)
    assert (unit.memory.failures, unit.memory.unused_s) == (0, 0)
    for phase, on_load, left in [(LOADED, True, 0), (LOADED, False, 2), (WARMING, True, 2)]:
        unit = engine(phase, {"failures": 2}, warm_up_s=60)
        see(unit, True, on_load=on_load)
        assert (tell(unit, False), unit.memory.failures) == (STOPPING, left)


def test_a_run_by_hand_gets_no_orders_and_its_end_is_no_failure():
    unit = engine(memory={"starts": 4})
    assert (see(unit, True), unit.memory.run_by, unit.memory.starts) == (LOADED, Hand.PERSON, 5)
    unit.let_go()
    unit.withdraw()
    assert (tell(unit, False), tell(unit, True), unit.signal) == (LOADED, LOADED, False)
    assert (see(unit, True, 4 * HOUR), unit.alarms()) == (LOADED, {})
    see(unit, True)
    assert "hours ago, and still runs" in unit.alarms()["run-by-hand:diesel"]
    assert (see(unit, False), unit.memory.failures, unit.memory.since_stopped_by_hand_s) == (STOPPED, 0, 0)


def test_a_persons_run_can_be_taken_over_and_the_rules_cannot():
    person, rule = engine(), engine()
    see(person, True, remote_start=True), see(rule, True, by_rule=True)
    person.take_over(), rule.take_over()
    assert (see(person, True, remote_start=True), rule.phase, rule.memory.run_by) == (STOPPING, LOADED, Hand.RULE)
    assert (see(rule, True, remote_start=True), rule.memory.run_by) == (LOADED, Hand.PERSON)
    assert (see(rule, True, by_rule=True), rule.memory.run_by) == (LOADED, Hand.RULE)
    assert (see(rule, False), rule.memory.since_stopped_by_hand_s >= LONG_AGO_S) == (STOPPED, True)


def test_a_call_from_elsewhere_is_a_start_once_our_own_signal_has_had_time_to_clear():
    unit = engine()
    assert [see(unit, False, s, remote_start=True) for s in (10, 1, 1)] == [STOPPED, STARTING, STARTING]
    assert (unit.theirs, see(unit, False, remote_start=False), unit.theirs) == (True, STOPPED, False)
    assert see(engine(), False, 60, auto=False, remote_start=True) is STOPPED
    assert [see(engine(STOPPING), True, by_rule=called) for called in (False, True)] == [STOPPING, LOADED]


def test_our_start_opened_by_somebody_else():
    for panel, phase, hand, by_hand in [
        ({}, STOPPING, Hand.OURS, True),
        ({"inhibited": True}, STOPPING, Hand.OURS, False),
        ({"by_rule": True}, LOADED, Hand.RULE, False),
    ]:
        unit = engine(LOADED)
        assert [see(unit, True, remote_start=closed) for closed in (False, True)] == [LOADED, LOADED]
        assert (see(unit, True, remote_start=False, **panel), unit.memory.run_by) == (phase, hand)
        assert (unit.memory.since_stopped_by_hand_s == 0) is by_hand


def test_out_of_auto_the_signal_is_withdrawn_and_a_stop_is_no_failure():
    unit = engine(LOADED)
    assert (see(unit, True, auto=False), unit.signal, unit.ready) == (LOADED, False, False)
    assert "is not in auto" in unit.alarms()["not-in-auto:diesel"]
    assert (see(unit, False, auto=False), unit.memory.failures) == (STOPPED, 0)
    assert (see(unit, None, auto=None), unit.auto, unit.alarms()) == (STOPPED, False, {})


def test_alarms_for_an_engine_that_runs_on_is_inhibited_or_is_due_a_service():
    unit = engine(STOPPING)
    assert [(see(unit, True, s), unit.alarms())[1] for s in (900, 1)] == [
        {},
        {"engine-runs-on:diesel": "diesel does not stop"},
    ]
    assert (see(unit, False, inhibited=True), unit.ready) == (STOPPED, False)
    assert "kept off" in unit.alarms()["inhibited:diesel"]
    unit = engine(LOADED, service_every_hours=2)
    for _ in range(2):
        assert [(see(unit, True, s), unit.alarms())[1] for s in (2 * HOUR - 1, 1)] == [
            {},
            {"service:diesel": "diesel is due its 2-hour service"},
        ]
        unit.serviced()


def test_a_test_run_falls_due_and_a_run_near_its_maximum_earns_a_rest():
    unit = engine(test_run_every_days=7)
    assert [(see(unit, False, s), unit.test_due)[1] for s in (7 * DAY - 1, 1)] == [False, True]
    for run_s, must_rest in [(9 * HOUR, False), (9 * HOUR + 1, True)]:
        unit = engine(LOADED, max_run_hours=10)
        see(unit, True, run_s)
        unit.let_go()
        assert (unit.phase, unit.memory.must_rest) == (STOPPING, must_rest)


def test_an_order_that_was_not_sent_leaves_the_engine_as_it_is_seen():
    for turning, phase in [(False, STOPPED), (True, LOADED)]:
        unit = engine(STARTING, warm_up_s=60)
        see(unit, turning)
        unit.withdraw()
        unit_at_rest = engine()
        unit_at_rest.let_go()
        assert (unit.phase, unit_at_rest.phase) == (phase, STOPPED)


def test_a_run_of_ours_stays_ours_when_it_is_taken_out_of_auto():
    unit = engine(LOADED)
    assert (see(unit, True, auto=False), unit.theirs, unit.memory.starts) == (LOADED, False, 0)


def test_a_long_step_holds_a_warm_up_or_a_cool_down_but_shortens_no_wait():
    for phase, turning, then in [(WARMING, True, LOADED), (COOLING, True, STOPPING), (RETRYING, False, RETRYING)]:
        unit = engine(phase, warm_up_s=60, cool_down_s=60)
        unit.sense(turning, True, 0, HOUR, 0)
        assert unit.phase is then


def test_starts_add_up_and_a_real_run_earns_its_rest():
    unit = engine(STARTING, {"starts": 4}, min_rest_minutes=10)
    assert (see(unit, True), tell(unit, False), unit.memory.starts, unit.memory.for_s) == (LOADED, STOPPING, 5, 0)


def test_a_remote_start_that_was_never_read_back_cannot_have_been_opened():
    unit = engine(LOADED)
    assert [see(unit, True, remote_start=False) for _ in range(3)] == [LOADED] * 3


def test_a_warm_up_that_was_cut_short_is_not_skipped():
    for phase, then in [(WARMING, WARMING), (LOADED, LOADED)]:
        unit = engine(phase, warm_up_s=60, cool_down_s=120)
        assert [see(unit, True), tell(unit, False), tell(unit, True)] == [phase, COOLING, then]
        assert unit.memory.starts == 0


def test_a_run_that_the_plants_rule_goes_on_with_becomes_the_rules():
    unit = engine(LOADED)
    see(unit, True, remote_start=True)
    assert (see(unit, True, remote_start=False, by_rule=True), unit.memory.run_by) == (LOADED, Hand.RULE)
