"""Whether the grid and the lines to neighbours are up, and the month's highest import."""

from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.estimate.balance import LIVE_VOLTS, Balance, batteries_may_carry
from controller.site.fields import within
from controller.site.model import Site
from drivers.points import Point

_MONTHS_KEPT = 6
_BILLED_S = 900.0
_UNMETERED_PROOF_S = 20.0


def grid_is_up(site: Site, snapshot: Snapshot, balance: Balance, doubts: dict[str, str]) -> bool:
    grid = site.grid
    if grid is None:
        return False
    if (connected := snapshot.value(grid.name, Point.CONNECTED)) is not None:
        return bool(connected)
    if (volts := snapshot.value(grid.name, Point.VOLTAGE)) is not None:
        return volts >= LIVE_VOLTS
    doubts["grid"] = "the grid's meter is lost, so the grid counts only while power is seen to flow"
    flow_kw = balance.power_kw[grid.name]
    if snapshot.value(grid.name, Point.POWER) is None:
        an_engine_supplies = any((balance.power_kw[unit.name] or 0.0) > 0 for unit in site.generators)
        if an_engine_supplies and not site.topology.engines_beside_grid:
            return False  # The transfer switch has picked the engine, whatever the balance lacks.
        if None in balance.power_kw.values():
            flow_kw = None  # What the balance lacks may come from a silent source.
    if flow_kw is None:
        # With nothing to go by, a battery or an engine that is at work is taken to be standing in for it.
        stand_ins = (*site.batteries, *site.generators)
        is_islanded = any((balance.power_kw[asset.name] or 0.0) > 0 for asset in stand_ins)
        # Nor is it relied on where its loss would put the lights out with nothing to show it.
        meters_are_lost = bool(site.loads and grid.devices) and not balance.metered
        loss_would_go_unseen = meters_are_lost and not batteries_may_carry(site, snapshot)
        return not (
            balance.dark or is_islanded or loss_would_go_unseen or within(grid.outages, snapshot.time, site.zone)
        )
    return abs(flow_kw) > 0.05 * (balance.drawn_kw or 0.0) + 1e-3 * grid.rating_kw


class GridBelief:
    """A return that no meter shows must last, since a reading that is going stale upsets the balance likewise."""

    def __init__(self) -> None:
        self._up_s = _UNMETERED_PROOF_S

    def believe(self, site: Site, snapshot: Snapshot, balance: Balance, doubts: dict[str, str]) -> bool:
        if not grid_is_up(site, snapshot, balance, doubts):
            self._up_s = 0.0
            return False
        self._up_s += snapshot.elapsed_s if "grid" in doubts else _UNMETERED_PROOF_S
        return self._up_s >= _UNMETERED_PROOF_S


class MonthPeak:
    def __init__(self, site: Site, memory: Memory) -> None:
        self._site, self._memory = site, memory
        self._import_kw = 0.0

    def estimate(self, snapshot: Snapshot, balance: Balance) -> float:
        grid, peaks = self._site.grid, self._memory.month_peak_kw
        if grid is None or not grid.demand_charge_per_kw or not snapshot.time_is_sure:
            return 0.0
        # The reading is of the step that has just ended.
        month, now = (f"{self._site.local(at):%Y-%m}" for at in (snapshot.time - snapshot.step_s, snapshot.time))
        peaks[month] = max(peaks.pop(month, 0.0), self._billed_kw(snapshot, balance.power_kw[grid.name] or 0.0))
        if len(peaks) > _MONTHS_KEPT:
            del peaks[next(iter(peaks))]
        return peaks.get(now, 0.0)

    def _billed_kw(self, snapshot: Snapshot, import_kw: float) -> float:
        """Utilities bill the mean of a quarter hour, so a kettle's second sets no peak."""
        share = min(snapshot.elapsed_s / _BILLED_S, 1.0)
        self._import_kw += share * (import_kw - self._import_kw)
        return self._import_kw


def tie_power_kw(snapshot: Snapshot, name: str, doubts: dict[str, str]) -> float | None:
    power_kw, volts = (snapshot.value(name, point) for point in (Point.POWER, Point.VOLTAGE))
    if power_kw is None or (volts is not None and volts < LIVE_VOLTS):
        doubts[f"line:{name}"] = f"the {name} is dead or not heard, so nothing is shared over it"
        return None
    return power_kw
