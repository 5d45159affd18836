"""Finds what started and stopped a logged engine: the grid, the charge, the clock, the load or the battery's voltage.

Among a hundred runs that were started by hand, a few always share a time or a charge. So a start condition must explain
more runs than chance would, and the engine must seldom have rested while it held. What is left was started by hand.
"""

from collections.abc import Callable
from math import inf, lgamma
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.arrays import Flags, Floats, Ints
from controller.learn.logs import held
from controller.series.model import stretches
from controller.units import DAY_S, HOUR_S
from sim.audit.log import Log
from sim.audit.rule import ALWAYS, EVERY_DAY, By, Condition, HandRuns, Trigger, seconds_of_day

_LEAST_RUNS, _SEVERAL_RUNS = 3, 5
"""A threshold must explain the first if it is all that is left to explain, and else the second."""
_LEAST_SHARE = {By.CHARGE: 0.1, By.LOAD: 0.2, By.VOLTAGE: 0.3}
"""Of all the runs. The lowest few charges of any log are followed by a start, since that is what turned them round.
A load or a voltage has a level and a delay to choose, so chance explains more."""
_HEEDED = 0.85
"""A controller starts an engine at least this often when its threshold is passed."""
_MOSTLY = 0.7
_AS_GOOD = 0.9
"""A kind of condition gives way to a later one only if it explains fewer than this share of the later one's runs."""
_NEAR_SOC, _NEAR_S = 0.02, 600.0
"""A BMS shows whole percent, and an engine takes minutes to start and to warm."""
_PUNCTUAL_S = 120.0
"""A time switch keeps to this, and a person's habit does not."""
_STARTING_S = 300.0
"""From a controller's decision until the engine takes load, at the most."""
_EITHER_SIDE_S = 6 * HOUR_S
"""Of a setting's first and last starts, since a replay reaches them a little earlier or later."""
_CHANCE = 1e-3
_NEAR_LOAD, _NEAR_VOLTS = 0.03, 0.004
"""As shares of the reading."""
_DELAYS_S = (0, 120, 300, 600, 900, 1800)
"""For how long a load or a low voltage may have to last."""
_WHOLE_STEP = 0.85
_ABSORBING_SOC = 0.97


class _Moments(NamedTuple):
    """The starts of all the runs, or their stops."""

    rows: Ints
    times: Floats
    clock_s: Floats
    soc: Floats
    near_soc: float


class _Start(NamedTuple):
    trigger: Trigger
    runs: Flags
    weekdays: tuple[int, ...] = EVERY_DAY
    during: tuple[float, float] = ALWAYS


class Engine(NamedTuple):
    conditions: tuple[Condition, ...] = ()
    logged_runs: tuple[tuple[float, float], ...] = ()
    by_hand: HandRuns | None = None


def fit_conditions(log: Log) -> Engine:
    firsts, afters = stretches(log.running > 0)
    if not len(firsts):
        return Engine()
    starts, stops = _moments(log, firsts, starting=True), _moments(log, afters - 1, starting=False)
    before, after = np.maximum(firsts - 1, 0), np.minimum(afters, len(log.series) - 1)
    start_is_seen, stop_is_seen = (firsts > 0) & log.is_seen[before], (afters < len(log.series)) & log.is_seen[after]
    left, as_logged, conditions = np.ones(len(firsts), dtype=bool), np.ones(len(firsts), dtype=bool), list[Condition]()
    while start := _best_start(log, starts, left & start_is_seen):
        by, explained = start.trigger.by, start.runs
        whole = explained & stop_is_seen & ~_ended_by_a_timer(log, stops, conditions)
        stop, ended_otherwise = _stop(log, starts, stops, whole, by)
        linger_s = _absorption_s(log, starts, stops, whole, stop)
        condition = Condition(start.trigger, stop, linger_s, int(explained.sum()), start.weekdays, start.during)
        conditions.append(condition)
        left &= ~explained
        if condition.is_simulated:
            as_logged &= ~explained | ended_otherwise
    times = zip(starts.times[as_logged].tolist(), stops.times[as_logged].tolist(), strict=True)
    by_hand = _hand_runs(log, starts, stops, left, stop_is_seen) if left.any() else None
    return Engine(tuple(conditions), tuple(times), by_hand)


def _best_start(log: Log, starts: _Moments, among: Flags) -> _Start | None:
    """A low charge and a heavy load both lower the voltage, so that comes last."""
    if among.sum() < _LEAST_RUNS:
        return None
    tried = (find(log, starts, among) for find in (_by_grid, _by_charge, _by_clock, _by_load, _by_voltage))
    found = [start for start in tried if start and start.runs.sum() >= _LEAST_RUNS]
    most = max((start.runs.sum() for start in found), default=0)
    return next((start for start in found if start.runs.sum() >= _AS_GOOD * most), None)


def _hand_runs(log: Log, starts: _Moments, stops: _Moments, runs: Flags, stop_is_seen: Flags) -> HandRuns:
    """An engine that a person starts may still stop by itself."""
    whole = runs & stop_is_seen
    stop = _stop(log, starts, stops, whole, By.HAND)[0] if whole.sum() >= _SEVERAL_RUNS else Trigger(By.HAND)
    soc = None if log.soc is None else float(np.median(starts.soc[runs]))
    return HandRuns(int(runs.sum()), float(np.median((stops.times - starts.times)[runs])), soc, stop)


def _moments(log: Log, rows: Ints, starting: bool) -> _Moments:
    """A run begins or ends within its step, where the charge turns round. So that is carried on from outside it."""
    series = log.series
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
    return _Moments(rows, times, seconds_of_day(log.site, times), soc, near_soc)


def _turns_at(soc: Floats, rows: Ints, pace: Floats) -> float:
    """Where runs always fill their steps, power was sampled. Only the charge shows how far into a step they turn."""
    rises = np.diff(soc, append=soc[-1])
    after = rises[rows + 1]
    share = (rises[rows] - after) @ (pace - after) / (((pace - after) ** 2).sum() + 1e-12)
    return float(np.clip(share, 0.0, 1.0))


def _offsets(values: Floats, centre: float | Floats, period: float) -> Floats:
    return values - centre if period == inf else (values - centre + period / 2) % period - period / 2


def _cluster(by: By, values: Floats, among: Flags, near: float, period: float = inf) -> tuple[Trigger, Flags]:
    """The value that most of them lie near, and which those are."""
    known = np.sort(values[among & ~np.isnan(values)])
    if not len(known):
        return Trigger(by), np.zeros(len(values), dtype=bool)
    around = known if period == inf else np.r_[known - period, known, known + period]
    centre = float(known[np.argmax(np.searchsorted(around, known + near) - np.searchsorted(around, known - near))])
    offsets = _offsets(values, centre, period)
    centre += float(np.median(offsets[among & (np.abs(offsets) <= near)]))
    offsets = _offsets(values, centre, period)
    close = among & (np.abs(offsets) <= near)
    return Trigger(by, centre if period == inf else centre % period, 2 * float(offsets[close].std())), close


def _near_s(log: Log) -> float:
    return max(_NEAR_S, log.series.step_s / 2)


def _follows(log: Log, times: Floats, events: Floats) -> Flags:
    near_s = _near_s(log) + log.series.step_s
    return np.asarray(np.searchsorted(events, times + near_s) > np.searchsorted(events, times - near_s))


def _is_resting(log: Log) -> Flags:
    """With no engine and no grid, which is when a threshold would start one."""
    return np.asarray((log.running == 0) & ~log.grid_up & log.is_seen)


def _is_a_threshold(by: By, explained: Flags, among: Flags, ignored: int) -> bool:
    """`ignored` is how often it was passed with no start."""
    count = int(explained.sum())
    is_enough = count >= _SEVERAL_RUNS or count >= _MOSTLY * among.sum()
    return bool(is_enough and count >= _LEAST_SHARE[by] * len(among) and count >= _HEEDED * (count + ignored))


def _by_grid(log: Log, starts: _Moments, among: Flags) -> _Start | None:
    failures = log.times[stretches(~log.grid_up)[0]] if log.site.grid else np.zeros(0)
    explained = among & _follows(log, starts.times, failures)
    return _Start(Trigger(By.GRID), explained) if explained.sum() >= _MOSTLY * len(failures) else None


def _by_charge(log: Log, starts: _Moments, among: Flags) -> _Start | None:
    """Its setting may have been changed, and it then holds for only a part of the log."""
    if log.soc is None:
        return None
    trigger, explained = _cluster(By.CHARGE, starts.soc, among, starts.near_soc)
    starts_beside = among & ~explained & (np.abs(starts.soc - trigger.at) <= 3 * starts.near_soc)
    if not explained.any() or starts_beside.sum() > explained.sum() / 2:
        return None
    ignored_at = log.times[stretches((log.soc[:-1] < trigger.at - 2 * starts.near_soc) & _is_resting(log))[0]]
    first, last = starts.times[explained][[0, -1]].tolist()
    ignored_meanwhile = int(((first < ignored_at) & (ignored_at < last)).sum())
    runs_meanwhile = (among & (first <= starts.times) & (starts.times <= last)).sum()
    ruled_meanwhile = explained.sum() >= max(_MOSTLY * runs_meanwhile, _SEVERAL_RUNS)
    during, ignored = ALWAYS, len(ignored_at)
    if ruled_meanwhile and ignored - ignored_meanwhile >= _LEAST_RUNS:
        during, ignored = (first - _EITHER_SIDE_S, last + _EITHER_SIDE_S), ignored_meanwhile
    return _Start(trigger, explained, during=during) if _is_a_threshold(By.CHARGE, explained, among, ignored) else None


def _by_clock(log: Log, starts: _Moments, among: Flags) -> _Start | None:
    """A timer strikes every day, or else by the week or the season, and far more punctually than other runs begin."""
    near_s = max(_PUNCTUAL_S, min(log.series.step_s, _STARTING_S), log.series.step_s / 2)
    trigger, explained = _cluster(By.CLOCK, starts.clock_s, among, near_s, DAY_S)
    soon_after = ((log.clock_s - trigger.at - near_s) % DAY_S < log.series.step_s) & log.is_seen
    ran, count = log.running[soon_after] > 0, int(explained.sum())
    if not len(ran) or count < _LEAST_RUNS:
        return None
    is_daily = count >= max(_HEEDED * len(ran), _SEVERAL_RUNS) or count == len(ran)
    if not (is_daily or _is_punctual(starts.clock_s[among] - trigger.at, count, near_s)):
        return None
    weekday = np.array([log.site.local(at - near_s).weekday() for at in log.times[soon_after].tolist()])
    weekdays = tuple(day for day in EVERY_DAY if ran[weekday == day].sum() > max(_MOSTLY * (weekday == day).sum(), 1))
    other_days = ran[~np.isin(weekday, weekdays)]
    if weekdays and len(other_days) and other_days.mean() < 1 - _MOSTLY:
        return _Start(trigger, explained, weekdays)
    if ran.mean() >= _MOSTLY:
        return _Start(trigger, explained)
    is_seasonal = (np.diff(starts.times[explained]) < 1.5 * DAY_S).mean() >= _MOSTLY
    return _Start(trigger, explained, weekdays=()) if is_seasonal else None


def _is_punctual(late_s: Floats, count: int, near_s: float) -> bool:
    """Whether so many starts would hardly fall together by chance, given how many begin shortly before and after."""
    beside = int((np.abs(_offsets(late_s, 0.0, DAY_S)) <= 5 * near_s).sum()) - count
    expected = max(beside / 4, len(late_s) * 2 * near_s / DAY_S)
    log_chance = np.log(len(late_s)) + (count - 1) * np.log(expected) - lgamma(count)
    return bool(beside <= count / 2 and log_chance < np.log(_CHANCE))


def _by_load(log: Log, starts: _Moments, among: Flags) -> _Start | None:
    return _by_a_level(log, starts, among, By.LOAD, log.series.columns["load_kw"], _NEAR_LOAD)


def _by_voltage(log: Log, starts: _Moments, among: Flags) -> _Start | None:
    if "battery_v" not in log.series.logged:
        return None
    start = _by_a_level(log, starts, among, By.VOLTAGE, -held(log.series.logged["battery_v"]), _NEAR_VOLTS)
    return start and start._replace(trigger=start.trigger._replace(at=-start.trigger.at))


def _by_a_level(log: Log, starts: _Moments, among: Flags, by: By, values: Floats, near: float) -> _Start | None:
    """The level, and the time for which `values` must stay over it, that explain most starts and are least ignored."""
    step_s, last = log.series.step_s, len(values) - 1
    # In a long step an engine starts within moments, so only the next row shows the whole of the load that started it.
    leading = np.arange(-max(round(_STARTING_S / step_s), 1), 2 if step_s >= _STARTING_S else 1)
    before_starts = np.clip(starts.rows[:, None] + leading, 0, last)
    is_borne = _is_resting(log)
    is_borne[before_starts] = False
    best: tuple[int, _Start | None] = 0, None
    for steps in sorted({max(round(delay_s / step_s), 1) for delay_s in _DELAYS_S}):
        lasting = sliding_window_view(np.r_[np.full(steps - 1, -inf), values], steps).min(axis=1)
        reached, borne = lasting[before_starts].max(axis=1), np.where(is_borne, lasting, -inf)
        levels = np.unique(reached[among & np.isfinite(reached)])
        if not len(levels):
            continue
        ignored = _times_over(borne, levels + near * np.abs(levels))
        scores = among.sum() - np.searchsorted(np.sort(reached[among]), levels) - ignored
        level = levels[chosen := int(np.argmax(scores))]
        explained = among & (reached >= level)
        if scores[chosen] > best[0] and _is_a_threshold(by, explained, among, int(ignored[chosen])):
            under = float(borne[borne < level].max(initial=-inf))
            under = level if under == -inf else under
            trigger = Trigger(by, (level + under) / 2, (level - under) / 2, steps * step_s if steps > 1 else 0.0)
            best = int(scores[chosen]), _Start(trigger, explained)
    return best[1]


def _times_over(values: Floats, levels: Floats) -> Ints:
    """For each level, in rising order, how many unbroken stretches of `values` lie over it."""

    def steps_over(each: Floats) -> Ints:
        over = np.sort(each[each > levels[0]])
        return np.asarray(len(over) - np.searchsorted(over, levels, "right"))

    return steps_over(values) - steps_over(np.minimum(values[1:], values[:-1]))


def _ended_by_a_timer(log: Log, stops: _Moments, conditions: list[Condition]) -> Flags:
    """A run that has met a timer's tells nothing of where it would have stopped by itself."""
    timers_s = np.array([each.stop.at for each in conditions if each.stop.by is By.CLOCK])
    return np.asarray((np.abs(_offsets(stops.clock_s[:, None], timers_s, DAY_S)) <= _near_s(log)).any(axis=1))


def _stop(log: Log, starts: _Moments, stops: _Moments, runs: Flags, started_by: By) -> tuple[Trigger, Flags]:
    """What ends most of these runs, and the runs that it does not end. Of equals, the kind that started them."""
    returns = log.times[stretches(log.grid_up)[0]]
    finders: dict[By, Callable[[], tuple[Trigger, Flags]]] = {
        By.GRID: lambda: (Trigger(By.GRID), runs & _follows(log, stops.times, returns)),
        By.CHARGE: lambda: _cluster(By.CHARGE, stops.soc, runs, stops.near_soc),
        By.CLOCK: lambda: _cluster(By.CLOCK, stops.clock_s, runs, _near_s(log), DAY_S),
        By.DURATION: lambda: _cluster(By.DURATION, stops.times - starts.times, runs, _near_s(log)),
        By.LOAD: lambda: _under_a_load(log, stops, runs),
        By.VOLTAGE: lambda: _at_a_voltage(log, stops, runs),
    }
    # Any run may end on a falling load, or at the charger's own voltage, without that being why.
    kinds = [by for by in finders if by is started_by or by not in (By.LOAD, By.VOLTAGE)]
    if log.site.grid and started_by is By.CHARGE:
        # The grid's return ends any run, so only the others tell of a threshold.
        uncut = runs & ~finders[By.GRID]()[1]
        runs = uncut if uncut.sum() >= _LEAST_RUNS else runs
    stop, ended = max((finders[by]() for by in kinds), key=lambda found: (found[1].sum(), found[0].by is started_by))
    is_a_rule = runs.sum() >= _LEAST_RUNS and ended.sum() >= _MOSTLY * runs.sum()
    return (stop, runs & ~ended) if is_a_rule else (Trigger(By.HAND), runs)


def _under_a_load(log: Log, stops: _Moments, runs: Flags) -> tuple[Trigger, Flags]:
    """Its threshold lies between the loads at which runs ended, and the least under which they went on for long."""
    load_kw, delay = log.series.columns["load_kw"], max(round(_NEAR_S / log.series.step_s), 1)
    first_rows = stretches(log.running > 0)[0]
    going_on_kw = [
        load_kw[first + 1 : last - delay] for first, last in zip(first_rows[runs], stops.rows[runs], strict=True)
    ]
    if not sum(map(len, going_on_kw)):
        return Trigger(By.LOAD), np.zeros_like(runs)
    least_kw = float(np.quantile(np.concatenate(going_on_kw), 0.02))
    ending_kw = np.minimum(load_kw[stops.rows], load_kw[np.minimum(stops.rows + 1, len(load_kw) - 1)])
    ended = runs & (ending_kw < (1 + _NEAR_LOAD) * least_kw)
    return Trigger(By.LOAD, (least_kw + min(float(ending_kw[ended].max(initial=0)), least_kw)) / 2), ended


def _at_a_voltage(log: Log, stops: _Moments, runs: Flags) -> tuple[Trigger, Flags]:
    volts = held(log.series.logged["battery_v"])
    ending_v = np.maximum(volts[stops.rows], volts[np.maximum(stops.rows - 1, 0)])
    return _cluster(By.VOLTAGE, ending_v, runs, 2 * _NEAR_VOLTS * float(np.median(volts)))


def _absorption_s(log: Log, starts: _Moments, stops: _Moments, runs: Flags, stop: Trigger) -> float:
    if log.soc is None or stop.by is not By.CHARGE or stop.at < _ABSORBING_SOC:
        return 0.0
    top = min(stop.at, float(log.soc.max())) - 0.005
    at_top = [
        (log.soc[first : last + 1] >= top).sum()
        for first, last in zip(starts.rows[runs], stops.rows[runs], strict=True)
    ]
    return max(float(np.median(at_top)) - 0.5, 0.0) * log.series.step_s
