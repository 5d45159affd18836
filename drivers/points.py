"""The words that profiles and the controller share: what a device can report, and what it can be told."""

from enum import StrEnum


class Point(StrEnum):
    POWER = "power_kw"
    """Into the bus for a source, a battery or the grid; consumed for a load or a customer."""
    AVAILABLE = "available_kw"
    """What a renewable source could give if it were not curtailed."""
    THROTTLED = "throttled"
    VOLTAGE = "voltage_v"
    FREQUENCY = "frequency_hz"
    ENERGY = "energy_kwh"
    RATING = "rated_kw"
    CONNECTED = "connected"
    """The grid is there, or an inverter's transfer switch has taken the engine."""
    SWITCHED = "switched"
    """A relay is closed. For an engine, that is its remote start."""
    FAULT = "fault"
    SOC = "soc"
    DC_VOLTAGE = "dc_voltage_v"
    TEMPERATURE = "temperature_c"
    """Of a battery's cells, and not of its inverter."""
    CHARGE_LIMIT = "charge_limit_kw"
    DISCHARGE_LIMIT = "discharge_limit_kw"
    CHARGE_VOLTAGE = "charge_voltage_v"
    """What a BMS asks of its chargers. It shows that there is a BMS, and that a limit of zero is meant."""
    FORCED_CHARGE = "forced_charge"
    """The inverter's own schedule has it charge from the grid, whatever its setpoint."""
    RUNNING = "running"
    """The engine turns, whether or not it carries load."""
    AUTO = "auto"
    """The generator's controller accepts a remote start."""
    WARNED = "warned"
    """It is out of remote control for a warning or a fault at its controller, and not by somebody's choice."""
    FUEL_FRACTION = "fuel_fraction"
    FUEL_LITRES = "fuel_l"
    FUEL_HEIGHT = "fuel_height_m"
    SPEED = "speed_rpm"
    RUN_HOURS = "run_hours"
    CALLED = "called"
    """Something tells the engine to run. That does not show that it has fired."""
    CALLED_BY_RULE = "called_by_rule"
    """The plant's own rule holds the engine on."""
    STARTS_ITSELF = "starts_itself"
    """The plant's own start rule is switched on. It may still have no condition to start on."""
    STARTS_ON_BATTERY = "starts_on_battery"
    """That rule has a condition on the battery's charge or voltage."""
    HELD_OFF_LOAD = "held_off_load"
    """Its own controller is warming the engine up or cooling it down."""
    INHIBITED = "inhibited"
    """Its own controller has stopped the engine to protect it, and refuses a start."""
    INPUT_LIMIT = "input_limit_kw"
    """The most that an inverter draws through its AC input."""
    PHASE_VOLTAGES = "phase_voltages_v"
    """Added up, so that a current for each phase times this is a power."""
    GRID_CHARGE_LIMIT = "grid_charge_limit_kw"
    ENGINE_CHARGE_LIMIT = "engine_charge_limit_kw"
    CAPACITY = "capacity_kwh"
    CONSUMED = "consumed_kwh"
    TANK_CAPACITY = "capacity_l"
    CUT_OUT_SOC = "cut_out_soc"
    """These four are for `probe`, to write a site file with."""


class Lever(StrEnum):
    RUN = "run"
    """1 starts an engine and 0 stops it."""
    SETPOINT = "setpoint_kw"
    """Power into the bus. A unit ignores it while it forms the bus."""
    LIMIT = "limit_kw"
    """The most that a source may give or a customer may draw."""
    SWITCH = "switch"
    """1 connects a load and 0 disconnects it."""
    CHARGE_LIMIT = "charge_limit_kw"
    DISCHARGE_LIMIT = "discharge_limit_kw"
    GRID_CHARGE = "grid_charge_kw"
    """Charge from the grid at this power. At 0 the inverter goes back to covering the load."""
    GRID_SETPOINT = "grid_setpoint_kw"
    """The import that a battery inverter is to hold, by taking or giving the rest."""
    HOLD = "hold"
    """On the grid, 1 keeps the battery's charge and 0 has it cover the load. Neither binds it in an outage."""
    EXPORT_FIRST = "export_first"
    """On the grid, 1 has it charge only with what is over its AC rating or the export limit. It still covers the load,
    and in an outage it charges as usual."""
    ENGINE_CHARGE = "engine_charge_kw"
    """Charge from a running engine at this power."""
    INPUT_LIMIT = "input_limit_kw"


RUN_UNTIMED = 2.0
"""For `Lever.RUN`: go on running, with no timer to end the run."""

CEILINGS = frozenset({Lever.LIMIT, Lever.CHARGE_LIMIT, Lever.DISCHARGE_LIMIT, Lever.INPUT_LIMIT})
"""Levers that restrain less the higher they are."""
UPPER_LIMITS = frozenset(
    {Point.CHARGE_LIMIT, Point.DISCHARGE_LIMIT, Point.INPUT_LIMIT, Point.GRID_CHARGE_LIMIT, Point.ENGINE_CHARGE_LIMIT}
)
"""Where two devices report one of these, the lower binds."""

_GIGAWATT_KW = 1e6

PLAUSIBLE: dict[Point, tuple[float, float]] = {
    Point.POWER: (-_GIGAWATT_KW, _GIGAWATT_KW),
    Point.AVAILABLE: (0, _GIGAWATT_KW),
    Point.THROTTLED: (0, 1),
    Point.VOLTAGE: (0, 40_000),
    Point.FREQUENCY: (0, 80),
    Point.ENERGY: (0, 1e12),
    Point.RATING: (1e-3, _GIGAWATT_KW),
    Point.CONNECTED: (0, 1),
    Point.SWITCHED: (0, 1),
    Point.FAULT: (0, 1),
    Point.SOC: (0, 1),
    Point.DC_VOLTAGE: (1, 1_600),
    Point.TEMPERATURE: (-40, 90),
    Point.CHARGE_LIMIT: (0, _GIGAWATT_KW),
    Point.DISCHARGE_LIMIT: (0, _GIGAWATT_KW),
    Point.CHARGE_VOLTAGE: (1, 1_600),
    Point.FORCED_CHARGE: (0, 1),
    Point.RUNNING: (0, 1),
    Point.AUTO: (0, 1),
    Point.WARNED: (0, 1),
    Point.FUEL_FRACTION: (0, 1.3),  # DSE senders read up to 130 %
    Point.FUEL_LITRES: (0, 1e7),
    Point.FUEL_HEIGHT: (0, 30),
    Point.CAPACITY: (0, 1e7),
    Point.CONSUMED: (0, 1e7),
    Point.TANK_CAPACITY: (0, 1e7),
    Point.CUT_OUT_SOC: (0, 1),
    Point.SPEED: (0, 10_000),
    Point.RUN_HOURS: (0, 1e7),
    Point.CALLED: (0, 1),
    Point.CALLED_BY_RULE: (0, 1),
    Point.STARTS_ITSELF: (0, 1),
    Point.STARTS_ON_BATTERY: (0, 1),
    Point.HELD_OFF_LOAD: (0, 1),
    Point.INHIBITED: (0, 1),
    Point.INPUT_LIMIT: (0, _GIGAWATT_KW),
    Point.PHASE_VOLTAGES: (80, 120_000),
    Point.GRID_CHARGE_LIMIT: (0, _GIGAWATT_KW),
    Point.ENGINE_CHARGE_LIMIT: (0, _GIGAWATT_KW),
}
"""A value outside its range is reported as invalid, whatever the device says."""
