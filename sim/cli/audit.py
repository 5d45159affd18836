"""`audit`."""

from pathlib import Path

from controller.cli.output import console, print_json, print_notes, progress_bar, table
from controller.series.reader import read_log
from controller.site.loader import load_site, locate
from sim.audit import actions, summary, sureness, verdict
from sim.audit.audit import Audit, audit
from sim.audit.document import document
from sim.report.audit import write_audit
from sim.report.page import check_report
from sim.studies.pool import workers


def run_audit(source: str, files: list[Path], report: Path | None, as_json: bool) -> None:
    site = load_site(source)
    if report:
        check_report(report, [locate(source), *files])
    with workers() as run, progress_bar() as open_bar:
        series = read_log(site, files, open_bar("reading"))
        result = audit(site, series, run, open_bar, place=files[0])
    print_notes(result.log.series.notes)
    if report:
        write_audit(report, result)
    if as_json:
        print_json(document(result))
        return
    _show(result)
    console.print(f"\nThe report is in {report}." if report else "\nFor charts, add --report audit.html.")


def _show(result: Audit) -> None:
    def section(title: str, lines: list[str]) -> None:
        if lines:
            console.print(f"\n{title}", style="bold")
            console.print(*(f"- {line}" for line in lines), sep="\n", soft_wrap=True)

    console.print(f"{result.log.site.name}: {summary.span(result)}")
    section(verdict.QUESTION, verdict.saving_words(result))
    section(sureness.QUESTION, sureness.sureness_words(result))
    console.print(f"\n{actions.QUESTION}", style="bold")
    for rank, action in enumerate(ranked := actions.ranked(result), 1):
        worth = actions.worth_words(result, action)
        console.print(f"{rank}. {action.title}{worth and f' ({worth})'}. {action.text}", soft_wrap=True)
    if note := actions.footnote(ranked):
        console.print(note, soft_wrap=True)
    if rows := summary.plant_rows(result):
        console.print("", table(["", "Site file", "From the log"], rows), sep="\n")
    section("The rule in use", summary.rule_in_use(result))
    if result.outcomes:
        console.print("", table(*summary.comparison(result)), sep="\n")
    section("The tuned rule", summary.tuned_rule(result))
    section("What this cannot tell", summary.unknowns(result))
