"""A hydrogen fuel cell, and the cylinders that feed it."""

from controller.components.fuel_cell import Spec
from controller.units import HOUR_S
from drivers.points import Point
from sim.plant.equipment import SimEquipment


class Physics(SimEquipment[Spec]):
    used_kg = 0.0

    def range_kw(self, seconds: float) -> tuple[float, float]:
        left_kwh = max(self.spec.store_kg - self.used_kg, 0.0) / self.spec.kg_per_kwh
        return 0.0, min(self.spec.rated_kw, left_kwh * HOUR_S / seconds)

    def run(self, power_kw: float, seconds: float) -> float:
        burnt_kg = power_kw * seconds / HOUR_S * self.spec.kg_per_kwh
        self.used_kg += burnt_kg
        return burnt_kg * self.spec.price_per_kg

    def readings(self) -> dict[Point, float]:
        return {Point.FUEL_FRACTION: max(1 - self.used_kg / self.spec.store_kg, 0.0)}
