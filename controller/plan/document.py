"""A plan as plain data, for JSON."""

from math import isfinite
from typing import Any

from controller.plan.result import Band, LikelyRun, Plan, PlanStep
from controller.site.model import Site


def plan_document(site: Site, plan: Plan) -> dict[str, Any]:
    return {
        "site": site.name,
        "made_at": site.local(plan.made_at).isoformat(timespec="seconds"),
        "status": plan.status,
        "note": plan.note,
        "cost": sum(step.cost for step in plan.steps),
        "fuel_l": sum(step.fuel_l for step in plan.steps),
        "strategy": plan.strategy,
        "paths": plan.paths,
        "fuel_range_l": plan.fuel_range_l,
        "usual_day_l": {tank: burn.usual_day_l for tank, burn in plan.burns.items()},
        "runs": [_run(site, run) for run in plan.runs],
        "fuel_premium": dict(plan.scarcity.fuel_premium),
        "peak_target_kw": plan.scarcity.peak_kw if isfinite(plan.scarcity.peak_kw) else None,
        "steps": [_step(site, step) for step in plan.steps],
        "forecast": [
            {"time": site.local(time).isoformat(timespec="seconds"), "load_kw": load, "renewable_kw": renewable}
            for time, load, renewable in zip(*plan.outlook, strict=True)
        ],
    }


def _run(site: Site, run: LikelyRun) -> dict[str, Any]:
    def times(band: Band | None) -> list[str] | None:
        return [site.local(time).isoformat(timespec="minutes") for time in band] if band else None

    name = site.generators[run.generator].name
    return {"generator": name, "chance": run.chance, "starts": times(run.starts), "stops": times(run.stops)}


def _step(site: Site, step: PlanStep) -> dict[str, Any]:
    return step._asdict() | {
        "time": site.local(step.time).isoformat(timespec="seconds"),
        "deferred_kw": {load.name: kw for load, kw in zip(site.deferrables, step.deferred_kw, strict=True)},
        "run_chance": {unit.name: chance for unit, chance in zip(site.generators, step.run_chance, strict=False)},
        "generator_kw": sum(step.generator_kw),
        "running": {site.generators[index].name: step.generator_kw[index] for index in sorted(step.running)},
    }
