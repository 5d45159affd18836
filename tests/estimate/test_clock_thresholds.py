"""Both sides of each of the clock's thresholds."""

from controller.estimate.clock import SIMULATED, ClockEvent, Trust
from tests.control.test_clock import DAY, HOUR, PI, START, TO_1970, Bench, utc

SURE, JUMPED, DOUBTED, UNSET, ASSUMED, COUNTING = Trust


def test_dates_that_a_clock_could_have_kept():
    for edge, before in [
        (utc(1971, 1, 1), False),
        (utc(2000, 1, 1), True),
        (utc(2000, 2, 1), False),
        (utc(2100, 1, 1), True),
    ]:
        assert [SIMULATED.could_be(edge - 1), SIMULATED.could_be(edge)] == [before, not before]


def test_a_step_is_over_two_minutes_and_agreement_within_one():
    assert [Bench().set(error)[1:] for error in (120, 121)] == [
        (True, START + 1, False, SURE, SURE, None),
        (True, START + 1, True, SURE, JUMPED, ClockEvent.STEPPED),
    ]
    bench = Bench()
    assert [bench.set(error).trust for error in (DAY, 61, 60)] == [JUMPED, JUMPED, SURE]


def test_the_time_between_readings_is_counted():
    assert Bench().keeper.time_at(30 + 7) == START + 7


def test_a_jump_is_believed_after_a_steady_hour():
    bench = Bench()
    assert [bench.set(DAY).trust, bench.wait(HOUR - 1).trust, bench.wait().trust] == [JUMPED, JUMPED, SURE]


def test_at_boot_a_clock_may_be_five_minutes_behind_the_store_or_four_weeks_ahead():
    assert [Bench(error).keeper.is_sure for error in (-301, -300, 28 * DAY, 28 * DAY + 1)] == [False, True, True, False]


def test_doubt_lasts_six_hours_and_an_unset_clock_a_week():
    for error, seconds, states in [(-DAY, 6 * HOUR, [DOUBTED, ASSUMED]), (TO_1970, 7 * DAY, [UNSET, COUNTING])]:
        bench = Bench(error)
        assert [bench.wait(s).trust for s in (seconds - 1, 1)] == states


def test_a_doubted_clock_that_is_set_is_believed_after_five_seconds_within_a_year():
    for error, trust in [(366 * DAY, SURE), (366 * DAY + 1, DOUBTED)]:
        bench = Bench(-DAY)
        assert [bench.set(error).trust, bench.wait(4).trust, bench.wait().trust] == [DOUBTED, DOUBTED, trust]
    for moved_s, trust in [(120, DOUBTED), (121, SURE)]:
        bench = Bench(30 * DAY)
        bench.set(30 * DAY + moved_s)
        assert bench.wait(5).trust is trust


def test_a_clock_that_goes_back_on_a_jump_is_known_within_two_minutes():
    for error, trust in [(120, SURE), (121, JUMPED)]:
        bench = Bench()
        bench.set(DAY), bench.wait(HOUR)
        assert bench.set(error).trust is trust


def test_of_many_jumps_the_oldest_and_the_last_seven_are_remembered():
    for back_to, trust in [(0, SURE), (1, JUMPED), (2, SURE)]:
        bench = Bench()
        for days in range(1, 10):
            bench.set(days * DAY), bench.wait(HOUR)
        assert bench.set(back_to * DAY).trust is trust


def test_a_clock_that_went_wrong_while_the_daemon_was_down_is_doubted_for_the_full_time():
    assert [Bench().restart(error=error).trust for error in (28 * DAY, 28 * DAY + 1)] == [JUMPED, DOUBTED]
    bench = Bench()
    bench.restart(error=-DAY)
    assert [bench.wait(s).trust for s in (6 * HOUR - 2, 1)] == [DOUBTED, ASSUMED]


def test_with_no_rtc_a_clock_within_an_hour_of_the_store_has_merely_resumed():
    for down_s, trust in [(HOUR + 30, DOUBTED), (HOUR + 31, SURE)]:
        bench = Bench(gateway=PI)
        verdict = bench.restart(down_s, up=30, boot_id="second boot")
        assert (verdict.trust, verdict.time) == (trust, bench.true)


def test_a_reboot_keeps_a_time_that_was_only_assumed_or_a_jump_that_was_not_believed():
    bench = Bench(-DAY)
    bench.wait(6 * HOUR)
    assert bench.restart(boot_id="second boot").trust is ASSUMED
    bench = Bench()
    bench.set(DAY)
    verdict = bench.restart(600, boot_id="second boot")
    assert (verdict.trust, verdict.time) == (DOUBTED, bench.true)


def test_once_a_time_server_has_vouched_no_old_jump_can_be_gone_back_on():
    bench = Bench()
    bench.set(DAY), bench.wait(HOUR), bench.wait(synchronised=True)
    assert bench.set(0).trust is JUMPED
