"""Whether the grid and the lines to neighbours are up, and the month's highest import."""

from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.data.state import NEW_MONTH
from controller.economics.bill import Bill
from controller.estimate.balance import LIVE_VOLTS, Balance, batteries_may_carry
from controller.site.model import Site
from drivers.points import Point
from drivers.sayings import say

_UNMETERED_PROOF_S = 20.0


def grid_is_up(site: Site, snapshot: Snapshot, balance: Balance, doubts: dict[AlarmKey, str]) -> bool:
    grid = site.grid
    if grid is None:
        return False
    if (connected := snapshot.value(grid.name, Point.CONNECTED)) is not None:
        return bool(connected)
    if (volts := snapshot.value(grid.name, Point.VOLTAGE)) is not None:
        return volts >= LIVE_VOLTS
    doubts[AlarmKind.GRID.of()] = say("the grid's meter is lost, so the grid counts only while power is seen to flow")
    flow_kw = balance.power_kw[grid.name]
    if snapshot.value(grid.name, Point.POWER) is None:
        an_engine_supplies = any((balance.power_kw[unit.name] or 0.0) > 0 for unit in site.generators)
        if an_engine_supplies and not site.topology.engines_beside_grid:
            return False  # The transfer switch has picked the engine, whatever the balance lacks.
        if None in balance.power_kw.values():
            flow_kw = None  # What the balance lacks may come from a silent source.
    if flow_kw is None:
        # With no measured flow, a battery or an engine that is supplying power suggests that the grid is down.
        stand_ins = (*site.batteries, *site.generators)
        is_islanded = any((balance.power_kw[asset.name] or 0.0) > 0 for asset in stand_ins)
        # The grid is not relied on either if its loss would cause a blackout that no meter could show.
        meters_are_lost = bool(site.loads and grid.devices) and not balance.metered
        loss_would_go_unseen = meters_are_lost and not batteries_may_carry(site, snapshot)
        seems_down = balance.dark or is_islanded or grid.announced.hold(snapshot.time, site.zone)
        return not (seems_down or loss_would_go_unseen)
    return abs(flow_kw) > 0.05 * (balance.drawn_kw or 0.0) + 1e-3 * grid.rating_kw


class GridBelief:
    """A return that only the power balance shows must persist, since a stale reading upsets the balance too."""

    def __init__(self) -> None:
        self._up_s = _UNMETERED_PROOF_S

    def believe(self, site: Site, snapshot: Snapshot, balance: Balance, doubts: dict[AlarmKey, str]) -> bool:
        if not grid_is_up(site, snapshot, balance, doubts):
            self._up_s = 0.0
            return False
        self._up_s += snapshot.elapsed_s if AlarmKind.GRID.of() in doubts else _UNMETERED_PROOF_S
        return self._up_s >= _UNMETERED_PROOF_S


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
