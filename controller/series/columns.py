"""What a heading says of its column: which quantity it holds, and in which unit."""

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


class Unit(NamedTuple):
    name: str
    kind: str
    scale: float
    """To kW, kWh, litres, metres or a fraction."""


_SPELT = {
    Unit("W", "power", 1e-3): ("w", "watt", "watts", "wac", "wdc", "вт"),
    Unit("kW", "power", 1.0): ("kw", "k_w", "kwh_h", "kilowatt", "kilowatts", "kwe", "kwel", "kwac", "kwdc", "квт"),
    Unit("MW", "power", 1e3): ("mw", "mwh_h", "megawatt", "megawatts", "mwe", "mwel", "mwac", "mwdc"),
    Unit("Wh", "energy", 1e-3): ("wh", "w_h", "watt_hours", "watt_hour", "watthours"),
    Unit("kWh", "energy", 1.0): ("kwh", "k_wh", "kw_h", "kw_hr", "kwhr", "kilowatt_hours", "kilowatt_hour", "квт_ч"),
    Unit("MWh", "energy", 1e3): ("mwh", "m_wh", "mw_h", "megawatt_hours"),
    Unit("GWh", "energy", 1e6): ("gwh",),
    Unit("L", "volume", 1.0): ("l", "litres", "liters", "litre", "liter", "ltr"),
    Unit("m3", "volume", 1e3): ("m3",),
    Unit("gal", "volume", 3.785411784): ("gal", "gallons", "us_gal"),
    Unit("imperial gallons", "volume", 4.54609): ("imp_gal", "imperial_gallons", "uk_gal"),
    Unit("m", "height", 1.0): ("m",),
    Unit("cm", "height", 1e-2): ("cm",),
    Unit("mm", "height", 1e-3): ("mm",),
    Unit("%", "share", 1e-2): ("percent", "pct"),
    Unit("V", "voltage", 1.0): ("v", "volts", "vdc", "vac"),
    Unit("kVA", "apparent", 1.0): ("kva", "kvah"),
    Unit("VA", "apparent", 1.0): ("va", "vah"),
    Unit("kvar", "reactive", 1.0): ("kvar", "kvarh", "varh"),
}
_UNITS = {spelling: unit for unit, spellings in _SPELT.items() for spelling in spellings}
_ANYWHERE = re.compile(rf"(?<![^_])({'|'.join(sorted(_UNITS, key=len, reverse=True))})(?![^_])")
_RUN_ON = re.compile(
    r"(?<=[^\W_A-Z])(?<![kKmM])(?<![kK]ilo)(?<![mM]ega)(?=(?:[kK][wW]h?|Wh?|Watts?|WattHours?)(?![a-z]))"
    r"|(?<=[A-Z])(?=KWH(?![A-Za-z]))|(?<=[a-z])(?=[kK]ilo[wW]att)|(?<=[wW]att)(?=Hours?(?![a-z]))"
)
"""Before the unit in `UsageKwh`, `TotWhOut`, `LoadWatts` or `TOTALKWH`, and within `WattHours`."""
_RATIO = re.compile(r"(?i)(/|\bper[ _])\s*([km]?w[hp]?|m2|m²)(?![a-z])")
_ABOVE_A_RATIO = re.compile(r"(?i)wh?\s*/|[$€£]|price|cost|(?<![a-z])(euros?|eur|usd|cts?|cents?|per)(?![a-z])")
"""What tells `ct/kWh` and `kWh/kWp` from `Active energy / kWh`, whose stroke only sets the unit apart."""
_ENDS_IN_BRACKETS = re.compile(r"[^\W\d].{0,100}[(\[](\w+)[)\]]")
ELECTRIC = ("power", "energy")


@lru_cache(maxsize=1024)
def unit_called(text: str) -> Unit | None:
    """For a text that is a unit and nothing else, as `[kWh]` is."""
    return _UNITS.get(_words(text))


def unit_in_brackets(text: str) -> Unit | None:
    """Of power or energy, at the end of some words, as in `Import (kWh)`."""
    match = _ENDS_IN_BRACKETS.fullmatch(text)
    unit = unit_called(match[1]) if match else None
    return unit if unit and unit.kind in ELECTRIC else None


@lru_cache(maxsize=1024)
def without_unit(heading: str) -> tuple[str, Unit | None]:
    """A heading's key without its unit, and the unit. One in brackets goes before any other, and then the last."""
    words = _words(heading)
    if _RATIO.search(heading) and _ABOVE_A_RATIO.search(heading):
        return words, None
    in_brackets = [unit_called(text) for text in re.findall(r"[\[(]([^\[\]()]*)[\])]", heading)]
    for spelt in (words, _words(_RUN_ON.sub(" ", heading))):
        if found := list(_ANYWHERE.finditer(spelt)):
            match = max(found, key=lambda m: (_UNITS[m[1]] in in_brackets, _UNITS[m[1]].kind in ELECTRIC, m.start()))
            before = spelt[: match.start()]
            if _UNITS[match[1]] not in in_brackets:
                before = re.sub(r"(?<!feed)_in_$", "", before)  # As in `Load in kW`.
            return key(f"{before}_{spelt[match.end() :]}"), _UNITS[match[1]]
    return words, None


def _words(text: str) -> str:
    return key(text.replace("%", " percent ").replace("³", "3"))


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
