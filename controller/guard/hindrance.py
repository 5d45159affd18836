"""Why the limits do not let an engine run, in an operator's words."""

from controller.data.alarm import AlarmKind
from controller.data.memory import Phase
from controller.data.state import State
from controller.guard.limits import Limits, is_left_after_hand_stop, is_resting
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.sayings import say


def hindrance(site: Site, state: State, limits: Limits, index: int) -> str | None:
    """None if it may run."""
    unit, now = site.generators[index], state.generators[index]
    if index in limits.most_kw:
        return None
    if not now.ready:
        return _why_not_ready(state, index, unit.name)
    if index in limits.dismissed:
        return say("it is being handed back")
    if state.grid_up and not site.topology.engines_beside_grid:
        return say("it cannot run beside the grid")
    if now.running and unit.max_run_hours is not None and now.for_s >= unit.max_run_hours * HOUR_S:
        return say("it has reached its longest run")
    if not now.running and state.awaits_devices:
        return say("some devices have yet to be heard")
    if not now.running and is_resting(unit, now):
        return say("it must rest after its last run")
    if not now.running and is_left_after_hand_stop(site, state, now, limits.cover_s):
        return say("it has just been stopped, not by gridkeeper")
    return say("its tank is at its minimum")


def _why_not_ready(state: State, index: int, name: str) -> str:
    now = state.generators[index]
    if AlarmKind.ENGINE.of(name) in state.doubts:
        return say("it is not heard")
    if not now.delivered:
        return say("orders do not reach it")
    if now.phase in (Phase.RETRYING, Phase.LOCKED_OUT):
        return say("its starter must rest after a failed start")
    if now.theirs:
        return say("it turns but takes no load")
    return say("it is not in auto, or its own controller holds it off")
