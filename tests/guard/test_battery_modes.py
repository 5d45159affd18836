"""A hybrid inverter of 50 kW on a 100 kW grid, which charges at half the import while the load's peak is unknown."""

from math import inf

import numpy as np
from pytest import approx

from controller.components.microgrid import Microgrid
from controller.data.decision import UNRESTRAINED, Decision
from controller.data.memory import BatteryMode, InverterMemory
from controller.data.state import BatteryState
from controller.guard.limits import find_limits
from controller.guard.restraints import Charger
from tests.build import HOUR, battery, generator, grid, live, site

FREE, HOLD, CHARGE, EXPORT_FIRST = BatteryMode


def plant(bank=(), **sections):
    parts = {"batteries": [battery(**{"inverter": "hybrid"} | dict(bank))], "generators": [generator()], "grid": grid()}
    return site(**parts | {"pv": [{"name": "pv", "peak_kw": 99}]} | sections)


HYBRID, CHARGER = plant(), plant({"inverter": "inverter-charger"})
EXPORTING = plant(grid=grid(export_kw=30))


def installed(from_grid_kw=inf, from_engine_kw=inf):
    return (BatteryState(0.5, 50, 50, grid_charge_kw=from_grid_kw, engine_charge_kw=from_engine_kw),)


class Inverter:
    def __init__(self, mode=FREE, made=HYBRID, on_grid=True, **memory):
        self.site, self.memory = made, InverterMemory(mode, on_grid, **memory)
        self.charger = Charger(self.memory)

    def choose(self, wanted_kw=20, asked=None, net_kw=20, engines_kw=0, **changes):
        now, decision = live(self.site, net_kw, **changes), Decision(frozenset(), 0, "", battery_mode=asked)
        kw = self.charger.choose(self.site, now, find_limits(self.site, now), decision, net_kw, wanted_kw, engines_kw)
        return self.memory.mode, kw

    def restraints(self, engines=(0,), **changes):
        return self.charger.restraints(self.site, live(self.site, 20, **{"grid_up": False} | changes), engines)


def test_the_grid_charges_at_a_rate_that_leaves_room_for_the_peak():
    for peak_kw, theirs_kw, kw in [(None, inf, 20), (5, inf, 35), (30, inf, 20), (5, 7, 7)]:
        made = plant(grid=grid(import_kw=40), loads=[{"name": "load", "peak_kw": peak_kw}])
        assert Microgrid.of(made).inverter.grid_charge_kw(live(made, 0, batteries=installed(theirs_kw))) == kw


def test_what_the_battery_gives_in_each_mode():
    def powers(net_kw, engines_kw=0, made=HYBRID, **changes):
        return Microgrid.of(made).inverter.mode_powers(live(made, 0, **changes), net_kw, engines_kw)

    assert [powers(20), powers(-5)] == [{FREE: 20, HOLD: 0, CHARGE: -50}, {FREE: -5, HOLD: -5, CHARGE: -55}]
    off = {"grid_up": False}
    assert [powers(kw, 40, **off) for kw in (25, 45)] == [{FREE: 0, CHARGE: -15}, {FREE: 5, CHARGE: 5}]
    assert powers(-5, 40, batteries=installed(inf, 7), **off) == {FREE: -5, CHARGE: -12}
    assert powers(25, 40, CHARGER, **off) == {FREE: -15}
    assert powers(25, **off) == powers(25, 40, CHARGER) == powers(25, 40, plant({"inverter": None}), **off) == {}


def test_the_modes_are_the_same_for_an_array_of_loads_as_for_each_one():
    inverter, now = Microgrid.of(EXPORTING).inverter, live(EXPORTING, 0)
    loads_kw = [-45.0, -5.0, 20.0, 60.0, 95.0, 120.0]
    modes = inverter.modes_on_grid(now, np.array(loads_kw))
    assert modes[EXPORT_FIRST].power_kw.tolist() == [-15, 0, 20, 60, 95, 120]
    for index, kw in enumerate(loads_kw):
        open_kw = {mode: each[index] for mode, (each, is_open) in modes.items() if np.resize(is_open, 6)[index]}
        assert open_kw == inverter.mode_powers(now, kw, 0)


def test_load_that_can_wait_or_be_clipped_leaves_a_hold_open():
    inverter, now = Microgrid.of(HYBRID).inverter, live(HYBRID, 0)
    yielding_kw = [(0, 0), (10, 9), (20, 0), (0, 20)]
    assert [HOLD in inverter.mode_powers(now, 120, 0, *kw) for kw in yielding_kw] == [False, False, True, True]


def test_a_charge_keeps_its_rate_until_the_load_crowds_it_out_and_begins_again_at_one_that_fits():
    inverter = Inverter()
    rows = [(0, 20, CHARGE, -50), (1, 50, CHARGE, -50), (2, 60, HOLD, 0), (301, 60, HOLD, 0), (302, 60, CHARGE, -30)]
    rows += [(303, 70, CHARGE, -30), (304, 55, CHARGE, -30), (305, 20, CHARGE, -50)]
    for seconds, net_kw, *chosen in rows:
        assert list(inverter.choose(asked=CHARGE, net_kw=net_kw, uptime_s=seconds)) == chosen
        assert inverter.restraints(engines=(), grid_up=True).charge_kw == (-chosen[1] or None)
    assert inverter.memory.restraints == approx(3, abs=0.01)


def test_exporting_first_is_a_restraint_that_must_be_asked_for_and_lapses_in_an_outage():
    inverter = Inverter(made=EXPORTING)
    assert inverter.choose(0, net_kw=-20) == (FREE, -20)
    assert [inverter.choose(asked=EXPORT_FIRST, net_kw=kw)[1] for kw in (-20, -40, 120)] == [0, -10, 120]
    assert inverter.choose(asked=EXPORT_FIRST, grid_up=False) == (FREE, None)
    assert Inverter(CHARGE, EXPORTING, restraints=3).choose(asked=EXPORT_FIRST)[0] is FREE
    assert Inverter().choose(asked=EXPORT_FIRST)[0] is FREE


def test_a_battery_is_held_outside_its_discharge_hours_unless_the_grid_is_too_small():
    made = plant({"discharge_hours": [{"from": "17:00", "to": "22:00"}]}, generators=[])
    assert [Inverter(made=made).choose(asked=FREE, net_kw=kw)[0] for kw in (20, 120)] == [HOLD, FREE]


def test_the_nearest_mode_is_taken_and_a_tie_changes_nothing():
    assert [Inverter().choose(kw) for kw in (10.1, 9.9, -24, -26)] == [(FREE, 20), (HOLD, 0), (HOLD, 0), (CHARGE, -50)]
    assert [Inverter(mode).choose(-5, net_kw=-5)[0] for mode in (FREE, HOLD, CHARGE)] == [FREE, HOLD, FREE]
    assert Inverter().choose(20, CHARGE)[0] is CHARGE


def test_no_mode_overloads_the_grid_or_overfills_the_window():
    chosen = [Inverter().choose(asked=CHARGE, net_kw=kw) for kw in (50, 60, 90, 100, 101)]
    assert chosen == [(CHARGE, -50), (CHARGE, -0.75 * 40), (HOLD, 0), (HOLD, 0), (FREE, 101)]
    for soc_max, soc, mode in [(0.9, 0.9, HOLD), (0.9, 0.899995, CHARGE), (1, 1, CHARGE)]:
        assert Inverter(made=plant({"soc_max": soc_max})).choose(asked=CHARGE, soc=soc)[0] is mode


def test_an_empty_battery_is_held_only_if_its_own_floor_does_not_hold_it():
    assert [Inverter().choose(asked=HOLD, soc=0, power_kw={"bank": kw})[0] for kw in (None, 1, 1.1)] == [
        FREE,
        FREE,
        HOLD,
    ]
    assert Inverter(HOLD).choose(asked=HOLD, soc=0)[0] is Inverter().choose(asked=HOLD, soc=0.005)[0] is HOLD


def test_three_restraints_at_once_then_one_in_three_hours_and_a_release_never_waits():
    inverter = Inverter()
    asked = [HOLD, HOLD, CHARGE, CHARGE, HOLD, FREE, CHARGE, FREE]
    assert [inverter.choose(asked=mode)[0] for mode in asked] == asked
    assert [inverter.choose(asked=HOLD, step_s=s)[0] for s in (3 * HOUR - 60, 60)] == [FREE, HOLD]


def test_an_outage_the_dark_or_an_unknown_load_frees_the_battery():
    for changes, kw in [({"grid_up": False}, None), ({"dark": True}, 20), ({"doubts": {"load": ""}}, None)]:
        assert Inverter(HOLD).choose(asked=HOLD, **changes) == (FREE, kw)
    inverter = Inverter(CHARGE)
    assert inverter.choose(0, engines_kw=40, grid_up=False, uptime_s=1000)[0] is FREE
    assert [inverter.choose(asked=HOLD, uptime_s=s)[0] for s in (1299, 1300)] == [FREE, HOLD]


def test_an_engine_that_is_once_asked_to_charge_does_so_for_the_rest_of_its_run():
    inverter, off = Inverter(), {"engines_kw": 40, "grid_up": False}
    assert [inverter.choose(kw, **off) for kw in (-0.8, -0.9, 0)] == [(FREE, 0), (CHARGE, -20), (CHARGE, -20)]
    assert inverter.choose(0, dark=True, **off)[0] is CHARGE
    assert inverter.choose(grid_up=False) == (FREE, None)
    assert Inverter(made=CHARGER).choose(-50, **off) == (FREE, -20)


def test_a_charge_rate_is_chosen_once_and_leaves_the_installers_alone_where_that_is_about_as_low():
    for up, limits_kw, kw in [
        (True, (52.5, 9), 57.75),
        (True, (53, 9), 50),
        (False, (99, 10), 11),
        (False, (9, 99), 50),
    ]:
        inverter = Inverter(CHARGE)
        assert inverter.restraints(grid_up=up, batteries=installed(*limits_kw)) == (CHARGE, approx(kw), None, None)
        assert inverter.restraints(grid_up=up, batteries=installed(1, 1)).charge_kw == approx(kw)
    assert Inverter(HOLD, charge_kw=9).restraints() == (HOLD, None, None, None)
    assert Inverter(HOLD, plant({"inverter": None})).restraints() == UNRESTRAINED


def test_a_charge_limit_comes_after_ten_seconds_over_the_rating_and_never_caps_the_sun():
    def limit_kw(taken_kw, step_s=1, sun_kw=0, **changes):
        now = {"power_kw": {"bank": -taken_kw}, "step_s": step_s, "renewable_kw": sun_kw}
        return inverter.restraints(**now | changes).charge_limit_kw

    inverter = Inverter()
    rows = [(56, 9), (54.9, 60), (65, 60, 60), (56, 5), (56, 4), (56, 1), (0, 1, 45), (0, 1, 46), (0, 1)]
    assert [limit_kw(*row) for row in rows] == [None] * 5 + [50, 50, approx(59.8), approx(59.8)]
    assert limit_kw(56, 60, engines=()) is limit_kw(56, 60, grid_up=True) is None


def test_an_input_limit_is_borrowed_where_it_would_overload_the_engine_and_stays_until_the_grid_is_back():
    assert [Inverter().restraints(input_limit_kw=kw).input_limit_kw for kw in (42, 43, inf)] == [None, 40, None]
    assert Inverter(made=plant({"input_limit_kw": 30})).restraints(input_limit_kw=35).input_limit_kw == 30
    inverter = Inverter(input_limit_kw=40)
    rows = [{"input_limit_kw": 40}, {"engines": ()}, {"grid_up": True}]
    assert [inverter.restraints(**row).input_limit_kw for row in rows] == [40, 40, None]


def test_handing_back_forgets_every_restraint():
    inverter = Inverter(CHARGE, charge_kw=1, charge_limit_kw=2, input_limit_kw=3)
    inverter.charger.forget()
    assert inverter.memory == InverterMemory(on_grid=True)


def test_a_link_that_comes_and_goes_does_not_take_a_restraint_with_it_each_time():
    inverter = Inverter(HOLD)
    assert inverter.choose(asked=HOLD, doubts={"load": ""}, uptime_s=1000)[0] is FREE
    assert [inverter.choose(asked=HOLD, uptime_s=s)[0] for s in (1001, 1299, 1300)] == [FREE, FREE, HOLD]


def test_an_engine_that_is_lost_from_sight_keeps_its_mode_for_a_while_and_one_that_has_stopped_does_not():
    def mode_after(seconds, running):
        inverter = Inverter(CHARGE, on_grid=False)
        assert inverter.choose(-20, engines_kw=40, grid_up=False, running=[0], uptime_s=1000)[0] is CHARGE
        return inverter.choose(grid_up=False, running=running, uptime_s=1000 + seconds)[0]

    assert [mode_after(1, [0]), mode_after(HOUR, [0]), mode_after(1, [])] == [CHARGE, FREE, FREE]
