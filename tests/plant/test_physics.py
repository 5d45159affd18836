from pytest import approx

from drivers.points import Lever
from sim.plant.plant import Plant
from sim.plant.world import World
from tests.build import DAY, HOUR, MONDAY, battery, generator, grid, series, site

PV = [{"name": "pv", "peak_kw": 100}]


def plant(made, load_kw, pv_kw=0, overload_s=0.0):
    return Plant(made, World(made, series(load_kw=[load_kw] * 24, pv_kw=[pv_kw] * 24)), MONDAY, overload_s)


def test_the_battery_forms_the_bus_and_ignores_its_setpoint():
    island = plant(site(batteries=[battery(discharge_efficiency=0.8)]), load_kw=8)
    island.command("bank", Lever.SETPOINT, -20)
    step = island.step(HOUR)
    assert (step.battery_kw, step.soc) == approx((8, 0.4))


def test_charging_loses_and_what_cannot_be_stored_is_curtailed():
    step = plant(site({"initial_soc": 0.91}, pv=PV, batteries=[battery(charge_efficiency=0.9)]), 5, 40).step(HOUR)
    assert (step.battery_kw, step.soc, step.curtailed_kw) == approx((-10, 1, 25))


def test_charge_tapers_near_full():
    made = site({"initial_soc": 0.9}, pv=PV, batteries=[battery(taper_above_soc=0.8)])
    assert plant(made, 0, 100).step(1).battery_kw == approx(-50 * 0.55)


def test_self_discharge_takes_its_share_in_a_month():
    idle = plant(site({"initial_soc": 0.8}, batteries=[battery(self_discharge_per_month=0.05)]), 0)
    assert [idle.step(DAY).soc for _ in range(30)][-1] == approx(0.76)


def test_capacity_fades_to_70_percent_over_the_cycle_life():
    (bank,) = plant(site({"initial_soc": 1}, batteries=[battery(cycle_life=10)]), 0).batteries
    for _ in range(10):
        bank.run(bank.capacity_kwh, HOUR)
        bank.run(-bank.capacity_kwh, HOUR)
    assert bank.capacity_kwh == approx(70)


def test_an_engine_takes_its_start_delay_then_forms_the_bus_and_the_battery_obeys():
    island = plant(site(batteries=[battery()], generators=[generator(start_delay_s=25)]), 8)
    island.command("diesel", Lever.RUN, 1)
    island.command("bank", Lever.SETPOINT, -20)
    assert [island.step(10).generator_kw for _ in range(4)] == approx([0, 0, 28, 28])
    assert island.ledger.totals.fuel_l == approx((2 + 0.25 * 28) * 20 / HOUR)


def test_output_below_the_minimum_load_is_spilled():
    island = plant(site(generators=[generator()]), 4)
    island.command("diesel", Lever.RUN, 1)
    step = island.step(HOUR)
    assert (step.generator_kw, step.spilled_kw) == (10, 6)


def test_an_engine_stalls_on_an_empty_tank():
    island = plant(site(generators=[generator(tank="t", start_delay_s=0)], tanks=[{"name": "t", "capacity_l": 7}]), 20)
    island.command("diesel", Lever.RUN, 1)
    assert [island.step(HOUR).unserved_kw for _ in range(2)] == [0, 20]
    assert "stalled" in [event.what for event in island.ledger.events]


def test_the_forming_unit_rides_a_short_overload_and_then_everyone_goes_dark():
    island = plant(site(batteries=[battery()]), 55, overload_s=60)
    assert [island.step(30).unserved_kw for _ in range(4)] == [0, 0, 55, 55]
    assert island.ledger.totals.blackouts == 1


def test_pv_alone_cannot_carry_an_outage():
    weak = plant(site(pv=PV, grid=grid(export_kw=5, outages=[{"from": "01:00", "to": "02:00"}])), 10, 30)
    assert [(step.grid_kw, step.unserved_kw) for step in (weak.step(HOUR) for _ in range(3))] == [
        (-5, 0),
        (0, 10),
        (-5, 0),
    ]


def test_a_transfer_switch_keeps_the_engine_off_the_grid():
    weak = plant(site(generators=[generator()], grid=grid(parallel_with_generators=False)), 20)
    weak.command("diesel", Lever.RUN, 1)
    step = weak.step(HOUR)
    assert (step.generator_kw, step.grid_kw, weak.ledger.totals.fuel_l) == (0, 20, 2)


def test_hydro_forms_the_bus_and_follows_the_load():
    step = plant(site(hydro=[{"name": "river", "rated_kw": 15}]), 9).step(HOUR)
    assert (step.renewable_kw, step.unserved_kw) == (9, 0)
