"""The switches through which engines reach the bus."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from controller.arrays import Flags
from controller.components.component import Expression
from controller.data.limits import Limits
from controller.data.state import State
from controller.site.model import Site
from drivers.sayings import say

if TYPE_CHECKING:
    from controller.plan.problem import Problem


class TransferSwitch:
    """It gives the loads either the grid or the engines, and prefers the grid.

    It may stand alone, as at a factory, or be the AC input of an inverter, which then also limits what passes.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self.excludes_engines = site.grid is not None and not site.topology.engines_beside_grid
        """False for an inverter's input on a site with no grid, or one whose engines are synchronised to the grid."""

    @classmethod
    def of(cls, site: Site) -> "TransferSwitch | None":
        switch = cls(site)
        return switch if switch.excludes_engines or site.topology.has_ac_input else None

    def is_on_grid(self, grid_up: bool) -> bool:
        return self.excludes_engines and grid_up

    def passes_kw(self, state: State) -> float:
        """The lower of the site file's limit and the one that the inverter reports."""
        return min(self._site.topology.input_limit_kw, state.input_limit_kw)

    def keep_engines_off_load(self, state: State, limits: Limits) -> Limits:
        """While it has the grid, engines may still turn."""
        if not (self.is_on_grid(state.grid_up) and limits.most_kw):
            return limits
        why = say("it cannot run beside the grid")
        reasons = {self._site.generators[index].name: why for index in limits.most_kw}
        return limits.narrowed(most_kw={}, off_load=frozenset(limits.most_kw), reasons=reasons)

    def takes_engines(self, problem: "Problem") -> Flags:
        """In each step of a plan."""
        return np.asarray(~(problem.horizon.grid_up & self.excludes_engines))


class Changeover:
    """A switch that takes one engine at a time, and breaks before it makes. Other engines run in parallel."""

    def __init__(self, site: Site) -> None:
        self.engines, self._topology = site.topology.solo, site.topology

    def allows(self, engines: Collection[int]) -> bool:
        return self._topology.may_run_together(engines)

    def constrain(self, problem: "Problem", on: Sequence[Expression]) -> None:
        """on[i] + on[j] <= 1, for each engine i on the switch and every other engine j"""
        for index in self.engines if problem.fixed is None else ():
            problem.constraints += [on[index] + other <= 1 for place, other in enumerate(on) if place != index]
