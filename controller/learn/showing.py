"""Each figure that is learnt, beside the site file's."""

from typing import NamedTuple

from controller.learn.figures import round_trip
from controller.learn.learner import Fits
from controller.learn.regression import Estimate
from controller.site.model import Site
from drivers.sayings import say


class Figure(NamedTuple):
    asset: str
    key: str
    label: str
    digits: int
    nameplate: float
    measured: float | None
    within: float | None
    """Two standard deviations. Both are None until the plant has shown enough."""
    in_use: float
    """By plans."""


def side_by_side(stated: Site, learnt: Site, fits: Fits) -> list[Figure]:
    figures: list[Figure] = []

    def add(asset: str, key: str, label: str, digits: int, plate: float, seen: Estimate | None, now: float) -> None:
        measured, within = (seen.value, 2 * seen.error) if seen else (None, None)
        figures.append(Figure(asset, key, label, digits, plate, measured, within, now))

    for plate, now in zip(stated.batteries, learnt.batteries, strict=True):
        fit = fits.batteries.get(plate.name)
        capacity_kwh, returned = (fit.capacity_kwh, round_trip(fit.round_trip, fits.losses)) if fit else (None, None)
        add(plate.name, "capacity_kwh", say("capacity, kWh"), 1, plate.capacity_kwh, capacity_kwh, now.capacity_kwh)
        add(plate.name, "round_trip", say("round trip"), 2, plate.round_trip, returned, now.round_trip)
    for unit, real in zip(stated.generators, learnt.generators, strict=True):
        curve = fits.generators.get(unit.name)
        idle, marginal = (curve.fuel_l_per_hour, curve.fuel_l_per_kwh) if curve else (None, None)
        add(unit.name, "fuel_l_per_hour", say("L an hour"), 2, unit.fuel_l_per_hour, idle, real.fuel_l_per_hour)
        add(unit.name, "fuel_l_per_kwh", say("L a kWh"), 3, unit.fuel_l_per_kwh, marginal, real.fuel_l_per_kwh)
    return figures
