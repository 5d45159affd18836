"""The largest rating is 50 kW, so supply has stopped under 0.5 kW and flows over 1 kW."""

import numpy as np

from controller.estimate.balance import batteries_may_carry, strike
from controller.estimate.bus import DARK, FALTERING, IDLE, LIT, PRESUMED_DARK, BusBelief
from controller.estimate.dropouts import Dropouts
from drivers.reading import Reading
from tests.build import battery, generator, grid, site, snapshot

PARTS = {"batteries": [battery(soc_min=0.2)], "generators": [generator()], "loads": [{"name": "load"}]}
ISLAND, TIED = site(**PARTS), site(**PARTS, grid=grid(import_kw=50))
NO_VOLTS, EMPTY = {"power_kw": 0, "voltage_v": 0}, {"power_kw": 0, "soc": 0.2}


def struck(made=ISLAND, resting=(), **readings):
    balance = strike(made, snapshot(**readings), resting)
    return balance.drawn_kw, balance.metered, balance.unexplained_kw, balance.dark


def test_one_silent_unit_is_worked_out_and_two_are_not():
    def powers(resting=(), **readings):
        return strike(ISLAND, snapshot(**readings), resting).power_kw

    assert powers(load=30, bank=10) == powers(["diesel"], load=30, bank=10) == {"bank": 10, "diesel": 20}
    assert powers(load=30) == {"bank": None, "diesel": None}
    assert powers(["diesel"], load=30) == {"bank": 30, "diesel": 0}
    assert struck(load=30, bank=10, diesel=15) == (30, True, 5, False)


def test_with_no_meter_the_load_is_the_supply_less_deferrable_loads():
    assert struck(bank=10, diesel=15) == (25, False, 0, False)
    assert struck(bank=10) == (None, False, 0, False)
    assert struck(resting=["diesel"], bank=10) == (10, False, 0, False)
    pumped = site(**PARTS, pv=[{"name": "pv", "peak_kw": 9}], deferrables=[{"name": "pump", "rated_kw": 4}])
    assert [struck(pumped, bank=10, diesel=0, pump=kw)[0] for kw in (4, None)] == [6, 10]


def test_supply_beside_no_voltage_may_be_going_into_a_silent_battery_but_not_into_a_silent_engine():
    assert struck(load=NO_VOLTS, diesel=10) == (0, True, -10, True)
    assert struck(load=NO_VOLTS, bank=10) == (None, False, 0, False)
    assert struck(resting=["diesel"], load=NO_VOLTS, bank=10) == (10, False, 0, False)


def test_no_voltage_is_a_blackout_only_if_the_supply_agrees():
    assert struck(load=NO_VOLTS, bank=1, diesel=0) == (0, True, -1, True)
    assert struck(load=NO_VOLTS, bank=1.1, diesel=0) == (1.1, False, 0, False)
    for volts, kw, dark in [(79, 1, True), (80, 0, False), (79, 1.1, False)]:
        assert struck(load={"voltage_v": volts, "power_kw": kw}, bank=0, diesel=0)[3] is dark


def test_with_no_voltmeter_no_load_on_an_empty_battery_is_a_cut_out():
    usual = {"load": 0, "bank": EMPTY, "diesel": 0}
    assert struck(**usual)[3]
    assert [struck(TIED, **usual, grid={"connected": up})[3] for up in (0, 1, None)] == [True, False, False]
    for change in ({"load": 1}, {"bank": EMPTY | {"soc": 0.21}}, {"bank": 0}, {"diesel": 1}):
        assert not struck(**usual | change)[3]
    carries = [batteries_may_carry(ISLAND, snapshot(bank={"soc": soc})) for soc in (0.209, 0.211, None)]
    assert carries == [False, True, True]


def bus(*rows, made=ISLAND, facts=()):
    """Each row is seconds and readings. The load's meter is silent and the engine gives nothing, unless they say."""
    belief, seen = BusBelief(made), []
    for seconds, readings in rows:
        now = snapshot(seconds, facts, **{"diesel": 0} | readings)
        assert belief.believe(now, strike(made, now)) is (belief.state in (DARK, PRESUMED_DARK))
        seen.append(belief.state)
    return seen


FLOWS, STOPS, DEAD = {"bank": 20}, {"bank": 0}, {"bank": 0, "load": NO_VOLTS}


def test_supply_that_stops_behind_a_silent_meter_is_a_blackout_after_five_seconds():
    assert bus((1, FLOWS), (2, STOPS), (2, STOPS), (1, STOPS)) == [LIT, FALTERING, FALTERING, PRESUMED_DARK]
    assert bus((4, STOPS), (1, FLOWS), (4, STOPS)) == [FALTERING, LIT, FALTERING]
    assert [bus((5, {"bank": kw}))[0] for kw in (0.5, 0.51, -20, None)] == [PRESUMED_DARK, LIT, LIT, LIT]


def test_a_load_that_dwindles_or_is_metered_at_nothing_is_no_blackout():
    assert bus((1, {"bank": 1}), (60, STOPS)) == [LIT, LIT]
    assert bus((60, {"bank": 0, "load": 0})) == bus((60, STOPS), made=ISLAND.replace(loads=())) == [LIT]


def test_the_dark_ends_only_with_a_clear_flow():
    assert bus((1, DEAD), (1, {"bank": 1}), (1, STOPS), (1, {"bank": 1.01})) == [DARK, DARK, PRESUMED_DARK, LIT]


def test_loads_that_stay_away_from_a_formed_bus_for_five_minutes_want_nothing():
    rows = [(5, STOPS), (299, STOPS), (1, STOPS), (60, STOPS), (5, {"bank": EMPTY})]
    assert bus(*rows) == [PRESUMED_DARK, PRESUMED_DARK, IDLE, IDLE, PRESUMED_DARK]
    assert bus((1, DEAD), (900, DEAD)) == [DARK, DARK]
    assert bus((5, STOPS), (200, STOPS), (1, {"bank": EMPTY}), (299, STOPS))[-1] is PRESUMED_DARK
    for sign, then in [({"voltage_v": 79}, PRESUMED_DARK), ({"voltage_v": 80}, IDLE), ({"running": 1}, IDLE)]:
        assert bus((5, STOPS), (300, {"bank": EMPTY, "diesel": {"power_kw": 0} | sign}))[-1] is then


def test_customers_meters_are_witnesses_too():
    def heard(kw, age_s=0):
        facts = {"meter_kw": np.array([kw]), "meter_age_s": np.array([age_s])}
        return bus((5, STOPS), (300, STOPS), facts=facts)

    assert heard(0.1, 5) == [LIT, LIT]
    assert heard(0.1, 400) == heard(0) == [PRESUMED_DARK, IDLE]
    assert heard(np.nan) == [PRESUMED_DARK, PRESUMED_DARK]


def test_a_grid_meter_that_falls_silent_with_the_loads_has_lost_the_grid():
    assert [bus((5, {"bank": kw}), made=TIED)[0] for kw in (0, 20, None)] == [PRESUMED_DARK, LIT, LIT]
    assert bus((5, STOPS), (300, {"bank": EMPTY, "grid": {"connected": 1}}), made=TIED)[-1] is IDLE


def bridged(asset, point, *polls):
    dropouts = Dropouts(ISLAND)
    return [dropouts.bridge(snapshot(seconds, **readings)).value(asset, point) for seconds, readings in polls]


def test_a_zero_is_believed_at_the_third_poll_or_after_ten_seconds():
    polls = [(1, {"diesel": {"running": value}}) for value in (1, 0, 0, 1, 0, 0, 0, 0, 1, None, 0)]
    assert bridged("diesel", "running", *polls) == [1, 1, 1, 1, 1, 1, 0, 0, 1, None, 0]
    old = {"diesel": {"running": Reading(0, age_s=20)}}
    assert bridged("diesel", "running", polls[0], *[(3, old)] * 3, (1, old)) == [1, 1, 1, 1, 0]
    fresh = {"diesel": {"running": Reading(0, age_s=1)}}
    assert bridged("diesel", "running", polls[0], *[(1, fresh)] * 3) == [1, 1, 1, 0]
    assert bridged("bank", "charge_limit_kw", *[(1, {"bank": {"charge_limit_kw": kw}}) for kw in (9, 0)]) == [9, 0]


def test_a_trip_is_believed_at_once_if_the_balance_has_moved_to_match():
    def after(bank_kw, load_kw):
        before = {"diesel": {"power_kw": 30, "running": 1}, "bank": 5, "load": 33}
        now = {"diesel": {"power_kw": 0, "running": 0}, "bank": bank_kw, "load": load_kw}
        return bridged("diesel", "running", (1, before), (1, now))[1]

    # More than two thirds of the 30 kW must be accounted for. All at zero together may be one device that restarts.
    assert [after(*kw) for kw in [(35, 33), (26, 33), (25, 33), (5, 33), (5, 3), (0, 0)]] == [0, 0, 1, 1, 0, 1]


def test_a_balance_that_agrees_with_one_asset_frees_no_other_assets_zero():
    before = {"diesel": 30, "bank": {"power_kw": 0, "discharge_limit_kw": 50}, "load": 30}
    now = {"diesel": 0, "bank": {"power_kw": 30, "discharge_limit_kw": 0}, "load": 30}
    assert bridged("diesel", "power_kw", (1, before), (1, now)) == [30, 0]
    assert bridged("bank", "discharge_limit_kw", (1, before), (1, now)) == [50, 50]


def test_a_trickle_ends_a_faltering_and_stands_in_for_a_meter_with_no_voltage():
    assert bus((1, STOPS), (9, {"bank": 0.7})) == [FALTERING, LIT]
    assert strike(ISLAND, snapshot(load=NO_VOLTS, bank=9, diesel=0)).power_kw == {"bank": 9, "diesel": 0}
