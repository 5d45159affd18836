"""What many walks have in common: their means hour by hour, and when their engines start and stop."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from controller.arrays import Floats
from controller.cycle.twin import Stride
from controller.data.state import State
from controller.economics.money import fuel_l_per_hour
from controller.forecast.timetable import Timetable
from controller.plan.result import Band, LikelyRun, PlanStep
from controller.site.model import Site
from drivers.sayings import Joined, Saying, joined, say

Walks = Sequence[Sequence[Stride]]
"""By path and step."""

_MOST_OF_THE_TIME = 0.75
_WORTH_SHOWING = 0.2
_MOST_RUNS = 4
"""For each engine."""


def band(values: Sequence[float] | Floats) -> Band:
    """The ends hold four fifths of what is to come, and not just of these."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], method="weibull").tolist()
    return low, middle, high


def litres(site: Site, steps: Timetable, walks: Walks) -> Floats:
    """By path and step."""
    flows = [[fuel_l_per_hour(site, stride.generator_kw) for stride in walk] for walk in walks]
    return np.asarray(flows * steps.hours)


def mean_steps(site: Site, steps: Timetable, walks: Walks) -> tuple[PlanStep, ...]:
    """One for each hour of the clock, and for each side of an outage's edge."""

    def part(step: int) -> tuple[int, int, bool]:
        local = site.local(steps.starts.item(step) + 1e-3)
        return local.hour, local.fold, bool(steps.grid_up[step])

    burnt_l = litres(site, steps, walks).mean(axis=0)
    groups = (list(own) for _, own in groupby(range(len(steps)), key=part))
    parts = (slice(group[0], group[-1] + 1) for group in groups)
    return tuple(
        _mean(site, steps.only(own), [walk[own] for walk in walks], float(burnt_l[own].sum())) for own in parts
    )


def _mean(site: Site, steps: Timetable, walks: Walks, fuel_l: float) -> PlanStep:
    strides, engines = [stride for walk in walks for stride in walk], range(len(site.generators))
    weights = np.tile(steps.hours, len(walks)) / (len(walks) * steps.hours.sum())

    def mean(field: str) -> Floats:
        return np.asarray(weights @ np.array([getattr(stride, field) for stride in strides], dtype=float))

    engine_kw = weights @ np.array([[stride.generator_kw.get(index, 0.0) for index in engines] for stride in strides])
    chances = [float(np.mean([any(i in stride.generator_kw for stride in walk) for walk in walks])) for i in engines]
    running = frozenset(index for index in engines if chances[index] >= 0.5)
    ends, capacities_kwh = [walk[-1].after for walk in walks], [battery.capacity_kwh for battery in site.batteries]
    socs = np.mean([[now.soc for now in end.batteries] for end in ends], axis=0)
    return PlanStep(
        time=steps.starts.item(0),
        hours=float(steps.hours.sum()),
        load_kw=float(mean("load_kw")),
        renewable_kw=float(mean("renewable_kw")),
        battery_kw=float(mean("each_battery_kw").sum()),
        generator_kw=tuple(engine_kw.tolist()),
        running=running,
        grid_kw=float(mean("grid_kw")),
        deferred_kw=tuple(mean("deferred_kw").tolist()),
        clipped_kw=float(mean("clipped_kw")),
        unserved_kw=float(mean("unserved_kw")),
        soc=float(np.average(socs, weights=capacities_kwh)) if site.batteries else None,
        tank_l={tank.name: float(np.mean([end.fuel_l[tank.name] for end in ends])) for tank in site.tanks},
        price=float(np.average(steps.price, weights=steps.hours)),
        fuel_l=fuel_l,
        cost=sum(stride.cost for stride in strides) / len(walks),
        reason=_reason(site, steps, strides, weights, bool(running)),
        each_battery_kw=tuple(mean("each_battery_kw").tolist()),
        run_chance=tuple(chances),
        equipment_kw=float(weights @ np.array([sum(stride.equipment_kw.values()) for stride in strides])),
        grid_up=bool(steps.grid_up[0]),
    )


def _reason(site: Site, steps: Timetable, strides: list[Stride], weights: Floats, engines_run: bool) -> str:
    """The commonest among the steps that are like the hour as it is shown. What is in brackets differs each time."""
    reasons = [_without_brackets(stride.reason) for stride in strides]
    alike = [own for own, stride in zip(reasons, strides, strict=True) if bool(stride.generator_kw) == engines_run]
    ((reason, _),) = Counter(alike or reasons).most_common(1)
    # The powers beside it are means, in which an engine that carries the load for five minutes gives next to nothing.
    if engines_run and weights @ np.array([own == reason for own in reasons]) < _MOST_OF_THE_TIME:
        reason = say("at times: {reason}", reason=reason)
    return say("grid out: {reason}", reason=reason) if site.grid and not steps.grid_up[0] else reason


def _without_brackets(reason: str) -> str:
    if isinstance(reason, Joined):
        return joined(map(_without_brackets, reason.parts), reason.joint)
    if isinstance(reason, Saying):
        return reason.arguments["reason"] if reason.id.startswith("{reason} (") else reason
    return reason.partition(" (")[0]


def likely_runs(state: State, steps: Timetable, walks: Walks) -> tuple[LikelyRun, ...]:
    """The run that is under way, and then each path's first start, second start and so on."""
    found, end = [], steps.ends.item(-1)
    for index, now in enumerate(state.generators):
        spans = [_spans(steps, [now.running, *(index in stride.generator_kw for stride in walk)]) for walk in walks]
        for number in range(_MOST_RUNS):
            own = np.array([runs[number] for runs in spans if len(runs) > number])
            if len(own) >= _WORTH_SHOWING * len(walks):
                starts, stops = None if now.running and not number else band(own[:, 0]), band(own[:, 1])
                found.append(LikelyRun(index, len(own) / len(walks), starts, stops if stops[1] < end else None))
    return tuple(sorted(found, key=lambda run: run.starts[1] if run.starts else 0.0))


def _spans(steps: Timetable, running: list[bool]) -> list[list[float]]:
    """Each run's start and stop. `running` begins with how things stood before the first step."""
    times = np.concatenate([steps.starts[:1], steps.starts, steps.ends[-1:]])
    spans: list[list[float]] = times[np.flatnonzero(np.diff([False, *running, False]))].reshape(-1, 2).tolist()
    return spans
