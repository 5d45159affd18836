"""The plan that the controller would make at one moment of a series."""

from controller.ahead.jobs import PlanJob
from controller.cycle.controller import Controller
from sim.backtest.market import publish_prices
from sim.backtest.run import ideal_snapshot
from sim.backtest.setting import Setting
from sim.plant.plant import Plant
from sim.plant.world import World


def plan_job_at(setting: Setting, at: float) -> PlanJob:
    """With the series before `at` as history, and the site file's initial charge and fuel."""
    site, world = setting.site, World(setting.site, setting.series)
    known = setting.knowledge(world, at)
    publish_prices(world, known, at)
    controller = Controller(site, known)
    state = controller.observe(ideal_snapshot(Plant(site, world, at), setting.series.step_s))
    return PlanJob(known.basis(site, state), schedule=True)
