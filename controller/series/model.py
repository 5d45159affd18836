"""Values at a regular step."""

from dataclasses import dataclass, field, replace

import numpy as np

from controller.arrays import Flags, Floats
from controller.site.series_files import LOGGED_STATES


@dataclass(frozen=True)
class Series:
    start: float
    step_s: float
    columns: dict[str, Floats]
    measured: Flags
    """False for a step that the file left out, and that was filled in."""
    has_offsets: bool = False
    notes: tuple[str, ...] = ()
    """What was assumed or filled in."""
    meter_kw: Floats | None = None
    """By step and customer, where each one's own demand is known."""
    logged: dict[str, Floats] = field(default_factory=dict)
    """What the site did, with NaN for each gap.

    `generator_kw`, `battery_kw` (discharging) and `grid_kw` (importing) are means over the step. `soc` (0 to 1) and
    `tank_l` are at the step's start.
    """

    def __len__(self) -> int:
        return len(self.measured)

    @property
    def end(self) -> float:
        return self.time(len(self))

    def time(self, index: int) -> float:
        return self.start + index * self.step_s

    def index(self, at: float) -> int:
        """The step that holds a moment."""
        return int((at - self.start + 1e-6) // self.step_s)

    def at_step(self, step_s: float) -> "Series":
        """The same energy in steps that divide this one."""
        parts = round(self.step_s / step_s)
        meter_kw = None if self.meter_kw is None else np.repeat(self.meter_kw, parts, axis=0)
        columns = {name: np.repeat(values, parts) for name, values in self.columns.items()}
        logged = {name: np.repeat(values, parts) for name, values in self.logged.items()}
        for name in logged.keys() & LOGGED_STATES:
            # A state was read at the start of the first part only.
            logged[name] = np.where(np.arange(len(logged[name])) % parts, np.nan, logged[name])
        measured = np.repeat(self.measured, parts)
        return replace(self, step_s=step_s, columns=columns, measured=measured, meter_kw=meter_kw, logged=logged)
