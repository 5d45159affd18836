"""What a designer may buy, what it costs, and what the design is judged by."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.site.fields import Fraction, Name, NonNegative, Positive, Section

Part = Literal["pv", "wind", "hydro", "battery", "converter", "generator"]
PARTS: tuple[Part, ...] = get_args(Part)
Rate = Annotated[float, Field(ge=-0.2, le=1)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]


class Product(Section):
    """Bought in whole units. Sizes and prices are by the kWh for a battery, and by the kW for all else."""

    name: Name
    unit: Positive
    least: Count = 0
    most: Count
    price: NonNegative
    upkeep: Fraction = 0.0
    """Each year, as a share of the price."""
    replacement: NonNegative = 1.0
    """As a share of the price."""
    life_years: Annotated[float, Field(ge=0.1, le=200)] = 25.0
    life_hours: Annotated[float, Field(ge=100)] | None = None
    """For a generator. A battery also wears out by its `cycle_life`."""
    area_m2: Positive | None = None
    """Of roof, for each unit."""
    emissions_g_per_kwh: dict[Name, NonNegative] = Field(default_factory=dict)
    changes: dict[str, Any] = Field(default_factory=dict)
    """Keys in which it differs from the site's own asset of that kind."""

    @model_validator(mode="after")
    def _range_is_open(self) -> Self:
        if self.least > self.most:
            raise Wrong("`least` is above `most`", "Both count whole units.", ("least",))
        return self


class Weights(Section):
    """Cost and emissions count as shares of the baseline's. The others are shares already."""

    cost: NonNegative = 1.0
    emissions: NonNegative = 0.0
    unserved: NonNegative = 0.0
    dumped: NonNegative = 0.0
    non_renewable: NonNegative = 0.0


class Extension(Section):
    """Of a distant grid to the site."""

    cost_per_km: Positive
    price_per_kwh: NonNegative


Products = Annotated[tuple[Product, ...], Field(max_length=10)]


class Sizing(Section):
    """A part with several products is one of them. A part with none stays as it is, at no cost."""

    years: Annotated[int, Field(ge=1, le=100)] = 25
    interest: Rate = 0.08
    inflation: Rate = 0.02
    other_capital: NonNegative = 0.0
    other_per_year: NonNegative = 0.0
    roof_m2: Positive | None = None
    max_unserved_share: Fraction = 0.01
    weights: Weights = Weights()
    grid_extension: Extension | None = None
    pv: Products = ()
    wind: Products = ()
    hydro: Products = ()
    battery: Products = ()
    converter: Products = ()
    generator: Products = ()

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        for index, module in enumerate(self.pv if self.roof_m2 else ()):
            if module.area_m2 is None:
                raise Wrong("`roof_m2` needs each module's area", "Add `area_m2:`.", ("pv", index))
            if module.least > self.most_units(module):
                raise Wrong("so many do not fit on the roof", "Lower `least`.", ("pv", index, "least"))
        if not any(self.weights.model_dump().values()):
            raise Wrong("every weight is 0", "Give one a weight above 0.", ("weights",))
        return self

    def products(self, part: Part) -> tuple[Product, ...]:
        found: tuple[Product, ...] = getattr(self, part)
        return found

    def most_units(self, product: Product) -> int:
        return (
            min(product.most, int(self.roof_m2 / product.area_m2)) if self.roof_m2 and product.area_m2 else product.most
        )
