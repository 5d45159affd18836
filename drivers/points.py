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
    """The grid is there."""
    SWITCHED = "switched"
    """A relay is closed."""
    FAULT = "fault"
    SOC = "soc"
    DC_VOLTAGE = "dc_voltage_v"
    CHARGE_LIMIT = "charge_limit_kw"
    DISCHARGE_LIMIT = "discharge_limit_kw"
    RUNNING = "running"
    """The engine turns, whether or not it carries load."""
    AUTO = "auto"
    """The generator's controller accepts a remote start."""
    FUEL_FRACTION = "fuel_fraction"
    FUEL_LITRES = "fuel_l"
    FUEL_HEIGHT = "fuel_height_m"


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
    Point.CHARGE_LIMIT: (0, _GIGAWATT_KW),
    Point.DISCHARGE_LIMIT: (0, _GIGAWATT_KW),
    Point.RUNNING: (0, 1),
    Point.AUTO: (0, 1),
    Point.FUEL_FRACTION: (0, 1.3),  # DSE senders read up to 130 %
    Point.FUEL_LITRES: (0, 1e7),
    Point.FUEL_HEIGHT: (0, 30),
}
"""A value outside its range is reported as invalid, whatever the device says."""
