"""A lossless 100 kWh battery of 50 kW: 10 kW for six minutes is one percent."""

from math import inf

from pytest import approx

from controller.data.memory import ChargeMemory, ChargeState, Memory
from controller.estimate.charge import Charge, ChargeBelief, Signs
from controller.site.battery import Battery
from tests.build import DAY, HOUR, battery, snapshot

UNKNOWN, TRUSTED, LOST, STUCK, RISEN, FALLEN, COLLAPSED, CUT_OUT = ChargeState


def trusting(soc, memory=None, **spec):
    belief = ChargeBelief(Battery(**battery(**spec)), memory or ChargeMemory())
    assert poll(belief, soc) == (TRUSTED, soc)
    return belief


def poll(belief, read, seconds=1, kw=0.0, **signs):
    soc = belief.believe(read, kw, seconds, Signs(**signs))
    return belief.state, soc if soc is None else round(soc, 6)


def test_one_poll_of_nothing_is_not_believed_and_latches_nothing():
    belief = trusting(0.6)
    assert [poll(belief, read) for read in (0, 0.6, 0.9)] == [(FALLEN, 0.6), (TRUSTED, 0.6), (RISEN, 0.6)]


def test_a_collapse_is_believed_in_half_a_minute_or_at_once_in_the_dark():
    belief = trusting(0.6)
    seen = [poll(belief, 0.1, s) for s in (1, 29, 1, 599, 1)]
    assert seen == [(FALLEN, 0.6), (FALLEN, 0.6), (COLLAPSED, 0.1), (COLLAPSED, 0.1), (TRUSTED, 0.1)]
    assert poll(trusting(0.6), 0.1, dark=True) == (COLLAPSED, 0.1)
    assert poll(trusting(0.6), 0.1, 30) == (COLLAPSED, 0.1)


def test_a_fall_is_still_a_fall_after_a_lost_poll_and_is_not_taken_for_a_stuck_reading():
    belief = trusting(0.6)
    seen = [poll(belief, read) for read in (0.1, None, 0.1)] + [poll(belief, 0.1, 30)]
    assert seen == [(FALLEN, 0.6), (LOST, 0.6), (FALLEN, 0.6), (COLLAPSED, 0.1)]


def test_a_rise_that_only_undoes_believed_falls_is_believed_once():
    def fallen_twice():
        belief = trusting(0.6)
        assert [poll(belief, read, 30) for read in (0.4, 0.2)] == [(COLLAPSED, 0.4), (COLLAPSED, 0.2)]
        return belief

    assert poll(fallen_twice(), 0.66) == (RISEN, 0.2)
    belief = fallen_twice()
    assert [poll(belief, read) for read in (0.4, 0.6, 0.66)] == [(TRUSTED, 0.4), (TRUSTED, 0.6), (RISEN, 0.6)]
    belief = fallen_twice()
    assert [poll(belief, 0.2, full=True)[1], poll(belief, 0.3)] == [0.2, (RISEN, 0.2)]


def test_a_bms_that_starts_at_nothing_is_believed_when_it_wakes():
    assert poll(trusting(0), 0.97) == (TRUSTED, 0.97)


def test_doubt_begins_five_percent_out_and_ends_within_half_that():
    assert [poll(trusting(0.5), r)[0] for r in (0.449, 0.451, 0.549, 0.551)] == [FALLEN, TRUSTED, TRUSTED, RISEN]
    for reads, doubt in [((0.7, 0.526, 0.524), RISEN), ((0.3, 0.474, 0.476), FALLEN)]:
        belief = trusting(0.5)
        assert [poll(belief, read)[0] for read in reads] == [doubt, doubt, TRUSTED]


def test_a_rise_is_believed_when_full_vouched_for_or_after_a_week():
    full, vouched, waited = beliefs = [trusting(0.5) for _ in range(3)]
    assert [poll(belief, 0.8) for belief in beliefs] == [(RISEN, 0.5)] * 3
    vouched.vouch()
    assert poll(full, 0.8, full=True) == poll(vouched, 0.8) == (TRUSTED, 0.8)
    assert [poll(waited, 0.8, s) for s in (7 * DAY - 1, 1)] == [(RISEN, 0.5), (TRUSTED, 0.8)]


def test_a_reading_that_is_high_by_a_steady_amount_still_shows_each_change():
    belief = trusting(0.5)
    seen = [poll(belief, read) for read in (0.8, 0.78, 0.8, 0.9, 0.89, 0.8)]
    assert seen == [(RISEN, soc) for soc in (0.5, 0.48, 0.5, 0.5, 0.49, 0.49)]
    assert [poll(belief, None), poll(belief, 0.8)] == [(LOST, 0.49), (RISEN, 0.49)]


def test_a_lost_charge_is_counted_erring_low():
    assert poll(trusting(0.5), None, HOUR, 10) == (LOST, 0.38)  # 10 % x 1.2
    assert poll(trusting(0.5), None, HOUR, -12) == (LOST, 0.6)  # 12 % / 1.2
    assert poll(trusting(0.5), None, HOUR, 0.5) == (LOST, 0.494)
    assert poll(trusting(0.5, discharge_efficiency=0.5), None, HOUR, 0.5) == (LOST, 0.488)
    assert poll(trusting(0.5, charge_efficiency=0.5), None, HOUR, -12) == (LOST, 0.55)
    assert [poll(trusting(0.5), None, 2 * HOUR, kw)[1] for kw in (50, -50)] == [0, 1]


def test_unknown_power_is_taken_as_flat_out_either_way():
    assert poll(trusting(0.5), None, 360, None) == (LOST, 0.44)  # 5 % x 1.2
    assert [poll(trusting(0.5), read, 360, None)[0] for read in (0.649, 0.651)] == [TRUSTED, RISEN]  # 5 % x 2 + 5 %


def test_a_discharge_lowers_the_most_that_it_can_hold():
    assert [poll(trusting(0.5), read, HOUR, 12)[0] for read in (0.449, 0.451)] == [TRUSTED, RISEN]  # 12 % / 1.2


def test_the_count_stands_in_for_twelve_hours():
    belief = trusting(0.5)
    assert [poll(belief, None, s) for s in (1, 12 * HOUR - 1, 1)] == [(LOST, 0.5), (LOST, 0.5), (UNKNOWN, None)]
    assert poll(belief, 0.9) == (TRUSTED, 0.9)


def test_a_reading_that_the_count_leaves_behind_is_stuck():
    belief = trusting(0.5)
    assert [poll(belief, 0.5, 360, kw) for kw in (50, 9, 2)] == [(TRUSTED, 0.44), (TRUSTED, 0.4292), (STUCK, 0.4268)]
    assert poll(belief, 0.43) == (TRUSTED, 0.43)
    assert [poll(trusting(soc), soc, HOUR, -10)[0] for soc in (0.89, 0.9)] == [STUCK, TRUSTED]


def test_a_gap_in_a_stuck_reading_does_not_wipe_the_count():
    belief = trusting(0.5)
    # 2 % has gone by the nameplate: 2.4 % at the most, and 1.67 % at the least.
    assert [poll(belief, None, 360, 20), poll(belief, 0.5)] == [(LOST, 0.476), (TRUSTED, 0.483333)]
    assert [poll(belief, None, HOUR, 10)[0], poll(belief, 0.5)[0]] == [LOST, STUCK]


def test_an_offset_of_two_percent_of_the_rating_is_not_stuck():
    assert [poll(trusting(0.5), 0.5, DAY, kw)[0] for kw in (1, -1, 1.01)] == [TRUSTED, TRUSTED, STUCK]


def cut_out(**spec):
    belief = trusting(0.5, **spec)
    assert [poll(belief, 0.5, gave_out=True)[0] for _ in range(3)] == [TRUSTED, TRUSTED, CUT_OUT]
    return belief


def test_three_cut_outs_at_one_reading_mean_that_it_is_empty_there():
    assert poll(cut_out(soc_min=0.2), 0.5) == (CUT_OUT, 0.2)
    assert poll(cut_out(soc_min=0.2, cut_out_soc=0.1), 0.51) == (CUT_OUT, 0.11)
    assert poll(cut_out(soc_min=0.2), 0.5, 12 * HOUR) == (TRUSTED, 0.5)
    # 2.4 and 3.6 kWh are at least 2 and 3 % beyond empty.
    assert [poll(cut_out(soc_min=0.2), 0.5, 360, kw)[0] for kw in (24, 36)] == [CUT_OUT, TRUSTED]


def test_cut_outs_near_empty_at_other_readings_or_before_a_full_charge_prove_nothing():
    belief = trusting(0.24, soc_min=0.2)
    assert {poll(belief, 0.24, gave_out=True)[0] for _ in range(4)} == {TRUSTED}
    belief = trusting(0.5)
    assert {poll(belief, read, 360, 50, gave_out=True)[0] for read in (0.44, 0.38, 0.32, 0.26)} == {TRUSTED}
    belief = trusting(0.5)
    assert {poll(belief, 0.5, gave_out=True, full=full)[0] for full in (False, False, True, False)} == {TRUSTED}


def test_after_a_restart_a_doubt_stands_only_if_the_reading_is_where_it_was():
    def restarted():
        return ChargeBelief(Battery(**battery()), ChargeMemory(RISEN, 0, 0.5, 0.5, 0.8))

    assert [poll(restarted(), read) for read in (0.84, 0.86)] == [(RISEN, 0.5), (TRUSTED, 0.86)]
    belief = restarted()
    assert [poll(belief, None, s) for s in (299, 1, 1)] == [(LOST, 0.5), (UNKNOWN, None), (UNKNOWN, None)]


def bank(**spec):
    charge = Charge(Battery(**battery(**spec)), Memory())

    def read(soc, seconds=1, kw=0.0, offered_kw=0.0, doubts=None, signs=(), **points):
        seen = snapshot(seconds, bank={"soc": soc} | points)
        return charge.estimate(seen, kw, {} if doubts is None else doubts, offered_kw, **dict(signs))

    return read


def test_the_least_of_the_bms_and_the_rating_binds():
    assert bank()(0.5) == (0.5, 50, 50, 1, True, inf, inf, None, inf)
    limits = {"charge_limit_kw": 7, "discharge_limit_kw": 8, "grid_charge_limit_kw": 3, "engine_charge_limit_kw": 4}
    assert bank()(0.5, **limits) == (0.5, 7, 8, 1, True, 3, 4, None, inf)


def test_an_unknown_charge_gives_nothing_but_may_still_take():
    doubts = {}
    assert bank(soc_min=0.2)(None, doubts=doubts, charge_limit_kw=7)[:5] == (0.2, 7, 0, 0, False)
    assert "the charge of bank is not known" in doubts["charge:bank"]
    assert bank()(None).charge_kw == 50


def test_a_reading_above_the_window_stops_the_charge_and_is_not_stuck():
    read, doubts = bank(soc_max=0.9), {}
    assert [read(0.95, HOUR, -0.9, doubts=doubts)[:2] for _ in range(24)] == [(0.95, 0)] * 24
    assert doubts == {}
    assert [bank(soc_max=0.9)(soc).charge_kw for soc in (0.89, 0.9)] == [50, 0]


def test_near_the_top_a_battery_that_takes_no_more_is_full():
    assert [bank()(soc, charge_limit_kw=0).soc for soc in (0.94, 0.95)] == [0.94, 1]
    assert [bank(full_soc=0.97)(soc).soc for soc in (0.96, 0.97)] == [0.96, 1]
    # The tail current is 2 kW, and twice that must be on offer.
    for kw, offered_kw, full in [(-1.9, 4.1, True), (-2, 9, False), (-1.9, 4, False), (None, 9, False)]:
        assert (bank()(0.96, 180, kw, offered_kw).soc == 1) is full
    read = bank()
    rows = [(179, 9), (1, 0), (100, 9), (79, 9), (1, 9), (1, 0)]
    assert [read(0.96, s, 0, offered_kw).soc for s, offered_kw in rows] == [0.96] * 4 + [1, 1]
    assert [read(soc).soc for soc in (0.955, 0.96)] == [0.955, 0.96]


def test_a_full_battery_stops_being_so_when_the_count_has_taken_a_percent():
    read = bank(full_soc=0.97)
    assert [read(0.97, 360, kw).soc for kw in (0, 8, 2)] == approx([1, 1, 0.958])


def test_time_since_full_restarts_after_absorption():
    read = bank(absorption_minutes=10)
    rows = [(0.98, 100), (0.99, 599), (0.98, 1), (0.99, 300), (0.99, 299), (0.99, 1), (0.98, 5)]
    assert [read(soc, s).since_full_s for soc, s in rows] == [100, 699, 700, 1000, 1299, 0, 5]


def test_other_instruments_reach_the_belief():
    read = bank()
    assert [read(0.6).soc, read(0.1).soc, read(0.1, signs={"dark": True}).soc] == [0.6, 0.6, 0.1]
    read = bank()
    assert [read(0.6).soc, read(0.98).soc, read(0.98, charge_limit_kw=0).soc] == [0.6, 0.6, 1]
    read = bank()
    assert [read(0.6, signs={"gave_out": True}).soc for _ in range(3)] == [0.6, 0.6, 0]
    read = bank()
    assert [read(0.6).soc for _ in range(3)] == [0.6] * 3


def test_the_count_never_lifts_a_trusted_charge_above_its_reading():
    assert poll(trusting(0.5), 0.5, 360, -24) == (TRUSTED, 0.5)


def test_a_cut_out_is_not_disproved_by_a_battery_that_gives_nothing():
    for kw, state in [(0, CUT_OUT), (0.5, TRUSTED)]:
        belief = ChargeBelief(Battery(**battery(soc_min=0.2)), ChargeMemory(CUT_OUT, 0, 0.1, 0.1, 0.5, 0.4))
        assert poll(belief, 0.5, kw=kw)[0] is state


def test_a_restart_does_not_wind_back_the_time_in_a_doubt():
    belief = ChargeBelief(Battery(**battery()), ChargeMemory(RISEN, 7 * DAY - 1, 0.5, 0.5, 0.8))
    assert poll(belief, 0.8) == (TRUSTED, 0.8)


def test_a_doubted_reading_does_not_make_a_battery_full():
    read = bank()
    assert [read(soc)[:2] for soc in (0.5, 1)] == [(0.5, 50), (0.5, 50)]
