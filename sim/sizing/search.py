"""Seeded searches over whole numbers, by pymoo's and scipy's methods."""

from collections.abc import Callable, Sequence
from itertools import combinations, islice, product
from typing import Any, Literal, get_args

from scipy.optimize import dual_annealing

from controller.arrays import Floats
from controller.extra import needs

Point = tuple[int, ...]
Bounds = Sequence[tuple[int, int]]
Method = Literal["pso", "ga", "annealing", "exhaustive"]
METHODS: tuple[Method, ...] = get_args(Method)
Ahead = Callable[[list[Point]], None]
"""Told the points whose costs are about to be asked for, so that it can work on several at once."""
MOST_EXHAUSTIVE = 1_000_000
_POPULATION, _GENERATIONS = 60, 30
_BATCH = 1000


def _no_notice(_: list[Point]) -> None:
    pass


def search(
    cost: Callable[[Point], float], bounds: Bounds, method: Method, seed: int, ahead: Ahead = _no_notice
) -> dict[Point, float]:
    """Every point that was tried, with its cost."""
    tried: dict[Point, float] = {}

    def look(point: Point) -> float:
        if point not in tried:
            tried[point] = cost(point)
        return tried[point]

    if method == "exhaustive":
        every = product(*(range(low, high + 1) for low, high in bounds))
        while batch := list(islice(every, _BATCH)):
            ahead(batch)
            tried |= {point: cost(point) for point in batch}
        return tried
    if method == "annealing":
        evaluations = _POPULATION * _GENERATIONS
        box = [(0, 1)] * len(bounds)
        dual_annealing(lambda x: look(_point(x, bounds)), box, maxfun=evaluations, no_local_search=True, seed=seed)
    else:
        module = needs(f"pymoo.algorithms.soo.nonconvex.{method}")
        _evolve(getattr(module, method.upper())(pop_size=_POPULATION), [look], bounds, seed, ahead)
    _polish(look, min(tried, key=tried.__getitem__), bounds, ahead)
    return tried


def explore(costs: Sequence[Callable[[Point], float]], bounds: Bounds, seed: int, ahead: Ahead = _no_notice) -> None:
    """Tries the points along the front between several costs, by NSGA-II. The costs keep their own record."""
    _evolve(needs("pymoo.algorithms.moo.nsga2").NSGA2(pop_size=_POPULATION), costs, bounds, seed, ahead)


def _point(x: Floats, bounds: Bounds) -> Point:
    """The methods move in a unit box, in which each whole number has an equal share."""
    return tuple(min(low + int(share * (high - low + 1)), high) for share, (low, high) in zip(x, bounds, strict=True))


def _evolve(algorithm: Any, costs: Sequence[Callable[[Point], float]], bounds: Bounds, seed: int, ahead: Ahead) -> None:
    def generation(evaluate: Callable[[Floats], object], xs: Floats) -> list[object]:
        ahead([_point(x, bounds) for x in xs])
        return list(map(evaluate, xs))

    each = [lambda x, cost=cost: cost(_point(x, bounds)) for cost in costs]
    problem = needs("pymoo.problems.functional").FunctionalProblem(
        len(bounds), each, xl=0.0, xu=1.0, elementwise_runner=generation
    )
    needs("pymoo.optimize").minimize(problem, algorithm, ("n_gen", _GENERATIONS), seed=seed)


def _polish(cost: Callable[[Point], float], point: Point, bounds: Bounds, ahead: Ahead) -> None:
    """The methods end near the best point, and this walks the last steps.

    One turbine more pays only once the other parts have shrunk, so each number is moved and held while they do.
    """
    while True:
        point = _descend(cost, point, bounds, ahead)
        held = [
            [*bounds[:axis], (value, value), *bounds[axis + 1 :]]
            for axis, (low, high) in enumerate(bounds)
            for value in (point[axis] - 1, point[axis] + 1)
            if low <= value <= high
        ]
        best = min((_descend(cost, point, narrowed, ahead) for narrowed in held), key=cost, default=point)
        if cost(best) >= cost(point):
            return
        point = best


def _descend(cost: Callable[[Point], float], point: Point, bounds: Bounds, ahead: Ahead) -> Point:
    """Moves in pairs follow the edge of what is allowed."""
    free = [axis for axis, (low, high) in enumerate(bounds) if low < high]
    moves = [{axis: step} for axis in free for step in (-8, -4, -2, -1, 1, 2, 4, 8)]
    trades = [(sign * up, -sign * down) for sign in (1, -1) for up, down in ((1, 1), (1, 3), (3, 1), (1, 8), (8, 1))]
    moves += [{a: up, b: down} for a, b in combinations(free, 2) for up, down in trades]

    def moved(move: dict[int, int]) -> Point:
        return tuple(min(max(point[axis] + move.get(axis, 0), low), high) for axis, (low, high) in enumerate(bounds))

    point = moved({})
    while True:
        ahead(near := list(map(moved, moves)))
        best = min(near, key=cost, default=point)
        if cost(best) >= cost(point):
            return point
        point = best
