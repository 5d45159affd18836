"""A sizing study as tables for the terminal, and as a report with charts for a funder."""

from calendar import month_abbr
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.html import charts, pages
from controller.html.charts import ACCENT, GREY, INK, Layer
from controller.units import DAY_S, HOUR_S
from sim.report import design_summary as summary
from sim.report import design_tables as tables
from sim.report.charts import COLOURS, coloured
from sim.report.design_summary import appraisal_document as appraisal_document
from sim.report.design_tables import PART_NAMES as PART_NAMES
from sim.report.design_tables import Rows as Rows
from sim.report.design_tables import Table
from sim.report.dispatches import week_chart
from sim.report.page import Sections, write_sections
from sim.sizing.appraisal import cash_flow, grant, sales
from sim.sizing.design import as_of
from sim.sizing.finalists import Backtested
from sim.sizing.lots import Item
from sim.sizing.study import Findings

_YEARS_APART = 5
_DEMAND, _STAGES, _PROPOSALS = "If demand differs", "All at once, or in stages", "Beside other designs"
_STRATEGIES = (
    "Under empc the controller plans ahead. Under a rule it starts engines at thresholds, as most plants do. "
    "Yearly figures are the mean over the project."
)
_UNDER_THE_RULE = "These are under the better of the two threshold rules, with no planning ahead."

_ITEM_COLOURS: dict[Item, str] = {
    "capital": "#4a78b5",
    "upkeep": GREY,
    "fuel and running": COLOURS["Generator"],
    "replacements": "#8a6fc4",
    "salvage": "#5aa9a0",
}
_MOST_DOTS = 1500
_WEEK_DAYS = 7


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
    site = study.site
    warned = list(summary.warnings(study))
    sections = {
        "In short": [pages.part("summary", texts=summary.gist(study)), *warned],
        "The design": [_html(tables.design(study)), _STRATEGIES, _html(tables.figures(study))],
        **_operation(study),
        **_money(study),
        **_alternatives(study),
        "Inputs and their sources": list(
            map(_html, (tables.inputs(study), tables.products(study), tables.survey(site)))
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
        "Load and peak": [firm, _peaks_chart(found), _mean_day_chart(found)],
        "Yield": [_html(tables.yields(found))],
        "Energy by month": [_months_chart(found, year) for year in backtested],
        "A typical week, in year 1": [_week_chart(found, 1, worst=False)],
        f"The worst week, in year {backtested[-1]}": [_week_chart(found, backtested[-1], worst=True)],
        "Year by year": [_html(tables.by_year(found))],
    }


def _money(found: Findings) -> Sections:
    timing = "The first capital is paid in year 0, and all else at the end of its year. Loans and taxes are left out."
    if not found.scorer.sizing.tariff_per_kwh:
        timing += " No tariff was given, so this has costs alone."
    return {
        "Net present cost by component": [_html(tables.components(found))],
        "Cash flow": [timing, _cash_chart(found), _html(tables.cash(found))],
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
        lead = [summary.on_demand(found)] if title == _DEMAND else []
        sections[title] = [" ".join([*lead, _UNDER_THE_RULE]), _html(table)]
    sections["Finalists"] = [_html(tables.finalists(found))]
    estimated = "Those far from the best are estimated from a few of their years."
    sections["Designs that serve enough load"] = [estimated, _designs_chart(found)]
    if found.front:
        sections["Along the Pareto front, under the rule"] = [_html(tables.front(found))]
    if found.cases:
        costs = charts.bars({case.change: case.best.npc for case in found.cases})
        sections["Sensitivity, under the rule"] = [_html(tables.cases(found)), costs]
    return sections


def _peaks_chart(found: Findings) -> str:
    life = found.life
    mean_kw = np.array([year.load_kwh for year in life.years]) / (365 * 24)
    layers = {"Mean load": Layer(mean_kw, ACCENT), "Peak": Layer(np.maximum(life.peaks_kw - mean_kw, 0), GREY)}
    years = [str(year) for year in range(1, len(mean_kw) + 1)]
    return charts.columns(years, layers, "kW, by year", {"Firm supply": Layer(np.array(life.firm_kw), INK)})


def _mean_day_chart(found: Findings) -> str:
    setting, loads, last = found.scorer.setting, found.scorer.project.loads, found.scorer.sizing.years
    hours = np.array([setting.site.local(setting.series.time(row)).hour for row in range(setting.first, setting.last)])
    shown = {1: ACCENT} | ({last: INK} if loads.grown_to(last) > 1 else {})
    counts, named = np.maximum(np.bincount(hours, minlength=24), 1), {}
    for year, colour in shown.items():
        named[f"Year {year}"] = Layer(np.repeat(np.bincount(hours, loads.stretch_kw(year), 24) / counts, 2), colour)
    labels = {float(hour): f"{hour:02}:00" for hour in range(0, 25, 3)}
    return charts.lines(np.repeat(np.arange(25.0), 2)[1:-1], labels, named, "kW on the mean day")


def _months_chart(found: Findings, year: int) -> str:
    """Of a year that was backtested. The battery only moves energy, so it is not shown."""
    site, run = found.site, found.finalists[0].backtests[year]
    month = np.array([site.local(at).month for at in run.column("time").tolist()])
    present, hours = np.unique(month), found.scorer.setting.series.step_s / HOUR_S

    def kwh(power_kw: Floats) -> Floats:
        return np.asarray(np.bincount(month, power_kw * hours)[present].round(3))

    supplies = {
        "Renewables": kwh(run.column("renewable_kw")),
        "Generator": kwh(run.column("generator_kw")),
        "Grid": kwh(np.maximum(run.column("grid_kw"), 0)),
        "Unserved": kwh(run.column("unserved_kw")),
    }
    layers = coloured(supplies) | {
        "Dumped": Layer(kwh(run.column("curtailed_kw") + run.column("spilled_kw")), "#dfe3dc"),
        "Exported": Layer(kwh(np.minimum(run.column("grid_kw"), 0)), "#c3b5e3"),
    }
    load = {"Load": Layer(kwh(run.column("load_kw") + run.column("deferred_kw")), INK)}
    return charts.columns([month_abbr[each] for each in present], layers, f"kWh in year {year}", load)


def _week_chart(found: Findings, year: int, worst: bool) -> str:
    """The worst has the most unserved, or else needs the most from engines and the grid. The typical is the median."""
    run, setting = found.finalists[0].backtests[year], found.scorer.setting
    per_day = max(round(DAY_S / setting.series.step_s), 1)
    length = min(_WEEK_DAYS * per_day, len(run.steps))
    ranked = sorted(range(0, len(run.steps) - length + 1, per_day), key=lambda first: _hardship(run, first, length))
    first = ranked[-1 if worst else len(ranked) // 2]
    site = found.scorer.catalogue.build(as_of(year, found.best.design, found.best.additions))
    return week_chart(site, run.steps[first : first + length], setting.series.step_s)


def _hardship(run: Backtested, first: int, length: int) -> tuple[float, float, float]:
    def total(name: str) -> float:
        return round(float(np.maximum(run.column(name)[first : first + length], 0).sum()), 3)

    return total("unserved_kw"), total("generator_kw") + total("grid_kw"), -total("curtailed_kw")


def _cash_chart(found: Findings) -> str:
    sizing, paid = found.scorer.sizing, found.life.payments
    flow = cash_flow(sizing, found.best)
    layers = {"Sales": Layer(sales(sizing, found.best), COLOURS["Battery"])}
    layers["Grant"] = Layer(grant(sizing, found.best), COLOURS["Renewables"])
    layers |= {item.capitalize(): Layer(-paid.total(item), colour) for item, colour in _ITEM_COLOURS.items()}
    balance = {"Balance": Layer(flow.cumsum(), INK)} if sizing.tariff_per_kwh else {}
    return charts.columns(list(map(str, range(len(flow)))), layers, f"{found.site.currency}, by year", balance)


def _designs_chart(found: Findings) -> str:
    scorer, best = found.scorer, found.best
    near = [r for r in scorer.seen.values() if scorer.allows(r) and r.npc <= best.npc + abs(best.npc)]
    groups = {"Tried": near[:: 1 + len(near) // _MOST_DOTS], "Pareto front": found.front, "Chosen": [best]}
    dots = {name: [(scorer.rival(r), r.npc) for r in results] for name, results in groups.items() if results}
    return charts.scatter(dots, scorer.rival_name, f"Net present cost, {scorer.setting.site.currency}")
