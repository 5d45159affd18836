"""Makes a site's series from what its files hold: joined, held against the site, and with its gaps filled."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.series.balance import balanced_load_kw, with_signs_mended
from controller.series.daylight import sun_notes, with_dark_nights
from controller.series.export import Export
from controller.series.flaws import Lines, are_few
from controller.series.join import join
from controller.series.model import Series
from controller.series.ratings import load_notes, source_notes, tank_notes, without_spikes
from controller.series.remarks import no_load, on_coarse_rows, on_files, on_layouts
from controller.series.steps import fill
from controller.series.stretch import Span
from controller.series.wish import Wish
from controller.site.model import Site
from controller.site.series_files import LOGGED_COLUMNS, LOGGED_POWERS
from controller.site.sources import SOURCE_COLUMNS
from controller.units import DAY_S

RENEWABLES = SOURCE_COLUMNS


def for_site(site: Site, exports: list[Export], wish: Wish, as_log: bool) -> Series:
    """A log keeps the sources that the site file lacks. Otherwise they only serve the power balance."""
    notes = on_layouts(exports) if any(export.layout.marks for export in exports) else []
    notes += on_files(exports, wish)
    span, values = join(exports, wish, notes)
    values = without_spikes(site, values, notes)
    if "pv_kw" in values:
        values["pv_kw"] = with_dark_nights(site, span, values["pv_kw"], notes)
    values = with_signs_mended(values, notes)
    if "load_kw" not in values:
        if (load_kw := balanced_load_kw(site, values, notes)) is None:
            raise no_load(exports, wish)
        values["load_kw"] = load_kw
    done = {name: values.pop(name) for name in LOGGED_COLUMNS if name in values and name in wish.extras}
    logged, renewable_kw = _logged(site, exports, done, notes), values.pop("renewable_kw", None)
    if idle := [name for name in RENEWABLES if name in values and name not in wish.names and not as_log]:
        notes.append(f"Not used by this site: {', '.join(idle)}.")
    columns = _sound(exports, wish, {name: values[name] for name in values if name not in idle}, notes)
    weather_follows = bool(wish.settings.weather_files) and not as_log
    doubts = [*on_coarse_rows(exports), *_doubts(site, exports, span, columns, weather_follows)]
    if renewable_kw is not None and columns.keys().isdisjoint(RENEWABLES):
        columns |= _shared_by_rating(site, renewable_kw, as_log, notes)
    series = filled(exports, span, columns, logged, notes)
    return replace(series, notes=(*series.notes, *doubts))


def _doubts(
    site: Site, exports: list[Export], span: Span, columns: dict[str, Floats], weather_follows: bool
) -> list[str]:
    """Raises where a column is impossible. Weather files take the place of the sources' columns."""
    assumed = any(export.told["load_kw"].unit_assumed for export in exports if "load_kw" in export.told)
    # A column under our own heading was made for gridkeeper, perhaps to ask what a far smaller plant would do.
    ours = {heading for export in exports for heading in export.headings}
    notes = load_notes(site, _place(exports, "load_kw"), columns["load_kw"], assumed, "load_kw" in ours)
    if weather_follows:
        return notes
    for name in (name for name in RENEWABLES if name in columns):
        notes += source_notes(
            site, _place(exports, name), name, columns[name], span.size * span.step_s / DAY_S, name in ours
        )
    if "pv_kw" in columns:
        notes += sun_notes(site, _place(exports, "pv_kw"), span, columns["pv_kw"])
    return notes


def _place(exports: list[Export], name: str) -> Path:
    """The first file that has a quantity."""
    return next((export for export in exports if name in export.means or name in export.states), exports[0]).path


def _logged(site: Site, exports: list[Export], values: dict[str, Floats], notes: list[str]) -> dict[str, Floats]:
    """None of these stops a backtest, which does not need them."""
    logged = {}
    for name, own in values.items():
        place = _place(exports, name)
        try:
            if np.isnan(own).all():
                raise InputError(place, "it has no reading in the time that the load covers", "Check its dates.")
            if name in LOGGED_POWERS:
                notes += source_notes(site, place, name, own, days=0)
            notes += tank_notes(site, place, own) if name == "tank_l" else []
        except InputError as error:
            notes.append(f"{name} is left out. {error}")
        else:
            logged[name] = own
    return logged


def _sound(exports: list[Export], wish: Wish, values: dict[str, Floats], notes: list[str]) -> dict[str, Floats]:
    """Without a column that the site does not need and that is mostly missing. One that it needs is refused."""
    columns, has_load = {}, ~np.isnan(values["load_kw"])
    for name in (name for name in (*wish.names, *wish.extras) if name in values):
        own = (
            values[name] if name.endswith("price") else not_below_zero(_place(exports, name), name, values[name], notes)
        )
        missing = np.isnan(own[has_load] if wish.holes_allowed and has_load.any() else own).mean()
        may_lack_some_files = wish.holes_allowed and len(exports) > 1 and name in wish.names
        if missing <= 0.5 or (may_lack_some_files and missing < 1):
            columns[name] = np.round(own) if name == "grid_available" else own
            continue
        cause = f"more than half of the steps are missing from {name}: {missing:.0%} are empty"
        if name in wish.names and name != "grid_available":
            remedy = "Give files of the same unbroken period. If an empty cell means zero, set simulation.empty_cells."
            raise InputError(_place(exports, name), cause, remedy)
        notes.append(f"{name} is left out, since {cause}.")
    return columns


def not_below_zero(place: Path, name: str, values: Floats, notes: list[str]) -> Floats:
    """For a sum, whose parts may each be negative."""
    if not (below := values < 0).any():
        return values
    far_below = values < -0.02 * np.nanmax(values)
    if not are_few(int(far_below.sum()), len(values)):
        cause = f"{name} comes to less than 0 in {far_below.sum():,} steps, and as low as {np.nanmin(values):g}"
        raise InputError(place, cause, "Check the signs in simulation.columns, and add any source that is left out.")
    notes.append(f"{below.sum()} steps of {name} come to less than 0. They count as 0, or as gaps if far below it.")
    return np.where(far_below, np.nan, np.maximum(values, 0.0))


def _shared_by_rating(site: Site, renewable_kw: Floats, as_log: bool, notes: list[str]) -> dict[str, Floats]:
    rated = {name: kw for name in RENEWABLES if (kw := site.rated_kw(name.removesuffix("_kw")))}
    if len(rated) > 1:
        notes.append(f"renewable_kw is shared between {' and '.join(rated)} by their ratings.")
    rated = rated or ({"pv_kw": 1.0} if as_log and np.nanmax(renewable_kw) > 0 else {})
    return {name: renewable_kw * (kw / sum(rated.values())) for name, kw in rated.items()}


def filled(
    exports: list[Export], span: Span, columns: dict[str, Floats], logged: dict[str, Floats], notes: list[str]
) -> Series:
    measured = np.logical_and.reduce([~np.isnan(values) for values in columns.values()])
    for name, values in columns.items():
        fill(Lines(_place(exports, name), np.zeros(0, dtype=int)), name, values, span.step_s, notes)
    unique = tuple(dict.fromkeys(notes))
    return Series(span.start, span.step_s, columns, measured, exports[0].has_offsets, unique, logged=logged)
