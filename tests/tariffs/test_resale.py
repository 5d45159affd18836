"""A tariff that forbids exporting what was bought: the account, the guard, and the strategies that plan for it."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from pytest import approx

from controller.cycle.controller import Controller
from controller.cycle.levers import lever_values
from controller.data.decision import Decision
from controller.data.memory import Memory
from controller.estimate.estimator import Estimator
from controller.guard.limits import find_limits
from controller.site.battery import Battery
from controller.site.review import likely_mistakes, wiring_warnings
from controller.store.remembering import from_json, to_json
from controller.strategies.base import Strategy
from controller.strategies.registry import STRATEGIES
from sim.backtest.planning import plan_at
from sim.backtest.run import backtest, ideal_snapshot
from sim.plant.plant import Plant
from sim.plant.sensors import measure
from sim.plant.world import World
from sim.sizing.operation import left_out
from tests.build import HOUR, MONDAY, battery, column, generator, grid, setting, site, snapshot, state, sun
from tests.tariffs.least_bill import least_bill
from tests.tariffs.resale import audit, draw

LOSSY = battery(charge_efficiency=0.9, discharge_efficiency=0.8)


def barred(bank=None, link=(), **sections):
    terms = grid(export_kw=40, export_price=0.1, exports_bought=False) | dict(link)
    return site(pv=[{"name": "pv", "peak_kw": 60}], batteries=[bank or battery()], grid=terms, **sections)


def asking(wanted_kw, running=frozenset()):
    """A user's strategy that asks for each of these powers in turn."""
    powers_kw = iter(wanted_kw)

    class Own(Strategy):
        def decide(self, state, limits):
            return Decision(running, next(powers_kw), "as listed")

    return Own


class Meters:
    """Shows the estimator a battery's and a grid's power, a minute at a time."""

    def __init__(self, made, memory=None, time=MONDAY):
        self.memory, self.time = memory or Memory(), time
        self._estimator = Estimator(made, self.memory, [])

    def show(self, battery_kw, grid_kw, soc=0.5, seconds=60, **facts):
        self.time += seconds
        readings = {"bank": {"power_kw": battery_kw, "soc": soc}, "grid": {"power_kw": grid_kw, "connected": 1}}
        return self._estimator.estimate(snapshot(seconds, {"time": self.time} | facts, **readings), 0.2).sellable_kwh


def with_sun_stored(bank=None):
    """Two minutes at 30 kW put 1 kWh into the battery."""
    meters = Meters(barred(bank))
    assert meters.show(0, 0) == 0, "what it held at the first start was bought"
    meters.show(-30, 0)
    meters.show(-30, -5)
    return meters


@pytest.mark.parametrize(
    ("battery_kw", "grid_kw", "kwh"),
    [
        pytest.param(-30, 40, 0.72, id="the grid charges it"),
        pytest.param(-30, 30, 0.72, id="the grid carries the load while as much sun charges it"),
        pytest.param(-30, 12, 0.72 + 0.3 * 0.72, id="the grid and the sun charge it"),
        pytest.param(30, 0, 0.72, id="the load takes bought charge"),
        pytest.param(30, -12, 0.72 - 0.2, id="it carries the load and exports"),
        pytest.param(12, -30, 0.72 - 0.2, id="it carries the load while the sun is exported"),
        pytest.param(-30, None, 0.72, id="it charges with the grid unread"),
        pytest.param(12, None, 0.72 - 0.2, id="it gives with the grid unread"),
        pytest.param(None, -12, 0.72 - 0.2, id="the site exports with the battery unread"),
    ],
)
def test_a_minute_in_the_account(battery_kw, grid_kw, kwh):
    assert with_sun_stored(LOSSY).show(battery_kw, grid_kw) == approx(kwh)


def test_a_stalled_cycle_is_not_counted_by_the_reading_that_ends_it():
    assert with_sun_stored().show(-30, 0, seconds=600) == 0


@pytest.mark.parametrize(
    ("away_s", "is_sure", "kwh"), [(36, True, 0.5), (HOUR, True, 0), (-HOUR, True, 0), (36, False, 0)]
)
def test_a_restart_costs_what_the_battery_could_have_given_meanwhile(away_s, is_sure, kwh):
    before = with_sun_stored()
    before.memory.charges.clear()
    after = Meters(barred(), from_json(to_json(before.memory)), before.time + away_s - 1)
    assert after.show(0, 0, soc=None, seconds=1, time_is_sure=is_sure) == 0, "nothing is sold of an unknown charge"
    assert after.show(0, 0, seconds=1) == approx(kwh)


def test_a_store_from_before_the_key_holds_only_bought_charge():
    stored = to_json(with_sun_stored().memory)
    del stored["resale"]
    assert Meters(barred(), from_json(stored), MONDAY + 180).show(0, 0, seconds=1) == 0


def test_a_strategy_that_buys_to_sell_gets_to_sell_only_its_sun():
    wanted_kw, load_kw, pv_kw = [-20, -10, 50, 50, 50, 50], [5] * 6, [0, 15, 0, 0, 9, 0]
    done = backtest(setting(barred(), load_kw=load_kw, pv_kw=pv_kw), asking(wanted_kw))
    assert column(done, "battery_kw") == approx([-20, -10, 15, 5, 0, 5])
    assert column(done, "grid_kw") == approx([25, 0, -10, 0, -4, 0])


def test_by_default_it_sells_whatever_it_holds():
    made = site(batteries=[battery()], grid=grid(export_kw=40))
    assert column(backtest(setting(made, load_kw=[5, 5]), asking([-20, 50])), "grid_kw") == approx([25, -40])


def test_sun_that_the_load_has_used_cannot_be_sold_as_bought_charge_later():
    made = barred(simulation={"initial_soc": 0})
    done = backtest(setting(made, load_kw=[0, 8, 0, 0], pv_kw=[10, 0, 0, 0]), asking([-10, 8, -30, 50]))
    assert column(done, "grid_kw") == approx([0, 0, 30, -2])


def test_bought_charge_does_not_free_an_engine_to_export():
    made = barred(link={"export_price": 0.5}, generators=[generator()])
    done = backtest(setting(made, load_kw=[30, 30], pv_kw=[0, 0]), asking([0, 25], frozenset({0})))
    assert column(done, "grid_kw") == approx([-10, 0])
    assert column(done, "battery_kw") == approx([0, 20])


def test_bought_charge_carries_the_load_through_an_outage():
    days = setting(barred(), load_kw=[5, 45], pv_kw=[0, 0], grid_available=[1, 0])
    assert column(backtest(days, asking([-20, 45])), "battery_kw") == approx([-20, 45])


def test_the_guard_says_why_export_is_narrowed():
    made = barred()
    limits = find_limits(made, state(made, 5, 8, sellable_kwh=10))
    assert limits.export_kw == approx(13)
    assert limits.reasons == {"bank": "charge that was bought may not be exported"}
    assert not find_limits(made, state(made, 5, 8, soc=0.1, sellable_kwh=10)).reasons


@pytest.mark.parametrize("inverter", ["ac-coupled", "inverter-charger"])
@pytest.mark.parametrize("seed", range(2))
def test_no_bought_kwh_leaves_under_a_strategy_that_asks_at_random(seed, inverter):
    random, bank = np.random.default_rng(seed), LOSSY | {"inverter": inverter}
    days = setting(barred(bank), load_kw=random.uniform(0, 20, 96), pv_kw=sun(4, 60) * random.random(96))
    done = backtest(days, asking(random.uniform(-60, 60, 96).tolist()))
    sold_kwh, resold_kwh = audit(done.steps, 1, bank, began_kwh=50)
    assert sold_kwh > 1
    assert resold_kwh == approx(0, abs=1e-6)


def test_live_it_sells_the_sun_that_it_stored_and_then_stops():
    """It sees only the last cycle's readings. In five minutes 30 kW of spare sun is 2.5 kWh."""
    days = setting(barred(), step_s=300, load_kw=[5] * 8, pv_kw=[35] + [0] * 7)
    world = World(days.site, days.series)
    plant, steps = Plant(days.site, world, days.start), []
    greedy = asking([-50] * 300 + [inf] * 900)
    controller = Controller(days.site, days.knowledge(world, days.start), make_strategy=greedy)
    for _ in range(1200):
        seen = replace(ideal_snapshot(plant, 2.0), reaction_s=3.0, demand_kw=None, meter_demand_kw=None)
        seen = replace(seen, readings=snapshot(**measure(plant)).readings)
        for order in lever_values(days.site, controller.decide(controller.observe(seen))):
            plant.command(*order)
        steps.append(plant.step(2.0))
    sold_kwh, resold_kwh = audit(steps, 2 / HOUR, battery(), began_kwh=50)
    assert sold_kwh == approx(2.5, abs=0.05)
    assert resold_kwh == approx(0, abs=1e-6)


def over_the_least(case, strategy):
    """As a share of the bill with no sun and no battery, since the bill itself may be near zero. And the run."""
    done = backtest(case.setting, STRATEGIES[strategy])
    least = least_bill(case, [bank.soc * bank.capacity_kwh for bank in done.plant.batteries], exports_bought=False)
    return (done.totals.cost - least) / (case.load_kw @ case.price), done


@pytest.mark.parametrize("seed", [3, 5])
def test_the_schedule_reaches_the_linear_programme(seed):
    assert over_the_least(draw(seed), "day-ahead")[0] == approx(0, abs=0.005)


@pytest.mark.parametrize("seed", [0, 1, 5, pytest.param(3, marks=pytest.mark.slow)])
def test_empc_resells_nothing_and_beats_a_battery_that_only_buys_or_only_sells(seed, monkeypatch):
    case = draw(seed)
    excess, done = over_the_least(case, "empc")
    assert -1e-6 <= excess <= 0.07
    if len(case.batteries) == 1:
        assert audit(done.steps, 1, case.batteries[0])[1] == approx(0, abs=1e-6)
    for lacking in ("exports", "charges_from_grid"):
        with monkeypatch.context() as patch:
            patch.setattr(Battery, lacking, False)
            assert excess < over_the_least(draw(seed, exports_bought=True), "empc")[0]


@pytest.mark.parametrize("strategy", ["empc", "day-ahead"])
def test_with_no_sun_it_buys_only_what_the_load_will_use(strategy):
    """The day's 16 hours of 2 kW are bought at night with the night's own, and the export price tempts it in vain."""
    bands = [{"from": "00:00", "price": 0.1}, {"from": "08:00", "price": 0.4}]
    paid = [{"from": "00:00", "price": 0.0}, {"from": "08:00", "price": 0.35}]
    link = {"tariff": bands, "export_price": 0, "export_tariff": paid}
    made = barred(battery(wear_cost_per_kwh=0.001), link, simulation={"initial_soc": 0})
    days = setting(made, history=7 * 24, load_kw=[2] * 9 * 24, pv_kw=[0] * 9 * 24)
    totals = backtest(days, STRATEGIES[strategy]).totals
    assert totals.export_kwh == approx(0, abs=1e-6)
    assert totals.cost == approx(2 * 48 * 0.1, rel=0.03)


def test_empc_does_not_lose_to_the_merit_order_the_sun_that_it_means_to_sell():
    """Being paid 0.02 to import would curtail the sun, and leave nothing to sell at 0.30 in the evening."""
    bands = [{"from": "00:00", "price": -0.02}, {"from": "16:00", "price": 0.4}]
    paid = [{"from": "00:00", "price": 0.0}, {"from": "16:00", "price": 0.3}]
    link = {"tariff": bands, "export_price": 0, "export_tariff": paid}
    made = barred(battery(wear_cost_per_kwh=0.001), link, simulation={"initial_soc": 0})
    days = setting(made, history=7 * 24, load_kw=[0] * 8 * 24, pv_kw=([0] * 10 + [25] * 4 + [0] * 10) * 8)
    assert backtest(days, STRATEGIES["empc"]).totals.export_kwh == approx(100, abs=3)


def test_the_plan_that_is_shown_sells_what_the_plant_then_does():
    days = draw(5, days=1).setting
    shown, done = plan_at(days, days.start).steps[:24], backtest(days).steps
    assert any(step.battery_kw > 1 and step.grid_kw < -1 for step in done)
    assert [step.grid_kw for step in shown] == approx([step.grid_kw for step in done], abs=0.05)


def test_sizing_leaves_the_ban_out_only_where_a_rule_could_meet_it():
    assert not left_out(barred())
    assert left_out(barred(generators=[generator()])) == ["the ban on exporting bought energy beside an engine"]


def test_check_says_where_the_key_cannot_do_its_work():
    assert any("exports_bought is false" in line for line in likely_mistakes(barred(link={"export_kw": 0})))
    devices = ({"profile": name, "address": "tcp://127.0.0.1:1502"} for name in ("sunspec-storage", "deye-3p"))
    steered, deye = (battery(devices=[device]) for device in devices)
    assert any("all charge counts as bought" in line for line in wiring_warnings(barred(steered)))
    assert any("cannot keep bank from exporting" in line for line in wiring_warnings(barred(deye)))
