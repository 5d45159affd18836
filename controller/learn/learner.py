"""Keeps the evidence, and what it says. The daemon, `import` and `audit` all learn through this."""

from collections.abc import MutableSequence, Sequence
from typing import Any, NamedTuple

from controller.data.evidence import BatteryEvidence, Evidence, TankEvidence
from controller.learn.battery import BatteryFit, ChargeTally, fit_battery
from controller.learn.fuel import FuelFit, FuelTally, fit_fuel
from controller.learn.losses import LossFit, LossTally, fit_losses
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.tank import Tank

KEPT_SPELLS = 80
"""About a fortnight of a battery that cycles daily, or two tankfuls."""


class Sighting(NamedTuple):
    """Powers are means since the last one, and gauges are read at its end. Each is by asset, and None if unknown."""

    seconds: float
    battery_kw: Sequence[float | None]
    soc: Sequence[float | None]
    running: Sequence[float]
    """The share of the time."""
    generator_kw: Sequence[float | None]
    level_l: Sequence[float | None]
    lost_kw: float | None = None
    """All that the supplies' meters show, less all that the loads' do."""
    renewable_kw: float = 0.0


class Fits(NamedTuple):
    """By asset's name, for those that the evidence tells of."""

    batteries: dict[str, BatteryFit]
    generators: dict[str, FuelFit]
    losses: LossFit | None


class Learner:
    def __init__(self, site: Site, evidence: Evidence, kept_spells: int = KEPT_SPELLS) -> None:
        """`site` is as its file has it. With `kept_spells` at 0, all are kept."""
        self._site, self._evidence, self._kept_spells = site, evidence, kept_spells
        _forget_other_equipment(site, evidence)
        self._charges = [(ChargeTally(b), evidence.batteries[b.name].spells) for b in site.batteries]
        self._losses = LossTally()
        self._fuels = [
            (
                FuelTally(tank, _fed_by(site, tank), evidence.tanks[tank.name]),
                [index for index, unit in enumerate(site.generators) if unit.tank == tank.name],
                evidence.tanks[tank.name].spells,
            )
            for tank in site.tanks
        ]

    def add(self, seen: Sighting) -> bool:
        """True if there is more evidence."""
        grown: list[MutableSequence[Any]] = []
        for (tally, spells), power_kw, soc in zip(self._charges, seen.battery_kw, seen.soc, strict=True):
            if spell := tally.add(seen.seconds, power_kw, soc):
                spells.append(spell)
                grown.append(spells)
        for (fuel, fed, runs), level_l in zip(self._fuels, seen.level_l, strict=True):
            if fuel.add(seen.seconds, [seen.running[i] for i in fed], [seen.generator_kw[i] for i in fed], level_l):
                grown.append(runs)
        if seen.lost_kw is not None and None not in seen.battery_kw:
            battery_kw = sum(filter(None, seen.battery_kw))
            if lost := self._losses.add(seen.seconds, battery_kw, seen.renewable_kw, seen.lost_kw):
                self._evidence.losses.append(lost)
                grown.append(self._evidence.losses)
        for kept in grown if self._kept_spells else ():
            del kept[: -self._kept_spells]
        return bool(grown)

    def fits(self) -> Fits:
        site, evidence = self._site, self._evidence
        batteries = {b.name: fit for b in site.batteries if (fit := fit_battery(b, evidence.batteries[b.name].spells))}
        generators: dict[str, FuelFit] = {}
        for tank in site.tanks:
            generators |= fit_fuel(tank, _fed_by(site, tank), evidence.tanks[tank.name])
        return Fits(batteries, generators, fit_losses(site, evidence.losses))


def _fed_by(site: Site, tank: Tank) -> list[Generator]:
    return [unit for unit in site.generators if unit.tank == tank.name]


def _forget_other_equipment(site: Site, evidence: Evidence) -> None:
    batteries, tanks = {}, {}
    for battery in site.batteries:
        fresh = BatteryEvidence(f"{battery.capacity_kwh:g} kWh")
        kept = evidence.batteries.get(battery.name, fresh)
        batteries[battery.name] = kept if kept.nameplate == fresh.nameplate else fresh
    for tank in site.tanks:
        engines = [f"{unit.name} of {unit.rated_kw:g} kW" for unit in _fed_by(site, tank)]
        new = TankEvidence(", ".join([f"{tank.full_l:g} L", *engines]))
        old = evidence.tanks.get(tank.name, new)
        tanks[tank.name] = old if old.nameplate == new.nameplate else new
    if batteries != evidence.batteries:
        evidence.losses = []
    evidence.batteries, evidence.tanks = batteries, tanks
