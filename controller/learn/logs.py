"""Learns from a logger's series, as the daemon would have done if it had been running.

A log holds only mean powers. Which engines ran, and the power of a supply that was not logged, are worked out first.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.arrays import Flags, Floats, Ints
from controller.learn.learner import Learner, Sighting
from controller.series.model import Series
from controller.series.plausibility import unlogged_supplies
from controller.site.model import Site
from controller.site.sources import SOURCE_COLUMNS
from controller.units import HOUR_S

_RUNS_FROM = 0.02
"""An engine runs above this share of the smallest one's rating. Anything less is metering error."""
SIZED_FOR_S = HOUR_S
"""A log has one power for all engines. The smallest set that could carry this period's peak is taken to run."""

_SUPPLIES = {"battery_kw": "the battery's", "generator_kw": "the generator's", "grid_kw": "the grid's"}
_BALANCE_NOISE = 0.1
"""Below this share of an engine's rating, a gap in the power balance is losses and metering error."""
_DARK = 0.02
"""A step is dark below this share of the median load."""
_ROUNDING_KW = 0.002
_CHUNK = 20_000


class Running(NamedTuple):
    share: Floats
    power_kw: Floats
    """Both by step and engine. The power is the step's mean, and NaN where the log has none."""


def stretches(flags: Flags) -> tuple[Ints, Ints]:
    """For each unbroken run of true flags, its first step and the step after its last."""
    edges = np.diff(np.r_[0, flags.astype(np.int8), 0])
    return np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)


def held(values: Floats) -> Floats:
    """Fills each gap with the value before it. A gap at the very start takes the first known value."""
    known = ~np.isnan(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def engine_sets(site: Site) -> list[tuple[float, tuple[int, ...]]]:
    """The candidate sets with their ratings, in rising order: each engine alone, then the largest two, three..."""
    units = site.generators
    by_size = sorted(range(len(units)), key=lambda index: -units[index].rated_kw)
    together = [index for index in by_size if units[index].parallel]
    sets = [(index,) for index in by_size] + [tuple(together[:count]) for count in range(2, len(together) + 1)]
    return sorted((sum(units[index].rated_kw for index in each), each) for each in sets)


def running_engines(site: Site, series: Series, generator_kw: Floats) -> Running:
    total_kw, ratings_kw = held(generator_kw), np.array([unit.rated_kw for unit in site.generators])
    share = np.maximum(_share_of_step(total_kw, total_kw > _RUNS_FROM * ratings_kw.min()), _forming(site, series))
    loaded_kw = np.where(share > 0, total_kw / np.maximum(share, 1e-9), 0.0)
    width = max(round(SIZED_FOR_S / series.step_s), 1)
    peak_kw = sliding_window_view(np.r_[np.zeros(width - 1), loaded_kw], width).max(axis=1)
    sets = engine_sets(site)
    members = np.array([[index in each for index in range(len(ratings_kw))] for _, each in sets])
    chosen = members[np.minimum(np.searchsorted([kw for kw, _ in sets], peak_kw), len(sets) - 1)]
    parts = chosen * ratings_kw / (chosen @ ratings_kw)[:, None]
    return Running(chosen * share[:, None], parts * (generator_kw * (share > 0))[:, None])


def _forming(site: Site, series: Series) -> Flags:
    """Where nothing else can form the bus, a served load shows that an engine ran, however little it gave."""
    grid_up = series.columns.get("grid_available", float(site.grid is not None)) > 0.5
    return np.logical_not(grid_up) & (series.columns["load_kw"] > 0) & (not site.forms_bus_unaided)


def _share_of_step(total_kw: Floats, is_on: Flags) -> Floats:
    """An engine runs for only part of a run's first and last steps. The part is their power over the next step's."""
    share = is_on.astype(float)
    firsts, afters = stretches(is_on)
    if not len(firsts):
        return share
    lasts, has_middle, usual_kw = afters - 1, afters - firsts >= 3, np.quantile(total_kw[is_on], 0.75)
    for edges, inward in ((firsts, 1), (lasts, -1)):
        beside_kw = np.where(has_middle, total_kw[np.clip(edges + inward, 0, len(share) - 1)], usual_kw)
        share[edges] = np.minimum(total_kw[edges] / beside_kw, 1.0)
    return share


def net_load_kw(series: Series) -> Floats:
    return series.columns["load_kw"] - sum(series.columns[name] for name in SOURCE_COLUMNS if name in series.columns)


def dark_steps(series: Series) -> Flags:
    """The steps of a blackout. None can be found where the load is usually zero, as a pump's is."""
    load_kw = series.columns["load_kw"]
    return np.asarray((load_kw < _DARK * np.median(load_kw)) & series.measured)


def unlogged_sources(site: Site, series: Series) -> list[str]:
    """The columns of those kinds of renewable that the site has, and the log lacks."""
    return [name for name in unlogged_supplies(site, series.columns) if name in SOURCE_COLUMNS]


def with_balance(site: Site, series: Series) -> Series:
    """If exactly one of the site's supplies is not in the log, it is worked out from the power balance."""
    missing = unlogged_supplies(site, series.columns | series.logged)
    if len(missing) != 1 or missing[0] in SOURCE_COLUMNS:
        return series
    others_kw = sum(series.logged[name] for name in _SUPPLIES if name in series.logged)
    left_kw = np.where(series.measured, net_load_kw(series) + site.topology.standby_kw - others_kw, np.nan)
    if missing == ["generator_kw"]:
        left_kw[left_kw < _BALANCE_NOISE * min(unit.rated_kw for unit in site.generators)] = 0.0
    note = f"The log lacks {_SUPPLIES[missing[0]]} power, so that is taken to be what the other powers leave."
    return replace(series, logged=series.logged | {missing[0]: left_kw}, notes=(*series.notes, note))


def learn_from(site: Site, series: Series, learner: Learner, progress: Callable[[float], None] | None = None) -> None:
    """`series` is as it was read, before `with_balance`."""
    for count, seen in enumerate(_sightings(site, series)):
        learner.add(seen)
        if progress and count % _CHUNK == 0:
            progress(count / len(series))


def _sightings(site: Site, as_read: Series) -> Iterator[Sighting]:
    """A log has one power and one charge for all the batteries, and one level for all the tanks."""
    series, unknown = with_balance(site, as_read), np.full(len(as_read), np.nan)
    logged, capacities_kwh = series.logged, np.array([battery.capacity_kwh for battery in site.batteries])
    share, power_kw = Running(np.zeros((len(series), 0)), np.zeros((len(series), 0)))
    if site.generators:
        share, power_kw = running_engines(site, series, logged.get("generator_kw", unknown))
    level_l = logged.get("tank_l", unknown) if len(site.tanks) == 1 else unknown
    columns = (
        np.outer(logged.get("battery_kw", unknown), capacities_kwh / (capacities_kwh.sum() or 1.0)),
        np.outer(_at_ends(logged.get("soc", unknown)), np.ones(len(site.batteries))),
        share,
        power_kw,
        np.outer(_at_ends(level_l), np.ones(len(site.tanks))),
        unknown if unlogged_sources(site, series) else _lost_kw(series, as_read),
        series.columns["load_kw"] - net_load_kw(series),
    )
    for first in range(0, len(series), _CHUNK):
        yield from map(Sighting, repeat(series.step_s), *(_listed(each[first : first + _CHUNK]) for each in columns))


def _lost_kw(series: Series, as_read: Series) -> Floats:
    """Powers that balance exactly were calculated, as in a table of flows, and say nothing about losses."""
    logged = series.logged
    lost_kw = sum(logged[name] for name in _SUPPLIES if name in logged) - net_load_kw(series)
    is_made_to_balance = (np.abs(lost_kw) > _ROUNDING_KW).mean() < 0.05
    tells = series.measured & ("battery_kw" in as_read.logged and not is_made_to_balance)
    for name in logged.keys() - as_read.logged.keys():
        tells &= logged[name] == 0
    return np.where(tells, lost_kw, np.nan)


def _at_ends(at_starts: Floats) -> Floats:
    return np.append(at_starts[1:], np.nan)


def _listed(values: Floats) -> Any:
    """As lists, with None in place of NaN."""
    return np.where(np.isnan(values), np.array(None), values).tolist()
