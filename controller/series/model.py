"""Values at a regular step."""

from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Flags, Floats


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
        return replace(
            self, step_s=step_s, columns=columns, measured=np.repeat(self.measured, parts), meter_kw=meter_kw
        )
