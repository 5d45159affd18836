"""Estimates the level of each deferrable load's store, such as a water tank, by counting its power."""

from controller.data.memory import Memory, StoreMemory
from controller.data.snapshot import Snapshot
from controller.data.state import DeferrableState
from controller.site.deferrable import Deferrable
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.points import Point


def estimate_store(site: Site, spec: Deferrable, memory: Memory, snapshot: Snapshot) -> DeferrableState:
    """A new store is taken to be half full. A level sensor, given as `soc`, overrules the count."""
    own = memory.stores.setdefault(spec.name, StoreMemory((spec.store_kwh or 0.0) / 2))
    measured_kw, seconds = snapshot.value(spec.name, Point.POWER), snapshot.elapsed_s
    power_kw = own.asked_kw if measured_kw is None else max(measured_kw, 0.0)
    if spec.kwh_per_day and own.counting:
        level_kwh = (
            own.level_kwh + power_kw * seconds / HOUR_S - spec.used_kwh(snapshot.time - seconds, seconds, site.zone)
        )
        own.level_kwh = min(max(level_kwh, 0.0), spec.capacity_kwh)
    if spec.store_kwh and (fill := snapshot.value(spec.name, Point.SOC)) is not None:
        own.level_kwh = fill * spec.store_kwh
    own.on_s, own.counting = own.on_s + seconds if own.asked_kw else 0.0, True
    return DeferrableState(own.level_kwh, power_kw, own.on_s if own.asked_kw else None)


def note_asked(spec: Deferrable, memory: Memory, power_kw: float) -> None:
    memory.stores[spec.name].asked_kw = power_kw
