"""Shares a shortage among customers: one limit for all, then lifelines, and only then cuts."""

import numpy as np

from controller.arrays import Flags, Floats
from controller.cycle.state import State
from controller.site.model import Site

_STEP_KW = 0.001
_MARGIN = 0.05
_STAND_S = 120.0


def clippable_kw(site: Site, state: State) -> float:
    """What clipping can hold back without touching a lifeline."""
    if not site.customers:
        return 0.0
    return float(np.maximum(state.demand_kw - site.lifeline_kw, 0.0)[state.clippable].sum())


def limits_for(demand_kw: Floats, lifeline_kw: Floats, clippable: Flags, withhold_kw: float) -> Floats:
    """The highest limits that hold back `withhold_kw`, or as much of it as the clippable customers draw."""
    limit_kw = np.full(len(demand_kw), np.inf)
    if withhold_kw <= 1e-9 or not clippable.any():
        return limit_kw
    wanted, lifeline = demand_kw[clippable], lifeline_kw[clippable]
    budget_kw = wanted.sum() - withhold_kw
    least = np.minimum(wanted, lifeline)
    if least.sum() <= budget_kw + 1e-9:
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


class Clipper:
    """On a live plant it leaves a margin, tightens at once, and otherwise lets limits stand for a while.

    Loads move between cycles, meters obey late, and some keep each new limit in flash.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._limit_kw = np.full(len(site.meters), np.inf)
        self._changed_at = -np.inf

    def limits(self, state: State, chosen_kw: float, short_kw: float) -> Floats:
        """`chosen_kw` is what the strategy wants clipped. `short_kw` is negative when supply has room."""
        if not len(self._limit_kw):
            return self._limit_kw
        margin_kw = _MARGIN * (state.load_kw - max(short_kw, 0.0)) if state.reaction_s else 0.0
        enough = withheld_kw(state, self._limit_kw) >= short_kw + margin_kw / 2
        if not (state.reaction_s and enough and 0 <= state.time - self._changed_at < _STAND_S):
            # The margin is never a reason to cut anyone.
            spare_kw = clippable_kw(self._site, state)
            withhold_kw = max(chosen_kw, short_kw, min(short_kw + margin_kw, spare_kw))
            limit_kw = limits_for(state.demand_kw, self._site.lifeline_kw, state.clippable, withhold_kw)
            if not np.array_equal(limit_kw, self._limit_kw):
                self._limit_kw, self._changed_at = limit_kw, state.time
        return self._limit_kw


def withheld_kw(state: State, limit_kw: Floats) -> float:
    return float(np.maximum(state.demand_kw - limit_kw, 0.0).sum()) if len(limit_kw) else 0.0
