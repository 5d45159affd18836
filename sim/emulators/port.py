"""An emulated device's hold on the plant: one asset's instruments and levers."""

from controller.site.wiring import Asset, Connection
from drivers.points import Lever, Point
from sim.plant.plant import Plant
from sim.plant.sensors import Values, measure, measure_meter


class Instruments:
    """Measures the plant once for each of its steps, however many devices ask."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._meters = {meter.name: index for index, meter in enumerate(plant.site.meters)}
        self._time, self._values = plant.time, measure(plant)

    def read(self, asset: str) -> Values:
        if asset in self._meters:
            return measure_meter(self.plant, self._meters[asset])
        if self._time != self.plant.time:
            self._time, self._values = self.plant.time, measure(self.plant)
        return self._values[asset]


class Port:
    def __init__(self, instruments: Instruments, asset: Asset, connection: Connection) -> None:
        self.asset, self.connection = asset, connection
        self._instruments, self._plant = instruments, instruments.plant
        self._energy_kwh, self._counted_at = 1.0, self._plant.time
        self._lapses_at: dict[Lever, float] = {}

    def read(self) -> Values:
        values = dict(self._instruments.read(self.asset.name))
        if Point.POWER in values:
            values[Point.POWER] *= -1 if self.connection.reversed else 1
            self._energy_kwh += max(values[Point.POWER], 0.0) * (self._plant.time - self._counted_at) / 3600
            self._counted_at, values[Point.ENERGY] = self._plant.time, self._energy_kwh
        return values

    def command(self, lever: Lever, value: float | None, by: str) -> None:
        self._plant.command(self.asset.name, lever, value, by)
        lapse_s = self.connection.spec.levers[lever].reverts_after_s
        self._lapses_at.pop(lever, None)
        if value is not None and lapse_s:
            self._lapses_at[lever] = self._plant.time + lapse_s

    def revert_lapsed(self, grace_s: float) -> None:
        for lever in [lever for lever, at in self._lapses_at.items() if at + grace_s <= self._plant.time]:
            self.command(lever, None, "its own timer")
