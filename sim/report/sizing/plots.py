"""A sizing study's charts: its years, its months, and two of its weeks."""

from calendar import month_abbr

import numpy as np

from controller.arrays import Floats
from controller.cli.output import number
from controller.html import charts
from controller.html.charts import ACCENT, GREY, INK, Series
from controller.units import DAY_S, HOUR_S
from sim.report.charts import COLOURS, coloured
from sim.report.dispatches import week_chart
from sim.report.sizing.tables import COMPONENT_NAMES, Table
from sim.sizing.appraisal import cash_flow, grant, sales
from sim.sizing.design import as_of
from sim.sizing.finalists import Backtested
from sim.sizing.lots import Item
from sim.sizing.operation import SOURCES
from sim.sizing.study import Findings

_ITEM_COLOURS: dict[Item, str] = {
    "capital": "#4a78b5",
    "upkeep": GREY,
    "fuel and running": COLOURS["Generator"],
    "replacements": "#8a6fc4",
    "salvage": "#5aa9a0",
}
_MOST_DOTS = 1500
_WEEK_DAYS = 7


def peaks(found: Findings) -> str:
    life = found.life
    mean_kw = np.array([year.load_kwh for year in life.years]) / (365 * 24)
    layers = {"Mean load": Series(mean_kw, ACCENT), "Peak": Series(np.maximum(life.peaks_kw - mean_kw, 0), GREY)}
    years = [str(year) for year in range(1, len(mean_kw) + 1)]
    return charts.columns(years, layers, "kW, by year", {"Firm supply": Series(np.array(life.firm_kw), INK)})


def mean_day(found: Findings) -> str:
    setting, loads, last = found.scorer.setting, found.scorer.project.loads, found.scorer.sizing.years
    hours = np.array([setting.site.local(setting.series.time(row)).hour for row in range(setting.first, setting.last)])
    shown = {1: ACCENT} | ({last: INK} if loads.grown_to(last) > 1 else {})
    counts, named = np.maximum(np.bincount(hours, minlength=24), 1), {}
    for year, colour in shown.items():
        named[f"Year {year}"] = Series(np.repeat(np.bincount(hours, loads.stretch_kw(year), 24) / counts, 2), colour)
    labels = {float(hour): f"{hour:02}:00" for hour in range(0, 25, 3)}
    return charts.lines(np.repeat(np.arange(25.0), 2)[1:-1], labels, named, "kW on the mean day")


def yields(found: Findings) -> Table:
    scorer, life, rows = found.scorer, found.life, []
    for column, kind in enumerate(SOURCES, 1):
        if not (kwh_per_kw := float(scorer.fast.outside[:, column].mean()) * 365 * 24):
            continue
        made_kwh = []
        for year in (1, len(life.years)):
            rated_kw = scorer.catalogue.build(as_of(year, found.best.design, found.best.additions)).rated_kw(kind)
            made_kwh.append(number(kwh_per_kw * rated_kw * life.health[year - 1].get(kind, 1.0), 0))
        rows.append([COMPONENT_NAMES[kind], number(kwh_per_kw, 0), number(kwh_per_kw / 87.6), *made_kwh])
    headings = ["kWh a year from each kW", "Capacity factor, %", "kWh in year 1", f"kWh in year {len(life.years)}"]
    return Table(["", *headings], rows)


def months(found: Findings, year: int) -> str:
    """Of a year that was backtested. The battery only moves energy, so it is not shown."""
    site, run = found.scorer.setting.site, found.finalists[0].backtests[year]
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
        "Dumped": Series(kwh(run.column("curtailed_kw") + run.column("spilled_kw")), "#dfe3dc"),
        "Exported": Series(kwh(np.minimum(run.column("grid_kw"), 0)), "#c3b5e3"),
    }
    load = {"Load": Series(kwh(run.column("load_kw") + run.column("deferred_kw")), INK)}
    return charts.columns([month_abbr[each] for each in present], layers, f"kWh in year {year}", load)


def week(found: Findings, year: int, worst: bool) -> str:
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


def cash(found: Findings) -> str:
    sizing, paid = found.scorer.sizing, found.life.payments
    flow = cash_flow(sizing, found.best)
    layers = {"Sales": Series(sales(sizing, found.best), COLOURS["Battery"])}
    layers["Grant"] = Series(grant(sizing, found.best), COLOURS["Renewables"])
    layers |= {item.capitalize(): Series(-paid.total(item), colour) for item, colour in _ITEM_COLOURS.items()}
    balance = {"Balance": Series(flow.cumsum(), INK)} if sizing.tariff_per_kwh else {}
    return charts.columns(
        list(map(str, range(len(flow)))), layers, f"{found.scorer.setting.site.currency}, by year", balance
    )


def designs_tried(found: Findings) -> str:
    scorer, best = found.scorer, found.best
    near = [r for r in scorer.seen.values() if scorer.allows(r) and r.npc <= best.npc + abs(best.npc)]
    groups = {"Tried": near[:: 1 + len(near) // _MOST_DOTS], "Pareto front": found.front, "Chosen": [best]}
    dots = {name: [(scorer.rival(r), r.npc) for r in results] for name, results in groups.items() if results}
    return charts.scatter(dots, scorer.rival_name, f"Net present cost, {scorer.setting.site.currency}")
