"""Reads one file, whoever wrote it, into the quantities that it has."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.sheet import Progress
from controller.series.cells import Cells, unit_columns
from controller.series.header import listed
from controller.series.keys import Keyed, key_candidates, value_column
from controller.series.layout import Layout
from controller.series.quantities import Empty, Quantities, Told
from controller.series.recognise import Recognised, recognise
from controller.series.sources import Source, in_doubt
from controller.series.stretch import Readings, Stretch
from controller.series.time_columns import zone_column
from controller.series.timing import Timing, read_timing, too_short
from controller.series.wish import Wish
from controller.site.series_files import LOGGED_STATES
from controller.units import DAY_S, HOUR_S

_SPLITTING_SHARE = 0.6
"""Of the work on a file, the part that goes into splitting its lines."""


@dataclass
class Export:
    path: Path
    layout: Layout
    headings: list[str]
    """As the file spells them, with the keys of a file that has a row for each sensor."""
    encoding: str
    has_offsets: bool
    means: dict[str, dict[str, Stretch]] = field(default_factory=dict)
    """By quantity, and by the part of it."""
    states: dict[str, Readings] = field(default_factory=dict)
    told: dict[str, Told] = field(default_factory=dict)
    named: set[str] = field(default_factory=set)
    """The quantities that were found as the site file names them."""
    unused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def found(self) -> str:
        """For a refusal."""
        return f"Its headings are {listed(self.headings)}."


def read_export(path: Path, wish: Wish, progress: Progress) -> Export:
    found = recognise(path, wish)
    header, layout, notes = found.header, found.layout, list[str]()
    measured = {term.heading.at for ways in found.sources.values() for source in ways for term in source.terms}
    measured |= {value.at} if (value := value_column(found)) else set()
    texts = [heading.text for heading in header.headings]
    if not measured:
        return Export(path, layout, texts, header.sheet.encoding, has_offsets=False)
    about_rows = {heading.at for heading in (*found.times, *unit_columns(header), *zone_column(header))}
    kept = sorted(measured | about_rows | {heading.at for heading in key_candidates(found, wish)})
    body = header.sheet.body(header.first_row, len(texts), kept, lambda share: progress(_SPLITTING_SHARE * share))
    if not len(body):
        raise too_short(body)
    timing = read_timing(header, layout, found.times, body, wish, notes)
    keyed = Keyed(found, wish, timing.body, timing.stamps.clock_s)
    sources = keyed.sources(notes)
    headings = [*texts, *(keyed.key.rows if keyed.key else ())]
    export = Export(path, layout, headings, header.sheet.encoding, timing.has_offsets, notes=notes)
    quantities = Quantities(Cells(header, layout, timing.body, measured, wish), timing, layout, wish)
    for done, (name, ways) in enumerate(sources.items(), 1):
        try:
            _read_first_sound(export, found, quantities, name, ways)
        except InputError as error:
            others_may_have_it = isinstance(error, Empty) and wish.one_of_several
            if name in wish.names and not (others_may_have_it or _is_only_offered(name, ways[0], error)):
                raise
            export.named |= {name} if others_may_have_it and ways[0].choice else set()
            if not (isinstance(error, Empty) and layout.marks) or name == "load_kw":
                notes.append(f"{name} is left out. {error}")
        progress(_SPLITTING_SHARE + (1 - _SPLITTING_SHARE) * done / len(sources))
    used = measured | about_rows | ({keyed.key.heading.at} if keyed.key else set())
    export.unused = [] if layout.marks else [h.key for h in header.headings if h.key and h.at not in used]
    export.told = quantities.told
    export.notes += [*quantities.notes, *_may_mark_ends(export, timing, wish)]
    return export


def _is_only_offered(name: str, source: Source, error: InputError) -> bool:
    """A vendor's file has columns for things that a site lacks, and a grid's state is only inferred from it."""
    is_inferred = bool(source.recipe.words) or source.recipe.above is not None
    by_recipe = source.choice is None and source.recipe.one != ("*",)
    site_may_lack_it = by_recipe and isinstance(error, Empty) and name != "load_kw"
    return is_inferred or site_may_lack_it


def _read_first_sound(export: Export, found: Recognised, quantities: Quantities, name: str, ways: list[Source]) -> None:
    for source in ways:
        if source.rivals:
            raise in_doubt(found.header, name, source)
        notes: list[str] = []
        try:
            if name in LOGGED_STATES:
                export.states[name] = quantities.state(name, source, notes)
            else:
                export.means[name] = quantities.means(name, source, notes)
        except Empty:
            if source is ways[-1]:
                raise
            continue
        export.notes += notes
        export.named |= {name} if source.choice else set()
        return


def _may_mark_ends(export: Export, timing: Timing, wish: Wish) -> list[str]:
    clock_s, steps_s = timing.stamps.clock_s, [told.row_s for told in export.told.values()]
    is_settled = timing.marks_end or wish.settings.times_mark or export.layout.marks
    if is_settled or not steps_s or steps_s[0] > HOUR_S:
        return []
    if np.min(clock_s) % DAY_S != steps_s[0] or np.max(clock_s) % DAY_S:
        return []
    return [
        f"{export.path.name} begins one step after midnight and ends at midnight. "
        "If its times mark the end of each step, set simulation.times_mark: end."
    ]
