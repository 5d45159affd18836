"""Whether the grid and the lines to neighbours are up, and the month's highest import."""

from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.data.state import NEW_MONTH
from controller.economics.bill import Bill
from controller.estimate.balance import (
    LIVE_VOLTS,
    Balance,
    an_inverter_sees_the_bus,
    batteries_may_carry,
    flow_kw,
    may_turn,
    sets_flow_kw,
)
from controller.site.grid import Grid
from controller.site.model import Site
from controller.units import DAY_S
from drivers.points import Point
from drivers.sayings import say

_UNMETERED_PROOF_S = 20.0
_OUTWEIGHS = 10.0
_SAGS_UNDER = 0.85
"""Of the usual voltage. It is where a transfer switch is commonly set to reject the grid."""


def grid_is_up(site: Site, snapshot: Snapshot, balance: Balance, doubts: dict[AlarmKey, str]) -> bool:
    grid = site.grid
    if grid is None:
        return False
    if (connected := snapshot.value(grid.name, Point.CONNECTED)) is not None:
        return bool(connected)
    if (volts := snapshot.value(grid.name, Point.VOLTAGE)) is not None:
        return volts >= LIVE_VOLTS
    doubts[AlarmKind.GRID.of()] = say("the grid's meter is lost, so the grid counts only while power is seen to flow")
    grid_kw = balance.power_kw[grid.name]
    if snapshot.value(grid.name, Point.POWER) is None:
        an_engine_supplies = any((balance.power_kw[unit.name] or 0.0) > 0 for unit in site.generators)
        if an_engine_supplies and not site.topology.engines_beside_grid:
            return False  # The transfer switch has picked the engine, whatever the balance lacks.
        if None in balance.power_kw.values():
            grid_kw = None  # What the balance lacks may come from a silent source.
    if grid_kw is None:
        # With no measured flow, a battery or an engine that is supplying power suggests that the grid is down.
        stand_ins = (*site.batteries, *site.generators)
        is_islanded = any((balance.power_kw[asset.name] or 0.0) > 0 for asset in stand_ins)
        # The grid is not relied on either if its loss would cause a blackout that no meter could show.
        meters_are_lost = bool(site.loads and grid.devices) and not balance.metered
        loss_would_go_unseen = meters_are_lost and not batteries_may_carry(site, snapshot)
        seems_down = balance.dark or is_islanded or grid.announced.hold(snapshot.time, site.zone)
        return not (seems_down or loss_would_go_unseen)
    return abs(grid_kw) > 0.05 * (balance.drawn_kw or 0.0) + 1e-3 * grid.rating_kw


class GridBelief:
    """A return that only the power balance shows must persist, since a stale reading upsets the balance too."""

    def __init__(self) -> None:
        self._up_s = _UNMETERED_PROOF_S
        self._usual_volts = 0.0

    def believe(self, site: Site, snapshot: Snapshot, balance: Balance, doubts: dict[AlarmKey, str]) -> bool:
        """Behind a transfer switch that stands alone, the grid is up only while that switch has it."""
        is_up, is_proven = grid_is_up(site, snapshot, balance, doubts), AlarmKind.GRID.of() not in doubts
        if site.grid and site.generators and site.topology.switch_stands_alone and snapshot.reaction_s:
            is_up, is_proven = self._switch_has_grid(site, site.grid, snapshot, balance, is_up)
        self._up_s = self._up_s + (_UNMETERED_PROOF_S if is_proven else snapshot.elapsed_s) if is_up else 0.0
        return self._up_s >= _UNMETERED_PROOF_S

    def _switch_has_grid(
        self, site: Site, grid: Grid, snapshot: Snapshot, balance: Balance, seems_up: bool
    ) -> tuple[bool, bool]:
        """And whether that is proven. The grid's meter is upstream, so its volts prove only an outage."""
        grid_kw, sets_kw = flow_kw(snapshot, grid), sets_flow_kw(site, snapshot)
        from_grid, from_sets = grid_kw > _OUTWEIGHS * sets_kw, sets_kw > _OUTWEIGHS * grid_kw
        volts, contact = (snapshot.value(grid.name, point) for point in (Point.VOLTAGE, Point.CONNECTED))
        if from_grid or from_sets:
            faded_volts = self._usual_volts * (1 - min(snapshot.elapsed_s / DAY_S, 1.0))
            self._usual_volts = max(faded_volts, volts or 0.0) if from_grid else self._usual_volts
            return from_grid, True
        had_grid = self._up_s >= _UNMETERED_PROOF_S
        if grid_kw and sets_kw:
            return had_grid, False  # One of the two readings is old.
        if contact is not None:
            return bool(contact), True
        # A set that gives nothing still forms the bus while the sun carries the load. The sun's limit soon ends that.
        sun_flows = any(flow_kw(snapshot, source) for source in site.sources)
        set_may_form = not had_grid and sun_flows and any(may_turn(snapshot, unit) for unit in site.generators)
        if volts is not None:
            is_healthy = seems_up and volts >= _SAGS_UNDER * self._usual_volts
            return is_healthy and not (balance.dark or set_may_form), False
        # If the bus is live, and no set and no battery can be forming it, then the grid does.
        is_lit = (balance.metered or an_inverter_sees_the_bus(site, snapshot)) and not balance.dark
        sets_are_read = all(snapshot.value(unit.name, Point.POWER) is not None for unit in site.generators)
        return seems_up or (is_lit and sets_are_read and not (site.forms_bus_unaided or set_may_form)), False


class MonthPeak:
    """Keeps the month's bill from the grid's meter, where the tariff has blocks or demand charges."""

    def __init__(self, site: Site, memory: Memory) -> None:
        grid = self._grid = site.grid
        self._bill = Bill(grid, site.zone, memory) if grid and (grid.charges or grid.has_blocks) else None
        self.month = NEW_MONTH

    def estimate(self, snapshot: Snapshot, balance: Balance) -> float:
        """The highest of the month's peaks."""
        if not (self._grid and self._bill and snapshot.time_is_sure):
            self.month = NEW_MONTH
            return 0.0
        # The reading is of the step that has just ended.
        began = snapshot.time - snapshot.elapsed_s
        self._bill.book(began, snapshot.elapsed_s, balance.power_kw[self._grid.name] or 0.0)
        self.month = self._bill.state_at(snapshot.time)
        return max(self.month.peaks_kw, default=0.0)


def tie_power_kw(snapshot: Snapshot, name: str, doubts: dict[AlarmKey, str]) -> float | None:
    power_kw, volts = (snapshot.value(name, point) for point in (Point.POWER, Point.VOLTAGE))
    if power_kw is None or (volts is not None and volts < LIVE_VOLTS):
        doubts[AlarmKind.LINE.of(name)] = say(
            "the line to {name} is dead or not heard, so nothing is shared over it", name=name.removeprefix("line to ")
        )
        return None
    return power_kw
