import numpy as np
from pytest import approx

from controller.data.memory import Override
from tests.build import DAY, HOUR, grid
from tests.control.bench import Bench

TANK = {"engines": [{"tank": "t"}], "tanks": [{"name": "t", "capacity_l": 100}]}


def test_a_lost_charge_is_counted_down_and_in_the_end_not_counted_on():
    bench = Bench()
    assert bench.cycle().mode == "islanded"
    assert bench.cycle(HOUR, bank={"soc": None}).mode == "degraded"
    assert bench.state.batteries[0].soc == approx(0.5 - 1.2 * 0.2)
    commands = bench.cycle(12 * HOUR, bank={"power_kw": -5})
    assert (commands.mode, commands.running) == ("safe", {0})


def test_a_stuck_charge_is_noticed():
    bench = Bench()
    for _ in range(4):
        bench.cycle(600)
    assert bench.state.batteries[0].soc == approx(0.5 - 1.2 * 0.1)


def test_a_lost_load_meter_is_worked_out_and_with_no_way_to_do_so_setpoints_are_released():
    bench = Bench()
    assert (bench.cycle(load={"power_kw": None}, bank={"power_kw": 13}).mode, bench.state.load_kw) == ("degraded", 13)
    seen = [bench.cycle(seconds, bank={"power_kw": None}) for seconds in (1, 598, 1)]
    assert [(c.mode, c.running) for c in seen] == [("degraded", set()), ("degraded", set()), ("safe", {0})]
    assert {c.battery_kw for c in seen} == {(None,)}


def test_a_lost_fuel_level_is_counted_down_and_gives_the_days_left():
    bench = Bench(**TANK)
    bench.cycle(g0={"running": 1, "power_kw": 20}, t={"fuel_l": 50})
    bench.cycle(HOUR, t={"fuel_l": None})
    assert bench.state.fuel_l["t"] == approx(50 - 1.1 * 7)
    assert bench.state.fuel_days["t"] == approx((50 - 1.1 * 7) / 7, rel=1e-3)


def test_a_tank_is_read_in_litres_percent_or_height():
    box = TANK | {"tanks": [{"name": "t", "length_m": 1, "width_m": 1, "height_m": 0.5}]}
    for reading in ({"fuel_l": 200}, {"fuel_fraction": 0.405}, {"fuel_height_m": 0.2}):
        bench = Bench(**box)
        bench.cycle(t=reading)
        assert bench.state.fuel_l["t"] == approx(200)


def test_grid_loss_and_return_are_answered_in_the_cycle_that_sees_them():
    bench = Bench(grid=grid(parallel_with_generators=False))
    seen = [bench.cycle(bank={"soc": 0}, grid={"voltage_v": v, "power_kw": v / 23}) for v in (230, 0, 230)]
    assert [(c.mode, set(c.running)) for c in seen] == [("grid-tied", set()), ("islanded", {0}), ("grid-tied", {0})]
    assert bench.cycle(300, g0={"running": 1}).running == set()  # Once the grid has proved steady.


def test_the_months_peak_survives_a_clock_that_strays_into_another_month():
    bench = Bench(grid=grid(demand_charge_per_kw=10))
    bench.cycle(900, grid={"voltage_v": 230, "power_kw": 40})
    peaks = []
    for jump_s in (40 * DAY, -40 * DAY):
        bench.time += jump_s
        bench.cycle(900, grid={"power_kw": 5})
        peaks.append(bench.state.month_peak_kw)
    assert peaks == [5, 40]


def test_after_a_blackout_loads_come_back_in_order_of_priority():
    customers = [{"name": f"p{p}", "priority": p, "peak_kw": 5, "clippable": False} for p in (3, 1, 2)]
    bench = Bench(customers=[{"name": "clinic", "peak_kw": 5, "essential": True}, *customers])
    bench.cycle()
    assert bench.cycle(load={"voltage_v": 0, "power_kw": 0}, bank={"power_kw": 0}).mode == "black-start"
    lit = []
    for _ in range(4):
        bench.meter_kw = np.minimum(5, bench.commands.meter_limit_kw)
        lit.append([meter.name for meter, kw in zip(bench.site.meters, bench.meter_kw, strict=True) if kw])
        drawn = {"power_kw": bench.meter_kw.sum()}
        bench.cycle(121, load={"voltage_v": 230} | drawn, bank=drawn)
    assert [len(names) for names in lit] == sorted(len(names) for names in lit)
    assert (lit[0], lit[-1]) == (["clinic"], ["clinic", "p3", "p1", "p2"])
    assert all("p1" in names for names in lit if "p2" in names)
    assert all("p2" in names for names in lit if "p3" in names)


def test_an_operators_outage_counts_while_the_grids_meter_is_lost():
    bench = Bench(grid=grid())
    bench.cycle(bank={"power_kw": None})
    assert bench.state.grid_up
    bench.controller.memory.overrides.append(Override("outage", HOUR, period=(bench.time, bench.time + HOUR)))
    bench.controller.apply_overrides()
    assert bench.cycle().grid_kw is None


def test_a_plan_is_not_followed_after_a_reload_that_adds_a_pump():
    bench = Bench(control={"strategy": "day-ahead"})
    bench.cycle()
    bench.controller.lookahead.accept(bench.controller.lookahead.plan_job(bench.state).run())
    assert bench.cycle().reason.startswith("as planned")
    bench.controller.reload(bench.site.replace(deferrables=[{"name": "pump", "rated_kw": 3, "kwh_per_day": 5}]))
    assert bench.cycle().reason.startswith("following the load for want of a plan")
