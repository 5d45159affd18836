"""The base of a further kind of asset's physics: the class `Physics`, in the module here that has the kind's name."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any, Generic, TypeVar

from controller.site.equipment import EquipmentSpec
from drivers.points import Point
from sim.plant.bus import Unit

Spec = TypeVar("Spec", bound=EquipmentSpec)


class SimEquipment(ABC, Generic[Spec]):
    def __init__(self, spec: Spec) -> None:
        self.spec, self.power_kw = spec, 0.0
        self.setpoint_kw: float | None = None

    @staticmethod
    def of(spec: EquipmentSpec) -> "SimEquipment[Any]":
        physics: type[SimEquipment[Any]] = import_module(f"sim.plant.{spec.module_name}").Physics
        return physics(spec)

    @abstractmethod
    def range_kw(self, seconds: float) -> tuple[float, float]:
        """The most that it can take (negative) and give for this long."""

    @abstractmethod
    def run(self, power_kw: float, seconds: float) -> float:
        """The money that the step has cost."""

    def readings(self) -> dict[Point, float]:
        """What its instruments show, beside its power."""
        return {}

    def on_the_bus(self, seconds: float, is_formed: bool) -> Unit:
        """It follows its setpoint, and backs off toward zero if the bus cannot be balanced otherwise."""
        low_kw, high_kw = self.range_kw(seconds) if is_formed else (0.0, 0.0)
        target_kw = min(max(self.setpoint_kw or 0.0, low_kw), high_kw)
        return Unit(target_kw, min(target_kw, 0.0), max(target_kw, 0.0))
