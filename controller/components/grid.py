"""The connections to the outside: the grid, and lines to neighbours."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from controller.components.component import GRID, Amount, Component, Expression, Offer, Order, Supply
from controller.data.decision import Commands
from controller.data.limits import Limits
from controller.data.state import BatteryState, State
from controller.economics.costing import Costing
from controller.site.grid import Grid as GridSpec
from controller.site.tie import RAMP_S
from controller.site.tie import Tie as TieSpec
from controller.units import HOUR_S
from drivers.points import Lever
from drivers.sayings import say

if TYPE_CHECKING:
    from controller.plan.problem import Problem

_TRACE_KWH = 1e-6


class GridPlan(NamedTuple):
    power_kw: Expression
    headroom_kw: Expression
    peak_kw: Expression | None
    peaks_kw: tuple[Expression, ...] = ()
    """The present month's, under each demand charge. `peak_kw` is the first of them."""
    premium: Callable[[], float] = float
    """Once solved: what the month's later blocks add to the price of a kWh."""
    sold_kw: Expression = 0.0


class Grid(Component[GridSpec]):
    """It takes no commands. It gives or takes whatever the rest of the plant leaves."""

    def reach_kw(self, net_kw: Amount) -> tuple[Amount, Amount]:
        """The most import and export. A battery that lacks the levers cannot be charged from it, or sold to it."""
        import_kw, export_kw = self.spec.import_kw, self.spec.export_kw
        return (
            import_kw if self._charges_batteries else _clipped(net_kw, import_kw),
            export_kw if self.takes_from_batteries else _clipped(-net_kw, export_kw),
        )

    @cached_property
    def forbids_resale(self) -> bool:
        """The tariff bars exporting what was bought, and the plant could do that."""
        return self.spec.bars_resale and bool(self.site.batteries)

    @cached_property
    def round_trip(self) -> float:
        """One account serves all the batteries, so it goes by the one that loses most."""
        return min(battery.round_trip for battery in self.site.batteries)

    def sellable_after(self, sellable_kwh: float, battery_kw: float, grid_kw: float, hours: float) -> float:
        """The account of charge that was not bought, in kWh to the bus. It loses

            min(export, battery + import)

        and where that is negative, it gains as much less the losses of a round trip. So the site's own sources serve
        its load first: any import while the batteries charge goes into them, and any export while they give is theirs.
        """
        drawn_kw = min(max(-grid_kw, 0.0), battery_kw + max(grid_kw, 0.0))
        return max(sellable_kwh - drawn_kw * hours * (1.0 if drawn_kw > 0 else self.round_trip), 0.0)

    def sellable_within(self, sellable_kwh: float, batteries: Sequence[BatteryState]) -> float:
        """The load draws on the bought charge first, and so on the account only once nothing else is left."""
        pairs = zip(self.site.batteries, batteries, strict=True)
        return min(sellable_kwh, sum([spec.deliverable_kwh(now.soc, spec.soc_min) for spec, now in pairs]))

    def without_resale(self, state: State, limits: Limits) -> Limits:
        """The sellable charge is spread over `cover_s`, so that a battery which answers late does not overrun it."""
        sellable_kw = state.sellable_kwh * HOUR_S / limits.cover_s
        made_kw = max(sum(limits.most_kw.values()) + limits.equipment_kw - state.net_kw, 0.0)
        export_kw = min(limits.export_kw, made_kw + sellable_kw)
        could_sell_kw = min(limits.export_kw, sum(limits.discharge_kw) - max(state.net_kw, 0.0))
        holds_bought_charge = sum(limits.stored_kwh) > state.sellable_kwh + _TRACE_KWH
        held_back = self.site.batteries if holds_bought_charge and sellable_kw < could_sell_kw else ()
        reasons = {battery.name: say("charge that was bought may not be exported") for battery in held_back}
        return limits.narrowed(export_kw=export_kw, sellable_kw=sellable_kw, reasons=reasons)

    def import_that_pays_kw(self, costing: Costing, state: State) -> float | None:
        """At a negative price, the import up to which curtailing the sources pays. None at any other price."""
        if costing.imported(state.price) < -costing.dumped:
            return self.spec.import_kw
        return 0.0 if self.spec.export_kw and costing.paid(state.export_price) < -costing.dumped else None

    def outage_is_due(self, state: State, within_s: float) -> bool:
        """An outage that was announced but has not come is not waited for all day."""
        announced, zone = self.spec.announced, self.site.zone
        return announced.hold(state.time + within_s, zone) and not announced.hold(state.time - 2 * within_s, zone)

    def offers(self, costing: Costing, supply: Supply, exporting: bool) -> list[Offer]:
        if exporting:
            # Exporting less is a way to supply. Its tie with curtailing goes to the export.
            return [Offer(costing.paid(supply.export_price), supply.export_kw, GRID)]
        price, steps = costing.imported(supply.price), supply.import_steps
        if steps is None:
            steps = [(costing.scarcity.peak_kw, costing.peak / supply.hours)] if costing.peak else []
        found, below_kw, added = [], 0.0, 0.0
        for above_kw, next_added in steps:
            top_kw = _least(supply.import_kw, above_kw)
            found.append(Offer(price + added, top_kw - below_kw, GRID))
            below_kw, added = top_kw, next_added
        return [*found, Offer(price + added, supply.import_kw - below_kw, GRID)]

    def constrain(self, problem: "Problem") -> tuple[Expression, Expression]:
        """0 <= bought <= import limit and 0 <= sold <= export limit, while it is up. Returns both."""
        spec, horizon, costing = self.spec, problem.horizon, problem.costing
        import_kw, export_kw = self.reach_kw(horizon.load_kw - horizon.renewable_kw)
        bought, sold = problem.power(import_kw * horizon.grid_up), problem.power(export_kw * horizon.grid_up)
        price, paid = costing.imported(horizon.price), np.array(costing.paid(problem.export_prices))
        if spec.export_kw and (price < paid).any():
            # One meter cannot run both ways. Where the choice is not an integer, the gain is priced away instead.
            buying = problem.choice("buys")
            problem.at_least_zero(spec.import_kw * buying - bought, spec.export_kw * (1 - buying) - sold)
            paid[problem.committed :] = np.minimum(paid, price)[problem.committed :]
        problem.pay_hourly(problem.multiply(price, bought) - problem.multiply(paid - 1e-6 * costing.dearest, sold))
        return bought, sold

    @cached_property
    def _charges_batteries(self) -> bool:
        return all(battery.charges_from_grid for battery in self.site.batteries)

    @cached_property
    def takes_from_batteries(self) -> bool:
        return all(battery.exports for battery in self.site.batteries)


class Tie(Component[TieSpec]):
    """What it carries is decided for the whole cluster, and counts as part of this site's load."""

    @property
    def acts_within_s(self) -> float:
        return RAMP_S

    def now(self, state: State) -> float | None:
        """The power that comes in. None while the line is dead or unread."""
        return state.tie_kw[self.index]

    def orders(self, commands: Commands) -> Iterable[Order]:
        return [(Lever.SETPOINT, commands.tie_kw[self.index])]


def _least(one: Amount, other: Amount) -> Amount:
    """numpy takes ten times as long over plain numbers."""
    return min(one, other) if isinstance(one, float) and isinstance(other, float) else np.minimum(one, other)


def _clipped(power_kw: Amount, most_kw: float) -> Amount:
    return min(max(power_kw, 0.0), most_kw) if isinstance(power_kw, float) else np.clip(power_kw, 0.0, most_kw)
