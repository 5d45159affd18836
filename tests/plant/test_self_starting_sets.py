"""Three 250 kW sets with their own scheme, behind a transfer switch, beside a 400 kW string inverter."""

from pytest import approx, mark

from drivers.points import Lever, Point
from sim.drills.faults import do_to_plant
from sim.plant.plant import Plant
from sim.plant.sensors import measure
from sim.plant.world import World
from tests.build import HOUR, MONDAY, battery, generator, grid, series, site

SETS = [generator(name=f"set{n}", rated_kw=250, min_kw=75, starts_itself=True) for n in (1, 2, 3)]


def works(load_kw, sun_kw=0, outage=False, sets=SETS, **more):
    link, roof = grid(import_kw=800, parallel_with_generators=False), {"name": "pv", "peak_kw": 460, "ac_kw": 400}
    made = site(generators=sets, grid=link, pv=[roof], **more)
    plant = Plant(made, World(made, series(load_kw=[load_kw] * 24, pv_kw=[sun_kw] * 24)), MONDAY)
    plant.grid_failed = outage
    return plant


def run(plant, seconds):
    return [plant.step(1) for _ in range(seconds)]


def on_load(plant, after_s=0):
    run(plant, after_s)
    return [int(unit.spec.name[-1]) for unit in plant.generators if unit.on_bus]


def dark_s(plant, seconds):
    return sum(step.unserved_kw > 0 for step in run(plant, seconds))


def fail_grid(plant):
    plant.step(1)
    plant.grid_failed = True
    return plant


def test_a_dead_bus_calls_all_sets_and_one_is_shed_every_two_minutes_but_never_the_last():
    plant = fail_grid(works(90))
    assert dark_s(plant, 10) == 10
    assert all(unit.running for unit in plant.generators)
    assert dark_s(plant, 25) == 20
    assert [on_load(plant, seconds) for seconds in (110, 10, 120, 300)] == [[1, 2, 3], [1, 2], [1], [1]]
    assert sum(unit.starts_by_rule for unit in plant.generators) == plant.ledger.totals.starts == 3


def test_the_grid_is_taken_back_after_a_minute_with_a_break_and_the_sets_cool_for_a_minute():
    plant = works(100, outage=True)
    plant.step(1)
    plant.grid_failed = False
    assert [dark_s(plant, seconds) for seconds in (60, 2, 58)] == [0, 2, 0]
    assert (plant.grid_kw, on_load(plant), plant.generators[0].running) == (100, [], True)
    plant.step(1)
    assert not plant.generators[0].running


def test_a_brownout_is_rejected_while_the_meter_shows_it():
    plant = works(100)
    do_to_plant(plant, "brownout", True)
    plant.step(1)
    shown = measure(plant)["grid"]
    assert [shown[p] for p in (Point.VOLTAGE, Point.FREQUENCY, Point.POWER, Point.CONNECTED)] == approx([165, 50, 0, 0])


def test_a_battery_keeps_the_sets_off_and_the_lights_on_both_ways():
    plant = fail_grid(works(40, batteries=[battery()]))
    assert dark_s(plant, 60) == 0
    plant.grid_failed = False
    assert (dark_s(plant, 61), plant.grid_kw, plant.ledger.totals.starts) == (0, 40, 0)


def test_beside_a_battery_a_held_set_forms_the_bus_and_stops_when_it_is_let_go():
    plant = works(40, outage=True, batteries=[battery()])
    plant.command("set2", Lever.RUN, 1)
    plant.command("bank", Lever.SETPOINT, -50)
    assert (run(plant, 30)[-1].generator_kw, on_load(plant)) == (approx(90), [2])
    plant.command("set2", Lever.RUN, 0)
    assert (on_load(plant, 1), plant.dark) == ([], False)


def test_one_more_is_called_after_five_seconds_over_and_they_share_by_rating():
    plant = works(190, outage=True, sets=[SETS[0], SETS[1] | {"rated_kw": 500}])
    plant.step(1)
    plant.world.load_factor = 240 / 190
    assert [on_load(plant, seconds) for seconds in (34, 1)] == [[1], [1, 2]]
    assert [unit.power_kw for unit in plant.generators] == approx([80, 160])


@mark.parametrize(("load_kw", "left"), [(100, [3]), (190, [1, 3])])
def test_a_held_set_is_shed_last_and_cancelling_stops_none_that_the_scheme_wants(load_kw, left):
    plant = works(load_kw, outage=True)
    plant.step(1)
    plant.command("set3", Lever.RUN, 1)
    assert [on_load(plant, seconds) for seconds in (140, 20)] == [[1, 3], left]
    plant.command("set3", Lever.RUN, 0)
    assert (on_load(plant, 200), plant.generators[2].starts_by_rule) == (left, 0)


def test_an_overload_trips_after_five_seconds_and_locks_the_set_for_three_minutes():
    plant = works(100, outage=True, sets=SETS[:1])
    plant.step(1)
    plant.world.load_factor = 2.8
    assert (dark_s(plant, 5), plant.generators[0].overload_trips) == (0, 1)
    plant.world.load_factor = 1
    assert dark_s(plant, 240) == approx(180 + 30, abs=1)


def test_unlimited_sun_drives_a_set_until_it_trips_and_then_drops_out():
    plant = works(100, sun_kw=300, outage=True)
    steps = run(plant, 68)
    assert [step.generator_kw for step in steps[59:64]] == approx([100, 60, 20, -20, -60])
    assert (plant.generators[0].reverse_trips, plant.dark, steps[-1].renewable_kw) == (1, True, 0)
    assert "tripped on reverse power" in [event.what for event in plant.ledger.events]


@mark.parametrize("fault", ["start-fails", "engine-not-in-auto", "breaker-open"])
def test_a_faulty_set_stays_off_a_dead_bus(fault):
    plant = fail_grid(works(300))
    do_to_plant(plant, fault, True, "set1")
    assert on_load(plant, 40) == [2, 3]


def test_an_inverter_obeys_a_second_late_and_what_is_over_is_exported():
    plant = works(100, sun_kw=460)
    assert (run(plant, 75)[-1].grid_kw, measure(plant)["pv"][Point.RATING]) == (-300, 400)
    plant.command("pv", Lever.LIMIT, 50)
    assert [step.renewable_kw for step in run(plant, 3)] == [400, 200, 50]
    assert measure(plant)["pv"][Point.THROTTLED] == 1


def test_a_quick_inverter_reports_late_and_says_nothing_of_its_limit():
    plant = works(400, sun_kw=400)
    do_to_plant(plant, "late-readings", True)
    plant.command("pv", Lever.LIMIT, 300)
    run(plant, 60)
    seen = [(plant.step(1).renewable_kw, measure(plant)["pv"][Point.POWER]) for _ in range(3)]
    assert (seen, measure(plant)["pv"][Point.THROTTLED]) == ([(300, 0), (300, 0), (300, 300)], 0)


@mark.parametrize(
    ("load_kw", "limit_kw", "held", "expected"),
    [(200, 0, "", [1]), (201, 0, "", [1, 2]), (450, 0, "", [1, 2, 3]), (450, 100, "", [1, 2]), (100, None, "", [1]),
     (300, 0, "3", [1, 3]), (100, 0, "23", [2, 3])],
)  # fmt: skip
def test_a_long_step_runs_the_fewest_sets_and_those_that_are_held(load_kw, limit_kw, held, expected):
    plant = works(load_kw, sun_kw=300, outage=True)
    plant.command("pv", Lever.LIMIT, limit_kw)
    for number in held:
        plant.command(f"set{number}", Lever.RUN, 1)
    assert (plant.step(HOUR).unserved_kw, on_load(plant)) == (0, expected)
    plant.grid_failed = False
    assert (plant.step(HOUR).generator_kw, sum(unit.running for unit in plant.generators)) == (0, len(held))


def test_in_long_steps_the_sets_wait_until_the_battery_is_spent():
    plant = works(40, outage=True, batteries=[battery()])
    assert [plant.step(HOUR).generator_kw > 0 for _ in range(2)] == [False, True]
