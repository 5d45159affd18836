"""Gives a store a site's logged past: hours to look back on, slots to forecast from, and evidence of the plant."""

from typing import NamedTuple

import numpy as np

from controller.data.memory import Evidence, Memory
from controller.data.totals import SUSTAINED_S
from controller.forecast.history import LOAD, PV, QUANTITIES, Slots, no_surprise
from controller.learn.blackouts import darkness
from controller.learn.curtailment import throttled_steps
from controller.learn.learner import Fits, Learner
from controller.learn.logs import dark_steps, learn_from, running_engines, unlogged_sources, with_balance
from controller.series.model import Bins, Series, stretches
from controller.site.model import Site
from controller.store import remembering
from controller.store.books import LoggedRun, LoggedSupply
from controller.store.database import Database, Sample, Slot
from controller.units import HOUR_S

_MOSTLY = 0.75


class LoggedPast(NamedTuple):
    hours: list[Sample]
    slots: list[Slot]
    evidence: Evidence
    runs: list[LoggedRun]
    supply: list[LoggedSupply]


class Imported(NamedTuple):
    hours: int
    slots: int
    """Those that the store did not have."""
    fits: Fits


def past_of(site: Site, as_read: Series) -> LoggedPast:
    evidence = Evidence()
    learn_from(site, as_read, Learner(site, evidence))
    series = with_balance(site, as_read)
    return LoggedPast(_hours(series), _slots(site, series), evidence, _runs(site, series), _supply(site, series))


def import_past(site: Site, past: LoggedPast, database: Database) -> Imported:
    """Rows are never written over. Of each asset's evidence, the store's or the log's is kept, whichever is more."""
    own = remembering.from_json(database.memory()).evidence
    learner = Learner(site, own)
    for name, battery in own.batteries.items():
        battery.spells = max(battery.spells, past.evidence.batteries[name].spells, key=len)
    for name, tank in own.tanks.items():
        own.tanks[name] = max(tank, past.evidence.tanks[name], key=lambda each: len(each.spells))
    own.losses = max(own.losses, past.evidence.losses, key=len)
    memory = {"evidence": remembering.to_json(Memory(evidence=own))["evidence"]}
    return Imported(*database.add_past(past.hours, past.slots, memory, past.runs, past.supply), learner.fits())


def _hours(series: Series) -> list[Sample]:
    bins, unknown = Bins(series, HOUR_S), np.full(len(series), np.nan)
    columns = {name: np.where(series.measured, values, np.nan) for name, values in series.columns.items()}
    columns |= series.logged | {"fuel_l": series.logged.get("tank_l", unknown)}
    means = [bins.means(columns.get(name, unknown)) for name in Sample._fields[2:]]
    rows = np.column_stack([bins.starts, bins.seconds(series.measured), *means]).tolist()
    return [Sample._make(None if value != value else value for value in row) for row in rows if row[1]]


def _runs(site: Site, series: Series) -> list[LoggedRun]:
    """An hour's mean power no longer shows how long each engine ran, or how often it started."""
    generator_kw = series.logged.get("generator_kw")
    if generator_kw is None or not site.generators:
        return []
    bins, runs = Bins(series, HOUR_S), []
    for unit, share in zip(site.generators, running_engines(site, series, generator_kw).share.T, strict=True):
        is_on = share > 0
        comes_on = is_on & ~np.append(True, is_on[:-1])
        hours = bins.sums(np.where(np.isnan(generator_kw), 0.0, share)) * series.step_s / HOUR_S
        rows = np.column_stack([bins.starts, hours, bins.sums(comes_on.astype(float))])[hours > 0]
        runs += [LoggedRun(int(time), unit.name, *figures) for time, *figures in rows.tolist()]
    return runs


def _supply(site: Site, series: Series) -> list[LoggedSupply]:
    """An hour's mean load no longer shows a blackout. One that spans a gap in the log counts once."""
    bins, (dark, untold), read = Bins(series, HOUR_S), darkness(series, site), np.flatnonzero(series.measured)
    begins, sustained = np.zeros(len(series)), np.zeros(len(series), dtype=bool)
    for first, after in zip(*stretches(dark[read]), strict=True):
        begins[read[first]] = 1.0
        sustained[read[first:after]] = (after - first) * series.step_s > SUSTAINED_S
    blackouts = bins.seconds(dark) / 60, bins.sums(begins), bins.seconds(sustained) / 60, bins.sums(begins * sustained)
    unsure = bins.seconds(untold) / HOUR_S, bins.seconds(~series.measured) / HOUR_S
    rows = np.column_stack([bins.starts, *blackouts, *unsure]).tolist()
    return [LoggedSupply(int(time), *figures) for time, *figures in rows]


def _slots(site: Site, series: Series) -> list[Slot]:
    length_s, zeros = Slots().length_s, np.zeros(len(series))
    bins = Bins(series, length_s)
    columns = {"grid_available": zeros + 1.0} | series.columns
    columns["load_kw"] = columns["load_kw"] + site.topology.standby_kw
    *powers, grid = (bins.means(np.where(series.measured, columns.get(name, zeros), np.nan)) for name in QUANTITIES)
    grid = np.where([no_surprise(site, at + length_s / 2) for at in bins.starts.tolist()], 1.0, grid)
    exact = np.full(len(bins.starts), 2 ** len(QUANTITIES) - 1)
    bounds = {LOAD: dark_steps(series, site), PV: throttled_steps(site, series)}
    bounds |= {QUANTITIES.index(name): series.measured for name in unlogged_sources(site, series)}
    for quantity, only_a_bound in bounds.items():
        if only_a_bound is not None:
            exact[bins.seconds(only_a_bound) >= (1 - _MOSTLY) * length_s] -= 1 << quantity
    rows = zip(bins.starts.tolist(), *(values.tolist() for values in (*powers, grid, exact)), strict=True)
    is_seen = bins.seconds(series.measured) >= length_s / 2
    return [Slot._make(row) for row, seen in zip(rows, is_seen, strict=True) if seen]
