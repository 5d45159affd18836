"""The choice in real time where bought energy may not be exported.

What a move does to the account depends on the other flows, so each way of running is weighed against values of its own.

    selling   The batteries carry the load, on bought charge first. All else that they give or take is own.
    buying    They store the site's surplus as own. All else that they give or take is bought.
    making    Beside an engine, which may export too, all that they give or take is own.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from controller.arrays import Floats
from controller.components.microgrid import Microgrid
from controller.data.limits import TINY_KW, Limits
from controller.economics.merit import Supply
from controller.empc.choice import Choice, Chooser


class _OneWay(Chooser):
    """It uses only part of the connection. The rest still counts as reserve."""

    reach_kw: tuple[float, float]

    def _supply(self, engines: Mapping[int, float], renewable_kw: float) -> Supply:
        return replace(super()._supply(engines, renewable_kw), import_kw=self.reach_kw[0], export_kw=self.reach_kw[1])


class ResaleChooser(Chooser):
    """Its `ahead` has the values under both of `rules.Rules`."""

    def best(self, sets: Iterable[frozenset[int]], load_kw: float, renewable_kw: float) -> Choice:
        rules, grid, limits, hours = self._to_go.rules, Microgrid.of(self._site).grid, self._limits, self._hours
        assert rules is not None
        assert grid is not None
        sets, net_kw, sellable_kwh = list(sets), load_kw - renewable_kw, self._state.sellable_kwh
        lack_kw, sellable_kw = max(net_kw, 0.0), sellable_kwh / hours
        # Where importing pays, it takes the sun's place.
        curtails = limits.import_kw and grid.import_that_pays_kw(self._costing, self._state)
        surplus_kw = 0.0 if curtails else max(-net_kw - self._optional_kw, 0.0)
        bought_kwh, choices = sum(limits.stored_kwh) - sellable_kwh, []

        def weigh(ahead: Floats, import_kw: float, export_kw: float, within: Limits = limits) -> Choice:
            way = _OneWay(self._site, self._state, within, self._costing, self._to_go, ahead, hours, self._import_steps)
            way.reach_kw = import_kw, export_kw
            return way.best(sets, load_kw, renewable_kw)

        # Each of the first two is credited with a flow, and so stands only if the batteries do carry that.
        with_surplus_kwh = grid.sellable_after(sellable_kwh, -surplus_kw, 0.0, hours)
        buying = weigh(rules.with_sellable(self._ahead, with_surplus_kwh), limits.import_kw, 0.0)
        if not surplus_kw or buying.battery_kw <= TINY_KW - surplus_kw:
            choices.append(buying)

        export_kw = min(limits.export_kw, max(-net_kw, 0.0) + sellable_kw)
        selling = weigh(rules.with_bought(self._ahead, bought_kwh - lack_kw * hours), 0.0, export_kw)
        if not lack_kw or selling.battery_kw >= lack_kw - TINY_KW:
            choices.append(selling)

        if any(sets):
            share = min(sellable_kw / max(sum(limits.discharge_kw), TINY_KW), 1.0)
            own_only = limits.narrowed(discharge_kw=tuple(share * kw for kw in limits.discharge_kw))
            choices.append(weigh(rules.with_bought(self._ahead, bought_kwh), 0.0, limits.export_kw, own_only))
        return min(choices, key=lambda choice: choice.total)
