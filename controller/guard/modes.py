"""The mode that the plant is in, and why."""

from controller.components.microgrid import Microgrid
from controller.data.alarm import LOAD_UNKNOWN
from controller.data.decision import Mode
from controller.data.state import State
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.sayings import joined, say

_REBOOT_S = 600.0
"""A GX or a Wi-Fi logger is back within a few minutes, also from an update."""


def find_mode(site: Site, state: State, restoring: bool) -> tuple[Mode, str]:
    doubts = joined(state.doubts.values())
    if state.dark and LOAD_UNKNOWN in state.doubts:
        return Mode.BLACK_START, say("no supply is seen: supply comes first, then loads in order of priority")
    if state.dark:
        return Mode.BLACK_START, say("the loads are dark: supply comes first, then loads in order of priority")
    no_charge_is_known = bool(state.batteries) and not any(battery.known for battery in state.batteries)
    if no_charge_is_known or (LOAD_UNKNOWN in state.doubts and not _rides_through(site, state)):
        return Mode.SAFE, doubts
    if restoring:
        return Mode.BLACK_START, say("loads are coming back in order of priority")
    if doubts:
        return Mode.DEGRADED, doubts
    if state.grid_up:
        return Mode.GRID_TIED, say("the grid is up")
    return Mode.ISLANDED, say("the grid is down") if site.grid else say("the site has no grid")


def _rides_through(site: Site, state: State) -> bool:
    """The load may be unknown only for a reboot, and the batteries could work flat out for as long again."""
    batteries, hours = Microgrid.of(site).batteries, _REBOOT_S / HOUR_S
    would_last = all(b.spec.held_kwh(b.now(state).soc) >= b.spec.discharge_kw * hours for b in batteries)
    return bool(batteries) and would_last and state.load_unknown_s < _REBOOT_S
