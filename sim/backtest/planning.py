"""The plan that the controller would make at one moment of a series."""

from controller.ahead.jobs import PlanJob
from controller.cycle.controller import Controller
from controller.data.state import State
from controller.errors import InputError, Wrong
from controller.own.host import Host, rollout_job
from controller.plan.result import Plan
from controller.site.fields import parse_moment, timestamp
from sim.backtest.market import publish_prices
from sim.backtest.run import ideal_snapshot
from sim.backtest.setting import Setting
from sim.plant.plant import Plant
from sim.plant.world import World


def plan_job_at(setting: Setting, at: float) -> PlanJob:
    """The day-ahead schedule, with the series before `at` as history, and the site file's initial charge and fuel."""
    controller, state = _begun_at(setting, at)
    return PlanJob(controller.lookahead.basis(state), schedule=True)


def plan_at(setting: Setting, at: float) -> Plan:
    """Likewise, what the site's own strategy will do."""
    controller, state = _begun_at(setting, at)
    if job := controller.strategy.plan_job(state):
        if controller.strategy.follows_a_schedule:
            return job.run()
        controller.lookahead.accept(job.run())
    return rollout_job(controller.lookahead, state).run()


def moment_in(setting: Setting, given: object, place: str) -> float:
    """The time that a user gave at `place`, which must be in the series. With none, the start."""
    if given is None:
        return setting.start
    site, series = setting.site, setting.series
    try:
        at = timestamp(parse_moment(given), site.zone)
    except Wrong as wrong:
        raise InputError(place, wrong.cause, wrong.remedy) from None
    if not series.start <= at < series.end:
        span = f"{site.local(series.start):%Y-%m-%d %H:%M} to {site.local(series.end - 60):%Y-%m-%d %H:%M}"
        raise InputError(place, f"{given} is outside the series", f"Choose a time from {span}.")
    return at


def _begun_at(setting: Setting, at: float) -> tuple[Controller, State]:
    site, world = setting.site, World(setting.site, setting.series)
    known = setting.knowledge(world, at)
    publish_prices(world, known, at)
    controller = Controller(site, known, make_strategy=Host())
    return controller, controller.observe(ideal_snapshot(Plant(site, world, at), setting.series.step_s))
