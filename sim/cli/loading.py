"""Loads what a command's SITE names, with its series, and says what was assumed in reading them."""

from controller.cli.output import errors
from controller.errors import InputError
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.loader import load_site
from sim.backtest.setting import Setting
from sim.cluster.backtest import ClusterSetting


def load_setting(source: str) -> Setting:
    return _noted(Setting.of(load_site(source)))


def load_either(source: str, **site_only: object) -> Setting | ClusterSetting:
    """`site_only` are the command's options that a cluster does not take."""
    loaded = load_site_or_cluster(source)
    if not isinstance(loaded, Cluster):
        return _noted(Setting.of(loaded))
    if given := [option for option, value in site_only.items() if value]:
        raise InputError(f"--{given[0]}", "this is for a single site", "Leave it out, or name one site's file.")
    whole = ClusterSetting.of(loaded)
    for name, setting in whole.settings.items():
        _noted(setting, f"{name}: ")
    return whole


def _noted(setting: Setting, whose: str = "") -> Setting:
    for note in setting.series.notes:
        errors.print(f"Note: {whose}{note}", soft_wrap=True)
    return setting
