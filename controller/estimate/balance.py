"""The power balance: each asset's power, with that of one silent asset worked out from all the others."""

from collections.abc import Collection
from dataclasses import dataclass

from controller.data.snapshot import Snapshot
from controller.site.model import Site
from controller.site.wiring import Asset
from drivers.points import Point

LIVE_VOLTS = 80.0
_SOC_STEP = 0.01
_OFFSET = 0.002
"""Of a rating."""


@dataclass(frozen=True, slots=True)
class Balance:
    power_kw: dict[str, float | None]
    """By name, for each asset that feeds the bus. None if it is neither measured nor can be worked out."""
    drawn_kw: float | None
    metered: bool
    """The load was read from its meters, and not worked out."""
    unexplained_kw: float
    """Load that no measured supply accounts for."""
    dark: bool


def strike(site: Site, snapshot: Snapshot, resting: Collection[str] = ()) -> Balance:
    """`resting` names the engines that were last seen stopped, and have not been told to run since."""
    feeding: list[Asset] = [*site.own_supply, *site.ties, *filter(None, [site.grid])]
    power_kw = {asset.name: snapshot.value(asset.name, Point.POWER) for asset in feeding}
    is_cut_off = site.topology.switch_stands_alone and site.grid is not None and power_kw[site.grid.name] is None
    if site.grid and is_cut_off and sets_flow_kw(site, snapshot):
        power_kw[site.grid.name] = 0.0  # Its meter is silent because the grid powers it.
    loads = [snapshot.value(load.name, Point.POWER) for load in site.loads]
    deferred_kw = sum(snapshot.value(load.name, Point.POWER) or 0.0 for load in site.deferrables)
    supplied_kw = sum(filter(None, power_kw.values())) - deferred_kw
    # A renewable source that does not report is taken to give 0 kW, since many inverters switch off at night.
    silent = [asset.name for asset in feeding[len(site.sources) :] if power_kw[asset.name] is None]
    volts = [snapshot.value(load.name, Point.VOLTAGE) for load in site.loads]
    no_volts = all(v is not None and v < LIVE_VOLTS for v in volts)
    trace_kw = 0.02 * max((asset.rating_kw for asset in (*feeding, *site.loads)), default=0.0)
    # A meter with a broken voltage lead also reads 0 V, so a blackout needs the supply to have stopped too. Supply
    # could still be flowing into a silent battery or line, but not into an engine, and a silent grid is likely down.
    may_go_elsewhere = any(asset.name in silent for asset in (*site.batteries, *site.ties))
    is_belied = no_volts and supplied_kw > trace_kw and not may_go_elsewhere
    metered = bool(loads) and None not in loads and not is_belied
    if len(silent) > 1 or not metered:
        # Where the balance cannot tell, a resting engine's meter is silent because the engine powers it.
        power_kw |= {name: 0.0 for name in silent if name in resting}
        silent = [name for name in silent if name not in resting]
    if not metered:
        return Balance(power_kw, None if silent or not feeding else supplied_kw, False, 0.0, False)
    drawn_kw = sum(filter(None, loads))
    if len(silent) == 1:
        power_kw[silent[0]] = drawn_kw - supplied_kw
    cut_out = all(v is None for v in volts) and drawn_kw == 0 and _is_spent(site, snapshot)
    is_seen_dead = no_volts and drawn_kw <= trace_kw
    return Balance(power_kw, drawn_kw, True, drawn_kw - supplied_kw, cut_out or is_seen_dead)


def flow_kw(snapshot: Snapshot, asset: Asset) -> float:
    """What its own meter shows, in either direction. Zero for what may be the meter's offset."""
    shown_kw = abs(snapshot.value(asset.name, Point.POWER) or 0.0)
    return shown_kw if shown_kw > _OFFSET * asset.rating_kw else 0.0


def sets_flow_kw(site: Site, snapshot: Snapshot) -> float:
    """A meter on a set that is still may show its heater and its charger."""
    return sum(flow_kw(snapshot, unit) for unit in site.generators if may_turn(snapshot, unit))


def may_turn(snapshot: Snapshot, unit: Asset) -> bool:
    return all(snapshot.value(unit.name, sign) != 0 for sign in (Point.RUNNING, Point.FREQUENCY))


def has_load_meter(site: Site, snapshot: Snapshot) -> bool:
    """Whether one is fitted, be it heard or not."""
    return any(Point.POWER in snapshot.readings.get(load.name, ()) for load in site.loads)


def an_inverter_sees_the_bus(site: Site, snapshot: Snapshot) -> bool:
    """A string inverter feeds only a live bus, and measures its frequency even while it is limited to nothing."""
    return any(flow_kw(snapshot, each) or snapshot.value(each.name, Point.FREQUENCY) for each in site.limited_sources)


def _is_spent(site: Site, snapshot: Snapshot) -> bool:
    """Where voltage is not measured, zero load on an empty battery means that the inverter has cut out."""
    socs = [(snapshot.value(battery.name, Point.SOC), battery.soc_min) for battery in site.batteries]
    empty = bool(socs) and all(soc is not None and soc <= least for soc, least in socs)
    grid_is_down = site.grid is None or snapshot.value(site.grid.name, Point.CONNECTED) == 0
    return empty and grid_is_down and not any(snapshot.value(unit.name, Point.POWER) for unit in site.generators)


def batteries_may_carry(site: Site, snapshot: Snapshot) -> bool:
    """Whether any battery is above its minimum charge, or does not report its charge."""
    socs = [(snapshot.value(battery.name, Point.SOC), battery.soc_min) for battery in site.batteries]
    return any(soc is None or soc > least + _SOC_STEP for soc, least in socs)
