"""The operator's choices: how to control, what to aim for, and which files to simulate on and how to read them."""

import glob
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from controller.errors import InputError, Wrong
from controller.files.times import DateOrder
from controller.site import own_strategy
from controller.site.chance import Chain, WeatherType
from controller.site.fields import Fraction, Moment, Name, NonNegative, Section, SitePath, Zone
from controller.site.secret import Secret

MOST_FILES = 4000
"""Ten years of a portal that gives a file for each day."""
LOGGED_POWERS = ("generator_kw", "battery_kw", "grid_kw")
LOGGED_STATES = ("soc", "tank_l", "battery_v")
LOGGED_COLUMNS = (*LOGGED_POWERS, *LOGGED_STATES)

PowerUnit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh"]
StateUnit = Literal["%", "L", "m3", "gal", "m", "cm", "mm", "V"]
EmptyCells = Literal["gap", "zero"]

StrategyName = Literal["load-following", "cycle-charging", "priority", "day-ahead", "receding", "empc"]
STRATEGY_NAMES: tuple[StrategyName, ...] = get_args(StrategyName)
_RULES: tuple[StrategyName, ...] = ("load-following", "cycle-charging", "priority")
Supplier = Literal["battery", "grid", "generator"]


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


def _completed(order: tuple[Supplier, ...]) -> tuple[Supplier, ...]:
    return tuple(dict.fromkeys(order + get_args(Supplier)))


def _host_name(given: str) -> str:
    """As a browser sends it."""
    with suppress(UnicodeError):
        name = given.encode("idna").decode().lower()
        if re.fullmatch(r"\*|[\w.-]{1,254}", name):
            return name
    remedy = 'Write it as grid.example.org, with no scheme, port or pattern. "*" alone allows every name.'
    raise Wrong(f"{given!r} is not a host name", remedy)


def _known_strategy(given: str, info: ValidationInfo) -> str:
    return own_strategy.resolved(given, (info.context or {}).get("folder", Path()), STRATEGY_NAMES)


class Control(Section):
    strategy: Annotated[str, Field(max_length=1000), AfterValidator(_known_strategy)] = "empc"
    """One of `STRATEGY_NAMES`, a Python file, or an entry point."""
    stop_soc: Fraction = 0.8
    """Cycle charging stops the generator here."""
    merit_order: Annotated[tuple[Supplier, ...], AfterValidator(_completed)] = get_args(Supplier)
    """For `priority`. Those left out follow in the usual order."""
    fixed_limit_kw: NonNegative | None = None
    """With this, clipping is one fixed limit on `fixed_share` of the homes, and not the highest that fits."""
    fixed_share: Fraction = 1.0
    reserve_kw: NonNegative = 0.0
    """Power kept ready above the load."""
    reserve_kwh: NonNegative = 0.0
    """Energy kept in the batteries for when nothing else can supply."""
    learns: bool = True
    """If false, the site file's capacities, losses and fuel curves stay in force whatever the plant shows."""
    token: Secret | None = None
    """Operators' actions are off until this is set."""
    allowed_hosts: tuple[Annotated[str, AfterValidator(_host_name)], ...] = Field((), max_length=100)
    """Public DNS names under which the page and the API are served with no token."""

    @property
    def strategy_label(self) -> str:
        return own_strategy.label(self.strategy)

    @property
    def has_own_strategy(self) -> bool:
        return self.strategy not in STRATEGY_NAMES

    @property
    def plans_ahead(self) -> bool:
        """Its strategy is built in, and is no simple rule."""
        return not (self.has_own_strategy or self.strategy in _RULES)

    def under(self, strategy: str) -> "Control":
        return self.model_copy(update={"strategy": strategy})


class Objective(Section):
    """Prices and weights that steer the plan and empc. Reported cost is money alone."""

    grid_weight: NonNegative = 1.0
    """How much money spent on the grid counts, against money spent on fuel."""
    co2_cost_per_kg: NonNegative = 0.0
    dumped_cost_per_kwh: NonNegative = 0.0
    non_renewable_cost_per_kwh: NonNegative = 0.0
    max_unserved_share: Fraction = 1.0


class Simulation(Section):
    series: SeriesFiles | None = None
    """A file, a pattern or a list of either. A site whose logs are only audited needs none."""
    date_order: DateOrder | None = None
    timezone: Zone | None = None
    """Of the series' times, if it is not the site's."""
    columns: dict[str, ColumnSetting] = Field(default_factory=dict)
    """The file's own heading for each of ours, or several to add up."""
    unit: PowerUnit | None = None
    """For columns that state none."""
    times_mark: Literal["start", "end"] | None = None
    empty_cells: EmptyCells | None = None
    decimal_mark: Literal[".", ","] | None = None
    """These three are for where the file does not show it, and its layout is not a known one."""
    overlap: Literal["first", "add"] | None = None
    """For files that give different values for the same time."""
    weather_files: tuple[SitePath, ...] = Field((), max_length=4)
    start: Moment | None = None
    end: Moment | None = None
    initial_soc: Fraction = 0.5
    initial_fuel_l: dict[Name, NonNegative] = Field(default_factory=dict)
    """By tank. A tank that is left out starts full."""
    weather: tuple[WeatherType, ...] = ()
    chains: dict[Name, Chain] = Field(default_factory=dict)
    """By customer. Both are for Monte Carlo studies."""
    unreachable_share: Fraction = 0.0
    """Of the meters that could be shed."""
    battery_health: Annotated[float, Field(ge=0.1, le=1)] = 1.0
    """The share of the stated capacity that the plant's batteries really have."""

    @property
    def series_files(self) -> tuple[Path, ...]:
        """With patterns expanded."""
        if self.series is None:
            return ()
        given = self.series if isinstance(self.series, tuple) else (self.series,)
        return expanded(given)

    @property
    def series_name(self) -> str:
        """For messages."""
        return str(self.series) if isinstance(self.series, Path) else "simulation.series"
