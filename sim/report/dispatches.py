"""Plans and backtests, as charts."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from controller.arrays import Floats
from controller.plan.result import Plan
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S
from sim.plant.ledger import Step
from sim.report import charts

_DAYS_SHOWN = 7


def plan_chart(site: Site, plan: Plan) -> str:
    rows = [
        (
            s.renewable_kw,
            sum(s.generator_kw),
            s.grid_kw,
            s.battery_kw,
            s.clipped_kw + s.unserved_kw,
            -sum(s.deferred_kw),
            s.load_kw,
            s.soc or 0,
        )
        for s in plan.steps
    ]
    edges = np.array([*(step.time for step in plan.steps), plan.steps[-1].time + plan.steps[-1].hours * HOUR_S])
    return _chart(site, edges, np.array(rows))


def backtest_chart(site: Site, steps: Sequence[Step], step_s: float) -> str:
    """The first week, in steps of at least half an hour."""
    merged = max(round(1800 / step_s), 1) if len(steps) * step_s >= HOUR_S else 1
    steps = steps[: min(round(_DAYS_SHOWN * DAY_S / step_s), len(steps)) // merged * merged]
    rows = [
        (s.renewable_kw, s.generator_kw, s.grid_kw, s.battery_kw, s.unserved_kw, -s.deferred_kw, s.load_kw, s.soc)
        for s in steps
    ]
    means = np.array(rows).reshape(-1, merged, len(rows[0])).mean(axis=1)
    return _chart(site, steps[0].time + merged * step_s * np.arange(len(means) + 1), means)


def week_chart(site: Site, steps: Floats, step_s: float) -> Markup:
    """As a part of a report's section. Each row of `steps` has the fields of a `Step`."""
    return Markup(backtest_chart(site, list(map(Step._make, steps.tolist())), step_s))


def _chart(site: Site, edges: Floats, rows: Floats) -> str:
    every_hours, spelling = (24, "%d %b") if edges[-1] - edges[0] > 2 * DAY_S else (3, "%H:%M")
    clocks = {at: site.local(at) for at in edges.tolist()}
    labels = {
        at: format(local, spelling) for at, local in clocks.items() if not (local.hour % every_hours or local.minute)
    }
    layers = dict(zip(charts.COLOURS, rows.T, strict=False))
    return charts.dispatch(edges, labels, layers, rows[:, -2], rows[:, -1] if site.batteries else None)
