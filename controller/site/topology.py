"""How a site's equipment is joined up, and so what a strategy can ask of it.

- `ac-coupled`: every unit is on one AC bus, engines are synchronised, and the battery takes a setpoint.
- `inverter-charger`: an engine or the grid comes in through a transfer switch, and feeds the load and the charger.
  Sun on the DC side then only charges the battery, and throttles itself.
- `hybrid`: likewise, but sun and battery share one AC rating, and it follows a timetable.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from math import inf

from controller.site.battery import Battery
from controller.site.generator import Generator
from controller.site.grid import Grid
from controller.site.sources import Pv, Source
from drivers.points import Lever
from drivers.profiles.schema import Inverter


@dataclass(frozen=True)
class Topology:
    inverter: Inverter
    on_dc: tuple[bool, ...]
    """For each source."""
    ac_kw: float
    """The most that the batteries and the sun on their side give together."""
    dc_share: float
    """Of the PV's rating."""
    input_limit_kw: float
    standby_kw: float
    engines_beside_grid: bool
    solo: frozenset[int]
    """The engines that cannot run beside another."""
    steers_on_grid: bool
    steers_engines: bool
    """The battery's power can be set at will, in each case. Otherwise it has only a few modes."""
    holds: bool
    charges_from_grid: bool
    charges_on_request: bool
    """Left alone, a running engine would not charge it."""
    exports_first: bool = False
    """It can be told to export the sun's surplus before it charges."""

    @classmethod
    def of(
        cls,
        sources: tuple[Source, ...],
        batteries: tuple[Battery, ...],
        generators: tuple[Generator, ...],
        grid: Grid | None,
    ) -> "Topology":
        switching = [battery for battery in batteries if battery.kind != "ac-coupled"]
        inverter: Inverter = switching[0].kind if switching else "ac-coupled"
        on_dc = tuple(bool(switching) and isinstance(source, Pv) and source.may_be_on_dc for source in sources)
        dc_kw = sum(source.rating_kw for source, is_on_dc in zip(sources, on_dc, strict=True) if is_on_dc)
        said_parallel = grid is not None and "parallel_with_generators" in grid.model_fields_set
        levers = frozenset(lever for battery in batteries for lever in battery.levers)
        has_setpoint = not batteries or Lever.SETPOINT in levers
        # A limit that caps the sun too, or is kept in flash, cannot follow the load.
        has_fine_limit = not any(on_dc) and any(battery.follows(Lever.CHARGE_LIMIT) for battery in batteries)
        may_export = grid is not None and grid.export_kw > 0 and bool(sources and batteries)
        return cls(
            inverter=inverter,
            on_dc=on_dc,
            ac_kw=sum(battery.ac_kw or inf for battery in batteries) if switching else inf,
            dc_share=dc_kw and dc_kw / sum(source.rating_kw for source in sources if isinstance(source, Pv)),
            input_limit_kw=sum(battery.input_limit_kw or inf for battery in switching) or inf,
            standby_kw=sum(battery.standby_kw for battery in batteries),
            engines_beside_grid=grid.parallel_with_generators if grid and said_parallel else not switching,
            solo=frozenset(index for index, unit in enumerate(generators) if not unit.parallel),
            steers_on_grid=has_setpoint or Lever.GRID_SETPOINT in levers,
            steers_engines=has_setpoint or has_fine_limit,
            holds=any(battery.holds for battery in batteries),
            charges_from_grid=Lever.GRID_CHARGE in levers,
            charges_on_request=Lever.ENGINE_CHARGE in levers,
            exports_first=may_export and all(Lever.EXPORT_FIRST in battery.levers for battery in batteries),
        )

    @cached_property
    def has_ac_input(self) -> bool:
        """The grid and the engines reach the loads through the batteries' inverter."""
        return self.inverter != "ac-coupled"

    @cached_property
    def switch_stands_alone(self) -> bool:
        """A transfer switch picks the grid or the engines, and is no part of an inverter."""
        return not (self.engines_beside_grid or self.has_ac_input)

    def may_run_together(self, engines: Collection[int]) -> bool:
        return len(engines) < 2 or self.solo.isdisjoint(engines)
