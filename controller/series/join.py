"""Joins what several files hold: one period after another, periods that overlap, and quantities side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.files.table import MOST_ROWS
from controller.series.export import Export
from controller.series.stretch import Span, Stretch, span_of
from controller.series.wish import Wish

_AGREE = 0.1
"""Two records of one thing, by different meters or at different steps, give energies as near as this."""
_SEAM_STEPS = 3
"""Downloads that follow each other may share a few steps, of which one has only a part."""


class Joined(NamedTuple):
    span: Span
    values: dict[str, Floats]
    """With NaN for gaps."""


class _Piece(NamedTuple):
    path: Path
    stretch: Stretch


def join(exports: Sequence[Export], wish: Wish, notes: list[str]) -> Joined:
    """On the load's own steps, and for as long as it was logged."""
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
        each = {part: _in_turn(name, pieces, span, wish, notes) for part, pieces in parts.items()}
        whole = each.pop("", np.full(span.size, np.nan))
        values[name] = np.where(np.isnan(whole), np.sum(list(each.values()), axis=0), whole) if each else whole
    for export in exports:
        for name, readings in export.states.items():
            own = readings.onto(span)
            values[name] = np.where(np.isnan(values[name]), own, values[name]) if name in values else own
    return Joined(span, values)


def _in_turn(name: str, pieces: list[_Piece], span: Span, wish: Wish, notes: list[str]) -> Floats:
    """Where files overlap, the one with the finer step counts, and then the one that was listed first."""
    values, overlap = np.full(span.size, np.nan), wish.settings.overlap
    ordered = pieces if overlap == "first" else sorted(pieces, key=lambda piece: piece.stretch.step_s)
    for path, stretch in ordered:
        steps, own = stretch.within(span)
        held = values[steps]
        both = ~np.isnan(held) & ~np.isnan(own)
        if overlap == "add" and name.endswith("_kw"):
            held[both] += own[both]
        elif overlap is None and not np.allclose(held[both], own[both]):
            is_a_seam = both.sum() * span.step_s <= _SEAM_STEPS * stretch.step_s
            if not is_a_seam and name in wish.names and _disagree(held[both], own[both]):
                cause = f"it and another file give different {name} for the same {both.sum():,} steps"
                remedy = "Set simulation.overlap to add, if they are different meters, or to first."
                raise InputError(path, cause, remedy)
            notes.append(f"{path.name} differs from another file on {name} where they overlap, and the other counts.")
        values[steps] = np.where(np.isnan(held), own, held)
    return values


def _disagree(first: Floats, second: Floats) -> bool:
    energies = np.abs(first).sum(), np.abs(second).sum()
    return bool(abs(energies[0] - energies[1]) > _AGREE * max(energies))
