"""An aged bank, and PV that is throttled by frequency, each through the whole controller."""

import pytest
from pytest import approx

from controller.forecast.history import QUANTITIES, quantities
from controller.strategies.registry import STRATEGIES
from sim.backtest.run import Run
from sim.drills.run import Drill, run_drill
from sim.drills.scenario import load_scenarios
from sim.emulators.wiring import on_free_ports
from sim.plant.battery import SimBattery
from tests.books.live import play, running
from tests.build import battery, generator, setting, site
from tests.control.bench import Bench

LEAD_ACID = {"soc_min": 0.3, "charge_kw": 20, "discharge_kw": 20, "low_voltage_v": 46}
METERED_PV = {"name": "pv", "peak_kw": 60, "devices": [{"profile": "eastron-sdm630", "address": "tcp://127.0.0.1:1"}]}


def test_the_simulated_cell_shows_its_published_voltages():
    def cell_v(soc, power_kw):
        bank = SimBattery(site(batteries=[battery(**LEAD_ACID)]).batteries[0], soc, 1)
        bank.power_kw = power_kw
        return bank.lead_acid_v / 24

    # At rest when full, half way and at the rated end of a ten-hour discharge, and in absorption.
    assert [cell_v(1, 0), cell_v(0.5, 10), cell_v(0.05, 10), cell_v(0.99, -10)] == approx([2.12, 2, 1.8, 2.4], abs=0.01)


def aged_night(strategy, bank=(), engine=()):
    """Three hours of 10 kW, on a bank that reads 70 % and holds 10 kWh."""
    made = site(
        {"initial_soc": 0.7}, batteries=[battery(**LEAD_ACID | dict(bank))], generators=[generator(**dict(engine))]
    )
    run = Run(setting(made, step_s=60, load_kw=[10] * 180), STRATEGIES[strategy])
    run.plant.batteries[0].dead_soc = 0.6
    for _ in range(180):
        run.take_step()
    return run.result()


@pytest.mark.parametrize("strategy", ["load-following", "cycle-charging", "priority", "empc", "day-ahead"])
def test_every_strategy_keeps_the_lights_on_and_puts_charge_back_in_one_run(strategy):
    night = aged_night(strategy)
    assert (night.totals.blackouts, night.totals.starts) == (0, 1)
    assert sum(-min(step.battery_kw, 0) for step in night.steps) / 60 > 19


def test_quiet_hours_do_not_cut_the_recharge_short():
    night = aged_night("load-following", engine={"quiet_hours": [{"from": "22:00", "to": "06:00"}]})
    assert (night.totals.blackouts, night.totals.starts) == (0, 1)


def test_by_its_counter_alone_that_bank_goes_dark():
    assert aged_night("load-following", bank={"low_voltage_v": None}).totals.blackouts == 1


def test_with_no_engine_a_sag_sheds_customers():
    homes = [{"name": "homes", "peak_kw": 20}]
    bench = Bench(bank=LEAD_ACID | {"discharge_kw": 50}, engines=(), customers=homes)
    withheld_kw = [bench.poll(bank={"dc_voltage_v": 43}).withheld_kw for _ in range(40)]
    assert withheld_kw[28] == 0 < withheld_kw[-1]


@pytest.mark.slow
@pytest.mark.parametrize("inverter", ["ac-coupled", "inverter-charger", "hybrid"])
def test_the_drill(inverter):
    bank = battery(**LEAD_ACID, inverter=inverter)
    made = site(batteries=[bank], generators=[generator()], loads=[{"name": "load"}]).replace(simulation=None)
    result = run_drill(made, Drill("", load_scenarios(["aged-bank"])["aged-bank"]))
    assert (result.outcome, result.why) == ("passed", "")


def in_absorption(hertz, **sections):
    """The array gives the load's 20 kW and the 3 kW that the bank still takes, and says that it is not throttled."""
    bench = Bench(pv=[METERED_PV], **sections)
    bench.poll(bank={"soc": 0.85, "power_kw": -3}, pv={"power_kw": 23, "frequency_hz": hertz, "throttled": 0})
    return bench


@pytest.mark.parametrize(("hertz", "is_exact"), [(49, True), (50.3, True), (51.5, False), (60, True), (61.5, False)])
def test_under_a_raised_frequency_the_sun_is_learnt_only_as_a_least_value(hertz, is_exact):
    bench = in_absorption(hertz)
    assert quantities(bench.site, bench.state)[1][QUANTITIES.index("pv_kw")] == is_exact


def test_a_raised_frequency_is_no_fault_and_no_engine():
    bench = in_absorption(51.9)
    for _ in range(60):
        commands = bench.poll(load={"frequency_hz": 51.9}, bank={"frequency_hz": 51.9})
    assert (commands.mode, commands.alarms, bench.state.doubts, bench.phase()) == ("islanded", {}, {}, "stopped")


def test_an_array_that_is_shifted_to_nothing_is_known_by_the_loads_meter():
    bench = in_absorption(None)
    bench.cycle(pv={"power_kw": 0}, bank={"power_kw": 20}, load={"frequency_hz": 52})
    assert bench.state.may_hide_renewables


def test_with_no_frequency_read_a_full_bank_is_the_sign():
    for soc, hides in ((0.85, False), (0.97, True)):
        bench = Bench(pv=[METERED_PV])
        bench.poll(bank={"soc": soc, "power_kw": -3}, pv={"power_kw": 23})
        assert bench.state.may_hide_renewables == hides


def test_a_pump_is_run_on_the_sun_that_absorption_leaves_over():
    pump = {"name": "pump", "rated_kw": 5, "min_kw": 5, "kwh_per_day": 10, "store_kwh": 40}
    assert [in_absorption(hertz, deferrables=[pump]).commands.deferred_kw for hertz in (50, 51.5)] == [(0,), (5,)]


@pytest.mark.parametrize(("hertz", "is_stopped"), [(50, False), (51.5, True)])
def test_an_engine_is_stopped_to_find_out_what_a_shifted_array_can_give(hertz, is_stopped):
    bench = Bench(pv=[METERED_PV], control={"strategy": "cycle-charging"})
    bench.step_s = 10
    bench.poll(bank={"soc": 0.01, "power_kw": 15}, pv={"power_kw": 5, "frequency_hz": hertz})
    bench.poll(g0={"running": 1, "power_kw": 15}, bank={"power_kw": 0})
    assert any(not bench.poll(10).running for _ in range(70)) == is_stopped


async def test_the_daemon_sees_a_shifted_array_through_a_plain_meter():
    """The bank takes 5 kW and the load 10, of the 30 that the sun has. Half the power is 51.5 Hz."""
    sections = {"pv": [METERED_PV], "batteries": [battery(charge_kw=5)], "generators": [generator()]}
    made = site(**sections, loads=[{"name": "load"}], control={"strategy": "load-following"})
    async with running(setting(on_free_ports(made), load_kw=[10] * 2, pv_kw=[30] * 2), period_s=10) as sil:
        await play(sil, 300)
        cycle = sil.daemon.last
        assert cycle.snapshot.value("pv", "frequency_hz") == approx(51.5, abs=0.45)
        assert cycle.state.may_hide_renewables
        assert (sil.daemon.controller.memory.alarms, sil.plant.ledger.totals.starts) == ({}, 0)
