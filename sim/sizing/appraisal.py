"""What a design costs over its life, and how well it serves."""

from dataclasses import dataclass
from math import inf

from controller.site.model import Site
from controller.site.sizing import Part, Sizing
from sim.sizing.design import Design, Purchase
from sim.sizing.money import Finance
from sim.sizing.operation import Year

_NOT_ALLOWED = 1e3
"""Added to the score of a design that leaves too much unserved. The search is led back by how much too much."""


@dataclass(frozen=True)
class Appraisal:
    design: Design
    year: Year
    costs: dict[str, float]
    """What each item is worth today. Salvage is negative."""
    npc: float
    cost_per_kwh: float
    unserved_share: float
    dumped_share: float
    renewable_fraction: float
    emissions_kg: dict[str, float]
    """In a year."""


def finance(sizing: Sizing) -> Finance:
    return Finance(sizing.years, sizing.interest, sizing.inflation)


def appraise(sizing: Sizing, site: Site, design: Design, year: Year) -> Appraisal:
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
    npc, served_kwh = sum(costs.values()), max(year.load_kwh - year.unserved_kwh, 1e-9)
    given_kwh = served_kwh + year.export_kwh
    return Appraisal(
        design=design,
        year=year,
        costs=costs,
        npc=npc,
        cost_per_kwh=npc * money.recovery_factor / served_kwh,
        unserved_share=year.unserved_kwh / max(year.load_kwh, 1e-9),
        dumped_share=year.dumped_kwh / (given_kwh + year.dumped_kwh),
        renewable_fraction=max(1 - (year.generator_kwh + year.import_kwh) / given_kwh, 0.0),
        emissions_kg=_emissions_kg(site, design, year),
    )


def score(sizing: Sizing, result: Appraisal, baseline: Appraisal | None) -> float:
    """Less is better."""
    weights, excess = sizing.weights, result.unserved_share - sizing.max_unserved_share
    if excess > 1e-9:
        return _NOT_ALLOWED * (1 + excess) * sum(weights.__dict__.values())
    # With no baseline, a kWh at 1 and a kg of CO2 for each kWh set the scales.
    npc, co2_kg = (baseline.npc, baseline.emissions_kg["CO2"]) if baseline else (0.0, 0.0)
    return (
        weights.cost * result.npc / (abs(npc) or finance(sizing).yearly(result.year.load_kwh) or 1.0)
        + weights.emissions * result.emissions_kg["CO2"] / (co2_kg or result.year.load_kwh or 1.0)
        + weights.unserved * result.unserved_share
        + weights.dumped * result.dumped_share
        + weights.non_renewable * (1 - result.renewable_fraction)
    )


def _life_years(part: Part, purchase: Purchase, site: Site, year: Year) -> float:
    """By age, cycles or hours, whichever ends it first."""
    product, worn_years = purchase.product, inf
    if part == "generator" and product.life_hours and year.generator_hours:
        worn_years = product.life_hours / year.generator_hours
    for bank in site.batteries if part == "battery" and year.battery_kwh else ():
        worn_years = (bank.cycle_life or inf) * bank.usable_kwh * bank.discharge_efficiency / year.battery_kwh
    return max(min(product.life_years, worn_years), 0.01)


def _emissions_kg(site: Site, design: Design, year: Year) -> dict[str, float]:
    """CO2 goes by the fuel burnt, unless the product gives it by the kWh."""
    rates = design["generator"].product.emissions_g_per_kwh if "generator" in design else {}
    found = {"CO2": year.fuel_l * site.generators[0].co2_kg_per_l if site.generators else 0.0}
    found |= {name: grams * year.generator_kwh / 1000 for name, grams in rates.items()}
    found["CO2"] += year.import_kwh * site.grid.co2_kg_per_kwh if site.grid else 0.0
    return found
