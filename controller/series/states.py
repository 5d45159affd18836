"""A battery's charge as a fraction, and a tank's level in litres, from whatever a log gives them in."""

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.series.flaws import Lined, forgive
from controller.series.units import Unit
from controller.site.tank import Tank

_OVER_FULL = 1.05
"""Gauges read a little past their end."""


def as_state(
    name: str, label: str, lines: Lined, values: Floats, unit: Unit | None, tanks: tuple[Tank, ...], notes: list[str]
) -> Floats:
    if name == "soc":
        if unit and unit.kind != "share":
            raise InputError(lines.path, f"'{label}' is in {unit.name}", "Give the charge in percent.")
        scale, most = _share_scale(values), _OVER_FULL
        how = "in percent" if scale < 1 else "as a fraction"
    else:
        scale, most = _litres_each(label, lines, values, unit, tanks), np.inf
        how = f"in {unit.name}" if unit else "in litres, by assumption"
    if label != name:
        notes.append(f"{name} is read from '{label}', {how}.")
    wrong = (values < 0) | (values * scale > most)
    remedy = "Leave a missing value empty."
    forgive(wrong, lambda row: InputError(lines.place(row, label), f"{values[row]:g} is out of range", remedy), notes)
    return np.where(wrong, np.nan, np.minimum(values * scale, 1.0 if name == "soc" else np.inf))


def _share_scale(values: Floats) -> float:
    """A spreadsheet keeps 50 % as 0.5, under a heading that says percent."""
    return 0.01 if np.nanquantile(values, 0.95, method="lower") > _OVER_FULL else 1.0


def _litres_each(label: str, lines: Lined, values: Floats, unit: Unit | None, tanks: tuple[Tank, ...]) -> float:
    if unit is None or unit.kind == "volume":
        return unit.scale if unit else 1.0
    if unit.kind == "share" and len(tanks) == 1:
        return _share_scale(values) * tanks[0].full_l
    if unit.kind == "height" and len(tanks) == 1 and tanks[0].height_m:
        return tanks[0].litres_at(unit.scale)
    remedy = "Give it in litres, or list one tank in the site file, with `height_m` if the level is a height."
    raise InputError(lines.path, f"'{label}' is in {unit.name}", remedy)
