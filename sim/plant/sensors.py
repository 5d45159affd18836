"""What instruments on the plant would show."""

from collections.abc import Iterator
from math import inf, sin

from controller.site.battery import Battery
from drivers.points import Lever, Point
from sim.plant.battery import SimBattery
from sim.plant.generator import SimTank
from sim.plant.plant import Plant

VOLTS, HERTZ = 230.0, 50.0
_SLOSH = 0.04
_SHIFT_BEGINS_HZ, _SHIFT_ENDS_HZ = 1.0, 2.0
"""Over nominal. Between these a Sunny Boy behind a Sunny Island goes from all of its power to none."""

Values = dict[Point, float]


def measure(plant: Plant) -> dict[str, Values]:
    """By asset, for all but customers."""
    return dict(_each(plant))


def measure_meter(plant: Plant, index: int) -> Values:
    return _ac(float(plant.meter_kw[index]), not plant.dark) | {Point.SWITCHED: float(plant.meters.limit_kw[index] > 0)}


def _dc_volts(battery: Battery) -> float:
    is_large = battery.rating_kw > 20 and battery.kind == "ac-coupled"
    return 400.0 if is_large or any("hv" in device.profile for device in battery.devices) else 52.0


def _ac(power_kw: float, live: bool = True) -> Values:
    return {Point.POWER: power_kw, Point.VOLTAGE: VOLTS * live, Point.FREQUENCY: HERTZ * live}


def _fuel(tank: SimTank | None, time: float) -> Values:
    if tank is None or not tank.sensor_works:
        return {Point.FAULT: 1.0} if tank else {}
    level_l = tank.level_l if tank.stuck_at_l is None else tank.stuck_at_l
    if tank.sloshes:
        level_l = min(max(level_l + _SLOSH * tank.spec.full_l * sin(1.3 * time), 0.0), tank.spec.full_l)
    level_l = 0.0 if tank.reads_empty else level_l
    fraction = level_l / tank.spec.full_l
    height = {Point.FUEL_HEIGHT: fraction * tank.spec.height_m} if tank.spec.height_m else {}
    return (
        {Point.FUEL_LITRES: level_l, Point.FUEL_FRACTION: fraction, Point.FAULT: 0.0}
        | height
        | {Point.TANK_CAPACITY: tank.spec.full_l}
    )


def _battery(plant: Plant, battery: SimBattery) -> Values:
    dc_volts = _dc_volts(battery.spec)
    bms = {
        Point.SOC: battery.shown_soc,
        Point.RATING: battery.spec.rating_kw,
        Point.DC_VOLTAGE: battery.lead_acid_v or dc_volts * (0.95 + 0.1 * battery.soc),
        Point.TEMPERATURE: battery.temperature_c,
        Point.CONSUMED: (1 - battery.soc) * battery.spec.capacity_kwh,
    }
    if battery.has_bms:
        bms |= {
            Point.CAPACITY: battery.spec.capacity_kwh,
            Point.CHARGE_VOLTAGE: 1.08 * dc_volts,
            Point.CHARGE_LIMIT: battery.accepts_kw,
            Point.DISCHARGE_LIMIT: battery.gives_kw_at(battery.soc),
        }
    if battery.input_limit_kw < inf:
        bms[Point.INPUT_LIMIT] = battery.input_limit_kw
    if plant.site.topology.has_ac_input:
        bms[Point.PHASE_VOLTAGES] = 3 * VOLTS
    has_cut_out = plant.dark and battery.range_kw(60.0)[1] < 0.1 * battery.spec.discharge_kw
    return _ac(battery.power_kw + battery.power_error_kw, not has_cut_out) | bms


def _source(plant: Plant, index: int) -> Values:
    if plant.board and plant.board.shows_transients:
        inverter = plant.board.inverters[index]
        return _ac(inverter.shown_kw, not plant.dark) | {Point.THROTTLED: float(inverter.shows_throttled)}
    power_kw, available_kw = plant.source_kw[index], plant.conditions.available_kw[index]
    is_throttled = power_kw < available_kw - 1e-6
    if is_throttled and _follows_frequency(plant, index):
        shift_hz = _SHIFT_ENDS_HZ - (_SHIFT_ENDS_HZ - _SHIFT_BEGINS_HZ) * power_kw / available_kw
        return _ac(power_kw) | {Point.FREQUENCY: HERTZ + shift_hz, Point.THROTTLED: 0.0}
    return _ac(power_kw) | {Point.THROTTLED: float(is_throttled)}


def _follows_frequency(plant: Plant, index: int) -> bool:
    """PV on the AC side of an island that has no limit lever. It does not report this as throttling."""
    source = plant.site.sources[index]
    is_on_its_own = source.role == "pv" and Lever.LIMIT not in source.levers and not plant.site.topology.on_dc[index]
    return is_on_its_own and bool(plant.batteries) and not plant.conditions.grid_up


def _grid(plant: Plant) -> Values:
    """Its meter is upstream of a transfer switch, and so shows a grid that the switch has rejected."""
    upstream = plant.board.switch.upstream if plant.board else float(plant.conditions.grid_up)
    shown = {Point.VOLTAGE: VOLTS * upstream, Point.CONNECTED: float(plant.conditions.grid_up)}
    return _ac(plant.grid_kw, upstream > 0) | shown


def _each(plant: Plant) -> Iterator[tuple[str, Values]]:
    site = plant.site
    for index, source in enumerate(site.sources):
        yield source.name, _source(plant, index) | {Point.FAULT: 0.0, Point.RATING: source.ac_rating_kw}
    for battery in plant.batteries:
        yield battery.spec.name, _battery(plant, battery)
    for unit in plant.generators:
        panel = {Point.RUNNING: float(unit.running), Point.AUTO: float(unit.auto), Point.SWITCHED: float(unit.wanted)}
        if unit.spec.own_rule or site.topology.has_ac_input:
            panel |= {
                Point.CONNECTED: float(unit.on_bus),
                Point.CALLED: float(unit.called),
                Point.CALLED_BY_RULE: float(unit.by_rule and not unit.wanted),
                Point.STARTS_ITSELF: 1.0,
            }
        yield unit.spec.name, _ac(unit.power_kw, unit.running) | panel | _fuel(unit.tank, plant.time)
    for name, tank in plant.tanks.items():
        yield name, _fuel(tank, plant.time)
    if site.grid:
        yield site.grid.name, _grid(plant)
    for tie in plant.ties:
        yield tie.spec.name, _ac(tie.power_kw, tie.live) | {Point.RATING: tie.spec.limit_kw}
    for physics in plant.equipment:
        yield physics.spec.name, _ac(physics.power_kw) | {Point.RATING: physics.spec.rating_kw} | physics.readings()
    for pump in plant.deferrables:
        yield pump.spec.name, _ac(pump.power_kw) | {Point.SWITCHED: float(pump.asked_kw > 0)}
    weights = [load.peak_kw or 1.0 for load in site.loads]
    for load, weight in zip(site.loads, weights, strict=True):
        yield load.name, _ac(plant.served_kw * weight / sum(weights), not plant.dark)
