"""Finds how hard a log's engines are worked while they run."""

from math import inf

import numpy as np

from controller.arrays import Floats, Ints
from sim.audit.log import Log
from sim.audit.rule import CHARGE_BANDS, Loading

_AT_ITS_LIMIT = 0.97
_FLAT_TOP = 0.25
"""An engine that spends this share of its time at its highest power is being held there by a limit."""
_FULL_SOC = 0.995
"""A full battery takes nothing, whatever its charger is set to."""
_SELDOM = 0.03


def fit_loading(log: Log) -> Loading:
    """Either a limit on the engine sets its power, or one on the charger does, and that may taper with the charge."""
    engine_kw, steady = log.power_kw("generator_kw"), (log.running == 1) & log.is_seen
    if not steady.any():
        return Loading(most_kw=float(engine_kw.max()))
    engine_kw = engine_kw[steady]
    least_kw, most_kw = np.quantile(engine_kw, [0.02, 0.98]).tolist()
    at_limit = engine_kw >= _AT_ITS_LIMIT * most_kw
    if at_limit.mean() < _FLAT_TOP:
        at_limit, most_kw = np.zeros_like(at_limit), float(engine_kw.max())
    soc = np.zeros(len(engine_kw)) if log.soc is None else log.soc[:-1][steady]
    bands = np.minimum(soc * CHARGE_BANDS, CHARGE_BANDS - 1).astype(np.int64)
    has_room = (soc < _FULL_SOC) | (soc >= _FULL_SOC).all()
    tried = []
    for beside_sun, carried_kw in ((False, log.net_kw[steady]), (True, log.series.columns["load_kw"][steady])):
        beyond_kw = np.where(at_limit, inf, engine_kw - carried_kw)
        curve_kw = _by_band(bands[has_room], beyond_kw[has_room])
        miss_kw = np.abs(np.clip(carried_kw + curve_kw[bands], least_kw, most_kw) - engine_kw).mean()
        tried.append((float(miss_kw), Loading(tuple(curve_kw.tolist()), least_kw, most_kw, beside_sun)))
    gives_way = engine_kw < _AT_ITS_LIMIT * np.minimum(log.series.columns["load_kw"][steady], most_kw)
    return min(tried)[1]._replace(carries_load=bool(gives_way.mean() < _SELDOM))


def _by_band(bands: Ints, beyond_kw: Floats) -> Floats:
    """A band that no run reached is like the nearest that one did."""
    seen = np.unique(bands)
    medians_kw = np.array([np.quantile(beyond_kw[bands == band], 0.5, method="lower") for band in seen])
    return np.asarray(medians_kw[np.abs(np.arange(CHARGE_BANDS)[:, None] - seen).argmin(axis=1)])
