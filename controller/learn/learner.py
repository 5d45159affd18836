"""Gathers evidence from what the instruments show, and fits it. The daemon, `import` and `audit` all learn here."""

from collections.abc import MutableSequence, Sequence
from typing import Any, NamedTuple

from controller.data.memory import BatteryEvidence, ChargeState, Evidence, LevelState, Memory, Phase, TankEvidence
from controller.data.snapshot import Snapshot
from controller.data.state import State
from controller.learn.battery import BatteryFit, ChargeTally, LossFit, LossTally, fit_battery, fit_losses
from controller.learn.fuel import FuelFit, FuelTally, fit_fuel
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.tank import Tank
from drivers.points import Point

_KEPT_SPELLS = 80
"""About a fortnight of a battery that cycles daily, or two tankfuls."""

_DOUBTED_CHARGE = frozenset({ChargeState.STUCK, ChargeState.RISEN, ChargeState.CUT_OUT})
"""A sudden fall still counts, since a battery that is smaller than its nameplate does fall faster than expected."""
_DOUBTED_LEVEL = frozenset({LevelState.STUCK, LevelState.SHORTED})
_TURNING = frozenset({Phase.WARMING, Phase.LOADED, Phase.COOLING})


class Sighting(NamedTuple):
    """One set of readings. Powers are means since the last set, and gauges are read at its end.

    Each sequence is by asset, with None for a value that is unknown.
    """

    seconds: float
    battery_kw: Sequence[float | None]
    soc: Sequence[float | None]
    running: Sequence[float]
    """The share of the time for which each engine ran."""
    generator_kw: Sequence[float | None]
    level_l: Sequence[float | None]
    lost_kw: float | None = None
    """The sum of the supplies' meters, less the sum of the loads' meters."""
    renewable_kw: float = 0.0


class Fits(NamedTuple):
    """By asset's name. An asset with too little evidence is left out."""

    batteries: dict[str, BatteryFit]
    generators: dict[str, FuelFit]
    losses: LossFit | None


class Learner:
    def __init__(self, site: Site, evidence: Evidence, kept_spells: int = _KEPT_SPELLS) -> None:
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


def sighting(site: Site, snapshot: Snapshot, state: State, memory: Memory, read_l: Sequence[float | None]) -> Sighting:
    """What a live cycle shows, without the readings that are in doubt. `read_l` is each tank's sensor reading."""
    all_known = None not in state.power_kw.values()
    running = [float(now.online or (now.phase in _TURNING and now.turning is not False)) for now in state.generators]
    return Sighting(
        seconds=snapshot.elapsed_s,
        battery_kw=[
            state.power_kw[b.name] if all_known else snapshot.value(b.name, Point.POWER) for b in site.batteries
        ],
        soc=[
            None if memory.charges[b.name].state in _DOUBTED_CHARGE else snapshot.value(b.name, Point.SOC)
            for b in site.batteries
        ],
        running=running,
        generator_kw=[state.power_kw[u.name] if on else 0.0 for u, on in zip(site.generators, running, strict=True)],
        level_l=[
            None if memory.tanks[tank.name].state in _DOUBTED_LEVEL else litres
            for tank, litres in zip(site.tanks, read_l, strict=True)
        ],
        lost_kw=_lost_kw(site, snapshot, state) if site.loads and all_known else None,
        renewable_kw=sum(max(state.power_kw[source.name] or 0.0, 0.0) for source in site.sources),
    )


def _lost_kw(site: Site, snapshot: Snapshot, state: State) -> float | None:
    """None unless every power is metered. A power that is inferred from the others makes the balance exact."""
    supplies = [snapshot.value(name, Point.POWER) for name in state.power_kw]
    loads = [snapshot.value(load.name, Point.POWER) for load in (*site.loads, *site.deferrables)]
    # A resting engine's meter may be silent, since the engine powers it.
    inferred = any(kw is None and state.power_kw[name] for name, kw in zip(state.power_kw, supplies, strict=True))
    if inferred or None in loads or state.dark:
        return None
    return sum(filter(None, supplies)) - sum(filter(None, loads))
