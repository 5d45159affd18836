"""Runs a cluster's sites and their coordinator together, step by step, with no sockets."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

from controller.cluster import member
from controller.cluster.coordinator import Coordinator
from controller.cluster.joint import JointJob, prospect
from controller.cluster.messages import Report
from controller.data.state import State
from controller.errors import InputError
from controller.guard.limits import find_limits
from controller.site.cluster import Cluster
from controller.strategies.priority import Priority
from sim.backtest.run import Backtest, Progress, Run
from sim.backtest.setting import Setting
from sim.cluster.lines import SimLines

Way = Literal["alone", "rule", "plan"]
WAYS: tuple[Way, ...] = get_args(Way)


@dataclass(frozen=True)
class ClusterSetting:
    cluster: Cluster
    settings: dict[str, Setting]

    @classmethod
    def of(cls, cluster: Cluster) -> "ClusterSetting":
        """Over the time that every site's series covers, at the finest of their steps."""
        settings = {name: Setting.of(site) for name, site in cluster.sites.items()}
        step_s = min(each.series.step_s for each in settings.values())
        start, end = max(each.start for each in settings.values()), min(each.end for each in settings.values())
        if start >= end or any(
            each.series.step_s % step_s or (start - each.start) % step_s for each in settings.values()
        ):
            raise InputError(
                cluster.file.name, "the sites' series share no steps", "Give them the same dates and step."
            )
        fine = {name: each.at_step(step_s) for name, each in settings.items()}
        return cls(
            cluster, {n: replace(s, first=s.series.index(start), last=s.series.index(end)) for n, s in fine.items()}
        )

    @property
    def lead(self) -> Setting:
        return self.settings[self.cluster.coordinator]


def backtest_cluster(setting: ClusterSetting, way: Way, progress: Progress | None = None) -> dict[str, Backtest]:
    """Whatever a site decides for itself, it decides by `priority`, so that the ways differ only in their sharing."""
    file = setting.cluster.file.model_copy(update={"coordination": "plan" if way == "plan" else "rule"})
    coordinator = Coordinator(replace(setting.cluster, file=file))
    runs = {name: Run(each, Priority) for name, each in setting.settings.items()}
    lines, count = SimLines(file.lines, {name: run.plant for name, run in runs.items()}), setting.lead.count
    for done in range(count):
        states = {name: run.observe() for name, run in runs.items()}
        if way != "alone":
            _coordinate(coordinator, runs, states)
        lines.settle()
        for name, run in runs.items():
            run.advance(replace(states[name], tie_kw=tuple(tie.power_kw for tie in run.plant.ties)))
        if progress and done % 16 == 0:
            progress(done / count)
    return {name: run.result() for name, run in runs.items()}


def first_plan_job(setting: ClusterSetting) -> JointJob:
    runs = {name: Run(each, Priority) for name, each in setting.settings.items()}
    states = {name: run.observe() for name, run in runs.items()}
    reports = {
        name: member.report(run.site, states[name], find_limits(run.site, states[name])) for name, run in runs.items()
    }
    return _plan_job(Coordinator(setting.cluster), runs, states, reports)


def _plan_job(
    coordinator: Coordinator, runs: dict[str, Run], states: dict[str, State], reports: dict[str, Report]
) -> JointJob:
    prospects = {name: prospect(run.controller.lookahead.basis(states[name])) for name, run in runs.items()}
    return coordinator.plan_job(reports, prospects, states[coordinator.cluster.coordinator].time)


def _coordinate(coordinator: Coordinator, runs: dict[str, Run], states: dict[str, State]) -> None:
    now = states[coordinator.cluster.coordinator].time
    limits = {name: find_limits(run.site, states[name]) for name, run in runs.items()}
    reports = {name: member.report(run.site, states[name], limits[name]) for name, run in runs.items()}
    if coordinator.plan_due(reports, now):
        coordinator.plan = _plan_job(coordinator, runs, states, reports).run()
    for name, order in coordinator.orders(reports, now).items():
        run = runs[name]
        run.controller.member.follow(order)
        setpoints = run.controller.member.setpoints(run.site, states[name], limits[name])
        for tie, power_kw in zip(run.plant.ties, setpoints, strict=True):
            tie.setpoint_kw = power_kw
