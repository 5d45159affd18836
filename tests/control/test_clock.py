"""The clock's table, transition by transition."""

from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.data.memory import Memory
from controller.estimate.clock import SIMULATED, TRANSITIONS, ClockEvent, Gateway, Reading, Timekeeper, Trust

HOUR, DAY = 3600, 86400
SURE, JUMPED, DOUBTED, UNSET, ASSUMED, COUNTING = Trust


def utc(*date):
    return datetime(*date, tzinfo=UTC).timestamp()


START = utc(2027, 3, 1)
TO_1970 = -START
PI = Gateway(utc(2026, 1, 1), "first boot", lacks_rtc=True, restart_takes_s=0.1)


class Bench:
    """A gateway whose clock is `error` seconds wrong."""

    def __init__(self, error=0, last=START, gateway=SIMULATED, **words):
        self.true, self.up, self.error, self.gateway, self.memory = START, 30.0, error, gateway, Memory()
        self.keeper = Timekeeper(gateway, self.memory, last, self.reading(**words))

    def reading(self, **words):
        return Reading(self.true + self.error, self.up, **words)

    def wait(self, seconds=1, **words):
        self.true, self.up = self.true + seconds, self.up + seconds
        return self.keeper.judge(self.reading(**words))

    def set(self, error, **words):
        self.error = error
        return self.wait(**words)

    def restart(self, down=10, error=None, up=None, **changes):
        self.keeper.remember(self.memory)
        self.true, self.up = self.true + down, self.up + down if up is None else up
        self.error, self.gateway = self.error if error is None else error, self.gateway._replace(**changes)
        self.keeper = Timekeeper(self.gateway, self.memory, None, self.reading())
        return self.wait()


def bench_in(trust):
    """Each has believed a jump from the right time to two days ahead, which is thus its time."""
    bench = Bench()
    bench.set(2 * DAY)
    bench.wait(HOUR)
    if trust is JUMPED:
        bench.set(3 * DAY)
    elif trust is UNSET:
        bench.restart(error=TO_1970)
    elif trust is not SURE:
        bench.restart(error=-DAY)
        if trust is not DOUBTED:
            bench.wait(6 * HOUR)
        if trust is COUNTING:
            bench.set(-5 * DAY)
    assert bench.keeper.belief.trust is trust
    return bench


VOUCHED, ACKNOWLEDGED = {"synchronised": True}, {"acknowledged": True}
TABLE = [
    # From, the clock's error, how long it stays so, words given; the event, the new state and the time's error.
    (SURE, 2 * DAY, 1, VOUCHED, ClockEvent.VOUCHED, SURE, 2 * DAY),
    (SURE, 0, 0, {}, ClockEvent.RETURNED, SURE, 0),
    (SURE, 2 * DAY + 121, 0, {}, ClockEvent.STEPPED, JUMPED, 2 * DAY),
    (SURE, 2 * DAY + 119, 0, {}, None, SURE, 2 * DAY + 119),
    (JUMPED, 3 * DAY, 1, VOUCHED, ClockEvent.VOUCHED, SURE, 3 * DAY),
    (JUMPED, 0, 0, {}, ClockEvent.RETURNED, SURE, 0),
    (JUMPED, 2 * DAY + 59, 0, {}, ClockEvent.AGREES, SURE, 2 * DAY + 59),
    (JUMPED, 2 * DAY + 90, 0, {}, None, JUMPED, 2 * DAY),
    (JUMPED, 3 * DAY, 1, ACKNOWLEDGED, ClockEvent.ACKNOWLEDGED, SURE, 3 * DAY),
    (JUMPED, 3 * DAY, HOUR, {}, ClockEvent.TIME_UP, SURE, 3 * DAY),
    (JUMPED, 4 * DAY, HOUR - 1, {}, None, JUMPED, 2 * DAY),
    (JUMPED, 4 * DAY, 0, VOUCHED | ACKNOWLEDGED, None, JUMPED, 2 * DAY),
    (JUMPED, TO_1970, 30 * DAY, VOUCHED | ACKNOWLEDGED, None, JUMPED, 2 * DAY),
    (DOUBTED, -DAY, 1, VOUCHED, ClockEvent.VOUCHED, SURE, -DAY),
    (DOUBTED, 0, 0, {}, ClockEvent.RETURNED, SURE, 0),
    (DOUBTED, -DAY, 1, ACKNOWLEDGED, ClockEvent.ACKNOWLEDGED, SURE, -DAY),
    (DOUBTED, 3 * DAY, 5, {}, ClockEvent.SET, SURE, 3 * DAY),
    (DOUBTED, 3 * DAY, 4, {}, None, DOUBTED, 2 * DAY),
    (DOUBTED, 400 * DAY, 60, {}, None, DOUBTED, 2 * DAY),
    (DOUBTED, TO_1970, 5, {}, ClockEvent.IMPOSSIBLE, UNSET, 2 * DAY),
    (DOUBTED, -DAY, 5 * HOUR, {}, None, DOUBTED, 2 * DAY),
    (DOUBTED, -DAY, 6 * HOUR, {}, ClockEvent.TIME_UP, ASSUMED, -DAY),
    (UNSET, -DAY, 1, VOUCHED, ClockEvent.VOUCHED, SURE, -DAY),
    (UNSET, 0, 0, {}, ClockEvent.RETURNED, SURE, 0),
    (UNSET, -DAY, 1, ACKNOWLEDGED, ClockEvent.ACKNOWLEDGED, SURE, -DAY),
    (UNSET, 60 * DAY, 5, {}, ClockEvent.SET, SURE, 60 * DAY),
    (UNSET, -DAY, 5, {}, ClockEvent.POSSIBLE, DOUBTED, 2 * DAY),
    (UNSET, TO_1970, 6 * DAY, VOUCHED | ACKNOWLEDGED, None, UNSET, 2 * DAY),
    (UNSET, TO_1970, 7 * DAY, {}, ClockEvent.TIME_UP, COUNTING, 2 * DAY),
    (ASSUMED, -DAY, 1, VOUCHED, ClockEvent.VOUCHED, SURE, -DAY),
    (ASSUMED, 0, 0, {}, ClockEvent.RETURNED, SURE, 0),
    (ASSUMED, HOUR, 0, {}, ClockEvent.STEPPED, COUNTING, -DAY),
    (COUNTING, -5 * DAY, 1, VOUCHED, ClockEvent.VOUCHED, SURE, -5 * DAY),
    (COUNTING, 0, 0, {}, ClockEvent.RETURNED, SURE, 0),
    (COUNTING, -DAY, 0, {}, ClockEvent.AGREES, ASSUMED, -DAY),
    (COUNTING, -5 * DAY, 1, ACKNOWLEDGED, ClockEvent.ACKNOWLEDGED, SURE, -5 * DAY),
    (COUNTING, HOUR, 5, {}, ClockEvent.SET, SURE, HOUR),
    (COUNTING, -5 * DAY, HOUR, {}, ClockEvent.TIME_UP, ASSUMED, -5 * DAY),
]


@pytest.mark.parametrize(("before", "error", "seconds", "words", "event", "after", "time_error"), TABLE)
def test_a_transition(before, error, seconds, words, event, after, time_error):
    bench = bench_in(before)
    verdict = bench.set(error, **({} if seconds else words))
    if seconds:
        verdict = bench.wait(seconds, **words)
    assert (verdict.event, verdict.trust, verdict.time - bench.true) == (event, after, time_error)
    assert verdict.is_sure == (after not in (DOUBTED, UNSET))


def test_every_transition_is_tested_and_every_alarm_has_a_time_limit():
    tested = {(row[0], row[4]) for row in TABLE if row[4]}
    assert tested == {(trust, event) for trust in Trust for event in TRANSITIONS[trust]}
    assert all(ClockEvent.TIME_UP in TRANSITIONS[trust] for trust in (JUMPED, DOUBTED, UNSET, COUNTING))


@pytest.mark.parametrize(
    ("clock", "last", "gateway", "words", "trust", "time"),
    [
        (START - 240, START, PI, {}, SURE, START - 240),
        (START - 360, START, PI, {}, DOUBTED, START),
        (START - DAY, START, PI, VOUCHED, SURE, START - DAY),
        (START + 27 * DAY, START, PI, {}, SURE, START + 27 * DAY),
        (START + 29 * DAY, START, PI, {}, DOUBTED, START),
        (40, START, PI, VOUCHED, UNSET, START),
        (utc(2100, 6, 1), START, PI, VOUCHED, UNSET, START),
        (utc(2017, 1, 1), None, PI, {}, UNSET, PI.earliest),
        (START, 40, PI, {}, SURE, START),
        (40, None, SIMULATED, {}, UNSET, SIMULATED.earliest),
        (utc(2000, 1, 1), None, SIMULATED, {}, UNSET, SIMULATED.earliest),
        (utc(2017, 1, 1), None, SIMULATED, {}, SURE, utc(2017, 1, 1)),
        (utc(1990, 1, 1), None, SIMULATED, {}, SURE, utc(1990, 1, 1)),
    ],
)
def test_the_state_at_boot(clock, last, gateway, words, trust, time):
    verdict = Bench(clock - START, last, gateway, **words).wait(0)
    assert (verdict.trust, verdict.time) == (trust, time)


@pytest.mark.parametrize(
    ("changes", "error", "trust"),
    [
        ({"boot_id": "second boot"}, -DAY, DOUBTED),
        ({"boot_id": "second boot"}, 0, SURE),
        ({"boot_id": "second boot", "lacks_rtc": False}, -DAY, SURE),
        ({"boot_id": ""}, -DAY, SURE),
        ({}, -DAY, SURE),
    ],
)
def test_a_clock_that_resumes_after_a_day_off_is_doubted_only_on_evidence(changes, error, trust):
    bench = Bench(gateway=PI)
    bench.restart(DAY, error, up=30, **changes)
    assert bench.wait(60).trust is trust


def test_a_gateway_that_keeps_losing_its_power_still_comes_out_of_doubt():
    bench = Bench(gateway=PI)
    for boot in "abc":
        assert bench.restart(600, bench.error - 600, up=30, boot_id=boot).trust is DOUBTED
        verdict = bench.wait(2 * HOUR)
    assert verdict.trust is ASSUMED


def test_a_monotonic_clock_that_begins_again_with_each_run_is_not_counted_on():
    assert Bench(gateway=PI).restart(HOUR, up=30).trust is SURE


def test_a_clock_that_goes_back_on_a_jump_during_a_reboot_is_believed():
    bench = bench_in(SURE)
    verdict = bench.restart(HOUR, 0, up=30)
    assert (verdict.trust, verdict.time) == (SURE, bench.true)


@pytest.mark.parametrize(("error", "trust"), [(DAY, DOUBTED), (0, SURE)])
def test_a_reboot_does_not_make_a_jump_believed(error, trust):
    bench = Bench()
    bench.set(DAY)
    verdict = bench.restart(HOUR, error, up=5)
    assert (verdict.trust, verdict.time) == (trust, bench.true)


def test_a_first_boot_in_1970_believes_whatever_year_is_set():
    bench = Bench(TO_1970, last=None)
    bench.restart(up=5)
    bench.set(0)
    assert bench.wait(5).time == bench.true


def test_the_same_fault_is_doubted_when_it_comes_again():
    bench = bench_in(SURE)
    bench.set(0)
    assert bench.set(2 * DAY).trust is JUMPED


STEPS = st.tuples(
    st.sampled_from([0, DAY, -DAY, TO_1970]),
    st.sampled_from([1, 10, 600, 2 * HOUR, 3 * DAY]),
    st.sampled_from(["runs", "restarts", "acknowledged"]),
)


@settings(max_examples=60)
@given(st.lists(STEPS, max_size=10), st.booleans())
def test_a_clock_that_is_put_right_is_believed_in_seconds_whatever_went_before(steps, while_down):
    bench = Bench()
    for error, seconds, how in steps:
        bench.restart(seconds, error) if how == "restarts" else bench.set(error)
        verdict = bench.wait(seconds, acknowledged=how == "acknowledged")
        assert abs(verdict.time - bench.true) <= DAY
    bench.restart(error=0) if while_down else bench.set(0)
    verdict = bench.wait(5)
    assert verdict.trust in (SURE, ASSUMED)
    assert verdict.time == bench.true
