"""The engines' side of the state: which run, and for how many more slots they are bound to stay so."""

from itertools import combinations
from math import ceil
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.economics.costing import Costing
from controller.site.model import Site

_MOST_FOR_EVERY_SUBSET = 3
_LONGEST_BIND = 5


class Mode(NamedTuple):
    running: frozenset[int]
    bound: int


class Modes:
    def __init__(self, site: Site, costing: Costing, usable: frozenset[int], slot_s: float) -> None:
        self._site, self._slot_s = site, slot_s
        self.usable = usable
        self.sets = list(filter(site.topology.may_run_together, _engine_sets(site, costing, usable)))
        self.all = [
            Mode(after, bound)
            for after in self.sets
            for bound in range(max(self.bind(before, after) for before in self.sets) + 1)
        ]
        self.switch_cost = np.array([[self._cost(costing, a, b) for b in self.all] for a in self.all], np.float32)
        """S, from one slot's mode to the next's. It is infinite where a minimum run or rest forbids the change."""
        self._entered: dict[tuple[frozenset[int], frozenset[int]], int] = {}
        self._free = np.array([index for index, mode in enumerate(self.all) if not mode.bound])
        self._bound = np.array([index for index, mode in enumerate(self.all) if mode.bound], dtype=int)
        # An unbound mode may be followed by any set of engines, each in the mode that the switch leads to.
        self._options = np.array([[self.entered(before, after) for after in self.sets] for before in self.sets])
        self._option_costs = np.take_along_axis(self.switch_cost[self._free], self._options, axis=1)[..., None]

    def bind(self, before: frozenset[int], after: frozenset[int]) -> int:
        """For how many further slots a minimum run or rest holds the engines after this switch."""
        units = self._site.generators
        minutes = [units[i].min_run_minutes for i in after - before] + [
            units[i].min_rest_minutes for i in before - after
        ]
        return min(max(ceil(60 * max(minutes, default=0) / self._slot_s) - 1, 0), _LONGEST_BIND)

    def entered(self, before: frozenset[int], after: frozenset[int]) -> int:
        """The index of the mode that a switch leads to."""
        if (before, after) not in self._entered:
            bound = self.bind(before, after)
            fitting = (i for i, mode in enumerate(self.all) if mode.running == after and mode.bound <= bound)
            self._entered[before, after] = max(fitting)
        return self._entered[before, after]

    def before(self, values: Floats, is_new_slot: bool, unattended: frozenset[int] = frozenset()) -> Floats:
        """Takes values by a stage's own mode, and gives them by the mode of the stage before, after the best switch.

        Nobody is there to start or stop the `unattended` engines.
        """
        if len(values) == 1:
            return values.copy()
        flat, costs = values.reshape(len(values), -1), self._option_costs
        if unattended:
            is_possible = [[unattended.isdisjoint(before ^ after) for after in self.sets] for before in self.sets]
            costs = np.where(np.array(is_possible)[..., None], costs, np.float32(np.inf))
        if not len(self._bound):
            return np.asarray(np.minimum.reduce(costs + flat, axis=1).reshape(values.shape))
        before = np.empty_like(flat)
        before[self._free] = np.minimum.reduce(costs + flat[self._options], axis=1)
        before[self._bound] = flat[self._bound - 1 if is_new_slot else self._bound]
        return before.reshape(values.shape)

    def _cost(self, costing: Costing, now: Mode, then: Mode) -> float:
        follows = (
            Mode(now.running, now.bound - 1) if now.bound else Mode(then.running, self.bind(now.running, then.running))
        )
        return costing.switch(now.running, then.running) if then == follows else np.inf


def _engine_sets(site: Site, costing: Costing, usable: frozenset[int]) -> list[frozenset[int]]:
    """With up to three engines, every subset. With more: each alone, and the cheapest two, three and so on."""
    if len(usable) <= _MOST_FOR_EVERY_SUBSET:
        return [frozenset(group) for size in range(len(usable) + 1) for group in combinations(sorted(usable), size)]
    units = site.generators
    order = sorted(usable, key=lambda i: (costing.running(units[i], units[i].rated_kw) / units[i].rated_kw, i))
    joint = [index for index in order if index not in site.topology.solo]
    return [frozenset(), *(frozenset({i}) for i in order), *(frozenset(joint[:n]) for n in range(2, len(joint) + 1))]
