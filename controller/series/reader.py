"""Reads a site's series or logs into a `Series`, with notes on all that was assumed, filled in or left out."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.sheet import Progress, no_progress
from controller.files.text import encoding_notes
from controller.files.times import DateOrder
from controller.series.columns import TIME_HEADINGS
from controller.series.export import Export, join, read_export
from controller.series.flaws import Lines, are_few
from controller.series.header import did_you_mean
from controller.series.model import Series, Span
from controller.series.plausibility import (
    balanced_load_kw,
    load_notes,
    source_notes,
    sun_notes,
    tank_notes,
    unlisted_notes,
    with_dark_nights,
    with_signs_mended,
    without_spikes,
)
from controller.series.sources import ReadOptions, signed
from controller.series.steps import fill
from controller.series.weather.power import with_weather
from controller.site.model import Site
from controller.site.settings import LOGGED_COLUMNS, LOGGED_POWERS, Simulation, as_choice, expanded
from controller.site.sources import SOURCE_COLUMNS
from controller.units import DAY_S, HOUR_S

_MOST_NAMED = 8
_MOST_FILE_NOTES = 40
_DAILY = ("load_kw", "pv_kw", "grid_kw")
"""What has a shape over the day that a backtest needs."""
_COARSE_S = 4 * HOUR_S
"""Rows as long as this blur the edge of the day."""


def read_series(site: Site) -> Series:
    run = site.simulation
    if run is None or run.series is None:
        remedy = "Add `simulation:` with `series:`, a CSV file of `time` and `load_kw`."
        raise InputError(site.name, "the site file names no series", remedy)
    options = _options(site, run)
    exports = _read_all(run.series_files, options, no_progress)
    series = with_weather(site, _for_site(site, exports, options, as_log=False))
    return replace(series, notes=(*series.notes, *_missing_column_notes(site, series, exports)))


def read_log(site: Site, paths: Sequence[Path], progress: Callable[[float], None] | None = None) -> Series:
    """What a site did, from its own logs. `progress` is told the share that has been read.

    The site file's `simulation` says how to read them, if it has one. Its `series` and `weather_files` play no part.
    """
    if not paths:
        raise InputError(site.name, "no log was given", "Name one file or more.")
    options = _options(site, site.simulation or Simulation())
    unlisted = tuple(name for name in SOURCE_COLUMNS if name not in options.names)
    options = replace(options, holes_allowed=True)
    exports = _read_all(expanded(paths), options, progress or no_progress)
    series = _for_site(site, exports, options, as_log=True)
    plain = [] if any(export.layout.marks for export in exports) else _layout_notes(exports)
    notes = [*unlisted_notes(site, series.columns, unlisted), *_missing_column_notes(site, series, exports)]
    return replace(series, notes=(*plain, *series.notes, *notes))


def read_any(
    path: Path, zone: ZoneInfo, order: DateOrder | None, names: tuple[str, ...], encoding: str | None = None
) -> Series:
    """Whichever of `names` a file has."""
    options = ReadOptions(names, zone, Simulation(date_order=order), empty_cells_allowed=True, encoding=encoding)
    exports = _read_all([path], options, no_progress)
    notes = _file_notes(exports, options)
    span, values = join(exports, options, notes)
    values |= {name: _not_below_zero(path, name, values[name], notes) for name in values if name.endswith("_kw")}
    return _filled(exports, span, values, {}, notes)


def _options(site: Site, run: Simulation) -> ReadOptions:
    names = tuple(site.series_columns)
    extras = tuple(name for name in (*SOURCE_COLUMNS, *LOGGED_COLUMNS, "renewable_kw") if name not in names)
    return ReadOptions(names, ZoneInfo(run.timezone or site.timezone), run, extras, site.tanks, encoding=site.encoding)


def _read_all(paths: Sequence[Path], options: ReadOptions, progress: Progress) -> list[Export]:
    exports: list[Export] = []
    if len(paths) > 1:
        # What is missing is judged once they are joined. The last of a portal's days has only just begun.
        options = replace(options, holes_allowed=True, empty_cells_allowed=True, one_of_several=True)
    for path in paths:
        exports.append(read_export(path, options, lambda share: progress((len(exports) + share) / len(paths))))
    _refuse_names_not_found(exports, options)
    if not any(export.means for export in exports):
        raise _no_load(exports, options)
    progress(1.0)
    return exports


def _refuse_names_not_found(exports: list[Export], options: ReadOptions) -> None:
    for name, setting in options.settings.columns.items():
        headings = as_choice(setting).heading
        parts = {part for export in exports for part in export.means.get(name, ())}
        is_named = any(name in export.named for export in exports)
        is_a_sum = len(headings) > 1 and parts
        lacking = [text for text in headings if not is_named or (is_a_sum and text not in parts)]
        if lacking and name in options.names:
            offer = did_you_mean(signed(lacking[0])[1], (text for export in exports for text in export.headings))
            raise InputError(exports[0].path, f"has no column {lacking[0]!r}", offer + exports[0].found)
        if lacking and name != "time":
            exports[0].notes.append(f"Nothing could be read from {lacking[0]!r}, so {name} lacks it.")


def _for_site(site: Site, exports: list[Export], options: ReadOptions, as_log: bool) -> Series:
    """A log keeps the sources that the site file lacks. Otherwise they only serve the power balance."""
    notes = _layout_notes(exports) if any(export.layout.marks for export in exports) else []
    notes += _file_notes(exports, options)
    span, values = join(exports, options, notes)
    values = without_spikes(site, values, notes)
    if "pv_kw" in values:
        values["pv_kw"] = with_dark_nights(site, span, values["pv_kw"], notes)
    values = with_signs_mended(values, notes)
    if "load_kw" not in values:
        if (load_kw := balanced_load_kw(site, values, notes)) is None:
            raise _no_load(exports, options)
        values["load_kw"] = load_kw
    done = {name: values.pop(name) for name in LOGGED_COLUMNS if name in values and name in options.extras}
    logged, renewable_kw = _logged(site, exports, done, notes), values.pop("renewable_kw", None)
    if idle := [name for name in SOURCE_COLUMNS if name in values and name not in options.names and not as_log]:
        notes.append(f"Not used by this site: {', '.join(idle)}.")
    columns = _sound(exports, options, {name: values[name] for name in values if name not in idle}, notes)
    weather_follows = bool(options.settings.weather_files) and not as_log
    doubts = [*_coarse_row_notes(exports), *_doubts(site, exports, span, columns, weather_follows)]
    if renewable_kw is not None and columns.keys().isdisjoint(SOURCE_COLUMNS):
        columns |= _shared_by_rating(site, renewable_kw, as_log, notes)
    series = _filled(exports, span, columns, logged, notes)
    return replace(series, notes=(*series.notes, *doubts))


def _doubts(
    site: Site, exports: list[Export], span: Span, columns: dict[str, Floats], weather_follows: bool
) -> list[str]:
    """Raises where a column is impossible. Weather files take the place of the sources' columns."""
    assumed = any(export.facts["load_kw"].unit_assumed for export in exports if "load_kw" in export.facts)
    # A column under our own heading was made for gridkeeper, perhaps to ask what a far smaller plant would do.
    ours = {heading for export in exports for heading in export.headings}
    notes = load_notes(site, _place(exports, "load_kw"), columns["load_kw"], assumed, "load_kw" in ours)
    if weather_follows:
        return notes
    for name in (name for name in SOURCE_COLUMNS if name in columns):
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


def _sound(
    exports: list[Export], options: ReadOptions, values: dict[str, Floats], notes: list[str]
) -> dict[str, Floats]:
    """Without a column that the site does not need and that is mostly missing. One that it needs is refused."""
    columns, has_load = {}, ~np.isnan(values["load_kw"])
    for name in (name for name in (*options.names, *options.extras) if name in values):
        own = (
            values[name]
            if name.endswith("price")
            else _not_below_zero(_place(exports, name), name, values[name], notes)
        )
        missing = np.isnan(own[has_load] if options.holes_allowed and has_load.any() else own).mean()
        may_lack_some_files = options.holes_allowed and len(exports) > 1 and name in options.names
        if missing <= 0.5 or (may_lack_some_files and missing < 1):
            columns[name] = np.round(own) if name == "grid_available" else own
            continue
        cause = f"more than half of the steps are missing from {name}: {missing:.0%} are empty"
        if name in options.names and name != "grid_available":
            remedy = "Give files of the same unbroken period. If an empty cell means zero, set simulation.empty_cells."
            raise InputError(_place(exports, name), cause, remedy)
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
        fill(Lines(_place(exports, name), np.zeros(0, dtype=int)), name, values, span.step_s, notes)
    unique = tuple(dict.fromkeys(notes))
    return Series(span.start, span.step_s, columns, measured, exports[0].has_offsets, unique, logged=logged)


def _no_load(exports: list[Export], options: ReadOptions) -> InputError:
    first = exports[0]
    cause = "no line names the columns `time` and " + " or ".join(f"`{name}`" for name in options.names)
    if "load_kw" in options.names:
        cause = "no line names the columns `time` and `load_kw`, nor all the supplies to work the load out from"
    what = f"It is read as {first.layout.name}. " if first.layout.marks else ""
    remedy = "Name the load in simulation.columns, as {load_kw: HEADING}, or add a file that has it."
    return InputError(first.path, cause, f"{what}{first.found} {remedy}")


def _layout_notes(exports: list[Export]) -> list[str]:
    counts, notes = Counter(export.layout.name for export in exports), dict[str, str]()
    for export in exports:
        others = counts[export.layout.name] - 1
        which = f"{export.path.name} and {others} more are" if others else f"{export.path.name} is"
        notes.setdefault(export.layout.name, f"{which} read as {export.layout.name}. {export.layout.note}".strip())
    return list(notes.values())


def _file_notes(exports: list[Export], options: ReadOptions) -> list[str]:
    notes = list(dict.fromkeys(note for export in exports for note in export.notes))
    more = [f"{len(notes) - _MOST_FILE_NOTES} more notes are not shown."] if len(notes) > _MOST_FILE_NOTES else []
    idle = [export for export in exports if not (export.means or export.states)]
    unread = [f"Nothing is read from {export.path.name}. {export.found}" for export in idle[:3]]
    encodings = encoding_notes({export.path: export.encoding for export in exports}, options.encoding)
    return [*encodings, *notes[:_MOST_FILE_NOTES], *more, *unread]


def _coarse_row_notes(exports: list[Export]) -> list[str]:
    row_s = max(
        (facts.row_s for export in exports for name, facts in export.facts.items() if name in _DAILY), default=0.0
    )
    if row_s < _COARSE_S:
        return []
    what = "daily totals or longer, each spread over the whole day" if row_s > 0.9 * DAY_S else "hours long"
    return [
        f"The rows are {what}. That is too coarse to tell day from night, so a backtest on them means little. "
        "Download rows of an hour or less."
    ]


def _missing_column_notes(site: Site, series: Series, exports: list[Export]) -> list[str]:
    unused = {heading: e.path for e in exports for heading in e.unused if heading not in TIME_HEADINGS}
    kinds = [kind for kind in ("pv", "wind") if getattr(site, kind) and f"{kind}_kw" not in series.columns]
    for kind in kinds:
        if others := [heading for heading in unused if heading.startswith(kind)]:
            remedy = f"If it holds power, say so with simulation.columns: {{{kind}_kw: {others[0]}}}."
            raise InputError(unused[others[0]], f"'{others[0]}' is not a known column", remedy)
    notes = [f"There is no {kind}_kw column, so the site's {kind} gives nothing." for kind in kinds]
    if unused:
        more = f" and {len(unused) - _MOST_NAMED} more" if len(unused) > _MOST_NAMED else ""
        notes.append(f"Not used by this site: {', '.join(list(unused)[:_MOST_NAMED])}{more}.")
    return notes
