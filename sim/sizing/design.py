"""A choice of products, and the site that it makes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from controller.errors import InputError, first_wrong
from controller.site.battery import Battery
from controller.site.model import Site
from controller.site.sizing import MOST_ENGINES, PARTS, Part, Product, Proposal
from controller.site.wiring import Asset
from sim.sizing.search import Point

SomeAsset = TypeVar("SomeAsset", bound=Asset)
_LISTS: dict[Part, str] = {"battery": "batteries", "converter": "batteries", "generator": "generators"}
_GROWS_WITH_SIZE: dict[Part, tuple[str, ...]] = {
    "pv": ("peak_kw", "ac_kw", "fallback_kw"),
    "wind": ("rated_kw",),
    "hydro": ("rated_kw",),
    "battery": ("capacity_kwh", "charge_kw", "discharge_kw"),
    "generator": ("rated_kw", "min_kw", "fuel_l_per_hour"),
}
"""The first is the size itself."""
_OF_ONE_UNIT = {"name", "devices", "tank"}


class Purchase(NamedTuple):
    product: Product
    units: int

    @property
    def size(self) -> float:
        return self.product.unit * self.units

    @property
    def engines(self) -> int:
        """For a generator."""
        return min(self.units, 1 if self.product.is_one_engine else MOST_ENGINES)


Design = dict[Part, Purchase]


class Addition(NamedTuple):
    """More of a product that the design has."""

    year: int
    """The first in which it serves. It is paid for at the end of the one before."""
    part: Part
    units: int


def as_of(year: int, design: Design, additions: Sequence[Addition]) -> Design:
    """All that has been bought by then."""
    grown = dict(design)
    for addition in additions:
        if addition.year <= year:
            bought = grown[addition.part]
            grown[addition.part] = Purchase(bought.product, bought.units + addition.units)
    return grown


class Catalogue:
    """Each part is two whole numbers of a point: which product, and how many."""

    def __init__(self, site: Site) -> None:
        if site.sizing is None or not any(map(site.sizing.products, PARTS)):
            remedy = "Add `sizing:` with what may be bought, as in the example timbila."
            raise InputError(site.name, "the site file offers nothing to choose from", remedy)
        self.site, self.sizing = site, site.sizing
        self.parts = [part for part in PARTS if self.sizing.products(part)]
        run = site.simulation and site.simulation.model_copy(update={"initial_fuel_l": {}, "columns": {}})
        self._plain = site.replace(tanks=(), generators=[g.changed(tank=None) for g in site.generators], simulation=run)
        self._sections = {name: getattr(self._plain, name) for name in Site.model_fields}
        self._kinds = {
            part: [self._kinds_of(part, index, product) for index, product in enumerate(self.sizing.products(part))]
            for part in self.parts
        }

    @property
    def bounds(self) -> list[tuple[int, int]]:
        found = []
        for products in map(self.sizing.products, self.parts):
            counts = min(product.least for product in products), max(map(self.sizing.most_units, products))
            found += [(0, len(products) - 1), counts]
        return found

    def design(self, point: Point) -> Design:
        design = {}
        for part, choice, units in zip(self.parts, point[::2], point[1::2], strict=True):
            product = self.sizing.products(part)[choice]
            design[part] = Purchase(product, min(max(units, product.least), self.sizing.most_units(product)))
        return design

    def proposed(self, proposal: Proposal) -> Design:
        """Each part is one unit of just the size that is proposed, and each engine likewise."""
        design = {}
        for part in self.parts:
            products, size = self.sizing.products(part), getattr(proposal, part)
            product = next((each for each in products if each.name == proposal.products.get(part)), products[0])
            units = proposal.engines if part == "generator" else 1
            exact = product.model_copy(update={"unit": size / units, "least": 0, "most": units, "one_engine": False})
            design[part] = Purchase(exact, units) if size else Purchase(product, 0)
        return design

    def build(self, design: Design) -> Site:
        """Unchecked, for speed, and with no tanks: a design is judged as if its fuel always came."""
        changes: dict[str, Any] = {}
        for part, purchase in design.items():
            key = _LISTS.get(part, part)
            offered = [product.changes for product in self.sizing.products(part)]
            kinds = self._kinds[part][offered.index(purchase.product.changes)]
            if not purchase.units:
                changes[key] = ()
            elif part == "converter":
                changes[key] = tuple(_behind(bank, purchase.size) for bank in changes.get(key, self._plain.batteries))
            elif part == "generator":
                changes[key] = _engines(kinds, purchase)
            else:
                changes[key] = tuple(_grown(part, kinds, purchase.size))
        if changes.get("batteries") == ():
            # With no battery there is no DC side.
            arrays = changes.get("pv", self._plain.pv)
            changes["pv"] = tuple(each.changed(coupling=None) if each.coupling == "dc" else each for each in arrays)
        return Site.model_construct(**self._sections | changes)

    def ready_to_run(self, design: Design) -> Site:
        built, tanks = self.build(design), {unit.name: unit.tank for unit in self.site.generators}
        engines = [unit.changed(tank=tanks.get(unit.name, self.site.generators[0].tank)) for unit in built.generators]
        if not (engines and self.site.simulation):
            return built.replace()
        run = self.site.simulation.model_copy(update={"columns": {}})
        return built.replace(generators=engines, tanks=self.site.tanks, simulation=run)

    def _kinds_of(self, part: Part, index: int, product: Product) -> list[Asset]:
        """The site's own assets of this kind, with the product's changes."""
        assets, place = getattr(self._plain, _LISTS.get(part, part)), f"{self.site.name}: sizing.{part}[{index}]"
        are_alike = part == "generator" and len({unit.model_dump_json(exclude=_OF_ONE_UNIT) for unit in assets}) == 1
        is_ambiguous = len(assets) > 1 and part in _LISTS and not are_alike
        if not assets or is_ambiguous:
            remedy = f"List one {part.replace('converter', 'battery')} of any size, for the search to scale."
            raise InputError(place, f"the site has {len(assets)} of this kind", remedy)
        return [with_changes(asset, product.changes, f"{place}.changes", part) for asset in assets]


def with_changes(asset: SomeAsset, changes: Mapping[str, Any], place: str, kind: str) -> SomeAsset:
    """A checked copy, with the keys that the site file gives at `place`."""
    try:
        return type(asset).model_validate({key: getattr(asset, key) for key in asset.model_fields_set} | dict(changes))
    except ValidationError as error:
        wrong = first_wrong(error, f"Use the keys of a {kind}.")
        raise InputError(".".join(map(str, (place, *wrong.at))), wrong.cause, wrong.remedy) from None


def _behind(bank: Battery, converter_kw: float) -> Battery:
    """An inverter's AC rating is the converter's size, and its input limit grows with that."""
    limits = {"charge_kw": converter_kw, "discharge_kw": converter_kw}
    if bank.ac_kw:
        limits["ac_kw"] = converter_kw
    if bank.ac_kw and bank.input_limit_kw:
        limits["input_limit_kw"] = bank.input_limit_kw * converter_kw / bank.ac_kw
    return bank.changed(**limits)


def _engines(listed: list[Asset], purchase: Purchase) -> tuple[Asset, ...]:
    """If the site lists too few, they are numbered copies of its first, whose devices cannot serve them all."""
    count, first = purchase.engines, listed[0]
    if count > len(listed):
        listed = [first.changed(name=f"{first.name[:70]} {number}", devices=()) for number in range(1, count + 1)]
    return tuple(_grown("generator", listed[:count], purchase.size))


def _grown(part: Part, assets: list[Asset], size: float) -> Iterator[Asset]:
    keys = _GROWS_WITH_SIZE[part]
    factor = size / sum(getattr(asset, keys[0]) for asset in assets)
    for asset in assets if size else ():
        changes = {key: round(value * factor, 9) for key in keys if (value := getattr(asset, key))}
        # A larger engine has the same fuel curve for each of its kW.
        changes |= {"fuel_l_per_kw2h": getattr(asset, "fuel_l_per_kw2h", 0) / factor} if part == "generator" else {}
        yield asset.changed(**changes)
