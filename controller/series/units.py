"""The units that columns come in, and where a heading states one."""

import re
from typing import NamedTuple

from controller.files.table import key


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
    Unit("V", "voltage", 1.0): ("v", "volts"),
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


def unit_called(text: str) -> Unit | None:
    """For a text that is a unit and nothing else, as `[kWh]` is."""
    return _UNITS.get(_words(text))


def unit_in_brackets(text: str) -> Unit | None:
    """Of power or energy, at the end of some words, as in `Import (kWh)`."""
    match = _ENDS_IN_BRACKETS.fullmatch(text)
    unit = unit_called(match[1]) if match else None
    return unit if unit and unit.kind in ELECTRIC else None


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
