"""How fast designs are scored, and how the joint plan grows with a cluster."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from itertools import cycle, pairwise
from pathlib import Path

from benchmarks.harness import Row, case, seconds
from controller.cluster.joint import JointJob
from controller.site.cluster import Line, load_cluster
from controller.site.loader import load_site
from sim.backtest.setting import Setting
from sim.cluster.backtest import ClusterSetting, first_plan_job
from sim.sizing.operation import simulated_year
from sim.sizing.size import Scorer

_OUESSANT = {
    "pv": [{"name": "pv", "unit": 100, "most": 60, "price": 1200}],
    "wind": [{"name": "wind", "unit": 100, "most": 30, "price": 3500}],
    "battery": [{"name": "battery", "unit": 250, "most": 40, "price": 350}],
}


def _peer(setting: Setting) -> tuple[float, float]:
    """Microgrids.py's seconds for a year, and its litres."""
    peer, columns = import_module("microgrids"), setting.series.columns
    sources = {
        "pv": peer.Photovoltaic(3000, columns["pv_kw"] / 3000, 1200, 20, 25, derating_factor=1.0),
        "wind": peer.WindPower(900, columns["wind_kw"] / 900, 3500, 100, 25),
    }
    engine, bank = (
        peer.DispatchableGenerator(1800, 0, 0.24, 1, 400, 0.02, 15_000),
        peer.Battery(5000, 350, 10, 15, 3000),
    )
    grid = peer.Microgrid(peer.Project(), columns["load_kw"], engine, bank, sources)
    return seconds(lambda: peer.simulate(grid), 21), float(peer.sim_operation(grid).gen_fuel)


def sizing(shared: Path) -> Iterator[Row]:
    ouessant = case(shared, "ouessant-ideal")
    site = ouessant.site.replace(sizing=_OUESSANT, control={"strategy": "load-following"})
    scorer = Scorer(ouessant := replace(ouessant, site=site))
    (peer_s, peer_l), ours = _peer(ouessant), scorer.fast.year(site, site.control)
    litres = f"{ours.fuel_l:,.1f} L; simulate {simulated_year(ouessant).fuel_l:,.1f} L; Microgrids.py {peer_l:,.1f} L"
    yield Row("ouessant-ideal by the search's kernel", litres)
    # Each design with a battery and an engine is run under both rules.
    year_s = seconds(lambda: scorer.run("pso", 0)) / sum(
        1 + (a.design["battery"].units > 0) for a in scorer.seen.values()
    )
    yield Row(
        "a site-year, the search's own time included", f"{1000 * year_s:.2f} ms, {peer_s / year_s:.0f} times as fast"
    )
    timbila = Scorer(Setting.of(load_site("timbila")))
    search_s = seconds(lambda: timbila.run("pso", 0))
    yield Row("timbila's search", f"{search_s:.1f} s for {len(timbila.seen):,} designs")


def _chain(job: JointJob, count: int) -> JointJob:
    copies = {f"{name}{index}": name for index, name in zip(range(count), cycle(job.sites))}
    lines = [Line(between=ends, limit_kw=50, losses=0.03) for ends in pairwise(copies)]
    sites = {copy: job.sites[name] for copy, name in copies.items()}
    return JointJob(sites, {copy: job.prospects[name] for copy, name in copies.items()}, lines)


def cluster(shared: Path) -> Iterator[Row]:
    gofa = first_plan_job(ClusterSetting.of(load_cluster("gofa")))
    three_s = seconds(gofa.run, 5)
    for count in (3, 10, 30):
        taken_s = seconds(_chain(gofa, count).run, 3)
        yield Row(f"joint plan for {count} sites", f"{taken_s:.2f} s, {taken_s / three_s:.1f} times gofa's")
