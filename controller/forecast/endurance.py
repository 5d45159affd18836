"""How much the batteries must hold at each moment, for a load to be carried until supply can take it over again.

With lack(t) the load less all supply but the batteries', and a surplus counted only as far as they can store it:

    need(t) = max over u in [t, t + 24 h] of the integral of lack from t to u

It is worked out for each past day's errors, and a quantile of those is taken. Energy is as delivered to the bus.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.arrays import Flags, Floats
from controller.components.engine.unit import Engine
from controller.components.microgrid import Microgrid
from controller.forecast.basis import Basis
from controller.forecast.history import LOAD, RENEWABLES
from controller.forecast.model import Forecast
from controller.site.fields import Periods
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S

_STEP_S = 900.0
_DAY = round(DAY_S / _STEP_S)
_SAMPLES = 5
"""Attendance is looked up this often within each step."""
_PATHS = 30
_CAUTION = 0.95
"""Enough on nineteen nights in twenty. On the twentieth, the lack is small."""
_UNSEEN_LOAD = 1.3
"""On a new site, an hour that has not been seen may have this many times the load of its invented days. Together that
is half as much again as the hours that have been seen, as a village's evening is beside its afternoon."""


class Served(Enum):
    ESSENTIAL = 0
    LIFELINES = 1
    """Both are columns of `Basis.firm_kw`. Lifelines come on top of the essential load."""
    ALL = 2


class Reliance(NamedTuple):
    """What is to be carried, and which engines are counted on for it."""

    served: Served
    at_any_time: frozenset[int]
    when_attended: frozenset[int] = frozenset()
    not_for_s: float = 0.0
    """The second kind give nothing for this long from now."""
    is_cautious: bool = True
    """For a bad day, and people who are late. Otherwise for a middling day, and people who are on time."""
    sun_late_s: float = 0.0
    """Renewables and the grid take over this much later than on any past day."""


class Endurance:
    """It is made from one forecast, and answers for any time in the next day."""

    def __init__(self, basis: Basis) -> None:
        self._basis, self._plant, slots = basis, Microgrid.of(basis.site), basis.past.slots
        self._times = slots.start(basis.past.now) + _STEP_S * np.arange(2 * _DAY + 1)
        self._slots = ((self._times[:-1] - self._times[0] + _STEP_S / 2) // slots.length_s).astype(int)
        self._needs: dict[Reliance, Floats] = {}
        self._variant: Endurance | None = None

    def on(self, site: Site) -> "Endurance":
        """For a site that may leave more engines to a person, as a dry run's advice does."""
        if site.generators == self._basis.site.generators:
            return self
        self._variant = self._variant or Endurance(replace(self._basis, site=site))
        return self._variant

    @property
    def knows_the_firm_load(self) -> bool:
        return self._basis.firm_kw is not None

    def need_kwh(self, at: float, reliance: Reliance) -> float:
        if reliance not in self._needs:
            self._needs[reliance] = self._need_kwh(reliance)
        return float(np.interp(at, self._times[: _DAY + 1], self._needs[reliance]))

    def runs_out_at(self, at: float, stored_kwh: float, engines: frozenset[int]) -> float | None:
        """On a middling day, with only these engines. None if the batteries last a day, or fill up again first."""
        lack_kwh = np.median(self._lack_kwh(self._load_kw, self._engines_kw(engines)), axis=0)
        for step in np.flatnonzero((self._times[1:] > at) & (self._times[:-1] < at + DAY_S)).tolist():
            share = min((self._times[step + 1] - at) / _STEP_S, 1.0)
            stored_kwh -= lack_kwh[step] * share
            if stored_kwh > self._full_kwh:
                return None
            if stored_kwh < 0:
                return max(float(self._times[step]), at)
        return None

    def expected_kw(self, at: float) -> tuple[float, float]:
        """The load, and what renewables can give."""
        step = self._step(at)
        return float(self._load_kw[:, step].mean()), float(self._renewable_kw[:, step].mean())

    def peak_kw(self, start: float, end: float) -> tuple[float, float]:
        """At the worst of this time, on a middling day: the load less renewables, and the load that can be shed."""
        net_kw, sheddable_kw = self._recurring_kw
        step = max(range(self._step(start), self._step(end) + 1), key=net_kw.__getitem__)
        return float(net_kw[step]), float(sheddable_kw[step])

    def _step(self, at: float) -> int:
        return min(max(int((at - self._times[0]) // _STEP_S), 0), len(self._slots) - 1)

    def _need_kwh(self, reliance: Reliance) -> Floats:
        own_kw = self._engines_kw(reliance.at_any_time)
        load_kw = self._served_kw(reliance.served, reliance.is_cautious)
        attended_kw = np.zeros(len(self._slots))
        for engine in (self._plant.engines[index] for index in reliance.when_attended):
            share = self._attended_share(engine, reliance.is_cautious)
            if reliance.is_cautious:
                share = np.where(self._left_running(share, own_kw), 1.0, share)
            attended_kw += share * engine.most_kw(self._basis.state)
        late = round(reliance.sun_late_s / _STEP_S)
        aided, unaided = (_running_sum(self._lack_kwh(load_kw, kw, late)) for kw in (own_kw + attended_kw, own_kw))
        wait, now = min(int(np.ceil(reliance.not_for_s / _STEP_S)), _DAY - 1), slice(_DAY + 1)
        later = slice(wait, wait + _DAY + 1)
        while_waiting_kwh = _highest(unaided, wait)[:, now] - unaided[:, now]
        afterwards_kwh = _highest(aided, _DAY - wait)[:, later] - aided[:, later]
        need_kwh = np.maximum(while_waiting_kwh, unaided[:, later] - unaided[:, now] + afterwards_kwh)
        return np.asarray(np.quantile(need_kwh, _CAUTION if reliance.is_cautious else 0.5, axis=0))

    def _served_kw(self, served: Served, is_cautious: bool) -> Floats:
        basis, past, load_kw = self._basis, self._basis.past, self._load_kw
        of_day = (past.now + self._slots) % past.slots.per_day
        if served is not Served.ALL and basis.firm_kw is not None:
            return np.asarray(basis.firm_kw[of_day, served.value] * load_kw / np.maximum(load_kw.mean(axis=0), 1e-9))
        return load_kw * np.where(self._is_seen(), 1.0, _UNSEEN_LOAD) if is_cautious else load_kw

    def _lack_kwh(self, load_kw: Floats, engines_kw: Floats | float, late: int = 0) -> Floats:
        """By past day and step. Sun and grid come so many steps `late`."""
        batteries, relief_kw = self._basis.site.batteries, self._renewable_kw + self._import_kw
        earlier = np.maximum(np.arange(len(self._slots)) - late, 0)
        lack_kw = load_kw - np.minimum(relief_kw, relief_kw[:, earlier]) - engines_kw
        stored_kw = np.minimum(-lack_kw, sum(battery.charge_kw for battery in batteries))
        round_trip = min((battery.round_trip for battery in batteries), default=1.0)
        return np.asarray(np.where(lack_kw > 0, lack_kw, -round_trip * stored_kw) * _STEP_S / HOUR_S)

    def _engines_kw(self, engines: frozenset[int]) -> float:
        return sum(self._plant.engines[index].most_kw(self._basis.state) for index in engines)

    def _attended_share(self, engine: Engine, is_cautious: bool) -> Floats:
        """Of each step, the share in which a run that ends before they leave could be under way."""
        assert engine.attendant is not None
        late_s = engine.attendant.overdue_after_s if is_cautious else 0.0
        start, end, zone = self._times.item(0) - late_s, self._times.item(-1), self._basis.site.zone
        quiet = Periods(engine.spec.quiet_hours)
        changes = sorted({*engine.attendant.changes_between(start, end, zone), *quiet.edges(start, end, zone)})

        def may_run(at: float) -> bool:
            return engine.can_be_switched(at) and not (engine.is_at_last_call(at) or quiet.hold(at, zone))

        samples = self._times[:-1, None] + _STEP_S * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        holds = _between(may_run, [start, *changes, end])
        return np.asarray((holds(samples) & holds(samples - late_s)).mean(axis=1))

    def _left_running(self, share: Floats, others_kw: float) -> Flags:
        """The steps of those coming nights for which even full batteries would not do."""
        is_night, found = share < 1, np.zeros(len(share), dtype=bool)
        lack_kwh = self._lack_kwh(self._load_kw, others_kw)
        edges = np.flatnonzero(np.diff(is_night, prepend=False, append=False)).tolist()
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            need_kwh = np.median(_running_sum(lack_kwh[:, first:end]).max(axis=1))
            found[first:end] = first > 0 and need_kwh > self._full_kwh
        return found

    @cached_property
    def _forecast(self) -> Forecast:
        return self._basis.forecast()

    @cached_property
    def _paths(self) -> Floats:
        """By quantity, past day and step."""
        return self._forecast.paths(int(self._slots[-1]) + 1)[:, -_PATHS:, self._slots]

    @cached_property
    def _load_kw(self) -> Floats:
        return np.asarray(self._paths[LOAD])

    @cached_property
    def _renewable_kw(self) -> Floats:
        return np.asarray(self._paths[RENEWABLES].sum(axis=0))

    @cached_property
    def _recurring_kw(self) -> tuple[Floats, Floats]:
        """No more than past days have had. An overload that is already there would otherwise pass for a coming peak."""
        usual = self._forecast.usual(int(self._slots[-1]) + 1)[:, self._slots]
        load_kw = np.minimum(usual[LOAD], np.median(self._load_kw, axis=0)) * self._is_seen(but_now=True)
        essential_kw = np.median(self._served_kw(Served.ESSENTIAL, is_cautious=False), axis=0)
        return load_kw - np.median(self._renewable_kw, axis=0), np.maximum(load_kw - essential_kw, 0.0)

    def _is_seen(self, but_now: bool = False) -> Flags:
        """By step: whether the load has ever been recorded at that time of day."""
        past = self._basis.past
        slots_ago = np.flatnonzero(~np.isnan(past.values[LOAD, ::-1]))
        slots_ago = slots_ago[slots_ago > 0] if but_now else slots_ago
        return np.isin(self._slots % past.slots.per_day, -slots_ago % past.slots.per_day)

    @cached_property
    def _import_kw(self) -> Floats | float:
        grid = self._basis.site.grid
        return np.where(self._basis.grid_up(int(self._slots[-1]) + 1)[self._slots], grid.import_kw, 0) if grid else 0.0

    @cached_property
    def _full_kwh(self) -> float:
        return sum(battery.deliverable_kwh(battery.soc_max, battery.soc_min) for battery in self._basis.site.batteries)


def _running_sum(by_step: Floats) -> Floats:
    """At each edge between steps, from zero at the first."""
    return np.pad(by_step.cumsum(axis=1), ((0, 0), (1, 0)))


def _highest(by_edge: Floats, steps: int) -> Floats:
    """From each edge, over so many steps."""
    return np.asarray(sliding_window_view(by_edge, steps + 1, axis=1).max(axis=2))


def _between(holds: Callable[[float], bool], edges: list[float]) -> Callable[[Floats], Flags]:
    """The same condition for arrays of times, given that it changes only at these edges."""
    by_span = np.array([holds((start + end) / 2) for start, end in pairwise(edges)])
    return lambda times: np.asarray(by_span[np.searchsorted(edges[1:-1], times)])
