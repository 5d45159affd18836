"""Learning from a logger's series, as the daemon would have if it had been there."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from controller.arrays import Flags, Floats
from controller.learn.engines import Running, running_engines
from controller.learn.learner import Learner, Sighting
from controller.series.assemble import RENEWABLES
from controller.series.balance import unlogged_supplies
from controller.series.model import Series
from controller.site.model import Site

_SUPPLIES = {"battery_kw": "the battery's", "generator_kw": "the generator's", "grid_kw": "the grid's"}
_BALANCE_NOISE = 0.1
"""Of an engine's rating: an inverter's losses and the meters' errors, which a balance would take for its power."""
_DARK = 0.02
"""Of the median load."""
_ROUNDING_KW = 0.002
_CHUNK = 20_000


def net_load_kw(series: Series) -> Floats:
    return series.columns["load_kw"] - sum(series.columns[name] for name in RENEWABLES if name in series.columns)


def dark_steps(series: Series) -> Flags:
    """A site whose load is often nothing, as a pump's is, has none that can be told."""
    load_kw = series.columns["load_kw"]
    return np.asarray((load_kw < _DARK * np.median(load_kw)) & series.measured)


def unlogged_sources(site: Site, series: Series) -> list[str]:
    """The columns of those kinds of renewable that the site has, and the log lacks."""
    return [name for name in unlogged_supplies(site, series.columns) if name in RENEWABLES]


def with_balance(site: Site, series: Series) -> Series:
    """If just one of the site's supplies is not in the log, it is what the others leave."""
    missing = unlogged_supplies(site, series.columns | series.logged)
    if len(missing) != 1 or missing[0] in RENEWABLES:
        return series
    others_kw = sum(series.logged[name] for name in _SUPPLIES if name in series.logged)
    left_kw = np.where(series.measured, net_load_kw(series) + site.topology.standby_kw - others_kw, np.nan)
    if missing == ["generator_kw"]:
        left_kw[left_kw < _BALANCE_NOISE * min(unit.rated_kw for unit in site.generators)] = 0.0
    note = f"The log lacks {_SUPPLIES[missing[0]]} power, so that is taken to be what the other powers leave."
    return replace(series, logged=series.logged | {missing[0]: left_kw}, notes=(*series.notes, note))


def learn_from(site: Site, series: Series, learner: Learner, progress: Callable[[float], None] | None = None) -> None:
    """`series` is as it was read."""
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
    """Powers that balance exactly were made to, as in a table of flows, and tell nothing of losses."""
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
    """With None for NaN."""
    return np.where(np.isnan(values), np.array(None), values).tolist()
