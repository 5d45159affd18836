"""`size`."""

from pathlib import Path

from controller.cli.options import one_of
from controller.cli.output import console, print_json, progress_lines, table
from controller.site.loader import locate
from sim.cli.cluster_sizing import run_size_cluster
from sim.cli.loading import load_either
from sim.cluster.backtest import ClusterSetting
from sim.report import design_summary
from sim.report.designs import chief_tables, write_design_report
from sim.report.page import check_report
from sim.sizing.operation import resized
from sim.sizing.output import FILES, claim, files_read, write_site
from sim.sizing.search import METHODS
from sim.sizing.size import Scorer
from sim.sizing.study import conduct
from sim.studies.pool import workers


def run_size(
    name: str,
    how: str,
    seed: int,
    pareto: bool,
    vary: bool,
    out: Path | None,
    scheduler: str | None,
    as_json: bool,
    report: Path | None = None,
    staged: bool = False,
) -> None:
    method = one_of("--method", how, METHODS)
    setting = load_either(name, pareto=pareto, sensitivity=vary, out=out, report=report, staged=staged)
    if isinstance(setting, ClusterSetting):
        run_size_cluster(setting, method, seed, scheduler, as_json)
        return
    scorer = Scorer(setting)
    if out:
        claim(out)
    if report:
        check_report(report, [locate(name), *files_read(setting.site)])
    with workers(scheduler) as run, progress_lines() as tell:
        found = conduct(scorer, method, seed, run, tell, staged=staged, pareto=pareto, vary=vary)
    found.notes.extend(design_summary.notes(found))
    written = []
    if out:
        write_site(out, resized(scorer.setting, found.finalists[0].site), locate(name))
        write_design_report(out / FILES[2], found)
        written.append(f"Wrote {', '.join(FILES)} to {out}.")
    if report:
        write_design_report(report, found)
        written.append(f"The report is in {report}.")
    if as_json:
        print_json(design_summary.study_document(found) | {"method": method, "seed": seed})
        return
    console.print(*design_summary.gist(found), sep="\n", soft_wrap=True)
    for title, each in chief_tables(found).items():
        console.print(f"\n{title}", style="bold")
        console.print(table(*each))
    hint = "--report FILE writes a report for a funder, and --out DIR the site file too."
    console.print("", *found.notes, *(written or [hint]), sep="\n", soft_wrap=True)
