"""Finds the rule that ran a logged plant: its engines' conditions and loading, and the battery's timetable."""

from math import inf

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.units import DAY_S
from sim.audit.conditions import fit_conditions
from sim.audit.log import Log
from sim.audit.rule import (
    CHARGE_BANDS,
    FLAT_OUT,
    SLOTS,
    HalfHour,
    Loading,
    Rule,
)

_AT_ITS_LIMIT = 0.97
_FLAT_TOP = 0.25
"""An engine that spends this share of its time at its highest power is being held there by a limit."""
_FULL_SOC = 0.995
"""A full battery takes nothing, whatever its charger is set to."""
_SELDOM = 0.03

_LEVELS = np.linspace(0.0, 1.01, 102)
_SOC_STEP = 0.01
_TRACE = 0.05
"""Power is ignored under this share of the chargers' rating, or of the peak load if that is less."""
_HELD = 0.2
"""A battery that gives less than this share of what is lacking is being held."""
_EVERY_DAY = 0.9


def fit_rule(log: Log) -> Rule:
    loading = _fit_loading(log) if log.running.any() else FLAT_OUT
    return Rule(*fit_conditions(log), loading, _fit_timetable(log))


def _fit_loading(log: Log) -> Loading:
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


def _fit_timetable(log: Log) -> tuple[HalfHour, ...]:
    """What the battery does on the grid, half hour by half hour: how far it is spent, and when it is charged."""
    site = log.site
    if not (site.grid and site.batteries and "battery_kw" in log.series.logged):
        return (HalfHour(),) * SLOTS
    battery_kw, on_grid = log.power_kw("battery_kw"), log.grid_up & log.is_seen & (log.running == 0)
    trace_kw = _TRACE * min(sum(b.charge_kw for b in site.batteries), log.series.columns["load_kw"].max())
    from_grid = -battery_kw > np.maximum(-log.net_kw, 0.0) + 2 * trace_kw
    lacking, is_held = on_grid & ~from_grid & (log.net_kw > trace_kw), battery_kw < _HELD * log.net_kw
    soc = np.zeros(len(battery_kw)) if log.soc is None else np.minimum(log.soc[:-1], (log.soc[:-1] + log.soc[1:]) / 2)
    usual_floor = _level(soc[lacking], is_held[lacking], 0.0)
    slots = log.clock_s[:, None] + [0.0, log.series.step_s - 1]
    found = []
    for first, last in ((index * DAY_S / SLOTS, (index + 1) * DAY_S / SLOTS) for index in range(SLOTS)):
        now = (slots[:, 0] < last) & (slots[:, 1] >= first)
        wanting, able = now & lacking, now & on_grid
        if log.soc is None:
            floor, target = _always(is_held[wanting]), _always(from_grid[able])
        else:
            floor = _level(soc[wanting], is_held[wanting], usual_floor)
            floor = floor if floor == 1 else max(floor - _SOC_STEP, 0.0)
            target = _level(soc[able], from_grid[able], 0.0)
        charge_kw = float(np.quantile(-battery_kw[able & from_grid], 0.75)) if target else 0.0
        found.append(HalfHour(floor, target, charge_kw))
    return tuple(found)


def _level(soc: Floats, is_so: Flags, preferred: float) -> float:
    """The charge under which it is mostly so, and over which it is not. Of equals, the nearest to `preferred`."""
    so_above = is_so.sum() - np.searchsorted(np.sort(soc[is_so]), _LEVELS - 1e-9)
    not_below = np.searchsorted(np.sort(soc[~is_so]), _LEVELS - 1e-9)
    return min(float(_LEVELS[np.argmin(so_above + not_below + np.abs(_LEVELS - preferred) / 2)]), 1.0)


def _always(is_so: Flags) -> float:
    """For a log with no charge. An empty battery looks held on most days, and a timetable holds it on all."""
    return float(is_so.any() and is_so.mean() >= _EVERY_DAY)
