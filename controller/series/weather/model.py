"""What a weather file holds, whatever its format."""

from dataclasses import dataclass, field

from controller.arrays import Floats
from controller.units import HOUR_S

KNOWN = (
    "PVGIS (CSV, JSON or EPW), PVWatts (hourly), NSRDB, SAM CSV, NASA POWER (hourly), TMY3, EPW and Renewables.ninja"
    " files are read as downloaded."
)


@dataclass(frozen=True)
class Plane:
    """The array that a file's sunlight or output was worked out for. What the file does not state is None."""

    tilt: float | None = None
    azimuth: float | None = None
    """Degrees clockwise from north, as in a site file."""
    stated_azimuth: float | None = None
    """As the service counts it."""
    tracking: str | None = None
    losses: float | None = None


@dataclass(frozen=True)
class Weather:
    kind: str
    hours: Floats
    """The start of each row's step."""
    values: dict[str, Floats]
    """By pvlib's names, with NaN for what is missing. `pv_share` and `wind_share` are output for each rated kW."""
    position: tuple[float, float] | None = None
    wind_height_m: float = 10.0
    sun_offset_s: float = HOUR_S / 2
    """The moment of the step that its irradiance belongs to."""
    notes: list[str] = field(default_factory=list)
    step_s: float = HOUR_S
    plane: Plane | None = None
    """Where the file has only the sunlight or the output of an array of its own."""
    has_year: bool = True
