"""A sizing study's figures as rows of words, for the terminal and the report alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from controller.cli.output import number
from controller.site.sizing import Part
from sim.sizing.appraisal import Appraisal, break_even, cash_flow, finance, grant, life_of, returns, sales
from sim.sizing.design import Purchase
from sim.sizing.lots import ITEMS, Component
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


def size_of(part: Part, purchase: Purchase) -> str:
    if part == "generator" and purchase.engines > 1:
        return f"{purchase.engines} \N{MULTIPLICATION SIGN} {purchase.size / purchase.engines:,.6g}"
    return f"{purchase.size:,.6g}"


def additions_in(result: Appraisal, year: int) -> str:
    """Those that first serve in that year."""
    sizes = {part: result.design[part].product.unit * units for first, part, units in result.additions if first == year}
    return " and ".join(f"{size:,.6g} {PART_WORDS[part]}" for part, size in sizes.items())


def design(found: Findings) -> Table:
    best, baseline = found.best, found.scorer.baseline
    rows = [[PART_NAMES[part], p.product.name, f"{p.units:,}", size_of(part, p)] for part, p in best.design.items()]
    for year, part, units in best.additions:
        more = Purchase(best.design[part].product, units)
        rows.append(
            [f"{PART_NAMES[part]}, added for year {year}", more.product.name, f"{units:,}", size_of(part, more)]
        )
    if not (baseline and baseline.design):
        return Table(["", "Product", "Units", "Size"], rows, (0, 1))
    in_baseline = {PART_NAMES[part]: size_of(part, purchase) for part, purchase in baseline.design.items()}
    rows = [[*row, in_baseline.get(row[0], "")] for row in rows]
    return Table(["", "Product", "Units", "Size", "Baseline"], rows, (0, 1))


def figures(found: Findings) -> Table:
    chosen = found.finalists[0]
    columns = {"empc": chosen.under_empc, "Best rule": chosen.under_rule}
    if found.scorer.baseline:
        columns["Baseline"] = found.scorer.baseline
    results, currency = list(columns.values()), found.scorer.setting.site.currency
    rows = [_row(f"Net present cost, {currency}", [r.npc for r in results])]
    rows += [_row(f"  {item}", [r.costs[item] for r in results]) for item in ITEMS]
    rows += _service(results, currency)
    rows.append(_row("Generator hours a year", [_mean(r, "generator_hours") for r in results]))
    gases = dict.fromkeys(gas for r in results for gas in r.emissions_kg)
    rows += [_row(f"{gas}, kg a year", [r.emissions_kg.get(gas, 0) for r in results], 1) for gas in gases]
    return Table(["", *columns], rows)


def side_by_side(found: Findings, columns: Mapping[str, Appraisal], with_sizes: bool = True) -> Table:
    scorer, results, currency = found.scorer, list(columns.values()), found.scorer.setting.site.currency
    rows = []
    if with_sizes:
        rows += [
            [PART_NAMES[part], *(size_of(part, r.design[part]) for r in results)] for part in scorer.catalogue.parts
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
    cash = f"Cash flow, {found.scorer.setting.site.currency}"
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
    return Table(["", f"Present value, {found.scorer.setting.site.currency}", "Payback, years", "Real IRR, %"], rows)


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
        sizes.append(size_of(part, purchase) + (f" + {later:,.6g}" if later else ""))
    return sizes
