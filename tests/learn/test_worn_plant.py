"""The controller on a plant whose battery is 30 % smaller, and whose engine 20 % thirstier, than its file says."""

from dataclasses import replace

import pytest
from pytest import approx

from benchmarks.learning import costs_after_a_fortnight, worn
from controller.cycle.controller import Controller, named_in_site
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.site.loader import load_site
from controller.store import remembering
from controller.web.metrics import DaemonCollector
from controller.web.status import status
from sim.backtest.run import Run, ideal_snapshot
from sim.backtest.setting import Setting
from sim.emulators.wiring import on_free_ports
from tests import build
from tests.system.test_sil import play


def village(days, step_s=300, **control):
    per_day = build.DAY // step_s
    site = build.site(
        pv=[{"name": "pv", "peak_kw": 40}],
        batteries=[build.battery(soc_min=0.2, charge_efficiency=0.95, discharge_efficiency=0.95)],
        generators=[build.generator(tank="tank", start_cost=1)],
        tanks=[{"name": "tank", "capacity_l": 800}],
        control=control,
    )
    sun = build.sun(days, 35, per_day)
    return worn(build.setting(site, step_s=step_s, load_kw=12 + 0 * sun, pv_kw=sun))


def after(setting):
    run = Run(setting, named_in_site)
    for _ in range(setting.count):
        run.take_step()
    return run


def test_it_learns_within_days_says_so_and_remembers():
    run = after(village(5))
    stored = remembering.to_json(run.controller.remember())
    for controller in (run.controller, Controller(run.site, Knowledge(Slots()), remembering.from_json(stored))):
        for site in (controller.site, controller.lookahead.site, controller.guard.site):
            assert site.batteries[0].capacity_kwh == approx(70, rel=0.03)
            assert site.generators[0].litres_per_hour(30) == approx(1.2 * 9.5, rel=0.03)
        assert controller.as_written.batteries[0].capacity_kwh == 100
        assert set(controller.drifts) == {"drift:bank:capacity", "drift:diesel:fuel"}


def test_an_operator_can_keep_the_nameplate_in_force():
    controller = after(village(3, strategy="cycle-charging", learns=False)).controller
    assert (controller.guard.site.batteries[0].capacity_kwh, controller.drifts) == (100, {})


def test_a_new_figure_leaves_no_cycle_without_a_cost_to_go():
    setting = village(3)
    larger = setting.site.replace(batteries=(setting.site.batteries[0].changed(capacity_kwh=118),))
    run = Run(replace(setting, as_built=larger), named_in_site)
    run.take_step()
    solved = run.controller.lookahead.to_go
    while run.controller.site.batteries[0].capacity_kwh == 100:
        state = run.controller.observe(ideal_snapshot(run.plant, 300))
        run.advance(state)
    assert run.controller.lookahead.to_go is solved
    assert "until a forecast" not in run.result().reasons[-1]
    assert run.controller.guard.site.batteries[0].capacity_kwh == 100


@pytest.mark.slow
async def test_the_daemon_learns_over_sockets_and_shows_it():
    whole = Setting.of(on_free_ports(load_site("victron")))
    simulation = whole.site.simulation.model_copy(update={"battery_health": 0.7})
    site = whole.site.replace(simulation=simulation, control={"strategy": "cycle-charging"})
    sil = await play(replace(whole, site=site, last=whole.first + round(1.5 * build.DAY / whole.series.step_s)), 120)
    shown = {figure["key"]: figure for figure in status(sil.daemon)["learnt"]}["capacity_kwh"]
    real_kwh = 0.7 * shown["nameplate"]
    assert (shown["measured"], shown["in_use"]) == approx((real_kwh, real_kwh), rel=0.05)
    assert any(alarm["key"].endswith(":capacity") for alarm in status(sil.daemon)["alarms"])
    metrics = {family.name: family.samples for family in DaemonCollector(sil.daemon).collect()}
    assert metrics["gridkeeper_battery_health_ratio"][0].value == approx(0.7, rel=0.05)


@pytest.mark.slow
def test_after_a_fortnight_it_costs_what_the_true_figures_do(shared):
    costs = costs_after_a_fortnight(shared, "espino-5min", ("true", "learnt"))
    assert costs["learnt"] == approx(costs["true"], rel=0.02)
