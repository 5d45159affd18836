"""Shares a shortage among customers. Pure arithmetic, for any number of them at once.

Supply is granted in this order, and the first claim that does not fit is the last to get anything:
lifelines from the most important priority to the least, and then the rest of each priority's demand likewise.
"""

from collections.abc import Sequence

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.site.roll import Roll

_STEP_KW = 0.001
_TINY_KW = 1e-9
_CLEAR_OF = 1.25
"""A tripping limit lies this far above the homes that it is to spare: a lamp or two more, in a home of 100 W."""


def allocate(
    roll: Roll, demand_kw: Floats, sheddable: Flags, withhold_kw: float, turn: Floats, kept_share: float = 0.0
) -> Floats:
    """The highest limits that hold back `withhold_kw`, or as much of it as the sheddable customers want.

    Where some of a priority must be cut, those with the highest `turn` keep their power. A home that wants more than a
    tripping limit is counted at `kept_share` of that limit, and at its lifeline at least.
    """
    limit_kw = np.full(len(demand_kw), np.inf)
    if withhold_kw <= _TINY_KW:
        return limit_kw
    left_kw = float(demand_kw[sheddable].sum()) - withhold_kw
    groups = [members[sheddable[members]] for members in roll.by_priority]
    protected_kw, comes_first = roll.protected_kw(demand_kw), _lifelines_that_come_first(roll, groups)
    limit_kw[sheddable] = 0.0
    for group in groups:
        group = group[comes_first[group]]
        granted = (_in_turn if roll.clippable[group].all() else _filling)(group, protected_kw, left_kw, turn)
        limit_kw[granted] = np.where(roll.clippable[granted], roll.lifeline_kw[granted], np.inf)
        if len(granted) < len(group):
            return limit_kw
        left_kw -= float(protected_kw[group].sum())
    for group in groups:
        # Within a priority, those who can be clipped are, before one who can only be switched is cut.
        switched = group[~roll.clippable[group] & ~comes_first[group]]
        granted = _filling(switched, demand_kw, left_kw, turn)
        limit_kw[granted] = np.inf
        left_kw -= float(demand_kw[granted].sum())
        clipped = group[roll.clippable[group]]
        more_kw = float((demand_kw[clipped] - protected_kw[clipped]).sum())
        if more_kw > left_kw + _TINY_KW:
            _clip(roll, clipped, demand_kw, left_kw, turn, kept_share, limit_kw)
            break
        limit_kw[clipped] = np.inf
        if len(granted) < len(switched):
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


def _lifelines_that_come_first(roll: Roll, groups: Sequence[Ints]) -> Flags:
    """Behind a switch, a lifeline is the home's whole demand. Nobody more important goes dark for the sake of that."""
    comes_first, is_outranked = roll.lifeline_kw > 0, False
    for group in groups:
        if is_outranked:
            comes_first[group] &= roll.clippable[group]
        is_outranked = is_outranked or not comes_first[group].all()
    return comes_first


def _clip(
    roll: Roll, clipped: Ints, demand_kw: Floats, left_kw: float, turn: Floats, kept_share: float, limit_kw: Floats
) -> None:
    """Fills in the limits of one priority, which has `left_kw` above its lifelines. Each kind of meter has a share."""
    trips = roll.trips[clipped]
    as_a_tariff = trips & roll.shares_limit[clipped] & (roll.lifeline_kw[clipped] > 0)
    more_kw = demand_kw - np.minimum(demand_kw, roll.lifeline_kw)
    for kind in (~trips, as_a_tariff, trips & ~as_a_tariff):
        if not len(homes := clipped[kind]):
            continue
        wanted, lifeline = demand_kw[homes], roll.lifeline_kw[homes]
        least, share = np.minimum(wanted, lifeline), more_kw[homes].sum() / max(more_kw[clipped].sum(), _TINY_KW)
        budget_kw = float(left_kw * share + least.sum())
        if not roll.trips[homes[0]]:
            limit_kw[homes] = np.maximum(_level(wanted, least, budget_kw), lifeline)
        elif kind is as_a_tariff:
            limit_kw[homes] = np.maximum(_tariff_level(wanted, least, budget_kw, kept_share), lifeline)
        else:
            limit_kw[homes] = _tripping_limits(wanted, lifeline, budget_kw, turn[homes], kept_share)


def _tariff_level(wanted: Floats, least: Floats, budget_kw: float, kept_share: float) -> float:
    """The highest level, in whole watts, under which the homes fit the budget."""
    low, high = 0, int(np.ceil(wanted.max() / _STEP_KW))
    while low < high:
        middle = (low + high + 1) // 2
        level_kw = middle * _STEP_KW
        drawn_kw = np.where(wanted <= level_kw + _TINY_KW, wanted, np.maximum(least, kept_share * level_kw))
        low, high = (middle, high) if drawn_kw.sum() <= budget_kw + _TINY_KW else (low, middle - 1)
    return round(low * _STEP_KW, 3)


def _tripping_limits(wanted: Floats, lifeline: Floats, budget_kw: float, turn: Floats, kept_share: float) -> Floats:
    """A level that trips only those who stand out, and no more than is needed. Others go to their lifelines in turn."""
    least, falling = np.minimum(wanted, lifeline), np.argsort(-wanted, kind="stable")
    needed_kw = float(wanted.sum()) - budget_kw
    may_trip = int(np.searchsorted(np.cumsum((wanted - least)[falling]), needed_kw + _TINY_KW, side="right"))
    level_kw = round(_CLEAR_OF * float(wanted[falling[may_trip]]), 3) if may_trip < len(wanted) else 0.0
    over = wanted > np.maximum(level_kw, lifeline)
    left_kw = budget_kw - float(np.where(over, np.maximum(least, kept_share * level_kw), least).sum())
    # If those who stand out draw too much even so, they take their turns with the rest.
    over &= left_kw >= -_TINY_KW
    left_kw = left_kw if over.any() else budget_kw - float(least.sum())
    spared = over.copy()
    spared[_filling(np.flatnonzero(~over), wanted - least, left_kw, turn)] = True
    return np.where(spared, np.maximum(level_kw, lifeline) if over.any() else np.inf, lifeline)


def _in_turn(group: Ints, claim_kw: Floats, left_kw: float, turn: Floats) -> Ints:
    if claim_kw[group].sum() <= left_kw + _TINY_KW:
        return group
    queue = group[np.argsort(-turn[group], kind="stable")]
    return queue[np.cumsum(claim_kw[queue]) <= left_kw + _TINY_KW]


def _filling(group: Ints, claim_kw: Floats, left_kw: float, turn: Floats) -> Ints:
    """In turn, but a claim that does not fit keeps no smaller one behind it waiting."""
    granted = [group[:0]]
    while len(group := group[claim_kw[group] <= left_kw + _TINY_KW]):
        granted.append(_in_turn(group, claim_kw, left_kw, turn))
        left_kw -= float(claim_kw[granted[-1]].sum())
        group = np.setdiff1d(group, granted[-1], assume_unique=True)
    return np.concatenate(granted)


def _level(wanted: Floats, least: Floats, budget_kw: float) -> float:
    """The level, in whole watts, at which the sum of clip(level, least, wanted) meets the budget."""
    if not len(wanted):
        return 0.0
    edges = np.concatenate([least, wanted])
    order = np.argsort(edges, kind="stable")
    rising = np.cumsum(np.where(order < len(least), 1, -1))[:-1]
    totals = least.sum() + np.concatenate([[0.0], np.cumsum(rising * np.diff(edges[order]))])
    return round(float(np.floor(np.interp(budget_kw, totals, edges[order]) / _STEP_KW + 1e-6)) * _STEP_KW, 3)
