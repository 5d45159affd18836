"""The grid, the lines to neighbours, the sources and the stores, from their readings."""

import numpy as np
from pytest import approx

from controller.data.memory import Memory
from controller.estimate.balance import strike
from controller.estimate.grid import GridBelief, MonthPeak, grid_is_up, tie_power_kw
from controller.estimate.sources import estimate_source
from controller.estimate.stores import estimate_store, note_asked
from tests.build import DAY, HOUR, MONDAY, battery, generator, grid, site, snapshot

PARTS = {"batteries": [battery()], "generators": [generator()], "loads": [{"name": "load"}]}
METER = [{"profile": "victron-gx", "address": "a"}]
TIED = site(**PARTS, grid=grid(devices=METER, demand_charge_per_kw=9, outages=[{"from": "10:00", "to": "11:00"}]))


def is_up(facts=(), **readings):
    now, doubts = snapshot(1, facts, **readings), {}
    return grid_is_up(TIED, now, strike(TIED, now), doubts), "meter is lost" in doubts.get("grid", "")


def test_the_grid_is_known_by_its_contact_then_its_voltage_then_its_flow():
    assert is_up(grid={"connected": 0, "voltage_v": 230}) == (False, False)
    assert [is_up(grid={"voltage_v": volts}) for volts in (79, 80)] == [(False, False), (True, False)]
    # 5 % of a 20 kW load, and a thousandth of the 100 kW connection.
    assert [is_up(load=20, grid=kw) for kw in (1.09, 1.11, -1.11)] == [(False, True), (True, True), (True, True)]
    assert [is_up(grid=kw)[0] for kw in (0.1, 0.11)] == [False, True]


def test_with_nothing_to_go_by_the_grid_counts_unless_something_speaks_against_it():
    empty = {"soc": 0, "power_kw": 0}
    assert [is_up(**seen)[0] for seen in ({}, {"bank": -1}, {"load": 5, "bank": empty})] == [True] * 3
    against = ({"bank": 0.5}, {"diesel": 9}, {"bank": empty}, {"load": {"voltage_v": 0, "power_kw": 0}})
    assert [is_up(**seen)[0] for seen in against] == [False] * 4
    assert not is_up({"time": MONDAY + 10.5 * HOUR})[0]


def test_a_load_meter_that_reads_nothing_does_not_turn_the_supply_into_an_export():
    for supply in ({"bank": 20, "diesel": 0}, {"bank": 0, "diesel": 20}):
        now = snapshot(load={"voltage_v": 0, "power_kw": 0}, **supply)
        balance = strike(TIED, now)
        assert (balance.dark, balance.power_kw["grid"], grid_is_up(TIED, now, balance, {})) == (False, None, False)


def test_behind_a_transfer_switch_an_engine_at_work_shows_that_the_grid_is_not():
    def is_up_beside(engine_kw, parallel):
        made = site(**PARTS, grid=grid(devices=METER, parallel_with_generators=parallel))
        now = snapshot(load=30, bank=0, diesel=engine_kw)
        return grid_is_up(made, now, strike(made, now), {})

    assert [is_up_beside(0.4, False), is_up_beside(0, False), is_up_beside(0.4, True)] == [False, True, True]


def test_a_grid_that_never_had_a_meter_counts_beside_an_empty_battery():
    made, now = site(**PARTS, grid=grid()), snapshot(bank={"soc": 0, "power_kw": 0})
    assert grid_is_up(made, now, strike(made, now), {})


def test_a_return_that_no_meter_shows_must_last_twenty_seconds():
    belief, seen = GridBelief(), []
    for seconds, link in [(1, 9), (1, 0), (10, 9), (9, 9), (1, 9), (1, 0), (1, {"connected": 1})]:
        now = snapshot(seconds, grid=link)
        seen.append(belief.believe(TIED, now, strike(TIED, now), {}))
    assert seen == [True, False, False, False, True, False, True]


def peaks(*rows, made=TIED, **facts):
    memory, seen = Memory(), []
    peak = MonthPeak(made, memory)
    for time, seconds, kw in rows:
        now = snapshot(seconds, {"time": time} | facts, grid=kw)
        seen.append(peak.estimate(now, strike(made, now)))
    return seen, memory.month_peak_kw


def test_the_months_peak_is_a_quarter_hours_mean_booked_to_the_step_that_ended():
    steps = [(900, None), (9, 100), (450, 40), (441, 0), (HOUR, 30), (900, 5)]
    ends = MONDAY + np.cumsum([seconds for seconds, _ in steps])
    assert peaks(*[(end, *step) for end, step in zip(ends, steps, strict=True)])[0] == approx([0, 1, 21, 21, 30, 30])
    assert peaks((MONDAY + 28 * DAY, 900, 40)) == ([0], {"2027-01": 40})
    kept = peaks(*[(MONDAY + 31 * DAY * month, 900, 9) for month in range(7)])[1]
    assert list(kept) == [f"2027-0{month}" for month in range(2, 8)]


def test_no_peak_is_booked_by_an_unsure_clock_or_with_no_demand_charge():
    row = (MONDAY, 900, 40)
    assert peaks(row, time_is_sure=False) == peaks(row, made=site(grid=grid())) == ([0], {})


def test_a_line_with_no_voltage_or_no_reading_is_dead():
    for kw, volts, believed in [(5, None, 5), (5, 80, 5), (5, 79, None), (None, 230, None)]:
        doubts = {}
        assert tie_power_kw(snapshot(tie={"power_kw": kw, "voltage_v": volts}), "tie", doubts) == believed
        assert ("is dead" in doubts.get("line:tie", "")) is (believed is None)


def test_what_a_source_could_give():
    def could(made, sated=False, **readings):
        now = snapshot(**readings)
        available_kw, exact = estimate_source(now, strike(made, now), made.sources[0], *[sated] * sated)
        return round(available_kw, 6), exact

    sunny = site(pv=[{"name": "pv", "peak_kw": 30}], batteries=[battery()], loads=[{"name": "load"}])
    assert could(sunny, pv={"available_kw": 25, "power_kw": 5}) == (25, True)
    assert [could(sunny, pv=kw) for kw in (20, -1)] == [(20, True), (0, True)]
    assert [could(sunny, True, pv=kw) for kw in (0.5, 0)] == [(0.525, False), (0, True)]
    assert [could(sunny, pv={"power_kw": kw, "throttled": 1}) for kw in (20, -1)] == [(21, False), (0, False)]
    assert could(sunny, True, pv={"power_kw": 20, "throttled": 0}) == (20, True)
    assert [could(sunny, load=40, bank=kw) for kw in (25, 0, 45)] == [(15, False), (30, False), (0, False)]
    assert could(sunny.replace(generators=[generator()]), load=40) == (0, False)
    for governed, kw, available_kw in [(True, 0.5, 30), (True, 0, 0), (False, 5, 5)]:
        river = site(hydro=[{"name": "river", "rated_kw": 30, "dispatchable": governed}])
        assert could(river, river=kw) == (available_kw, True)


def test_a_store_is_counted_from_its_power_less_its_use():
    made = site(deferrables=[{"name": "pump", "rated_kw": 4, "kwh_per_day": 24, "store_kwh": 10}])
    memory, (spec,) = Memory(), made.deferrables
    for hours, reading, then, asked_kw in [
        (1, 4, (5, 4, None), 3),
        (1, None, (7, 3, HOUR), 3),
        (2, 4, (10, 4, 3 * HOUR), 0),
        (2, -1, (8, 0, None), 3),
        (20, 0, (0, 0, 20 * HOUR), 0),
        (1, {"soc": 0.3}, (3, 0, None), 0),
    ]:
        assert estimate_store(made, spec, memory, snapshot(hours * HOUR, pump=reading)) == then
        note_asked(spec, memory, asked_kw)


def test_a_days_need_falls_due_at_midnight():
    made, memory = site(deferrables=[{"name": "mill", "rated_kw": 4, "kwh_per_day": 9}]), Memory()
    hours = [snapshot(HOUR, {"time": MONDAY + hour * HOUR}, mill=4) for hour in (22, 23, 24)]
    assert [estimate_store(made, made.deferrables[0], memory, now).level_kwh for now in hours] == [0, 4, 0]


def test_an_announced_outage_goes_by_the_sites_own_time():
    made = TIED.replace(timezone="Africa/Nairobi")
    moments = [snapshot(1, {"time": MONDAY + hour * HOUR}) for hour in (7.5, 10.5)]
    assert [grid_is_up(made, now, strike(made, now), {}) for now in moments] == [False, True]
