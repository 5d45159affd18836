"""What a designer may buy, what it costs, and what the design is judged by."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from controller.errors import Wrong, suggest
from controller.site.fields import Fraction, Moment, Name, NonNegative, Positive, Section

Part = Literal["pv", "wind", "hydro", "battery", "converter", "generator"]
PARTS: tuple[Part, ...] = get_args(Part)
Rate = Annotated[float, Field(ge=-0.2, le=1)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]
Years = Annotated[int, Field(ge=1, le=100)]
MOST_ENGINES = 16
"""As many as a site may have."""
_ONLY_FOR: dict[str, tuple[Part, ...]] = {
    "fade_per_year": ("pv", "wind", "hydro"),
    "end_of_life_health": ("battery",),
    "one_engine": ("generator",),
}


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
    fade_per_year: Annotated[float, Field(ge=0, le=0.1)] | None = None
    """Of a source's output when new. Left out, 0.5 % for PV, and none for wind and hydro."""
    end_of_life_health: Annotated[float, Field(ge=0.1, le=1)] = 0.7
    """The share of its capacity that a battery has left when it is replaced."""
    one_engine: bool = False
    """If true, the units are steps in the size of one engine. Otherwise each is an engine."""
    source: Name | None = None
    """Where its figures come from, for the report."""

    @model_validator(mode="after")
    def _range_is_open(self) -> Self:
        if self.least > self.most:
            raise Wrong("`least` is above `most`", "Both count whole units.", ("least",))
        return self

    @property
    def is_one_engine(self) -> bool:
        """More units than a site has room for can only be meant as steps in size."""
        return self.one_engine or self.most > MOST_ENGINES


class Weights(Section):
    """Cost and emissions count as shares of the baseline's. The others are shares already."""

    cost: NonNegative = 1.0
    emissions: NonNegative = 0.0
    unserved: NonNegative = 0.0
    dumped: NonNegative = 0.0
    non_renewable: NonNegative = 0.0
    non_renewable_output: NonNegative = 0.0
    """As `non_renewable`, but of all that is generated, dumped energy included."""


class Extension(Section):
    """Of a distant grid to the site."""

    cost_per_km: Positive
    price_per_kwh: NonNegative


class Proposal(Section):
    """Somebody else's design, to appraise beside ours. Its sizes need not be whole units."""

    name: Name
    pv: NonNegative = 0.0
    wind: NonNegative = 0.0
    hydro: NonNegative = 0.0
    battery: NonNegative = 0.0
    converter: NonNegative = 0.0
    generator: NonNegative = 0.0
    engines: Annotated[int, Field(ge=1, le=MOST_ENGINES)] = 1
    """That share the `generator`'s size."""
    products: dict[Part, Name] = Field(default_factory=dict)
    """Left out, each part's first."""


Products = Annotated[tuple[Product, ...], Field(max_length=10)]


class Sizing(Section):
    """A part with several products is one of them. A part with none stays as it is, at no cost."""

    years: Years = 25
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
    start: Moment | None = None
    end: Moment | None = None
    """The stretch of the series that stands for a year. Left out, the simulation's."""
    load_growth_per_year: Fraction = 0.0
    """As a share of the first year, for a load from a series. A survey has its own."""
    growth_years: Years | None = None
    """The load grows until this year, and then stays."""
    fuel_escalation: Rate = 0.0
    """Each year, beyond inflation."""
    serves_peak: bool = True
    operating_reserve: Fraction = 0.1
    """Firm supply must cover each year's peak, and this share more."""
    stage_years: Years = 5
    """A design that is built in stages may be added to this often."""
    tariff_per_kwh: Positive | None = None
    """What customers pay."""
    grant_share: Fraction | None = None
    """Of the first capital."""
    grid_changes: dict[str, Any] = Field(default_factory=dict)
    """Keys in which the grid that is designed for differs from the site's."""
    proposals: tuple[Proposal, ...] = Field((), max_length=10)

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

    @model_validator(mode="after")
    def _keys_suit_their_parts(self) -> Self:
        for part in PARTS:
            for index, product in enumerate(self.products(part)):
                for key, parts in _ONLY_FOR.items():
                    if part not in parts and getattr(product, key) != Product.model_fields[key].default:
                        raise Wrong(f"this is only for {', '.join(parts)}", "Remove it.", (part, index, key))
        return self

    @model_validator(mode="after")
    def _proposals_are_on_offer(self) -> Self:
        for index, proposal in enumerate(self.proposals):
            if proposal.name in [other.name for other in self.proposals[:index]]:
                raise Wrong(f"the name {proposal.name!r} is used twice", "Rename one.", ("proposals", index, "name"))
            for part in PARTS:
                names = [product.name for product in self.products(part)]
                if getattr(proposal, part) and not names:
                    raise Wrong("it has no price", f"List a product under sizing.{part}.", ("proposals", index, part))
                if (name := proposal.products.get(part)) and name not in names:
                    at = ("proposals", index, "products", part)
                    raise Wrong(f"no product is called {name!r}", suggest(name, names), at)
        return self

    def products(self, part: Part) -> tuple[Product, ...]:
        found: tuple[Product, ...] = getattr(self, part)
        return found

    def most_units(self, product: Product) -> int:
        return (
            min(product.most, int(self.roof_m2 / product.area_m2)) if self.roof_m2 and product.area_m2 else product.most
        )
