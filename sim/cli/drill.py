"""`drill`."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from controller.cli.options import one_of
from controller.cli.output import console, print_json, progress_bar, start_logging, table
from controller.files.text import writing
from controller.site.cluster import Cluster, load_site_or_cluster
from sim.cluster.drills import FAULTS, run_cluster_drill
from sim.drills.run import Result, drills_for, run_drill
from sim.drills.scenario import load_scenarios


def run_drills(site_name: str, wanted: list[str], junit: Path | None, as_json: bool) -> bool:
    """Whether none failed."""
    name, drills = _drills(site_name, wanted)
    start_logging(logging.ERROR)
    results: list[Result] = []
    with progress_bar() as open_bar:
        progress = open_bar("drills")
        for drill in drills:
            results.append(drill())
            progress(len(results) / len(drills))
    counts = {
        outcome: sum(result.outcome == outcome for result in results) for outcome in ("passed", "failed", "skipped")
    }
    if as_json:
        print_json({"site": name, **counts, "drills": [asdict(result) for result in results]})
    else:
        rows = [
            (result.name, result.outcome.replace("failed", "FAILED"), result.why or result.title) for result in results
        ]
        console.print(table(("Drill", "Outcome", ""), rows, words=range(3)))
        console.print("\n" + ", ".join(f"{count} {outcome}" for outcome, count in counts.items()))
    if junit:
        _write_junit(junit, name, results)
    return not counts["failed"]


def _drills(source: str, wanted: list[str]) -> tuple[str, list[Callable[[], Result]]]:
    loaded = load_site_or_cluster(source)
    if isinstance(loaded, Cluster):
        names = [one_of("--scenario", name, tuple(FAULTS)) for name in wanted or FAULTS]
        return loaded.file.name, [partial(run_cluster_drill, loaded, name) for name in names]
    return loaded.name, [partial(run_drill, loaded, drill) for drill in drills_for(loaded, load_scenarios(wanted))]


def _write_junit(path: Path, site: str, results: list[Result]) -> None:
    failures, skipped = (str(sum(result.outcome == outcome for result in results)) for outcome in ("failed", "skipped"))
    suite = ElementTree.Element("testsuite", name=site, tests=str(len(results)), failures=failures, skipped=skipped)
    for result in results:
        case = ElementTree.SubElement(suite, "testcase", classname=site, name=result.name, time=f"{result.seconds:.2f}")
        if result.outcome != "passed":
            ElementTree.SubElement(case, "failure" if result.outcome == "failed" else "skipped", message=result.why)
    with writing(path, "--junit"):
        ElementTree.ElementTree(suite).write(path, "utf-8", xml_declaration=True)
