"""`plan`."""

from collections.abc import Callable
from pathlib import Path

from controller.cli.options import strategy_name
from controller.cli.output import console, number, print_json, table
from controller.plan.document import plan_document
from controller.plan.result import Band, LikelyRun, Plan, PlanStep
from controller.site.model import Site
from sim.backtest.planning import moment_in, plan_at
from sim.cli.clusters import plan_cluster
from sim.cli.loading import load_either
from sim.cluster.backtest import ClusterSetting
from sim.report import page
from sim.report.dispatches import plan_chart


def show_plan(site_name: str, at: str | None, report: Path | None, as_json: bool, strategy: str | None = None) -> None:
    setting = load_either(site_name, report=report, strategy=strategy)
    if isinstance(setting, ClusterSetting):
        plan_cluster(setting, moment_in(setting.lead, at, "--at"), as_json)
        return
    setting = setting.under(strategy_name(strategy, setting.site.control.strategy))
    site, plan = setting.site, plan_at(setting, moment_in(setting, at, "--at"))
    means = f" Each figure is a mean over {plan.paths} futures." if plan.paths else ""
    made = f"{site.name} under {plan.strategy}, planned at {site.local(plan.made_at):%Y-%m-%d %H:%M}."
    lead, columns = f"{made}{means} Power into the bus is positive.", _columns(site, plan)
    rows = [[show(step) for show in columns.values()] for step in plan.steps]
    why = len(columns) - 1
    if report and plan.steps:
        sections = {"Power and charge": plan_chart(site, plan), "Hour by hour": page.table(list(columns), rows, [why])}
        page.write_report(report, f"Plan for {site.name}", " ".join([lead, *_footnotes(site, plan)]), sections)
    if as_json:
        print_json(plan_document(site, plan))
    else:
        console.print(lead + "\n", table(list(columns), rows, words=(0, why)), *_footnotes(site, plan), sep="\n")


def _columns(site: Site, plan: Plan) -> dict[str, Callable[[PlanStep], str]]:
    columns: tuple[tuple[str, object, Callable[[PlanStep], str]], ...] = (
        ("Time", True, lambda step: f"{site.local(step.time):%H:%M}"),
        ("Load\nkW", True, lambda step: number(step.load_kw)),
        ("Renew.\nkW", site.sources, lambda step: number(step.renewable_kw)),
        ("Battery\nkW", site.batteries, lambda step: number(step.battery_kw)),
        ("Gen.\nkW", site.generators, _engines),
        ("Chance\nit runs", site.generators and plan.paths, _chances),
        ("Grid\nkW", site.grid, lambda step: number(step.grid_kw)),
        ("Defer.\nkW", site.deferrables, lambda step: number(sum(step.deferred_kw))),
        ("Clip\nkW", site.customers, lambda step: number(step.clipped_kw)),
        ("Charge", site.batteries, lambda step: f"{step.soc:.0%}"),
        ("Tank\nL", site.tanks, lambda step: number(sum(step.tank_l.values()), 0)),
        ("Why", True, lambda step: step.reason),
    )
    return {heading: show for heading, present, show in columns if present}


def _engines(step: PlanStep) -> str:
    return "+".join(map(number, step.generator_kw)) if any(step.generator_kw) else "off"


def _chances(step: PlanStep) -> str:
    return " / ".join(f"{chance:.0%}" for chance in step.run_chance) if any(step.run_chance) else ""


def _run(site: Site, run: LikelyRun) -> str:
    def when(times: Band) -> str:
        early, likely, late = (f"{site.local(time):%H:%M}" for time in times)
        return f"at {likely}" if early == late else f"at about {likely} ({early} to {late})"

    start = f"starts {when(run.starts)}" if run.starts else "is running"
    stop = f"stops {when(run.stops)}" if run.stops else "runs on past the plan"
    return f"{site.generators[run.generator].name} {start}, and {stop}" + (
        f": {run.chance:.0%} likely." if run.starts else "."
    )


def _footnotes(site: Site, plan: Plan) -> list[str]:
    cost, fuel_l = sum(step.cost for step in plan.steps), sum(step.fuel_l for step in plan.steps)
    fuel = f" and {number(fuel_l)} L of fuel" if site.generators else ""
    if plan.fuel_range_l:
        fuel += f" (from {number(plan.fuel_range_l[0])} to {number(plan.fuel_range_l[2])} L on four days in five)"
    lines = [f"\nExpected: {number(cost, 2)} {site.currency}{fuel}."] if plan.steps else []
    lines += [_run(site, run) for run in plan.runs]
    lines += [f"A usual day takes {number(burn.usual_day_l)} L from {tank}." for tank, burn in plan.burns.items()]
    for tank, premium in plan.scarcity.fuel_premium.items():
        lines.append(f"{tank} will not last: a litre is worth {premium:,.2f} {site.currency} above its price.")
    for name, peak_kw in zip(site.grid.charges if site.grid else (), plan.scarcity.peaks_kw, strict=False):
        lines.append(
            f"Import is held to {peak_kw:,.1f} kW for {f'demand charge {name}' if name else 'the demand charge'}."
        )
    return [*lines, f"Note: {plan.note}."] if plan.note else lines
