"""Reads a rate from OpenEI's Utility Rate Database (URDB) into the keys of a site file's `grid`.

A rate has periods, each with tiers, and schedules that give each hour of each month its period. A tier's `max` is
where the next begins, and its price is `rate` plus `adj`.
"""

import json
from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, groupby, pairwise
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from controller.errors import InputError, Wrong, first_wrong
from controller.files.text import read_text, table_encodings
from controller.site.grid import Grid
from controller.site.tariff import MONTHS, WEEKDAYS

MOST_BYTES = 2 * 2**20
_MOST_PERIODS = 2 * 12 * 24
"""One for each hour of each month's weekdays and weekends."""
_MOST_TIERS = 50
"""Well above the 13 that a band can hold, since a rate may list tiers that are never reached."""
_MOST_DEPTH = 20
_DAY_KINDS = {"weekday": WEEKDAYS[:5], "weekend": WEEKDAYS[5:]}
_IN_THE_BULK_DOWNLOAD = {"strux": "structure", "sched": "schedule"}
"""Its keys have capitals too, and these shorter endings."""
_LEFT_OUT = {
    "fixed and minimum charges": ("fixedchargefirstmeter", "fixedmonthlycharge", "mincharge", "minmonthlycharge"),
    "a demand ratchet": ("demandratchetpercentage", "lookbackpercent"),
    "coincident demand charges": ("coincidentratestructure",),
    "a charge for reactive power": ("demandreactivepowercharge",),
    "monthly fuel adjustments": ("fueladjustmentsmonthly",),
}


class _Tier(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, str_strip_whitespace=True)
    rate: float = 0.0
    adj: float = 0.0
    sell: float | None = None
    max: float | None = None
    unit: str = ""

    @property
    def price(self) -> float:
        return round(self.rate + self.adj, 9)


def _tiers(period: Any) -> Any:
    """The bulk download wraps each list of tiers in an object."""
    period = next(iter(period.values())) if isinstance(period, dict) and len(period) == 1 else period
    if isinstance(period, list):
        _at_most(period, _MOST_TIERS, "tiers")
        return [_present(tier) if isinstance(tier, dict) else tier for tier in period]
    return period


def _periods(structure: Any) -> Any:
    if isinstance(structure, list):
        _at_most(structure, _MOST_PERIODS, "periods")
    return structure


def _at_most(entries: list[Any], most: int, what: str) -> None:
    if len(entries) > most:
        raise Wrong(f"it has {len(entries):,} {what}, and the limit is {most}", "Check that this is a rate from URDB.")


def _present(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value not in (None, "", [])}


_Period = Annotated[list[_Tier], Field(min_length=1), BeforeValidator(_tiers)]
_Structure = Annotated[list[_Period], BeforeValidator(_periods)]
_Year = Annotated[list[Annotated[list[int], Field(min_length=24, max_length=24)]], Field(min_length=12, max_length=12)]


class _Rate(BaseModel):
    energyratestructure: _Structure = []
    energyweekdayschedule: _Year | None = None
    energyweekendschedule: _Year | None = None
    demandratestructure: _Structure = []
    demandweekdayschedule: _Year | None = None
    demandweekendschedule: _Year | None = None
    flatdemandstructure: _Structure = []
    flatdemandmonths: Annotated[list[int], Field(min_length=12, max_length=12)] | None = None
    demandwindow: int | None = None
    dgrules: str = ""


class Tariff(NamedTuple):
    keys: dict[str, Any]
    notes: list[str]
    """What the rate has that is not modelled."""


def read_urdb(path: Path, encoding: str | None = None) -> Tariff:
    given = _one_rate(path, encoding)
    try:
        rate = _Rate.model_validate(given)
    except ValidationError as error:
        wrong = first_wrong(error, "Download the rate again.")
        place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in wrong.at).lstrip(".")
        raise InputError(f"{path}: {place}", wrong.cause, wrong.remedy) from None
    if not rate.energyratestructure:
        remedy = "Download the rate as JSON, with detail=full."
        raise InputError(path, "holds no energyratestructure, so it gives no price for a kWh", remedy)
    reader = _Reader(path, rate)
    keys: dict[str, Any] = {"tariff": reader.bands(selling=False), "demand_charges": list(reader.demand_charges())}
    if reader.nets or any(tiers[0].sell for tiers in rate.energyratestructure):
        keys["export_tariff"] = reader.bands(selling=True)
    if rate.demandwindow:
        keys["demand_minutes"] = rate.demandwindow
    _check(path, keys)
    return Tariff(keys, list(_notes(path, given, reader.nets)))


def _one_rate(path: Path, encoding: str | None) -> dict[str, Any]:
    try:
        found = json.loads(read_text(path, MOST_BYTES, among=table_encodings(encoding)))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}", f"not valid JSON: {error.msg}", "Download the rate again.") from None
    except (RecursionError, ValueError):
        raise InputError(path, "is nested too deep, or holds too long a number", "Download the rate again.") from None
    _check_depth(path, found)
    rates = found.get("items", [found]) if isinstance(found, dict) else found
    if not (isinstance(rates, list) and len(rates) == 1 and isinstance(rates[0], dict)):
        count = len(rates) if isinstance(rates, list) and all(isinstance(rate, dict) for rate in rates) else 0
        raise InputError(path, f"holds {count} rates, where one is wanted", "Ask URDB for one, with getpage=LABEL.")
    keys = {}
    for key, value in _present(rates[0]).items():
        name = key.lower()
        for short, long in _IN_THE_BULK_DOWNLOAD.items():
            name = name.removesuffix(short) + long if name.endswith(short) else name
        keys[name] = value
    return keys


def _check_depth(path: Path, document: Any) -> None:
    level = [document]
    for _ in range(_MOST_DEPTH + 1):
        nested = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        level = list(chain.from_iterable(nested))
    if level:
        raise InputError(path, f"is nested more than {_MOST_DEPTH} deep", "Download the rate again.")


def _check(path: Path, keys: dict[str, Any]) -> None:
    """Here, so that the error names this file and not the site's."""
    try:
        Grid.model_validate({"import_kw": 0} | keys)
    except ValidationError as error:
        remedy = "Write this tariff in the site file instead."
        raise InputError(path, f"the rate cannot be used: {first_wrong(error, remedy).cause}", remedy) from None


def _notes(path: Path, given: dict[str, Any], nets: bool) -> Iterator[str]:
    def is_set(value: Any) -> bool:
        return any(value) if isinstance(value, list) else bool(value)

    if left_out := [what for what, keys in _LEFT_OUT.items() if any(is_set(given.get(key)) for key in keys)]:
        yield f"{path.name} has {', and '.join(left_out)}. No cost that is reported holds them."
    if nets:
        yield f"{path.name} has net metering, so exports are paid each hour's price in the first block, with no cap."
    for key in ("demandunits", "demandrateunit", "flatdemandunit", "flatdemandunits"):
        if str(given.get(key, "kW")).lower() == "kva":
            yield f"{path.name} bills demand in kVA, which is taken as kW."
            return
        if str(given.get(key, "kW")).lower() != "kw":
            remedy = "Write it in the site file, as a price for each kW and month."
            raise InputError(f"{path}: {key}", f"demand is billed in {str(given[key])[:20]}", remedy)


class _Reader:
    def __init__(self, path: Path, rate: _Rate) -> None:
        self._path, self._rate = path, rate
        self.nets = rate.dgrules.lower() == "net metering"

    def bands(self, selling: bool) -> list[dict[str, Any]]:
        months: dict[tuple[str, int, int, int], list[int]] = defaultdict(list)
        for month, kind, period, first, _ in self._spells("energy"):
            is_daily = any("daily" in tier.unit.lower() for tier in self._rate.energyratestructure[period])
            months[kind, first, period, monthrange(2027, month)[1] if is_daily else 1].append(month)
        return [
            {"from": f"{first:02}:00", "days": _DAY_KINDS[kind], "months": own} | self._prices(period, days, selling)
            for (kind, first, period, days), own in months.items()
        ]

    def demand_charges(self) -> Iterator[dict[str, Any]]:
        rate = self._rate
        flat_months = rate.flatdemandmonths or [0] * 12
        for period in sorted(set(flat_months)) if rate.flatdemandstructure else ():
            own = [month for month in MONTHS if flat_months[month - 1] == period]
            tiers = self._period(rate.flatdemandstructure, period, "flatdemandmonths")
            yield _charge(f"flat {period + 1}", tiers, [{"months": own}])
        windows: dict[int, dict[tuple[str, int, int], list[int]]] = defaultdict(lambda: defaultdict(list))
        for month, kind, period, first, last in self._spells("demand") if rate.demandratestructure else ():
            windows[period][kind, first, last].append(month)
        for period, spells in sorted(windows.items()):
            stated = [
                {"from": f"{first:02}:00", "to": f"{last + 1:02}:00", "days": _DAY_KINDS[kind], "months": own}
                for (kind, first, last), own in spells.items()
            ]
            yield _charge(f"period {period + 1}", rate.demandratestructure[period], stated)

    def _spells(self, what: str) -> Iterator[tuple[int, str, int, int, int]]:
        """Runs of hours in one period: the month, the kind of day, the period, and the first and last hour."""
        structure = getattr(self._rate, f"{what}ratestructure")
        for kind in _DAY_KINDS:
            key = f"{what}{kind}schedule"
            schedule = getattr(self._rate, key)
            if schedule is None and len(structure) > 1:
                raise InputError(self._path, f"has several periods but no {key}", "Download the rate again.")
            for month, periods in zip(MONTHS, schedule or [[0] * 24] * 12, strict=True):
                for period, run in groupby(range(24), key=periods.__getitem__):
                    self._period(structure, period, f"{key}[{month - 1}]")
                    hours = list(run)
                    yield month, kind, period, hours[0], hours[-1]

    def _period(self, structure: list[list[_Tier]], period: int, place: str) -> list[_Tier]:
        if not 0 <= period < len(structure):
            cause = f"period {period} is named, and only 0 to {len(structure) - 1} are priced"
            raise InputError(f"{self._path}: {place}", cause, "Download the rate again.")
        return structure[period]

    def _prices(self, period: int, days: int, selling: bool) -> dict[str, Any]:
        tiers = self._rate.energyratestructure[period]
        if any(tier.model_fields_set.isdisjoint({"rate", "adj"}) for tier in tiers):
            remedy = "If its energy is free, give it a rate of 0."
            raise InputError(f"{self._path}: energyratestructure[{period}]", "a tier has no rate", remedy)
        if selling:
            return {"price": tiers[0].price if self.nets else tiers[0].sell or 0.0}
        for tier in tiers[:-1]:
            if tier.unit.lower() not in ("", "kwh", "kwh daily"):
                cause = f"its blocks are in {tier.unit[:20]!r}, and only kWh a month or a day can be followed"
                remedy = "Write it in the site file, with the blocks that a usual month has."
                raise InputError(f"{self._path}: energyratestructure[{period}]", cause, remedy)
        blocks = [{"above_kwh": top * days, "price": price} for top, price in _steps(tiers)]
        return {"price": tiers[0].price, "blocks": blocks}


def _steps(tiers: list[_Tier]) -> list[tuple[float, float]]:
    """A tier with no `max` is the last that can be reached."""
    steps = []
    for lower, upper in pairwise(tiers):
        if lower.max is None:
            break
        steps.append((lower.max, upper.price))
    return steps


def _charge(name: str, tiers: list[_Tier], windows: list[dict[str, Any]]) -> dict[str, Any]:
    blocks = [{"above_kw": top, "per_kw": price} for top, price in _steps(tiers)]
    return {"name": name, "per_kw": tiers[0].price, "blocks": blocks, "windows": windows}
