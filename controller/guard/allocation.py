"""Shares a shortage among customers. Pure arithmetic, for any number of them at once.

Supply is granted in this order, and the first claim that does not fit is the last to get anything:
lifelines from the most important priority to the least, and then the rest of each priority's demand likewise.
"""

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.site.roll import Roll

_STEP_KW = 0.001
_TINY_KW = 1e-9


def allocate(roll: Roll, demand_kw: Floats, sheddable: Flags, withhold_kw: float, turn: Floats) -> Floats:
    """The highest limits that hold back `withhold_kw`, or as much of it as the sheddable customers want.

    Where some of a priority must be cut, those with the highest `turn` keep their power.
    """
    limit_kw = np.full(len(demand_kw), np.inf)
    if withhold_kw <= _TINY_KW:
        return limit_kw
    left_kw = float(demand_kw[sheddable].sum()) - withhold_kw
    groups = [members[sheddable[members]] for members in roll.by_priority]
    protected_kw = roll.protected_kw(demand_kw)
    limit_kw[sheddable] = 0.0
    for group in groups:
        group = group[roll.lifeline_kw[group] > 0]
        granted = _in_turn(group, protected_kw, left_kw, turn)
        limit_kw[granted] = np.where(roll.clippable[granted], roll.lifeline_kw[granted], np.inf)
        if len(granted) < len(group):
            return limit_kw
        left_kw -= float(protected_kw[group].sum())
    for group in groups:
        # Within a priority, those who can be clipped are, before one who can only be switched is cut.
        switched = group[~roll.clippable[group] & (roll.lifeline_kw[group] == 0)]
        granted = _in_turn(switched, demand_kw, left_kw, turn)
        limit_kw[granted] = np.inf
        left_kw -= float(demand_kw[granted].sum())
        clipped = group[roll.clippable[group]]
        wanted, least = demand_kw[clipped], protected_kw[clipped]
        more_kw = float((wanted - least).sum())
        level = _tripping_level if roll.trips[clipped].all() else _level
        level_kw = np.inf if more_kw <= left_kw + _TINY_KW else level(wanted, least, left_kw + float(least.sum()))
        limit_kw[clipped] = np.maximum(level_kw, roll.lifeline_kw[clipped])
        if level_kw < np.inf or len(granted) < len(switched):
            break
        left_kw -= more_kw
    return limit_kw


def fixed(roll: Roll, demand_kw: Floats, sheddable: Flags, withhold_kw: float, limit_kw: float, share: float) -> Floats:
    """As published: one limit on the first share of the homes, and a cut for all of them if that is not enough."""
    limits_kw = np.full(len(demand_kw), np.inf)
    if withhold_kw <= _TINY_KW:
        return limits_kw
    homes = np.flatnonzero(roll.sheddable & roll.clippable)
    limits_kw[homes[: round(share * len(homes))]] = limit_kw
    if (demand_kw - roll.drawn_kw(demand_kw, limits_kw))[sheddable].sum() < withhold_kw - _TINY_KW:
        limits_kw[roll.sheddable] = 0.0
    return np.where(sheddable, limits_kw, np.inf)


def _tripping_level(wanted: Floats, least: Floats, budget_kw: float) -> float:
    """A home over the limit draws nothing, so the limit lies just under the first home that does not fit."""
    rising = np.sort(wanted)
    first_out = min(int(np.searchsorted(np.cumsum(rising), budget_kw + _TINY_KW, side="right")), len(rising) - 1)
    return (
        max(round(float(np.ceil(rising[first_out] / _STEP_KW - 1e-6) - 1) * _STEP_KW, 3), 0.0) if len(rising) else 0.0
    )


def _in_turn(group: Ints, claim_kw: Floats, left_kw: float, turn: Floats) -> Ints:
    if claim_kw[group].sum() <= left_kw + _TINY_KW:
        return group
    queue = group[np.argsort(-turn[group], kind="stable")]
    return queue[np.cumsum(claim_kw[queue]) <= left_kw + _TINY_KW]


def _level(wanted: Floats, least: Floats, budget_kw: float) -> float:
    """The level, in whole watts, at which the sum of clip(level, least, wanted) meets the budget."""
    if not len(wanted):
        return 0.0
    edges = np.concatenate([least, wanted])
    order = np.argsort(edges, kind="stable")
    rising = np.cumsum(np.where(order < len(least), 1, -1))[:-1]
    totals = least.sum() + np.concatenate([[0.0], np.cumsum(rising * np.diff(edges[order]))])
    return round(float(np.floor(np.interp(budget_kw, totals, edges[order]) / _STEP_KW + 1e-6)) * _STEP_KW, 3)
