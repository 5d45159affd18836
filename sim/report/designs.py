"""A sizing study as rows of words and as a report."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from controller.cli.output import number
from controller.site.sizing import Part
from sim.report import charts, page
from sim.sizing.appraisal import Appraisal, finance
from sim.sizing.design import Design
from sim.sizing.finalists import Finalist
from sim.sizing.sensitivity import Case
from sim.sizing.size import Scorer

Rows = list[list[str]]
_MOST_DOTS, _MOST_ON_FRONT = 1500, 12


@dataclass(frozen=True)
class Study:
    scorer: Scorer
    finalists: list[Finalist]
    front: list[Appraisal]
    cases: list[Case]
    notes: list[str]

    @property
    def break_even_km(self) -> float | None:
        sizing, best = self.scorer.sizing, self.finalists[0].best
        if sizing.grid_extension is None:
            return None
        money, line = finance(sizing), sizing.grid_extension
        served_kwh = best.year.load_kwh - best.year.unserved_kwh
        return money.break_even_km(best.npc * money.recovery_factor, served_kwh, line.price_per_kwh, line.cost_per_km)

    def tables(self) -> dict[str, tuple[list[str], Rows]]:
        chosen, parts = self.finalists[0], self.scorer.catalogue.parts
        columns = {"empc": chosen.under_empc, "Best rule": chosen.under_rule}
        if self.scorer.baseline:
            columns["Baseline"] = self.scorer.baseline
        names = [PART_NAMES[part] for part in parts]
        found = {
            "The design": (["", "Product", "Units", "Size"], _purchases(chosen.best.design)),
            "What it costs and does": (["", *columns], _figures(columns, self.scorer.setting.site.currency)),
            "Finalists": (
                [*names, "Cost, rule", "Cost, empc"],
                [[*_sizes(f.best), number(f.under_rule.npc, 0), number(f.under_empc.npc, 0)] for f in self.finalists],
            ),
        }
        if self.front:
            shown = self.front[:: -(-len(self.front) // _MOST_ON_FRONT)]
            rows = [[*_sizes(each), number(each.npc, 0), number(self.scorer.rival(each), 2)] for each in shown]
            found["Along the Pareto front, under the rule"] = [*names, "Cost", self.scorer.rival_name], rows
        if self.cases:
            rows = [[case.change, *_sizes(case.best), number(case.best.npc, 0)] for case in self.cases]
            found["Sensitivity, under the rule"] = ["", *names, "Cost"], rows
        return found


PART_NAMES: dict[Part, str] = {
    "pv": "PV, kW",
    "wind": "Wind, kW",
    "hydro": "Hydro, kW",
    "battery": "Battery, kWh",
    "converter": "Converter, kW",
    "generator": "Generator, kW",
}


def _sizes(result: Appraisal) -> list[str]:
    return [f"{purchase.size:,.6g}" for purchase in result.design.values()]


def _purchases(design: Design) -> Rows:
    return [[PART_NAMES[part], p.product.name, f"{p.units:,}", f"{p.size:,.6g}"] for part, p in design.items()]


def _figures(columns: Mapping[str, Appraisal], currency: str) -> Rows:
    results = list(columns.values())

    def row(label: str, values: Sequence[float], digits: int = 0) -> list[str]:
        return [label, *(number(value, digits) for value in values)]

    rows = [row(f"Net present cost, {currency}", [r.npc for r in results])]
    rows += [row(f"  {item}", [r.costs[item] for r in results]) for item in results[0].costs]
    rows += [
        row(f"Cost of a kWh, {currency}", [r.cost_per_kwh for r in results], 3),
        row("Renewable, %", [100 * r.renewable_fraction for r in results], 1),
        row("Unserved, %", [100 * r.unserved_share for r in results], 2),
        row("Dumped, %", [100 * r.dumped_share for r in results], 1),
        row("Fuel, L a year", [r.year.fuel_l for r in results]),
        row("Generator hours a year", [r.year.generator_hours for r in results]),
    ]
    gases = results[0].emissions_kg
    return rows + [row(f"{gas}, kg a year", [r.emissions_kg.get(gas, 0) for r in results], 1) for gas in gases]


def write_design_report(path: Path, study: Study) -> None:
    scorer, best = study.scorer, study.finalists[0].best
    tables = [(name, page.table(*content)) for name, content in study.tables().items()]
    near = [r for r in scorer.seen.values() if scorer.allows(r) and r.npc <= best.npc + abs(best.npc)]
    groups = {"Tried": near[:: 1 + len(near) // _MOST_DOTS], "Pareto front": study.front, "Chosen": [best]}
    dots = {name: [(scorer.rival(r), r.npc) for r in results] for name, results in groups.items() if results}
    currency = scorer.setting.site.currency
    plots = {
        f"Net present cost, {currency}": charts.bars(best.costs),
        "Designs that serve enough load": charts.scatter(dots, scorer.rival_name, f"Net present cost, {currency}"),
    }
    sections = dict(tables[:2]) | plots | dict(tables[2:])
    if study.cases:
        sections[f"Net present cost in each case, {currency}"] = charts.bars(
            {c.change: c.best.npc for c in study.cases}
        )
    page.write_report(path, f"A design for {scorer.setting.site.name}", " ".join(study.notes), sections)


def appraisal_document(result: Appraisal) -> dict[str, Any]:
    design = {
        part: {"product": p.product.name, "units": p.units, "kwh" if part == "battery" else "kw": p.size}
        for part, p in result.design.items()
    }
    return asdict(replace(result, design={})) | {"design": design, "year": result.year._asdict()}
