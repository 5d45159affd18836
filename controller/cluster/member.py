"""A site's part in a cluster: what it reports, and how much of an order its guard lets through."""

from dataclasses import replace
from math import inf

from controller.cluster.messages import Order, Report, Shed
from controller.components.microgrid import Microgrid
from controller.data.alarm import LOAD_UNKNOWN
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.state import State
from controller.economics.costing import Costing
from controller.empc.storage import level_kwh
from controller.guard import deferring
from controller.site.model import Site
from controller.site.tie import RAMP_S
from controller.units import HOUR_S
from drivers.sayings import joined, say

_ESSENTIAL_HOURS = 12.0
"""No charge is lent that the essential loads would need to get through this long with no sun or wind."""


def report(site: Site, state: State, limits: Limits) -> Report:
    costing, roll = Costing(site), site.roll
    tiers_kw = roll.tier_kw(state.demand_kw, state.clippable)
    sheddable = tuple(
        Shed(kw=max(kw, 0.0), priority=site.meters[tier.members[0]].priority, lifeline=tier.lifeline, price=price)
        for tier, kw, price in zip(roll.tiers, tiers_kw, costing.shed_prices(), strict=True)
    )
    backup = [(costing.running(site.generators[i], kw) / kw, kw) for i, kw in limits.most_kw.items() if kw > 0]
    if limits.import_kw:
        backup.append((costing.imported(state.price), limits.import_kw))
    own_kw = sum(now.discharge_kw for now in state.batteries) + sum(kw for _, kw in backup)
    return Report(
        hours=limits.cover_s / HOUR_S,
        lines_up=tuple(tie.spec.neighbour for tie in Microgrid.of(site).ties if tie.now(state) is not None),
        essential_kw=max(state.load_kw - sum(tiers_kw), 0.0),
        sheddable=sheddable,
        unbacked_kw=max(state.net_kw - own_kw, 0.0),
        renewable_kw=state.renewable_kw,
        stored_kwh=level_kwh(site, state),
        charge_kw=sum(limits.charge_kw),
        discharge_kw=limits.sustained_kw(limits.cover_s),
        deferrable_kw=tuple(deferring.most_kw(site, state)),
        backup=tuple(backup),
        spare_kw=_spare_kw(site, state, limits),
    )


def _spare_kw(site: Site, state: State, limits: Limits) -> float:
    sheddable_kw = float(state.demand_kw[state.clippable].sum())
    river_kw = sum(source.now(state).available_kw for source in Microgrid.of(site).sources if source.spec.forms_bus)
    keep_kwh = _ESSENTIAL_HOURS * max(state.load_kw - sheddable_kw - river_kw, 0.0) + limits.keep_kwh
    free_kw = limits.sustained_kw(limits.cover_s, keep_kwh)
    giving_way_kw = sheddable_kw if free_kw > 0 or not keep_kwh else 0.0
    return max(free_kw + limits.import_kw + sum(limits.most_kw.values()) + giving_way_kw - state.net_kw, 0.0)


class Member:
    def __init__(self) -> None:
        self._order: Order | None = None
        self._left_s = 0.0
        self._last_kw: tuple[float, ...] | None = None

    @property
    def order(self) -> Order | None:
        return self._order if self._left_s > 0 else None

    def follow(self, order: Order | None, for_s: float = inf) -> None:
        self._order, self._left_s = order, for_s

    def age(self, seconds: float) -> None:
        self._left_s -= seconds

    def setpoints(self, site: Site, state: State, limits: Limits) -> tuple[float, ...]:
        """For each tie. With no order they fall to nothing, and the site runs alone."""
        asked, ramping = self.order.receive_kw if self.order else {}, not state.settles(RAMP_S)
        before = self._last_kw or tuple(kw or 0.0 for kw in state.tie_kw)
        wanted = []
        for line in Microgrid.of(site).ties:
            tie, now_kw, last_kw = line.spec, line.now(state), before[line.index]
            reach_kw = tie.limit_kw * state.step_s / RAMP_S if ramping else inf
            power_kw = min(max(asked.get(tie.neighbour, 0.0), last_kw - reach_kw), last_kw + reach_kw)
            blind = now_kw is None or state.dark or LOAD_UNKNOWN in state.doubts
            wanted.append(0.0 if blind else min(max(power_kw, -tie.limit_kw), tie.limit_kw))
        in_kw, out_kw = sum(kw for kw in wanted if kw > 0), -sum(kw for kw in wanted if kw < 0)
        most_out_kw = _spare_kw(site, state, limits) + (state.received_kw if ramping else in_kw)
        drawn_kw = state.drawn_kw if ramping and state.drawn_kw is not None else state.load_kw
        if ramping:
            # What is sent must stand even if every other line trips, and before any shedding has taken hold.
            online_kw = sum(kw for index, kw in limits.most_kw.items() if state.generators[index].loaded)
            own_kw = state.renewable_kw + limits.sustained_kw(limits.cover_s) + limits.import_kw + online_kw
            most_out_kw = min(most_out_kw, max(own_kw - drawn_kw, 0.0))
        most_in_kw = drawn_kw + sum(limits.charge_kw) + sum(deferring.most_kw(site, state)) + limits.export_kw
        most_in_kw += state.sent_kw if ramping else out_kw
        taken, given = (min(most / kw, 1.0) if kw else 0.0 for most, kw in ((most_in_kw, in_kw), (most_out_kw, out_kw)))
        self._last_kw = tuple(kw * (taken if kw > 0 else given) for kw in wanted)
        return self._last_kw

    def obey(self, state: State, decision: Decision) -> Decision:
        """The order's shedding and deferrable loads, in place of the strategy's."""
        order, net_kw = self.order, state.received_kw - state.sent_kw
        if order is None or len(order.deferred_kw) != len(state.deferrables):
            return decision
        words = [decision.reason] if decision.running else []
        words.append(say("the cluster's plan is followed") if order.by_plan else say("the cluster's rule is followed"))
        if net_kw >= 0.05:
            words.append(say("{power_kw:.1f} kW comes from neighbours", power_kw=net_kw))
        elif net_kw <= -0.05:
            words.append(say("{power_kw:.1f} kW goes to neighbours", power_kw=-net_kw))
        if order.shed_kw:
            words.append(say("customers are clipped for the cluster's sake"))
        supplied = decision.running or state.grid_up
        return replace(
            decision,
            battery_kw=decision.battery_kw if supplied else state.net_kw - order.shed_kw + sum(order.deferred_kw),
            clip_kw=order.shed_kw,
            deferred_kw=order.deferred_kw,
            reason=joined(words),
        )
