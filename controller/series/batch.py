"""Reads the files of one series together, and says how they were read."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from controller.errors import InputError
from controller.files.sheet import Progress
from controller.files.text import encoding_notes
from controller.series.columns import TIME_HEADINGS
from controller.series.export import Export, read_export
from controller.series.header import did_you_mean
from controller.series.model import Series
from controller.series.sources import ReadOptions, signed
from controller.series.timing import DatesSeen, OtherFilesMayTellError, far_from_the_rest
from controller.site.model import Site
from controller.site.settings import LOGGED_COLUMNS, Simulation, as_choice
from controller.site.sources import SOURCE_COLUMNS
from controller.units import DAY_S, HOUR_S

_MOST_NAMED = 8
_MOST_SHOWN = 3
_MOST_FILE_NOTES = 40
_PERIODS_FOR_A_BAD_FILE = 3
_FIGURES = re.compile(r"(?<![^\W\d])\d[\d.,]*(?!\w)")
"""Counts, dates and values, but not the digit in a heading such as `load_l2`."""
_DAILY = ("load_kw", "pv_kw", "grid_kw")
"""What has a shape over the day that a backtest needs."""
_COARSE_S = 4 * HOUR_S
"""Rows as long as this blur the edge of the day."""


def read_options(site: Site, run: Simulation) -> ReadOptions:
    names = tuple(site.series_columns)
    engines = tuple(site.engine_columns)
    extras = tuple(name for name in (*SOURCE_COLUMNS, *LOGGED_COLUMNS, "renewable_kw", *engines) if name not in names)
    ac_inputs = tuple(name for name, has in (("generator", site.generators), ("grid", site.grid)) if has)
    zone = ZoneInfo(run.timezone or site.timezone)
    return ReadOptions(
        names, zone, run, extras, site.tanks, encoding=site.encoding, engines=engines, ac_inputs=ac_inputs
    )


def read_all(paths: Sequence[Path], options: ReadOptions, progress: Progress) -> list[Export]:
    if len(paths) > 1:
        # What is missing is judged once they are joined. The last of a portal's days has only just begun.
        options = replace(options, holes_allowed=True, empty_cells_allowed=True, one_of_several=True)
    read: dict[Path, Export | InputError] = {}
    dates = DatesSeen()
    for is_last_round in (len(paths) == 1, True):
        dates.is_complete = is_last_round
        for path in [path for path in paths if path not in read]:
            try:
                read[path] = read_export(path, options, dates, lambda share: progress((len(read) + share) / len(paths)))
            except OtherFilesMayTellError:
                continue
            except InputError as error:
                # Without its traceback, which holds on to all that was read.
                read[path] = InputError(error.place, error.cause, error.remedy)
    exports = _without_bad_files([read[path] for path in paths])
    _refuse_names_not_found(exports, options)
    if not any(export.means for export in exports):
        raise no_load(exports, options)
    progress(1.0)
    return exports


def _without_bad_files(read: list[Export | InputError]) -> list[Export]:
    """Among files that follow each other, a few bad ones are gaps. Among files side by side, each is needed."""
    exports = [each for each in read if isinstance(each, Export)]
    errors = [each for each in read if isinstance(each, InputError)]
    periods = {export.period for export in exports if "load_kw" in export.means}
    if len(periods) < _PERIODS_FOR_A_BAD_FILE * len(errors):
        raise errors[0]
    starts, ends = np.array([export.period for export in exports]).T
    # A long file among day files counts where it is nearest to them.
    far = far_from_the_rest(np.clip(np.median(np.nan_to_num(starts)), starts, ends))
    errors += [InputError(each.path, "its dates are far from the other files'", "") for each in compress(exports, far)]
    exports = list(compress(exports, ~far))
    if errors:
        first = "; ".join(f"{error.place}: {error.cause}" for error in errors[:_MOST_SHOWN])
        exports[0].notes.insert(0, f"{len(errors)} of {len(read)} files cannot be used, and count as gaps. {first}.")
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


def file_of(exports: list[Export], name: str) -> Path:
    """The first file that has a quantity."""
    return next((export for export in exports if name in export.means or name in export.states), exports[0]).path


def no_load(exports: list[Export], options: ReadOptions) -> InputError:
    first = exports[0]
    cause = "no line names the columns `time` and " + " or ".join(f"`{name}`" for name in options.names)
    if "load_kw" in options.names:
        cause = "no line names the columns `time` and `load_kw`, nor all the supplies to work the load out from"
    what = f"It is read as {first.layout.name}. " if first.layout.marks else ""
    return InputError(first.path, cause, f"{what}{first.found} Another file may hold the load. {first.offer}".strip())


def layout_notes(exports: list[Export]) -> list[str]:
    counts, notes = Counter(export.layout.name for export in exports), dict[str, str]()
    for export in exports:
        others = counts[export.layout.name] - 1
        which = f"{export.path.name} and {others} more are" if others else f"{export.path.name} is"
        notes.setdefault(export.layout.name, f"{which} read as {export.layout.name}. {export.layout.note}".strip())
    return list(notes.values())


def file_notes(exports: list[Export], options: ReadOptions) -> list[str]:
    notes = _once_for_each_kind(exports)
    more = [f"{len(notes) - _MOST_FILE_NOTES} more notes are not shown."] if len(notes) > _MOST_FILE_NOTES else []
    idle = [export for export in exports if not (export.means or export.states)]
    unread = [f"Nothing is read from {export.path.name}. {export.found}" for export in idle[:_MOST_SHOWN]]
    encodings = encoding_notes({export.path: export.encoding for export in exports}, options.encoding)
    return [*encodings, *notes[:_MOST_FILE_NOTES], *more, *unread]


def _once_for_each_kind(exports: list[Export]) -> list[str]:
    """Of notes that differ only in their file and their figures, those of the first file stand for all."""
    kinds: dict[str, dict[Path, list[str]]] = {}
    for export in exports:
        for note in export.notes:
            kind = _FIGURES.sub("", note.replace(str(export.path), "").replace(export.path.name, ""))
            kinds.setdefault(kind, {}).setdefault(export.path, []).append(note)
    notes = []
    for by_file in kinds.values():
        (path, first), *others = by_file.items()
        if len(others) < _MOST_SHOWN or all(own == first for _, own in others):
            notes += [note for own in by_file.values() for note in own]
        else:
            notes.append(f"{first[0]} That is in {path.name}, and {len(others):,} more files have the like.")
    return list(dict.fromkeys(notes))


def coarse_row_notes(exports: list[Export]) -> list[str]:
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


def missing_column_notes(site: Site, series: Series, exports: list[Export]) -> list[str]:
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
