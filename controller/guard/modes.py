"""The mode that the plant is in, and why."""

from controller.data.decision import Mode
from controller.data.state import State
from controller.site.model import Site


def find_mode(site: Site, state: State, restoring: bool) -> tuple[Mode, str]:
    doubts = "; ".join(state.doubts.values())
    if state.dark:
        return Mode.BLACK_START, "the loads are dark: supply comes first, then loads in order of priority"
    if "load" in state.doubts or (state.batteries and not any(battery.known for battery in state.batteries)):
        return Mode.SAFE, doubts
    if restoring:
        return Mode.BLACK_START, "loads are coming back in order of priority"
    if doubts:
        return Mode.DEGRADED, doubts
    if state.grid_up:
        return Mode.GRID_TIED, "the grid is up"
    return Mode.ISLANDED, "the grid is down" if site.grid else "the site has no grid"
