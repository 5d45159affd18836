"""A survey in a table, as a field team keeps it: a row for each appliance of each group."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from controller.errors import InputError, first_wrong
from controller.files.table import MOST_WHOLE_BYTES
from controller.files.text import read_bytes
from controller.files.workbook import is_workbook
from controller.site.fields import Section
from controller.site.survey import MOST_GROUPS, Appliance, Group, Survey
from controller.site.survey_sheet import OF_A_GROUP, Sheet

S = TypeVar("S", bound=Section)

_OF_AN_APPLIANCE = ("count", "watts", "hours", "min_run_minutes", "share_of_days", "during", "days", "months")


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


def read_survey(path: Path, encoding: str | None = None) -> list[Group]:
    sheet = Sheet(path, encoding)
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


def _add_row(sheet: Sheet, row: int, group: _Listed) -> None:
    cells, name = sheet.cells(row), sheet.text(row, "appliance")
    if not name and (stray := cells.keys() & {"watts", "hours"}):
        cause = f"this row has {' and '.join(sorted(stray))}, but names no appliance"
        raise InputError(sheet.place(row, "appliance"), cause, "Name it.")
    # Beside an appliance, energy is the team's own arithmetic, and days and months are the appliance's.
    for what in cells.keys() & {*OF_A_GROUP, *(() if name else ("kwh_per_day", "days", "months"))}:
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


def _group(sheet: Sheet, listed: _Listed) -> Group:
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
