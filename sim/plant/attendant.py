"""A person who starts and stops an engine when asked: within their hours, and as late as the site file says."""

from zoneinfo import ZoneInfo

from controller.site.attendant import Attendant
from controller.site.fields import within
from sim.plant.generator import SimGenerator


class SimAttendant:
    def __init__(self, spec: Attendant, engine: SimGenerator, zone: ZoneInfo) -> None:
        self._spec, self._engine, self._zone = spec, engine, zone
        self.is_away = False
        self.asked: str | None = None
        """What the controller's request says now: start, stop or nothing."""
        self._seen: str | None = None
        self._seen_at = 0.0

    def act(self, time: float) -> None:
        asked = self.asked if within(self._spec.hours, time, self._zone) and not self.is_away else None
        if asked != self._seen:
            self._seen, self._seen_at = asked, time
        if asked and time - self._seen_at >= 60 * self._spec.takes_minutes - 1e-3:
            self._engine.run_at_panel, self._engine.wanted = asked == "start", False
