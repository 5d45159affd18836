"""The ranges that protections leave open. A 40 kW engine burns 2 l/h and 0.25 l/kWh, so 12 l/h flat out."""

from math import inf

from pytest import approx

from controller.components.microgrid import Microgrid
from controller.data.limits import Taper
from controller.data.memory import Phase
from controller.guard.limits import find_limits, starts_at_once
from tests.build import HOUR, MONDAY, at_rest, battery, generator, grid, live, on_load, site, state

EVENING = [{"from": "18:00", "to": "22:00"}]
TANK = [{"name": "tank", "capacity_l": 100, "minimum_l": 10}]


def island(bank=(), unit=(), **sections):
    return site(**{"batteries": [battery(**dict(bank))], "generators": [generator(**dict(unit))]} | sections)


def ranges(made, now=None, load_kw=20, unwanted=(), **changes):
    engines = {"generators": (now,)} if now else {}
    return find_limits(made, live(made, load_kw, **engines | changes), frozenset(unwanted))


def test_supply_must_be_sure_for_three_starts_five_minutes_or_a_step():
    slow = island(unit={"start_delay_s": 60, "warm_up_s": 90})
    assert [ranges(made).cover_s for made in (island(), slow)] == [300, 3 * (3 + 60 + 90)]
    assert [ranges(slow, step_s=s).cover_s for s in (63, 64, HOUR)] == [459, 300, HOUR]
    assert (
        Microgrid.of(site()).start_takes_s(live(site(), 0)),
        starts_at_once(site(), live(site(), 0, step_s=3.5)),
    ) == (3, True)


def test_a_battery_stays_in_its_window():
    made = island({"soc_min": 0.2, "soc_max": 0.9, "charge_efficiency": 0.8, "discharge_efficiency": 0.5})
    for soc, expected in [(0.6, (30 / 0.8, 40 * 0.5, 20)), (0.1, (50, 0, 0)), (0.95, (0, 37.5, 37.5))]:
        found = find_limits(made, state(made, 20, soc=soc))
        assert found.charge_kw + found.discharge_kw + found.stored_kwh == approx(expected)
    assert ranges(island(), soc=0.0001).discharge_kw == approx([0.01 * HOUR / 3])


def test_sun_on_the_dc_side_and_the_battery_share_the_ac_rating():
    made = island({"inverter": "hybrid", "ac_kw": 30}, pv=[{"name": "pv", "peak_kw": 50}])
    assert [ranges(made, renewable_kw=kw).discharge_kw[0] for kw in (0, 10, 40)] == approx([30, 20, 0])
    assert ranges(made, ac_rating_kw=12).discharge_kw == approx([12])


def test_what_a_battery_can_keep_up():
    found = ranges(island(), soc=0.1)
    assert [found.sustained_kw(s) for s in (60, HOUR, 2 * HOUR)] == approx([50, 10, 5])
    assert [found.sustained_kw(HOUR / 2, kept) for kept in (4, 20)] == approx([12, 0])
    pair = site(batteries=[battery(discharge_kw=1), battery(name="small", capacity_kwh=10)])
    assert ranges(pair).sustained_kw(2 * HOUR) == approx(1 + 2.5)


def test_the_guard_looks_ahead_along_the_taper():
    """From 50 kW at 50 % to 5 kW at 10 %, with 20 kWh delivered between: 2.25 kW less for each kWh."""
    made = island({"soc_min": 0.1, "taper_below_soc": 0.5, "discharge_efficiency": 0.5})
    found = ranges(made, soc=0.3)
    held_kw = found.sustained_kw(361)  # The last limit is taken after a tenth of an hour.
    assert held_kw == approx(5 + 2.25 * (10 - held_kw / 10))
    assert found.sustained_kw(1) == approx(27.5)
    assert ranges(island()).tapers == (Taper(inf, 0),)
    assert ranges(island({"taper_below_soc": 0.005})).tapers[0] == approx((5, 90))


def test_discharge_hours_give_way_to_an_outage_the_dark_and_a_shortage():
    made = island({"discharge_hours": EVENING}, grid=grid(import_kw=30))
    assert (ranges(made).discharge_kw, ranges(made).barred_kw) == ((0,), 50)
    for changes in ({"grid_up": False}, {"dark": True}, {"time": MONDAY + 19 * HOUR}, {"load_kw": 71}):
        assert (ranges(made, **changes).discharge_kw, ranges(made, **changes).barred_kw) == ((50,), 0)
    assert ranges(made, load_kw=70).discharge_kw == ranges(island({"discharge_hours": EVENING})).discharge_kw == (0,)
    pair = site(batteries=[battery(discharge_hours=EVENING), battery(name="free")])
    assert [ranges(pair, load_kw=kw).discharge_kw for kw in (50, 51)] == [(0, 50), (50, 50)]


def test_the_grid_the_reserve_and_who_forms_the_bus():
    def seen(made, **changes):
        found = ranges(made, **changes)
        return found.import_kw, found.export_kw, found.keep_kwh, found.needs_engine

    tied = island(grid=grid(export_kw=7), control={"reserve_kwh": 9})
    assert [seen(tied), seen(tied, grid_up=False)] == [(100, 7, 9, False), (0, 0, 0, False)]
    assert [seen(tied, dark=True)[3], seen(tied, dark=True, grid_up=False)[3]] == [False, True]
    assert seen(island(control={"reserve_kwh": 9})) == (0, 0, 9, False)
    assert [seen(island(batteries=[], hydro=h))[3] for h in ([], [{"name": "river", "rated_kw": 9}])] == [True, False]


def test_a_transfer_switch_limits_the_engine_and_shuts_it_out_on_the_grid():
    made = island({"inverter": "inverter-charger", "input_limit_kw": 30}, grid=grid())
    seen = [ranges(made), ranges(made, grid_up=False), ranges(made, grid_up=False, input_limit_kw=12)]
    assert [found.most_kw for found in seen] == [{}, {0: 30}, {0: 12}]


def test_an_engine_needs_fuel_for_its_cover_or_its_step_and_to_cool_down():
    made = island(unit={"tank": "tank", "cool_down_s": 56}, tanks=TANK)
    for now, seconds in [(at_rest(), 300 + 3 + 56), (on_load(), 1 + 3 + 56)]:
        levels_l = [10 + 0.1 + 12 * (seconds + more) / HOUR for more in (-0.1, 0.1)]  # With a step of the sender.
        short, enough = (ranges(made, now, fuel_l={"tank": level_l}) for level_l in levels_l)
        assert (short.most_kw, enough.most_kw) == ({}, {0: 40})
        assert (bool(short.overruled), enough.overruled) == (now.running, frozenset())


def test_where_the_load_is_known_ahead_fuel_need_only_cover_it():
    made = island(unit={"tank": "tank", "cool_down_s": 56}, tanks=TANK)
    for load_kw, spare_l, most_kw in [
        (20, 7, {0: 20}),
        (21, 7, {}),
        (1, 4.4, {}),
        (1, 4.5, {0: 10}),
        (90, 12, {0: 40}),
    ]:
        assert find_limits(made, state(made, load_kw, fuel_l={"tank": 10 + spare_l})).most_kw == approx(most_kw)


def test_a_shared_tank_is_counted_once_and_a_running_engine_comes_first():
    made = site(generators=[generator(name=name, tank="tank") for name in "ab"], tanks=TANK)

    def fuelled(spare_l, *engines):
        now = state(made, 20, step_s=HOUR / 2, generators=engines, fuel_l={"tank": 10 + spare_l})
        return find_limits(made, now).most_kw

    assert fuelled(6, at_rest(), at_rest()) == {0: 40}
    assert fuelled(6, at_rest(), on_load()) == fuelled(6, at_rest(ready=False), at_rest()) == {1: 40}
    assert fuelled(6, on_load(ready=False), at_rest()) == {}
    assert fuelled(9.5, at_rest(), at_rest()) == approx({0: 40, 1: 20})


def test_rests_and_longest_runs():
    made = island(unit={"max_run_hours": 2, "min_rest_minutes": 10})
    for now, limit_s in [(at_rest(), 600), (at_rest(must_rest=True), 1800)]:
        assert [bool(ranges(made, now._replace(for_s=s)).most_kw) for s in (limit_s - 1, limit_s)] == [False, True]
    cooling = [at_rest(for_s=0, phase=Phase.COOLING, must_rest=must) for must in (False, True)]
    assert [bool(ranges(made, now).most_kw) for now in cooling] == [True, False]
    assert ranges(island(), at_rest(for_s=0)).most_kw == {0: 40}
    assert [bool(ranges(made, on_load(for_s=s)).most_kw) for s in (7199, 7200)] == [True, False]
    assert [bool(ranges(made, on_load(for_s=s)).last_resort) for s in (6900, 6901)] == [False, True]


def test_after_a_stop_by_hand_the_engine_is_left_alone_while_the_lights_can_wait():
    def may_run(made, since_s=899, **changes):
        return bool(ranges(made, at_rest(since_stopped_by_hand_s=since_s), **{"load_kw": 24} | changes).most_kw)

    assert [may_run(island(), s) for s in (899, 900)] == [False, True]
    assert [may_run(island(), load_kw=kw) for kw in (50, 51)] == [False, True]
    assert may_run(island(), dark=True)
    assert [may_run(island(grid=grid()), soc=0, grid_up=up) for up in (True, False)] == [False, True]
    for bank, floor in [
        ({}, 0.2),
        ({"cut_out_soc": 0.1}, 0.1),
        ({"inverter": "hybrid"}, 0.15),
        ({"inverter": "hybrid", "soc_min": 0.02}, 0),
    ]:
        made = island({"soc_min": 0.2, "discharge_efficiency": 0.5} | bank)  # 24 kW for five minutes is 4 %.
        assert [may_run(made, soc=floor + more) for more in (0.0399, 0.0401)] == [True, False]


def test_engines_of_last_resort():
    for now, spared in [
        (at_rest(since_stopped_by_hand_s=HOUR - 1), True),
        (at_rest(since_stopped_by_hand_s=HOUR), False),
        (at_rest(failures=3), True),
        (at_rest(failures=2), False),
        (on_load(failures=3, since_stopped_by_hand_s=0), False),
    ]:
        assert bool(ranges(island(), now).last_resort) is spared
    quiet = island(unit={"quiet_hours": EVENING}, timezone="Africa/Nairobi")
    assert [bool(ranges(quiet, time=MONDAY + hour * HOUR).last_resort) for hour in (14, 15)] == [False, True]
    assert ranges(island(), unwanted={0}).last_resort == {0}


def test_engines_that_must_run():
    def must(now, made=None, **changes):
        return bool(ranges(made or island(unit={"min_run_minutes": 10}), now, **changes).must_run)

    assert [must(on_load(for_s=s)) for s in (599, 600)] == [True, False]
    assert [must(on_load(for_s=s, test_due=True)) for s in (899, 900)] == [True, False]
    assert [must(on_load(), uptime_s=s) for s in (119, 120)] == [True, False]
    assert not must(on_load(for_s=0), island())
    assert [must(on_load(theirs=True, for_s=0), unwanted=asked) for asked in ((), {0})] == [True, False]
    due, noon = at_rest(test_due=True), MONDAY + 12 * HOUR
    assert [must(due, time=MONDAY + hour * HOUR) for hour in (9, 10, 15, 16)] == [False, True, True, False]
    assert not (must(due, time=noon, time_is_sure=False) or must(due, time=noon, unwanted={0}))


def test_a_set_on_a_changeover_is_kept_on_where_a_swap_would_put_the_lights_out():
    def must(names="ab", parallel=False, unwanted=(), **sections):
        made = site(generators=[generator(name=name, parallel=parallel) for name in names], **sections)
        return ranges(made, running={0}, unwanted=unwanted).must_run

    assert must() == {0}
    assert not any([must("a"), must(parallel=True), must(unwanted={0}), must(batteries=[battery()]), must(grid=grid())])


def test_one_dry_tank_does_not_keep_another_engine_off():
    made = site(generators=[generator(name="a", tank="tank"), generator(name="b")], tanks=TANK)
    assert ranges(made, fuel_l={"tank": 10}).most_kw == {1: 40}


def test_all_the_batteries_count_towards_a_wait_after_a_stop_by_hand():
    made = island(unit={"tank": "tank"}, tanks=TANK, batteries=[battery(), battery(name="other")])
    stopped = at_rest(since_stopped_by_hand_s=0)  # 24 kW for five minutes is 1 % of each.
    assert [ranges(made, stopped, 24, soc=soc).most_kw for soc in (0.0099, 0.0101)] == [{0: 40}, {}]


def test_discharge_hours_go_by_the_sites_own_time():
    made = island({"discharge_hours": EVENING}, timezone="Africa/Nairobi")
    assert [ranges(made, time=MONDAY + hour * HOUR).discharge_kw for hour in (14, 15)] == [(0,), (50,)]
