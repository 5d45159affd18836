"""Harder versions of a setting: days unlike their history, and a plant unlike its site file."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError, suggest
from controller.units import HOUR_S
from sim.backtest.setting import Setting

Change = Callable[[Floats, float], Floats]


def _tenth(values: Floats, step_s: float) -> Floats:
    return 0.1 * values


def _peakier(values: Floats, step_s: float) -> Floats:
    return np.maximum(values + 0.3 * (values - float(values.mean())), 0.0)


def _later(values: Floats, step_s: float) -> Floats:
    return np.roll(values, round(3 * HOUR_S / step_s))


STRESSES: dict[str, dict[str, Change]] = {
    "dull": {"pv_kw": _tenth},
    "calm": {"wind_kw": _tenth},
    "dull-and-calm": {"pv_kw": _tenth, "wind_kw": _tenth},
    "peaky": {"load_kw": _peakier},
    "shifted": {"load_kw": _later},
}


def stressed(setting: Setting, name: str) -> Setting:
    """The stress begins with the run, so history gives no warning of it."""
    if name not in STRESSES:
        raise InputError("--stress", f"no stress is called {name!r}", suggest(name, STRESSES))
    series, columns = setting.series, dict(setting.series.columns)
    for column in STRESSES[name].keys() & columns.keys():
        changed = STRESSES[name][column](columns[column][setting.first :], series.step_s)
        columns[column] = np.concatenate([columns[column][: setting.first], changed])
    return replace(setting, series=replace(series, columns=columns))


def noisy_minutes(setting: Setting, battery_health: float, noise: float = 0.15, seed: int = 0) -> Setting:
    """Steps of a minute, each with its load off by a normal share, on batteries that have shrunk."""
    fine = setting.at_step(60)
    assert fine.site.simulation is not None
    load_kw = fine.series.columns["load_kw"]
    load_kw = load_kw * np.maximum(1 + noise * np.random.default_rng(seed).standard_normal(len(load_kw)), 0)
    site = fine.site.replace(simulation=fine.site.simulation.model_copy(update={"battery_health": battery_health}))
    return replace(fine, site=site, series=replace(fine.series, columns=fine.series.columns | {"load_kw": load_kw}))
