"""Loads what a command's SITE names, with its series, and says what was assumed in reading them."""

from dataclasses import replace
from pathlib import Path

from controller.cli.output import print_notes
from controller.errors import InputError
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.loader import load_site
from controller.site.settings import Simulation
from controller.units import DAY_S
from sim.backtest.setting import Setting
from sim.cluster.backtest import ClusterSetting
from sim.studies.survey_year import site_setting

_HISTORY_DAYS = 28


def load_setting(source: str) -> Setting:
    return _noted(site_setting(load_site(source)))


def load_with_series(source: str, path: Path) -> Setting:
    """The site on another series. Its first third, up to four weeks, is the history to learn from."""
    site = load_site(source)
    kept = site.simulation.model_dump(include={"initial_soc", "initial_fuel_l"}) if site.simulation else {}
    setting = _noted(Setting.of(site.replace(simulation=Simulation.model_validate({"series": path} | kept))))
    history_days = min(len(setting.series) * setting.series.step_s // (3 * DAY_S), _HISTORY_DAYS)
    return replace(setting, first=round(history_days * DAY_S / setting.series.step_s))


def load_either(source: str, **site_only: object) -> Setting | ClusterSetting:
    """`site_only` are the command's options that a cluster does not take."""
    loaded = load_site_or_cluster(source)
    if not isinstance(loaded, Cluster):
        return _noted(site_setting(loaded))
    if given := [option for option, value in site_only.items() if value]:
        raise InputError(f"--{given[0]}", "this is for a single site", "Leave it out, or name one site's file.")
    whole = ClusterSetting.of(loaded)
    for name, setting in whole.settings.items():
        _noted(setting, f"{name}: ")
    return whole


def _noted(setting: Setting, whose: str = "") -> Setting:
    print_notes(setting.series.notes, whose)
    return setting
