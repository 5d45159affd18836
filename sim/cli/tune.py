"""`tune`."""

from dataclasses import asdict, replace
from typing import get_args

from controller.cli.options import one_of
from controller.cli.output import console, errors, print_json
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.cli.loading import load_setting
from sim.cli.totals import totals_table
from sim.plant.ledger import Totals
from sim.sizing.search import METHODS
from sim.sizing.tune import Goal, tune
from sim.studies.pool import workers


def _totals(setting: Setting) -> Totals:
    return backtest(setting).totals


def run_tune(name: str, goal: str, how: str, seed: int, scheduler: str | None, as_json: bool) -> None:
    setting = load_setting(name)
    site = setting.site
    with workers(scheduler) as run, errors.status("searching"):
        tuned = tune(setting, one_of("--goal", goal, get_args(Goal)), one_of("--method", how, METHODS), seed)
        others = ("load-following", "cycle-charging", "empc")
        controls = {"tuned": tuned} | {name: site.control.model_copy(update={"strategy": name}) for name in others}
        pieces = [(replace(setting, site=site.replace(control=control)),) for control in controls.values()]
        totals = dict(zip(controls, run(_totals, pieces), strict=True))
    keys = {"strategy", "reserve_kwh"} | ({"stop_soc"} if tuned.strategy == "cycle-charging" else set())
    if as_json:
        results = {name: asdict(each) for name, each in totals.items()}
        print_json({"site": site.name, "goal": goal, "control": tuned.model_dump(include=keys), "results": results})
        return
    console.print(totals_table(totals, site.currency))
    console.print("\nThe thresholds are tuned on the series that they are scored on. For the site file:\n\ncontrol:")
    console.print(*(f"  {key}: {value}" for key, value in tuned.model_dump(include=keys).items()), sep="\n")
