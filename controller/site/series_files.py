"""What a site file may say of the files that hold its series, and of their columns."""

import glob
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from controller.errors import InputError
from controller.site.fields import Name, Section, SitePath

MOST_FILES = 4000
"""Ten years of a portal that gives a file for each day."""
LOGGED_POWERS = ("generator_kw", "battery_kw", "grid_kw")
LOGGED_STATES = ("soc", "tank_l")
LOGGED_COLUMNS = (*LOGGED_POWERS, *LOGGED_STATES)

PowerUnit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh"]
StateUnit = Literal["%", "L", "m3", "gal", "m", "cm", "mm"]
EmptyCells = Literal["gap", "zero"]


def _listed(given: object) -> object:
    return (given,) if isinstance(given, str) else given


Names = Annotated[tuple[Name, ...], BeforeValidator(_listed), Field(min_length=1, max_length=1000)]


class ColumnChoice(Section):
    heading: Names
    """Several are added up, and one that begins with a minus is taken away."""
    where: dict[Name, Names] = Field(default_factory=dict, max_length=4)
    """Only the rows that have one of these in each of these columns."""
    file: Name | None = None
    """Only in files of this name or pattern."""
    unit: Literal[PowerUnit, StateUnit] | None = None
    counter: bool | None = None
    """Whether it is a meter's running count, where the numbers do not show it."""
    empty_cells: EmptyCells | None = None


_NAME, _NAMES = TypeAdapter[str](Name), TypeAdapter[tuple[str, ...]](Names)
_PATH = TypeAdapter[Path](SitePath)
_PATHS = TypeAdapter[tuple[Path, ...]](Annotated[tuple[SitePath, ...], Field(min_length=1, max_length=MOST_FILES)])


def _column_by_its_form(given: object, _: ValidatorFunctionWrapHandler) -> object:
    """Left to try each form in turn, pydantic would report one mistake three times."""
    if isinstance(given, dict | ColumnChoice):
        return ColumnChoice.model_validate(given)
    return (_NAMES if isinstance(given, list | tuple) else _NAME).validate_python(given)


def _files_by_their_form(given: object, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> object:
    return (_PATHS if isinstance(given, list | tuple) else _PATH).validate_python(given, context=info.context)


ColumnSetting = Annotated[str | tuple[str, ...] | ColumnChoice, WrapValidator(_column_by_its_form)]
SeriesFiles = Annotated[Path | tuple[Path, ...], WrapValidator(_files_by_their_form)]


def as_choice(setting: str | tuple[str, ...] | ColumnChoice) -> ColumnChoice:
    return setting if isinstance(setting, ColumnChoice) else ColumnChoice.model_validate({"heading": setting})


def expanded(paths: Iterable[Path]) -> tuple[Path, ...]:
    """Each pattern gives way to its files, in the order of their names. Only `*` and `?` are special."""
    files: list[Path] = []
    for path in paths:
        if not {"*", "?"} & set(str(path)):
            files.append(path)
            continue
        pattern = str(path).replace("[", "[[]")
        if not (found := sorted(islice(glob.iglob(pattern), MOST_FILES + 1))):  # noqa: PTH207
            raise InputError(path, "no file fits this pattern", "Check the path.")
        files += map(Path, found)
    if len(files) > MOST_FILES:
        raise InputError(files[0], f"is one of more than {MOST_FILES:,} files", "Give fewer.")
    return tuple(dict.fromkeys(files))
