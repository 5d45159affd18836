"""`drill`."""

import asyncio
import logging
from dataclasses import asdict
from pathlib import Path
from xml.etree import ElementTree

from controller.cli.output import console, print_json, progress_bar, start_logging, table
from controller.errors import InputError
from controller.site.loader import load_site
from sim.drills.run import Result, drills_for, run_drill
from sim.drills.scenario import load_scenarios


def run_drills(site_name: str, wanted: list[str], junit: Path | None, as_json: bool) -> bool:
    """Whether none failed."""
    site, scenarios = load_site(site_name), load_scenarios(wanted)
    start_logging(logging.ERROR)
    drills, results = list(drills_for(site, scenarios)), []
    with progress_bar() as open_bar:
        progress = open_bar("drills")
        for drill in drills:
            results.append(asyncio.run(run_drill(site, drill)))
            progress(len(results) / len(drills))
    counts = {
        outcome: sum(result.outcome == outcome for result in results) for outcome in ("passed", "failed", "skipped")
    }
    if as_json:
        print_json({"site": site.name, **counts, "drills": [asdict(result) for result in results]})
    else:
        rows = [
            (result.name, result.outcome.replace("failed", "FAILED"), result.why or result.title) for result in results
        ]
        console.print(table(("Drill", "Outcome", ""), rows, words=range(3)))
        console.print("\n" + ", ".join(f"{count} {outcome}" for outcome, count in counts.items()))
    if junit:
        _write_junit(junit, site.name, results)
    return not counts["failed"]


def _write_junit(path: Path, site: str, results: list[Result]) -> None:
    failures, skipped = (str(sum(result.outcome == outcome for result in results)) for outcome in ("failed", "skipped"))
    suite = ElementTree.Element("testsuite", name=site, tests=str(len(results)), failures=failures, skipped=skipped)
    for result in results:
        case = ElementTree.SubElement(suite, "testcase", classname=site, name=result.name, time=f"{result.seconds:.2f}")
        if result.outcome != "passed":
            ElementTree.SubElement(case, "failure" if result.outcome == "failed" else "skipped", message=result.why)
    try:
        ElementTree.ElementTree(suite).write(path, "utf-8", xml_declaration=True)
    except OSError as error:
        raise InputError(path, f"cannot be written ({error.strerror})", "Choose another --junit.") from None
