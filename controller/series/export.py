"""Reads each file into the quantities that it has, and joins several files.

Files may follow each other, overlap, or hold different quantities side by side.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.sheet import Progress
from controller.files.table import MOST_ROWS
from controller.series.cells import Cells, unit_columns
from controller.series.flaws import are_few
from controller.series.header import headings_found
from controller.series.keys import KeyedRows, key_candidates, value_column
from controller.series.layout import Layout
from controller.series.model import Readings, Span, Stretch, span_of
from controller.series.parts import with_engines, with_parts
from controller.series.quantities import EmptyColumns, Quantities, RowFacts
from controller.series.recognition import Recognised, recognise
from controller.series.sources import ReadOptions, Source, Term, in_doubt, zone_column
from controller.series.timing import DatesSeen, Timing, read_timing, too_short
from controller.site.settings import LOGGED_STATES
from controller.units import DAY_S, HOUR_S

_SPLITTING_SHARE = 0.6
"""Of the work on a file, the part that goes into splitting its lines."""

_AGREE = 0.1
"""Two records of one thing, by different meters or at different steps, give energies as near as this."""
_SEAM_STEPS = 3
"""Downloads that follow each other may share a few steps, of which one has only a part."""
_OVERLAPS_FROM = 0.5
"""Of a step. Days that begin an hour apart, in summer and in winter, do not overlap."""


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
    facts: dict[str, RowFacts] = field(default_factory=dict)
    named: set[str] = field(default_factory=set)
    """The quantities that were found as the site file names them."""
    offer: str = ""
    """Lines to paste, where no load was found."""
    unused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def period(self) -> tuple[float, float]:
        """Its start and its end, which are NaN if nothing is read from it."""
        spans = [stretch.span for parts in self.means.values() for stretch in parts.values()]
        return min((span.start for span in spans), default=np.nan), max((span.end for span in spans), default=np.nan)

    @property
    def found(self) -> str:
        return headings_found(self.headings)


def read_export(path: Path, options: ReadOptions, dates: DatesSeen, progress: Progress) -> Export:
    found = recognise(path, options)
    header, layout, notes = found.header, found.layout, list[str]()
    measured = {at for ways in found.sources.values() for way in ways for term in way.terms for at in term.columns}
    measured |= {value.at} if (value := value_column(found)) else set()
    texts = [heading.text for heading in header.headings]
    taken = measured | {heading.at for heading in found.times}
    offer = "" if "load_kw" in found.sources else header.offer(options.names[0], taken)
    if not measured:
        return Export(path, layout, texts, header.sheet.encoding, has_offsets=False, offer=offer)
    about_rows = {heading.at for heading in (*found.times, *unit_columns(header), *zone_column(header))}
    kept = sorted(measured | about_rows | {heading.at for heading in key_candidates(found, options)})
    body = header.sheet.body(header.first_row, len(texts), kept, lambda share: progress(_SPLITTING_SHARE * share))
    if layout.footer and found.times:
        is_footer = re.compile(layout.footer).fullmatch
        body = body.only(np.array([not is_footer(text) for text in body.columns[found.times[0].at].tolist()], bool))
    if not len(body):
        raise too_short(body)
    timing = read_timing(header, layout, found.times, body, options, dates, notes)
    keyed = KeyedRows(found, options, timing.body, timing.stamps.clock_s)
    sources = with_engines(keyed.sources(notes), options.engines, notes)
    if layout.ac_input_note and sources.keys().isdisjoint(("generator_kw", "grid_kw")):
        notes.append(layout.ac_input_note)
    headings = [*texts, *(keyed.key.rows if keyed.key else ())]
    export = Export(path, layout, headings, header.sheet.encoding, timing.has_offsets, offer=offer, notes=notes)
    quantities = Quantities(Cells(header, layout, timing.body, measured, options), timing, layout, options)
    for done, (name, ways) in enumerate(sources.items(), 1):
        try:
            _read_first_sound(export, found, quantities, name, ways)
        except InputError as error:
            others_may_have_it = isinstance(error, EmptyColumns) and options.one_of_several
            if name in options.names and not (others_may_have_it or _is_only_offered(name, ways[0], error)):
                raise
            export.named |= {name} if others_may_have_it and ways[0].choice else set()
            if not (isinstance(error, EmptyColumns) and layout.marks) or name == "load_kw":
                notes.append(f"{name} is left out. {error}")
        progress(_SPLITTING_SHARE + (1 - _SPLITTING_SHARE) * done / len(sources))
    used = measured | about_rows | ({keyed.key.heading.at} if keyed.key else set())
    used_keys = {heading.key for heading in header.headings if used & Term(heading).columns}
    export.unused = [] if layout.marks else [key for key in header.keys if key and key not in used_keys]
    export.facts = quantities.facts
    export.notes += [*quantities.notes, *_may_mark_ends(export, timing, options)]
    return export


def _is_only_offered(name: str, source: Source, error: InputError) -> bool:
    """A vendor's file has columns for things that a site lacks, and a grid's state is only inferred from it."""
    is_inferred = bool(source.recipe.words) or source.recipe.above is not None
    by_recipe = source.choice is None and source.recipe.one != ("*",)
    site_may_lack_it = by_recipe and isinstance(error, EmptyColumns) and name != "load_kw"
    return is_inferred or site_may_lack_it


def _read_first_sound(export: Export, found: Recognised, quantities: Quantities, name: str, ways: list[Source]) -> None:
    for source in ways:
        if source.rivals:
            raise in_doubt(found.header, name, source)
        whole, notes = with_parts(export.path, name, source), list[str]()
        try:
            if name in LOGGED_STATES:
                export.states[name] = quantities.state(name, whole, notes)
            else:
                export.means[name] = quantities.means(name, whole, notes)
        except EmptyColumns:
            if source is ways[-1]:
                raise
            continue
        export.notes += notes
        export.named |= {name} if source.choice else set()
        return


def _may_mark_ends(export: Export, timing: Timing, options: ReadOptions) -> list[str]:
    clock_s, steps_s = timing.stamps.clock_s, [facts.row_s for facts in export.facts.values()]
    is_settled = timing.marks_end or options.settings.times_mark or export.layout.marks
    if is_settled or not steps_s or steps_s[0] > HOUR_S:
        return []
    if np.min(clock_s) % DAY_S != steps_s[0] or np.max(clock_s) % DAY_S:
        return []
    return [
        f"{export.path.name} begins one step after midnight and ends at midnight. "
        "If its times mark the end of each step, set simulation.times_mark: end."
    ]


class _Piece(NamedTuple):
    path: Path
    stretch: Stretch


def join(exports: Sequence[Export], options: ReadOptions, notes: list[str]) -> tuple[Span, dict[str, Floats]]:
    """Each quantity on the load's own steps, for as long as the load was logged, with NaN for gaps."""
    timed = [export.means[name] for export in exports for name in export.means if name == "load_kw"]
    timed = timed or [parts for export in exports for parts in export.means.values()]
    span = span_of([stretch.span for parts in timed for stretch in parts.values()])
    if span.size > MOST_ROWS:
        cause = f"together the files span more than {MOST_ROWS:,} steps of {span.step_s:g} s"
        raise InputError(exports[0].path, cause, "Give a shorter period, or check their dates.")
    values = {}
    for name in dict.fromkeys(name for export in exports for name in export.means):
        parts: dict[str, list[_Piece]] = {}
        for export in exports:
            for part, stretch in export.means.get(name, {}).items():
                parts.setdefault(part, []).append(_Piece(export.path, stretch))
        each = {part: _in_turn(name, pieces, span, options, notes) for part, pieces in parts.items()}
        whole = each.pop("", np.full(span.size, np.nan))
        values[name] = np.where(np.isnan(whole), np.sum(list(each.values()), axis=0), whole) if each else whole
    for export in exports:
        for name, readings in export.states.items():
            if name not in values:
                values[name] = np.full(span.size, np.nan)
            # Only the steps near its own readings, since each of a year's files would otherwise go over the year.
            near = (readings.times[[0, -1]] - span.start) // span.step_s + (-1, 2)
            first, last = np.clip(near, 0, span.size).astype(int).tolist()
            held = values[name][first:last]
            own = readings.onto(Span(span.start + first * span.step_s, span.step_s, last - first))
            held[np.isnan(held)] = own[np.isnan(held)]
    return span, values


def _added(pieces: list[_Piece], span: Span) -> Floats:
    """For files of different meters."""
    values = np.full(span.size, np.nan)
    for _, stretch in pieces:
        steps, own = stretch.within(span)
        values[steps] = np.where(np.isnan(values[steps]), own, values[steps] + np.nan_to_num(own))
    return values


def _in_turn(name: str, pieces: list[_Piece], span: Span, options: ReadOptions, notes: list[str]) -> Floats:
    """Where files overlap, the one with the finer step counts, and then the one that was listed first.

    Files that meet inside a step share it, each by the time that it has of it.
    """
    overlap = options.settings.overlap
    if overlap == "add" and name.endswith("_kw"):
        return _added(pieces, span)
    values, covered, differing = np.full(span.size, np.nan), np.zeros(span.size), []
    ordered = pieces if overlap == "first" else sorted(pieces, key=lambda piece: piece.stretch.step_s)
    for path, stretch in ordered:
        steps, own = stretch.within(span)
        held, shares = values[steps], stretch.shares(span, steps) * ~np.isnan(own)
        both = covered[steps] + shares > 1 + _OVERLAPS_FROM
        if overlap is None and not np.allclose(held[both], own[both]):
            is_a_seam = both.sum() * span.step_s <= _SEAM_STEPS * stretch.step_s
            is_one_odd_file = len(pieces) > 2 and are_few(int(both.sum()), span.size)
            if not (is_a_seam or is_one_odd_file) and name in options.names and _disagree(held[both], own[both]):
                cause = f"it and another file give different {name} for the same {both.sum():,} steps"
                remedy = "Set simulation.overlap to add, if they are different meters, or to first."
                raise InputError(path, cause, remedy)
            differing.append(path.name)
        gained = np.minimum(shares, 1 - covered[steps])
        covered[steps] += gained
        is_shared = (gained > 0) & ~np.isnan(held)
        held[is_shared] += (own - held)[is_shared] * gained[is_shared] / covered[steps][is_shared]
        values[steps] = np.where(np.isnan(held), own, held)
    if differing:
        which = f"{differing[0]} and {len(differing) - 1:,} more differ" if differing[1:] else f"{differing[0]} differs"
        notes.append(f"{which} from another file on {name} where they overlap, and the other counts.")
    return values


def _disagree(first: Floats, second: Floats) -> bool:
    energies = np.abs(first).sum(), np.abs(second).sum()
    return bool(abs(energies[0] - energies[1]) > _AGREE * max(energies))
