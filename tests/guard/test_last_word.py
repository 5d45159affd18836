"""The guard as a whole: a state and a decision in, commands out."""

from math import inf, nan

from pytest import approx

from controller.components.engine.sequencer import Sequencer
from controller.data.decision import UNRESTRAINED, Decision, Mode, Scarcity
from controller.data.memory import BatteryMode, EngineMemory, Hand, Memory
from controller.data.state import BatteryState, SourceState
from controller.guard.guard import Guard
from controller.guard.limits import find_limits
from tests.build import HOUR, MONDAY, at_rest, battery, generator, grid, live, on_load, site

RUNS, REST, BROKEN = on_load(), at_rest(), at_rest(ready=False)
ON = frozenset({0})
HOMES = [{"name": "home", "peak_kw": 20, "count": 2, "lifeline_kw": 2}]
PUMP = [{"name": "pump", "rated_kw": 30, "min_kw": 0, "kwh_per_day": 24, "store_kwh": 100}]
THROTTLED = (SourceState(5, False),)


class Plant:
    def __init__(self, engine=REST, bank=(), unit=(), **sections):
        parts = {"batteries": [battery(**dict(bank))], "generators": [generator(**dict(unit))]}
        self.site, self.engine = site(**parts | {"pv": [{"name": "pv", "peak_kw": 99}]} | sections), engine
        memory = EngineMemory(engine.phase, run_by=Hand.PERSON if engine.theirs else Hand.OURS)
        self.sequencer, self.memory = Sequencer(self.site.generators[0], memory), Memory()
        self.sequencer.sense(engine.running, True, 0, 1, 3)
        self.guard = Guard(self.site, self.memory, [self.sequencer])

    def told(self, load_kw, battery_kw=0, running=frozenset(), asks=(), **changes):
        now = live(self.site, load_kw, generators=(self.engine,), **changes)
        decision = Decision(running, battery_kw, "asked", **dict(asks))
        return self.guard.enforce(now, find_limits(self.site, now), decision)


def flows(commands):
    return (*commands.generator_kw, *commands.battery_kw, *commands.source_limit_kw, commands.grid_kw)


def metered(pv_kw, bank_kw, engine_kw):
    return {"power_kw": {"pv": pv_kw, "bank": bank_kw, "diesel": engine_kw}}


def test_a_sound_decision_passes():
    commands = Plant(RUNS).told(30, -5, ON, renewable_kw=10)
    assert (flows(commands), commands.running, commands.left_alone) == ((25, -5, None, None), {0}, set())
    assert (commands.reason, commands.mode, commands.mode_reason) == ("asked", Mode.ISLANDED, "the site has no grid")
    assert (commands.withheld_kw, commands.alarms, commands.deferred_kw) == (0, {}, ())
    assert commands.restraints == UNRESTRAINED
    assert Plant().told(30).left_alone == {0}
    assert flows(Plant().told(10, renewable_kw=70)) == (0, -50, 60, None)


def test_a_decision_that_is_no_number_or_clips_too_much_is_made_possible():
    for battery_kw, clip_kw in [(nan, 5), (3, nan)]:
        commands = Plant(grid=grid(), customers=HOMES).told(45, battery_kw, asks={"clip_kw": clip_kw})
        assert (commands.battery_kw, commands.withheld_kw) == ((45,), 0)
    for clip_kw, held_kw in [(-9, 0), (0.5, 0.5), (99, 40)]:
        commands = Plant(customers=HOMES).told(45, asks={"clip_kw": clip_kw})
        assert (commands.withheld_kw, commands.running, commands.reason) == (held_kw, set(), "asked")
        assert commands.battery_kw == (45 - held_kw,)
    assert [Plant(customers=HOMES).told(kw, asks={"clip_kw": 99}).running for kw in (90, 91)] == [set(), {0}]


def test_the_grid_and_an_engine_go_by_price_unless_the_grid_is_to_be_last():
    def told(load_kw, price=0.2, **asks):
        plant = Plant(RUNS, grid=grid(export_kw=7), tanks=[{"name": "tank", "capacity_l": 99}], unit={"tank": "tank"})
        return flows(plant.told(load_kw, 0, ON, asks, renewable_kw=5, price=price))

    assert [told(35), told(35, 0.3)] == [(10, 0, None, 20), (30, 0, None, 0)]
    assert [told(kw, grid_last=True) for kw in (35, 55)] == [(30, 0, None, 0), (40, 0, None, 10)]
    assert told(35, 0.3, scarcity=Scarcity({"tank": 1})) == (10, 0, None, 20)
    assert flows(Plant(grid=grid(export_kw=7)).told(10, renewable_kw=30)) == (0, 0, 17, -7)


def test_somebody_elses_run_is_worked_hard_and_gets_no_order():
    commands = Plant(on_load(theirs=True)).told(25, 15, renewable_kw=5)
    assert (flows(commands), commands.running, commands.left_alone) == ((40, -20, None, None), set(), {0})


def test_the_battery_ramps_from_its_last_setpoint():
    plant = Plant(bank={"ramp_kw_per_s": 2}, grid=grid())
    assert [plant.told(30, kw).battery_kw[0] for kw in (5, 30, 30)] == [5, 7, 9]


def test_a_shortage_is_shed_and_explained():
    for load_kw, words in [
        (60, "10.0 kW short, so customers are clipped"),
        (87, "37.0 kW short, so a customer is cut"),
        (90, "40.0 kW short, so 2 customers are cut"),
        (90.5, "40.5 kW short, and only 40.0 kW can be shed"),
    ]:
        assert Plant(BROKEN, customers=HOMES).told(load_kw).reason.startswith(f"asked; supply is {words}")
    commands = Plant(RUNS, customers=HOMES, grid=grid(import_kw=10)).told(110, 0, ON)
    assert (list(commands.meter_limit_kw), commands.withheld_kw) == ([12.5, 12.5], 10 + 0.05 * 100)


def test_while_an_engine_starts_the_battery_is_counted_on_for_all_it_has():
    # 1 kWh is 12 kW for five minutes.
    seen = [Plant(engine, customers=HOMES).told(40, soc=0.01).withheld_kw for engine in (REST, BROKEN)]
    assert seen == approx([0, 28 + 0.05 * 12])
    barred = Plant(bank={"discharge_hours": [{"from": "18:00", "to": "19:00"}]}, customers=HOMES)
    assert barred.told(40).withheld_kw == 0


def test_a_guess_is_no_reason_to_cut_anyone():
    unknown = {"batteries": (BatteryState(0, 50, 0, known=False),)}
    for engine in (REST, BROKEN):
        commands = Plant(engine, customers=HOMES).told(45, **unknown)
        assert (list(commands.meter_limit_kw), "short" in commands.reason) == ([2, 2], False)
    assert Plant(RUNS, customers=HOMES).told(80, **unknown).withheld_kw == 40


def test_imports_over_a_line_carry_no_load_that_the_site_could_not_take_over():
    def held_kw(load_kw, tie_kw, **changes):
        plant = Plant(BROKEN, customers=HOMES, ties=[{"name": "tie", "neighbour": "next", "limit_kw": 30}])
        return plant.told(load_kw, tie_kw=tie_kw, **{"reaction_s": 0, "step_s": 11} | changes).withheld_kw

    assert [held_kw(45, (15,)), held_kw(45, (15, -4)), held_kw(45, (15, -4), step_s=10)] == [10, 6, 10]
    assert [held_kw(kw, (15,), soc=0.01) for kw in (12, 14)] == approx([0, 2])


def test_a_pump_gets_the_surplus_and_leaves_a_quarter_of_the_battery():
    def pumped(load_kw, asked_kw=0, engine=REST, sections=(), **changes):
        plant = Plant(engine, deferrables=PUMP, **dict(sections))
        return plant.told(load_kw, 0, ON if engine.running else frozenset(), {"deferred_kw": (asked_kw,)}, **changes)

    assert [pumped(kw, 30).deferred_kw[0] for kw in (20, 40)] == [17.5, 0]
    assert pumped(20, 9).battery_kw == (29,)
    assert pumped(10, renewable_kw=65).deferred_kw == (5,)
    assert pumped(10, 0, RUNS, {"grid": grid(export_kw=7)}, renewable_kw=65).deferred_kw == (65 + 10 - 10 - 50 - 7,)
    assert pumped(5, 9, dark=True).deferred_kw == (0,)
    plant = Plant(deferrables=PUMP, customers=HOMES)
    assert plant.told(20, asks={"deferred_kw": (9,), "clip_kw": 1}).deferred_kw == (0,)


def test_an_engine_that_forms_the_bus_is_not_driven_as_a_motor():
    assert Plant(RUNS).told(40, 30, ON, **metered(0, 10, 5)).battery_kw == (5,)
    assert Plant(RUNS, grid=grid()).told(40, 30, ON, **metered(0, 10, 5)).battery_kw == (30,)
    assert Plant(RUNS).told(40, 30, ON, reaction_s=0, **metered(0, 10, 5)).battery_kw == (30,)
    assert Plant().told(40, 30, **metered(0, 10, 5)).battery_kw == (40,)
    assert flows(Plant(RUNS).told(30, -8, ON, **metered(5, 0, 25), sources=THROTTLED)) == (33, -8, 28, None)
    assert flows(Plant(RUNS).told(30, -8, ON, **metered(5, 0, 25), renewable_kw=5)) == (33, -8, None, None)
    assert flows(Plant(RUNS).told(30, -8, ON, sources=THROTTLED)) == (33, -8, None, None)


def test_in_a_blackout_the_sources_give_no_more_than_the_battery_is_told_to_take():
    for sun_kw in (35, 80):
        commands = Plant(RUNS).told(40, 0, ON, dark=True, renewable_kw=sun_kw, **metered(sun_kw, -sun_kw, 0))
        (battery_kw,), (limit_kw,) = commands.battery_kw, commands.source_limit_kw
        assert -battery_kw - min(sun_kw, inf if limit_kw is None else limit_kw) >= 10  # The engine's minimum.


def test_while_an_engine_starts_the_setpoints_leave_room_for_its_minimum():
    assert flows(Plant().told(30, 0, ON, **metered(5, 25, 0), renewable_kw=5)) == (10, 15, 5, None)
    assert [Plant().told(kw, 0, ON, renewable_kw=5).battery_kw[0] for kw in (5.5, 2)] == [0, -3]
    assert Plant(hydro=[{"name": "river", "rated_kw": 9}]).told(30, 0, ON).battery_kw == (30,)


def test_an_unknown_load_releases_the_setpoints():
    lost = {"doubts": {"load": "lost"}, "renewable_kw": 90}
    assert flows(Plant(RUNS).told(20, **lost))[1:3] == (None, None)
    assert flows(Plant(RUNS).told(20, **lost, **metered(5, 0, 25)))[1:3] == (None, 20)


def test_a_hybrid_gets_modes_and_limits_which_are_forgotten_on_handing_back():
    plant = Plant(bank={"inverter": "hybrid"}, grid=grid())
    commands = plant.told(20, 3)
    assert (commands.restraints.mode, flows(commands)) == (BatteryMode.HOLD, (0, 0, None, 20))
    assert plant.told(20, 3, asks={"battery_mode": BatteryMode.FREE}).battery_kw == (20,)
    plant = Plant(RUNS, {"inverter": "hybrid"})
    commands = plant.told(20, -5, ON, input_limit_kw=60)
    assert (commands.restraints, commands.battery_kw) == ((BatteryMode.CHARGE, 50, None, 40), (-20,))
    plant.guard.handed_back()
    assert plant.memory == Memory()


def test_throttled_sun_is_sought_by_stopping_the_engine_on_a_battery_that_is_nearly_empty():
    plant = Plant(RUNS, customers=HOMES)
    hidden = {"sources": THROTTLED, "time": MONDAY + 12 * HOUR, "soc": 0.02, "step_s": 30}
    seen = [plant.told(40, 0, ON, **hidden) for _ in range(20)]
    assert [commands.running for commands in seen] == [{0}] * 19 + [set()]
    assert "to find out what the throttled renewables can give" in seen[-1].reason
    assert list(seen[-1].meter_limit_kw) == [inf, inf]


def test_an_engines_alarms_and_a_black_start_reach_the_commands():
    plant = Plant(customers=HOMES)
    plant.sequencer.memory.failures = 1
    assert list(plant.told(40, dark=True).alarms) == ["engine-failed:diesel"]
    assert plant.told(40).mode is Mode.BLACK_START


def test_two_batteries_share_the_load_by_their_energy():
    assert Plant(batteries=[battery(), battery(name="small", capacity_kwh=50)]).told(30).battery_kw == approx((20, 10))


def test_an_input_limit_is_in_place_before_the_engine_comes_on_load():
    assert Plant(bank={"inverter": "hybrid"}).told(20, 0, ON, input_limit_kw=60).restraints.input_limit_kw == 40


def test_an_engine_beyond_our_reach_is_not_driven_as_a_motor_either():
    assert Plant(on_load(ready=False)).told(40, 30, **metered(0, 10, 5)).battery_kw == (5,)
