"""`size`."""

from pathlib import Path
from typing import Any

from controller.cli.options import one_of
from controller.cli.output import console, errors, print_json, table
from controller.site.loader import locate
from controller.units import DAY_S
from sim.cli.cluster_sizing import run_size_cluster
from sim.cli.loading import load_either
from sim.cluster.backtest import ClusterSetting
from sim.report.designs import Study, appraisal_document, write_design_report
from sim.sizing.finalists import finalists
from sim.sizing.operation import left_out, resized
from sim.sizing.output import FILES, claim, write_site
from sim.sizing.search import METHODS
from sim.sizing.sensitivity import sensitivity
from sim.sizing.size import Scorer
from sim.studies.pool import workers


def run_size(
    name: str, how: str, seed: int, pareto: bool, vary: bool, out: Path | None, scheduler: str | None, as_json: bool
) -> None:
    setting, method = load_either(name, pareto=pareto, sensitivity=vary, out=out), one_of("--method", how, METHODS)
    if isinstance(setting, ClusterSetting):
        run_size_cluster(setting, method, seed, scheduler, as_json)
        return
    scorer = Scorer(setting)
    if out:
        claim(out)
    with workers(scheduler) as run, errors.status("searching") as status:
        scorer.run(method, seed)
        front = scorer.front(seed) if pareto else []
        status.update("running the finalists under empc")
        best = finalists(scorer, sorted(scorer.seen.values(), key=scorer.score), run)
        status.update("varying the assumptions")
        study = Study(scorer, best, front, sensitivity(setting, method, seed, run) if vary else [], [])
    study.notes.extend(_notes(study))
    if out:
        write_site(out, resized(setting, best[0].site), locate(name))
        write_design_report(out / FILES[2], study)
    if as_json:
        print_json(_document(study) | {"method": method, "seed": seed})
        return
    for title, (headings, rows) in study.tables().items():
        console.print(f"\n{title}", style="bold")
        console.print(table(headings, rows, words=() if headings[0] else (0,)))
    written = f"Wrote {', '.join(FILES)} to {out}." if out else "--out DIR writes the site file and a report."
    console.print("", *study.notes, written, sep="\n")


def _notes(study: Study) -> list[str]:
    scorer, chosen = study.scorer, study.finalists[0]
    setting, sizing = scorer.setting, scorer.sizing
    days = (setting.end - setting.start) / DAY_S
    notes = [
        f"{len(scorer.seen):,} designs were simulated on {days:g} days, which stand for each of {sizing.years} years.",
        f"The design runs under {chosen.site.control.strategy}, and fuel is taken to come whenever it is needed.",
    ]
    if days < 330:
        notes.append("Warning: so short a stretch misses the seasons. Give a whole year before you buy.")
    if not scorer.allows(chosen.best):
        notes.append(f"Warning: no design leaves under {sizing.max_unserved_share:.1%} unserved. Raise some `most`.")
    notes += [
        f"{purchase.product.name} is at its upper limit, so more might be better."
        for purchase in chosen.best.design.values()
        if purchase.product.least < purchase.units == sizing.most_units(purchase.product)
    ]
    notes += [f"The search left out {what}. The finalists' figures do not." for what in left_out(setting.site)]
    if scorer.baseline:
        notes.append("The baseline has no renewables and no battery.")
    if (km := study.break_even_km) is not None:
        notes.append(
            f"The grid is cheaper if it is within {km:.2f} km." if km > 0 else "The grid is dearer, however near."
        )
    return notes


def _document(study: Study) -> dict[str, Any]:
    scorer, chosen = study.scorer, study.finalists[0]
    return {
        "site": chosen.site.name,
        "currency": chosen.site.currency,
        **appraisal_document(chosen.best),
        "strategy": chosen.site.control.strategy,
        "feasible": scorer.allows(chosen.best),
        "baseline": scorer.baseline and appraisal_document(scorer.baseline),
        "break_even_km": study.break_even_km,
        "finalists": [
            {"rule": appraisal_document(f.under_rule), "empc": appraisal_document(f.under_empc)}
            for f in study.finalists
        ],
        "pareto": [appraisal_document(result) for result in study.front],
        "sensitivity": {case.change: appraisal_document(case.best) for case in study.cases},
        "designs_tried": len(scorer.seen),
        "notes": study.notes,
    }
