"""An engine under its own controller, and the tank that feeds it.

It reads the site file's figures, and none of the controller's equations, so that a mistake in those cannot hide.
"""

from math import sqrt

from controller.site.generator import Generator
from controller.site.tank import Tank
from controller.units import HOUR_S

_REVERSE_TRIPS, _REVERSE_FOR_S = 0.02, 10.0
"""Its controller shuts it down once it has been driven with this share of its rating for this long."""
_MOTORING = 0.1
"""What it takes to drive a diesel as a motor. With more, the frequency rises and the other units give way."""


class SimTank:
    def __init__(self, spec: Tank, level_l: float) -> None:
        self.spec = spec
        self.level_l = self.lowest_l = level_l
        self.sensor_works = True
        self.reads_empty = self.sloshes = False
        self.stuck_at_l: float | None = None

    def add(self, litres: float) -> None:
        self.level_l = min(max(self.level_l + litres, 0.0), self.spec.full_l)
        self.lowest_l = min(self.lowest_l, self.level_l)


class SimGenerator:
    def __init__(self, spec: Generator, tank: SimTank | None) -> None:
        self.spec = spec
        self.tank = tank
        self.auto = True
        self.broken = self._tried = False
        self.failing_starts = 0.0
        """So many of the next starts will fail."""
        self.wanted = False
        """Its remote start input."""
        self.by_rule = False
        """The plant's own rule holds it on, whatever that input says."""
        self.by_scheme = False
        """The scheme of sets that start themselves wants it."""
        self.starts_by_rule = 0
        self.run_at_panel = False
        """Out of auto, and started there."""
        self.breaker_open = False
        self.reverse_trips = self.overload_trips = 0
        self._reversed_s = 0.0
        self.on_bus = False
        self.setpoint_kw: float | None = None
        self.running = False
        self.power_kw = 0.0
        self._cranked_s = 0.0

    @property
    def called(self) -> bool:
        return self.wanted or self.by_rule or self.run_at_panel

    @property
    def can_take_load(self) -> bool:
        return self.running

    @property
    def how_it_ended(self) -> str:
        return "stalled" if self.called else "stopped"

    def follow_rule(self, soc: float, grid_up: bool) -> None:
        if rule := self.spec.own_rule:
            has_begun = self.by_rule or soc <= rule.start_soc
            self.by_rule = has_begun and not grid_up and soc < rule.stop_soc

    def run_already(self) -> None:
        self.wanted, self.running, self._cranked_s = True, True, self.spec.start_delay_s + 1

    def advance(self, seconds: float) -> None:
        """Start or stop. It serves the step in which its start delay ends, and stalls on an empty tank."""
        dry = self.tank is not None and self.tank.level_l <= 0
        if self._tried and not self.called:
            self.failing_starts = max(self.failing_starts - 1, 0)
        self._tried = self.called and not self.running
        if not self.called:
            self._reversed_s = 0.0
        obeys = self.run_at_panel or (self.called and self.auto)
        will_not_fire = self.failing_starts and not self.running
        has_tripped = self._reversed_s >= _REVERSE_FOR_S
        cannot_run = dry or self.broken or will_not_fire or has_tripped
        if cannot_run or not obeys:
            self.running, self._cranked_s = False, 0.0
            return
        self._cranked_s += seconds
        was_running, self.running = self.running, self._cranked_s > self.spec.start_delay_s
        if self.running and not was_running and not self.wanted:
            self.starts_by_rule += 1

    def burns_l_per_hour(self, power_kw: float) -> float:
        spec = self.spec
        return spec.fuel_l_per_hour + (spec.fuel_l_per_kwh + spec.fuel_l_per_kw2h * power_kw) * power_kw

    def _starved_kw(self, flow_l_per_hour: float) -> float:
        """The root of its fuel curve, in the form that also holds for a straight one."""
        spec, above_idle = self.spec, flow_l_per_hour - self.spec.fuel_l_per_hour
        if flow_l_per_hour >= self.burns_l_per_hour(spec.rated_kw):
            return spec.rated_kw
        if above_idle <= 0:
            return 0.0
        root = sqrt(spec.fuel_l_per_kwh**2 + 4 * spec.fuel_l_per_kw2h * above_idle)
        return 2 * above_idle / (spec.fuel_l_per_kwh + root)

    def range_kw(self, seconds: float, surge: float = 1.0, forming: bool = False) -> tuple[float, float]:
        """While it is `forming` the bus, nothing keeps it at its minimum."""
        most_kw = self.spec.rated_kw * surge
        if self.tank and (flow_l_per_hour := self.tank.level_l * HOUR_S / seconds) < self.burns_l_per_hour(most_kw):
            most_kw = self._starved_kw(flow_l_per_hour)
        return -_MOTORING * self.spec.rated_kw if forming else min(self.spec.min_kw, most_kw), most_kw

    def run(self, power_kw: float, seconds: float) -> float:
        """The litres burnt."""
        self.power_kw = power_kw
        if self.running:
            self._protect(power_kw, seconds)
        litres = self.burns_l_per_hour(max(power_kw, 0.0)) * seconds / HOUR_S if self.running else 0.0
        if self.tank:
            litres = min(litres, self.tank.level_l)
            self.tank.add(-litres)
        return litres

    def _protect(self, power_kw: float, seconds: float) -> None:
        is_driven = power_kw < -_REVERSE_TRIPS * self.spec.rated_kw
        self._reversed_s = self._reversed_s + seconds if is_driven else 0.0
        if self._reversed_s >= _REVERSE_FOR_S:
            self.reverse_trips += 1
