"""Which column of a table holds what, and in which unit."""

import re
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from controller.errors import InputError, suggest
from controller.files.table import Table, key

TIME_HEADINGS = ("time", "timestamp", "datetime", "date_time", "date")
_SCALES = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_ALSO_CALLED = {
    "load": ("demand", "consumption", "ac_primary_load", "power", "energy", ""),
    "pv": ("solar", "pv_power", "solar_power"),
    "wind": ("wind_power",),
}


class Column(NamedTuple):
    heading: str
    scale: float = 1.0
    """To kW, or to kWh."""
    is_energy: bool = False


def _split(heading: str) -> tuple[str, str]:
    stem, _, unit = heading.rpartition("_")
    return (stem, unit) if unit in _SCALES else (heading, "")


@lru_cache(maxsize=1)
def _with_stems(headings: tuple[str, ...]) -> dict[str, list[str]]:
    """Kept, since a site may ask after the columns of thousands of customers."""
    found = defaultdict(list)
    for heading in headings:
        found[_split(heading)[0]].append(heading)
    return found


def headings_for(name: str, headings: list[str]) -> list[str]:
    """Those that may hold `name`, such as `load_kw`. Its own word goes before any other for it."""
    if not name.endswith("_kw") or name in headings:
        return [name] if name in headings else []
    own = name.removesuffix("_kw")
    for stem in (own, *_ALSO_CALLED.get(own, ())):
        if found := [heading for heading in _with_stems(tuple(headings)).get(stem, ()) if heading]:
            return found
    return _in_homer(own, headings)


def _in_homer(kind: str, headings: list[str]) -> list[str]:
    """HOMER names each column after a product, so a source is told by the columns that come with it."""
    makers = [heading.removesuffix("_power_output") for heading in headings if heading.endswith("_power_output")]
    wanted = {
        "pv": [maker for maker in makers if f"{maker}_incident_solar" in headings],
        "wind": [m for m in makers if f"{m}_operating_status" in headings and f"{m}_fuel" not in headings],
    }
    return [f"{maker}_power_output" for maker in wanted.get(kind, ())]


def time_heading(headings: list[str]) -> str | None:
    """pandas leaves the heading of the times empty."""
    named = [heading for heading in TIME_HEADINGS if heading in headings]
    like = [h for h in headings if re.match(r"(local_)?(date_?time|timestamp|time|date)(_|$)", h)]
    return next(iter(named + like), "" if headings[:1] == [""] else None)


def find_column(table: Table, name: str, named: str | None, unit: str | None, notes: list[str]) -> Column | None:
    """`named` and `unit` are what the site file says, where it does."""
    if named is not None and key(named) not in table.headings:
        raise InputError(table.path, f"has no column {named!r}", suggest(key(named), table.headings))
    found = list(dict.fromkeys([key(named)] if named is not None else headings_for(name, table.headings)))
    if len(found) > 1:
        cause = f"both '{found[0]}' and '{found[1]}' could be {name}"
        raise InputError(table.path, cause, f"Choose one with simulation.columns: {{{name}: HEADING}}.")
    if not found or not name.endswith("_kw"):
        return Column(found[0]) if found else None
    heading = found[0]
    stated = _split(heading)[1] or key(table.units.get(heading, ""))
    if stated and stated not in _SCALES:
        raise InputError(table.path, f"'{heading}' is in {table.units[heading]}", "Give it in W, kW, Wh or kWh.")
    if not (stated or unit) and heading in ("energy", "consumption"):
        raise InputError(table.path, f"'{heading}' may be in kW or in kWh", "Say which with simulation.unit.")
    unit = stated or (unit and unit.lower())
    if heading != name or unit != "kw":
        shown = (unit or "").replace("w", "W").replace("m", "M") or "kW, by assumption (see simulation.unit)"
        notes.append(f"{name} is read from '{heading}', in {shown}.")
    return Column(heading, _SCALES[unit or "kw"], (unit or "").endswith("h"))
