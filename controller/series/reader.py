"""Reads a site's series: `time` and `load_kw`, whichever other columns the site can use, and what the site did."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.errors import InputError, suggest
from controller.files.sheet import Progress, no_progress
from controller.files.times import DateOrder
from controller.series.assemble import RENEWABLES, filled, for_site, not_below_zero
from controller.series.export import Export, read_export
from controller.series.join import join
from controller.series.model import Series
from controller.series.ratings import unlisted_notes
from controller.series.remarks import no_load, on_files, on_layouts, on_what_is_missing
from controller.series.sources import signed
from controller.series.weather.power import with_weather
from controller.series.wish import Wish
from controller.site.model import Site
from controller.site.series_files import LOGGED_COLUMNS, as_choice, expanded
from controller.site.settings import Simulation


def read_series(site: Site) -> Series:
    run = site.simulation
    if run is None or run.series is None:
        remedy = "Add `simulation:` with `series:`, a CSV file of `time` and `load_kw`."
        raise InputError(site.name, "the site file names no series", remedy)
    wish = _wish(site, run)
    exports = _read_all(run.series_files, wish, no_progress)
    series = with_weather(site, for_site(site, exports, wish, as_log=False))
    return replace(series, notes=(*series.notes, *on_what_is_missing(site, series, exports)))


def read_log(site: Site, paths: Sequence[Path], progress: Callable[[float], None] | None = None) -> Series:
    """What a site did, from its own logs. `progress` is told the share that has been read.

    The site file's `simulation` says how to read them, if it has one. Its `series` and `weather_files` play no part.
    """
    if not paths:
        raise InputError(site.name, "no log was given", "Name one file or more.")
    wish = _wish(site, site.simulation or Simulation())
    unlisted = tuple(name for name in RENEWABLES if name not in wish.names)
    wish = replace(wish, holes_allowed=True)
    exports = _read_all(expanded(paths), wish, progress or no_progress)
    series = for_site(site, exports, wish, as_log=True)
    plain = [] if any(export.layout.marks for export in exports) else on_layouts(exports)
    notes = [*unlisted_notes(site, series.columns, unlisted), *on_what_is_missing(site, series, exports)]
    return replace(series, notes=(*plain, *series.notes, *notes))


def read_any(
    path: Path, zone: ZoneInfo, order: DateOrder | None, names: tuple[str, ...], encoding: str | None = None
) -> Series:
    """Whichever of `names` a file has."""
    wish = Wish(names, zone, Simulation(date_order=order), empty_cells_allowed=True, encoding=encoding)
    exports = _read_all([path], wish, no_progress)
    notes = on_files(exports, wish)
    span, values = join(exports, wish, notes)
    values |= {name: not_below_zero(path, name, values[name], notes) for name in values if name.endswith("_kw")}
    return filled(exports, span, values, {}, notes)


def _wish(site: Site, run: Simulation) -> Wish:
    names = tuple(site.series_columns)
    extras = tuple(name for name in (*RENEWABLES, *LOGGED_COLUMNS, "renewable_kw") if name not in names)
    return Wish(names, ZoneInfo(run.timezone or site.timezone), run, extras, site.tanks, encoding=site.encoding)


def _read_all(paths: Sequence[Path], wish: Wish, progress: Progress) -> list[Export]:
    exports: list[Export] = []
    if len(paths) > 1:
        # What is missing is judged once they are joined. The last of a portal's days has only just begun.
        wish = replace(wish, holes_allowed=True, empty_cells_allowed=True, one_of_several=True)
    for path in paths:
        exports.append(read_export(path, wish, lambda share: progress((len(exports) + share) / len(paths))))
    _refuse_names_not_found(exports, wish)
    if not any(export.means for export in exports):
        raise no_load(exports, wish)
    progress(1.0)
    return exports


def _refuse_names_not_found(exports: list[Export], wish: Wish) -> None:
    for name, setting in wish.settings.columns.items():
        headings = as_choice(setting).heading
        parts = {part for export in exports for part in export.means.get(name, ())}
        is_named = any(name in export.named for export in exports)
        is_a_sum = len(headings) > 1 and parts
        lacking = [text for text in headings if not is_named or (is_a_sum and text not in parts)]
        if lacking and name in wish.names:
            offer = suggest(signed(lacking[0])[1], (text for export in exports for text in export.headings))
            remedy = f"{offer} {exports[0].found}" if offer.startswith("Did") else exports[0].found
            raise InputError(exports[0].path, f"has no column {lacking[0]!r}", remedy)
        if lacking and name != "time":
            exports[0].notes.append(f"Nothing could be read from {lacking[0]!r}, so {name} lacks it.")
