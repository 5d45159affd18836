"""`plan`."""

from collections.abc import Callable
from pathlib import Path

from controller.cli.output import console, number, print_json, table
from controller.errors import InputError, Wrong
from controller.plan.document import plan_document
from controller.plan.result import Plan, PlanStep
from controller.site.fields import parse_moment, timestamp
from controller.site.model import Site
from sim.backtest.planning import plan_job_at
from sim.backtest.setting import Setting
from sim.cli.clusters import plan_cluster
from sim.cli.loading import load_either
from sim.cluster.backtest import ClusterSetting
from sim.report import page
from sim.report.dispatches import plan_chart


def show_plan(site_name: str, at: str | None, report: Path | None, as_json: bool) -> None:
    setting = load_either(site_name, report=report)
    if isinstance(setting, ClusterSetting):
        plan_cluster(setting, _moment(setting.lead, at), as_json)
        return
    site = setting.site
    plan = plan_job_at(setting, _moment(setting, at)).run()
    lead = f"{site.name}, planned at {site.local(plan.made_at):%Y-%m-%d %H:%M}. Power into the bus is positive."
    columns = _columns(site)
    rows = [[show(step) for show in columns.values()] for step in plan.steps]
    if report and plan.steps:
        sections = {"Power and charge": plan_chart(site, plan), "Hour by hour": page.table(list(columns), rows)}
        page.write_report(report, f"Plan for {site.name}", " ".join([lead, *_footnotes(site, plan)]), sections)
    if as_json:
        print_json(plan_document(site, plan))
    else:
        console.print(
            lead + "\n", table(list(columns), rows, words=(0, len(columns) - 1)), *_footnotes(site, plan), sep="\n"
        )


def _moment(setting: Setting, text: str | None) -> float:
    if text is None:
        return setting.start
    site, series = setting.site, setting.series
    try:
        at = timestamp(parse_moment(text), site.zone)
    except Wrong as wrong:
        raise InputError("--at", wrong.cause, wrong.remedy) from None
    if not series.start <= at < series.end:
        span = f"{site.local(series.start):%Y-%m-%d %H:%M} to {site.local(series.end - 60):%Y-%m-%d %H:%M}"
        raise InputError("--at", f"{text} is outside the series", f"Choose a time from {span}.")
    return at


def _columns(site: Site) -> dict[str, Callable[[PlanStep], str]]:
    columns: tuple[tuple[str, object, Callable[[PlanStep], str]], ...] = (
        ("Time", True, lambda step: f"{site.local(step.time):%H:%M}"),
        ("Load\nkW", True, lambda step: number(step.load_kw)),
        ("Renew.\nkW", site.sources, lambda step: number(step.renewable_kw)),
        ("Battery\nkW", site.batteries, lambda step: number(step.battery_kw)),
        (
            "Gen.\nkW",
            site.generators,
            lambda step: "+".join(number(step.generator_kw[i]) for i in sorted(step.running)) or "off",
        ),
        ("Grid\nkW", site.grid, lambda step: number(step.grid_kw)),
        ("Defer.\nkW", site.deferrables, lambda step: number(sum(step.deferred_kw))),
        ("Clip\nkW", site.customers, lambda step: number(step.clipped_kw)),
        ("Charge", site.batteries, lambda step: f"{step.soc:.0%}"),
        ("Tank\nL", site.tanks, lambda step: number(sum(step.tank_l.values()), 0)),
        ("Why", True, lambda step: step.reason),
    )
    return {heading: show for heading, present, show in columns if present}


def _footnotes(site: Site, plan: Plan) -> list[str]:
    cost, fuel_l = sum(step.cost for step in plan.steps), sum(step.fuel_l for step in plan.steps)
    lines = [f"\nExpected: {number(cost, 2)} {site.currency} and {number(fuel_l)} L of fuel."] if plan.steps else []
    for tank, premium in plan.scarcity.fuel_premium.items():
        lines.append(f"{tank} will not last: a litre is worth {premium:,.2f} {site.currency} above its price.")
    if plan.scarcity.peak_kw < float("inf"):
        lines.append(f"Import is held to {plan.scarcity.peak_kw:,.1f} kW for the demand charge.")
    return [*lines, f"Note: {plan.note}."] if plan.note else lines
