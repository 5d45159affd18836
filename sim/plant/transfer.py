"""An inverter with a transfer switch, and with the sun on its DC side. It narrows what each unit on the bus can do."""

from collections.abc import Sequence
from math import inf

from controller.site.model import Site
from drivers.points import Lever
from sim.plant.battery import SimBattery
from sim.plant.bus import Unit


def narrow(
    site: Site,
    load_kw: float,
    batteries: Sequence[tuple[SimBattery, Unit]],
    engines: Sequence[Unit],
    sources: Sequence[Unit],
    rule_runs: bool,
) -> None:
    """`engines` are those that the switch has taken."""
    on_dc = [unit for unit, is_on_dc in zip(sources, site.topology.on_dc, strict=True) if is_on_dc]
    ac_sources_kw = sum(unit.high_kw for unit in sources if unit not in on_dc)
    stores = [unit for _, unit in batteries]

    # Sun and battery reach the load through one inverter. Sun beyond its rating can only charge.
    ac_kw = sum(battery.spec.ac_kw or inf for battery, _ in batteries)
    _cap(on_dc, ac_kw - sum(unit.low_kw for unit in stores))
    sun_kw = sum(unit.high_kw for unit in on_dc)
    _cap(stores, ac_kw - sun_kw)

    surplus_kw = max(sun_kw + ac_sources_kw - load_kw, 0.0)
    if site.topology.inverter == "hybrid":
        # It charges from its input only when its timetable says so, and then on top of the sun's surplus.
        for battery, unit in batteries:
            if engines:
                asked_kw = battery.levers.get(Lever.ENGINE_CHARGE) or (inf if rule_runs else 0.0)
                unit.aim(-asked_kw - surplus_kw / len(stores))
            elif asked_kw := battery.levers.get(Lever.GRID_CHARGE) or 0.0:
                unit.aim(-asked_kw - surplus_kw / len(stores))
            elif battery.levers.get(Lever.EXPORT_FIRST):
                # It covers a lack. A surplus comes to it only once the grid takes no more.
                unit.aim(max(load_kw - sun_kw - ac_sources_kw, 0.0) / len(stores))

    for unit in engines:
        unit.low_kw = 0.0
    _cap(engines, sum(battery.input_limit_kw for battery, _ in batteries))
    # There is no dump load to keep an engine at its minimum. An inverter-charger passes the load through to it.
    through_kw = max(load_kw - ac_sources_kw, 0.0) if site.topology.inverter == "inverter-charger" else 0.0
    most_kw = sum(unit.high_kw for unit in engines)
    for unit in engines:
        unit.low_kw = unit.high_kw * min(through_kw / most_kw, 1.0) if most_kw else 0.0
        unit.aim(0.0)


def _cap(units: Sequence[Unit], most_kw: float) -> None:
    """Lowers what they can give together, each by its share of their range."""
    over_kw, range_kw = sum(unit.high_kw for unit in units) - most_kw, sum(u.high_kw - u.low_kw for u in units)
    for unit in units if over_kw > 0 else ():
        cut_kw = over_kw * (unit.high_kw - unit.low_kw) / range_kw if range_kw else 0.0
        unit.high_kw = max(unit.high_kw - cut_kw, unit.low_kw)
        unit.aim(unit.kw)
