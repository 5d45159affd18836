"""The live controller in a loop with the finely simulated factory. Four 100 kW inverters face three 250 kW sets."""

import numpy as np
import pytest
from pytest import approx

from controller.cycle.controller import Controller
from controller.cycle.levers import lever_values
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from drivers.points import Lever, Point
from drivers.reading import MISSING, Reading
from sim.plant.plant import Plant
from sim.plant.sensors import measure
from sim.plant.world import World
from tests.build import HOUR, MONDAY, battery, generator, grid, series, site

LEAST_KW, NOON = 75, MONDAY + 12 * HOUR
ROOFS = [f"roof{n}" for n in range(4)]


def factory(sets=(), roofs=(), **sections):
    own = {"rated_kw": 250, "min_kw": LEAST_KW, "fuel_l_per_hour": 12, "starts_itself": True} | dict(sets)
    usual = {
        "pv": [{"name": name, "peak_kw": 100} | dict(roofs).get(name, {}) for name in ROOFS],
        "generators": [generator(name=f"set{n}", **own) for n in range(3)],
        "grid": grid(import_kw=800, parallel_with_generators=False),
        "loads": [{"name": "works", "peak_kw": 560}],
        "control": {"strategy": "load-following", "reserve_kw": 110},
    }
    return site(**usual | sections)


class Loop:
    """The instruments are an SDM630's and a DSE's, which show neither the transfer switch nor the remote start."""

    def __init__(self, built, load_kw=380, sun_kw=340, outage=True, told=None, memory=None):
        world = World(built, series(load_kw=[1] * 48, pv_kw=[1] * 48))
        world.flicker = lambda _: (self.load_kw, self.sun_kw)
        self.load_kw, self.sun_kw, self.site = load_kw, sun_kw, told or built
        self.plant = Plant(built, world, NOON)
        self.plant.grid_failed = outage
        self.controller = Controller(self.site, Knowledge(Slots()), memory)
        self.silent, self.deaf, self.absent = set(), set(), set()
        self.alarms, self.sets_kw, self.grid_kw, self.limits_kw, self.were_held = set(), [], [], [], set()

    def run(self, seconds, elapsed_s=1.0):
        plant, none = self.plant, np.zeros(0)
        for _ in range(seconds):
            plant.step(1.0)
            readings = {name: self._read(name, own) for name, own in measure(plant).items()}
            self.state = self.controller.observe(Snapshot(plant.time, elapsed_s, 1.0, 3.0, readings, none, none))
            commands = self.controller.decide(self.state)
            for asset, lever, value in lever_values(self.site, commands):
                if asset not in self.silent | self.deaf and not (lever is Lever.RUN and value is None):
                    plant.command(asset, lever, value)
            self.alarms |= commands.alarms.keys()
            self.were_held |= commands.running
            self.sets_kw.append(sum(unit.power_kw for unit in plant.generators))
            self.grid_kw.append(plant.grid_kw)
            self.limits_kw.append(commands.source_limit_kw)
        return self

    def cloud(self):
        """Three quarters of the sun go in ten seconds."""
        for sun_kw in np.linspace(self.sun_kw, self.sun_kw / 4, 11):
            self.sun_kw = sun_kw
            self.run(1)
        return self

    def _read(self, name, own):
        shown = own.keys() - {Point.CONNECTED, Point.SWITCHED} if name not in self.absent else ()
        return {point: MISSING if name in self.silent else Reading(own[point]) for point in shown}

    @property
    def trips(self):
        return sum(unit.reverse_trips + unit.overload_trips for unit in self.plant.generators)

    @property
    def on_load(self):
        return sum(unit.on_bus for unit in self.plant.generators)


@pytest.mark.parametrize("metered", [True, False])
@pytest.mark.parametrize(("late_s", "rise_per_s"), [(2, 1), (1, 0.02), (15, 1)])
def test_the_sets_settle_at_their_least_load_however_late_the_inverters_report(metered, late_s, rise_per_s):
    loop = Loop(factory())
    loop.absent = set() if metered else {"works"}
    for inverter in loop.plant.board.inverters:
        inverter.late_s, inverter.rise_per_s, inverter.says_throttled = late_s, rise_per_s, False
    loop.run(170).load_kw = 230
    loop.run(120)
    assert loop.sets_kw[-60:] == approx([2 * LEAST_KW] * 60, abs=8)
    assert (loop.trips, loop.alarms) == (0, set())
    assert sum(kw < 0 for kw in loop.sets_kw) <= 3


def test_the_limit_is_cut_in_the_cycle_that_reads_a_drop_of_load():
    loop = Loop(factory()).run(120)
    loop.load_kw = 200
    assert sum(loop.run(1).limits_kw[-1]) == approx(200 - 2 * LEAST_KW, abs=1)


def test_a_shaded_array_leaves_its_share_to_the_others():
    loop = Loop(factory(roofs={"roof0": {"peak_kw": 10, "ac_kw": 100}}), load_kw=350, sun_kw=310).run(150)
    assert loop.sets_kw[-1] == approx(2 * LEAST_KW, abs=5)


@pytest.mark.parametrize("fault", ["silent", "deaf"])
def test_the_others_make_room_for_an_inverter_that_keeps_its_limit(fault):
    loop = Loop(factory()).run(120)
    getattr(loop, fault).add("roof0")
    loop.run(20).load_kw = 250
    assert (loop.run(60).sets_kw[-1], loop.trips) == (approx(2 * LEAST_KW, abs=8), 0)


def test_export_that_no_limit_stops_raises_an_alarm():
    loop = Loop(factory(), outage=False).run(120)
    loop.deaf, loop.load_kw = set(ROOFS), 150
    assert loop.run(60).alarms == {"backfeed"}


@pytest.mark.parametrize(("keys", "import_kw"), [({}, 4), ({"import_margin_kw": 20}, 20), ({"export_kw": 50}, -46)])
def test_a_margin_is_kept_to_the_export_limit(keys, import_kw):
    built = factory(grid=grid(import_kw=800, parallel_with_generators=False, **keys))
    assert Loop(built, load_kw=200, outage=False).run(120).grid_kw[-1] == approx(import_kw, abs=0.5)


def test_a_limit_in_flash_changes_only_after_hours_but_is_cut_at_once():
    stored = {"devices": [{"profile": "goodwe-gt", "address": "127.0.0.1:1"}], "fallback_kw": 10}
    loop = Loop(factory(roofs={"roof0": stored}), load_kw=300, outage=False).run(5)
    loop.run(1, elapsed_s=3 * HOUR).run(100).load_kw = 40
    stored_kw = [limits_kw[0] for limits_kw in loop.run(10).limits_kw]
    assert [kw for kw, before in zip(stored_kw, [None, *stored_kw], strict=False) if kw != before] == [10, 100, 10]


def test_the_night_needs_no_reserve_and_gets_no_order():
    loop = Loop(factory(), load_kw=110, sun_kw=0, outage=False).run(5)
    loop.plant.grid_failed = True
    assert (loop.run(400).on_load, loop.were_held) == (1, set())


@pytest.mark.parametrize("can_be_started", [True, False])
def test_a_second_set_is_kept_for_a_cloud_and_the_motor_together(can_be_started):
    """Left alone, the scheme would shed it: 150 kW is under 70 % of one set."""
    dse = {"profile": "dse", "address": "127.0.0.1:1", "levers": {} if can_be_started else {"run": None}}
    units = [unit.model_dump() | {"devices": [dse | {"unit": n}]} for n, unit in enumerate(factory().generators, 1)]
    loop = Loop(factory(generators=units)).run(500)
    assert loop.on_load == 2
    loop.cloud().load_kw = 490
    assert loop.run(60).trips == 0


def test_reserve_for_our_own_death_stays_when_clouds_are_known_to_be_mild():
    memory = Memory()
    memory.swings.cloud_shares = [0.3] * 7
    loop = Loop(factory(control={"strategy": "load-following", "reserve_kw": 10}), load_kw=330, memory=memory).run(500)
    loop.deaf = set(ROOFS)
    for name in ROOFS:
        loop.plant.command(name, Lever.LIMIT, 0.0)
    assert loop.run(60).trips == 0


def test_sets_are_seen_to_start_themselves_where_the_site_file_does_not_say():
    loop = Loop(factory(), load_kw=110, sun_kw=0, outage=False, told=factory({"starts_itself": None})).run(5)
    loop.plant.grid_failed = True
    loop.run(60)
    assert (loop.controller.memory.sets_start_themselves, loop.were_held) == (True, set())


@pytest.mark.parametrize("stated", [None, True])
def test_sets_that_turn_out_not_to_start_themselves_are_started(stated):
    built, told = factory({"starts_itself": False}), factory({"starts_itself": stated})
    loop = Loop(built, load_kw=110, sun_kw=0, outage=False, told=told).run(5)
    loop.plant.grid_failed = True
    assert not loop.run(200).plant.dark


def test_a_brownout_that_the_switch_rejects_is_an_outage():
    loop = Loop(factory(), outage=False).run(90)
    loop.plant.board.switch.sags = True
    loop.run(4)
    assert not any(loop.run(1).state.grid_up for _ in range(200))
    assert loop.trips == 0


@pytest.mark.parametrize("metered", [True, False])
def test_a_silent_grid_meter_starts_nothing_on_a_healthy_grid(metered):
    """With no export, next to nothing flows from the grid, so the balance cannot show that it is there."""
    loop = Loop(factory(), load_kw=200, outage=False, told=factory({"starts_itself": False})).run(90)
    loop.silent, loop.absent = {"grid"}, set() if metered else {"works"}
    assert (loop.run(120).were_held, loop.state.grid_up) == (set(), True)


@pytest.mark.parametrize("shows_volts", [True, False])
def test_a_set_that_idles_under_the_sun_is_not_taken_for_the_grid(shows_volts):
    """The sun's is the only flow. Stopping that set would darken the works."""
    loop = Loop(factory(generators=[generator(name="set0", rated_kw=600, min_kw=0)]), load_kw=200)
    read, upstream = loop._read, {Point.POWER: Reading(0.0), Point.VOLTAGE: Reading(230.0)} if shows_volts else {}
    loop.run(120)._read = lambda name, own: upstream if name == "grid" else read(name, own)
    loop.run(300)
    loop.load_kw, loop.deaf = sum(loop.plant.source_kw), set(ROOFS)
    assert (loop.run(60).state.grid_up, loop.sets_kw[-1]) == (False, approx(0))


def test_the_sun_charges_a_battery_while_the_loads_are_dark():
    bank = battery(capacity_kwh=600, charge_kw=300, discharge_kw=50)
    loop = Loop(factory(generators=[], batteries=[bank]), load_kw=500).run(20)
    assert (loop.state.dark, sum(loop.limits_kw[-1])) == (True, approx(300, abs=10))


def test_an_offset_on_a_sets_meter_does_not_hide_the_grids_return():
    loop = Loop(factory()).run(90)
    read = loop._read

    def with_an_offset(name, own):
        return read(name, own | {Point.POWER: own[Point.POWER] + 2} if name == "set2" else own)

    loop._read, loop.plant.grid_failed = with_an_offset, False
    assert loop.run(200).state.grid_up
    assert not any(unit.running for unit in loop.plant.generators)


def test_a_grid_meter_that_the_outage_silences_leaves_the_load_known():
    loop = Loop(factory())
    loop.silent, loop.absent = {"grid"}, {"works"}
    assert loop.run(150).sets_kw[-1] == approx(2 * LEAST_KW, abs=5)


def test_a_trip_of_the_schemes_set_is_an_alarm_that_blames_nobody():
    loop = Loop(factory(), load_kw=110, sun_kw=0).run(30)
    loop.plant.generators[0].broken = True
    assert loop.run(20).alarms == {"engine-failed:set0"}
    assert loop.state.generators[0].since_stopped_by_hand_s > HOUR


def with_a_battery(soc):
    bank = battery(capacity_kwh=500, charge_kw=300, discharge_kw=600, soc_min=0.1)
    return factory(batteries=[bank], simulation={"initial_soc": soc})


def test_a_battery_takes_the_surplus_before_the_sun_is_limited():
    loop = Loop(with_a_battery(0.5), load_kw=150, outage=False).run(150)
    assert (loop.plant.batteries[0].power_kw, loop.grid_kw[-1]) == approx((150 - 340 - 4, 4), abs=5)
    assert sum(kw < -8 for kw in loop.grid_kw) <= 15


def test_sets_take_over_from_a_battery_with_no_break_and_no_set_too_many():
    loop = Loop(with_a_battery(0.14), load_kw=110, sun_kw=0).run(600)
    totals = loop.plant.ledger.totals
    assert (totals.blackouts, totals.starts, loop.on_load) == (0, 1, 1)
