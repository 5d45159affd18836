"""The layouts of vendors' exports. Each is a YAML file in `layouts/`, which this model describes.

A pattern is a heading in which `*` and `?` stand for any letters. Case, punctuation and the unit do not count.
A `#` stands for a digit. `Tank * > Tank level` also asks for what stands in the row above, and `* > I3101` is any
heading over that text. A leading minus takes the column away.
"""

from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.files.document import Document
from controller.files.times import DateOrder
from controller.site.fields import NonNegative, Section
from controller.site.settings import PowerUnit, StateUnit

FOLDER = Path(__file__).parent / "layouts"

Quantity = Literal[
    "load_kw",
    "pv_kw",
    "wind_kw",
    "hydro_kw",
    "renewable_kw",
    "generator_kw",
    "battery_kw",
    "grid_kw",
    "soc",
    "tank_l",
    "battery_v",
    "grid_available",
]
Empty = Literal["gap", "zero", "no-flow"]
"""What an empty cell means. `no-flow` is zero in a row that has other readings, and a gap in one that has none."""


class Recipe(Section):
    """One way to get a quantity from a file's columns."""

    one: tuple[str, ...] = ()
    """The column that fits the first of these that any fits."""
    all: tuple[str, ...] = ()
    """The sum of the columns that fit, if each pattern has one."""
    any: tuple[str, ...] = ()
    """The sum of whichever columns fit."""
    times: tuple[str, ...] = ()
    """Multiplied by the column that fits the first of these: a voltage, or a switch that is open at 0."""
    each_an_engine: bool = False
    ac_input: Literal["generator", "grid"] | None = None
    """Only for a site at which nothing else can feed the inverter's AC input."""
    sole: bool = False
    """With `one`: several that fit are different things, such as a tank of fuel and one of water."""
    but_not: tuple[str, ...] = ()
    beside: str | None = None
    not_beside: str | None = None
    """Another heading that the same product, the `*`, must have or lack."""
    unless: tuple[str, ...] = ()
    """Headings that rule this way out."""
    unit: Literal[PowerUnit, StateUnit] | None = None
    """Where the file states none."""
    counter: bool | None = None
    unsigned: bool = False
    """Each column is a flow one way, which some versions of the export write with a minus."""
    one_way: bool = False
    """What reads below zero is the meter's error, and counts as zero."""
    empty: Empty | None = None
    words: dict[str, bool] = Field(default_factory=dict)
    above: float | None = None
    """These two make a flag, from a text or from a number."""

    @model_validator(mode="after")
    def _names_columns(self) -> Self:
        if bool(self.one) == bool(self.all or self.any):
            raise Wrong("a recipe takes one column or adds several", "Give `one`, or else `all` or `any`.")
        return self


class Layout(Section):
    name: str
    marks: tuple[tuple[str, ...], ...] = ()
    """A file has this layout if one line has all the headings of any of these lists."""
    times_across: bool = False
    times_mark: Literal["start", "end"] = "start"
    states_at: Literal["time", "middle", "end"] = "time"
    """When in its row's step a charge or a level was read, if not at the row's time."""
    date_order: DateOrder | None = None
    """Where the dates do not show it."""
    summer_time: bool = True
    whole_watts: bool = False
    """Watts have no decimals, so 3.001 and 3,001 are both three thousand and one."""
    empty: Empty = "gap"
    unchanged_for_s: NonNegative = 0.0
    """Empty cells between two readings as close as this repeat the first."""
    only_changes: bool = False
    """A row is written when a value changes, and holds until the next."""
    file_for_each_phase: bool = False
    keys: tuple[str, ...] = ()
    """Columns that may say whose each row is."""
    value: tuple[str, ...] = ()
    """The column that holds every quantity, in a file that has a row for each."""
    columns: dict[Quantity, tuple[Recipe, ...]] = Field(default_factory=dict)
    """The first recipe that finds numbers is used."""
    footer: str = ""
    """A regular expression for the first cell of lines that hold no readings."""
    note: str = ""
    ac_input_note: str = ""
    """For a site at which no recipe with `ac_input` applies."""


@cache
def layout_called(name: str) -> Layout:
    return Document(FOLDER / f"{name}.yaml").parse(Layout)


@cache
def vendors_layouts() -> tuple[Layout, ...]:
    """Those that are known by their headings."""
    every = (layout_called(path.stem) for path in sorted(FOLDER.glob("*.yaml")))
    return tuple(layout for layout in every if layout.marks)
