"""What becomes of the engines when gridkeeper leaves them.

An engine left running burns its tank dry, and one that is stopped may leave the village dark. So a run of ours is
ended, unless the lights depend on it and nothing else would start it again.
"""

from dataclasses import replace
from math import inf

from controller.components.microgrid import Microgrid
from controller.data.limits import Limits
from controller.data.state import State
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.sayings import say

_NIGHT_S = 12 * HOUR_S
"""A battery that cannot carry the present load this long cannot be trusted to reach the sun."""
_PICTURE_COMES_WITHIN_S = 6.0
"""`release` has only just connected, and may hear the engine before the load. It cannot wait long."""


def must_stay(site: Site, state: State, limits: Limits, index: int) -> bool:
    """Whether a running engine has to be left running."""
    lack_kw = state.net_kw - limits.on_call_kw
    lights_depend_on_it = limits.needs_engine or lack_kw > limits.sustained_kw(_NIGHT_S)
    # A start rule needs a battery to carry the load until it has acted.
    would_be_started = bool(site.batteries) and any(now.starts_itself for now in state.generators)
    return index in limits.most_kw and lights_depend_on_it and not would_be_started


class Leaving:
    def __init__(self, engines: frozenset[int]) -> None:
        self._engines, self._began_s = engines, inf
        self._staying: dict[int, bool] = {}
        """Decided once for each, so that the answer cannot change while it cools down."""

    @property
    def left_running(self) -> frozenset[int]:
        return frozenset(index for index, stays in self._staying.items() if stays)

    def narrow(self, site: Site, state: State, limits: Limits) -> Limits:
        self._began_s = min(self._began_s, state.uptime_s)
        if state.awaits_devices and state.uptime_s - self._began_s < _PICTURE_COMES_WITHIN_S:
            return limits
        engines = Microgrid.of(site).engines
        for index in self._engines - self._staying.keys():
            now = state.generators[index]
            if now.running and not now.theirs and engines[index].is_heard(state):
                self._staying[index] = must_stay(site, state, limits, index)
        dismissed = frozenset(i for i in self._engines - self.left_running if not state.generators[i].theirs)
        most_kw = {index: kw for index, kw in limits.most_kw.items() if index not in dismissed}
        must_run = (limits.must_run | self.left_running).intersection(most_kw)
        reasons = {engines[index].name: say("it is being handed back") for index in dismissed}
        return replace(
            limits, most_kw=most_kw, must_run=must_run, dismissed=dismissed, reasons={**reasons, **limits.reasons}
        )
