"""A sizing study as JSON."""

from dataclasses import fields
from math import isfinite
from typing import Any

from sim.sizing.appraisal import Appraisal, break_even, cash_flow, finance, returns
from sim.sizing.design import Purchase
from sim.sizing.study import Findings


def appraisal_document(result: Appraisal) -> dict[str, Any]:
    def sized(part: str, bought: Purchase) -> dict[str, Any]:
        return {
            "product": bought.product.name,
            "units": bought.units,
            "kwh" if part == "battery" else "kw": bought.size,
        }

    design = {part: sized(part, purchase) for part, purchase in result.design.items()}
    if "generator" in design:
        design["generator"]["engines"] = result.design["generator"].engines
    additions = [
        {"year": year, "part": part} | sized(part, Purchase(result.design[part].product, units))
        for year, part, units in result.additions
    ]
    plain = {each.name: getattr(result, each.name) for each in fields(result) if each.name != "life"}
    return plain | {
        "design": design,
        "additions": additions,
        "year": result.year._asdict(),
        "peak_cover": result.peak_cover if isfinite(result.peak_cover) else None,
    }


def study_document(found: Findings) -> dict[str, Any]:
    scorer, best = found.scorer, found.best

    def judged(result: Appraisal) -> dict[str, Any]:
        return appraisal_document(result) | {"objective": scorer.objective(result), "feasible": scorer.allows(result)}

    worth, by_component = finance(scorer.sizing).worth, dict[str, float]()
    for (component, _), amounts in found.life.payments.by_year.items():
        by_component[component] = by_component.get(component, 0.0) + worth(amounts)
    return {
        "site": scorer.setting.site.name,
        "currency": scorer.setting.site.currency,
        **judged(best),
        "costs_by_component": by_component,
        "cash_flow_at_start": float(cash_flow(scorer.sizing, best)[0]),
        "years": _years(found),
        "returns": {name: each._asdict() for name, each in returns(scorer.sizing, best, scorer.baseline).items()},
        "break_even_tariff": break_even(scorer.sizing, best)._asdict(),
        "baseline": scorer.baseline and judged(scorer.baseline),
        "break_even_km": found.break_even_km,
        "at_once": judged(found.ways["at_once"]),
        "staged": judged(found.ways["staged"]) if "staged" in found.ways else None,
        "demand": {name: judged(result) for name, result in found.demands.items()},
        "proposals": {name: judged(result) for name, result in found.proposals.items()},
        "finalists": [{"rule": judged(each.under_rule), "empc": judged(each.under_empc)} for each in found.finalists],
        "pareto": [appraisal_document(result) for result in found.front],
        "sensitivity": {case.change: appraisal_document(case.best) for case in found.cases},
        "designs_tried": len(scorer.seen),
        "notes": found.notes,
    }


def _years(found: Findings) -> list[dict[str, Any]]:
    life, flow = found.life, cash_flow(found.scorer.sizing, found.best)
    return [
        {"year": index + 1, **year._asdict(), "peak_kw": life.peaks_kw[index], "firm_kw": life.firm_kw[index]}
        | {"cash_flow": float(flow[index + 1]), "replaced": life.payments.bought_in(index + 1, "replacements")}
        for index, year in enumerate(life.years)
    ]
