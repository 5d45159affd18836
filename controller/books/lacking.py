"""Keeps a figure from reading as zero when nothing was recorded of it.

Totals add up, so a power that a log lacks counts in them as nothing. This says which powers those are, and which
figures then say nothing at all.
"""

from collections.abc import Mapping

from controller.data.totals import Totals
from controller.site.model import Site
from controller.site.sources import SOURCE_KINDS
from controller.store.database import Database

_RESTS_ON = {kind: (f"{kind}_kwh",) for kind in SOURCE_KINDS} | {
    "battery": ("charge_kwh", "discharge_kwh"),
    "generator": ("generator_kwh", "fuel_l", "generator_hours", "starts", "cost", "co2_kg"),
    "grid": ("import_kwh", "export_kwh", "cost", "co2_kg"),
}
"""The totals that rest on each kind's power."""
_ROUNDING_HOURS = 1e-3


def hours_lacking(database: Database, site: Site, start: float, end: float) -> dict[str, float]:
    """For each kind of asset that the site has, and whose power is missing from time that was not booked."""
    kinds = [kind for kind in _RESTS_ON if any(asset.role == kind for _, asset in site.entries())]
    if not kinds:
        return {}
    found = database.books.hours_lacking([f"{kind}_kw" for kind in kinds], start, end)
    return {kind: hours for kind, hours in zip(kinds, found.values(), strict=True) if hours}


def unknown_totals(lacking_hours: Mapping[str, float], totals: Totals) -> frozenset[str]:
    """Those that rest on a power which is missing throughout."""
    missing = (kind for kind, hours in lacking_hours.items() if hours > totals.recorded_hours - _ROUNDING_HOURS)
    told_by_events = {"generator_hours", "starts"} if totals.generator_hours else set()
    return frozenset(name for kind in missing for name in _RESTS_ON[kind]) - told_by_events
