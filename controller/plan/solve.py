"""Solves a plan. Importing this takes seconds and 100 MB, so the daemon leaves it to a child process."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from controller.arrays import Floats
from controller.components.microgrid import Microgrid
from controller.data.decision import NeedStep, Scarcity
from controller.data.state import State
from controller.economics.costing import Costing
from controller.plan.horizon import SCHEDULED_S, VALUED_S, Horizon
from controller.plan.model import SiteModel
from controller.plan.problem import Problem
from controller.plan.result import Plan, Status
from controller.plan.schedule import read_steps
from controller.site.model import Site
from drivers.sayings import say

_Built = tuple[SiteModel, Any]
"""A model, and cvxpy's problem for it."""

GAP = 0.005
_HIGHS_FEASIBLE = 2
_HIGHS_OPTIONS = {
    "threads": 1,  # The same inputs must give the same plan.
    # With a few dozen integers, plain branching is several times quicker than all of these.
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def solve(
    site: Site,
    state: State,
    horizon: Horizon,
    *,
    schedule: bool,
    time_limit_s: float,
    gap: float = GAP,
    scarcity: Scarcity | None = None,
) -> Plan:
    """Price what is scarce over the long horizon, unless given. Then, for a `schedule`, commit the first day."""
    costing = Costing(site, top_price=state.top_price)
    bill_couples_the_days = costing.peak or (site.grid and site.grid.has_blocks)
    if scarcity is None and (site.tanks or site.deferrables or bill_couples_the_days):
        relaxed = SiteModel(Problem(site, state, horizon, costing, committed=0))
        if run_highs(relaxed.problem.compile(), time_limit_s, gap) != "optimal":
            return Plan(state.time, "failed", note=say("the solver found no answer in time"))
        scarcity = _scarcity(relaxed)
    scarcity = scarcity or Scarcity()
    if not schedule:
        return Plan(state.time, "optimal", scarcity)

    near, costing = horizon.first(VALUED_S), Costing(site, scarcity, top_price=state.top_price)

    def build(fixed: Mapping[str, Floats] | None) -> _Built:
        model = SiteModel(Problem(site, state, near, costing, near.steps_within(SCHEDULED_S), fixed))
        return model, model.problem.compile()

    model, compiled = build(None)
    status = run_highs(compiled, time_limit_s, gap)
    if status == "failed":
        return Plan(state.time, status, scarcity, note=say("the solver found no answer in time"))
    note = say("the solver ran out of time, and this is its best answer") if status == "time-limit" else ""
    if any(unit.fuel_l_per_kw2h for unit in site.generators):
        if exact := _on_exact_curves(model, build, time_limit_s):
            model, compiled = exact
        else:
            note = note or say("OSQP did not converge, so engines are loaded by the tangents of their fuel curves")
    objective = float(compiled.value) * model.problem.base_cost
    return Plan(state.time, status, scarcity, read_steps(model), objective, note)


def _on_exact_curves(
    committed: SiteModel, build: Callable[[Mapping[str, Floats]], _Built], time_limit_s: float
) -> _Built | None:
    """OSQP loads the engines. It is too coarse for the small prices that break ties, so HiGHS settles the rest."""
    fixed = {name: np.clip(choice.value, 0, 1) for name, choice in committed.problem.choices.items()}
    loaded = build(fixed)
    if not _osqp(loaded[1], time_limit_s):
        return None
    for engine in Microgrid.of(committed.problem.site).engines:
        power_kw, on, _, _, most_kw = loaded[0].engines[engine.index]
        least_kw = engine.least_kw(most_kw)
        fixed[f"{engine.name} power"] = np.clip(power_kw.value, least_kw * on.value, most_kw * on.value)
    settled = build(fixed)
    return settled if run_highs(settled[1], time_limit_s, GAP) == "optimal" else loaded


def _scarcity(model: SiteModel) -> Scarcity:
    problem = model.problem
    duals = {name: float(bound.dual_value) * problem.base_cost for name, bound in model.tanks.items()}
    premium = {name: _rounded(dual, problem) for name, dual in duals.items() if dual > 1e-3 * problem.costing.dearest}
    count, needs = problem.horizon.steps_within(SCHEDULED_S), {}
    for spec, load in zip(problem.site.deferrables, model.deferrables, strict=True):
        if load.balance is not None:
            rows = np.c_[problem.horizon.ends, load.power_kw.value, load.balance.dual_value * problem.base_cost]
            needs[spec.name] = tuple(map(NeedStep._make, rows[:count].tolist()))
    peaks_kw = tuple(float(peak_kw.value) for peak_kw in model.grid.peaks_kw)
    return Scarcity(premium, min(peaks_kw, default=np.inf), needs, _rounded(model.grid.premium(), problem), peaks_kw)


def _rounded(price: float, problem: Problem) -> float:
    """So that a price which has hardly moved is no news, in any currency."""
    return round(price / problem.costing.dearest, 3) * problem.costing.dearest


def run_highs(compiled: Any, time_limit_s: float, gap: float) -> Status:
    if not _run(compiled, solver=cp.HIGHS, time_limit=time_limit_s, mip_rel_gap=gap, **_HIGHS_OPTIONS):
        return "failed"
    if compiled.status == cp.OPTIMAL:
        return "optimal"
    # At its time limit HiGHS hands back a point whether or not it has found a feasible one.
    found = compiled.status == cp.USER_LIMIT and compiled.solver_stats.extra_stats.primal_solution_status
    return "time-limit" if found == _HIGHS_FEASIBLE else "failed"


def _osqp(compiled: Any, time_limit_s: float) -> bool:
    options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 40_000}
    return _run(compiled, solver=cp.OSQP, time_limit=time_limit_s, **options) and compiled.status == cp.OPTIMAL


def _run(compiled: Any, **options: object) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # cvxpy warns of each status that the callers check.
        try:
            compiled.solve(**options)
        except cp.SolverError:
            return False
    return True
