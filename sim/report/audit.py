"""An audit as a report for the site's owner."""

from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.html import charts, pages
from controller.units import DAY_S, HOUR_S
from sim.audit import actions, summary, sureness, verdict
from sim.audit.audit import Audit
from sim.audit.operation import Operation
from sim.report.dispatches import week_chart
from sim.report.page import Sections, write_sections

_COLOURS = {"logged": charts.INK, "replayed": charts.ORANGE, "tuned": "#8a6fc4", "empc": charts.ACCENT}
_POINTS = 700
_LABELS = 7


def write_audit(path: Path, audit: Audit) -> None:
    week = _typical_week(audit)
    sections: Sections = {
        verdict.QUESTION: _answer(verdict.saving_words(audit)),
        sureness.QUESTION: _answer(sureness.sureness_words(audit)),
        actions.QUESTION: _actions(audit),
        "The same days, run each way": _comparison(audit),
        "The plant, as the log shows it": _plant(audit),
        "The rule in use": [*summary.rule_in_use(audit), *_charge_chart(audit, week)],
        "The tuned rule": summary.tuned_rule(audit),
        "What this cannot tell": summary.unknowns(audit),
        **{
            f"A typical week, {title}": [_week_chart(audit, audit.outcomes[name], week, name)]
            for name, title in (("logged", "as logged"), ("empc", "under gridkeeper"))
            if name in audit.outcomes
        },
        "The tank": [_tank_chart(audit)],
        "How the files were read": audit.log.series.notes,
    }
    lead = f"{summary.span(audit)}. Simulations are in steps of {audit.periods.step_s / 60:g} minutes."
    write_sections(path, f"Audit of {audit.log.site.name}", lead, sections)


def _answer(words: list[str]) -> list[str]:
    return [pages.part("summary", texts=words[:1]), *words[1:]] if words else []


def _actions(audit: Audit) -> list[str]:
    ranked = actions.ranked(audit)
    rows = [(action.title, actions.worth_words(audit, action), action.text) for action in ranked]
    return [pages.part("ranked", rows=rows), actions.footnote(ranked)]


def _plant(audit: Audit) -> list[str]:
    if not (rows := summary.plant_rows(audit)):
        return []
    note = "Each ± is two standard deviations, with an allowance for the meters' own errors."
    return [pages.table(["", "Site file", "From the log"], rows), note]


def _comparison(audit: Audit) -> list[str]:
    if not audit.outcomes:
        return []
    step_hours, any_outcome = audit.periods.step_s / HOUR_S, next(iter(audit.outcomes.values()))
    is_diesel = any_outcome.totals.generator_kwh > any_outcome.totals.import_kwh
    column, unit = ("generator_kw", "kWh from engines so far") if is_diesel else ("grid_kw", "kWh imported so far")
    so_far = {name: np.cumsum(np.maximum(each.column(column), 0)) * step_hours for name, each in audit.outcomes.items()}
    chart = _lines(audit, any_outcome.column("time"), so_far, unit)
    return [pages.table(*summary.comparison(audit)), chart, summary.METHOD if audit.savings else ""]


def _typical_week(audit: Audit) -> slice:
    """An unbroken week, as rows of an outcome. Half of the bought energy is in weeks that bought more."""
    per_day, weeks, row = round(DAY_S / audit.periods.step_s), [], 0
    for first, after in audit.periods.rows:
        length = min(7 * per_day, after - first)
        weeks += [slice(begin, begin + length) for begin in range(row, row + after - first - length + 1, length)]
        row += after - first
    longest = max(week.stop - week.start for week in weeks)
    weeks = [week for week in weeks if week.stop - week.start == longest]
    if not audit.outcomes:
        return weeks[0]
    outcome = next(iter(audit.outcomes.values()))
    bought_kw = outcome.column("generator_kw") + np.maximum(outcome.column("grid_kw"), 0.0)
    weeks.sort(key=lambda week: float(bought_kw[week].sum()))
    so_far = np.cumsum([bought_kw[week].sum() for week in weeks])
    return weeks[int(np.searchsorted(so_far, so_far[-1] / 2))]


def _week_chart(audit: Audit, outcome: Operation, week: slice, name: str) -> str:
    site = audit.log.site
    if name == "logged" and audit.log.soc is None:
        site = site.replace(batteries=(), pv=())
    return week_chart(site, outcome.steps[week], audit.periods.step_s)


def _charge_chart(audit: Audit, week: slice) -> list[str]:
    if audit.log.soc is None or "replayed" not in audit.outcomes:
        return []
    socs = {name: 100 * audit.outcomes[name].column("soc")[week] for name in ("logged", "replayed")}
    note = "The replay is set to the log's charge only where a period begins, so its runs may drift by some hours."
    return [_lines(audit, audit.outcomes["logged"].column("time")[week], socs, "% charge"), note]


def _tank_chart(audit: Audit) -> str:
    if "tank_l" not in audit.log.series.logged:
        return ""
    level_l = audit.log.series.logged["tank_l"]
    known = ~np.isnan(level_l)
    return _lines(audit, audit.log.times[known], {"logged": level_l[known]}, "litres") if known.sum() > 1 else ""


def _lines(audit: Audit, times: Floats, values: dict[str, Floats], unit: str) -> str:
    site, every = audit.log.site, max(len(times) // _POINTS, 1)
    midnight = site.local(float(times[0])).replace(hour=0, minute=0, second=0).timestamp()
    apart_s = DAY_S * np.ceil((times[-1] - times[0]) / DAY_S / _LABELS)
    days = [at for at in np.arange(midnight, times[-1], apart_s).tolist() if at >= times[0]]
    labels = {at: f"{site.local(at + DAY_S / 2):%d %b}" for at in days}
    lines = {summary.NAMES[name]: charts.Layer(each[::every], _COLOURS[name]) for name, each in values.items()}
    return charts.lines(times[::every], labels, lines, unit)
