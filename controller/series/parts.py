"""The parts of a quantity: the columns under a heading that spans several, and each engine's share of their sum."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.errors import InputError
from controller.files.table import key
from controller.series.columns import ELECTRIC, without_unit
from controller.series.header import Heading, lines_to_paste, listed
from controller.series.sources import Source, Term

MEANS_OF_PARTS = ("soc", "battery_v", "grid_available")
"""Each part reads the same thing, where the parts of a power add up."""
_TOTAL = re.compile(r"all|total|sum|summe|gesamt|totaal|totale")
_PHASE = re.compile(r"(^|_)(l_?[123]|ph|phase|fase)(\d|_|$)")
_PHASE_LETTERS = ({*"abc"}, {*"rst"}, {*"ryb"})
_NUMBERING = re.compile(r"(?<!\d)\d\d?(?!\d)")
_FLOW_TO = re.compile(r"(^|_)to_")


def with_parts(path: Path, name: str, source: Source) -> Source:
    """A heading that spans several columns gives way to them. It is refused unless they are phases or like units."""
    terms = [term._replace(heading=part) for term in source.terms for part in _counted(path, name, term.heading)]
    return replace(source, terms=tuple(terms))


def _counted(path: Path, name: str, heading: Heading) -> Sequence[Heading]:
    is_power = name.endswith("_kw")
    parts = [part for part in heading.parts if not (is_power and part.unit and part.unit.kind not in ELECTRIC)]
    if len(parts) < 2:
        return parts or [heading]
    labels = [without_unit(part.label)[0] for part in parts]
    if totals := [part for part, label in zip(parts, labels, strict=True) if _TOTAL.fullmatch(label)]:
        return totals[:1]
    are_numbered_alike = len({_NUMBERING.sub("#", label) for label in labels}) == 1 and len(set(labels)) > 1
    are_alike = _are_lettered_phases(labels) or (are_numbered_alike and not labels[0].startswith("column"))
    if are_alike and (is_power or name in MEANS_OF_PARTS):
        return parts
    texts = [part.text for part in parts]
    cause = f"{heading.text!r} stands over {len(parts)} columns, and it is not clear which hold {name}: {listed(texts)}"
    raise InputError(path, cause, f"Choose one, or list several to add up:{lines_to_paste({name: texts[0]})}")


def _are_lettered_phases(labels: Sequence[str]) -> bool:
    return {label.rpartition("_")[2] for label in labels} in _PHASE_LETTERS


def with_engines(sources: dict[str, list[Source]], engines: Sequence[str], notes: list[str]) -> dict[str, list[Source]]:
    """Where generator_kw adds up as many whole engines as the site has, each is read by itself too."""
    ways = sources.get("generator_kw", [])
    own = {name: sources[name][0].terms for name in engines if name in sources}
    if len(own) > 1 and ways and not ways[0].choice and any(_same(ways[0].terms, each) for each in own.values()):
        # An engine may well be called `diesel`, which in another file would head the sum of them all.
        return {name: each for name, each in sources.items() if name != "generator_kw"}
    for way in ways:
        columns = _whole_engines(way)
        if len(columns) != len(engines):
            continue
        unnamed = [label for label, terms in columns.items() if not any(_same(terms, each) for each in own.values())]
        lacking = [name for name in engines if name not in own]
        if lacking and len(lacking) == len(unnamed):
            pairs = dict(zip(lacking, unnamed, strict=True))
            which = ", ".join(f"{label!r} is {name}" for name, label in pairs.items())
            notes.append(f"The engines' columns are taken in the site file's order: {which}.")
            found = {name: columns[label] for name, label in pairs.items() if columns[label]}
            return sources | {name: [replace(way, terms=terms)] for name, terms in found.items()}
    return sources


def _whole_engines(source: Source) -> dict[str, tuple[Term, ...]]:
    """The terms of each, by its heading. One that the site file lists may be in another file, and have none here."""
    choice, terms = source.choice, source.terms
    if choice and len(choice.heading) > 1:
        columns = {
            text: tuple(term._replace(part="") for term in terms if term.part == text) for text in choice.heading
        }
    elif choice or source.recipe.each_an_engine:
        columns = {term.key or term.heading.text: (term,) for term in terms}
    else:
        return {}
    labels = [without_unit(text)[0] for text in columns]
    has_phases = any(map(_PHASE.search, labels)) or _are_lettered_phases(labels)
    has_flows = any(term.sign < 0 for term in terms) or any(_FLOW_TO.search(key(text)) for text in columns)
    return {} if has_phases or has_flows or len(columns) < 2 else columns


def _same(first: Sequence[Term], second: Sequence[Term]) -> bool:
    return [(term.heading.at, term.key) for term in first] == [(term.heading.at, term.key) for term in second]
