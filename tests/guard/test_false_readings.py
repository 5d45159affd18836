"""A whole controller, poll by poll, against readings that would cost fuel or the lights if they were believed."""

from dataclasses import replace

import numpy as np
import pytest

from controller.cycle.controller import Controller
from controller.data.decision import Mode
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.store.remembering import from_json, to_json
from tests.build import HOUR, MONDAY, grid, snapshot
from tests.control.bench import Bench

TURNS, STILL = {"running": 1, "power_kw": 20}, {"running": 0, "power_kw": 0}
EMPTY = {"soc": 0.2, "power_kw": 0}
DARK = {"power_kw": 0, "voltage_v": 0}


def test_one_poll_of_no_charge_starts_nothing_and_a_collapse_does_in_half_a_minute():
    bench = Bench()
    assert [bench.poll(bank={"soc": soc}).running for soc in (0.5, 0, 0.5)] == [set()] * 3
    assert (bench.commands.mode, bench.commands.alarms) == (Mode.ISLANDED, {})
    assert [bench.poll(s, bank={"soc": 0}).running for s in (1, 29, 1)] == [set(), set(), {0}]


def test_a_battery_that_was_lost_beside_a_silent_source_may_come_back_as_it_was():
    def doubts_after(source_kw):
        bench = Bench(pv=[{"name": "pv", "peak_kw": 30}])
        bench.poll(pv={"power_kw": source_kw})
        bench.poll(HOUR, bank={"soc": None, "power_kw": None})
        assert bench.state.batteries[0].soc == pytest.approx(0.5 - 1.2 * 0.2)  # It is still counted at its worst.
        bench.poll(bank={"soc": 0.51, "power_kw": 20})
        return set(bench.state.doubts)

    assert (doubts_after(None), doubts_after(0)) == (set(), {"charge:bank"})


def test_one_sloshing_or_zero_sample_stops_no_engine():
    tanks = [{"name": "tank", "capacity_l": 100, "minimum_l": 10}]
    bench = Bench(bank={"soc_min": 0.2}, engines=[{"tank": "tank"}], tanks=tanks)
    bench.poll(bank=EMPTY, tank={"fuel_l": 15})
    bench.poll(30, g0=TURNS)
    for sample in ({"tank": {"fuel_l": 8}}, {"tank": {"fuel_l": 0}}, {"g0": STILL}):
        assert bench.poll(**sample).running == bench.poll(tank={"fuel_l": 15}, g0=TURNS).running == {0}
        assert (bench.phase(), bench.commands.alarms) == ("loaded", {})


def test_one_slosh_starts_no_engine_on_a_tank_at_its_minimum():
    tanks = [{"name": "tank", "capacity_l": 100, "minimum_l": 10}]
    bench = Bench(bank={"soc_min": 0.2}, engines=[{"tank": "tank"}], tanks=tanks)
    assert [bench.poll(bank=EMPTY, tank={"fuel_l": litres}).running for litres in (10, 12, 20, 10)] == [set()] * 4


def test_the_next_engine_starts_when_one_turns_and_gives_nothing():
    bench = Bench(bank={"soc_min": 0.2}, engines=[{}, {}])
    assert bench.poll(bank=EMPTY, load=DARK).running == {0}
    assert [bench.poll(s, g0={"running": 1}).running for s in (1, 181, 1)] == [{0}, {0}, {1}]


def test_a_locked_out_engine_is_tried_every_ten_minutes_in_the_dark():
    bench = Bench(bank={"soc_min": 0.2})
    bench.poll(bank=EMPTY, load=DARK)
    for seconds in (78, 60, 78, 60):
        bench.poll(seconds)
    for _ in range(2):
        assert [bench.poll(s).running for s in (78, 599, 1)] == [set(), set(), {0}]


def test_an_idle_village_rides_out_a_reboot_of_its_only_device():
    bench = Bench()
    idle = {"load": {"power_kw": 0.2, "voltage_v": 230}, "bank": {"soc": 0.5, "power_kw": 0.2}}
    silent = {asset: dict.fromkeys(points) for asset, points in idle.items()}
    seen = [bench.poll(**idle), *(bench.poll(60, **silent) for _ in range(4)), bench.poll(**idle)]
    assert [(c.running, c.mode) for c in seen[1:]] == [(set(), Mode.DEGRADED)] * 4 + [(set(), Mode.ISLANDED)]


def test_no_protection_is_switched_by_a_tiny_reaction_time():
    def commands(reaction_s, step_s):
        tanks, homes = [{"name": "tank", "capacity_l": 99}], [{"name": "home", "peak_kw": 30}]
        bench, seen = Bench(engines=[{"tank": "tank", "cool_down_s": 45}], tanks=tanks, customers=homes), []
        for kw, soc, engine, litres in [
            (20, 0.5, STILL, 50),
            (70, 0.5, STILL, 50),
            (70, 0, TURNS, 50),
            (9, 0, TURNS, 1),
        ]:
            facts = {"reaction_s": reaction_s, "step_s": step_s, "meter_kw": bench.meter_kw, "meter_age_s": np.zeros(1)}
            now = snapshot(40, facts, load=kw, bank={"soc": soc}, g0=engine, tank={"fuel_l": litres})
            told = bench.controller.decide(bench.controller.observe(now))
            seen += [len(told.running), *told.generator_kw, *told.battery_kw, *told.meter_limit_kw]
        return seen

    for step_s in (1, HOUR):
        assert commands(1e-9, step_s) == pytest.approx(commands(0, step_s), abs=2e-3)


def test_a_reload_or_a_restart_after_every_customer_was_cut_carries_on():
    bench = Bench(customers=[{"name": "home", "peak_kw": 5, "count": 2}])
    bench.step_s = 1.5
    assert list(bench.poll(load=DARK, bank={"power_kw": 0}).meter_limit_kw) == [0, 0]
    bench.controller.reload(bench.site)
    assert list(bench.poll().meter_limit_kw) == [0, 0]
    stored = to_json(bench.controller.remember()) | {"cut_s": '{"home-1": 3, "home-2": 3}'}
    for memory in (from_json(stored), replace(from_json(stored), cut_s={"home-1": 3, "home-2": 3})):
        bench.controller = Controller(bench.site, Knowledge(Slots()), memory)
        assert list(bench.poll().meter_limit_kw) == [0, 0]


def test_an_unsure_clock_pollutes_no_history_or_peak():
    for sure, peaks in [(False, {}), (True, {"2027-01": 20})]:
        bench = Bench(grid=grid(demand_charge_per_kw=9))
        bench.time_is_sure = sure
        for _ in range(3):
            bench.poll(900, grid={"connected": 1, "power_kw": 20}, bank={"power_kw": 0})
        assert bench.controller.memory.month_peak_kw == peaks
        assert np.isfinite(bench.controller.known.history.past(MONDAY + 13 * HOUR).values).any() == sure


def test_an_unsure_clock_pays_the_mean_price():
    bench = Bench(grid=grid(tariff=[{"from": "00:00", "price": 0.1}, {"from": "12:00", "price": 0.3}]))
    bench.time_is_sure = False
    bench.poll(grid={"connected": 1})
    assert bench.state.price == pytest.approx(0.2)
