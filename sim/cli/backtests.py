"""`simulate` and `compare`."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

from controller.cli.options import strategy_name
from controller.cli.output import console, number, print_json, print_notes, progress_bar, table
from controller.errors import InputError
from controller.files.text import writing
from controller.site.loader import locate
from controller.site.own_strategy import is_a_file
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.backtest.skill import BAND, forecast_skill
from sim.backtest.stress import stressed
from sim.backtest.trace import Outcome, head, write_trace
from sim.cli.clusters import compare_cluster, simulate_cluster
from sim.cli.loading import load_either, load_setting
from sim.cli.totals import title, totals_rows, totals_table
from sim.cluster.backtest import ClusterSetting
from sim.report import charts, page
from sim.report.dispatches import backtest_chart
from sim.studies.comparison import FORESIGHT, by_name, left_out, side_by_side, usual_entrants
from sim.studies.pool import workers

_KEY = "day-ahead is the plan in open loop. Perfect foresight is empc shown the true future."


def run_simulate(site: str, strategy: str | None, trace: Path | None, step_s: float | None, as_json: bool) -> None:
    setting = load_either(site, trace=trace, step=step_s)
    if isinstance(setting, ClusterSetting):
        simulate_cluster(setting, strategy, as_json)
        return
    setting = setting.at_step(step_s) if step_s else setting
    setting = setting.under(strategy_name(strategy, setting.site.control.strategy))
    name = setting.site.control.strategy_label
    with ExitStack() as stack:
        # Opened first, so that a bad path does not cost a long run.
        file = stack.enter_context(_open_trace(trace, locate(site), setting)) if trace else None
        with progress_bar() as open_bar:
            result = backtest(setting, progress=open_bar(name))
        if file:
            write_trace(file, setting, result)
    if as_json:
        print_json(Outcome.of(result).document(setting, name))
    else:
        console.print(title(setting), totals_table({name: result.totals}, setting.site.currency), sep="\n")


def run_compare(
    site: str, step_s: float | None, stress: str | None, report: Path | None, as_json: bool, also: Sequence[str] = ()
) -> None:
    """`also` are further strategies, beside the usual ones and any that the site names."""
    setting = load_either(site, step=step_s, stress=stress, strategy=also)
    if isinstance(setting, ClusterSetting):
        compare_cluster(setting, report, as_json)
        return
    setting = setting.at_step(step_s) if step_s else setting
    setting = stressed(setting, stress) if stress else setting
    own = [strategy_name(name, name) for name in (setting.site.control.strategy, *also)]
    entrants = by_name([*usual_entrants(setting), *own, FORESIGHT])
    print_notes(left_out(entrants, "Add --strategy {} for it."))
    with workers() as run, progress_bar() as open_bar:
        results = side_by_side(setting, entrants, run, report is not None, open_bar(f"{len(entrants)} strategies"))
    if report:
        loaded, totals = setting.site, {name: result.totals for name, result in results.items()}
        sections = {
            f"Cost, {loaded.currency}": charts.bars({name: each.cost for name, each in totals.items()}, digits=2),
            "Totals": page.table(["", *totals], totals_rows(totals, loaded.currency)),
        }
        sections |= {
            f"{name}, the first days": backtest_chart(loaded, r.steps, setting.series.step_s)
            for name, r in results.items()
        }
        page.write_report(report, f"Strategies on {loaded.name}", f"{title(setting).strip()}. {_KEY}", sections)
    if as_json:
        print_json(head(setting) | {"strategies": {name: r.figures for name, r in results.items()}})
        return
    columns = {name.replace("-", "-\n", 1): result.totals for name, result in results.items()}
    console.print(title(setting), totals_table(columns, setting.site.currency), sep="\n")
    console.print(f"\n{_KEY}")


def run_forecast(site: str, as_json: bool) -> None:
    setting = load_setting(site)
    with progress_bar() as open_bar:
        skills = forecast_skill(setting, open_bar("forecasting"))
    if as_json:
        print_json(head(setting) | {"band": BAND, "skill": {name: asdict(skill) for name, skill in skills.items()}})
        return
    rows = [
        (name.removesuffix("_kw"), number(s.error_kw, 3), number(s.yesterday_error_kw, 3), f"{s.band_holds:.0%}")
        for name, s in skills.items()
    ]
    headings = "", "Error, kW", "Same time\nyesterday", f"Inside the\n{BAND:.0%} band"
    console.print(title(setting), table(headings, rows), sep="\n")
    console.print("\nRoot mean squares, up to a day ahead." if rows else "\nIt takes three days that vary to tell.")


def _open_trace(path: Path, site_file: Path, setting: Setting) -> TextIO:
    assert setting.site.simulation is not None
    inputs = [site_file, *setting.site.simulation.series_files]
    if is_a_file(strategy := setting.site.control.strategy):
        inputs.append(Path(strategy))
    with writing(path, "--trace"):
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(path, "is one of the inputs", "Choose another name for --trace.")
        return path.open("w", newline="", encoding="utf-8")
