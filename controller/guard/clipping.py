"""Shares a shortage among customers: one limit for all, then lifelines, and only then cuts."""

import numpy as np

from controller.arrays import Flags, Floats
from controller.cycle.state import State
from controller.site.model import Site

_STEP_KW = 0.001


def clippable_kw(site: Site, state: State) -> float:
    """What clipping can hold back without touching a lifeline."""
    if not site.customers:
        return 0.0
    return float(np.maximum(state.demand_kw - site.lifeline_kw, 0.0)[state.clippable].sum())


def limits_for(demand_kw: Floats, lifeline_kw: Floats, clippable: Flags, withhold_kw: float) -> Floats:
    """The highest limits that hold back `withhold_kw`, or as much of it as the clippable customers draw."""
    limit_kw = np.full(len(demand_kw), np.inf)
    if withhold_kw <= 0 or not clippable.any():
        return limit_kw
    wanted, lifeline = demand_kw[clippable], lifeline_kw[clippable]
    budget_kw = wanted.sum() - withhold_kw
    least = np.minimum(wanted, lifeline)
    if least.sum() <= budget_kw:
        level = np.floor(_level(wanted, least, budget_kw) / _STEP_KW + 1e-6) * _STEP_KW
        limit_kw[clippable] = np.maximum(level, lifeline)
    else:
        limit_kw[clippable] = np.where(np.cumsum(least) <= budget_kw, lifeline, 0.0)
    return limit_kw


def _level(wanted: Floats, least: Floats, budget_kw: float) -> float:
    """The level at which the sum of clip(level, least, wanted) meets the budget."""
    edges = np.concatenate([least, wanted])
    order = np.argsort(edges, kind="stable")
    rising = np.cumsum(np.where(order < len(least), 1, -1))[:-1]
    totals = least.sum() + np.concatenate([[0.0], np.cumsum(rising * np.diff(edges[order]))])
    return float(np.interp(budget_kw, totals, edges[order]))
