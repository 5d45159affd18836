"""Finds a logged state of charge that moves as no battery's can, before a start rule is fitted to it."""

from collections.abc import Mapping

import numpy as np

from controller.arrays import Floats
from controller.series.model import Doubt, Span, stretches
from controller.series.signs import against_the_charge
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_SWING = 0.15
_CHANCE = 0.4
"""A charge that is only noise moves against the battery's power half of the time."""
_UNRELATED, _RELATED = 0.25, 0.5
"""Correlations of charge with voltage: one that noise stays under, and one that puts the fault on the power instead."""
_LEAP = 0.25
"""No battery's charge falls this far to 0 in a quarter of an hour, and leaps back."""
_RUN_DOWN = 0.05


def without_dropouts(values: Mapping[str, Floats], step_s: float, notes: list[str]) -> dict[str, Floats]:
    """A BMS reports 0 % while it boots, and a portal may write 0 in every column while it hears nothing."""
    if "soc" not in values:
        return dict(values)
    read = np.flatnonzero(~np.isnan(values["soc"]))
    soc, leap = values["soc"][read], _LEAP if step_s <= HOUR_S / 4 else 2 * _LEAP
    is_blank = np.logical_and.reduce([np.nan_to_num(own) == 0 for name, own in values.items() if "price" not in name])
    charge_lost, all_lost = np.zeros((2, len(is_blank)), dtype=bool)
    for first, after in zip(*stretches(soc == 0), strict=True):
        beside = min(soc[first - 1], soc[after]) if first > 0 and after < len(soc) else 0.0
        # In a true blackout the charge has run down to 0, and rises from there.
        if beside > (_RUN_DOWN if is_blank[read[first:after]].all() else leap):
            charge_lost[read[first:after]] = True
    for first, after in zip(*stretches(is_blank), strict=True):
        all_lost[first:after] = charge_lost[first:after].any()
    if charge_lost.any():
        notes.append(
            f"soc drops to 0 and leaps back {len(stretches(charge_lost[read])[0]):,} times, as no battery can. "
            "That counts as a gap, in every column where all of them read 0."
        )
    lost = dict.fromkeys(values, all_lost) | {"soc": charge_lost}
    return {name: np.where(lost[name], np.nan, own) for name, own in values.items()}


def without_false_charge(site: Site, span: Span, values: Mapping[str, Floats]) -> tuple[dict[str, Floats], list[Doubt]]:
    """For a charge that does move, but not as a battery's can. The battery's sign must have been put right."""
    live = dict(values)
    if (soc := live.get("soc")) is None:
        return live, []
    with_volts = _correlation(soc, live["battery_v"], span.step_s) if "battery_v" in live else np.nan
    if "battery_kw" in live:
        goes_against = against_the_charge(site, live, span.step_s) > _CHANCE and _swings(soc)
        witness, is_false = "power", goes_against and not with_volts > _RELATED
    else:
        witness, is_false = "voltage", with_volts < _UNRELATED
    if not is_false:
        return live, []
    del live["soc"]
    text = (
        f"The state of charge (soc) does not follow the battery's {witness}, so it is left out. Check that the column "
        "is the right one, and the battery monitor's settings and clock."
    )
    return live, [Doubt("dead-sensor", text)]


def _swings(soc: Floats) -> bool:
    """A battery that is kept full only flickers, whatever its power and voltage do."""
    known = soc[~np.isnan(soc)]
    return bool(len(known) and np.ptp(np.quantile(known, [0.1, 0.9])) > _SWING)


def _correlation(soc: Floats, volts: Floats, step_s: float) -> float:
    """NaN where the log is too short or too flat to show one."""
    both = ~np.isnan(soc) & (volts > 0)
    if both.sum() * step_s < 2 * DAY_S:
        return np.nan
    # A charger sets the higher voltages, whatever the charge.
    both &= volts < np.median(volts[both])
    return float(np.corrcoef(soc[both], volts[both])[0, 1]) if _swings(soc[both]) and np.ptp(volts[both]) else np.nan
