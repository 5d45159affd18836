"""Protects the plant against learnt figures, which a faulty sensor can make wrong.

A learnt figure replaces the site file's only when its error is small, and never passes a bound. Plans use the learnt
figure. Protections use whichever of the two is more cautious.
"""

from math import hypot
from typing import NamedTuple

from controller.data.alarm import AlarmKey, AlarmKind
from controller.learn.battery import BatteryFit, LossFit, efficiencies
from controller.learn.fuel import FuelFit
from controller.learn.learner import Fits
from controller.learn.regression import Estimate
from controller.site.battery import Battery
from controller.site.generator import Generator
from controller.site.model import Site
from drivers.sayings import joined, say

_SURE = 0.04
_LEAST_SPELLS = 8
_NEWS = 0.03
"""A figure in use changes only when the fit is this far from it, so that noise does not cause new solves."""
_AS_STATED = 0.05
"""A capacity this near the site file's is taken as stated. Meters, the BMS and temperature can explain as much."""
_CAPACITY = 0.4, 1.2
_THIRST = 0.6, 1.6
"""Bounds, as multiples of the site file's figures. Beyond them, a sensor or the file is probably wrong."""
_UNSTATED_IDLE = 0.08
"""The bound on idle consumption, in L/h per rated kW, for a site file that gives none."""
_LEAST_EFFICIENCY = 0.7
_FADED, _LOSSY, _THIRSTY = 0.8, 0.1, 0.15
"""Makers end a battery's life at 80 %. The other two are well past what temperature and meters explain."""


def round_trip(at_its_meter: Estimate, losses: LossFit | None) -> Estimate:
    """The round-trip efficiency from the bus and back to it, with the inverter's losses."""
    if losses is None:
        return at_its_meter
    charging, inverting = _conversion(losses)
    error = hypot(at_its_meter.error, losses.charging.error, losses.inverting.error)
    return Estimate(at_its_meter.value * charging * inverting, error)


def with_losses(stated: Battery, at_its_meter: Estimate, losses: LossFit | None) -> Battery:
    """The battery with the efficiencies of that round trip and of its inverter. No bounds are applied."""
    charge, discharge = efficiencies(stated, at_its_meter.value)
    charging, inverting = _conversion(losses) if losses else (1.0, 1.0)
    return stated.changed(charge_efficiency=charge * charging, discharge_efficiency=discharge * inverting)


def fitted_generator(stated: Generator, fit: FuelFit) -> Generator:
    return stated.changed(fuel_l_per_hour=fit.fuel_l_per_hour.value, fuel_l_per_kwh=fit.fuel_l_per_kwh.value)


def as_learnt(stated: Site, in_use: Site, fits: Fits) -> Site:
    """The site to plan with. It is `in_use` itself if nothing is new."""
    batteries = tuple(
        _battery(plate, now, fits.batteries.get(plate.name), fits.losses)
        for plate, now in zip(stated.batteries, in_use.batteries, strict=True)
    )
    generators = tuple(
        _generator(plate, now, fits.generators.get(plate.name))
        for plate, now in zip(stated.generators, in_use.generators, strict=True)
    )
    if (batteries, generators) == (in_use.batteries, in_use.generators):
        return in_use
    return stated.replace(batteries=batteries, generators=generators)


def cautious(stated: Site, learnt: Site) -> Site:
    """The site for protections: the lower of each capacity and efficiency, and the higher of each fuel figure."""
    batteries = tuple(
        now.changed(
            capacity_kwh=min(plate.capacity_kwh, now.capacity_kwh),
            charge_efficiency=min(plate.charge_efficiency, now.charge_efficiency),
            discharge_efficiency=min(plate.discharge_efficiency, now.discharge_efficiency),
        )
        for plate, now in zip(stated.batteries, learnt.batteries, strict=True)
    )
    generators = tuple(
        now.changed(
            fuel_l_per_hour=max(plate.fuel_l_per_hour, now.fuel_l_per_hour),
            fuel_l_per_kwh=max(plate.fuel_l_per_kwh, now.fuel_l_per_kwh),
        )
        for plate, now in zip(stated.generators, learnt.generators, strict=True)
    )
    if (batteries, generators) == (learnt.batteries, learnt.generators):
        return learnt
    return learnt.replace(batteries=batteries, generators=generators)


def drifts(stated: Site, learnt: Site, fits: Fits) -> dict[AlarmKey, str]:
    """Alarms for figures that are far from the site file's. Figures in use move in steps, so these do not flap."""
    found = {}
    for plate, now in zip(stated.batteries, learnt.batteries, strict=True):
        share = now.capacity_kwh / plate.capacity_kwh
        if share < _FADED or share >= _CAPACITY[1]:
            holds = say(
                "{name} holds about {seen_kwh:.3g} kWh, and the site file says {said_kwh:g}",
                name=plate.name,
                seen_kwh=now.capacity_kwh,
                said_kwh=plate.capacity_kwh,
            )
            remedy = (
                say("Have its cells checked, or correct capacity_kwh")
                if share < _FADED
                else say("Check its BMS's setting, or correct capacity_kwh")
            )
            found[AlarmKind.DRIFT.of(plate.name, "capacity")] = joined([holds, remedy], ". ")
        if now.round_trip < plate.round_trip - _LOSSY:
            returns = say(
                "{name} returns {seen:.0%} of its charge, and not {said:.0%}",
                name=plate.name,
                seen=now.round_trip,
                said=plate.round_trip,
            )
            remedy = say("Check its cables and cells, or correct its efficiencies")
            found[AlarmKind.DRIFT.of(plate.name, "losses")] = joined([returns, remedy], ". ")
    for unit, real in zip(stated.generators, learnt.generators, strict=True):
        usual_kw = fit.usual_kw if (fit := fits.generators.get(unit.name)) else unit.rated_kw
        said_l, seen_l = unit.litres_per_hour(usual_kw), real.litres_per_hour(usual_kw)
        if abs(seen_l - said_l) > _THIRSTY * said_l:
            burns = say(
                "{name} burns {seen_l:.1f} L/h at {usual_kw:.0f} kW, and the site file says {said_l:.1f}",
                name=unit.name,
                seen_l=seen_l,
                usual_kw=usual_kw,
                said_l=said_l,
            )
            remedy = (
                say("Have it serviced and its pipes checked, or correct its fuel curve")
                if seen_l > said_l
                else say("Have its tank's sender and size checked, or correct its fuel curve")
            )
            found[AlarmKind.DRIFT.of(unit.name, "fuel")] = joined([burns, remedy], ". ")
    return found


def _conversion(losses: LossFit) -> tuple[float, float]:
    """The inverter's efficiency each way."""
    return 1 / (1 + max(losses.charging.value, 0.0)), 1 - _within(losses.inverting.value, 0.0, 0.5)


def _battery(plate: Battery, now: Battery, fit: BatteryFit | None, losses: LossFit | None) -> Battery:
    if fit is None or fit.spells < _LEAST_SPELLS or not _is_sure(fit.capacity_kwh):
        return now
    seen = with_losses(plate, fit.round_trip, losses)
    capacity_kwh = _within(fit.capacity_kwh.value, *(share * plate.capacity_kwh for share in _CAPACITY))
    is_as_stated = now.capacity_kwh == plate.capacity_kwh and abs(capacity_kwh / plate.capacity_kwh - 1) < _AS_STATED
    if _is_news(capacity_kwh, now.capacity_kwh) and not is_as_stated:
        now = now.changed(capacity_kwh=capacity_kwh)
    bounded = now.changed(
        charge_efficiency=max(seen.charge_efficiency, min(plate.charge_efficiency, _LEAST_EFFICIENCY)),
        discharge_efficiency=max(seen.discharge_efficiency, min(plate.discharge_efficiency, _LEAST_EFFICIENCY)),
    )
    is_sure = _is_sure(round_trip(fit.round_trip, losses))
    return bounded if is_sure and _is_news(bounded.round_trip, now.round_trip) else now


def _generator(plate: Generator, now: Generator, fit: FuelFit | None) -> Generator:
    if fit is None or not _is_sure(fit.usual_l_per_hour):
        return now
    low, high = _THIRST
    most_idle = max(high * plate.fuel_l_per_hour, _UNSTATED_IDLE * plate.rated_kw)
    bounded = plate.changed(
        fuel_l_per_hour=_within(fit.fuel_l_per_hour.value, low * plate.fuel_l_per_hour, most_idle),
        fuel_l_per_kwh=_within(fit.fuel_l_per_kwh.value, low * plate.fuel_l_per_kwh, high * plate.fuel_l_per_kwh),
    )
    loads_kw = fit.usual_kw, plate.rated_kw / 2
    return bounded if any(_is_news(bounded.litres_per_hour(kw), now.litres_per_hour(kw)) for kw in loads_kw) else now


def _is_sure(figure: Estimate) -> bool:
    return figure.error <= _SURE * figure.value


def _is_news(seen: float, in_use: float) -> bool:
    return abs(seen - in_use) > _NEWS * in_use


def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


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
    """The figure that plans use."""


def side_by_side(stated: Site, learnt: Site, fits: Fits) -> list[Figure]:
    """Each figure that is learnt, beside the site file's."""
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
