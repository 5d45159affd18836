"""A sizing study as tables for the terminal, and as a report for a funder."""

from dataclasses import dataclass
from pathlib import Path

from controller.html import charts, pages
from sim.report.page import Sections, write_sections
from sim.report.sizing import inputs, plots, tables, words
from sim.report.sizing.document import appraisal_document as appraisal_document
from sim.report.sizing.tables import PART_NAMES as PART_NAMES
from sim.report.sizing.tables import Rows as Rows
from sim.report.sizing.tables import Table
from sim.sizing.study import Findings

_YEARS_APART = 5
_DEMAND, _STAGES, _PROPOSALS = "If demand differs", "All at once, or in stages", "Beside other designs"
_STRATEGIES = (
    "Under empc the controller plans ahead. Under a rule it starts engines at thresholds, as most plants do. "
    "Yearly figures are the mean over the project."
)
_UNDER_THE_RULE = "These are under the better of the two threshold rules, with no planning ahead."


@dataclass(frozen=True)
class Study(Findings):
    def tables(self) -> dict[str, tuple[list[str], Rows]]:
        return {title: (each.headings, each.rows) for title, each in chief_tables(self).items()}


def chief_tables(found: Findings) -> dict[str, Table]:
    last = found.scorer.sizing.years
    some_years = {1, *range(_YEARS_APART, last, _YEARS_APART), last, found.life.worst_year}
    every = {
        "The design": tables.design(found),
        "What it costs and does": tables.figures(found),
        "Some of its years": tables.by_year(found, some_years),
        "What it returns": tables.paying_back(found),
        "The tariff that breaks even": tables.tariffs(found),
        **{f"{title}, under the rule": each for title, each in _comparisons(found).items()},
        "Finalists": tables.finalists(found),
    }
    if found.front:
        every["Along the Pareto front, under the rule"] = tables.front(found)
    if found.cases:
        every["Sensitivity, under the rule"] = tables.cases(found)
    return {title: each for title, each in every.items() if each.rows}


def write_design_report(path: Path, study: Findings) -> None:
    site = study.scorer.setting.site
    warned = list(words.warnings(study))
    sections = {
        "In short": [pages.part("summary", texts=words.gist(study)), *warned],
        "The design": [_html(tables.design(study)), _STRATEGIES, _html(tables.figures(study))],
        **_operation(study),
        **_money(study),
        **_alternatives(study),
        "Inputs and their sources": list(
            map(_html, (inputs.inputs(study), inputs.products(study), inputs.survey(site)))
        ),
        "How this was worked out": [
            note for note in (*study.notes, *study.scorer.setting.series.notes) if note not in warned
        ],
    }
    lead = f"Every figure is simulated from the inputs at the end. Money is in {site.currency}, at today's prices."
    write_sections(path, f"A design for {site.name}", lead, sections)


def _html(table: Table) -> str:
    return pages.table(*table) if table.rows else ""


def _operation(found: Findings) -> Sections:
    backtested = list(found.finalists[0].backtests)
    firm = "Firm supply is what can be called on after dark and with no wind."
    return {
        "Load and peak": [firm, plots.peaks(found), plots.mean_day(found)],
        "Yield": [_html(plots.yields(found))],
        "Energy by month": [plots.months(found, year) for year in backtested],
        "A typical week, in year 1": [plots.week(found, 1, worst=False)],
        f"The worst week, in year {backtested[-1]}": [plots.week(found, backtested[-1], worst=True)],
        "Year by year": [_html(tables.by_year(found))],
    }


def _money(found: Findings) -> Sections:
    timing = "The first capital is paid in year 0, and all else at the end of its year. Loans and taxes are left out."
    if not found.scorer.sizing.tariff_per_kwh:
        timing += " No tariff was given, so this has costs alone."
    return {
        "Net present cost by component": [_html(tables.components(found))],
        "Cash flow": [timing, plots.cash(found), _html(tables.cash(found))],
        "What it returns": [_html(tables.paying_back(found))],
        "The tariff that breaks even": [_html(tables.tariffs(found))],
    }


def _comparisons(found: Findings) -> dict[str, Table]:
    columns = {}
    if found.demands:
        demands = {"Half": found.demands["half"], "As expected": found.best_under_rule, "Twice": found.demands["twice"]}
        columns[_DEMAND] = demands
    if "staged" in found.ways:
        columns[_STAGES] = {"All at once": found.ways["at_once"], "In stages": found.ways["staged"]}
    if found.proposals:
        columns[_PROPOSALS] = {"This design": found.best_under_rule, **found.proposals}
    return {title: tables.side_by_side(found, each, with_sizes=title != _DEMAND) for title, each in columns.items()}


def _alternatives(found: Findings) -> Sections:
    sections = {}
    for title, table in _comparisons(found).items():
        lead = [words.on_demand(found)] if title == _DEMAND else []
        sections[title] = [" ".join([*lead, _UNDER_THE_RULE]), _html(table)]
    sections["Finalists"] = [_html(tables.finalists(found))]
    estimated = "Those far from the best are estimated from a few of their years."
    sections["Designs that serve enough load"] = [estimated, plots.designs_tried(found)]
    if found.front:
        sections["Along the Pareto front, under the rule"] = [_html(tables.front(found))]
    if found.cases:
        costs = charts.bars({case.change: case.best.npc for case in found.cases})
        sections["Sensitivity, under the rule"] = [_html(tables.cases(found)), costs]
    return sections
