"""A pump, a mill or a cold store, and what it has laid by."""

from zoneinfo import ZoneInfo

from controller.site.deferrable import Deferrable
from controller.units import HOUR_S


class SimDeferrable:
    def __init__(self, spec: Deferrable, zone: ZoneInfo) -> None:
        self.spec, self._zone = spec, zone
        self.level_kwh = (spec.store_kwh or 0.0) / 2
        self.asked_kw = self.power_kw = 0.0

    def draw_kw(self, time: float, seconds: float) -> float:
        """Its own float switch or thermostat stops it when its store is full."""
        spec = self.spec
        drained_kwh = spec.used_kwh(time, seconds, self._zone) if spec.store_kwh else 0.0
        return min(self.asked_kw, spec.rated_kw, (spec.capacity_kwh - self.level_kwh + drained_kwh) * HOUR_S / seconds)

    def run(self, power_kw: float, time: float, seconds: float) -> float:
        """The kWh of its need that went unmet."""
        self.power_kw = power_kw
        if not self.spec.kwh_per_day:
            return 0.0
        level_kwh = self.level_kwh + power_kw * seconds / HOUR_S - self.spec.used_kwh(time, seconds, self._zone)
        self.level_kwh = max(level_kwh, 0.0)
        return self.level_kwh - level_kwh
