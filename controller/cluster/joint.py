"""Asks for the joint plan: what each site sends for it, and the job that solves it."""

from dataclasses import MISSING, dataclass, fields
from importlib import import_module

from controller.cluster.messages import Prospect
from controller.cluster.stakes import JointPlan as JointPlan
from controller.cluster.stakes import JointTerms
from controller.cluster.stakes import Stake as Stake
from controller.forecast.basis import Basis
from controller.plan.horizon import VALUED_S, build_horizon


def prospect(basis: Basis) -> Prospect:
    horizon, state = build_horizon(basis, basis.forecast(), whole_hours=True).first(VALUED_S), basis.state
    # Only what every release knows, so that sites can be upgraded one at a time.
    names = [field.name for field in fields(horizon) if field.default is MISSING]
    arrays = {name: getattr(horizon, name).astype(float).round(6).tolist() for name in names}
    return Prospect(
        shed_kw=arrays.pop("shed_kw"),
        horizon=arrays,
        batteries=tuple(
            now._replace(grid_charge_kw=1e9, engine_charge_kw=1e9, accepts_kw=1e9) for now in state.batteries
        ),
        generators=tuple(unit._replace(for_s=min(unit.for_s, 1e9)) for unit in state.generators),
        deferrables=state.deferrables,
        fuel_l=dict(state.fuel_l),
        month_peak_kw=state.month_peak_kw,
    )


@dataclass(frozen=True)
class JointJob(JointTerms):
    def run(self) -> JointPlan:
        # Loaded by whichever process solves, and never by the daemon's own.
        plan: JointPlan = import_module("controller.cluster.solve").solve_jointly(self)
        return plan
