"""A hydrogen fuel cell, which follows a setpoint for as long as its cylinders last."""

from controller.components.equipment import Equipment, Range
from controller.data.state import State
from controller.site.equipment import EquipmentSpec
from controller.site.fields import NonNegative, Positive
from controller.units import HOUR_S
from drivers.points import Point


class Spec(EquipmentSpec):
    rated_kw: Positive
    kg_per_kwh: Positive = 0.06
    price_per_kg: NonNegative
    store_kg: Positive

    @property
    def rating_kw(self) -> float:
        return self.rated_kw


class Unit(Equipment[Spec]):
    def range_kw(self, state: State) -> Range:
        spec = self.spec
        left_kg = spec.store_kg * state.equipment[self.name].get(Point.FUEL_FRACTION, 1.0)
        lasting_kw = left_kg / spec.kg_per_kwh * HOUR_S / state.step_s
        if lasting_kw < spec.rated_kw:
            return Range(0.0, lasting_kw, "its hydrogen is running out")
        return Range(0.0, spec.rated_kw)

    def price(self, state: State) -> float:
        return self.spec.kg_per_kwh * self.spec.price_per_kg
