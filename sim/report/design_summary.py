"""What a sizing study says: its gist, warnings and notes in sentences, and all its figures as JSON."""

from collections.abc import Iterator
from dataclasses import fields
from math import isfinite
from typing import Any

from controller.errors import WARNING
from controller.site.sizing import MOST_ENGINES
from controller.units import DAY_S
from sim.report.design_tables import PART_WORDS, additions_in
from sim.sizing.appraisal import (
    Appraisal,
    break_even,
    cash_flow,
    excess_unserved,
    finance,
    life_of,
    peak_uncovered,
    returns,
)
from sim.sizing.design import Purchase, as_of
from sim.sizing.operation import left_out
from sim.sizing.study import Findings

_MOST_OF_A_YEAR_DAYS = 330


def gist(found: Findings) -> list[str]:
    sizing, best, baseline = found.scorer.sizing, found.best, found.scorer.baseline
    currency, first, last = found.site.currency, found.life.years[0], found.life.years[-1]
    load = f"{first.load_kwh / 365:,.0f} kWh a day"
    if last.load_kwh > 1.001 * first.load_kwh:
        load += f", growing to {last.load_kwh / 365:,.0f}"
    said = [f"For {load}, build {equipment(best)}. That takes {found.life.payments.total()[0]:,.0f} {currency}."]
    if years := sorted({addition.year for addition in best.additions}):
        said.append(f"Then add {'; '.join(f'{additions_in(best, year)} for year {year}' for year in years)}.")
    tariff = break_even(sizing, best)
    said.append(
        f"Over {sizing.years} years it breaks even at {tariff.without_grant:,.3f} {currency} a kWh, or at "
        f"{tariff.with_grant:,.3f} if a grant pays {tariff.grant_share:.0%} of that capital."
    )
    if baseline:
        saved = returns(sizing, best, baseline)["against_baseline"]
        said.append(f"The baseline, {_baseline_words(found)}, needs {baseline.cost_per_kwh:,.3f}.")
        if saved.payback_years and saved.irr is not None:
            pays = f"pays back in {saved.payback_years:.1f} years, at a real IRR of {saved.irr:.1%}"
            said[-1] += f" Against it the design {pays}."
    return said


def equipment(result: Appraisal) -> str:
    parts = [
        f"{p.size:,.6g} {PART_WORDS[part]}" for part, p in result.design.items() if p.units and part != "generator"
    ]
    if (bought := result.design.get("generator")) and bought.units:
        parts.append(_engines([bought.size / bought.engines] * bought.engines))
    return _listed(parts) or "nothing new"


def _baseline_words(found: Findings) -> str:
    site, baseline = found.site, found.scorer.baseline
    assert baseline is not None
    supply = ["the grid"] if site.grid else []
    if baseline.design:
        supply.append(equipment(baseline))
    elif site.generators:
        supply.append(_engines([unit.rated_kw for unit in site.generators]))
    return f"{_listed(supply)} alone"


def warnings(found: Findings) -> Iterator[str]:
    setting, sizing, best, life = found.scorer.setting, found.scorer.sizing, found.best, found.life
    if setting.end - setting.start < _MOST_OF_A_YEAR_DAYS * DAY_S:
        yield "Warning: so short a stretch misses the seasons. Give a whole year before you buy."
    yield from (note for note in setting.series.notes if note.startswith(WARNING))
    if excess_unserved(sizing, best):
        yield (
            f"Warning: no design was found that leaves under {sizing.max_unserved_share:.1%} unserved in every year. "
            f"This one leaves {best.worst_unserved_share:.1%} in year {life.worst_year}. Raise some `most`."
        )
    if (baseline := found.scorer.baseline) and excess_unserved(sizing, baseline):
        yield (
            f"Warning: the baseline leaves {baseline.worst_unserved_share:.1%} unserved in its worst year, so it is no "
            "fair measure. List a `generator` under `sizing` for it to buy."
        )
    lacks_kw = [peak_kw - firm_kw for peak_kw, firm_kw in zip(life.peaks_kw, life.firm_kw, strict=True)]
    index = lacks_kw.index(max(lacks_kw))
    peak_kw, firm_kw = life.peaks_kw[index], life.firm_kw[index]
    against = f"In year {index + 1} the peak is {peak_kw:,.1f} kW, and firm supply {firm_kw:,.1f} kW."
    if peak_uncovered(sizing, best):
        remedy = "Raise some `most`, or set `serves_peak: false`."
        reserve = f"{sizing.operating_reserve:.0%}"
        yield f"Warning: no design covers each peak and its reserve of {reserve}. {against} {remedy}"
    elif max(lacks_kw) > 0:
        yield f"Warning: `serves_peak` is off, so some peaks rest on the weather or are shed. {against}"


def notes(found: Findings) -> list[str]:
    scorer, chosen = found.scorer, found.finalists[0]
    setting, sizing = scorer.setting, scorer.sizing
    days, backtested = (setting.end - setting.start) / DAY_S, _listed([str(year) for year in chosen.backtests])
    said = [
        f"{len(scorer.seen):,} designs were tried, and the best were run through each of {sizing.years} years, on "
        f"{days:.4g} days of weather and a load from the {'survey' if setting.site.demand else 'series'}.",
        f"The design runs under {chosen.site.control.strategy}, and fuel is taken to come whenever it is needed.",
        f"The backtest ran {'years' if len(chosen.backtests) > 1 else 'year'} {backtested}. "
        "The others are the rule's, changed by the same shares as the worst.",
        *warnings(found),
    ]
    for purchase in as_of(sizing.years, found.best.design, found.best.additions).values():
        if purchase.product.least < purchase.units == sizing.most_units(purchase.product):
            said.append(f"{purchase.product.name} is at its upper limit, so more might be better.")
    said += [
        f"{product.name} has more than {MOST_ENGINES} units, so they were taken as steps in the size of one engine."
        for product in sizing.generator
        if product.is_one_engine and not product.one_engine
    ]
    said += [f"The search left out {what}. The finalists' figures do not." for what in left_out(setting.site)]
    if sizing.grid_changes:
        said.append(f"The grid differs from the site's in {_listed(list(sizing.grid_changes))}.")
    said.append(_on_stages(found))
    if scorer.baseline:
        said.append(f"The baseline has no renewables and no battery: it is {_baseline_words(found)}.")
    if (km := found.break_even_km) is not None:
        said.append(
            f"The grid is cheaper if it is within {km:.2f} km." if km > 0 else "The grid is dearer, however near."
        )
    return said


def _on_stages(found: Findings) -> str:
    if "staged" not in found.ways:
        return "Building in stages does no better than building all at once."
    at_once, staged = found.ways["at_once"], found.ways["staged"]
    capital = [float(life_of(each).payments.total()[0]) for each in (at_once, staged)]
    said = (
        f"Building in stages changes the first capital by {capital[1] / (capital[0] or 1.0) - 1:+.0%}, "
        f"and the net present cost by {(staged.npc - at_once.npc) / abs(at_once.npc or 1.0):+.1%}."
    )
    return said if found.best.additions else f"{said} --staged makes that the design."


def on_demand(found: Findings) -> str:
    half, twice = found.demands["half"], found.demands["twice"]
    currency, limit = found.site.currency, found.scorer.sizing.max_unserved_share
    over = life_of(twice).first_year_over(limit)
    fares = f"is over its shortage limit from year {over}" if over else "still keeps to its shortage limit"
    return (
        f"With half the demand a kWh costs {half.cost_per_kwh:,.3f} {currency}, against "
        f"{found.best_under_rule.cost_per_kwh:,.3f}. With twice the demand it costs {twice.cost_per_kwh:,.3f}, and the "
        f"plant {fares}."
    )


def _engines(sizes_kw: list[float]) -> str:
    if len(sizes_kw) == 1:
        return f"an engine of {sizes_kw[0]:,.6g} kW"
    sizes = [f"{kw:,.6g}" for kw in sizes_kw]
    return f"{len(sizes)} engines of {sizes[0] if len(set(sizes)) == 1 else _listed(sizes)} kW"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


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
