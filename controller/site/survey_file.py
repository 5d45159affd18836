"""A survey in a table, as a field team keeps it: a row for each appliance of each group."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from math import isnan
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from controller.errors import InputError, Wrong, first_wrong, suggest
from controller.files.numbers import BLANKS, Numbers
from controller.files.table import MOST_TITLE_LINES, MOST_WHOLE_BYTES, Table, key, read_table
from controller.files.text import read_bytes
from controller.files.times import CLOCK, minute_of_day
from controller.files.workbook import is_workbook, sheets
from controller.site.fields import Section
from controller.site.survey import MOST_APPLIANCES, MOST_GROUPS, Appliance, Group, Survey
from controller.site.tariff import MONTHS, WEEKDAYS

S = TypeVar("S", bound=Section)

_OF_AN_APPLIANCE = ("count", "watts", "hours", "min_run_minutes", "share_of_days", "during", "days", "months")

_USER = "(?:group|user|customer|consumer|household|hh|home|connection)"
_MANY = "(?:count|number|num|nr|no|qty|quantity|how_many)"
_POWER = "(?:power|rating|wattage|watts?|k?w)"
_HEADINGS = {
    "": r"notes?(_.*)?|comments?(_.*)?|remarks?|(.*_)?(total|price|cost|phone|id|date|surge|peak|factor)(_.*)?|s_?n",
    "joining_per_year": r"(joining|new)(_.*)?_(year|yr)|joining",
    "growth_per_year": r"(.*_)?growth(_.*)?",
    "tier": r"(mtf_)?tier",
    "kwh_per_day": r"(.*_)?k?wh_(per_|a_)?(day|d)(_.*)?|(daily_)?(energy_)?k?wh",
    "min_run_minutes": r"(min|minimum|least|shortest)_(run|cycle)(_.*)?|func_cycle",
    "share_of_days": r"share_of_days(_.*)?|occasional_use",
    "days_per_week": r"(.*_)?days_(per_|a_)?(week|wk)",
    "users": rf"{_MANY}_(of_|in_)?{_USER}s?|{_USER}s?_{_MANY}|(?!groups){_USER}s|group_size",
    "group": rf"{_USER}(_(name|type|group|class|category))?|groups|type_of_{_USER}|category",
    "appliance": r"(appliance|equipment|device|load|item)s?(_(name|type))?",
    "count": rf"((appliance|device)s?_)?({_MANY}|units|pieces|pcs)(_(of|per|each|owned|appliances?)(_.*)?)?",
    "watts": rf"((rated|unit|nominal|appliance|load)_)?{_POWER}(_({_POWER}|each|per_unit|in))*",
    "during": r"(during|when|times?|periods?|windows?|(use|usage)_(times?|periods?|windows?))(_of_(use|day)|_used)?",
    "from": r"(time_)?(from|start|on)(_time)?",
    "to": r"(time_)?(to|until|end|stop|off)(_time)?",
    "hours": r"(.*_)?(hours?|hrs?|h|minutes|mins?|duration)(_(of|use|used|per|a|day|d|daily|h|hrs?|mins?))*",
    "days": r"(week_?)?days(_of_(the_)?week|_of_use|_used)?",
    "months": r"(months|season)(_of_(the_)?year|_of_use|_used)?",
}
"""What each column holds, by the first pattern that its heading fits. The first is for the team's own columns."""
_IN_FULL = ("appliance", "quantity", "hours_per_day", "growth_per_year", "days_per_week", "months", "share_of_days")
"""Headings that are long enough for a slip in them to be told from another word."""
_PERIODS = ("during", "from", "to")
_UNITS: dict[str, dict[str, float]] = {
    "users": {"": 1},
    "joining_per_year": {"": 1},
    "growth_per_year": {"": 1, "%": 0.01},
    "tier": {"": 1},
    "kwh_per_day": {"": 1, "kwh": 1, "wh": 0.001},
    "count": {"": 1, "%": 0.01, "x": 1, "pcs": 1},
    "watts": dict.fromkeys(("w", "watt", "watts", "wattage"), 1.0) | {"kw": 1000},
    "hours": dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), 1.0)
    | dict.fromkeys(("min", "mins", "minutes"), 1 / 60),
    "min_run_minutes": dict.fromkeys(("", "min", "mins", "minutes"), 1.0) | dict.fromkeys(("h", "hrs", "hours"), 60.0),
    "share_of_days": {"": 1, "%": 0.01},
    "days_per_week": {"": 1},
}
"""The columns of numbers, with what each unit is worth. Power has no usual unit, since a slip is a thousandfold."""
_OF_A_GROUP = ("users", "joining_per_year", "growth_per_year", "tier")
_LIKELY_GROWTH = 0.5
"""From here to 1, a bare number is as likely a percentage as a share."""
_MOST_ROWS = 2 * MOST_GROUPS * MOST_APPLIANCES
_MOST_CHARACTERS = 200
_DITTO = ('"', "''", "\N{DITTO MARK}", "ditto")
_TOTAL = re.compile(r"(?i)(grand |sub[- ]?)?(totals?|sum)\b.*|.*\b(sub[- ]?)?totals?:?|(average|mean):?")
_ALWAYS = re.compile(
    r"all|(all|any|every) ?(day|days|time|year|year round|months)|any|always|daily|24 ?(h|hrs?|hours|/7)"
)
_SPAN = re.compile(r"(\d{1,2})[:h]([0-5]\d)(?::00)?")
_MIDNIGHT_IN_EXCEL = re.compile(r"1 day, 0:00:00|(1899-12-3[01]|1900-01-01) 00:00:00")

_AND = re.compile(r"\s*(?:[,;&+/\n]|\band\b)\s*")
_TO = re.compile(r"\s*(?:[-\u2010-\u2015\u2212~]|\b(?:to|till|until|through)\b)\s*")
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def groups_of(survey: Survey) -> tuple[Group, ...]:
    """A survey has none if its file was out of reach when the site was loaded. Reading it again says why."""
    return survey.groups if survey.groups or survey.file is None else tuple(read_survey(survey.file))


def is_out_of_reach(path: Path) -> bool:
    """The file is not on this machine, or the library that reads it is not."""
    try:
        return is_workbook(read_bytes(path, MOST_WHOLE_BYTES)) and find_spec("openpyxl") is None
    except InputError:
        return True


@dataclass
class _Listed:
    """What the rows have said of one group so far."""

    name: str
    row: int
    given: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    """Where each thing was given."""
    appliances: list[Appliance] = field(default_factory=list)


class _SurveySheet:
    """The table, with its columns told apart and its cells understood."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        remedy = "Head the columns Group, Users, Appliance, Qty, Power (W), Hours per day and During."
        self.table = read_table(path, _is_header, "a survey's columns", remedy, most_rows=_MOST_ROWS, encoding=encoding)
        _refuse_other_sheets(path)
        self.columns = _columns(self.table)
        self._drop_totals()
        _refuse_doubtful_columns(self.table, self.columns)
        self._numbers = self._all_numbers()

    def place(self, row: int, what: str) -> str:
        indices = self.columns.get(what) or (self.columns.get("from") if what == "during" else None)
        return self.table.place(row, self.table.headings[indices[0]] if indices else what)

    def text(self, row: int, what: str) -> str:
        text = " ".join(self._cell(row, self.columns[what][0]).split()) if what in self.columns else ""
        return "" if text.lower() in _DITTO and what in ("group", *_OF_A_GROUP) else text

    def typed(self, row: int, what: str) -> str:
        """As it stands, even where it is a word for nothing."""
        return "".join(cell for index in self.columns.get(what, ()) for cell in self.table.rows[row][index : index + 1])

    def cells(self, row: int) -> dict[str, Any]:
        """Those that are filled in, in the site file's units."""
        cells: dict[str, Any] = {what: own[row] for what, own in self._numbers.items() if not isnan(own[row])}
        if "days_per_week" in cells and not 0 <= cells["days_per_week"] <= 7:
            raise InputError(self.place(row, "days_per_week"), "a week has 7 days", "Correct the cell.")
        for what, read in (("days", _read_days), ("months", _read_months), ("during", _read_periods)):
            text = self._periods_text(row) if what == "during" else self.text(row, what)
            try:
                if text and not _ALWAYS.fullmatch(text.lower()):
                    cells[what] = read(text.lower()[:_MOST_CHARACTERS])
            except Wrong as wrong:
                raise InputError(self.place(row, what), wrong.cause, wrong.remedy) from None
        if "days_per_week" in cells:
            share = min(cells.pop("days_per_week") / len(cells.get("days", WEEKDAYS)), 1.0)
            cells["share_of_days"] = share * cells.get("share_of_days", 1.0)
        return cells

    def _cell(self, row: int, index: int) -> str:
        cells = self.table.rows[row]
        text = cells[index] if index < len(cells) else ""
        return "" if text.lower() in BLANKS else _MIDNIGHT_IN_EXCEL.sub("24:00", text)

    def _periods_text(self, row: int) -> str:
        whole, starts, ends = ([self._cell(row, index) for index in self.columns.get(what, ())] for what in _PERIODS)
        pairs = [f"{start}-{end}" for start, end in zip(starts, ends, strict=True) if start or end]
        return ";".join(filter(None, (*whole, *pairs)))

    def _drop_totals(self) -> None:
        def is_total(row: int) -> bool:
            appliance, filled = self.text(row, "appliance"), [cell for cell in self.table.rows[row] if cell]
            if appliance and self.text(row, "hours"):
                return bool(_TOTAL.fullmatch(appliance[:_MOST_CHARACTERS]))
            return any(_TOTAL.fullmatch(text[:_MOST_CHARACTERS]) for text in (filled[0], appliance))

        kept = [row for row in range(len(self.table.rows)) if not is_total(row)]
        while kept and not any(self.table.rows[kept[-1]][1:]):
            kept.pop()
        self.table.lines[:] = [self.table.lines[row] for row in kept]
        self.table.rows[:] = [self.table.rows[row] for row in kept]

    def _all_numbers(self) -> dict[str, list[float]]:
        """They are read together, since one column may show the decimal mark that another leaves in doubt."""
        names = [what for what in _UNITS if what in self.columns]
        headings = [self.table.headings[self.columns[what][0]] for what in names]
        rows = [[_as_number(what, self.text(row, what)) for what in names] for row in range(len(self.table.rows))]
        # Two columns may have one heading, such as the group's `count` and the appliance's.
        labels = [
            what if headings.count(heading) > 1 else heading for what, heading in zip(names, headings, strict=True)
        ]
        figures = Table(self.table.path, labels, rows, self.table.lines)
        return {
            what: self._in_our_unit(what, figures.read_numbers(label, with_units=True))
            for what, label in zip(names, labels, strict=True)
        }

    def _in_our_unit(self, what: str, numbers: Numbers) -> list[float]:
        values: list[float] = numbers.values.tolist()
        units = [next((unit for unit, rows in numbers.units.items() if rows[row]), "") for row in range(len(values))]
        known, heading = _UNITS[what], self.table.headings[self.columns[what][0]]
        words = [*_plain(heading).split("_"), key(self.table.units.get(heading, ""))]
        usual = next((word for word in reversed(words) if word and word in known), "")
        bare = [value for value, unit in zip(values, units, strict=True) if not unit]
        if what in ("growth_per_year", "share_of_days") and any(value > 1 for value in bare):
            usual = "%"
        scaled = []
        for row, (value, own) in enumerate(zip(values, units, strict=True)):
            unit = own or usual
            if not isnan(value) and unit not in known:
                cause = f"{unit!r} is not a unit for this column" if unit else "this power has no unit"
                remedy = "Head the column `Power (W)` or `Power (kW)`." if what == "watts" else "Write a plain number."
                raise InputError(self.place(row, what), cause, remedy)
            if what == "growth_per_year" and not unit and value >= _LIKELY_GROWTH:
                cause = f"{value:g} may be {value:g} % or {100 * value:g} %"
                raise InputError(self.place(row, what), cause, f"Write {value / 100:g} or '{100 * value:g} %'.")
            scaled.append(round(value * known.get(unit, 1.0), 12))
        return scaled


def read_survey(path: Path, encoding: str | None = None) -> list[Group]:
    sheet = _SurveySheet(path, encoding)
    listed: dict[str, _Listed] = {}
    name = "" if "group" in sheet.columns else path.stem
    for row in range(len(sheet.table.rows)):
        name = sheet.text(row, "group") or name
        if not name:
            raise InputError(sheet.place(row, "group"), "this row belongs to no group", "Name the group here.")
        _add_row(sheet, row, listed.setdefault(unicodedata.normalize("NFKC", name).casefold(), _Listed(name, row)))
    # A row that holds nothing but words is a heading or a remark.
    groups = [_group(sheet, each) for each in listed.values() if each.given or each.appliances]
    if not 0 < len(groups) <= MOST_GROUPS:
        raise InputError(path, f"lists {len(groups):,} groups", f"List from 1 to {MOST_GROUPS}, of alike users.")
    return groups


def _add_row(sheet: _SurveySheet, row: int, group: _Listed) -> None:
    cells, name = sheet.cells(row), sheet.text(row, "appliance")
    if not name and (stray := cells.keys() & {"watts", "hours"}):
        cause = f"this row has {' and '.join(sorted(stray))}, but names no appliance"
        raise InputError(sheet.place(row, "appliance"), cause, "Name it.")
    # Beside an appliance, energy is the team's own arithmetic, and days and months are the appliance's.
    for what in cells.keys() & {*_OF_A_GROUP, *(() if name else ("kwh_per_day", "days", "months"))}:
        if group.given.setdefault(what, cells[what]) != cells[what]:
            cause = f"line {sheet.table.lines[group.rows[what]]} gives another value for {group.name!r}"
            raise InputError(sheet.place(row, what), cause, "Give it once, or give this group a name of its own.")
        group.rows.setdefault(what, row)
    is_unused = 0 in (cells.get("count"), cells.get("hours"), cells.get("share_of_days"))
    if not name or is_unused:
        return
    if "count" not in cells and (typed := sheet.typed(row, "count")):
        raise InputError(sheet.place(row, "count"), f"{typed!r} may mean none or one", "Write 0 or 1.")
    for what in ("watts", "hours"):
        if what not in cells:
            remedy = "Fill it in." if what in sheet.columns else "Add the columns `Power (W)` and `Hours per day`."
            raise InputError(sheet.place(row, what), f"{name[:80]!r} has no {what}", remedy)
    given = {what: cells[what] for what in _OF_AN_APPLIANCE if what in cells}
    group.appliances.append(
        _checked(Appliance, given | {"name": name}, lambda what: sheet.place(row, what or "appliance"))
    )


def _group(sheet: _SurveySheet, listed: _Listed) -> Group:
    def place(what: str) -> str:
        what = "users" if what == "count" else what
        return sheet.place(listed.rows.get(what, listed.row), what if what in sheet.columns else "group")

    given = dict(listed.given)
    if "users" in sheet.columns and "users" not in given:
        raise InputError(
            place("users"), f"it does not say how many {listed.name[:80]!r} there are", "Write it, if only 1."
        )
    if listed.appliances:
        given = {what: value for what, value in given.items() if what not in ("tier", "kwh_per_day")}
    count = given.pop("users", 1)
    return _checked(Group, given | {"name": listed.name, "count": count, "appliances": listed.appliances}, place)


def _checked(model: type[S], given: dict[str, Any], place: Callable[[str], str]) -> S:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        wrong = first_wrong(error, "Correct the cell.")
        what = str(wrong.at[0]) if wrong.at and wrong.at[0] != "name" else ""
        raise InputError(place(what), wrong.cause, wrong.remedy) from None


def _plain(heading: str) -> str:
    """Without the number of a period, as in `from_2`, and with `k Wh` as one word."""
    return re.sub(r"(?<![a-z])k_w", "kw", re.sub(r"_?\d$", "", heading[:_MOST_CHARACTERS]))


def _kind(heading: str) -> str | None:
    plain = _plain(heading)
    return next((what for what, pattern in _HEADINGS.items() if re.fullmatch(pattern, plain)), None)


def _is_header(headings: list[str]) -> bool:
    kinds = set(map(_kind, headings)) - {None, ""}
    has_a_use = not kinds.isdisjoint(("watts", "hours", "tier", "kwh_per_day"))
    return has_a_use and not kinds.isdisjoint(("group", "appliance"))


def _columns(table: Table) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    kinds = list(map(_kind, table.headings))
    names_at = [index for index, kind in enumerate(kinds) if kind in ("group", "appliance")]
    for index, kind in enumerate(kinds):
        numbers_the_rows = index < names_at[0] and table.headings[index] in ("no", "nr", "number", "item")
        counts_the_group = kind == "count" and "users" not in kinds and names_at[0] < index < names_at[-1]
        if kind and not numbers_the_rows:
            columns.setdefault("users" if counts_the_group else kind, []).append(index)
    for what, indices in columns.items():
        if len(indices) > 1 and what not in _PERIODS:
            first, second = (table.headings[index] for index in indices[:2])
            raise InputError(table.path, f"both '{first}' and '{second}' could be {what}", "Head the other `Notes`.")
    if len(columns.get("from", ())) != len(columns.get("to", ())):
        raise InputError(table.path, "its columns `From` and `To` are not in pairs", "Add the one that is missing.")
    return columns


def _refuse_doubtful_columns(table: Table, columns: dict[str, list[int]]) -> None:
    """Other columns are the team's own business, unless leaving one out could change the load unseen."""
    for index, heading in enumerate(table.headings):
        if not heading or _kind(heading) is not None:
            continue
        if (remedy := suggest(heading, _IN_FULL, cutoff=0.8)).startswith("Did"):
            raise InputError(table.path, f"'{heading}' is not a known column", remedy)
        cells = [row[index][:_MOST_CHARACTERS] for row in table.rows if row[index : index + 1] not in ([], [""])]
        lacks_a_count = not columns.keys() >= {"users", "count"}
        may_be_a_count = lacks_a_count and all(re.fullmatch(r"[\d.,]+", cell) for cell in cells)
        may_be_periods = columns.keys().isdisjoint(_PERIODS) and all(re.match(r"\d+(:\d\d| ?[ap]m)", c) for c in cells)
        if cells and (may_be_a_count or may_be_periods):
            remedy = "Head it `Users`, `Qty` or `During`. To leave it out, begin its heading with `Note`."
            raise InputError(table.path, f"'{heading}' is not a known column, and may be a count or a time", remedy)


def _refuse_other_sheets(path: Path) -> None:
    data = read_bytes(path, MOST_WHOLE_BYTES)
    heads = sheets(path, data, MOST_WHOLE_BYTES, MOST_TITLE_LINES) if is_workbook(data) else ()
    if sum(any(_is_header(list(map(key, cells))) for cells in rows) for rows in heads) > 1:
        raise InputError(path, "more than one of its sheets holds a survey", "Put all the groups on one sheet.")


def _as_number(what: str, text: str) -> str:
    """`Tier 2` is 2, and a span of 1:30 is 90 min."""
    text = text.lower()[:_MOST_CHARACTERS]
    if what in ("hours", "min_run_minutes") and (span := _SPAN.fullmatch(text)):
        return f"{60 * int(span[1]) + int(span[2])} min"
    return text.removeprefix("tier") if what == "tier" else text


def _read_periods(text: str) -> list[dict[str, str]]:
    periods = []
    text = re.sub(r"\bmidnight\b", "24:00", re.sub(r"\b(noon|midday)\b", "12pm", text))
    for part in filter(None, _AND.split(text)):
        ends = [CLOCK.fullmatch(end) for end in _TO.split(part.strip().removeprefix("from "))]
        if len(ends) != 2 or not (ends[0] and ends[1]):
            raise Wrong(f"{part[:40]!r} is not a period of the day", "Write it as 18:00-23:00 or 6pm-11pm.")
        first, last = ends[0], ends[1]
        start, end = minute_of_day(first), minute_of_day(last)
        if last["half"] and not first["half"] and 1 <= int(first["hour"]) <= 12 and not first["hour"].startswith("0"):
            # As in 6-11pm and 8-5pm: the nearer of the two times that it could be.
            start = min((start % 720, start % 720 + 720), key=lambda at: (end - at - 1) % 1440)
        may_be_afternoon = not last["half"] and not last["hour"].startswith("0") and end < start < 13 * 60
        if may_be_afternoon:
            raise Wrong(f"{part[:40]!r} may end in the afternoon or the next morning", "Write 17:00, 5pm or 05:00.")
        periods.append({"from": f"{start // 60}:{start % 60:02}", "to": f"{end // 60}:{end % 60:02}"})
    return periods


def _read_days(text: str) -> list[str]:
    text = re.sub(r"\bweek-? ?ends?\b", "sat-sun", re.sub(r"\b(week|work|working) ?days?\b", "mon-fri", text))
    remedy = "Write them as Mon-Fri, weekends or Mon, Thu. A number of days goes under `Days per week`."
    return [WEEKDAYS[index] for index in _named(text, _DAY_NAMES, "a day of the week", remedy)]


def _read_months(text: str) -> list[int]:
    remedy = "Write them as Jun-Sep or Jan, Jul."
    if text.isdecimal():
        raise Wrong(f"{text[:40]} may be one month or a number of months", remedy)
    by_number = {str(number): name for number, name in zip(MONTHS, _MONTH_NAMES, strict=True)}
    text = re.sub(r"\b0?(\d\d?)\b", lambda number: by_number.get(number[1], number[0]), text)
    return [MONTHS[index] for index in _named(text, _MONTH_NAMES, "a month", remedy)]


def _named(text: str, names: Sequence[str], kind: str, remedy: str) -> list[int]:
    """The places in `names` of a list of words and ranges. A range may go round, as Nov-Feb does."""

    def place(word: str) -> int:
        stems = (word.rstrip("."), word.removesuffix("s"))
        found = [index for index, name in enumerate(names) if len(stems[1]) > 1 and name.startswith(stems)]
        if len(found) != 1:
            raise Wrong(f"{word[:40]!r} is not {kind}", remedy)
        return found[0]

    places: set[int] = set()
    for part in _AND.sub(" ", _TO.sub("-", text)).split():
        first, is_range, last = part.partition("-")
        start, end = place(first), place(last if is_range else first)
        places |= {(start + step) % len(names) for step in range((end - start) % len(names) + 1)}
    return sorted(places)
