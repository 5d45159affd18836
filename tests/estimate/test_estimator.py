"""A state from a snapshot: the load, and what each part is told of the others."""

from math import inf
from types import SimpleNamespace

import numpy as np
from pytest import approx

from controller.components.engine.sequencer import Sequencer
from controller.data.memory import BatteryMode, EngineMemory, Memory, Phase
from controller.estimate.estimator import Estimator
from tests.build import HOUR, MONDAY, battery, generator, grid, site, snapshot

HALF = {"soc": 0.5, "power_kw": 20}
DARK = {"load": {"power_kw": 0, "voltage_v": 0}, "bank": HALF | {"power_kw": 0}}
PV = [{"name": "pv", "peak_kw": 30}]


class Plant:
    def __init__(self, bank=(), phase=Phase.STOPPED, **sections):
        made = site(**{"batteries": [battery(**dict(bank))], "loads": [{"name": "load", "peak_kw": 30}]} | sections)
        self.memory = Memory()
        engines = [Sequencer(unit, EngineMemory(phase, for_s=0)) for unit in made.generators]
        self.estimator = Estimator(made, self.memory, engines)

    def read(self, seconds=10, facts=(), **readings):
        self.state = self.estimator.estimate(snapshot(seconds, facts, **readings), 0.3)
        return self.state

    def command(self, **changes):
        usual = {"withheld_kw": 0, "deferred_kw": (), "meter_limit_kw": np.zeros(0), "battery_kw": (None,)}
        self.estimator.commanded(self.state, SimpleNamespace(**usual | changes))


def test_a_healthy_plant_is_passed_on_as_it_reads():
    plant = Plant({"standby_kw": 0.5}, grid=grid(demand_charge_per_kw=1))
    plant.memory.inverter.mode = BatteryMode.HOLD
    now = plant.read(900, load=25, bank=HALF, grid={"connected": 1, "power_kw": 5})
    assert (now.time, now.uptime_s, now.step_s, now.reaction_s, now.price) == (MONDAY, 900, 1, 3, 0.3)
    assert (now.load_kw, now.load_exact, now.drawn_kw, now.power_kw) == (25.5, True, 25, {"bank": 20, "grid": 5})
    assert (now.grid_up, now.dark, now.doubts, now.month_peak_kw, now.over_cap) == (True, False, {}, 5, False)
    assert (now.battery_mode, now.time_is_sure, now.load_unknown_s) == (BatteryMode.HOLD, True, 0)
    assert (now.input_limit_kw, now.ac_rating_kw, now.tie_kw, now.deferrables, now.fuel_days) == (inf, inf, (), (), {})
    now = plant.read(facts={"demand_kw": 7, "time_is_sure": False})
    assert (now.load_kw, now.load_exact, now.time_is_sure, now.uptime_s) == (7.5, True, False, 910)


def test_a_lost_load_is_worked_out_or_else_taken_as_it_last_was():
    plant = Plant({"standby_kw": 0.5})
    for readings, load_kw, exact, doubts, unknown_s in [
        ({}, 30, False, {"load"}, 10),
        ({"bank": HALF, "load": None}, 20, True, {"load-meter"}, 0),
        ({}, 20, False, {"load"}, 10),
        ({}, 20, False, {"load"}, 20),
        ({"bank": 0.19, "load": None}, 20, False, {"load-meter"}, 0),
        ({"load": 9, "bank": 9}, 9.5, True, set(), 0),
        (DARK, 9.5, False, set(), 0),
        ({"load": -1, "bank": 0}, 0.5, True, set(), 0),
    ]:
        now = plant.read(**readings)
        about_the_load = {key for key, words in now.doubts.items() if "the load" in words}
        assert (now.load_kw, now.load_exact, about_the_load, now.load_unknown_s) == (load_kw, exact, doubts, unknown_s)


def test_what_limits_hold_back_is_part_of_the_load():
    plant = Plant(customers=[{"name": "home", "peak_kw": 4}])
    homes = {"meter_kw": np.ones(1), "meter_age_s": np.zeros(1)}
    assert plant.read(facts=homes).load_kw == 30 - 4 + 1
    now = plant.read(facts=homes, load=20, bank=HALF)
    assert (now.load_kw, now.load_exact, list(now.demand_kw), list(now.clippable)) == (20, True, [1], [True])
    plant.command(meter_limit_kw=np.ones(1))
    now = plant.read(facts=homes, load=20, bank=HALF)
    assert (now.load_kw, now.load_exact) == (23, False)
    assert plant.read(facts=homes, **DARK).load_kw == 23


def test_the_cap_on_unserved_load_is_a_share_of_all_that_was_wanted():
    plant = Plant(objective={"max_unserved_share": 0.1})
    for withheld_kw, over_cap in [(1, False), (3, True), (1, False)]:
        plant.read(facts={"step_s": HOUR / 2}, load=20, bank=20)
        plant.command(withheld_kw=withheld_kw)
        assert plant.read(load=20, bank=20).over_cap is over_cap
    assert plant.memory.counters == {"wanted_kwh": 30, "withheld_kwh": 2.5}


def test_unknown_battery_power_is_not_taken_as_zero():
    plant = Plant()
    plant.read(load=20, bank=HALF)
    assert plant.read(360).batteries[0].soc == approx(0.5 - 0.05 * 1.2)


def test_three_blackouts_blame_the_battery_only_if_nothing_else_explains_them():
    def blamed(load_kw=20, dark=DARK, lit=(), **sections):
        plant = Plant(**sections)
        for _ in range(3):
            assert "charge:bank" not in plant.read(load=load_kw, bank=HALF, **dict(lit)).doubts
            assert plant.read(**dark).dark and plant.read(**dark).dark
        return "charge:bank" in plant.state.doubts

    assert [blamed(kw) for kw in (39, 40)] == [True, False]  # 80 % of 50 kW
    assert [blamed(dark=DARK | {"bank": DARK["bank"] | {"voltage_v": v}}) for v in (79, 80)] == [True, False]
    assert not blamed(dark=DARK | {"grid": {"connected": 1}}, grid=grid())
    unmetered = {"bank": DARK["bank"]}
    assert [blamed(dark=dark, pv=PV) for dark in (DARK, unmetered, unmetered | {"pv": 0})] == [True, False, True]


def test_sun_on_the_dc_side_is_taken_as_throttled_when_the_battery_is_sated():
    def exact(soc, kw, inverter="hybrid"):
        plant = Plant({"inverter": inverter, "soc_max": 0.8}, pv=PV)
        return plant.read(load=5, pv=9, bank={"soc": soc, "power_kw": kw, "charge_limit_kw": 10}).sources[0].exact

    assert [exact(*now) for now in [(0.75, -1), (0.76, -1), (0.5, -9.4), (0.5, -9.5)]] == [True, False, True, False]
    assert not exact(0.5, 0)
    assert exact(0.8, 0, "ac-coupled")


def test_a_battery_that_declines_a_setpoint_or_spare_sun_is_full():
    def soc(asked_kw, throttled):
        plant = Plant({"inverter": "hybrid"}, pv=PV)
        readings = {"load": 5, "pv": {"power_kw": 5, "throttled": throttled}, "bank": {"soc": 0.97, "power_kw": 0}}
        plant.read(1, **readings)
        plant.command(battery_kw=(asked_kw,))
        return plant.read(180, **readings).batteries[0].soc

    assert [soc(None, 0), soc(9, 0), soc(-9, 0), soc(None, 1)] == [0.97, 0.97, 1, 1]


def test_an_inverters_ratings_are_read_and_its_input_limit_only_off_the_grid():
    plant = Plant({"inverter": "hybrid"}, grid=grid())
    rows = [(1, 50, inf), (0, 12, 12), (1, 50, 12), (0, None, 12), (0, 0, 12)]
    for up, read_kw, limit_kw in rows:
        now = plant.read(grid={"connected": up}, bank={"input_limit_kw": read_kw, "rated_kw": 8})
        assert (now.input_limit_kw, now.ac_rating_kw) == (limit_kw, 8)
    assert plant.read().ac_rating_kw == Plant().read(bank={"rated_kw": 8}).ac_rating_kw == inf


def test_an_idling_engine_fails_only_off_the_grid_while_the_battery_carries_the_load():
    def phase(up, bank_kw):
        plant = Plant(phase=Phase.LOADED, generators=[generator()], grid=grid())
        idle = {"running": 1, "power_kw": 0}
        return plant.read(183, load=20, bank=bank_kw, diesel=idle, grid={"connected": up}).generators[0].phase

    assert [phase(0, 20), phase(0, 0), phase(1, 20)] == [Phase.RETRYING, Phase.LOADED, Phase.LOADED]


def test_tanks_lines_and_stores_are_estimated_too():
    plant = Plant(
        phase=Phase.LOADED,
        generators=[generator(tank="tank")],
        tanks=[{"name": "tank", "capacity_l": 1000}],
        ties=[{"name": "tie", "neighbour": "next", "limit_kw": 9}],
        deferrables=[{"name": "pump", "rated_kw": 4}],
    )
    assert plant.read(0, diesel={"running": 1}, tank={"fuel_l": 500}, tie=3).tie_kw == (3,)
    plant.command(deferred_kw=(4,))
    now = plant.read(HOUR, diesel={"running": 1})
    assert now.fuel_l == {"tank": approx(500 - 12 * 1.1)}
    assert now.fuel_days == {"tank": approx((500 - 12 * 1.1) / 12)}
    assert (now.tie_kw, now.deferrables[0].power_kw) == ((None,), 4)
    assert {"line:tie", "fuel:tank"} <= now.doubts.keys()


def test_a_resting_engines_silent_meter_does_not_make_the_load_unknown():
    plant = Plant(generators=[generator()])
    assert ["load" in plant.read(bank=HALF, diesel={"running": 0}).doubts for _ in range(2)] == [True, False]
    assert "engine:diesel" in plant.read(diesel={"auto": None}).doubts


def test_a_call_stands_for_a_running_engine_only_while_a_transfer_switch_has_the_grid():
    def turning(inverter, up):
        plant = Plant({"inverter": inverter}, Phase.STARTING, generators=[generator()], grid=grid())
        return plant.read(diesel={"connected": 0, "called": 1}, grid={"connected": up}).generators[0].turning

    assert [turning("hybrid", 1), turning("hybrid", 0), turning("ac-coupled", 1)] == [True, False, False]


def test_the_dark_bears_out_a_collapse_and_one_blackout_is_one_cut_out():
    plant = Plant()
    plant.read(load=20, bank=HALF)
    assert plant.read(**DARK | {"bank": {"soc": 0.1, "power_kw": 0}}).batteries[0].soc == 0.1
    plant = Plant()
    plant.read(load=20, bank=HALF)
    assert [plant.read(**DARK).doubts for _ in range(4)] == [{}] * 4


def test_an_unmetered_load_under_a_hundredth_of_what_is_wanted_may_be_a_blackout():
    homes = {"meter_kw": np.full(1, 4.0), "meter_age_s": np.zeros(1)}
    for kw, expected in [(0.29, (30, False)), (0.31, (approx(0.31), True))]:
        now = Plant(customers=[{"name": "home", "peak_kw": 4}]).read(facts=homes, bank=kw)
        assert (now.load_kw, now.load_exact) == expected


def test_each_battery_and_tank_is_remembered_under_its_name():
    plant = Plant(tanks=[{"name": "tank", "capacity_l": 99}])
    plant.read(bank=HALF, tank={"fuel_l": 50})
    assert (plant.memory.charges["bank"].last_read, plant.memory.tanks["tank"].level_l) == (0.5, 50)
