"""What a sizing study was given, and where each figure came from."""

from collections.abc import Iterator

from controller.site.fields import Section
from controller.site.model import Site
from controller.site.sizing import Part, Product
from controller.site.survey_file import groups_of
from controller.units import DAY_S
from sim.report.sizing.tables import COMPONENT_NAMES, Rows, Table
from sim.sizing.appraisal import finance
from sim.sizing.lots import fade_per_year
from sim.sizing.study import Findings


def inputs(found: Findings) -> Table:
    site, sizing = found.scorer.setting.site, found.scorer.sizing
    money, weights = site.currency, ", ".join(f"{name.replace('_', ' ')} {w:g}" for name, w in sizing.weights if w)
    stated = {
        "years": ("Project life", f"{sizing.years} years"),
        "interest": ("Interest", f"{sizing.interest:.2%}, or {finance(sizing).real_rate:.2%} after inflation"),
        "inflation": ("Inflation", f"{sizing.inflation:.2%}"),
        "other_capital": ("Other capital", f"{sizing.other_capital:,.0f} {money}"),
        "other_per_year": ("Other costs", f"{sizing.other_per_year:,.0f} {money} a year"),
        "max_unserved_share": ("Shortage limit", f"{sizing.max_unserved_share:.1%} of each year's load"),
        "weights": ("Objective", weights),
    }
    if sizing.serves_peak:
        stated["operating_reserve"] = "Operating reserve", f"{sizing.operating_reserve:.0%} over each year's peak"
    if site.generators:
        stated["fuel_escalation"] = "Fuel price rises", f"{sizing.fuel_escalation:.1%} a year beyond inflation"
    if not site.demand:
        stated["load_growth_per_year"] = (
            "Load grows",
            f"{sizing.load_growth_per_year:.1%} of the first year's, each year",
        )
    if sizing.growth_years:
        stated["growth_years"] = "Growth ends", f"in year {sizing.growth_years}"
    if sizing.tariff_per_kwh:
        stated["tariff_per_kwh"] = "Tariff", f"{sizing.tariff_per_kwh:,.6g} {money} a kWh"
    if sizing.grant_share:
        stated["grant_share"] = "Grant", f"{sizing.grant_share:.0%} of the first capital"
    rows = [*_files(found), *([what, value, _origin(sizing, key)] for key, (what, value) in stated.items())]
    return Table(["", "Value", "Source"], [*rows, *_plant(found.finalists[0].site)], (0, 1, 2))


def products(found: Findings) -> Table:
    rows, money = [], found.scorer.setting.site.currency
    for part, (product, _) in found.best.design.items():
        price = f"{product.price:,.6g} {money} a {'kWh' if part == 'battery' else 'kW'}"
        shares = f"{product.upkeep:.1%}", f"{product.replacement:.0%}"
        rows.append(
            [
                COMPONENT_NAMES[part],
                product.name,
                price,
                *shares,
                _life(found, part, product),
                product.source or "site file",
            ]
        )
    return Table(["", "Product", "Price", "Upkeep a year", "Replacement", "Life", "Source"], rows, (0, 1, 5, 6))


def survey(site: Site) -> Table:
    rows: Rows = []
    for group in groups_of(site.demand) if site.demand else ():
        uses = [f"{a.count:g} {a.name} ({a.watts:,.6g} W, {a.hours:g} h)" for a in group.appliances]
        use = ", ".join(uses) or (f"tier {group.tier}" if group.tier else f"{group.kwh_per_day:g} kWh a day")
        rows.append(
            [group.name, f"{group.count:,.6g}", f"{group.joining_per_year:g}", f"{group.growth_per_year:.1%}", use]
        )
    return Table(["Group", "Users", "Joining a year", "Growth a year", "Each uses"], rows, (0, 4))


def _origin(section: Section, key: str) -> str:
    return "site file" if key in section.model_fields_set else "our default"


def _files(found: Findings) -> Iterator[list[str]]:
    setting = found.scorer.setting
    site, run = setting.site, setting.site.simulation
    assert run is not None
    series = ", ".join(path.name for path in run.series_files[:3]) + (" and more" if len(run.series_files) > 3 else "")
    days = f"{(setting.end - setting.start) / DAY_S:.4g} days in steps of {setting.series.step_s / 60:g} minutes"
    if site.demand:
        yield ["Load", f"from the survey below, {days}", site.demand.file.name if site.demand.file else "site file"]
    else:
        yield ["Load", f"{days}, from {site.local(setting.start):%Y-%m-%d}", series]
    if site.sources:
        position = "" if None in (site.latitude, site.longitude) else f"at {site.latitude:g}, {site.longitude:g}; "
        files = ", ".join(path.name for path in run.weather_files)
        yield ["Weather", f"{position}the same in every year", files or series or "site file"]


def _plant(site: Site) -> Iterator[list[str]]:
    """Alike engines are listed once."""
    for bank in site.batteries:
        kept = f"kept from {bank.soc_min:.0%} to {bank.soc_max:.0%}, {bank.round_trip:.0%} round trip, {bank.kind}"
        yield ["Battery", kept, "site file"]
    engines = (
        f"{unit.rated_kw:,.6g} kW, {unit.litres_per_hour(unit.rated_kw):,.3g} L/h at full load and "
        f"{unit.fuel_l_per_hour:,.3g} idle, at {unit.fuel_price:,.6g} {site.currency} a litre"
        for unit in site.generators
    )
    yield from (["Engine", words, "site file"] for words in dict.fromkeys(engines))
    if grid := site.grid:
        prices = sorted({price for band in grid.tariff for price in band.prices})
        priced = " to ".join(f"{price:,.6g}" for price in dict.fromkeys(prices[:1] + prices[-1:]))
        words = f"{grid.import_kw:,.6g} kW in and {grid.export_kw:,.6g} kW out"
        words += f", at {priced} {site.currency} a kWh" if prices else ""
        words += ", with demand charges" if grid.charges else ""
        yield ["Grid", words, grid.urdb_file.name if grid.urdb_file else "site file"]


def _life(found: Findings, part: Part, product: Product) -> str:
    words = f"{product.life_years:g} years"
    if part == "generator" and product.life_hours:
        return f"{words} or {product.life_hours:,.0f} h"
    if part == "battery":
        cycles = [f" or {bank.cycle_life:,.0f} cycles" for bank in found.finalists[0].site.batteries if bank.cycle_life]
        return f"{words}{''.join(cycles)}, fading to {product.end_of_life_health:.0%}"
    fade = fade_per_year(part, product)
    return f"{words}, fading {fade:.2%} a year" if fade else words
