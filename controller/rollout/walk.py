"""Takes a strategy through one future, on a twin of the plant."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, partial

from controller.ahead.lookahead import MOST_HOURS, Expected, Lookahead, expected_slots
from controller.arrays import Floats
from controller.cycle.controller import MakeStrategy, named_in_site
from controller.cycle.twin import Stride, Twin
from controller.cycle.wish import wish
from controller.data.decision import Scarcity
from controller.data.memory import Override
from controller.data.state import SourceState, State
from controller.economics.bill import Bill
from controller.empc.backward import CostToGo
from controller.forecast.basis import Basis
from controller.forecast.endurance import Endurance
from controller.forecast.history import GRID, LOAD, QUANTITIES, quantities
from controller.forecast.knowledge import Knowledge
from controller.forecast.model import Follower
from controller.forecast.timetable import Timetable
from controller.site.model import Site
from controller.units import HOUR_S

_FORETOLD_HOURS = 24 + MOST_HOURS
"""A strategy may ask for a whole forecast at the end of the day that is walked."""


class _OnPath(Lookahead):
    """Its outlook follows the path, and not the site's history. Its forecast is the one made when the walk began."""

    def __init__(
        self,
        site: Site,
        known: Knowledge,
        follower: Follower | None,
        foretold: Callable[[], tuple[Expected, ...]],
        endurance: Endurance,
    ) -> None:
        super().__init__(site, known)
        self._on_path, self._foretold = copy(follower), foretold
        self._from_the_start = endurance

    def endurance(self, state: State) -> Endurance:
        return self._from_the_start

    def _foretell(self, state: State) -> tuple[Expected, ...]:
        return tuple(slot for slot in self._foretold() if slot.holds(state.time) or slot.time > state.time)

    def outlook(self, to_go: CostToGo, state: State) -> float:
        assert self._on_path is not None
        if self._on_path.slot < self.known.history.slots.index(state.time):
            self._on_path.close_slot()
        return self._on_path.outlook(*quantities(self.site, state))


class Walker:
    def __init__(
        self,
        basis: Basis,
        steps: Timetable,
        scarcity: Scarcity,
        to_go: CostToGo | None,
        make_strategy: MakeStrategy = named_in_site,
    ) -> None:
        self.make_strategy, self._foretold = make_strategy, cache(partial(expected_slots, basis, _FORETOLD_HOURS))
        self._basis, self._site, self._steps, self._scarcity, self._to_go = basis, basis.site, steps, scarcity, to_go
        self._known, self._endurance = Knowledge(basis.past.slots), Endurance(basis)
        self._follower = to_go.scenarios.forecast.follower(basis.past) if to_go else None
        self._shares = [
            (QUANTITIES.index(f"{source.role}_kw"), source.rating_kw / basis.site.rated_kw(source.role))
            for source in basis.site.sources
        ]

    def walk(self, twin: Twin, state: State, path: Floats, overrides: Sequence[Override] = ()) -> Iterator[Stride]:
        """From the batteries, tanks and bill of `state`. `path` is by quantity and slot."""
        site = self._site
        lookahead = _OnPath(site, self._known, self._follower, self._foretold, self._endurance)
        lookahead.to_go, lookahead.scarcity = self._to_go, self._scarcity
        decide = partial(wish, site, self.make_strategy(site, lookahead))
        grid, first_s = site.grid, float(self._steps.starts[0])
        bill = Bill.resumed(grid, site.zone, first_s, state.bill) if grid and grid.charges else None
        for step, slot in enumerate(self._steps.first_slots.tolist()):
            state = self._in_step(twin, state, step, path[:, slot].tolist(), bill)
            in_force = [override for override in overrides if override.left_s > state.time - first_s]
            stride = twin.step(state, decide, in_force)
            state, lost_kwh = stride.after, (stride.clipped_kw + stride.unserved_kw) * state.step_s / HOUR_S
            cost = stride.cost + site.unserved_cost_per_kwh * lost_kwh
            if bill:
                cost += bill.book(state.time, state.step_s, stride.grid_kw)
                state = replace(state, bill=bill.state_at(state.time + state.step_s - 1))
            yield stride._replace(cost=cost, after=state)

    def _in_step(self, twin: Twin, last: State, step: int, values: list[float], bill: Bill | None) -> State:
        steps, real = self._steps, self._basis.state
        time = steps.starts.item(step)
        step_s, grid_up = steps.ends.item(step) - time, bool(steps.grid_up[step]) and values[GRID] > 0.75
        month = bill.state_at(time) if bill else last.bill
        return twin.moved_on(
            last,
            time,
            step_s,
            load_kw=values[LOAD],
            sources=tuple([SourceState(values[quantity] * share) for quantity, share in self._shares]),
            grid_up=grid_up,
            price=steps.price.item(step),
            export_price=steps.export_price.item(step),
            demand_kw=real.demand_kw * (values[LOAD] / real.load_kw if real.load_kw > 0 else 1.0),
            bill=month,
            month_peak_kw=max(month.peaks_kw, default=0.0),
        )
