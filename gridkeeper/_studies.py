"""The commands' studies as functions. They refuse what the command would, and return its own JSON documents.

`audit` and `size` import their work when they are called, since `size` needs the extra for studies.
"""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import datetime
from inspect import isclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controller.errors import InputError, first_wrong, suggest
from controller.own.guests import chosen
from controller.plan.document import plan_document
from controller.site.loader import load_site, locate
from controller.site.model import ASSET_LISTS, Site
from controller.site.wiring import Asset
from controller.strategies.base import Strategy
from sim.backtest.planning import moment_in, plan_at
from sim.backtest.setting import Setting
from sim.backtest.trace import Outcome, trace_fields
from sim.studies.comparison import (
    FORESIGHT,
    Entrant,
    by_name,
    left_out,
    name_of,
    outcome_of,
    side_by_side,
    usual_entrants,
)
from sim.studies.pool import Map, in_process, workers
from sim.studies.survey_year import site_setting

AnyPath = str | os.PathLike[str]
AnySite = Site | AnyPath
AnyStrategy = AnyPath | type[Strategy]


@dataclass(frozen=True)
class Result:
    """A backtest."""

    totals: dict[str, Any]
    """What `gridkeeper simulate --json` prints."""
    trace: dict[str, list[Any]] = field(repr=False)
    """The columns of `--trace`, by name, as `pandas.DataFrame` takes them. Times are on the site's clock."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading the series, and what `compare` has left out."""


def result_of(setting: Setting, strategy: str, outcome: Outcome, notes: Iterable[str] = ()) -> Result:
    trace = {name: [getattr(step, name) for step in outcome.steps] for name in trace_fields(setting)}
    trace |= {"time": list(map(setting.site.local, trace["time"])), "reason": list(outcome.reasons)}
    return Result(_as_in_json(outcome.document(setting, strategy)), trace, (*setting.series.notes, *notes))


def simulate(site: AnySite, strategy: AnyStrategy | None = "empc", *, step_s: float | None = None) -> Result:
    """Backtest one strategy on the site's series.

    `strategy` is a name, a .py file, a class that inherits from `Strategy`, or None for the site file's.
    `step_s` is a finer step than the series' own, which it must divide.
    """
    setting = as_setting(site, step_s)
    entrant = _as_entrant(strategy, setting.site)
    return result_of(setting, name_of(entrant), outcome_of(setting, entrant))


def compare(
    site: AnySite,
    strategies: Iterable[AnyStrategy] | None = None,
    *,
    step_s: float | None = None,
    parallel: bool = False,
) -> dict[str, Result]:
    """Backtest several, and give each result under its name. By default, all that `gridkeeper compare` does.

    With `parallel` it uses every core, and a script must keep its own work under `if __name__ == "__main__":`.
    """
    if isinstance(strategies, str | type):
        raise InputError("strategies", "one strategy is given, where a list is wanted", "Put it in [brackets].")
    setting = as_setting(site, step_s)
    wanted = [*usual_entrants(setting), None, FORESIGHT] if strategies is None else strategies
    entrants = by_name([_as_entrant(each, setting.site) for each in wanted])
    with _cores(parallel) as run:
        outcomes = side_by_side(setting, entrants, run)
    notes = left_out(entrants, 'List "{}" in `strategies` for it.') if strategies is None else []
    return {name: result_of(setting, name, outcome, notes) for name, outcome in outcomes.items()}


def plan(site: AnySite, strategy: AnyPath | None = None, *, at: datetime | str | None = None) -> dict[str, Any]:
    """The coming day, as `gridkeeper plan --json` prints it. `at` is a time in the series; by default, its start."""
    setting = as_setting(site)
    entrant = _as_entrant(strategy, setting.site)
    if not isinstance(entrant, str) or entrant == FORESIGHT:
        raise InputError("strategy", f"no plan is made for {name_of(entrant)}", "Give a name or a .py file.")
    setting = setting.under(entrant)
    return _as_in_json(plan_document(setting.site, plan_at(setting, moment_in(setting, at, "at"))))


def audit(
    site: AnySite, files: AnyPath | Iterable[AnyPath], *, report: AnyPath | None = None, parallel: bool = False
) -> dict[str, Any]:
    """What a logger's exports show, as `gridkeeper audit --json` prints it. `report` is an HTML file to write."""
    from controller.series.reader import read_log
    from sim.audit import audit as auditing
    from sim.audit.document import document
    from sim.report.audit import write_audit
    from sim.report.page import check_report

    loaded = as_site(site)
    logs = [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    if not logs:
        raise InputError("files", "no file is given", "Give a logger's exports.")
    if report:
        check_report(Path(report), [*_site_file(site), *logs])
    with _cores(parallel) as run:
        result = auditing.audit(loaded, read_log(loaded, logs), run, place=logs[0])
    if report:
        write_audit(Path(report), result)
    return _as_in_json(document(result))


def size(
    site: AnySite,
    *,
    method: str = "pso",
    seed: int = 0,
    staged: bool = False,
    pareto: bool = False,
    sensitivity: bool = False,
    report: AnyPath | None = None,
    parallel: bool = False,
) -> dict[str, Any]:
    """The best design, as `gridkeeper size --json` prints it. The options are that command's."""
    from sim.report import design_summary
    from sim.report.designs import write_design_report
    from sim.report.page import check_report
    from sim.sizing.output import files_read
    from sim.sizing.search import METHODS
    from sim.sizing.size import Scorer
    from sim.sizing.study import conduct

    how = next((each for each in METHODS if each == method), None)
    if how is None:
        raise InputError("method", f"no method is called {method!r}", suggest(str(method), METHODS))
    setting = as_setting(site)
    scorer = Scorer(setting)
    if report:
        check_report(Path(report), [*_site_file(site), *files_read(setting.site)])
    with _cores(parallel) as run:
        found = conduct(scorer, how, seed, run, lambda _: None, staged=staged, pareto=pareto, vary=sensitivity)
    found.notes.extend(design_summary.notes(found))
    if report:
        write_design_report(Path(report), found)
    return _as_in_json(design_summary.study_document(found) | {"method": method, "seed": seed})


def _site_file(site: AnySite) -> list[Path]:
    return [] if isinstance(site, Site) else [locate(os.fspath(site))]


def as_site(site: AnySite) -> Site:
    return _checked(site) if isinstance(site, Site) else load_site(os.fspath(site))


def _checked(site: Site) -> Site:
    """A program may have changed its assets, so their values are held to the site file's rules again."""
    lists = {key: [_checked_asset(asset) for asset in getattr(site, key)] for key in ASSET_LISTS}
    return site.replace(**lists, grid=site.grid and _checked_asset(site.grid))


def _checked_asset(asset: Asset) -> Asset:
    try:
        return asset.model_validate({key: getattr(asset, key) for key in asset.model_fields_set})
    except ValidationError as error:
        wrong = first_wrong(error, "Give a value that a site file could hold.")
        raise InputError(".".join(map(str, (asset.name, *wrong.at))), wrong.cause, wrong.remedy) from None


def as_setting(site: AnySite, step_s: float | None = None) -> Setting:
    setting = site_setting(as_site(site))
    if step_s is None:
        return setting
    if not step_s >= 1:
        raise InputError("step_s", f"{step_s} s is too short", "Give a second or more.")
    try:
        return setting.at_step(step_s)
    except InputError as error:
        raise InputError("step_s", error.cause, error.remedy) from None


def _as_entrant(strategy: AnyStrategy | None, site: Site) -> Entrant:
    """None stands for the site's own."""
    if isclass(strategy) and issubclass(strategy, Strategy):
        return strategy
    if not (strategy is None or isinstance(strategy, str | os.PathLike)):
        remedy = "Give a name, a .py file, or a class that inherits from gridkeeper.Strategy: the class itself."
        raise InputError("strategy", f"{strategy!r} is not a strategy", remedy)
    name = site.control.strategy if strategy is None else os.fspath(strategy)
    return name if name == FORESIGHT else chosen(name, "strategy")


def _cores(parallel: bool) -> AbstractContextManager[Map]:
    """Workers import the program's main file again, which only a program that expects it survives."""
    return workers() if parallel else nullcontext(in_process)


def _as_in_json(document: Mapping[str, object]) -> dict[str, Any]:
    """Only lists, dictionaries, text and Python's own numbers, so no class of ours becomes public by being in it."""
    plain: dict[str, Any] = json.loads(json.dumps(document, default=str))
    return plain
