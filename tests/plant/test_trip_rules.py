"""What the judge holds against a controller beside sets that start themselves. Here no controller acts at all."""

from pytest import mark

from drivers.points import Lever
from sim.drills.excuses import Excuses
from sim.drills.judge import Judge
from tests.plant.test_self_starting_sets import run, works


def broken(plant, seconds, fault=None):
    excuses = Excuses(plant, [])
    judge = Judge(plant, 1.0, excuses=excuses)
    if fault:
        excuses.note(fault, True)
    for _ in range(seconds):
        plant.step(1)
        judge.look()
    return list(judge.broken)


@mark.parametrize(
    ("outage", "rule"), [(True, "set1 tripped on reverse power"), (False, "power was exported for too long")]
)
def test_a_gateway_that_has_long_been_dead_excuses_no_surplus(outage, rule):
    assert broken(works(100, sun_kw=300, outage=outage), 90, "daemon-killed") == [rule]


def test_a_surplus_is_excused_until_the_inverters_timer_has_had_its_time():
    plant = works(100, sun_kw=300, outage=True)
    run(plant, 60)
    assert (broken(plant, 10, "daemon-killed"), plant.generators[0].reverse_trips) == ([], 1)


@mark.parametrize(("fault", "rules"), [(None, ["set1 tripped on overload"]), ("overload", []), ("daemon-killed", [])])
def test_a_step_of_load_needs_reserve_unless_nobody_could_hold_it(fault, rules):
    plant = works(190, outage=True)
    excuses = Excuses(plant, [])
    judge = Judge(plant, 1.0, excuses=excuses)
    if fault:
        excuses.note(fault, True)
    for second in range(10):
        plant.world.load_factor = 1.6 if second > 1 else 1.0
        plant.step(1)
        judge.look()
    assert (list(judge.broken), plant.generators[0].overload_trips) == (rules, 1)


def test_a_dead_gateway_is_blamed_for_sets_that_were_shed_under_its_sun():
    plant = works(380, sun_kw=300, outage=True)
    plant.command("pv", Lever.LIMIT, 230)
    run(plant, 200)
    plant.command("pv", Lever.LIMIT, 0)
    assert broken(plant, 10, "daemon-killed") == ["set1 tripped on overload"]
