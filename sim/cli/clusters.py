"""`plan`, `simulate` and `compare`, for a cluster."""

from dataclasses import asdict, fields, replace
from pathlib import Path

from controller.cli.options import one_of
from controller.cli.output import console, errors, number, print_json, progress_bar, table
from controller.errors import InputError
from sim.backtest.run import Progress
from sim.cli.totals import head, title, totals_rows, totals_table
from sim.cluster.backtest import WAYS, ClusterSetting, Way, backtest_cluster, first_plan_job
from sim.plant.ledger import Totals
from sim.report import charts, page
from sim.studies.pool import workers


def _run(setting: ClusterSetting, way: Way, progress: Progress | None = None) -> dict[str, Totals]:
    return {name: result.totals for name, result in backtest_cluster(setting, way, progress).items()}


def _summed(sites: dict[str, Totals]) -> Totals:
    return Totals(**{field.name: sum(getattr(each, field.name) for each in sites.values()) for field in fields(Totals)})


def _document(sites: dict[str, Totals]) -> dict[str, object]:
    total = _summed(sites)
    each = {name: asdict(totals) for name, totals in sites.items()}
    return asdict(total) | {"line_losses_kwh": total.sent_kwh - total.received_kwh, "sites": each}


def simulate_cluster(setting: ClusterSetting, strategy: str | None, as_json: bool) -> None:
    way = one_of("--strategy", strategy or setting.cluster.file.coordination, WAYS)
    with progress_bar() as open_bar:
        sites = _run(setting, way, open_bar(way))
    name, lead = setting.cluster.file.name, setting.lead
    if as_json:
        print_json(head(lead) | {"site": name, "strategy": way} | _document(sites))
    else:
        console.print(
            title(lead, f"{name}, {way}"), totals_table(sites | {"All": _summed(sites)}, lead.site.currency), sep="\n"
        )


def compare_cluster(setting: ClusterSetting, report: Path | None, as_json: bool) -> None:
    slowest_first = WAYS[::-1]
    with workers() as run, errors.status("simulating"):
        results = dict(zip(WAYS, list(run(_run, [(setting, way) for way in slowest_first]))[::-1], strict=True))
    name, lead = setting.cluster.file.name, setting.lead
    totals = {way.replace("plan", "joint plan"): _summed(sites) for way, sites in results.items()}
    key = "What is sent and not received is lost in the lines. Alone, each site follows `priority`."
    if report:
        sections = {
            f"Cost, lost load included, {lead.site.currency}": charts.bars({k: t.cost for k, t in totals.items()}),
            "Totals": page.table(["", *totals], totals_rows(totals, lead.site.currency)),
        }
        page.write_report(report, f"Sharing in {name}", f"{title(lead, name).strip()}. {key}", sections)
    if as_json:
        print_json(head(lead) | {"site": name, "strategies": {way: _document(s) for way, s in results.items()}})
    else:
        console.print(title(lead, name), totals_table(totals, lead.site.currency), f"\n{key}", sep="\n")


def plan_cluster(setting: ClusterSetting, start: float, as_json: bool) -> None:
    settings = {name: replace(each, first=each.series.index(start)) for name, each in setting.settings.items()}
    plan, site = first_plan_job(replace(setting, settings=settings)).run(), setting.lead.site
    if not plan.stakes:
        raise InputError(setting.cluster.file.name, "the solver found no joint plan", "Check each site with `plan`.")
    starts = [start, *(stake.until for stake in plan.stakes[site.name][:23])]
    columns = {f"{a} to {b}, kW": list(kw) for (a, b), kw in plan.line_kw.items()}
    for name, stakes in plan.stakes.items():
        columns |= {
            f"{name}, stored kWh": [s.stored_kwh for s in stakes],
            f"{name}, shed kW": [s.shed_kw for s in stakes],
        }
    if as_json:
        steps = [
            {
                "time": site.local(time).isoformat(),
                "lines": [{"between": ends, "power_kw": kw[step]} for ends, kw in plan.line_kw.items()],
                "sites": {
                    name: {key: getattr(stakes[step], key) for key in ("stored_kwh", "stored_worth", "shed_kw")}
                    for name, stakes in plan.stakes.items()
                },
            }
            for step, time in enumerate(starts)
        ]
        print_json({"site": setting.cluster.file.name, "status": "optimal", "steps": steps})
        return
    rows = [[f"{site.local(t):%H:%M}", *(number(kw[step]) for kw in columns.values())] for step, t in enumerate(starts)]
    console.print(f"{setting.cluster.file.name}, planned at {site.local(start):%Y-%m-%d %H:%M}.\n")
    console.print(table(["Time", *(heading.replace(", ", "\n") for heading in columns)], rows))
