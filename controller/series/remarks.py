"""What the user is told of the files as a whole."""

from collections import Counter

from controller.errors import InputError
from controller.files.text import encoding_notes
from controller.series.columns import TIME_HEADINGS
from controller.series.export import Export
from controller.series.model import Series
from controller.series.wish import Wish
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_MOST_NAMED = 8
_MOST_FILE_NOTES = 40
_DAILY = ("load_kw", "pv_kw", "grid_kw")
"""What has a shape over the day that a backtest needs."""
_COARSE_S = 4 * HOUR_S
"""Rows as long as this blur the edge of the day."""


def no_load(exports: list[Export], wish: Wish) -> InputError:
    first = exports[0]
    cause = "no line names the columns `time` and " + " or ".join(f"`{name}`" for name in wish.names)
    if "load_kw" in wish.names:
        cause = "no line names the columns `time` and `load_kw`, nor all the supplies to work the load out from"
    what = f"It is read as {first.layout.name}. " if first.layout.marks else ""
    remedy = "Name the load in simulation.columns, as {load_kw: HEADING}, or add a file that has it."
    return InputError(first.path, cause, f"{what}{first.found} {remedy}")


def on_layouts(exports: list[Export]) -> list[str]:
    counts, notes = Counter(export.layout.name for export in exports), dict[str, str]()
    for export in exports:
        others = counts[export.layout.name] - 1
        which = f"{export.path.name} and {others} more are" if others else f"{export.path.name} is"
        notes.setdefault(export.layout.name, f"{which} read as {export.layout.name}. {export.layout.note}".strip())
    return list(notes.values())


def on_files(exports: list[Export], wish: Wish) -> list[str]:
    notes = list(dict.fromkeys(note for export in exports for note in export.notes))
    more = [f"{len(notes) - _MOST_FILE_NOTES} more notes are not shown."] if len(notes) > _MOST_FILE_NOTES else []
    idle = [export for export in exports if not (export.means or export.states)]
    unread = [f"Nothing is read from {export.path.name}. {export.found}" for export in idle[:3]]
    encodings = encoding_notes({export.path: export.encoding for export in exports}, wish.encoding)
    return [*encodings, *notes[:_MOST_FILE_NOTES], *more, *unread]


def on_coarse_rows(exports: list[Export]) -> list[str]:
    row_s = max((told.row_s for export in exports for name, told in export.told.items() if name in _DAILY), default=0.0)
    if row_s < _COARSE_S:
        return []
    what = "daily totals or longer, each spread over the whole day" if row_s > 0.9 * DAY_S else "hours long"
    return [
        f"The rows are {what}. That is too coarse to tell day from night, so a backtest on them means little. "
        "Download rows of an hour or less."
    ]


def on_what_is_missing(site: Site, series: Series, exports: list[Export]) -> list[str]:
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
