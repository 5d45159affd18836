"""A site's engines for the kernel: which of them run, and how they share the load.

A set of engines is a whole number with one bit for each. The choice is that of `controller.guard.engines`.
"""

from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.economics.costing import Costing
from controller.economics.merit import engine_offers
from controller.guard.engines import TINY_KW
from controller.site.model import Site
from controller.strategies.load_following import SETTLE_S
from sim.sizing.compiled.compiler import compiled

Records = NDArray[Any]


class Engine(NamedTuple):
    most_kw: float
    least_kw: float
    fuel_l_per_hour: float
    fuel_l_per_kwh: float
    fuel_l_per_kw2h: float
    fuel_price: float
    least_run_steps: float
    rated_kw: float
    min_kw: float
    running_cost_per_hour: float = 0.0
    start_cost: float = 0.0
    stop_cost: float = 0.0
    steering_per_l: float = 0.0
    steering_per_kwh: float = 0.0
    """What dispatch takes a litre and a kWh to cost, with the objective's prices added."""
    solo: float = 0.0


class Offer(NamedTuple):
    """Of power above an engine's least."""

    price: float
    width_kw: float
    engine: int


ENGINE = np.dtype([(name, float) for name in Engine._fields])
OFFER = np.dtype([("price", float), ("width_kw", float), ("engine", np.int64)])


def tables_of(site: Site, step_s: float) -> tuple[Records, Records]:
    """As the kernel reads them, with the cheapest offer first."""
    costing, engines, offers = Costing(site), [], []
    for index, unit in enumerate(site.generators):
        most_kw = min(unit.rated_kw, site.topology.input_limit_kw)
        engines.append(
            Engine(
                most_kw=most_kw,
                least_kw=min(unit.least_kw, most_kw),
                least_run_steps=ceil(max(60 * unit.min_run_minutes, SETTLE_S) / step_s),
                steering_per_l=costing.litre(unit),
                steering_per_kwh=site.objective.non_renewable_cost_per_kwh,
                solo=not unit.parallel,
                **{name: value for name, value in unit.__dict__.items() if name in Engine._fields[2:]},
            )
        )
        offers += [Offer(*offer) for offer in engine_offers(site, costing, index, most_kw)]
    return np.array(engines, ENGINE), np.array(sorted(offers, key=lambda offer: offer.price), OFFER)


@compiled
def has(chosen: int, index: int) -> bool:
    return chosen >> index & 1 == 1


@compiled
def litres_per_hour(engine: Any, power_kw: float) -> float:
    litres: float = engine.fuel_l_per_hour + (engine.fuel_l_per_kwh + engine.fuel_l_per_kw2h * power_kw) * power_kw
    return litres


@compiled
def most_kw(engines: Records, chosen: int) -> float:
    total_kw = 0.0
    for index in range(len(engines)):
        if has(chosen, index):
            total_kw += engines[index].most_kw
    return total_kw


@compiled
def add_engines(
    engines: Records, running: int, need_kw: float, choices: int, before: int, last_resort: int, needs_one: bool
) -> int:
    """Adds to `running` until it can give `need_kw`. `before` are those that ran in the last step."""
    together, solo = _add(engines, running, need_kw, choices, before, last_resort, needs_one), 0
    is_several = together & (together - 1) != 0
    for index in range(len(engines) if is_several else 0):
        solo |= int(engines[index].solo) << index
    if not together & solo:
        return together
    # On a changeover switch: each of those by itself, or else the others together.
    others = _add(engines, running & ~solo, need_kw, choices & ~solo, before, last_resort, needs_one)
    best, best_rank = 0, (inf, True, inf)
    for index in range(len(engines) + 1):
        group = (running | choices) & solo & 1 << index if index < len(engines) else others
        group_kw = most_kw(engines, group)
        rank = (max(need_kw - group_kw, 0.0), group & before == 0, group_kw)
        if group and rank < best_rank:
            best, best_rank = group, rank
    return best


@compiled
def _add(
    engines: Records, running: int, need_kw: float, choices: int, before: int, last_resort: int, needs_one: bool
) -> int:
    left, short_kw = choices & ~running, need_kw - most_kw(engines, running)
    while left and (short_kw > TINY_KW or (needs_one and not running)):
        best, best_rank = 0, (inf, inf)
        for index in range(len(engines)):
            if has(left, index):
                engine = engines[index]
                power_kw, enough = min(max(short_kw, engine.least_kw), engine.most_kw), engine.most_kw >= short_kw
                cost = engine.steering_per_l * litres_per_hour(engine, power_kw) + engine.running_cost_per_hour
                cost += engine.steering_per_kwh * power_kw
                # As binary digits: not a last resort, then enough, then running already.
                drawbacks = 4.0 * has(last_resort, index) + 2.0 * (not enough) + (not has(before, index))
                rank = (drawbacks, cost if enough else cost / engine.most_kw)
                if rank < best_rank:
                    best, best_rank = index, rank
        running, left, short_kw = running | 1 << best, left & ~(1 << best), short_kw - engines[best].most_kw
    return running


@compiled
def offered_under_kw(offers: Records, running: int, price: float) -> float:
    total_kw = 0.0
    for index in range(len(offers)):
        if offers[index].price < price and has(running, offers[index].engine):
            total_kw += offers[index].width_kw
    return total_kw


@compiled
def merit_share_kw(offers: Records, running: int, above_least_kw: float, engine: int) -> float:
    """One engine's part of what all give above their least, where each takes a setpoint."""
    own_kw = 0.0
    for index in range(len(offers)):
        if has(running, offers[index].engine):
            taken_kw = min(above_least_kw, offers[index].width_kw)
            above_least_kw -= taken_kw
            own_kw += taken_kw if offers[index].engine == engine else 0.0
    return own_kw
