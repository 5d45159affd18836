"""Counts how much of the batteries' charge may be exported, where the tariff forbids exporting what was bought.

Only charge that was seen to come from the site's own sources is counted. Whatever is unknown is therefore taken to have
been bought: the charge at the first start, and any that was gained unseen. `Grid.sellable_after` has the equation.
"""

from math import inf

from controller.components.microgrid import Microgrid
from controller.data.memory import ResaleMemory
from controller.data.snapshot import Snapshot
from controller.data.state import BatteryState
from controller.estimate.balance import Balance
from controller.site.model import Site
from controller.units import HOUR_S

_READING_STANDS_S = 60.0
"""A live reading is of one instant. It says little of a cycle that has stalled for longer than this."""


class SellableCharge:
    def __init__(self, memory: ResaleMemory) -> None:
        self._memory, self._restarted = memory, True

    def estimate(self, site: Site, snapshot: Snapshot, balance: Balance, batteries: tuple[BatteryState, ...]) -> float:
        """In kWh to the bus. It is zero while a battery's charge is unknown, but the count goes on."""
        grid, memory = Microgrid.of(site).grid, self._memory
        if grid is None or not grid.forbids_resale:
            return 0.0
        seconds, battery_kw, grid_kw = snapshot.elapsed_s, None, None
        has_stalled = snapshot.reaction_s > 0 and seconds > max(_READING_STANDS_S, 2 * snapshot.step_s)
        if self._restarted:
            seconds = self._away_s(snapshot)
        elif not has_stalled:
            each_kw, grid_kw = [balance.power_kw[unit.name] for unit in site.batteries], balance.power_kw[grid.name]
            battery_kw = None if None in each_kw else sum(filter(None, each_kw))
        self._restarted, memory.counted_at = False, snapshot.time if snapshot.time_is_sure else None

        # A flow that was not seen is taken at its worst: the batteries gave all they can, and the grid took it.
        battery_kw = sum(unit.discharge_kw for unit in site.batteries) if battery_kw is None else battery_kw
        grid_kw = -battery_kw if grid_kw is None else grid_kw
        memory.sellable_kwh = grid.sellable_after(memory.sellable_kwh, battery_kw, grid_kw, seconds / HOUR_S)
        if not all(now.known for now in batteries):
            return 0.0
        memory.sellable_kwh = grid.sellable_within(memory.sellable_kwh, batteries)
        return memory.sellable_kwh

    def _away_s(self, snapshot: Snapshot) -> float:
        """Infinite if the clock cannot tell."""
        counted_at = self._memory.counted_at
        if counted_at is None or not snapshot.time_is_sure or snapshot.time < counted_at:
            return inf
        return snapshot.time - counted_at
