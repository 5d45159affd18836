"""The power balance of a log: the load where none was logged, and energy that comes from nowhere or goes nowhere.

sources + generator + battery + grid = load + losses
"""

from collections.abc import Mapping

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.series.model import Doubt
from controller.site.model import Site
from controller.site.settings import LOGGED_POWERS
from controller.site.sources import SOURCE_COLUMNS
from controller.units import DAY_S, HOUR_S

SUPPLIES = (*SOURCE_COLUMNS, "renewable_kw", *LOGGED_POWERS)
METER_ERROR = 0.05
"""Of the energy that passes. Inverters' own meters are good to a few percent each."""
MOST_LOST = 0.25
"""Of what is supplied, between the DC and the AC meters of a small inverter-charger."""
_MOST_LOST_IN_STORAGE = 0.15
"""More again, where a lead-acid battery's own losses lie between the meters."""
_MOST_STANDBY = 0.02
"""Of the batteries' inverters' rating. They commonly idle at half of this."""
_LEAST_KWH = 1.0
"""An idle site's meters are out by as much in a few days, by their last digits alone."""
_ROUNDING = 0.02
"""Of the highest load. Meters that are read moments apart leave this much below zero."""


def unlogged_supplies(site: Site, values: Mapping[str, Floats]) -> list[str]:
    owned = {f"{source.role}_kw": "renewable_kw" not in values for source in site.sources}
    owned |= {"generator_kw": bool(site.generators), "battery_kw": bool(site.batteries), "grid_kw": bool(site.grid)}
    return [name for name, is_owned in owned.items() if is_owned and name not in values]


def supply_kw(values: Mapping[str, Floats]) -> Floats:
    """The sum of the supplies that were logged."""
    nothing = np.zeros(len(next(iter(values.values()))))
    return sum((values[name] for name in SUPPLIES if name in values), nothing)


def given_kw(values: Mapping[str, Floats]) -> Floats:
    """The same, with nothing taken off for charging and export. Losses grow with it."""
    return supply_kw({name: np.maximum(own, 0.0) for name, own in values.items()})


def remainder_kw(total_kw: Floats, parts_kw: Floats) -> Floats:
    """What a total has beyond some of its parts, or 0 where that is only the meters' disagreement."""
    return np.where(total_kw - parts_kw < METER_ERROR * total_kw, 0.0, total_kw - parts_kw)


def share_below_zero(load_kw: Floats) -> float:
    """Of the load's energy, counted without its sign."""
    return float(-load_kw[load_kw < 0].sum() / (np.nansum(np.abs(load_kw)) or 1.0))


def most_standby_kw(site: Site) -> float:
    return max(site.topology.standby_kw, _MOST_STANDBY * sum(battery.discharge_kw for battery in site.batteries))


def gives_the_load(site: Site, values: Mapping[str, Floats]) -> bool:
    """Whether enough of the supplies are logged to work the load out from them."""
    # An inverter with no meter at the grid may still log a grid that stays at zero.
    follow_the_load = [name for name in LOGGED_POWERS if name in values and np.nan_to_num(values[name]).any()]
    is_whole = "grid_kw" in follow_the_load or not unlogged_supplies(site, values)
    return bool(follow_the_load) and is_whole and not np.isnan(supply_kw(values)).all()


def balanced_load_kw(site: Site, place: object, values: Mapping[str, Floats], notes: list[str]) -> Floats:
    """The sum of the supplies, with a gap wherever that is well below zero. Raises where it often is."""
    load_kw, unlogged = supply_kw(values), " or ".join(unlogged_supplies(site, values))
    terms = " + ".join(name for name in SUPPLIES if name in values)
    if share_below_zero(load_kw) > METER_ERROR:
        cause = (
            f"no load is logged, and the power balance, {terms}, is below zero in {np.mean(load_kw < 0):.0%} of the "
            "steps, which no change of sign mends: more was stored or exported than the logged sources gave"
        )
        remedy = f"Add {unlogged or 'the source that is missing'}, or the load. Check each column's unit and clock."
        raise InputError(place, cause, remedy)
    notes.append(f"No load is logged, so load_kw is the power balance, {terms}, and includes the losses.")
    if unlogged:
        notes.append(f"The files have no {unlogged}, so that load is wrong by whatever they gave or took.")
    if (impossible := load_kw < -_ROUNDING * np.nanmax(load_kw)).any():
        notes.append(f"That load is below zero in {impossible.sum():,} steps, which count as gaps.")
    return np.where(impossible, np.nan, np.maximum(load_kw, 0.0))


def unaccounted(site: Site, values: Mapping[str, Floats], step_s: float) -> list[Doubt]:
    """Judged day by day, so that meters whose clocks differ a little still agree."""
    spare_kw = supply_kw(values) - values["load_kw"]
    is_known, unlogged = ~np.isnan(spare_kw), unlogged_supplies(site, values)
    days = (np.arange(len(spare_kw)) * step_s // DAY_S).astype(np.int64)

    def daily_kwh(power_kw: Floats) -> Floats:
        return np.bincount(days, np.where(is_known, power_kw, 0.0)) * step_s / HOUR_S

    load_kwh, spare_kwh = float(daily_kwh(values["load_kw"]).sum()), daily_kwh(spare_kw)
    if not load_kwh or site.ties:
        return []
    given_kwh = daily_kwh(given_kw(values))
    store_kwh, most_lost = 0.0, MOST_LOST
    if "battery_kw" in unlogged:
        store_kwh, most_lost = sum(each.capacity_kwh for each in site.batteries), MOST_LOST + _MOST_LOST_IN_STORAGE
    # In a gap the battery may have been filled or emptied, by as much as passes in that time.
    unseen_kwh = np.bincount(days, ~is_known) * given_kwh.sum() / is_known.sum()
    losses_kwh = most_lost * given_kwh + daily_kwh(np.full(len(days), most_standby_kw(site)))
    from_nowhere_kwh = _overflow_kwh(-spare_kwh, unseen_kwh, store_kwh)
    to_nowhere_kwh = _overflow_kwh(spare_kwh - losses_kwh, unseen_kwh, store_kwh)
    error_kwh, doubts = max(METER_ERROR * max(load_kwh, given_kwh.sum()), _LEAST_KWH), []
    # An engine or a grid with no column is taken to give what the others leave.
    if from_nowhere_kwh > error_kwh and {"generator_kw", "grid_kw"}.isdisjoint(unlogged):
        silent = [name for name in SOURCE_COLUMNS if name in values and not daily_kwh(values[name]).any()]
        lacking = [f" The log shows no power in {name}." for name in SOURCE_COLUMNS if name in (*unlogged, *silent)]
        text = (
            f"{_amount(from_nowhere_kwh, load_kwh)} is unaccounted for: more was used and stored than the logged "
            f"sources gave.{''.join(lacking)} Look for a source that the logger does not see, such as solar on the "
            "AC side or a second generator, and check each meter's phases and unit."
        )
        doubts.append(Doubt("unlogged-source", text, min(from_nowhere_kwh / load_kwh, 1.0)))
    if to_nowhere_kwh > error_kwh and "grid_kw" not in unlogged:
        text = (
            f"{_amount(to_nowhere_kwh, load_kwh)} is unaccounted for: the sources gave that much more than the load, "
            "the battery and any likely losses took. Look for a load, a phase or an export that has no meter, or a "
            "dump load, and check that the solar column is what was used and not what was available."
        )
        doubts.append(Doubt("unlogged-load", text, min(to_nowhere_kwh / load_kwh, 1.0)))
    return doubts


def _overflow_kwh(inflows_kwh: Floats, unseen_kwh: Floats, store_kwh: float) -> float:
    """What a store that starts empty cannot hold, though it loses `unseen_kwh` before each inflow."""
    held_kwh = overflow_kwh = 0.0
    for inflow_kwh, lost_kwh in zip(inflows_kwh.tolist(), unseen_kwh.tolist(), strict=True):
        held_kwh = max(max(held_kwh - lost_kwh, 0.0) + inflow_kwh, 0.0)
        overflow_kwh, held_kwh = overflow_kwh + max(held_kwh - store_kwh, 0.0), min(held_kwh, store_kwh)
    return overflow_kwh


def _amount(kwh: float, load_kwh: float) -> str:
    return f"At least {kwh:,.0f} kWh, as much as {kwh / load_kwh:.0%} of the load,"
