"""A sizing study's figures and inputs as tables, for the terminal and the report alike."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from controller.arrays import Floats
from controller.cli.output import number
from controller.site.fields import Section
from controller.site.model import Site
from controller.site.sizing import Part, Product
from controller.site.survey_file import groups_of
from controller.units import DAY_S
from sim.sizing.appraisal import Appraisal, break_even, cash_flow, finance, grant, life_of, returns, sales
from sim.sizing.design import Purchase, as_of
from sim.sizing.lots import ITEMS, Component, fade_per_year
from sim.sizing.operation import SOURCES
from sim.sizing.study import Findings

Rows = list[list[str]]
PART_NAMES: dict[Part, str] = {
    "pv": "PV, kW",
    "wind": "Wind, kW",
    "hydro": "Hydro, kW",
    "battery": "Battery, kWh",
    "converter": "Converter, kW",
    "generator": "Generator, kW",
}
PART_WORDS = {
    "pv": "kW of PV",
    "wind": "kW of wind",
    "hydro": "kW of hydro",
    "battery": "kWh of battery",
    "converter": "kW of converter",
}
COMPONENT_NAMES: dict[Component, str] = {
    "pv": "PV",
    "wind": "Wind",
    "hydro": "Hydro",
    "battery": "Battery",
    "converter": "Converter",
    "generator": "Generator",
    "fuel": "Fuel",
    "running": "Running, apart from fuel",
    "other": "Other",
}
_RETURN_NAMES = {
    "against_baseline": "What it saves against the baseline",
    "from_sales": "Sales, with no grant",
    "from_sales_with_grant": "Sales, with the grant",
}
_MOST_ON_FRONT = 12


class Table(NamedTuple):
    headings: list[str]
    rows: Rows
    words: tuple[int, ...] = (0,)
    """The columns that are not numbers."""


def _size_of(part: Part, purchase: Purchase) -> str:
    if part == "generator" and purchase.engines > 1:
        return f"{purchase.engines} \N{MULTIPLICATION SIGN} {purchase.size / purchase.engines:,.6g}"
    return f"{purchase.size:,.6g}"


def additions_in(result: Appraisal, year: int) -> str:
    """Those that first serve in that year."""
    sizes = {part: result.design[part].product.unit * units for first, part, units in result.additions if first == year}
    return " and ".join(f"{size:,.6g} {PART_WORDS[part]}" for part, size in sizes.items())


def design(found: Findings) -> Table:
    best, baseline = found.best, found.scorer.baseline
    rows = [[PART_NAMES[part], p.product.name, f"{p.units:,}", _size_of(part, p)] for part, p in best.design.items()]
    for year, part, units in best.additions:
        more = Purchase(best.design[part].product, units)
        rows.append(
            [f"{PART_NAMES[part]}, added for year {year}", more.product.name, f"{units:,}", _size_of(part, more)]
        )
    if not (baseline and baseline.design):
        return Table(["", "Product", "Units", "Size"], rows, (0, 1))
    in_baseline = {PART_NAMES[part]: _size_of(part, purchase) for part, purchase in baseline.design.items()}
    rows = [[*row, in_baseline.get(row[0], "")] for row in rows]
    return Table(["", "Product", "Units", "Size", "Baseline"], rows, (0, 1))


def figures(found: Findings) -> Table:
    chosen = found.finalists[0]
    columns = {"empc": chosen.under_empc, "Best rule": chosen.under_rule}
    if found.scorer.baseline:
        columns["Baseline"] = found.scorer.baseline
    results, currency = list(columns.values()), found.site.currency
    rows = [_row(f"Net present cost, {currency}", [r.npc for r in results])]
    rows += [_row(f"  {item}", [r.costs[item] for r in results]) for item in ITEMS]
    rows += _service(results, currency)
    rows.append(_row("Generator hours a year", [_mean(r, "generator_hours") for r in results]))
    gases = dict.fromkeys(gas for r in results for gas in r.emissions_kg)
    rows += [_row(f"{gas}, kg a year", [r.emissions_kg.get(gas, 0) for r in results], 1) for gas in gases]
    return Table(["", *columns], rows)


def side_by_side(found: Findings, columns: Mapping[str, Appraisal], with_sizes: bool = True) -> Table:
    scorer, results, currency = found.scorer, list(columns.values()), found.site.currency
    rows = []
    if with_sizes:
        rows += [
            [PART_NAMES[part], *(_size_of(part, r.design[part]) for r in results)] for part in scorer.catalogue.parts
        ]
        for year in sorted({addition.year for r in results for addition in r.additions}):
            rows.append([f"Added for year {year}", *(additions_in(r, year) for r in results)])
        rows.append(_row(f"First capital, {currency}", [life_of(r).payments.total()[0] for r in results]))
    rows.append(_row(f"Net present cost, {currency}", [r.npc for r in results]))
    rows += _service(results, currency)
    if with_sizes and _weighs_more_than_cost(found):
        rows.append(_row("Objective", [scorer.objective(r) for r in results], 4))
    rows.append(["First year over the shortage limit", *(_first_year_over(found, r) for r in results)])
    return Table(["", *columns], rows)


def by_year(found: Findings, only: Iterable[int] | None = None) -> Table:
    life, flow = found.life, cash_flow(found.scorer.sizing, found.best)
    rows = []
    for index in range(len(life.years)) if only is None else (year - 1 for year in sorted(only)):
        year, power_kw = life.years[index], (life.peaks_kw[index], life.firm_kw[index])
        row = [str(index + 1), number(year.load_kwh, 0), *map(number, power_kw), number(year.fuel_l, 0)]
        row += [number(year.unserved_kwh, 0), number(100 * life.unserved_shares[index], 2), number(flow[index + 1], 0)]
        rows.append(row)
    cash = f"Cash flow, {found.site.currency}"
    return Table(
        ["Year", "Load, kWh", "Peak, kW", "Firm, kW", "Fuel, L", "Unserved, kWh", "Unserved, %", cash], rows, ()
    )


def cash(found: Findings) -> Table:
    sizing, paid = found.scorer.sizing, found.life.payments
    flow = cash_flow(sizing, found.best)
    columns = {"Sales": sales(sizing, found.best), "Grant": grant(sizing, found.best)}
    columns |= {item.capitalize(): -paid.total(item) for item in ITEMS}
    columns = {name: amounts for name, amounts in columns.items() if amounts.any()}
    rows = []
    for year, balance in enumerate(flow.cumsum()):
        amounts = [number(each[year], 0) if round(each[year]) else "" for each in columns.values()]
        replaced = ", ".join(COMPONENT_NAMES[part] for part in paid.bought_in(year, "replacements"))
        rows.append([str(year), *amounts, number(flow[year], 0), number(balance, 0), replaced])
    return Table(["Year", *columns, "Net", "Balance", "Replaced"], rows, (len(columns) + 3,))


def components(found: Findings) -> Table:
    worth, paid = finance(found.scorer.sizing).worth, found.life.payments.by_year
    rows = []
    for component, name in COMPONENT_NAMES.items():
        amounts = [worth(paid[component, item]) if (component, item) in paid else 0.0 for item in ITEMS]
        if any(map(round, amounts)):
            rows.append([name, *(number(each, 0) if round(each) else "" for each in amounts), number(sum(amounts), 0)])
    rows.append(_row("All", [*(found.best.costs[item] for item in ITEMS), found.best.npc]))
    return Table(["", *(item.capitalize() for item in ITEMS), "All"], rows)


def paying_back(found: Findings) -> Table:
    rows = [
        [
            _RETURN_NAMES[name],
            number(each.present_value, 0),
            "never" if each.payback_years is None else number(each.payback_years),
            "none" if each.irr is None else number(100 * each.irr),
        ]
        for name, each in returns(found.scorer.sizing, found.best, found.scorer.baseline).items()
    ]
    return Table(["", f"Present value, {found.site.currency}", "Payback, years", "Real IRR, %"], rows)


def tariffs(found: Findings) -> Table:
    scorer = found.scorer
    each = [break_even(scorer.sizing, result) for result in (found.best, scorer.baseline) if result]
    rows = [
        _row("With no grant", [tariff.without_grant for tariff in each], 3),
        _row(f"With a grant of {each[0].grant_share:.0%} of the first capital", [t.with_grant for t in each], 3),
    ]
    return Table(["", f"This design, {scorer.setting.site.currency} a kWh", "Baseline"][: 1 + len(each)], rows)


def finalists(found: Findings) -> Table:
    rows = []
    for each in found.finalists:
        both = each.under_rule, each.under_empc
        unserved = [number(_mean(r, "unserved_kwh"), 0) for r in both]
        worst = number(100 * each.best.worst_unserved_share, 2)
        rows.append([*_sizes(each.best), *(number(r.npc, 0) for r in both), *unserved, worst])
    headings = ["Cost, rule", "Cost, empc", "Unserved kWh a year, rule", "The same, empc", "Worst year, %"]
    return Table([*_part_names(found), *headings], rows, ())


def front(found: Findings) -> Table:
    shown = found.front[:: -(-len(found.front) // _MOST_ON_FRONT)]
    rows = [[*_sizes(each), number(each.npc, 0), number(found.scorer.rival(each), 2)] for each in shown]
    return Table([*_part_names(found), "Cost", found.scorer.rival_name], rows, ())


def cases(found: Findings) -> Table:
    rows = [[case.change, *_sizes(case.best), number(case.best.npc, 0)] for case in found.cases]
    return Table(["", *_part_names(found), "Cost"], rows)


def _service(results: Sequence[Appraisal], currency: str) -> Rows:
    return [
        _row(f"Cost of a kWh, {currency}", [r.cost_per_kwh for r in results], 3),
        _row("Renewable, %", [100 * r.renewable_fraction for r in results], 1),
        _row("Unserved, %", [100 * r.unserved_share for r in results], 2),
        _row("  in the worst year", [100 * r.worst_unserved_share for r in results], 2),
        _row("Least firm supply, % of the peak", [100 * r.peak_cover for r in results]),
        _row("Dumped, %", [100 * r.dumped_share for r in results], 1),
        _row("Fuel, L a year", [_mean(r, "fuel_l") for r in results]),
    ]


def _row(label: str, values: Iterable[float], digits: int = 0) -> list[str]:
    return [label, *(number(value, digits) for value in values)]


def _mean(result: Appraisal, figure: str) -> float:
    years = life_of(result).years
    return float(sum(getattr(year, figure) for year in years) / len(years))


def _first_year_over(found: Findings, result: Appraisal) -> str:
    return str(life_of(result).first_year_over(found.scorer.sizing.max_unserved_share) or "none")


def _weighs_more_than_cost(found: Findings) -> bool:
    return any(weight for name, weight in found.scorer.sizing.weights if name != "cost")


def _part_names(found: Findings) -> list[str]:
    return [PART_NAMES[part] for part in found.scorer.catalogue.parts]


def _sizes(result: Appraisal) -> list[str]:
    """With what is added later after a plus."""
    sizes = []
    for part, purchase in result.design.items():
        later = purchase.product.unit * sum(addition.units for addition in result.additions if addition.part == part)
        sizes.append(_size_of(part, purchase) + (f" + {later:,.6g}" if later else ""))
    return sizes


def yields(found: Findings) -> Table:
    scorer, life, rows = found.scorer, found.life, []
    for column, kind in enumerate(SOURCES, 1):
        if not (per_kw := scorer.fast.outside[:, column]).any():
            continue
        kwh_per_kw = _kwh_a_year(scorer.setting.site, kind, per_kw) / scorer.setting.site.rated_kw(kind)
        made_kwh = []
        for year in (1, len(life.years)):
            built = scorer.catalogue.build(as_of(year, found.best.design, found.best.additions))
            made_kwh.append(number(_kwh_a_year(built, kind, per_kw * life.health[year - 1].get(kind, 1.0)), 0))
        rows.append([COMPONENT_NAMES[kind], number(kwh_per_kw, 0), number(kwh_per_kw / 87.6), *made_kwh])
    headings = ["kWh a year from each kW", "Capacity factor, %", "kWh in year 1", f"kWh in year {len(life.years)}"]
    return Table(["", *headings], rows)


def _kwh_a_year(site: Site, kind: str, per_kw: Floats) -> float:
    most_kw = sum(array.clips_at_kw for array in site.pv) if kind == "pv" else None
    return float((per_kw * site.rated_kw(kind)).clip(0.0, most_kw).mean()) * 365 * 24


def inputs(found: Findings) -> Table:
    """What the study was given, and where each figure came from."""
    site, sizing = found.site, found.scorer.sizing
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
    rows, money = [], found.site.currency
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
