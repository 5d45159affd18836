"""`size` and `tune`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, get_args

from controller.cli.options import one_of
from controller.cli.output import console, errors, number, print_json, table
from controller.site.loader import locate
from controller.strategies.registry import STRATEGIES
from controller.units import DAY_S
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.cli.backtests import load_setting
from sim.cli.totals import totals_table
from sim.cluster.backtest import ClusterSetting
from sim.cluster.sizing import SHRUNK, size_cluster
from sim.plant.ledger import Totals
from sim.report.designs import PART_NAMES, Study, write_design_report
from sim.sizing.appraisal import Appraisal
from sim.sizing.operation import left_out, resized
from sim.sizing.search import METHODS
from sim.sizing.sensitivity import sensitivity
from sim.sizing.size import Scorer, finalists
from sim.sizing.tune import Goal, tune
from sim.sizing.writing import FILES, claim, write_site
from sim.studies.pool import workers


def run_size(
    name: str, how: str, seed: int, pareto: bool, vary: bool, out: Path | None, scheduler: str | None, as_json: bool
) -> None:
    setting, method = load_setting(name), one_of("--method", how, METHODS)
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
        console.print(table(headings, rows, words=[0] * (not headings[0])))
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


def appraisal_document(result: Appraisal) -> dict[str, Any]:
    design = {
        part: {"product": p.product.name, "units": p.units, "kwh" if part == "battery" else "kw": p.size}
        for part, p in result.design.items()
    }
    return asdict(replace(result, design={})) | {"design": design, "year": result.year._asdict()}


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


def _totals(setting: Setting) -> Totals:
    return backtest(setting, STRATEGIES[setting.site.control.strategy]).totals


def run_tune(name: str, goal: str, how: str, seed: int, scheduler: str | None, as_json: bool) -> None:
    setting = load_setting(name)
    site = setting.site
    with workers(scheduler) as run, errors.status("searching"):
        tuned = tune(setting, one_of("--goal", goal, get_args(Goal)), one_of("--method", how, METHODS), seed)
        others = ("load-following", "cycle-charging", "empc")
        controls = {"tuned": tuned} | {name: site.control.model_copy(update={"strategy": name}) for name in others}
        pieces = [(replace(setting, site=site.replace(control=control)),) for control in controls.values()]
        totals = dict(zip(controls, run(_totals, pieces), strict=True))
    keys = {"strategy", "reserve_kwh", *["stop_soc"] * (tuned.strategy == "cycle-charging")}
    if as_json:
        results = {name: asdict(each) for name, each in totals.items()}
        print_json({"site": site.name, "goal": goal, "control": tuned.model_dump(include=keys), "results": results})
        return
    console.print(totals_table(totals, site.currency))
    console.print("\nThe thresholds are tuned on the series that they are scored on. For the site file:\n\ncontrol:")
    console.print(*(f"  {key}: {value}" for key, value in tuned.model_dump(include=keys).items()), sep="\n")


def run_size_cluster(setting: ClusterSetting, how: str, seed: int, scheduler: str | None, as_json: bool) -> None:
    with workers(scheduler) as run, errors.status("sizing each site, and then the cluster"):
        alone, together = size_cluster(setting, one_of("--method", how, METHODS), seed, run)
    file, both = setting.cluster.file, (alone, together)
    saved = {part: 1 - together.size(part) / alone.size(part) for part in SHRUNK if alone.size(part)}
    if as_json:
        before, after = (
            {
                "design": {name: appraisal_document(result)["design"] for name, result in each.sites.items()},
                **{key: getattr(each, key) for key in ("npc", "unserved_share", "dumped_share")},
            }
            for each in both
        )
        print_json({"site": file.name, **after, "alone": before, "saved": saved, "note": file.note})
        return
    rows = []
    for part, share in saved.items():
        rows.append([PART_NAMES[part], *(number(each.size(part), 0) for each in both), f"{share:.0%}"])
        own = [name for name, result in alone.sites.items() if part in result.design]
        rows += [[f"  {name}", *(number(e.sites[name].design[part].size, 0) for e in both), ""] for name in own]
    rows += [
        ["Unserved, %", *(number(100 * each.unserved_share, 2) for each in both), ""],
        ["Dumped, %", *(number(100 * each.dumped_share) for each in both), ""],
        [f"Net present cost, {setting.lead.site.currency}", *(number(each.npc, 0) for each in both), ""],
        ["  of it lines", *(number(each.lines_cost, 0) for each in both), ""],
    ]
    console.print(table(["", "Alone", "Clustered", "Saved"], rows))
    console.print(
        "\nBoth are under the rule. Converters keep their sizes, since each backs its site's imports.",
        file.note,
        sep="\n",
    )
