"""What a design costs over its life, how well it serves, and what it returns to a funder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.site.model import Site
from controller.site.settings import StrategyName
from controller.site.sizing import Part, Sizing
from sim.sizing.design import Addition, Design, Purchase
from sim.sizing.life import Life
from sim.sizing.lots import ITEMS
from sim.sizing.money import Finance, internal_rate, payback_years
from sim.sizing.operation import Year

_NOT_ALLOWED = 1e3
"""Added to the score of a design that falls short. The search is led back by how far it does."""

_EXAMPLE_GRANT_SHARE = 0.5
"""Where the site file names no grant, the tariff is also given for this one."""


@dataclass(frozen=True)
class Appraisal:
    design: Design
    year: Year
    """The first. The shares below are of the whole life."""
    costs: dict[str, float]
    """What each item is worth today. Salvage is negative."""
    npc: float
    cost_per_kwh: float
    unserved_share: float
    dumped_share: float
    renewable_fraction: float
    emissions_kg: dict[str, float]
    """In the mean year."""
    worst_unserved_share: float = 0.0
    peak_cover: float = inf
    """Firm supply as a share of the year's peak, in the year where that is least."""
    renewable_output_share: float = 0.0
    additions: tuple[Addition, ...] = ()
    strategy: StrategyName = "load-following"
    life: Life | None = None
    """Only where every year was run."""


def life_of(result: Appraisal) -> Life:
    assert result.life is not None, "a sketch has no years"
    return result.life


def finance(sizing: Sizing) -> Finance:
    return Finance(sizing.years, sizing.interest, sizing.inflation)


def appraise(sizing: Sizing, site: Site, design: Design, year: Year) -> Appraisal:
    """With one year standing for all, and each replacement paid on its day."""
    money = finance(sizing)
    capital, upkeep, replacements, salvage = sizing.other_capital, sizing.other_per_year, 0.0, 0.0
    for part, purchase in design.items():
        product, price = purchase.product, purchase.product.price * purchase.size
        life_years = _life_years(part, purchase, site, year)
        capital, upkeep = capital + price, upkeep + product.upkeep * price
        replacements += money.replacements(product.replacement * price, life_years)
        salvage += money.salvage(product.replacement * price, life_years)
    costs = {"capital": capital, "upkeep": money.yearly(upkeep), "fuel and running": money.yearly(year.running_cost)}
    costs |= {"replacements": replacements, "salvage": -salvage}
    return _summed_up(site, design, year, costs, money.yearly(year.load_kwh - year.unserved_kwh))


def appraise_life(
    sizing: Sizing, site: Site, design: Design, additions: Sequence[Addition], strategy: StrategyName, life: Life
) -> Appraisal:
    money, mean = finance(sizing), Year(*np.mean(life.years, axis=0).tolist())
    costs: dict[str, float] = {item: money.worth(life.payments.total(item)) for item in ITEMS}
    return replace(
        _summed_up(site, design, mean, costs, money.worth(served_kwh(life))),
        year=life.years[0],
        worst_unserved_share=max(life.unserved_shares),
        peak_cover=min(
            (firm / peak for firm, peak in zip(life.firm_kw, life.peaks_kw, strict=True) if peak), default=inf
        ),
        additions=tuple(additions),
        strategy=strategy,
        life=life,
    )


def served_kwh(life: Life) -> Floats:
    """By year, from year 0."""
    return np.array([0.0, *(year.load_kwh - year.unserved_kwh for year in life.years)])


def _summed_up(site: Site, design: Design, year: Year, costs: dict[str, float], discounted_kwh: float) -> Appraisal:
    npc, unserved_share = sum(costs.values()), year.unserved_kwh / max(year.load_kwh, 1e-9)
    given_kwh = max(year.load_kwh - year.unserved_kwh, 1e-9) + year.export_kwh
    non_renewable_kwh = year.generator_kwh + year.import_kwh
    return Appraisal(
        design=design,
        year=year,
        costs=costs,
        npc=npc,
        cost_per_kwh=npc / max(discounted_kwh, 1e-9),
        unserved_share=unserved_share,
        dumped_share=year.dumped_kwh / (given_kwh + year.dumped_kwh),
        renewable_fraction=max(1 - non_renewable_kwh / given_kwh, 0.0),
        emissions_kg=_emissions_kg(site, design, year),
        worst_unserved_share=unserved_share,
        renewable_output_share=max(1 - non_renewable_kwh / (given_kwh + year.dumped_kwh), 0.0),
    )


def excess_unserved(sizing: Sizing, result: Appraisal) -> float:
    """By how much the worst year is over the limit, as a share of its load."""
    excess = max(result.worst_unserved_share, result.unserved_share) - sizing.max_unserved_share
    return excess if excess > 1e-9 else 0.0


def peak_uncovered(sizing: Sizing, result: Appraisal) -> float:
    """By how much firm supply falls short of a peak and its reserve, as a share of that peak."""
    lack = 1 + sizing.operating_reserve - result.peak_cover
    return lack if sizing.serves_peak and lack > 1e-9 else 0.0


def score(sizing: Sizing, result: Appraisal, baseline: Appraisal | None) -> float:
    """Less is better."""
    shortfall = excess_unserved(sizing, result) + peak_uncovered(sizing, result)
    penalty = _NOT_ALLOWED * (1 + shortfall) * sum(sizing.weights.__dict__.values()) if shortfall else 0.0
    return penalty + objective(sizing, result, baseline)


def objective(sizing: Sizing, result: Appraisal, baseline: Appraisal | None) -> float:
    """The weighted sum, whether or not the design keeps to the limits."""
    weights = sizing.weights
    # With no baseline, a kWh at 1 and a kg of CO2 for each kWh set the scales.
    npc, co2_kg = (baseline.npc, baseline.emissions_kg["CO2"]) if baseline else (0.0, 0.0)
    return (
        weights.cost * result.npc / (abs(npc) or finance(sizing).yearly(result.year.load_kwh) or 1.0)
        + weights.emissions * result.emissions_kg["CO2"] / (co2_kg or result.year.load_kwh or 1.0)
        + weights.unserved * result.unserved_share
        + weights.dumped * result.dumped_share
        + weights.non_renewable * (1 - result.renewable_fraction)
        + weights.non_renewable_output * (1 - result.renewable_output_share)
    )


def _life_years(part: Part, purchase: Purchase, site: Site, year: Year) -> float:
    """By age, cycles or hours, whichever ends it first."""
    product, worn_years = purchase.product, inf
    if part == "generator" and product.life_hours and year.generator_hours:
        worn_years = product.life_hours * max(purchase.engines, 1) / year.generator_hours
    for bank in site.batteries if part == "battery" and year.battery_kwh else ():
        worn_years = bank.lifetime_kwh / year.battery_kwh
    return max(min(product.life_years, worn_years), 0.01)


def _emissions_kg(site: Site, design: Design, year: Year) -> dict[str, float]:
    """CO2 goes by the fuel burnt, unless the product gives it by the kWh."""
    rates = design["generator"].product.emissions_g_per_kwh if "generator" in design else {}
    found = {"CO2": year.fuel_l * site.generators[0].co2_kg_per_l if site.generators else 0.0}
    found |= {name: grams * year.generator_kwh / 1000 for name, grams in rates.items()}
    found["CO2"] += year.import_kwh * site.grid.co2_kg_per_kwh if site.grid else 0.0
    return found


class Return(NamedTuple):
    present_value: float
    payback_years: float | None
    irr: float | None
    """Real, like the prices."""


class BreakEven(NamedTuple):
    """The tariffs at which customers' payments are worth just what the design costs."""

    without_grant: float
    with_grant: float
    grant_share: float


def sales(sizing: Sizing, result: Appraisal) -> Floats:
    return (sizing.tariff_per_kwh or 0.0) * served_kwh(life_of(result))


def grant(sizing: Sizing, result: Appraisal) -> Floats:
    """By year, though all of it comes in year 0."""
    given = np.zeros(sizing.years + 1)
    given[0] = (sizing.grant_share or 0.0) * life_of(result).payments.total()[0]
    return given


def cash_flow(sizing: Sizing, result: Appraisal, with_grant: bool = True) -> Floats:
    """What comes in, less what goes out, by year from year 0."""
    flow = sales(sizing, result) - life_of(result).payments.total()
    return np.asarray(flow + grant(sizing, result) if with_grant else flow)


def break_even(sizing: Sizing, result: Appraisal) -> BreakEven:
    share, life = _EXAMPLE_GRANT_SHARE if sizing.grant_share is None else sizing.grant_share, life_of(result)
    grant_per_kwh = share * float(life.payments.total()[0]) / max(finance(sizing).worth(served_kwh(life)), 1e-9)
    return BreakEven(result.cost_per_kwh, result.cost_per_kwh - grant_per_kwh, share)


def returns(sizing: Sizing, result: Appraisal, baseline: Appraisal | None) -> dict[str, Return]:
    """Those of `against_baseline`, `from_sales` and `from_sales_with_grant` that the site file gives the means for."""
    flows: dict[str, Floats] = {}
    if baseline:
        flows["against_baseline"] = life_of(baseline).payments.total() - life_of(result).payments.total()
    if sizing.tariff_per_kwh:
        flows["from_sales"] = cash_flow(sizing, result, with_grant=False)
    if sizing.tariff_per_kwh and sizing.grant_share:
        flows["from_sales_with_grant"] = cash_flow(sizing, result)
    worth = finance(sizing).worth
    return {name: Return(worth(flow), payback_years(flow), internal_rate(flow)) for name, flow in flows.items()}
