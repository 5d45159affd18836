"""Chooses which engines run, both while gridkeeper works them and when it leaves them.

This protects the lights against a strategy that runs too few engines, and engines against one that cuts a run short.
"""

from collections.abc import Iterable
from math import inf

from controller.components.microgrid import Microgrid
from controller.data.decision import Decision
from controller.data.limits import TINY_KW, Limits
from controller.data.state import State
from controller.economics.costing import Costing
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.sayings import all_of, say

_WANDER = 0.15
"""The share by which a village's load may be expected to rise from one minute to the next."""
_NIGHT_S = 12 * HOUR_S
"""A battery that cannot carry the present load this long cannot be trusted to reach the sun."""
_PICTURE_COMES_WITHIN_S = 6.0
"""`release` has only just connected, and may hear the engine before the load. It cannot wait long."""


def add_engines(
    site: Site, state: State, limits: Limits, running: frozenset[int], need_kw: float, choices: Iterable[int]
) -> frozenset[int]:
    """Add to `running` until it can give `need_kw`, or no choice is left.

    One engine that is enough goes before any that is not. Then one that already runs, one that has not failed,
    and the cheapest.
    """
    if need_kw <= 0 and not (running or limits.needs_engine):
        return running
    choices, changeover = frozenset(choices), Microgrid.of(site).changeover
    together = _add(site, state, limits, running, need_kw, choices)
    if changeover.allows(together):
        return together
    solo = changeover.engines
    groups = [frozenset({index}) for index in sorted((running | choices) & solo)]
    groups += filter(None, [_add(site, state, limits, running - solo, need_kw, choices - solo)])
    return min(groups, key=lambda group: _rank_alone(state, limits, group, need_kw))


def _rank_alone(state: State, limits: Limits, group: frozenset[int], need_kw: float) -> tuple[float, ...]:
    """On a changeover switch: somebody else's run, then enough, then no swap, then the smallest that will do."""
    most_kw = sum(limits.most_kw[index] for index in group)
    theirs = any(state.generators[index].theirs for index in group)
    return (not theirs, max(need_kw - most_kw, 0.0), group.isdisjoint(state.running), most_kw)


def _add(
    site: Site, state: State, limits: Limits, running: frozenset[int], need_kw: float, choices: frozenset[int]
) -> frozenset[int]:
    left = set(choices) - running
    short_kw = need_kw - sum(limits.most_kw[index] for index in running)
    while left:
        bus_is_unformed = limits.needs_engine and not running
        if not (short_kw > TINY_KW or bus_is_unformed):
            break
        best = min(left, key=lambda index: _rank(site, state, limits, index, short_kw))
        running |= {best}
        left.remove(best)
        short_kw -= limits.most_kw[best]
    return running


def _rank(site: Site, state: State, limits: Limits, index: int, short_kw: float) -> tuple[float, ...]:
    unit, now, most_kw = site.generators[index], state.generators[index], limits.most_kw[index]
    cost = Costing(site).running(unit, min(max(short_kw, unit.least_kw), most_kw))
    enough = most_kw >= short_kw
    return (
        index in limits.last_resort,
        not enough,
        not now.running,
        now.failures,
        cost if enough else cost / most_kw,
        index,
    )


def choose_engines(
    site: Site, state: State, limits: Limits, decision: Decision, load_kw: float, notes: list[str]
) -> frozenset[int]:
    """The strategy's engines that may run, with those that must, and any more that `load_kw` needs."""
    plant, allowed = Microgrid.of(site), decision.running.intersection(limits.most_kw)
    for index in sorted(decision.running - allowed):
        name = plant.engines[index].name
        notes.append(say("{name} may not run now: {why}", name=name, why=limits.reasons.get(name, "")))
    held = limits.must_run - allowed
    if ours := frozenset(index for index in held if not state.generators[index].theirs):
        if any(state.generators[index].test_due for index in held):
            notes.append(say("{names} is on a test run", names=names(site, ours)))
        else:
            notes.append(say("{names} must finish its minimum run", names=names(site, ours)))
    beyond_reach_kw = sum(now.power_kw for now in state.generators if not now.ready)
    lack_kw = load_kw - state.renewable_kw - limits.on_call_kw - beyond_reach_kw
    need_kw, reserve_kw = lack_kw - limits.counted_kw(limits.cover_s), site.control.reserve_kw
    welcome = limits.welcome
    running = add_engines(site, state, limits, allowed | held, need_kw + reserve_kw, welcome)
    # An engine that is only just not needed would soon be started again.
    wander_kw = lack_kw + state.exposure * _WANDER * state.load_kw - sum(limits.discharge_kw)
    running = add_engines(site, state, limits, running, wander_kw + reserve_kw, welcome & state.running)
    running = add_engines(site, state, limits, running, need_kw, limits.most_kw)
    if added := running - allowed - held:
        notes.append(say("{names} must run to keep the lights on", names=names(site, added)))
    if not plant.starts_at_once(state) and not all(state.generators[index].loaded for index in running):
        # One engine hands over to another only once that one can take the load.
        handing_over = {index for index in state.running & limits.most_kw.keys() if state.generators[index].online}
        if plant.changeover.allows(running | handing_over):
            running |= handing_over
    return running


def names(site: Site, engines: frozenset[int]) -> str:
    return all_of(site.generators[index].name for index in sorted(engines))


def must_stay(site: Site, state: State, limits: Limits, index: int) -> bool:
    """Whether a running engine has to be left running."""
    lack_kw = state.net_kw - limits.on_call_kw
    lights_depend_on_it = limits.needs_engine or lack_kw > limits.sustained_kw(_NIGHT_S)
    # A start rule needs a battery to carry the load until it has acted.
    has_start_rule = bool(site.batteries) and any(now.starts_itself for now in state.generators)
    return index in limits.most_kw and lights_depend_on_it and not (has_start_rule or state.sets_start_themselves)


class Leaving:
    """An engine that is left running burns its tank dry, and one that is stopped may leave the village dark.

    So a run of ours is ended, unless the lights depend on it and nothing else would start it again.
    """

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
        # A run of the sets' own scheme is dismissed too, or it would be held on for reserve.
        theirs = {i for i in self._engines if state.generators[i].theirs and not state.sets_start_themselves}
        dismissed = self._engines - self.left_running - theirs
        most_kw = {index: kw for index, kw in limits.most_kw.items() if index not in dismissed}
        must_run = (limits.must_run | self.left_running).intersection(most_kw)
        reasons = {engines[index].name: say("it is being handed back") for index in dismissed}
        return limits.narrowed(most_kw=most_kw, must_run=must_run, dismissed=dismissed, reasons=reasons)
