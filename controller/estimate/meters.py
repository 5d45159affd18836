"""Estimates each customer's demand, from meters that report late, obey late, and whose limits hide what is wanted.

Behind a meter that holds, a home at its limit may want its peak. Any other home is taken to want what it last drew
freely. The load that is wanted is the feeder's, plus what the orders in force withhold.
"""

from math import expm1
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.data.state import MeterState
from controller.estimate.homes import Homes
from controller.estimate.orders import RETRIES_S, Orders
from controller.site.model import Site
from controller.units import HOUR_S

_AT_LIMIT = 0.97
_OVER_LIMIT = 1.1
_TAKES_S = 60.0
"""A meter that still lets more through this long after a limit has not taken it."""
_QUIET_S = 330.0
_SWITCH_ONLY_S = HOUR_S
"""After a limit is refused or ignored. Each new try leaves a shortage unmet for some minutes."""
_LEAST_OF_USUAL = 0.5
"""A home that was nearly idle when it was cut may well not be when it comes back."""
_KEPT_S = 60.0
"""What homes keep of a tripping limit is a mean over this long, which is more than one trip and its retry."""


class Demand(NamedTuple):
    wanted_kw: Floats
    drawn_kw: float
    """By all the customers that are heard or in reach, together."""
    clippable: Flags
    meters: MeterState | None = None


class _Reports(NamedTuple):
    heard: Flags
    power_kw: Floats
    taken_at: Floats


class Meters:
    def __init__(self, site: Site, memory: Memory) -> None:
        self._roll, count = site.roll, len(site.meters)
        self._orders, self._homes = Orders(site.roll, memory.limits_kw(site.meters)), Homes(site)
        self._raised_at: Floats = np.full(count, -np.inf)
        self._lowered_at: Floats = np.full(count, -np.inf)
        self._over_since: Floats = np.full(count, np.inf)
        self._switch_only_until: Floats = np.full(count, -np.inf)
        self._holds = site.roll.holds
        self._held = np.zeros(count, dtype=bool)
        self._deaf = np.zeros(count, dtype=bool)
        """It was still seen to draw after it had been cut."""
        self._wanted_kw: Floats = np.where(self._holds, self._roll.peak_kw, 0.0)
        self._free_kw: Floats = self._roll.peak_kw
        """What each customer whose meter holds last drew while no limit was holding it back."""
        self._load_kw = self._kept_share = 0.0

    def limited(self, uptime_s: float, limit_kw: Floats) -> None:
        if limit_kw is not (before_kw := self._orders.limit_kw):
            self._raised_at = np.where(limit_kw > before_kw, uptime_s, self._raised_at)
            self._lowered_at = np.where(limit_kw < before_kw, uptime_s, self._lowered_at)
            self._orders.give(uptime_s, limit_kw, at_once=self._holds)

    def demand(self, snapshot: Snapshot, uptime_s: float, dark: bool, feeder_kw: float | None = None) -> Demand:
        roll, orders = self._roll, self._orders
        if not len(orders.limit_kw):
            return Demand(self._wanted_kw, 0.0, self._held)
        heard = ~np.isnan(snapshot.meter_kw)
        if snapshot.meter_demand_kw is not None:
            wanted_kw = np.where(heard, snapshot.meter_demand_kw, 0.0)
            return Demand(wanted_kw, float(np.nansum(snapshot.meter_kw)), heard & roll.sheddable)
        if dark:
            # Meters that the blackout has silenced will take their limits as they come back.
            self._held, self._raised_at = roll.sheddable, np.full(len(heard), uptime_s)
            orders.hold_up(uptime_s)
            return Demand(np.where(self._held, roll.peak_kw, self._wanted_kw), 0.0, self._held)

        in_reach = heard if snapshot.meter_in_reach is None else snapshot.meter_in_reach
        # A home that is cut stays so while its link is down, and must not seem to have stopped wanting power.
        in_reach = in_reach | (~roll.holds & (orders.limit_kw == 0))
        taken_at = uptime_s - np.where(heard, snapshot.meter_age_s, 0.0)
        reports = _Reports(heard, np.where(heard, np.maximum(snapshot.meter_kw, 0.0), 0.0), taken_at)
        switch_only = self._judge_obedience(snapshot, reports, uptime_s)
        self._holds = roll.holds & ~switch_only & (heard | ~in_reach)
        drawn_kw = self._behind_meters_that_hold(reports, uptime_s, snapshot.reaction_s)
        if (others := (heard | in_reach) & ~self._holds).any():
            self._read_homes(reports, others)
            if feeder_kw is not None:
                feeder_kw = max(feeder_kw, 0.0) - drawn_kw
            drawn_kw += self._behind_the_others(others, switch_only, feeder_kw, uptime_s, snapshot.elapsed_s)
        clippable = in_reach & roll.sheddable & ~self._deaf
        will_not_act = switch_only & (orders.tightest_kw > 0)
        under_way = bool((orders.under_way & clippable & ~will_not_act).any())
        meters = MeterState(orders.loosest_kw, switch_only, under_way, self._kept_share)
        return Demand(np.where(heard | in_reach, self._wanted_kw, 0.0), drawn_kw, clippable, meters)

    def _judge_obedience(self, snapshot: Snapshot, reports: _Reports, now: float) -> Flags:
        """Returns the meters that can only be switched for now. A reading from before an order acted is no proof."""
        roll, orders, (heard, read_kw, read_at) = self._roll, self._orders, reports
        failed = orders.settle(now, snapshot.reaction_s)
        due_at = np.maximum(self._lowered_at + _TAKES_S + snapshot.reaction_s, self._clear_after())
        is_proof = heard & ~orders.under_way & (read_at > due_at)
        is_over = is_proof & (read_kw > _OVER_LIMIT * orders.limit_kw + 1e-3)
        is_cut = orders.limit_kw == 0
        self._deaf = is_cut & np.where(heard, is_over, self._deaf)
        # A tripping meter lets a home stay over for some seconds at each try.
        self._over_since = np.where(is_over, np.minimum(self._over_since, read_at), np.inf)
        failed = failed | (is_over & ~is_cut & (~roll.trips | (read_at > self._over_since + RETRIES_S)))
        if snapshot.meter_refuses_limit is not None:
            failed = failed | snapshot.meter_refuses_limit
        self._switch_only_until = np.where(failed, now + _SWITCH_ONLY_S, self._switch_only_until)
        return now < self._switch_only_until

    def _clear_after(self) -> Floats:
        """A reading that is taken later than this owes nothing to the time before the last order."""
        return np.asarray(self._orders.acted_at + self._roll.averaged_over_s)

    def _behind_meters_that_hold(self, reports: _Reports, now: float, reaction_s: float) -> float:
        """Notes what these homes want, and returns what they draw."""
        limit_kw, (heard, read_kw, read_at) = self._orders.limit_kw, reports
        # A customer at the limit, or whose meter has tripped, may want more. That is assumed until the meter reports
        # a load below a higher limit.
        at_limit = read_kw >= _AT_LIMIT * limit_kw
        tripped = np.isfinite(limit_kw) & (read_kw == 0) & (self._free_kw > limit_kw)
        unreported = (read_at <= self._raised_at + reaction_s) & (now < self._raised_at + _QUIET_S)
        self._held = self._holds & heard & ~self._deaf & (at_limit | tripped | (self._held & unreported))
        self._free_kw = np.where(heard & ~self._held, read_kw, self._free_kw)
        wanted_kw = np.where(self._held, np.maximum(self._roll.peak_kw, read_kw), read_kw)
        self._wanted_kw = np.where(self._holds, wanted_kw, self._wanted_kw)
        # Taking a new limit as obeyed errs on the safe side: the rest of the load then seems larger, not smaller.
        return float(np.where(self._deaf, read_kw, np.minimum(read_kw, limit_kw))[self._holds].sum())

    def _read_homes(self, reports: _Reports, homes: Flags) -> None:
        """A home that reported nothing while it was cut, or tripped, does not want nothing."""
        orders, (heard, read_kw, read_at) = self._orders, reports
        is_since = ~orders.under_way & (read_at > self._clear_after())
        was_free = is_since & np.isinf(orders.limit_kw)
        # Until a home has been read, any load that it reports is better than none.
        is_a_load = (read_kw > 0) & (is_since | self._homes.is_unread)
        self._homes.read(read_kw, read_at, homes & heard & (was_free | is_a_load))

    def _behind_the_others(
        self, homes: Flags, switch_only: Flags, feeder_kw: float | None, now: float, elapsed_s: float
    ) -> float:
        """Notes what the homes behind meters that trip or only switch want, and returns what they draw."""
        orders = self._orders
        ordered_kw, tightest_kw, loosest_kw = (
            np.where(self._deaf | (switch_only & (limit_kw > 0)), np.inf, limit_kw)
            for limit_kw in (orders.limit_kw, orders.tightest_kw, orders.loosest_kw)
        )
        # A home keeps the estimate that it had when it was limited, so that the relief from it is counted only once.
        # After a restart it has none.
        is_unknown = self._wanted_kw == 0
        free = homes & np.isinf(np.where(is_unknown, loosest_kw, tightest_kw))
        is_off = homes & (loosest_kw == 0)
        wanted_kw = np.where(homes & self._homes.has_news, self._homes.likely_kw(now), self._wanted_kw)
        wanted_kw = np.where(homes & is_unknown, self._homes.usual_kw, wanted_kw)
        wanted_kw = np.where(is_off, np.maximum(wanted_kw, _LEAST_OF_USUAL * self._homes.usual_kw), wanted_kw)

        def withheld_kw(limit_kw: Floats, kept_share: float) -> float:
            return float((wanted_kw - self._roll.drawn_kw(wanted_kw, limit_kw, kept_share))[homes].sum())

        if feeder_kw is None:
            self._wanted_kw = np.where(free, self._homes.likely_kw(now), wanted_kw)
            return float(self._wanted_kw[homes].sum()) - withheld_kw(ordered_kw, self._kept_share)

        # Orders under way may or may not have acted, and a tripped home may or may not have cut back. Within what that
        # leaves open, the wanted load is taken to be what it was.
        least_kw, most_kw = withheld_kw(loosest_kw, 1.0), withheld_kw(tightest_kw, 0.0)
        held_kw = min(max(self._load_kw - feeder_kw, least_kw), most_kw)
        self._load_kw = feeder_kw + held_kw
        low_kw, high_kw = withheld_kw(ordered_kw, 1.0), withheld_kw(ordered_kw, 0.0)
        missing_kw = max(low_kw - held_kw, held_kw - high_kw, 0.0)
        orders.see((low_kw - least_kw) + (most_kw - high_kw), missing_kw, feeder_kw)
        is_switching = (homes & orders.under_way & (tightest_kw == 0)).any()
        if high_kw > low_kw and not is_switching:
            kept_share = min(max((high_kw - held_kw) / (high_kw - low_kw), 0.0), 1.0)
            self._kept_share -= expm1(-elapsed_s / _KEPT_S) * (kept_share - self._kept_share)

        shared_kw = self._homes.share(now, self._load_kw, homes, free, float(wanted_kw[homes & ~free].sum()))
        rise_kw = np.where(is_off, self._homes.rise_kw(shared_kw, free, wanted_kw), 0.0)
        self._wanted_kw = np.where(free, shared_kw, wanted_kw + rise_kw)
        self._load_kw += float(rise_kw.sum())
        return float(self._wanted_kw[homes].sum()) - (self._load_kw - feeder_kw)
