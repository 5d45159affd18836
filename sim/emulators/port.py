"""An emulated device's hold on the plant: one asset's instruments and levers."""

from math import inf
from random import Random
from typing import Literal

from controller.site.wiring import Asset, Connection
from drivers.points import Lever, Point
from drivers.profiles.schema import AnyProfile
from sim.plant.plant import Plant
from sim.plant.sensors import Values, measure, measure_meter

DeviceFault = Literal["silent", "slow", "frozen", "garbled"]
LinkFault = DeviceFault | Literal["zeros"]
_OF_A_METER = {Point.POWER, Point.VOLTAGE, Point.FREQUENCY, Point.ENERGY}
_JITTER = {Point.FREQUENCY: 0.003, Point.VOLTAGE: 0.003}
_JITTERS_EVERY_S = 5.0
_TIMER = "its own timer"


class Instruments:
    """Measures the plant once for each of its steps, however many devices ask."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.random = Random(0)
        self.meters = {meter.name: index for index, meter in enumerate(plant.site.meters)}
        self._time, self._values = plant.time, measure(plant)

    def read(self, asset: str) -> Values:
        if asset in self.meters:
            return measure_meter(self.plant, self.meters[asset])
        if self._time != self.plant.time:
            self._time, self._values = self.plant.time, measure(self.plant)
        return self._values[asset]


class Port:
    def __init__(self, instruments: Instruments, asset: Asset, connection: Connection, profile: AnyProfile) -> None:
        self.asset, self.connection, self.profile, self.random = asset, connection, profile, instruments.random
        self.fault: LinkFault | None = None
        self._instruments, self._plant = instruments, instruments.plant
        self._energy_kwh, self._read_at = 1.0, self._plant.time
        is_inverter = connection.spec.is_shared
        self._is_meter = profile.points.keys() <= _OF_A_METER and not (profile.levers or is_inverter)
        self._values: Values = {}
        self._jitter: Values = {}
        self._jittered_at = -inf
        self._lapses_at: dict[Lever, float] = {}
        self._stored: dict[Lever, tuple[float | None, str]] = {}
        """The last command, and who gave it, of each lever whose timer watches the link and not the writes."""
        if asset.name in instruments.meters and not self._plant.meters.reachable[instruments.meters[asset.name]]:
            self.fault = "silent"

    @property
    def condition(self) -> LinkFault | None:
        """Its fault, or the silence of a meter that has lost the bus which powers it."""
        return self.fault if self.has_power() else "silent"

    @property
    def customer_kw(self) -> float | None:
        """A quick look at a customer's power, for the many meters that report only when it changes."""
        index = self._instruments.meters.get(self.asset.name)
        return None if index is None else float(self._plant.meter_kw[index])

    def has_power(self) -> bool:
        role, plant = self.asset.role, self._plant
        if role in ("customer", "deferrable") or (role == "load" and self._is_meter):
            return not plant.dark
        if role in ("grid", "generator") and self._is_meter:
            return bool(self._instruments.read(self.asset.name)[Point.VOLTAGE])
        if role == "battery" and not self.connection.spec.is_shared:
            return all(battery.is_monitored for battery in plant.batteries)
        return True

    def read(self) -> Values:
        if self._values and (self.fault == "frozen" or self._read_at == self._plant.time):
            return self._values
        values = dict(self._instruments.read(self.asset.name))
        if self._plant.time - self._jittered_at >= _JITTERS_EVERY_S:
            self._jitter = {point: self.random.gauss(1, deviation) for point, deviation in _JITTER.items()}
            self._jittered_at = self._plant.time
        for point in _JITTER.keys() & values.keys():
            values[point] *= self._jitter[point]
        if Point.POWER in values:
            values[Point.POWER] *= -1 if self.connection.reversed else 1
            self._energy_kwh += max(values[Point.POWER], 0.0) * (self._plant.time - self._read_at) / 3600
            values[Point.ENERGY] = self._energy_kwh
        self._values, self._read_at = values, self._plant.time
        return values

    def command(self, lever: Lever, value: float | None, by: str) -> None:
        self._plant.command(self.asset.name, lever, value, by)
        control = self.profile.levers[lever]
        lapse_s = control.falls_back_after_s or control.reverts_after_s
        self.stop_timer(lever)
        if value is not None and lapse_s:
            self._lapses_at[lever] = self._plant.time + lapse_s
        if control.falls_back_after_s and control.writes_per_day and by != _TIMER:
            self._stored[lever] = value, by

    def polled(self) -> None:
        """A stored limit is not repeated, so any request restarts its timer, and brings it back after a lapse."""
        for lever, (value, by) in self._stored.items():
            if lever in self._lapses_at:
                self._lapses_at[lever] = self._plant.time + (self.profile.levers[lever].falls_back_after_s or 0.0)
            elif value is not None:
                self.command(lever, value, by)

    def stop_timer(self, lever: Lever) -> None:
        self._lapses_at.pop(lever, None)

    def revert_lapsed(self, grace_s: float) -> None:
        for lever in [lever for lever, at in self._lapses_at.items() if at + grace_s <= self._plant.time]:
            falls_back = self.profile.levers[lever].falls_back_after_s is not None
            self.command(lever, self._plant.site.fallback_kw(self.asset) if falls_back else None, _TIMER)
            self.stop_timer(lever)
