"""Protects the bus against an overload: when customers' limits change, and whose turn it is to be cut.

There are two kinds of shortage. An overload is met only by what is sure to act: a limit that holds, or a switch.
A shortage that a strategy plans may also be met by limits that trip, under which a household can keep its lights.
"""

from collections.abc import Collection
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.data.decision import Peak
from controller.data.memory import Memory
from controller.data.state import SURGE_S, MeterState, State
from controller.guard.allocation import allocate, fixed
from controller.recent import Recent
from controller.site.model import Site
from controller.site.roll import Roll

_MARGIN = 0.05
_STAND_S = 120.0
_TURN_S = 900.0
"""A cut lasts until its customer has carried this much more than one who has power."""
_RESTORE_SHARE = 0.25
_SWAP_SHARE = 0.25
"""Of those who are cut, at a time. A swap takes a stand and a meter's delay, so four of them fit into a turn."""
_ROOM_SHARE = 2 / 3
"""Of the room, at a time. What a home wants while it is cut is an estimate, and this allows for half as much again."""
_PASSED_S = 2 * SURGE_S
"""A shortage that has been gone for this long was not just hidden by the load's flicker."""
_TINY_KW = 1e-9


def clippable_kw(site: Site, state: State, among: Flags | None = None) -> float:
    """What can be held back without touching a lifeline."""
    if not site.customers:
        return 0.0
    return _above_lifelines_kw(site.roll, state.demand_kw, state.clippable if among is None else among)


def withheld_kw(site: Site, state: State, limit_kw: Floats) -> float:
    if not len(limit_kw) or limit_kw.min() == np.inf:
        return 0.0
    kept_share = 0.0
    if state.meters:
        limit_kw = np.where(state.meters.switch_only & (limit_kw > 0), np.inf, limit_kw)
        kept_share = state.meters.kept_share
    return float((state.demand_kw - site.roll.drawn_kw(state.demand_kw, limit_kw, kept_share))[state.clippable].sum())


class _Shortage(NamedTuple):
    """What is to be held back, and from whom."""

    among: Flags
    overload_kw: float
    all_kw: float
    """With what is planned."""


class Clipper:
    """It leaves a margin, tightens at once, and otherwise lets limits stand for a while.

    Loads move between cycles, meters obey late, and some keep each new limit in flash. An order counts as relief from
    the moment that it is given, but nobody gets power back on the strength of one that has yet to act.
    """

    def __init__(self, site: Site, memory: Memory) -> None:
        self._site, self._memory, roll = site, memory, site.roll
        self._limit_kw = memory.limits_kw(site.meters)
        self._cut_s = np.array([memory.cut_s.get(meter.name, 0.0) for meter in site.meters], dtype=float)
        self._exempt = np.zeros(len(site.meters), dtype=bool)
        self._changed_at = 0.0
        self._all_hold = bool(roll.holds[roll.sheddable].all())
        self._all_are_late = not self._all_hold and bool(roll.acts_within_s[roll.sheddable].all())
        self._has_tariffs = bool(roll.shares_limit.any())
        self._dark_at_kw = np.where(roll.trips & ~roll.shares_limit, roll.lifeline_kw, 0.0)
        """A limit this low counts as a turn without power."""
        self._recent_room_kw = Recent(_STAND_S)
        self._needed_at = 0.0
        # After a restart it is not known which cuts have acted, and so whether their shortage has passed.
        self._may_withdraw_from = _STAND_S if memory.meter_limit_kw else 0.0
        self._owes_power = False
        """Some are to get power back as soon as the last cuts have acted."""
        self.restoring = False
        """After a blackout, until everyone whom supply can carry is back."""

    def limits(
        self, state: State, chosen_kw: float, short_kw: float, is_a_guess: bool = False, peak: Peak | None = None
    ) -> Floats:
        """`chosen_kw` is what the strategy wants clipped. `short_kw` is negative when supply has room.

        A shortage that `is_a_guess` touches no lifeline.
        """
        if not len(self._limit_kw):
            return self._limit_kw
        limit_kw = self._choose(state, chosen_kw, short_kw, is_a_guess, peak if self._has_tariffs else None)
        if not np.array_equal(limit_kw, self._limit_kw):
            self._limit_kw, self._changed_at = limit_kw, state.uptime_s
            self._recent_room_kw.clear()
        self._cut_s[self._is_out(limit_kw)] += state.step_s
        return self._limit_kw

    def exempt(self, names: Collection[str]) -> None:
        """These are spared for as long as the others can make up a shortage and still keep their lifelines."""
        if names or self._exempt.any():
            before, self._exempt = self._exempt, np.array([meter.name in names for meter in self._site.meters], bool)
            if not np.array_equal(before, self._exempt):
                self._changed_at = -inf

    def remember(self) -> None:
        meters = self._site.meters
        limited, burdened = np.flatnonzero(np.isfinite(self._limit_kw)), np.flatnonzero(self._cut_s)
        self._memory.meter_limit_kw = {meters[index].name: float(self._limit_kw[index]) for index in limited}
        self._memory.cut_s = {meters[index].name: float(round(self._cut_s[index])) for index in burdened}

    def forget(self) -> None:
        """The limits have been lifted."""
        self._memory.meter_limit_kw = {}

    def _choose(self, state: State, chosen_kw: float, short_kw: float, is_a_guess: bool, peak: Peak | None) -> Floats:
        # A step that outlasts a limit's stand holds all the stages of a black start, and every meter's delay.
        in_stages = not state.settles(_STAND_S)
        if state.dark and in_stages:
            self.restoring, self._changed_at = True, state.uptime_s
            return np.where(state.clippable, 0.0, np.inf)
        if self._all_are_late:
            short_kw -= state.surge_kw  # A motor's inrush is over long before a relay would open.
        if is_a_guess:
            short_kw = min(short_kw, self._spare_kw(state, state.clippable, is_a_guess))
        load_kw = state.load_kw + state.received_kw
        margin_kw = state.exposure * _MARGIN * (load_kw - max(short_kw, 0.0))
        if max(chosen_kw, short_kw + margin_kw) <= 0 and not peak and self._limit_kw.min() == np.inf:
            self.restoring = self._owes_power = False
            return self._limit_kw

        meters = self._meters(state, in_stages)
        spare_kw = self._spare_kw(state, state.clippable, is_a_guess)
        overload_kw = max(short_kw, min(short_kw + margin_kw, spare_kw))
        if max(chosen_kw, overload_kw) > 0 or self.restoring:
            self._needed_at = state.uptime_s
        elif (withdrawn := self._withdraw(state, meters)).any():
            return np.where(withdrawn, np.inf, self._limit_kw)
        relief_kw = self._relief_kw(state, meters, self._limit_kw)
        self._recent_room_kw.add(state.uptime_s, relief_kw - overload_kw)
        is_enough = relief_kw >= max(short_kw, min(short_kw + margin_kw / 2, spare_kw))
        stands = state.uptime_s < self._changed_at + _STAND_S and not self._owes_power
        if is_enough and (stands or meters.under_way):
            return self._limit_kw

        one_by_one = state.is_live and in_stages and not self._all_hold and self._site.control.fixed_limit_kw is None
        if one_by_one and is_enough:
            overload_kw = self._still_needed_kw(relief_kw)
        gentle_kw = self._gentle_kw(state, meters, load_kw) if in_stages else 0.0
        is_easing = gentle_kw > max(chosen_kw, overload_kw, 0.0)
        self.restoring = self.restoring and is_easing
        overload_kw = max(overload_kw, gentle_kw, 0.0)
        is_over = max(chosen_kw, overload_kw) <= 0
        real_kw = max(short_kw, gentle_kw if self.restoring else 0.0)
        shortage = self._sparing_the_exempt(state, _Shortage(state.clippable, overload_kw, chosen_kw), real_kw)
        if one_by_one:
            may_swap = is_enough and not (is_easing or self._owes_power)
            limit_kw = self._relief_first(state, meters, shortage, may_swap)
        else:
            limit_kw = self._allocate(state, meters, shortage, self._turn(state))
        if peak:
            limit_kw = np.minimum(limit_kw, self._ahead_of(peak, state, meters))
        # A meter that is out of reach keeps its limit while others are clipped, in case it still listens.
        return np.where(state.clippable | is_over, limit_kw, self._limit_kw)

    def _ahead_of(self, peak: Peak, state: State, meters: MeterState) -> Floats:
        """The limits under which the homes on tariffs fit into the peak, even if each takes all that it is allowed.

        They cut nobody. No home's own reading counts, since one that has tripped reads next to nothing.
        """
        roll = self._site.roll.only_switching(meters.switch_only).holding()
        on_a_tariff = state.clippable & roll.clippable & roll.shares_limit & ~self._exempt
        demand_kw = roll.peak_kw * peak.sheddable_kw / float(roll.peak_kw[roll.sheddable].sum())
        lack_kw = peak.short_kw + _MARGIN * (peak.sheddable_kw - peak.short_kw)
        lack_kw = min(lack_kw, _above_lifelines_kw(roll, demand_kw, on_a_tariff))
        limit_kw = allocate(roll, demand_kw, on_a_tariff, lack_kw, self._cut_s)
        return np.where(limit_kw > 0, limit_kw, np.inf)

    def _meters(self, state: State, in_stages: bool) -> MeterState:
        meters = state.meters or MeterState(self._limit_kw, np.zeros(len(self._limit_kw), dtype=bool))
        is_waiting = in_stages and meters.under_way
        return meters if is_waiting else meters._replace(in_force_kw=self._limit_kw, under_way=False)

    def _withdraw(self, state: State, meters: MeterState) -> Flags:
        """The cuts that have yet to act, once their shortage has passed. One that keeps coming back is still met."""
        is_time = state.uptime_s >= max(self._needed_at + _PASSED_S, self._may_withdraw_from)
        withdrawn = is_time & (self._limit_kw == 0) & np.isinf(meters.in_force_kw)
        if withdrawn.any():
            self._may_withdraw_from = state.uptime_s + _TURN_S
        return np.asarray(withdrawn)

    def _spare_kw(self, state: State, among: Flags, is_a_guess: bool = False) -> float:
        """What a margin may take: no lifeline that a meter can hold. A meter that cannot has only its switch."""
        roll = self._site.roll
        if is_a_guess:
            return _above_lifelines_kw(roll.only_switching(roll.trips), state.demand_kw, among)
        return _above_lifelines_kw(roll, state.demand_kw, among & roll.holds) + float(
            state.demand_kw[among & ~roll.holds].sum()
        )

    def _relief_kw(self, state: State, meters: MeterState, limit_kw: Floats) -> float:
        """What these limits do against an overload. Of those that trip, only a tariff's counts, and once it has acted.

        It cannot be renewed home by home, and the feeder's meter has by then shown what it is worth.
        """
        roll = self._site.roll
        acted_kw = np.where(roll.shares_limit, np.maximum(limit_kw, meters.in_force_kw), np.inf)
        return withheld_kw(self._site, state, np.where(roll.trips & (limit_kw > 0), acted_kw, limit_kw))

    def _still_needed_kw(self, relief_kw: float) -> float:
        """A home is switched whole, so it comes back only into room that has lasted."""
        room_kw = max(self._recent_room_kw.least, 0.0)
        is_room_for_all = room_kw >= relief_kw
        return relief_kw - room_kw * (1.0 if is_room_for_all or self._owes_power else _ROOM_SHARE)

    def _gentle_kw(self, state: State, meters: MeterState, load_kw: float) -> float:
        """Fridges and pumps all start together when power returns, so it is given back in steps."""
        roll, limit_kw = self._site.roll, self._limit_kw
        held_kw = withheld_kw(self._site, state, np.where(roll.trips & (limit_kw > 0), np.inf, limit_kw))
        largest_kw = float(state.demand_kw[state.clippable & (~roll.holds | meters.switch_only)].max(initial=0.0))
        return held_kw - max(_RESTORE_SHARE * load_kw, 1.01 * largest_kw)

    def _sparing_the_exempt(self, state: State, shortage: _Shortage, real_kw: float) -> _Shortage:
        """Neither a strategy's saving nor the margin overrules an operator. A real shortage does."""
        among, overload_kw, planned_kw = shortage
        if self._exempt.any():
            others = among & ~self._exempt
            if real_kw <= (others_kw := self._spare_kw(state, others)):
                lifelines_kw = self._site.roll.protected_kw(state.demand_kw)[others & self._site.roll.clippable].sum()
                may_plan_kw = float(state.demand_kw[others].sum() - lifelines_kw)
                among, overload_kw, planned_kw = others, min(overload_kw, others_kw), min(planned_kw, may_plan_kw)
        return _Shortage(among, overload_kw, max(overload_kw, planned_kw))

    def _relief_first(self, state: State, meters: MeterState, shortage: _Shortage, may_swap: bool) -> Floats:
        """Where power can be given back only because others lose theirs, this orders just the first half."""
        limit_kw = self._allocate(state, meters, shortage, self._turn_of_a_few(state, may_swap))
        needed_kw = min(shortage.overload_kw, self._relief_kw(state, meters, limit_kw))
        meanwhile_kw = self._relief_kw(state, meters, np.maximum(limit_kw, meters.in_force_kw))
        self._owes_power = meanwhile_kw < needed_kw - _TINY_KW and bool((limit_kw > self._limit_kw).any())
        return np.minimum(limit_kw, self._limit_kw) if self._owes_power else limit_kw

    def _allocate(self, state: State, meters: MeterState, shortage: _Shortage, turn: Floats) -> Floats:
        roll, control = self._site.roll.only_switching(meters.switch_only), self._site.control
        (among, overload_kw, all_kw), demand_kw = shortage, state.demand_kw
        if control.fixed_limit_kw is not None:
            return fixed(roll, demand_kw, among, all_kw, control.fixed_limit_kw, control.fixed_share)
        trips = roll.clippable & roll.trips
        if not trips[among].any():
            return allocate(roll, demand_kw, among, all_kw, turn)
        under_a_tariff = trips & roll.shares_limit & (meters.in_force_kw > 0)
        drawn_kw = roll.drawn_kw(demand_kw, np.where(under_a_tariff, meters.in_force_kw, np.inf), meters.kept_share)
        lacking_kw = overload_kw - float((demand_kw - drawn_kw)[among].sum())
        sure_kw = allocate(roll.only_switching(trips), drawn_kw, among, lacking_kw, turn)
        left_kw = np.minimum(demand_kw, sure_kw)
        planned_kw = all_kw - float((demand_kw - left_kw)[among].sum())
        return np.minimum(sure_kw, allocate(roll, left_kw, among & (sure_kw > 0), planned_kw, turn, meters.kept_share))

    def _is_out(self, limit_kw: Floats) -> Flags:
        return limit_kw <= self._dark_at_kw

    def _turn(self, state: State) -> Floats:
        """Those who are cut stay so for a turn, unless a step is about that long anyway."""
        turn_s = _TURN_S if state.step_s < _TURN_S / 2 else 0.0
        return np.where(self._is_out(self._limit_kw), self._cut_s - turn_s, self._cut_s)

    def _turn_of_a_few(self, state: State, may_swap: bool) -> Floats:
        """Those who are cut queue behind all who have power, but for the few of each priority who have carried most."""
        is_out, due = self._is_out(self._limit_kw), self._turn(state)
        turn = np.where(is_out, due - self._cut_s.max() - 1, due)
        for members in self._site.roll.by_priority if may_swap else ():
            members = members[state.clippable[members]]
            out = members[is_out[members]]
            count = max(ceil(_SWAP_SHARE * min(len(out), len(members) - len(out))), 1)
            few = out[np.argsort(-self._cut_s[out], kind="stable")[:count]]
            turn[few] = due[few]
        return turn


def _above_lifelines_kw(roll: Roll, demand_kw: Floats, among: Flags) -> float:
    return float((demand_kw - roll.protected_kw(demand_kw))[among].sum())
