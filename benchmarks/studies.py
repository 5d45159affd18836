"""How fast designs are scored, how they fare beside published ones, and how the joint plan grows with a cluster."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from itertools import cycle, pairwise
from pathlib import Path
from time import perf_counter
from typing import Any

from benchmarks.harness import Row, case, seconds
from controller.cluster.joint import JointJob
from controller.site.cluster import Line, load_cluster
from controller.site.loader import load_site
from sim.backtest.setting import Setting
from sim.cluster.backtest import ClusterSetting, first_plan_job
from sim.report.design_summary import equipment
from sim.report.designs import appraisal_document
from sim.sizing.operation import simulated_year
from sim.sizing.size import Scorer, best_design
from sim.sizing.study import staged_designs
from sim.studies.pool import workers
from sim.studies.survey_year import site_setting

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
    year_s = seconds(lambda: scorer.run("pso", 0)) / scorer.project.years_run
    yield Row(
        "a site-year, the search's own time included", f"{1000 * year_s:.2f} ms, {peer_s / year_s:.0f} times as fast"
    )
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with import_module("distributed").LocalCluster(n_workers=2, **options) as dask:
        found = {"two cores": _whole_life(None), "Dask's two workers": _whole_life(dask.scheduler_address)}
    for where, (search_s, staging_s, results) in found.items():
        taken = f"{search_s:.0f} s for {len(results) - 1:,} designs, and {staging_s:.0f} s for its stages"
        yield Row(
            f"igah's search over 25 years, on {where}",
            f"{taken}: {(search_s + staging_s) / peer_s:,.0f} of Microgrids.py's years",
        )
    local, remote = (results for *_, results in found.values())
    yield Row("every design's figures on Dask", "the same" if local == remote else "DIFFERENT")


def _whole_life(scheduler: str | None) -> tuple[float, float, list[dict[str, Any]]]:
    """Seconds on the wall for the search, from loading the site, and for its stages. Then what they found."""
    began = perf_counter()
    scorer = Scorer(site_setting(load_site("igah")))
    with workers(scheduler) as run:
        ranked = scorer.run("pso", 0, run)
    searched = perf_counter()
    staged = staged_designs(scorer, ranked[0])[0]
    return searched - began, perf_counter() - searched, list(map(appraisal_document, [staged, *ranked]))


def theses(shared: Path) -> Iterator[Row]:
    """Each published design beside ours, on our series and under its thesis's objective."""
    for name in ("timbila", "juja", "igah", "toba", "koza", "womba"):
        setting = site_setting(load_site(name))
        scorer = Scorer(setting)
        published = scorer.appraise(scorer.catalogue.proposed(scorer.sizing.proposals[0]))
        results = {"published": published, "ours": scorer.run("pso", 0)[0]}
        if published.worst_unserved_share > 1e-3:
            as_lax = scorer.sizing.model_copy(update={"max_unserved_share": published.worst_unserved_share})
            alike = replace(setting, site=setting.site.replace(sizing=as_lax))
            results["ours, allowed the published design's shortage"] = best_design(alike, "pso", 0)
        for whose, result in results.items():
            figures = (
                f"objective {scorer.objective(result):.4f}, {result.npc:,.0f} USD, {result.cost_per_kwh:.3f} a kWh"
            )
            yield Row(
                f"{name}, {whose}", f"{equipment(result)}; {figures}, worst year {result.worst_unserved_share:.2%}"
            )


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
