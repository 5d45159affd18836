"""A choice of products, and the site that it makes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import ValidationError

from controller.errors import InputError, first_wrong
from controller.site.model import Site
from controller.site.sizing import PARTS, Part, Product
from controller.site.wiring import Asset
from sim.sizing.search import Point

_LISTS: dict[Part, str] = {"battery": "batteries", "converter": "batteries", "generator": "generators"}
_GROWS_WITH_SIZE: dict[Part, tuple[str, ...]] = {
    "pv": ("peak_kw",),
    "wind": ("rated_kw",),
    "hydro": ("rated_kw",),
    "battery": ("capacity_kwh", "charge_kw", "discharge_kw"),
    "generator": ("rated_kw", "min_kw", "fuel_l_per_hour"),
}
"""The first is the size itself."""


class Purchase(NamedTuple):
    product: Product
    units: int

    @property
    def size(self) -> float:
        return self.product.unit * self.units


Design = dict[Part, Purchase]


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

    def build(self, design: Design) -> Site:
        """Unchecked, for speed, and with no tanks: a design is judged as if its fuel always came."""
        changes: dict[str, Any] = {}
        for part, purchase in design.items():
            key = _LISTS.get(part, part)
            if part == "converter":
                limits = {"charge_kw": purchase.size, "discharge_kw": purchase.size}
                assets = [bank.changed(**limits) for bank in changes.get(key, self._plain.batteries)]
            else:
                kinds = self._kinds[part][self.sizing.products(part).index(purchase.product)]
                assets = list(_grown(part, kinds, purchase.size))
            changes[key] = tuple(assets) if purchase.units else ()
        return Site.model_construct(**self._sections | changes)

    def ready_to_run(self, design: Design) -> Site:
        built, tanks = self.build(design), {unit.name: unit.tank for unit in self.site.generators}
        engines = [unit.changed(tank=tanks[unit.name]) for unit in built.generators]
        if not (engines and self.site.simulation):
            return built.replace()
        run = self.site.simulation.model_copy(update={"columns": {}})
        return built.replace(generators=engines, tanks=self.site.tanks, simulation=run)

    def _kinds_of(self, part: Part, index: int, product: Product) -> list[Asset]:
        """The site's own assets of this kind, with the product's changes."""
        assets, place = getattr(self._plain, _LISTS.get(part, part)), f"{self.site.name}: sizing.{part}[{index}]"
        if not assets or (len(assets) > 1 and part in _LISTS):
            remedy = f"List one {part.replace('converter', 'battery')} of any size, for the search to scale."
            raise InputError(place, f"the site has {len(assets)} of this kind", remedy)
        try:
            return [
                type(a).model_validate({k: getattr(a, k) for k in a.model_fields_set} | product.changes) for a in assets
            ]
        except ValidationError as error:
            wrong = first_wrong(error, f"Use the keys of a {part}.")
            raise InputError(".".join(map(str, (place, "changes", *wrong.at))), wrong.cause, wrong.remedy) from None


def _grown(part: Part, assets: list[Asset], size: float) -> Iterator[Asset]:
    keys = _GROWS_WITH_SIZE[part]
    factor = size / sum(getattr(asset, keys[0]) for asset in assets)
    for asset in assets if size else ():
        changes = {key: round(getattr(asset, key) * factor, 9) for key in keys}
        # A larger engine has the same fuel curve for each of its kW.
        changes |= {"fuel_l_per_kw2h": getattr(asset, "fuel_l_per_kw2h", 0) / factor} if part == "generator" else {}
        yield asset.changed(**changes)
