"""Learns from a logger's series, as the daemon would have done if it had been running.

A log holds only mean powers. Which engines ran, and the power of a supply that was not logged, are worked out first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.arrays import Flags, Floats
from controller.learn.blackouts import darkness
from controller.learn.learner import Learner, Sighting
from controller.series.balance import remainder_kw, unlogged_supplies
from controller.series.model import Series, stretches
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.sources import SOURCE_COLUMNS
from controller.units import HOUR_S

_RUNS_FROM = 0.02
"""An engine runs above this share of the smallest one's rating. Anything less is metering error."""
_TRICKLE = 0.005
"""Of its rating. An engine that is tapering off a charge still gives this much."""
_TAPER_SHOWS_S = 300.0
"""In a longer row, a trickle may as well be the last seconds of a run."""
_DIP_S = 120.0
"""An inverter-charger lets go of an engine for a minute or two when its voltage or frequency strays."""
SIZED_FOR_S = HOUR_S
"""Where a log has one power for all engines, the smallest set that could carry this period's peak is taken to run."""

_SUPPLIES = {"battery_kw": "the battery's", "generator_kw": "the generator's", "grid_kw": "the grid's"}
_BALANCE_NOISE = 0.1
"""Below this share of an engine's rating, a gap in the power balance is losses and metering error."""
_ROUNDING_KW = 0.002
_CHUNK = 20_000


class Running(NamedTuple):
    share: Floats
    power_kw: Floats
    """Both by step and engine. The power is the step's mean, and NaN where the log has none."""


def held(values: Floats) -> Floats:
    """Fills each gap with the value before it. A gap at the very start takes the first known value."""
    known = ~np.isnan(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def engine_sets(site: Site) -> list[tuple[float, tuple[int, ...]]]:
    """The candidate sets with their ratings, in rising order: each engine alone, then the largest two, three..."""
    return _sets(site.generators)


def _sets(units: Sequence[Generator]) -> list[tuple[float, tuple[int, ...]]]:
    by_size = sorted(range(len(units)), key=lambda index: -units[index].rated_kw)
    together = [index for index in by_size if units[index].parallel]
    sets = [(index,) for index in by_size] + [tuple(together[:count]) for count in range(2, len(together) + 1)]
    return sorted((sum(units[index].rated_kw for index in each), each) for each in sets)


def running_engines(site: Site, series: Series, generator_kw: Floats) -> Running:
    """By each engine's own column where the log has it, and otherwise by the power of them all."""
    units, step_s = site.generators, series.step_s
    by_total = _sharing(units, generator_kw, step_s, _forming(site, series))
    own_kw = {index: series.logged[name] for index, name in enumerate(site.engine_columns) if name in series.logged}
    if not own_kw:
        return by_total
    powers_kw: dict[tuple[int, ...], Floats] = {(index,): held(kw) for index, kw in own_kw.items()}
    if others := tuple(index for index in range(len(units)) if index not in own_kw):
        powers_kw[others] = remainder_kw(held(generator_kw), np.sum(list(powers_kw.values()), axis=0))
    share, power_kw = np.zeros_like(by_total.share), np.zeros_like(by_total.share)
    for group, kw in powers_kw.items():
        share[:, group], power_kw[:, group] = _sharing([units[index] for index in group], kw, step_s)
    power_kw[np.isnan(generator_kw)] = np.nan
    has_total = ~np.isnan(series.logged.get("generator_kw", generator_kw))
    only_total = (has_total & np.isnan(list(own_kw.values())).any(axis=0))[:, None]
    return Running(np.where(only_total, by_total.share, share), np.where(only_total, by_total.power_kw, power_kw))


def _sharing(units: Sequence[Generator], power_kw: Floats, step_s: float, must_run: Flags | bool = False) -> Running:
    """For engines that have one power between them."""
    total_kw, ratings_kw = held(power_kw), np.array([unit.rated_kw for unit in units])
    share = np.maximum(_share_of_step(total_kw, _is_running(total_kw, ratings_kw.min(), step_s)), must_run)
    loaded_kw = np.where(share > 0, total_kw / np.maximum(share, 1e-9), 0.0)
    width = max(round(SIZED_FOR_S / step_s), 1)
    peak_kw = sliding_window_view(np.r_[np.zeros(width - 1), loaded_kw], width).max(axis=1)
    sets = _sets(units)
    members = np.array([[index in each for index in range(len(ratings_kw))] for _, each in sets])
    chosen = members[np.minimum(np.searchsorted([kw for kw, _ in sets], peak_kw), len(sets) - 1)]
    parts = chosen * ratings_kw / (chosen @ ratings_kw)[:, None]
    return Running(chosen * share[:, None], parts * (np.maximum(power_kw, 0.0) * (share > 0))[:, None])


def _is_running(power_kw: Floats, rated_kw: float, step_s: float) -> Flags:
    """A lull is no stop if it is too brief for one, or if the power stays above what the meter reads at rest."""
    is_on = power_kw > _RUNS_FROM * rated_kw
    at_rest_kw = np.median(power_kw[~is_on]) if not is_on.all() else 0.0
    idle_so_far = np.r_[0, np.cumsum(power_kw <= max(at_rest_kw, 0.0) + _TRICKLE * rated_kw)]
    for first, after in zip(*stretches(~is_on), strict=True):
        is_between_runs = first > 0 and after < len(is_on)
        is_a_taper = step_s <= _TAPER_SHOWS_S and idle_so_far[after] == idle_so_far[first]
        is_on[first:after] = is_between_runs and (is_a_taper or (after - first) * step_s <= _DIP_S)
    return is_on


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
        share[edges] = total_kw[edges] / np.maximum(beside_kw, total_kw[edges])
    return share


def net_load_kw(series: Series) -> Floats:
    return series.columns["load_kw"] - sum(series.columns[name] for name in SOURCE_COLUMNS if name in series.columns)


def dark_steps(series: Series, site: Site | None = None) -> Flags:
    """The steps that are known to be a blackout. `darkness` also gives those of which it cannot be told."""
    return darkness(series, site).dark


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
