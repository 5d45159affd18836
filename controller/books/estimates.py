"""Estimates the totals of time that has samples and no books: an imported log, or what an older release stored.

Energy follows from the mean powers. Engines' hours and starts come from the events or from what an import noted, and
from the powers where there is neither. Blackouts come from the events, and `read_period` adds an import's. Fuel
and money go by today's site file.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from math import inf

import numpy as np

from controller.arrays import Floats
from controller.data.alarm import CLEAR_AFTER_S, RAISE_AFTER_S
from controller.data.memory import Phase
from controller.data.totals import SUSTAINED_S, Totals
from controller.site.battery import bank_wear_cost_per_kwh
from controller.site.model import Site
from controller.site.sources import SOURCE_KINDS
from controller.store.books import LoggedRun
from controller.store.database import Database, Event, Sample
from controller.units import HOUR_S

_TURNING = (Phase.WARMING, Phase.LOADED, Phase.COOLING)
_DARK = "the loads are dark"

_TRACE = 0.02
"""Power under this share of the smallest engine's rating is a meter's noise."""
_USUAL_LOADING = 0.75
"""An engine is taken to run at this share of its rating when only its hourly mean is known."""


@dataclass
class _Spells:
    """When an engine ran, or when the loads were dark, as the stored events tell it."""

    edges: "array[float]" = field(default_factory=lambda: array("d"))
    """A beginning and an end in turn."""
    known_from: float = inf
    """The time of the first event. Of what went before they say nothing."""

    def follow(self, time: float, holds: bool) -> None:
        self.known_from = min(self.known_from, time)
        if holds != len(self.edges) % 2:
            # A clock that has stepped back must not end a spell before it began.
            self.edges.append(max(time, self.edges[-1]) if self.edges else time)

    def seconds_within(self, starts: Floats, ends: Floats) -> Floats:
        if not self.edges or not len(starts):
            return np.zeros(len(starts))
        edges = np.append(self.edges, max(self.edges[-1], ends.max()))
        so_far_s = np.append(0.0, np.cumsum(np.diff(edges) * (np.arange(len(self.edges)) % 2 == 0)))
        return np.asarray(np.interp(ends, edges, so_far_s) - np.interp(starts, edges, so_far_s))

    def begun_within(self, starts: Floats, ends: Floats) -> Floats:
        beginnings = self.edges[::2]
        return (np.searchsorted(beginnings, ends) - np.searchsorted(beginnings, starts)).astype(float)

    def longer_than(self, seconds: float) -> "_Spells":
        pairs = zip(self.edges[::2], [*self.edges[1::2], inf], strict=False)
        edges = [edge for began, ended in pairs if ended - began > seconds for edge in (began, ended) if edge < inf]
        return _Spells(array("d", edges), self.known_from)


def _engine_runs(events: Iterable[Event], names: Sequence[str]) -> list[_Spells]:
    runs = {name: _Spells() for name in names}
    pattern = re.compile(f"({'|'.join(map(re.escape, names))}) is ({'|'.join(Phase)}): ")
    for event in events:
        if (said := pattern.match(event.text)) and said[1] in runs:
            runs[said[1]].follow(event.time, said[2] in _TURNING)
    return list(runs.values())


def _blackouts(events: Iterable[Event]) -> _Spells:
    """An alarm comes a little after its cause, and clears well after it."""
    dark = _Spells()
    for event in events:
        if event.text == _DARK:
            is_raised = event.kind == "alarm"
            dark.follow(event.time - (RAISE_AFTER_S if is_raised else CLEAR_AFTER_S), is_raised)
    return dark


class _Samples:
    def __init__(self, rows: Floats) -> None:
        self._rows = rows
        self.starts, self.hours = rows[:, 0], rows[:, 1] / HOUR_S
        self.is_hourly = rows[:, 1] > 120
        # A sample may hold fewer seconds than its minute or its hour has, and it does not say which.
        next_starts = np.append(self.starts[1:], inf)
        self.ends = np.minimum(self.starts + np.where(self.is_hourly, HOUR_S, 60.0), next_starts)

    def column(self, name: str) -> Floats:
        return self._rows[:, Sample._fields.index(name)]

    def kwh(self, name: str, sign: int = 1) -> Floats:
        return np.maximum(sign * np.nan_to_num(self.column(name)), 0.0) * self.hours

    def hours_of(self, spells: _Spells) -> Floats:
        return np.minimum(spells.seconds_within(self.starts, self.ends) / HOUR_S, self.hours)


def estimated_totals(database: Database, site: Site, start: float, end: float) -> Iterator[Floats]:
    """Some rows at a time. Each is a time and then the fields of `Totals`."""
    # A sample is judged beside its neighbours, so each part is read with one more at either end.
    parts = database.books.unbooked(start - HOUR_S, end + HOUR_S)
    if (part := next(parts, None)) is None:
        return
    runs = _engine_runs(database.events_between(-inf, end + HOUR_S, "generator"), [u.name for u in site.generators])
    dark = _blackouts(database.events_between(-inf, inf, "alarm", "cleared"))
    before = nothing = part[:0]
    for following in chain(parts, [nothing]):
        samples = _Samples(np.concatenate([before, part, following[:1]]))
        logged = database.books.logged_runs(samples.starts[0], samples.starts[-1])
        rows = _totals(site, samples, runs, logged, dark)[len(before) : len(before) + len(part)]
        yield rows[(rows[:, 0] >= start) & (rows[:, 0] < end)]
        before, part = part[-1:], following


def _totals(site: Site, samples: _Samples, runs: list[_Spells], logged: list[LoggedRun], dark: _Spells) -> Floats:
    rows = np.zeros((len(samples.starts), 1 + len(Totals._fields)))
    rows[:, 0] = samples.starts
    engines = _burnt(site, samples, *_running(site, samples, runs, logged)) if site.generators else {}
    for part in (_energy(site, samples), engines, _grid(site, samples), _supply(samples, dark)):
        for name, values in part.items():
            rows[:, 1 + Totals._fields.index(name)] += values
    return rows


def _energy(site: Site, samples: _Samples) -> dict[str, Floats]:
    discharge_kwh = samples.kwh("battery_kw")
    return {f"{name}_kwh": samples.kwh(f"{name}_kw") for name in (*SOURCE_KINDS, "generator", "withheld")} | {
        "recorded_hours": samples.hours,
        "estimated_hours": samples.hours,
        "served_kwh": samples.kwh("load_kw"),
        "discharge_kwh": discharge_kwh,
        "charge_kwh": samples.kwh("battery_kw", -1),
        "cost": bank_wear_cost_per_kwh(site.batteries) * discharge_kwh,
    }


def _running(site: Site, samples: _Samples, runs: list[_Spells], logged: list[LoggedRun]) -> tuple[Floats, Floats]:
    """Hours and starts, each by engine and sample."""
    rated_kw = np.array([unit.rated_kw for unit in site.generators])
    given_kwh = samples.kwh("generator_kw")
    is_running = given_kwh > _TRACE * rated_kw.min() * samples.hours
    run_hours = np.array([samples.hours_of(spells) for spells in runs])
    starts = np.array([spells.begun_within(samples.starts, samples.ends) for spells in runs])

    engine_of = {unit.name: index for index, unit in enumerate(site.generators)}
    sample_of = {start: index for index, start in enumerate(samples.starts.tolist())}
    is_logged = np.zeros(len(samples.starts), dtype=bool)
    for run in logged:
        if run.generator in engine_of and run.time in sample_of:
            engine, sample = engine_of[run.generator], sample_of[run.time]
            run_hours[engine, sample], starts[engine, sample], is_logged[sample] = run.hours, run.starts, True

    # Where both are silent, the smallest engine that could have given the power is taken to have run.
    is_untold = is_running & ~run_hours.any(axis=0)
    by_size = np.argsort(rated_kw, kind="stable")
    mean_kw = given_kwh / np.maximum(samples.hours, 1e-9)
    chosen = by_size[np.minimum(np.searchsorted(rated_kw[by_size], mean_kw), len(by_size) - 1)]
    usual_hours = np.minimum(given_kwh / (_USUAL_LOADING * rated_kw[chosen]), samples.hours)
    ran_before, runs_after = np.append(True, is_running[:-1]), np.append(is_running[1:], False)
    is_part_run = samples.is_hourly & ~(ran_before & runs_after)
    untold_hours = np.where(is_part_run, usual_hours, samples.hours)
    precedes_events = samples.ends <= min(spells.known_from for spells in runs)
    comes_on = is_running & ~ran_before & precedes_events & ~is_logged
    run_hours[chosen, np.arange(len(chosen))] += np.where(is_untold, untold_hours, 0.0)
    starts[chosen, np.arange(len(chosen))] += comes_on
    return run_hours, starts


def _burnt(site: Site, samples: _Samples, run_hours: Floats, starts: Floats) -> dict[str, Floats]:
    """Engines that run together share the load by their ratings."""
    given_kwh, rated_kw = samples.kwh("generator_kw"), np.array([unit.rated_kw for unit in site.generators])
    loading = given_kwh / np.maximum(rated_kw @ run_hours, 1e-9)
    found = {name: np.zeros(len(given_kwh)) for name in ("fuel_l", "cost", "co2_kg")}
    for unit, hours, own_starts in zip(site.generators, run_hours, starts, strict=True):
        kwh, kw = loading * unit.rated_kw * hours, np.minimum(loading, 1.0) * unit.rated_kw
        litres = unit.litres(hours, kwh, kw * kwh)
        found["fuel_l"] += litres
        found["co2_kg"] += litres * unit.co2_kg_per_l
        found["cost"] += litres * unit.fuel_price + hours * unit.running_cost_per_hour
        found["cost"] += own_starts * (unit.start_cost + unit.stop_cost)
    return found | {"generator_hours": run_hours.sum(axis=0), "starts": starts.sum(axis=0)}


def _grid(site: Site, samples: _Samples) -> dict[str, Floats]:
    import_kwh, export_kwh = samples.kwh("grid_kw"), samples.kwh("grid_kw", -1)
    found = {"import_kwh": import_kwh, "export_kwh": export_kwh}
    if grid := site.grid:
        quarter_hours, which = np.unique(samples.starts // 900, return_inverse=True)
        moments = (site.local(900 * quarter) for quarter in quarter_hours.tolist())
        price, paid = np.array([(grid.price_at(at), grid.export_price_at(at)) for at in moments])[which].T
        found |= {"cost": import_kwh * price - export_kwh * paid, "co2_kg": import_kwh * grid.co2_kg_per_kwh}
    return found


def _supply(samples: _Samples, dark: _Spells) -> dict[str, Floats]:
    sustained = dark.longer_than(SUSTAINED_S)
    dark_hours = samples.hours_of(dark)
    return {
        "dark_minutes": 60 * dark_hours,
        "blackouts": dark.begun_within(samples.starts, samples.ends),
        "saidi_minutes": 60 * samples.hours_of(sustained),
        "saifi": sustained.begun_within(samples.starts, samples.ends),
        "blind_hours": np.where(np.isnan(samples.column("load_kw")), samples.hours - dark_hours, 0.0),
    }
