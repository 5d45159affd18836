"""Which of a file's columns hold the times and each quantity: as the site file names them, or as the layout has it."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.arrays import Ints
from controller.errors import InputError
from controller.files.table import key
from controller.files.times import clock_in, is_date
from controller.series.columns import ELECTRIC, headings_for, time_heading
from controller.series.header import Header, Heading, lines_to_paste, listed, nearest_first
from controller.series.layout import Layout, Recipe
from controller.site.settings import ColumnChoice, Simulation, as_choice
from controller.site.tank import Tank

ENDS = re.compile(r"(^|_)(end|ending|ende|until|to|bis|tot|fin)(_|$)|(date|time)(to|end)$|^end(date|time)")
_TIME_WORDS = re.compile(r"time|date|datum|zeit|start|changed")
_PARTS_OF_A_DAY = re.compile(
    r"(hour|hr|time|(settlement_|trading_)?(period|interval))(_(ending|end|beginning|start|of_day|no|number))?"
    r"|he|hhmm|half_hour|slot|stunde|uur|heure|hora|ora"
)
_PARTS = (("year", "yr"), ("month", "mo"), ("day", "dy"), ("hour", "hr"), ("minute", "min"))

_VAGUE = ("power", "energy", "")
"""Taken for the load only where no heading says more."""
_AS_IT_STANDS = Recipe(one=("*",))
_ENGINE_HEADINGS = ("{}", "{} power output", "{} active power", "{} power", "{} output", "generator {}", "genset {}")


@dataclass(frozen=True)
class ReadOptions:
    names: tuple[str, ...]
    """Columns that must be sound where a file has them."""
    zone: ZoneInfo
    settings: Simulation
    extras: tuple[str, ...] = ()
    """Columns that are dropped with a note if they cannot be read."""
    tanks: tuple[Tank, ...] = ()
    holes_allowed: bool = False
    """Whether over half of the steps may be missing."""
    empty_cells_allowed: bool = False
    """Whether over half of a column's cells may be empty."""
    one_of_several: bool = False
    """Other files may hold what this one lacks."""
    encoding: str | None = None
    """The site file's, for files that are not Unicode."""
    engines: tuple[str, ...] = ()
    """The columns of `extras` that are single engines' own."""
    ac_inputs: tuple[str, ...] = ()
    """Which of `generator` and `grid` the site has."""

    def recipes(self, name: str, layout: Layout) -> list[Recipe]:
        """Those of a layout that apply to the site, or those that find an engine by its name."""
        if name in self.engines:
            own = name.removesuffix("_kw")
            whole = Recipe(one=tuple(pattern.format(own) for pattern in _ENGINE_HEADINGS))
            return [whole] if layout.marks else [whole, Recipe(all=(f"{own} l#",))]
        ways = _recipes(name, layout)
        return [way for way in ways if way.ac_input is None or self.ac_inputs == (way.ac_input,)]

    def named(self, path: Path) -> Mapping[str, ColumnChoice]:
        """The site file's choices of column that apply to a file."""
        choices = {name: as_choice(setting) for name, setting in self.settings.columns.items()}
        return {name: c for name, c in choices.items() if c.file is None or _is_called(path, c.file)}


def _recipes(name: str, layout: Layout) -> tuple[Recipe, ...]:
    return next((ways for quantity, ways in layout.columns.items() if quantity == name), ())


def _is_called(path: Path, pattern: str) -> bool:
    return fnmatchcase(path.name, Path(pattern).name.replace("[", "[[]"))


def time_columns(header: Header, options: ReadOptions) -> list[Heading]:
    """One with the whole time, a date and a time of day, or a year, a month and so on. Empty if there are none."""
    if choice := options.named(header.sheet.path).get("time"):
        found = [header.called(name) for name in choice.heading]
        if all(found):
            return _with_partner(header, found[0][0]) if len(found) == 1 else [each[0] for each in found]
    if (name := time_heading(header.keys)) is not None:
        heading = header.headings[header.keys.index(name)]
        if counts_rows(header, heading) and not _dated(header):
            return []
        if mostly(header, heading, _is_time) or not _dated(header):
            return _with_partner(header, heading)
    parts = [next((h for h in header.headings if h.key in names), None) for names in _PARTS]
    if all(parts[:4]):
        return [part for part in parts if part]
    worded = [h for h in header.headings[:40] if _TIME_WORDS.search(key(f"{h.above} {h.text}"))]
    day_numbers = [heading for heading in worded if mostly(header, heading, _is_day_number)]
    dated = _dated(header) or day_numbers or [h for h in header.headings[:40] if mostly(header, h, clock_in)]
    return _with_partner(header, dated[0]) if dated else []


def counts_rows(header: Header, heading: Heading) -> bool:
    """Whether a column numbers the rows from 0 or from 1, as the hours of a year do."""
    cells = header.cells(heading, 30)
    return len(cells) == 30 and any(cells == [str(first + row) for row in range(30)] for first in (0, 1))


def _is_time(cell: str) -> bool:
    return is_date(cell) or clock_in(cell) is not None or _is_day_number(cell)


def _is_day_number(cell: str) -> bool:
    """Whether a cell is a spreadsheet's number for a day from 1982 to 2064."""
    return re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell) is not None


def mostly(header: Header, heading: Heading, test: Callable[[str], object]) -> bool:
    cells = header.cells(heading, 9)
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _dated(header: Header) -> list[Heading]:
    """Those of a step's start come first, and a serial number that could pass for Unix time is none."""
    dated = [h for h in header.headings[:40] if mostly(header, h, is_date)]
    dated = [h for h in dated if not header.cells(h)[0].isdigit() or (h.at == 0 and len(set(header.cells(h))) > 1)]
    return sorted(dated, key=lambda heading: bool(ENDS.search(heading.key)))


def _with_partner(header: Header, heading: Heading) -> list[Heading]:
    """A date and a time of day may stand apart."""
    others = nearest_first((other for other in header.headings[:40] if other != heading), heading)
    if heading.key == "time" and "date" in header.keys and not mostly(header, heading, is_date):
        return [header.headings[header.keys.index("date")], heading]
    if mostly(header, heading, clock_in):
        return [*[other for other in others if mostly(header, other, is_date)][:1], heading]
    if all(":" not in cell.removesuffix(" 00:00:00") for cell in header.cells(heading)):
        clocks = [o for o in others if mostly(header, o, clock_in) or _numbers_the_days_rows(header, o)]
        repeats = len(set(header.cells(heading))) < len(header.cells(heading))
        return [heading, *clocks[:1]] if repeats else [heading]
    return [heading]


def _numbers_the_days_rows(header: Header, heading: Heading) -> bool:
    """By the hour, by hours and minutes as in 0630, or by the period of the day."""
    if heading.key in ("hour", "hr", "hour_ending"):
        return True
    is_named_so = bool(_PARTS_OF_A_DAY.fullmatch(heading.key))
    return is_named_so and mostly(header, heading, str.isdigit) and len(set(header.cells(heading))) > 1


def zone_column(header: Header) -> list[Heading]:
    return [heading for heading in header.headings if heading.key in ("time_zone", "timezone")][:1]


class Term(NamedTuple):
    heading: Heading
    sign: int = 1
    key: str = ""
    rows: Ints | None = None
    """These two, where only the rows with one key count."""
    part: str = ""
    """Which part of a sum this is, where the other parts may be in other files."""
    factor: Heading | None = None
    """The column that it is multiplied by."""

    @property
    def columns(self) -> set[int]:
        """All that may have to be read for it."""
        headings = [self.heading, *([self.factor] if self.factor else [])]
        return {column.at for heading in headings for column in heading.parts or [heading]}

    @property
    def label(self) -> str:
        return self.key or self.heading.key or "the only column"


@dataclass(frozen=True)
class Source:
    terms: tuple[Term, ...]
    recipe: Recipe = _AS_IT_STANDS
    choice: ColumnChoice | None = None
    """The site file's entry, if that is what named the columns."""
    rivals: tuple[str, ...] = field(default=())
    """Headings that could as well be meant, so that none may be taken."""
    of_meters: bool = False
    """The terms are meters, which may come and go."""


def signed(pattern: str) -> tuple[int, str]:
    return (-1, pattern[1:].strip()) if pattern.startswith("-") else (1, pattern.removeprefix("+").strip())


def find_sources(header: Header, layout: Layout, options: ReadOptions, times: list[Heading]) -> dict[str, list[Source]]:
    """For each quantity that the file may have, the ways to get it, the best first."""
    named = {name: choice for name, choice in options.named(header.sheet.path).items() if name != "time"}
    untimed, sources = [heading for heading in header.headings if heading not in times], {}
    for name, choice in named.items():
        if source := _as_named(header, name, choice):
            # What a vendor's column means is known, whoever names it.
            laid_out = from_recipes(name, untimed, _recipes(name, layout) if layout.marks else (), layout)
            same = (way for way in laid_out if _signed_columns(way) == _signed_columns(source) and len(way.terms) == 1)
            sources[name] = [replace(next(same, source), choice=choice, rivals=())]
    taken = _columns_of(sources.values())
    for name in (*options.names, *options.extras):
        # What is named for certain files only may be found by itself in the others.
        if name in named and (name in sources or not layout.marks):
            continue
        may_share = bool(layout.marks) or name in options.engines
        free = [heading for heading in untimed if may_share or heading.at not in taken]
        if found := _as_laid_out(name, free, options.recipes(name, layout), layout):
            sources[name] = found
            taken |= _columns_of([found[:1]])
    return sources


def _signed_columns(source: Source) -> list[tuple[int, Heading]]:
    return [(term.sign, term.heading) for term in source.terms]


def _columns_of(ways: Iterable[list[Source]]) -> set[int]:
    return {term.heading.at for sources in ways for source in sources for term in source.terms}


def _as_named(header: Header, name: str, choice: ColumnChoice) -> Source | None:
    terms: list[Term] = []
    for text in choice.heading:
        is_literal = any(heading.text == text for heading in header.headings)
        sign, called = (1, text) if is_literal else signed(text)
        found = header.called(called)
        if len(found) > 1 and "*" not in called:
            told_apart = len({heading.above for heading in found}) > 1
            one = f"Name one as '{found[0].above} > {found[0].text}'" if told_apart else "Rename or remove one"
            remedy = f"{one}, or add them up:{lines_to_paste({name: called + '*'})}"
            raise InputError(header.sheet.path, f"two columns are called {found[0].key}", remedy)
        terms += [Term(heading, sign, part=text if len(choice.heading) > 1 else "") for heading in found]
    return Source(tuple(terms), choice=choice) if terms else None


def _as_laid_out(name: str, headings: list[Heading], recipes: list[Recipe], layout: Layout) -> list[Source]:
    by_recipe = from_recipes(name, headings, recipes, layout)
    if layout.marks and name in layout.columns:
        return by_recipe
    own = set(headings_for(name, [heading.key for heading in headings]))
    found = [heading for heading in headings if heading.key in own]
    is_vague = all(heading.stem in _VAGUE for heading in found) and name == "load_kw"
    layout_knows_better = is_vague and (by_recipe or layout.marks)
    if not found or layout_knows_better:
        return by_recipe
    rivals = tuple(heading.key for heading in found) if len(found) > 1 else ()
    return [Source((Term(found[0]),), rivals=rivals), *(way for way in by_recipe if way.recipe.each_an_engine)]


def from_recipes(name: str, headings: list[Heading], recipes: Iterable[Recipe], layout: Layout) -> list[Source]:
    usable = [heading for heading in headings if heading.text]
    if name.endswith("_kw"):
        usable = [heading for heading in usable if not heading.unit or heading.unit.kind in ELECTRIC]
    found = (_cooked(recipe, usable, headings, layout) for recipe in recipes)
    return [source for source in found if source]


def _cooked(recipe: Recipe, usable: list[Heading], headings: list[Heading], layout: Layout) -> Source | None:
    if any(heading.fits(pattern) for pattern in recipe.unless for heading in headings):
        return None
    factor = next((heading for pattern in recipe.times for heading in headings if heading.fits(pattern)), None)
    if recipe.times and factor is None:
        return None

    def terms(signed_pattern: str) -> list[Term]:
        sign, pattern = signed(signed_pattern)
        fitting = [h for h in usable if h.fits(pattern) and _is_allowed(h, pattern, recipe, headings)]
        return [Term(h, sign, part=h.key if layout.file_for_each_phase else "", factor=factor) for h in fitting]

    if recipe.one:
        found = next(filter(None, map(terms, recipe.one)), [])
        # A vendor repeats a column where two devices report one thing. In any other file that is in doubt.
        are_rivals = len(found) > 1 and (recipe.sole or not layout.marks)
        names = [f"{term.heading.above} > {term.heading.text}" if recipe.sole else term.heading.key for term in found]
        rivals = tuple(names) if are_rivals else ()
        return Source((found[0],), recipe, rivals=rivals) if found else None
    needed = [terms(pattern) for pattern in recipe.all]
    every = {term.heading.at: term for each in (*needed, *map(terms, recipe.any)) for term in each}
    return Source(tuple(every.values()), recipe) if every and all(needed) else None


def _is_allowed(heading: Heading, pattern: str, recipe: Recipe, headings: list[Heading]) -> bool:
    def has(sibling: str) -> bool:
        own_words = Heading.of(0, pattern.removeprefix("*")).key
        return any(other.fits(sibling.replace("*", heading.stem.removesuffix(own_words))) for other in headings)

    if any(map(heading.fits, recipe.but_not)):
        return False
    if recipe.beside is not None and not has(recipe.beside):
        return False
    return not (recipe.not_beside and has(recipe.not_beside))


def in_doubt(header: Header, name: str, source: Source) -> InputError:
    first, second = source.rivals[:2]
    if first == second:
        return InputError(header.sheet.path, f"two columns are called {first}", "Rename or remove one.")
    cause = f"both '{first}' and '{second}' could be {name}"
    others = f"So could {listed(source.rivals[2:])}. " if source.rivals[2:] else ""
    remedy = f"{others}Choose one, or list several to add up:{lines_to_paste({name: first})}"
    return InputError(header.sheet.path, cause, remedy)
