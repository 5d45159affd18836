"""What the makers' emulators share.

They are written from the makers' maps and from what those registers do, and never read a profile. So a profile that
is wrong about its device fails against them.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from pymodbus.constants import ExcCodes

from drivers.points import Point
from sim.emulators.port import Port
from sim.emulators.registers import Words
from sim.plant.generator import SimGenerator
from sim.plant.plant import Plant

VOLTS = 230.0


class Rejected(Exception):
    def __init__(self, code: ExcCodes) -> None:
        self.code = code


def each(address: int, values: Sequence[float]) -> dict[int, float]:
    return dict(enumerate(values, address))


def signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


class Inverter(ABC):
    """`ports` are the assets that list it."""

    limits: tuple[int, ...]
    """The settings that must never be above the installer's."""

    def __init__(self, plant: Plant, ports: list[Port], unit: int) -> None:
        self.plant, self.ports, self.unit = plant, ports, unit
        listed = {port.asset.name for port in ports}
        self.batteries = [b for b in plant.batteries if b.spec.name in listed] or plant.batteries
        self.engine: SimGenerator | None = next((g for g in plant.generators if g.spec.name in listed), None)
        self.installed = self.install()
        self.settings = dict(self.installed)
        self.flash_writes = 0
        self._shown: dict[int, float] = {}
        self._shown_at = -1.0

    @property
    def units(self) -> list[int]:
        return [self.unit]

    @property
    def left_changed(self) -> list[int]:
        return [address for address, value in self.settings.items() if value != self.installed[address]]

    @property
    def exceeded(self) -> list[int]:
        """A negative limit is no limit."""
        return [
            at for at in self.limits if self.installed[at] >= 0 and not 0 <= self.settings[at] <= self.installed[at]
        ]

    def battery_v(self, nominal_v: float) -> float:
        lead_acid_v = self.batteries[0].lead_acid_v if self.batteries else None
        return lead_acid_v or nominal_v * (0.97 + 0.06 * self.soc)

    def read(self, unit: int, span: range, frozen: bool) -> Words:
        """Values are cast to 16 bits, so that one too large wraps round."""
        self.check_read(unit, span)
        if self._shown_at != self.plant.time and not (frozen and self._shown):
            self._shown, self._shown_at = self.measured(), self.plant.time
        values = self._shown | self.settings | self.commanded()
        return {address: round(values.get(address, 0)) & 0xFFFF for address in span}

    def store(self, values: Words) -> None:
        self.flash_writes += 1
        self.settings |= values
        self.plant.note("inverter", "stored " + ", ".join(f"{at} = {value}" for at, value in values.items()))
        self.act()

    @abstractmethod
    def install(self) -> Words:
        """The installer's settings, which suit the site file."""

    @abstractmethod
    def check_read(self, unit: int, span: range) -> None: ...

    @abstractmethod
    def measured(self) -> dict[int, float]: ...

    def commanded(self) -> dict[int, float]:
        return {}

    @abstractmethod
    def write(self, unit: int, words: Words) -> None: ...

    @abstractmethod
    def act(self) -> None:
        """Has the plant follow the settings. It is called after each write and each step."""

    def total(self, role: str, point: Point = Point.POWER) -> float:
        """Over the assets of one kind that list this device."""
        return sum(port.read().get(point, 0.0) for port in self.ports if port.asset.role == role)

    @property
    def soc(self) -> float:
        return sum(battery.shown_soc for battery in self.batteries) / max(len(self.batteries), 1)

    @property
    def battery_kw(self) -> float:
        return sum(battery.power_kw + battery.power_error_kw for battery in self.batteries)

    @property
    def engines_kw(self) -> float:
        return sum(unit.power_kw for unit in self.plant.generators)

    @property
    def on_engine(self) -> bool:
        return any(unit.on_bus for unit in self.plant.generators)

    def jitter(self, value: float) -> float:
        return value * self.ports[0].random.gauss(1, 0.002)
