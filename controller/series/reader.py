"""Reads a site's series or logs into a `Series`, with notes on all that was assumed, filled in or left out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.sheet import no_progress
from controller.files.times import DateOrder
from controller.series.balance import balanced_load_kw, gives_the_load, remainder_kw, unaccounted
from controller.series.batch import (
    coarse_row_notes,
    file_notes,
    file_of,
    layout_notes,
    missing_column_notes,
    no_load,
    read_all,
    read_options,
)
from controller.series.charge import without_dropouts, without_false_charge
from controller.series.export import Export, join
from controller.series.flaws import Lines, are_few
from controller.series.model import Doubt, Series, Span
from controller.series.plausibility import (
    load_notes,
    source_notes,
    sun_notes,
    tank_notes,
    unlisted_notes,
    with_dark_nights,
    without_spikes,
)
from controller.series.sensors import without_dead_sensors
from controller.series.signs import with_signs_mended
from controller.series.sources import ReadOptions
from controller.series.steps import fill, with_short_gaps_bridged
from controller.series.weather.power import with_weather
from controller.site.model import Site
from controller.site.settings import LOGGED_COLUMNS, LOGGED_POWERS, Simulation, expanded
from controller.site.sources import SOURCE_COLUMNS
from controller.units import DAY_S


def read_series(site: Site) -> Series:
    run = site.simulation
    if run is None or run.series is None:
        remedy = "Add `simulation:` with `series:`, a CSV file of `time` and `load_kw`."
        raise InputError(site.name, "the site file names no series", remedy)
    options = read_options(site, run)
    exports = read_all(run.series_files, options, no_progress)
    series = with_weather(site, _for_site(site, exports, options, as_log=False))
    return replace(series, notes=(*series.notes, *missing_column_notes(site, series, exports)))


def read_log(site: Site, paths: Sequence[Path], progress: Callable[[float], None] | None = None) -> Series:
    """What a site did, from its own logs. `progress` is told the share that has been read.

    The site file's `simulation` says how to read them, if it has one. Its `series` and `weather_files` play no part.
    """
    if not paths:
        raise InputError(site.name, "no log was given", "Name one file or more.")
    options = read_options(site, site.simulation or Simulation())
    unlisted = tuple(name for name in SOURCE_COLUMNS if name not in options.names)
    options = replace(options, holes_allowed=True)
    exports = read_all(expanded(paths), options, progress or no_progress)
    series = _for_site(site, exports, options, as_log=True)
    plain = [] if any(export.layout.marks for export in exports) else layout_notes(exports)
    notes = [*unlisted_notes(site, series.columns, unlisted), *missing_column_notes(site, series, exports)]
    return replace(series, notes=(*plain, *series.notes, *notes))


def read_any(
    path: Path, zone: ZoneInfo, order: DateOrder | None, names: tuple[str, ...], encoding: str | None = None
) -> Series:
    """Whichever of `names` a file has."""
    options = ReadOptions(names, zone, Simulation(date_order=order), empty_cells_allowed=True, encoding=encoding)
    exports = read_all([path], options, no_progress)
    notes = file_notes(exports, options)
    span, values = join(exports, options, notes)
    values = with_short_gaps_bridged(values, span.step_s, notes)
    values |= {name: _not_below_zero(path, name, values[name], notes) for name in values if name.endswith("_kw")}
    return _filled(exports, span, values, {}, notes)


def _for_site(site: Site, exports: list[Export], options: ReadOptions, as_log: bool) -> Series:
    """A log keeps the sources that the site file lacks. Otherwise they only serve the power balance."""
    notes = layout_notes(exports) if any(export.layout.marks for export in exports) else []
    notes += file_notes(exports, options)
    span, values = join(exports, options, notes)
    values, doubts = _held_to_physics(site, exports, options, span, values, notes, as_log)
    logged = {name: values.pop(name) for name in _logged_names(site, options) if name in values}
    renewable_kw = values.pop("renewable_kw", None)
    if idle := [name for name in SOURCE_COLUMNS if name in values and name not in options.names and not as_log]:
        notes.append(f"Not used by this site: {', '.join(idle)}.")
    columns = _sound(exports, options, {name: values[name] for name in values if name not in idle}, doubts, notes)
    weather_follows = bool(options.settings.weather_files) and not as_log
    warnings = [*coarse_row_notes(exports), *_scale_and_sun_notes(site, exports, span, columns, weather_follows)]
    if renewable_kw is not None and columns.keys().isdisjoint(SOURCE_COLUMNS):
        columns |= _shared_by_rating(site, renewable_kw, as_log, notes)
    series = _filled(exports, span, columns, logged, notes)
    return replace(series, notes=(*series.notes, *warnings, *(doubt.text for doubt in doubts)), doubts=tuple(doubts))


def _held_to_physics(
    site: Site,
    exports: list[Export],
    options: ReadOptions,
    span: Span,
    values: dict[str, Floats],
    notes: list[str],
    as_log: bool,
) -> tuple[dict[str, Floats], list[Doubt]]:
    """With a load, and with all put right that has only one answer. The doubts name the rest."""
    values = without_dropouts(without_spikes(site, values, notes), span.step_s, notes)
    values = with_short_gaps_bridged(values, span.step_s, notes)
    if "pv_kw" in values:
        values["pv_kw"] = with_dark_nights(site, span, values["pv_kw"], notes)
    for name in _logged_names(site, options):
        if name in values and not _is_usable(site, file_of(exports, name), name, values[name], notes):
            del values[name]
    values |= _engines_completed(site, values)
    # The balance is a witness against dead sensors and needs the signs, on which a dead sensor must have no say.
    signed, _ = with_signs_mended(site, values, span.step_s, notes=[])
    rows_s = {name: facts.row_s for export in exports for name, facts in export.facts.items()}
    live, dead = without_dead_sensors(site, span, signed, rows_s)
    values = {name: np.where(np.isnan(own), np.nan, values[name]) for name, own in live.items()}
    values, open_signs = with_signs_mended(site, values, span.step_s, notes)
    values, false_charge = without_false_charge(site, span, values)
    doubts = [*dead, *false_charge, *open_signs]
    if "load_kw" in values:
        # With nothing of what the site did, a series says what was wanted and available, and need not balance.
        must_balance = as_log or any(name in values for name in LOGGED_POWERS)
        return values, doubts + (unaccounted(site, values, span.step_s) if must_balance else [])
    if not gives_the_load(site, values):
        raise _after_dead_sensors(no_load(exports, options), dead)
    return values | {"load_kw": balanced_load_kw(site, exports[0].path, values, notes)}, doubts


def _after_dead_sensors(error: InputError, doubts: list[Doubt]) -> InputError:
    """What the files seem to lack may have been left out as dead, which is then the cause to mend."""
    dead = " ".join(doubt.text for doubt in doubts if doubt.key == "dead-sensor")
    return InputError(error.place, error.cause, f"{dead} {error.remedy}".lstrip())


def _logged_names(site: Site, options: ReadOptions) -> list[str]:
    return [name for name in (*LOGGED_COLUMNS, *site.engine_columns) if name in options.extras]


def _engines_completed(site: Site, values: dict[str, Floats]) -> dict[str, Floats]:
    """The engines' own powers add up to generator_kw, so any one of these columns follows from the rest."""
    each_kw = [values[name] for name in site.engine_columns if name in values]
    lacking = [name for name in site.engine_columns if name not in values]
    if not each_kw:
        return {}
    sum_kw, total_kw = np.sum(each_kw, axis=0), values.get("generator_kw")
    if not lacking:
        return {"generator_kw": sum_kw if total_kw is None else np.where(np.isnan(total_kw), sum_kw, total_kw)}
    return {lacking[0]: remainder_kw(total_kw, sum_kw)} if len(lacking) == 1 and total_kw is not None else {}


def _scale_and_sun_notes(
    site: Site, exports: list[Export], span: Span, columns: dict[str, Floats], weather_follows: bool
) -> list[str]:
    """Raises where a column is impossible. Weather files take the place of the sources' columns."""
    assumed = any(export.facts["load_kw"].unit_assumed for export in exports if "load_kw" in export.facts)
    # A column under our own heading was made for gridkeeper, perhaps to ask what a far smaller plant would do.
    ours = {heading for export in exports for heading in export.headings}
    notes = load_notes(site, file_of(exports, "load_kw"), columns["load_kw"], assumed, "load_kw" in ours)
    if weather_follows:
        return notes
    for name in (name for name in SOURCE_COLUMNS if name in columns):
        notes += source_notes(
            site, file_of(exports, name), name, columns[name], span.size * span.step_s / DAY_S, name in ours
        )
    if "pv_kw" in columns:
        notes += sun_notes(site, file_of(exports, "pv_kw"), span, columns["pv_kw"])
    return notes


def _is_usable(site: Site, place: Path, name: str, values: Floats, notes: list[str]) -> bool:
    """For a column of what the site did. None of these stops a backtest, which does not need them."""
    try:
        if np.isnan(values).all():
            raise InputError(place, "it has no reading in the time that the load covers", "Check its dates.")
        notes += source_notes(site, place, name, values, days=0) if name.endswith("_kw") else []
        notes += tank_notes(site, place, values) if name == "tank_l" else []
    except InputError as error:
        notes.append(f"{name} is left out. {error}")
        return False
    return True


def _sound(
    exports: list[Export], options: ReadOptions, values: dict[str, Floats], doubts: list[Doubt], notes: list[str]
) -> dict[str, Floats]:
    """Without a column that the site does not need and that is mostly missing. One that it needs is refused."""
    columns, has_load = {}, ~np.isnan(values["load_kw"])
    for name in (name for name in (*options.names, *options.extras) if name in values):
        own = (
            values[name]
            if name.endswith("price")
            else _not_below_zero(file_of(exports, name), name, values[name], notes)
        )
        missing = np.isnan(own[has_load] if options.holes_allowed and has_load.any() else own).mean()
        may_lack_some_files = options.holes_allowed and len(exports) > 1 and name in options.names
        if missing <= 0.5 or (may_lack_some_files and missing < 1):
            columns[name] = np.round(own) if name == "grid_available" else own
            continue
        cause = f"more than half of the steps are missing from {name}: {missing:.0%} are empty"
        if name in options.names and name != "grid_available":
            remedy = "Give files of the same unbroken period. If an empty cell means zero, set simulation.empty_cells."
            raise _after_dead_sensors(InputError(file_of(exports, name), cause, remedy), doubts)
        notes.append(f"{name} is left out, since {cause}.")
    return columns


def _not_below_zero(place: Path, name: str, values: Floats, notes: list[str]) -> Floats:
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
    rated = {name: kw for name in SOURCE_COLUMNS if (kw := site.rated_kw(name.removesuffix("_kw")))}
    if len(rated) > 1:
        notes.append(f"renewable_kw is shared between {' and '.join(rated)} by their ratings.")
    rated = rated or ({"pv_kw": 1.0} if as_log and np.nanmax(renewable_kw) > 0 else {})
    return {name: renewable_kw * (kw / sum(rated.values())) for name, kw in rated.items()}


def _filled(
    exports: list[Export], span: Span, columns: dict[str, Floats], logged: dict[str, Floats], notes: list[str]
) -> Series:
    measured = np.logical_and.reduce([~np.isnan(values) for values in columns.values()])
    for name, values in columns.items():
        fill(Lines(file_of(exports, name), np.zeros(0, dtype=int)), name, values, span.step_s, notes)
    unique = tuple(dict.fromkeys(notes))
    return Series(span.start, span.step_s, columns, measured, exports[0].has_offsets, unique, logged=logged)
