"""Finds the rule that ran a logged plant: its engines' starts, stops and loading, and the battery's timetable.

A start condition must explain several runs, and the engine must seldom have rested while it held.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.learn.logs import stretches
from controller.units import DAY_S
from sim.audit.log import Log
from sim.audit.rule import CHARGE_BANDS, SLOTS, By, Condition, HalfHour, Loading, Rule, Trigger, seconds_of_day

_LEAST_RUNS = 3
_MOSTLY = 0.7
_MOST_TIMERS = 6
_NEAR_SOC, _NEAR_S = 0.02, 600.0
"""A BMS shows whole percent, and an engine takes minutes to start and to warm."""
_NEAR_LOAD = 0.97
_WHOLE_STEP = 0.85
_ABSORBING_SOC = 0.97

_AT_ITS_LIMIT = 0.97
_FLAT_TOP = 0.25
"""An engine that spends this share of its time at its highest power is being held there by a limit."""
_FULL_SOC = 0.995
"""A full battery takes nothing, whatever its charger is set to."""
_SELDOM = 0.03

_LEVELS = np.linspace(0.0, 1.01, 102)
_SOC_STEP = 0.01
_TRACE = 0.05
"""Power is ignored under this share of the chargers' rating, or of the peak load if that is less."""
_HELD = 0.2
"""A battery that gives less than this share of what is lacking is being held."""
_EVERY_DAY = 0.9


class _Moments(NamedTuple):
    """The starts of all the runs, or their stops."""

    rows: Ints
    times: Floats
    clock_s: Floats
    soc: Floats
    load_kw: Floats
    near_soc: float


def fit_rule(log: Log) -> Rule:
    firsts, afters = stretches(log.running > 0)
    if not len(firsts):
        return Rule(timetable=_fit_timetable(log))
    starts, stops = _moments(log, firsts, starting=True), _moments(log, afters - 1, starting=False)
    before, after = np.maximum(firsts - 1, 0), np.minimum(afters, len(log.series) - 1)
    start_is_seen, stop_is_seen = (firsts > 0) & log.is_seen[before], (afters < len(log.series)) & log.is_seen[after]
    left, conditions = np.ones(len(firsts), dtype=bool), list[Condition]()
    # Charge is tried again once the timers are known, since their runs may have hidden where its own stop.
    for find in (_by_grid, _by_charge, *[_by_clock] * _MOST_TIMERS, _by_charge, _by_load):
        start, explained = find(log, starts, left & start_is_seen)
        whole = explained & stop_is_seen & ~_ended_by_a_timer(log, stops, conditions)
        if whole.sum() >= _LEAST_RUNS and (found := _stop(log, starts, stops, whole, start.by)):
            stop, ended_otherwise = found
            explained &= ~ended_otherwise
            linger_s = _absorption_s(log, starts, stops, whole, stop)
            conditions.append(Condition(start, stop, linger_s, int(explained.sum())))
            left &= ~explained
    others = zip(starts.times[left].tolist(), stops.times[left].tolist(), strict=True)
    return Rule(tuple(conditions), tuple(others), _fit_loading(log), _fit_timetable(log))


def _moments(log: Log, rows: Ints, starting: bool) -> _Moments:
    """A run begins or ends within its step, where the charge turns round. So that is carried on from outside it."""
    series, last = log.series, len(log.series) - 1
    into_step = 1 - log.running[rows] if starting else log.running[rows]
    times = log.times[rows] + series.step_s * into_step
    soc, near_soc = np.full(len(rows), np.nan), _NEAR_SOC
    if log.soc is not None:
        is_sampled = (log.running[rows] > _WHOLE_STEP).mean() >= _MOSTLY
        turning = np.maximum(rows - 1, 0) if is_sampled and starting else rows
        width = max(round(_NEAR_S / series.step_s), 1)
        pace = (log.soc[turning] - log.soc[np.maximum(turning - width, 0)]) / width
        soc = np.clip(log.soc[turning] + pace * (_turns_at(log.soc, turning, pace) if is_sampled else into_step), 0, 1)
        near_soc += float(np.median(np.abs(pace))) / 2
    beside = np.minimum(rows + 1, last)
    load_kw = (np.maximum if starting else np.minimum)(*series.columns["load_kw"][[rows, beside]])
    return _Moments(rows, times, seconds_of_day(log.site, times), soc, load_kw, near_soc)


def _turns_at(soc: Floats, rows: Ints, pace: Floats) -> float:
    """Where runs always fill their steps, power was sampled. Only the charge shows how far into a step they turn."""
    rises = np.diff(soc, append=soc[-1])
    after = rises[rows + 1]
    share = (rises[rows] - after) @ (pace - after) / (((pace - after) ** 2).sum() + 1e-12)
    return float(np.clip(share, 0.0, 1.0))


def _cluster(by: By, values: Floats, among: Flags, near: float, period: float = inf) -> tuple[Trigger, Flags]:
    """The value that most of them lie near, and which those are."""

    def offsets(centre: float) -> Floats:
        return values - centre if period == inf else (values - centre + period / 2) % period - period / 2

    known = np.sort(values[among & ~np.isnan(values)])
    if not len(known):
        return Trigger(by), np.zeros(len(values), dtype=bool)
    around = known if period == inf else np.r_[known - period, known, known + period]
    centre = float(known[np.argmax(np.searchsorted(around, known + near) - np.searchsorted(around, known - near))])
    centre += float(np.median(offsets(centre)[among & (np.abs(offsets(centre)) <= near)]))
    close = among & (np.abs(offsets(centre)) <= near)
    return Trigger(by, centre if period == inf else centre % period, 2 * float(offsets(centre)[close].std())), close


def _ended_by_a_timer(log: Log, stops: _Moments, conditions: list[Condition]) -> Flags:
    """A run that has met a timer's tells nothing of where it would have stopped by itself."""
    timers_s = np.array([each.stop.at for each in conditions if each.stop.by is By.CLOCK])
    apart_s = (stops.clock_s[:, None] - timers_s + DAY_S / 2) % DAY_S - DAY_S / 2
    return np.asarray((np.abs(apart_s) <= _near_s(log)).any(axis=1))


def _near_s(log: Log) -> float:
    return max(_NEAR_S, log.series.step_s / 2)


def _by_grid(log: Log, starts: _Moments, among: Flags) -> tuple[Trigger, Flags]:
    failures = log.times[stretches(~log.grid_up)[0]] if log.site.grid else np.zeros(0)
    explained = among & _follows(starts.times, failures, _near_s(log) + log.series.step_s)
    return Trigger(By.GRID), explained & (explained.sum() >= _MOSTLY * len(failures))


def _follows(times: Floats, events: Floats, near_s: float) -> Flags:
    return np.asarray(np.searchsorted(events, times + near_s) > np.searchsorted(events, times - near_s))


def _by_charge(log: Log, starts: _Moments, among: Flags) -> tuple[Trigger, Flags]:
    start, explained = _cluster(By.CHARGE, starts.soc, among, starts.near_soc)
    if log.soc is None:
        return start, explained
    ignored = (log.soc[:-1] < start.at - 2 * starts.near_soc) & (log.running == 0) & ~log.grid_up & log.is_seen
    return start, explained & (explained.sum() >= _MOSTLY * (explained.sum() + len(stretches(ignored)[0])))


def _by_clock(log: Log, starts: _Moments, among: Flags) -> tuple[Trigger, Flags]:
    start, explained = _cluster(By.CLOCK, starts.clock_s, among, _near_s(log), DAY_S)
    after_s = (seconds_of_day(log.site, log.times) - start.at - _near_s(log) / 2) % DAY_S
    each_day = (after_s < log.series.step_s) & log.is_seen
    return start, explained & (each_day.any() and (log.running[each_day] > 0).mean() >= _MOSTLY)


def _by_load(log: Log, starts: _Moments, among: Flags) -> tuple[Trigger, Flags]:
    """Its threshold lies between the most that was carried with no engine, and the least that started one."""
    resting = (log.running == 0) & ~log.grid_up & log.is_seen
    most_kw = float(np.quantile(log.series.columns["load_kw"][resting], 0.999)) if resting.any() else inf
    explained = among & (starts.load_kw >= _NEAR_LOAD * most_kw)
    least_kw = float(starts.load_kw[explained].min(initial=inf))
    start = Trigger(By.LOAD, (most_kw + max(least_kw, most_kw)) / 2)
    return start, explained & (explained.sum() >= _MOSTLY * among.sum())


def _under_a_load(log: Log, stops: _Moments, runs: Flags) -> tuple[Trigger, Flags]:
    """Its threshold lies between the loads at which runs ended, and the least under which they went on."""
    going_on = np.r_[log.running[1:] > 0, False] & (log.running == 1)
    if not going_on.any():
        return Trigger(By.LOAD), np.zeros_like(runs)
    least_kw = float(np.quantile(log.series.columns["load_kw"][going_on], 0.02))
    ended = runs & (stops.load_kw < least_kw / _NEAR_LOAD)
    return Trigger(By.LOAD, (least_kw + min(float(stops.load_kw[ended].max(initial=0)), least_kw)) / 2), ended


def _stop(log: Log, starts: _Moments, stops: _Moments, runs: Flags, started_by: By) -> tuple[Trigger, Flags] | None:
    """What ends most of these runs, and the runs that it does not end. Of equals, the kind that started them."""
    returns = log.times[stretches(log.grid_up)[0]]
    finders: dict[By, Callable[[], tuple[Trigger, Flags]]] = {
        By.GRID: lambda: (Trigger(By.GRID), runs & _follows(stops.times, returns, _near_s(log) + log.series.step_s)),
        By.CHARGE: lambda: _cluster(By.CHARGE, stops.soc, runs, stops.near_soc),
        By.CLOCK: lambda: _cluster(By.CLOCK, stops.clock_s, runs, _near_s(log), DAY_S),
        By.DURATION: lambda: _cluster(By.DURATION, stops.times - starts.times, runs, _near_s(log)),
    }
    if started_by is By.LOAD:
        finders[By.LOAD] = lambda: _under_a_load(log, stops, runs)
    if log.site.grid and started_by is By.CHARGE:
        # The grid's return ends any run, so only the others tell of a threshold.
        uncut = runs & ~finders[By.GRID]()[1]
        runs = uncut if uncut.sum() >= _LEAST_RUNS else runs
    stop, ended = max((find() for find in finders.values()), key=lambda f: (f[1].sum(), f[0].by is started_by))
    return (stop, runs & ~ended) if ended.sum() >= _MOSTLY * runs.sum() else None


def _absorption_s(log: Log, starts: _Moments, stops: _Moments, runs: Flags, stop: Trigger) -> float:
    if log.soc is None or stop.by is not By.CHARGE or stop.at < _ABSORBING_SOC:
        return 0.0
    top = min(stop.at, float(log.soc.max())) - 0.005
    at_top = [
        (log.soc[first : last + 1] >= top).sum()
        for first, last in zip(starts.rows[runs], stops.rows[runs], strict=True)
    ]
    return max(float(np.median(at_top)) - 0.5, 0.0) * log.series.step_s


def _fit_loading(log: Log) -> Loading:
    """Either a limit on the engine sets its power, or one on the charger does, and that may taper with the charge."""
    engine_kw, steady = log.power_kw("generator_kw"), (log.running == 1) & log.is_seen
    if not steady.any():
        return Loading(most_kw=float(engine_kw.max()))
    engine_kw = engine_kw[steady]
    least_kw, most_kw = np.quantile(engine_kw, [0.02, 0.98]).tolist()
    at_limit = engine_kw >= _AT_ITS_LIMIT * most_kw
    if at_limit.mean() < _FLAT_TOP:
        at_limit, most_kw = np.zeros_like(at_limit), float(engine_kw.max())
    soc = np.zeros(len(engine_kw)) if log.soc is None else log.soc[:-1][steady]
    bands = np.minimum(soc * CHARGE_BANDS, CHARGE_BANDS - 1).astype(np.int64)
    has_room = (soc < _FULL_SOC) | (soc >= _FULL_SOC).all()
    tried = []
    for beside_sun, carried_kw in ((False, log.net_kw[steady]), (True, log.series.columns["load_kw"][steady])):
        beyond_kw = np.where(at_limit, inf, engine_kw - carried_kw)
        curve_kw = _by_band(bands[has_room], beyond_kw[has_room])
        miss_kw = np.abs(np.clip(carried_kw + curve_kw[bands], least_kw, most_kw) - engine_kw).mean()
        tried.append((float(miss_kw), Loading(tuple(curve_kw.tolist()), least_kw, most_kw, beside_sun)))
    gives_way = engine_kw < _AT_ITS_LIMIT * np.minimum(log.series.columns["load_kw"][steady], most_kw)
    return min(tried)[1]._replace(carries_load=bool(gives_way.mean() < _SELDOM))


def _by_band(bands: Ints, beyond_kw: Floats) -> Floats:
    """A band that no run reached is like the nearest that one did."""
    seen = np.unique(bands)
    medians_kw = np.array([np.quantile(beyond_kw[bands == band], 0.5, method="lower") for band in seen])
    return np.asarray(medians_kw[np.abs(np.arange(CHARGE_BANDS)[:, None] - seen).argmin(axis=1)])


def _fit_timetable(log: Log) -> tuple[HalfHour, ...]:
    """What the battery does on the grid, half hour by half hour: how far it is spent, and when it is charged."""
    site = log.site
    if not (site.grid and site.batteries and "battery_kw" in log.series.logged):
        return (HalfHour(),) * SLOTS
    battery_kw, on_grid = log.power_kw("battery_kw"), log.grid_up & log.is_seen & (log.running == 0)
    trace_kw = _TRACE * min(sum(b.charge_kw for b in site.batteries), log.series.columns["load_kw"].max())
    from_grid = -battery_kw > np.maximum(-log.net_kw, 0.0) + 2 * trace_kw
    lacking, is_held = on_grid & ~from_grid & (log.net_kw > trace_kw), battery_kw < _HELD * log.net_kw
    soc = np.zeros(len(battery_kw)) if log.soc is None else np.minimum(log.soc[:-1], (log.soc[:-1] + log.soc[1:]) / 2)
    usual_floor = _level(soc[lacking], is_held[lacking], 0.0)
    slots = seconds_of_day(site, log.times)[:, None] + [0.0, log.series.step_s - 1]
    found = []
    for first, last in ((index * DAY_S / SLOTS, (index + 1) * DAY_S / SLOTS) for index in range(SLOTS)):
        now = (slots[:, 0] < last) & (slots[:, 1] >= first)
        wanting, able = now & lacking, now & on_grid
        if log.soc is None:
            floor, target = _always(is_held[wanting]), _always(from_grid[able])
        else:
            floor = _level(soc[wanting], is_held[wanting], usual_floor)
            floor = floor if floor == 1 else max(floor - _SOC_STEP, 0.0)
            target = _level(soc[able], from_grid[able], 0.0)
        charge_kw = float(np.quantile(-battery_kw[able & from_grid], 0.75)) if target else 0.0
        found.append(HalfHour(floor, target, charge_kw))
    return tuple(found)


def _level(soc: Floats, is_so: Flags, preferred: float) -> float:
    """The charge under which it is mostly so, and over which it is not. Of equals, the nearest to `preferred`."""
    so_above = is_so.sum() - np.searchsorted(np.sort(soc[is_so]), _LEVELS - 1e-9)
    not_below = np.searchsorted(np.sort(soc[~is_so]), _LEVELS - 1e-9)
    return min(float(_LEVELS[np.argmin(so_above + not_below + np.abs(_LEVELS - preferred) / 2)]), 1.0)


def _always(is_so: Flags) -> float:
    """For a log with no charge. An empty battery looks held on most days, and a timetable holds it on all."""
    return float(is_so.any() and is_so.mean() >= _EVERY_DAY)
