"""The faults that only a cluster can have, judged from the plants' side."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from controller.site.cluster import Cluster
from sim.backtest.setting import Setting
from sim.cluster.backtest import ClusterSetting
from sim.cluster.live import ClusterSil, cluster_on_free_ports
from sim.drills.run import PERIOD_S, Result
from sim.drills.scenario import Fault, Scenario
from sim.drills.stage import prepare, stage
from sim.emulators.clock import in_lockstep

_PHASE_S = 240.0
_RECONNECT_S = 20.0
"""In real time."""
_STEADY = Scenario(title="steady", minutes=240, faults=(Fault(fault="silent"),))


class ClusterFault(NamedTuple):
    title: str
    apply: Callable[[ClusterSil, bool], Awaitable[None]]


def _far_site(cluster: Cluster) -> str:
    """The site that the staged surplus goes to."""
    return next(line.other(cluster.coordinator) for line in cluster.file.lines if cluster.coordinator in line.between)


async def _daemon(which: Callable[[Cluster], str], sil: ClusterSil, active: bool) -> None:
    own = sil.sils[which(sil.cluster)]
    await (own.stop_daemon() if active else own.start_daemon())


async def _broker(sil: ClusterSil, active: bool) -> None:
    await (sil.stop_broker() if active else sil.start_broker())


async def _lines(sil: ClusterSil, active: bool) -> None:
    sil.lines.tripped = {line.between for line in sil.lines.lines} if active else set()


FAULTS = {
    "coordinator-killed": ClusterFault("The coordinator dies", partial(_daemon, lambda cluster: cluster.coordinator)),
    "broker-lost": ClusterFault("The cluster's broker goes away", _broker),
    "site-silent": ClusterFault("A site that receives falls silent", partial(_daemon, _far_site)),
    "line-tripped": ClusterFault("The lines trip under load", _lines),
}


def staged(cluster: Cluster) -> ClusterSetting:
    """Steady loads, with plenty of sun, wind and water at the coordinator's site and next to none elsewhere."""

    def own(name: str) -> Setting:
        setting = stage(cluster.sites[name], _STEADY)
        columns, site = dict(setting.series.columns), setting.site
        for kind in {source.role for source in site.sources}:
            rated_kw = site.rated_kw(kind)
            columns[f"{kind}_kw"] = (
                rated_kw + 0 * columns["load_kw"] if name == cluster.coordinator else columns["load_kw"] / 20
            )
        return replace(setting, series=replace(setting.series, columns=columns))

    settings = {name: own(name) for name in cluster.sites}
    file = cluster.file.model_copy(update={"coordination": "rule"})
    return cluster_on_free_ports(ClusterSetting(replace(cluster, file=file), settings))


def run_cluster_drill(cluster: Cluster, name: str) -> Result:
    return asyncio.run(_play(cluster, name))


async def _play(cluster: Cluster, name: str) -> Result:
    began, fault, wrong = time.perf_counter(), FAULTS[name], []
    sil = ClusterSil(staged(cluster), in_lockstep(PERIOD_S), prepare=partial(prepare, _STEADY))
    index = next(i for i, line in enumerate(cluster.file.lines) if cluster.coordinator in line.between)
    phase_s = max(_PHASE_S, 2 * cluster.file.order_lasts_s)

    async def shares_again() -> bool:
        deadline = time.monotonic() + _RECONNECT_S
        while not sil.lines.sent_kw[index] and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
            await sil.play(sil.lead.plant.time + PERIOD_S)
        return bool(sil.lines.sent_kw[index])

    async with sil.running():
        if not await shares_again():
            return Result(name, fault.title, "failed", "nothing was shared before the fault")
        await sil.play(sil.lead.plant.time + 60)
        await fault.apply(sil, True)
        await sil.play(sil.lead.plant.time + phase_s)
        if sil.lines.sent_kw[index]:
            wrong.append("the transfer did not stop")
        await fault.apply(sil, False)
        if not await shares_again():
            wrong.append("sharing did not begin again")
    if sil.lines.highest_share > 1.001:
        wrong.append("a line went over its limit")
    wrong += [f"the lights went out at {site}" for site, own in sil.sils.items() if own.plant.ledger.totals.blackouts]
    return Result(name, fault.title, "failed" if wrong else "passed", "; ".join(wrong), time.perf_counter() - began)
