"""Files with a row for each meter or sensor, in which a key in one column says whose each row is.

Meters are added up. Sensors measure different things, which must never be blended, so each is told by its name or
chosen in the site file.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats, Ints
from controller.errors import InputError
from controller.files.rows import Texts, plain_cell
from controller.files.sheet import Body
from controller.files.table import key
from controller.files.times import clock_in, is_date
from controller.series.header import Header, Heading, lines_to_paste, listed
from controller.series.layout import layout_called
from controller.series.recognition import Recognised
from controller.series.sources import ReadOptions, Source, Term, from_recipes, signed
from controller.site.settings import LOGGED_STATES, ColumnChoice

_MOST_KEYS = 10_000
_MOST_CANDIDATES = 12
_NAMES_METERS = re.compile(
    r"meter|customer|client|household|house|home|account|consumer|connection|serial|feeder|circuit|phase|building"
    r"|zähler|zaehler|kunde|compteur|contador|medidor|contatore|^(ean|mpan|nmi|pod|cups|prm|lclid|user|user_id)$"
)
_NAMES_KEYS = re.compile(
    r"entity|sensor|device|channel|register|metric|measurement|variable|parameter|series|topic|tag|field|point|plant"
    r"|site|^(id|name|key|type|kind|source|direction|quantity)$|_id$"
)
_NAMES_PLACES = re.compile(r"^(name|site|device|location|label|id)(_name|_id)?$")
_MEASURES = re.compile(
    r"(^|_)(pv|solar|batt\w*|grid|gen|genset|generator|generation|production|import|export|injection|injectie|soc|total"
    r"|main|mains|sum|all|volt\w*|current|temp\w*|freq\w*|gas|water|inverter"
    r"|wind|hydro|diesel|yield|feed|returned|erzeugung|einspeisung|teruglevering|power_factor|price|cost)(\d*)(_|$)"
)
"""Words that show a key to be something other than one more customer."""
_NUMBERS_OTHER_THINGS = re.compile(
    r"register|obis|code|channel|type|sensor|field|variable|param|scenario|version|revision|^(case|run|year)$"
)
"""Headings over numbered quantities, or over several accounts of the same one."""
_NAMES_CUSTOMERS = re.compile(r"customer|client|household|consumer|kunde")
_TOTALS = re.compile(r"(^|_)(total|sum|all)(_|$)")
_NOT_A_LOAD = re.compile(
    r"(natural_)?ga[sz]|water|wasser|eau|heat|warmte|wärme|pv|solar|production|generation|export|injection|injectie"
    r"|teruglevering|einspeisung|erzeugung"
)
"""A whole cell that says what a meter counts."""


class Key(NamedTuple):
    heading: Heading
    rows: dict[str, Ints]


def key_candidates(found: Recognised, options: ReadOptions) -> list[Heading]:
    """The columns that have to be kept to tell whose each row is."""
    header = found.header
    where = [name for choice in options.named(header.sheet.path).values() for name in choice.where]
    chosen = [heading for name in where for heading in header.called(name)]
    used = {term.heading for ways in found.sources.values() for source in ways for term in source.terms}
    allowed = [h for h in header.headings if not found.layout.marks or any(map(h.fits, found.layout.keys))]
    free = [h for h in allowed if h not in used and h not in found.times and _may_be_a_key(header, h)]
    return [*chosen, *sorted(free, key=lambda heading: not _has_a_keys_name(heading))[:_MOST_CANDIDATES]]


def value_column(found: Recognised) -> Heading | None:
    fitting = [heading for pattern in found.layout.value for heading in found.header.fitting(pattern)]
    fitting = found.header.without_coarser_copies(fitting)
    return fitting[0] if len(fitting) == 1 else None


def _has_a_keys_name(heading: Heading) -> bool:
    return bool(_NAMES_METERS.search(heading.key) or _NAMES_KEYS.search(heading.key))


def _may_be_a_key(header: Header, heading: Heading) -> bool:
    cells = header.cells(heading)
    is_measured = any(re.fullmatch(r"[+-]?\d*[.,]\d+", cell) for cell in cells) or heading.unit is not None
    is_a_time = any((is_date(cell) and not cell.isdigit()) or clock_in(cell) for cell in cells[:3])
    return bool(cells) and not is_measured and not is_a_time and heading.key not in ("state", "value")


def _grouped(texts: Texts, rows: Ints) -> dict[str, Ints]:
    distinct: dict[str, int] = {}
    codes = np.array([distinct.setdefault(text, len(distinct)) for text in texts[rows].tolist()], dtype=np.intp)
    if len(distinct) > _MOST_KEYS:
        return {}
    plain: dict[str, int] = {}
    codes = np.array([plain.setdefault(plain_cell(text), len(plain)) for text in distinct], dtype=np.intp)[codes]
    groups = np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(plain, groups, strict=False))


def _doubled(clock_s: Floats) -> int:
    return len(clock_s) - len(np.unique(clock_s))


def _find_key(candidates: list[Heading], body: Body, clock_s: Floats, rows: Ints) -> Key | None:
    """The column that tells apart rows of the same time, or whose keys run side by side."""
    doubled, found = _doubled(clock_s[rows]), []
    for heading in candidates:
        groups = _grouped(body.columns[heading.at], rows)
        if not 1 < len(groups) <= len(rows) / 2:
            continue
        left = sum(_doubled(clock_s[own]) for own in groups.values())
        tells_apart = doubled > 0.2 * len(rows) and left < 0.6 * doubled
        if tells_apart or _run_side_by_side(heading, groups, clock_s, rows):
            rank = (left > 0.05 * len(rows), not _has_a_keys_name(heading), len(groups))
            found.append((rank, Key(heading, groups)))
    return min(found, key=lambda each: each[0])[1] if found else None


def _run_side_by_side(heading: Heading, groups: Mapping[str, Ints], clock_s: Floats, rows: Ints) -> bool:
    """For sensors that each report at their own times. A tariff's name takes turns, and is no such key."""
    if heading.key == "entity_id":
        return True
    spans_s = sum(np.ptp(clock_s[own]) for own in groups.values())
    if spans_s < 1.2 * np.ptp(clock_s[rows]):
        return False
    apart_s = np.diff(np.unique(clock_s[rows]))
    share_one_step = len(apart_s) > 0 and (apart_s == np.median(apart_s)).mean() > 0.9
    is_text = not any(text.lstrip("-").isdigit() for text in groups)
    come_in_blocks = all(np.ptp(own) == len(own) - 1 for own in groups.values())
    names_things = _has_a_keys_name(heading) or (is_text and any(_MEASURES.search(key(text)) for text in groups))
    return come_in_blocks or (names_things and not share_one_step)


def _are_meters(found: Key, source: Source) -> bool:
    names = [key(text) for text in found.rows]
    if _NAMES_CUSTOMERS.search(found.heading.key):
        # A customer may well be called `Water pump` or `Main street`.
        return not any(_TOTALS.search(name) or _MEASURES.fullmatch(name) for name in names)
    if found.heading.key == "entity_id" or any(map(_MEASURES.search, names)):
        return False
    differ_by_number = len({re.sub(r"\d+|(^|_)[a-z]$", "", name) for name in names}) == 1
    are_numbered_alike = differ_by_number and not _NUMBERS_OTHER_THINGS.search(found.heading.key)
    # Under a heading with a unit all rows measure the same, so names can only be those of places.
    names_places = _NAMES_PLACES.search(found.heading.key) and source.terms[0].heading.unit
    return bool(names_places or _NAMES_METERS.search(found.heading.key) or are_numbered_alike)


class KeyedRows:
    """Turns sources that name whole columns into sources that name the rows of each key."""

    def __init__(self, found: Recognised, options: ReadOptions, body: Body, clock_s: Floats) -> None:
        self._found, self._options, self._body, self._clock_s = found, options, body, clock_s
        self._candidates = key_candidates(found, options)
        self._every_row = np.arange(len(body))
        self.key = _find_key(self._candidates, body, clock_s, self._every_row) if self._candidates else None

    def sources(self, notes: list[str]) -> dict[str, list[Source]]:
        given = self._found.sources
        chosen = {}
        for name, (source, *_) in given.items():
            if source.choice and source.choice.where:
                chosen[name] = [self._where(name, source, source.choice)]
        chosen |= dict(self._named_by_key())
        rest = {name: ways for name, ways in given.items() if name not in chosen}
        value = value_column(self._found)
        none_is_named = not (rest or chosen)
        if none_is_named and value and self.key and _are_meters(self.key, Source((Term(value),))):
            rest = {"load_kw": [Source((Term(value),))]}
        if self.key and rest and _are_meters(self.key, next(iter(rest.values()))[0]):
            name, ways = next(iter(rest.items()))
            self._refuse_unlike_meters(name, ways[0], self._every_row, chosen_by=[])
            notes.append(f"The rows of {len(self.key.rows)} meters, told by '{self.key.heading.text}', are added up.")
            rest = {name: ways for name, ways in rest.items() if name not in LOGGED_STATES}
            return {name: [_by_meter(way, self.key) for way in ways] for name, ways in rest.items()} | chosen
        stands_alone = self.key is None and not given
        if stands_alone and value and value.unit and not self._sensors():
            return {"load_kw": [Source((Term(value),))]}
        if self.key is None and (value is None or given):
            return rest | chosen
        return self._by_name(rest, chosen) | chosen

    def _sensors(self) -> Key | None:
        """The key that names the sensors, even in a file that has only one."""
        named = [heading for heading in self._candidates if _has_a_keys_name(heading)]
        if self.key or not named:
            return self.key
        return Key(named[0], _grouped(self._body.columns[named[0].at], self._every_row))

    def _named_by_key(self) -> Iterator[tuple[str, list[Source]]]:
        """`load_kw: sensor.house_power` names a key as if it were a heading."""
        value, sensors = value_column(self._found), self._sensors()
        for name, choice in self._options.named(self._body.path).items():
            is_a_heading = any(source.choice for source in self._found.sources.get(name, ()))
            if value is None or sensors is None or is_a_heading or name == "time":
                continue
            terms = [
                Term(value, signed(text)[0], own, rows, text if len(choice.heading) > 1 else "")
                for text in choice.heading
                for own, rows in sensors.rows.items()
                if _is_meant(own, signed(text)[1])
            ]
            if terms:
                yield name, [Source(tuple(terms), choice=choice)]

    def _where(self, name: str, source: Source, choice: ColumnChoice) -> Source:
        rows, header = self._every_row, self._found.header
        for column, wanted in choice.where.items():
            if not (headings := header.called(column)):
                raise InputError(self._body.path, f"has no column {column!r}", header.found)
            groups = _grouped(self._body.columns[headings[0].at], rows)
            for text in wanted:
                if not any(_is_meant(own, text) for own in groups):
                    cause = f"no row has {text!r} under {column!r}"
                    raise InputError(self._body.path, cause, f"Choose from {listed(groups)}.")
            rows = np.sort(np.concatenate([r for own, r in groups.items() if any(_is_meant(own, t) for t in wanted)]))
        inner = _find_key(self._candidates, self._body, self._clock_s, rows)
        if inner is None:
            label = " and ".join(text for wanted in choice.where.values() for text in wanted)
            return replace(source, terms=tuple(term._replace(key=label, rows=rows) for term in source.terms))
        chosen_by = [heading for column in choice.where for heading in header.called(column)]
        was_chosen = inner.heading in chosen_by
        if not (was_chosen or _are_meters(inner, source)):
            raise self._undecided(name, source.terms[0].heading, inner)
        if not was_chosen:
            self._refuse_unlike_meters(name, source, rows, chosen_by)
        return _by_meter(source, inner)

    def _refuse_unlike_meters(self, name: str, source: Source, rows: Ints, chosen_by: list[Heading]) -> None:
        """A supplier's download may have the gas meter beside the electricity meter, and say so in another column."""
        for heading in (heading for heading in self._candidates if heading not in chosen_by):
            kinds = _grouped(self._body.columns[heading.at], rows)
            if len(kinds) > 1 and any(_NOT_A_LOAD.fullmatch(key(kind)) for kind in kinds):
                raise self._undecided(name, source.terms[0].heading, Key(heading, kinds))

    def _by_name(self, rest: dict[str, list[Source]], chosen: dict[str, list[Source]]) -> dict[str, list[Source]]:
        sensors = self._sensors()
        asked = next((ways[0] for name, ways in rest.items() if ways[0].choice or name == "load_kw"), None)
        value = asked.terms[0].heading if asked else value_column(self._found)
        if value is None or sensors is None:
            if sensors and rest and not chosen:
                name, ways = next(iter(rest.items()))
                raise self._undecided(name, ways[0].terms[0].heading, sensors)
            return {}
        taken = {term.key for ways in chosen.values() for term in ways[0].terms}
        texts = [text for text in sensors.rows if text not in taken]
        headings, found = [Heading.of(at, text) for at, text in enumerate(texts)], {}
        layout = layout_called("sensors")
        for name in (*self._options.names, *self._options.extras):
            ways = from_recipes(name, headings, self._options.recipes(name, layout), layout)
            choice = rest[name][0].choice if name in rest else None
            if ways and name not in chosen:
                own = rest[name][0].terms[0].heading if choice else value
                found[name] = [replace(_by_sensor(way, own, sensors), choice=choice) for way in ways]
        if len(sensors.rows) == 1 and texts and not found and not _MEASURES.search(key(texts[0])):
            return {"load_kw": [Source((Term(value),))]}
        lacking = [name for name in rest if name not in found and (rest[name][0].choice or name == "load_kw")]
        lacking += [name for name, ways in found.items() if ways[0].rivals and name in self._options.names]
        if lacking or not (found or chosen):
            raise self._undecided(next(iter(lacking), "load_kw"), value, sensors)
        return found

    def _undecided(self, name: str, value: Heading, sensors: Key) -> InputError:
        column = sensors.heading.text
        cause = f"'{column}' tells its rows apart as {listed(sensors.rows)}, and it is not clear which hold {name}"
        lines = lines_to_paste({name: {"heading": value.text, "where": {column: list(sensors.rows)[:1]}}})
        return InputError(self._body.path, cause, f"Choose with `where`. Several are added up, and '*' is all:{lines}")


def _is_meant(own: str, wanted: str) -> bool:
    return fnmatchcase(own.casefold(), wanted.casefold().replace("[", "[[]"))


def _by_meter(source: Source, meters: Key) -> Source:
    terms = [term._replace(key=text, rows=rows) for term in source.terms for text, rows in meters.rows.items()]
    return replace(source, terms=tuple(terms), of_meters=True)


def _by_sensor(source: Source, value: Heading, sensors: Key) -> Source:
    terms = [Term(value, term.sign, term.heading.text, sensors.rows[term.heading.text]) for term in source.terms]
    return replace(source, terms=tuple(terms))
