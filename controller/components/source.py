"""Sun, wind and water. Each gives what there is to be had, and can only be limited."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.components.component import RENEWABLE, Component, Expression, Offer, Order, Supply
from controller.data.decision import Commands
from controller.data.limits import TINY_KW
from controller.data.state import SourceState, State
from controller.economics.costing import Costing
from controller.site.sources import Source as SourceSpec
from drivers.points import Lever
from drivers.profiles.schema import Control

if TYPE_CHECKING:
    from controller.plan.problem import Problem

_OBEYS_WITHIN_S = 2.0
"""A string inverter takes up a limit within a second, and falls to it within the next."""
_MARGIN = 0.01
"""Of the sources' rating, which is about the step and the error of their limits."""


class Source(Component[SourceSpec]):
    @property
    def acts_within_s(self) -> float:
        return _OBEYS_WITHIN_S if self.fallback_kw is not None else 0.0

    @cached_property
    def fallback_kw(self) -> float | None:
        """The limit to leave behind. None if the plant is safe with no limit."""
        return self.site.fallback_kw(self.spec)

    @cached_property
    def stored_writes_a_day(self) -> int:
        """Zero unless its limit is kept in flash."""
        return self._limit.writes_per_day or 0 if self._limit else 0

    @property
    def falls_back_after_s(self) -> float | None:
        return self._limit.falls_back_after_s if self._limit else None

    @cached_property
    def _limit(self) -> Control[Any] | None:
        controls = (spec.levers.get(Lever.LIMIT) for _, spec in self.site.wired(self.spec))
        return next(filter(None, controls), None)

    def now(self, state: State) -> SourceState:
        return state.sources[self.index]

    def orders(self, commands: Commands) -> Iterable[Order]:
        return [(Lever.LIMIT, commands.source_limit_kw[self.index])] if Lever.LIMIT in self.spec.levers else ()


class Renewables:
    """All the sources, which are offered and planned as one. The last is curtailed first: hydro, wind, then PV."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        self.margin_kw = _MARGIN * sum(source.spec.ac_rating_kw for source in sources)
        """The least that is left to whatever forms the bus, while they are limited."""

    def offers(self, costing: Costing, supply: Supply, exporting: bool) -> list[Offer]:
        return [Offer(-costing.dumped, supply.renewable_kw, RENEWABLE)]

    def limits_to_use(self, state: State, used_kw: float) -> tuple[float | None, ...]:
        """A limit for each source that has more than is used of it."""
        limits_kw: list[float | None] = []
        for source in self._sources:
            share_kw, available_kw = max(used_kw, 0.0), source.now(state).available_kw
            # Off the grid a hydro set's governor follows the load, and a limit would only stop it doing so.
            is_governed = source.spec.forms_bus and not state.grid_up
            limits_kw.append(share_kw if share_kw < available_kw - TINY_KW and not is_governed else None)
            used_kw -= available_kw
        return tuple(limits_kw)

    def limits_within(self, state: State, room_kw: float) -> tuple[float | None, ...]:
        """Limits that together let no more through than `room_kw`, however much the sources turn out to have.

        Each gets what it is known to have, in their order. What is left goes to those that may have more.
        """
        left_kw, shares_kw = max(room_kw, 0.0), {}
        for source in self._sources:
            shares_kw[source] = min(source.now(state).available_kw, left_kw)
            left_kw -= shares_kw[source]
        may_have_more = [source for source in self._sources if not source.now(state).exact] or self._sources
        for source in may_have_more:
            shares_kw[source] += left_kw / len(may_have_more)
        return tuple(
            None if source.spec.forms_bus or share_kw >= source.spec.rating_kw else share_kw
            for source, share_kw in shares_kw.items()
        )

    def constrain(self, problem: "Problem") -> Expression:
        """0 <= used <= available"""
        available = problem.horizon.renewable_kw
        used = problem.power(available)
        # Curtailing later wins a tie, as the sun may yet fail. The usual discount on so small a price would be under
        # HiGHS's tolerance of 1e-7.
        price = problem.costing.dumped + problem.costing.dearest * np.linspace(1e-4, 5e-5, len(available))
        problem.pay_hourly(problem.multiply(price, available - used))
        return used
