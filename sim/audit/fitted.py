"""The plant as its log shows it, and two others at the edges of what the log leaves open."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.data.evidence import Evidence
from controller.learn.battery import BatteryFit, LossFit, fit_battery
from controller.learn.curtailment import Sun, available_sun, throttled_steps
from controller.learn.figures import fitted_generator, with_losses
from controller.learn.learner import Fits, Learner
from controller.learn.logs import learn_from
from controller.site.battery import Battery
from controller.site.generator import Generator
from controller.site.model import Site
from sim.audit.counting import Counted, count_battery
from sim.audit.log import Log

UNMEASURED_CAPACITY, UNMEASURED_FUEL = 0.2, 0.15
"""How far from the site file a figure is tried that the log does not tell."""
_SPELLS_FOR_A_TREND = 240
"""A month or more of daily cycles, so that each third of it has ten days."""


class Plausible(NamedTuple):
    """One plant that the log could have come from."""

    site: Site
    pv_kw: Floats | None


@dataclass(frozen=True)
class Fitted:
    fits: Fits
    early_and_late: tuple[BatteryFit, BatteryFit] | None
    """The first battery, in the first and the last third of a long log."""
    counted: Counted | None
    """Where no battery could be fitted."""
    sun: Sun | None
    plants: tuple[Plausible, ...]
    """The likeliest is first."""

    @property
    def site(self) -> Site:
        return self.plants[0].site


def fit_plant(log: Log, progress: Callable[[float], None] | None = None) -> Fitted:
    site, evidence = log.site, Evidence()
    learner = Learner(site, evidence, kept_spells=0)
    learn_from(site, log.as_read, learner, progress)
    fits, throttled = learner.fits(), throttled_steps(site, log.series)
    sun = None if throttled is None else available_sun(site, log.series, throttled)
    suns_kw = sun or [log.series.columns.get("pv_kw")] * 3
    counted = None if fits.batteries else count_battery(log)
    sites = [_leaning(site, fits, counted, lean) for lean in (0, -1, 1)]
    return Fitted(fits, _trend(site, evidence), counted, sun, tuple(map(Plausible, sites, suns_kw)))


def _trend(site: Site, evidence: Evidence) -> tuple[BatteryFit, BatteryFit] | None:
    for battery in site.batteries[:1]:
        spells = evidence.batteries[battery.name].spells
        if len(spells) >= _SPELLS_FOR_A_TREND:
            third = len(spells) // 3
            early, late = fit_battery(battery, spells[:third]), fit_battery(battery, spells[-third:])
            return (early, late) if early and late else None
    return None


def _leaning(site: Site, fits: Fits, counted: Counted | None, lean: int) -> Site:
    """At 1, the battery is larger and more of the fuel goes on running hours, each by two standard deviations."""
    return site.replace(
        batteries=tuple(_battery(site, battery, fits, counted, lean) for battery in site.batteries),
        generators=tuple(_generator(unit, fits, lean) for unit in site.generators),
    )


def _battery(site: Site, stated: Battery, fits: Fits, counted: Counted | None, lean: int) -> Battery:
    if fits.losses:
        stated = stated.changed(standby_kw=max(fits.losses.standby_kw.value, 0.0) / len(site.batteries))
    if (fit := fits.batteries.get(stated.name)) is None:
        return _unmeasured(site, stated, counted, fits.losses, lean)
    capacity_kwh = fit.capacity_kwh.value + 2 * lean * fit.capacity_kwh.error
    # Its fade so far is in the capacity that was measured.
    return with_losses(stated, fit.round_trip, fits.losses).changed(capacity_kwh=capacity_kwh, cycle_life=None)


def _unmeasured(site: Site, stated: Battery, counted: Counted | None, losses: LossFit | None, lean: int) -> Battery:
    """As its file has it, but never too small to have given what it gave."""
    gives_kwh = sum(battery.cycle_kwh for battery in site.batteries)
    least = counted.gave_kwh / gives_kwh if counted else 0.0
    factor = max(max(least, 1.0) * (1 + lean * UNMEASURED_CAPACITY), least)
    if counted and counted.round_trip:
        stated = with_losses(stated, counted.round_trip, losses)
    return stated.changed(capacity_kwh=stated.capacity_kwh * factor)


def _generator(stated: Generator, fits: Fits, lean: int) -> Generator:
    if (fit := fits.generators.get(stated.name)) is None:
        factor = 1 + lean * UNMEASURED_FUEL
        return stated.changed(
            fuel_l_per_hour=factor * stated.fuel_l_per_hour, fuel_l_per_kwh=factor * stated.fuel_l_per_kwh
        )
    unit = fitted_generator(stated, fit)
    most_l = unit.fuel_l_per_kwh * fit.usual_kw / 2
    shift_l = float(np.clip(2 * lean * fit.fuel_l_per_hour.error, -unit.fuel_l_per_hour, most_l))
    return unit.changed(
        fuel_l_per_hour=unit.fuel_l_per_hour + shift_l, fuel_l_per_kwh=unit.fuel_l_per_kwh - shift_l / fit.usual_kw
    )
