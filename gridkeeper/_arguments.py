"""Turns what a program gives into what the studies take, and refuses the rest as the command would."""

import os
from contextlib import AbstractContextManager, nullcontext
from inspect import isclass

from pydantic import ValidationError

from controller.errors import InputError, first_wrong
from controller.own.guests import chosen
from controller.site.loader import load_site
from controller.site.model import ASSET_LISTS, Site
from controller.site.wiring import Asset
from controller.strategies.base import Strategy
from sim.backtest.setting import Setting
from sim.studies.comparing import FORESIGHT, Entrant
from sim.studies.pool import Map, in_process, workers
from sim.studies.surveyed import site_setting

AnyPath = str | os.PathLike[str]
AnySite = Site | AnyPath
AnyStrategy = AnyPath | type[Strategy]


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


def as_entrant(strategy: AnyStrategy | None, site: Site) -> Entrant:
    """None stands for the site's own."""
    if isclass(strategy) and issubclass(strategy, Strategy):
        return strategy
    if not (strategy is None or isinstance(strategy, str | os.PathLike)):
        remedy = "Give a name, a .py file, or a class that inherits from gridkeeper.Strategy: the class itself."
        raise InputError("strategy", f"{strategy!r} is not a strategy", remedy)
    name = site.control.strategy if strategy is None else os.fspath(strategy)
    return name if name == FORESIGHT else chosen(name, "strategy")


def cores(parallel: bool) -> AbstractContextManager[Map]:
    """Workers import the program's main file again, which only a program that expects it survives."""
    return workers() if parallel else nullcontext(in_process)
