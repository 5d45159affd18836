"""A meter's running count, which may be coarse, return to zero, roll over, or drop out for a moment."""

import numpy as np

from controller.arrays import Flags, Floats, Ints
from controller.units import DAY_S, HOUR_S

_FAR_ABOVE_ITS_RISES = 50
"""A count soon stands far above what one step adds. A step's own energy changes by a good part of itself."""
_RISES_FOR_EACH_RESET = 2.5
"""A count that starts afresh each hour has three rises for each fall, at quarter-hours. A step's own energy has one."""
_DROP_OUT_ROWS = 100
_LEAP = 50
"""Times the usual highest rate. No load does that, and a change of meter does."""
_CATCHING_UP = 10
"""Times the usual highest rise. A machine that starts after a rest stays below this."""
_SPREAD_ROWS = 3
_LEAST_STEPS = 12
"""A morning's power may rise for fewer than this, as steadily as a count does."""
_LEAST_ROWS_DOWN = 48
_DIGITS_KWH = (100.0, 10.0, 1.0, 0.1, 0.01)
_COARSE_DIGIT = 0.01
"""Of what is counted between two resets. A finer last digit hides too little to matter."""
_TOPS = np.sort([top / 10**shift for top in (1e12, 2**16, 2**24, 2**31, 2**32) for shift in range(13)])
"""Where dials and registers roll over, with any number of decimals."""


def is_lifelong_count(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = changes[changes > 0], int((changes < 0).sum())
    if not len(rises) or len(rises) < 4 * falls:
        return False
    if len(rises) < 3 and len(changes) < _LEAST_STEPS:
        return False
    margin = _FAR_ABOVE_ITS_RISES if len(rises) >= _LEAST_STEPS else 4 * _FAR_ABOVE_ITS_RISES
    return bool(np.quantile(known, 0.75) > margin * np.median(rises))


def is_count(values: Floats) -> bool:
    """Whether a column of energy, in the order of its times, is a running count and not each step's own."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, fell = int((changes > 0).sum()), np.flatnonzero(changes < 0)
    if is_lifelong_count(values) or _counts_down(values):
        return True
    if len(changes) < _LEAST_STEPS or rises < 4:
        return False
    builds_up = ((changes > 0) & (changes < known[1:] / 2)).any()
    if not builds_up:
        return False
    rises_often = rises > 0.25 * len(changes)
    hardly_falls = len(fell) < 0.01 * len(changes) and rises >= 10 * len(fell)
    if hardly_falls and (rises_often or rises >= _LEAST_STEPS):
        return True
    after, before = known[fell + 1], known[fell]
    falls_are_resets = len(fell) > 0 and (after <= before / 2).mean() >= 0.75
    starts_from_nothing = len(fell) > 0 and np.median(after) == 0
    resets_are_rare = rises >= _RISES_FOR_EACH_RESET * len(fell)
    climbs = rises_often or starts_from_nothing
    return bool(falls_are_resets and resets_are_rare and climbs)


def _counts_down(values: Floats) -> bool:
    """Whether it is a count that falls, as a prepaid meter's credit does."""
    return len(values) >= _LEAST_ROWS_DOWN and is_lifelong_count(values[::-1])


def never_falls(values: Floats) -> bool:
    return not (np.diff(values[~np.isnan(values)]) < 0).any()


def only_rises(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) > 3 and never_falls(known) and bool(known[-1] > known[0])


def counted_kw(times: Floats, kwh: Floats, longest_s: float, what: str, notes: list[str]) -> Floats:
    """The mean power from each time to the next. Between readings over `longest_s` apart it is not known."""
    rows = np.flatnonzero(~np.isnan(kwh))
    if _counts_down(kwh):
        notes.append(f"{what} counts down, so its falls are taken as what was used.")
        kwh = 2 * np.nanmax(kwh) - kwh
    dropped = _drop_outs(kwh[rows])
    rows, power_kw = rows[~dropped], np.full(len(times), np.nan)
    notes.append(f"{what} is taken as a meter's running count, so its last row gives no power.")
    if dropped.any():
        notes.append(f"{dropped.sum()} readings of {what} stray from the count and return to it. They are left out.")
    if (stale := _stale(kwh[rows])).any():
        notes.append(f"{stale.sum()} readings of {what} stand still until the count catches up. They are left out.")
        rows = rows[~stale]
    if len(rows) < 2:
        return power_kw
    apart_s = np.diff(times[rows])
    used_kwh = _used_kwh(kwh[rows], apart_s, what, notes)
    if _is_coarse(used_kwh):
        notes.append(f"{what} counts too coarsely for its step, so each rise is spread back to the one before.")
        used_kwh = _spread(times[rows], used_kwh)
    is_long = (apart_s > max(HOUR_S, _SPREAD_ROWS * float(np.median(apart_s)))) & (used_kwh > 0)
    is_hole = is_long & (apart_s > longest_s)
    if spread := int((is_long & ~is_hole).sum()):
        notes.append(f"What {what} counted over {spread} long wait(s) for a reading is spread evenly over them.")
    power_kw[rows[0] : rows[-1]] = np.repeat(np.where(is_hole, np.nan, used_kwh * HOUR_S / apart_s), np.diff(rows))
    return power_kw


def _drop_outs(kwh: Floats) -> Flags:
    """Readings that leave the count, as a zero does while the meter is not answering."""
    changes, dropped = np.diff(kwh), np.zeros(len(kwh), dtype=bool)
    usual_kwh = np.median(changes[changes > 0]) if (changes > 0).any() else 0.0
    moves = np.append(np.flatnonzero(changes), len(changes))
    for row in np.flatnonzero(changes < 0).tolist():
        if dropped[row]:
            continue
        fall_kwh = -changes[row]
        is_a_spike = row > 0 and kwh[row + 1] >= kwh[row - 1] > 0 and fall_kwh > _LEAP * usual_kwh
        if is_a_spike:
            dropped[row] = True
            continue
        # A meter that is not answering reads the same for however long that lasts.
        next_move = moves[np.searchsorted(moves, row, "right")]
        regained = np.flatnonzero(kwh[row + 1 : next_move + _DROP_OUT_ROWS] >= kwh[row])
        if not regained.size:
            continue
        away = slice(row + 1, row + 1 + regained[0])
        leaps_back = changes[away][-1] >= 0.9 * fall_kwh > _SPREAD_ROWS * usual_kwh
        only_wavers = fall_kwh < min(_SPREAD_ROWS * usual_kwh, 0.1 * kwh[row])
        dropped[away] = (leaps_back and not _counts_afresh(kwh[away])) or only_wavers
    return dropped


def _counts_afresh(kwh: Floats) -> bool:
    """It rises as a rule and is reset on the way, as a count for each hour is."""
    changes = np.diff(kwh)
    return bool((changes < 0).any() and (changes > 0).mean() > 0.5)


def _stale(kwh: Floats) -> Flags:
    """Readings that a logger repeated while it had lost the meter. The next one makes up for them all."""
    changes, stale = np.diff(kwh), np.zeros(len(kwh), dtype=bool)
    if not (changes > 0).any():
        return stale
    high_kwh = np.quantile(changes[changes > 0], 0.95, method="lower")
    moves = np.flatnonzero(changes)
    rows_waited = np.diff(moves, prepend=-1)
    catches_up = (changes[moves] > _CATCHING_UP * high_kwh) & (changes[moves] <= rows_waited * high_kwh)
    for move, rows in zip(moves[catches_up], rows_waited[catches_up], strict=True):
        stale[move - rows + 2 : move + 1] = True
    return stale


def _used_kwh(kwh: Floats, apart_s: Floats, what: str, notes: list[str]) -> Floats:
    used_kwh = np.diff(kwh)
    rising = used_kwh > 0
    if not rising.any():
        return np.where(used_kwh < 0, np.nan, 0.0)
    high_kwh = np.quantile(used_kwh[rising], 0.95, method="lower")
    most_kwh = high_kwh * np.maximum(apart_s / np.median(apart_s), 1)
    fell = np.flatnonzero(used_kwh < 0)
    before, after = kwh[fell], kwh[fell + 1]
    over_the_top_kwh = _TOPS[np.minimum(np.searchsorted(_TOPS, before), len(_TOPS) - 1)] - before + after
    # A day's count may end just under 10 or 100 by chance, but it does so at the same time each day.
    fits_a_top = (over_the_top_kwh >= 0) & (over_the_top_kwh <= 2 * most_kwh[fell])
    days_apart = np.diff(np.cumsum(apart_s)[fell]) / DAY_S
    is_a_small_dial = fits_a_top.all() and (np.abs(days_apart - np.round(days_apart)) > 0.05).any()
    rolled = fits_a_top & ((before > _FAR_ABOVE_ITS_RISES * high_kwh) | is_a_small_dial)
    used_kwh[fell[~rolled]] = _used_at_resets_kwh(kwh, fell[~rolled], most_kwh, what, notes)
    used_kwh[fell[rolled]] = over_the_top_kwh[rolled]
    leaps = used_kwh > _LEAP * most_kwh
    used_kwh[leaps] = np.nan
    events = {"rolls over": rolled.sum(), "starts afresh": (~rolled).sum(), "leaps as if to another meter": leaps.sum()}
    notes += [f"{what} {event} {count} time(s)." for event, count in events.items() if count]
    return used_kwh


def _used_at_resets_kwh(kwh: Floats, resets: Ints, most_kwh: Floats, what: str, notes: list[str]) -> Floats:
    """In each step in which the count began afresh. A zero says that it did, and not what was used before it did."""
    if not len(resets):
        return np.zeros(0)
    before, after = kwh[resets], kwh[resets + 1]
    step_before_kwh = before - kwh[np.maximum(resets - 1, 0)]
    has_step_before = (resets > 0) & (step_before_kwh >= 0)
    digit_kwh, usual_count_kwh = _last_digit_kwh(kwh), float(np.median(before))
    if digit_kwh > _COARSE_DIGIT * usual_count_kwh > 0:
        lost_share = digit_kwh / 2 / (usual_count_kwh + digit_kwh / 2)
        notes.append(
            f"{what} counts in steps of {digit_kwh:g} kWh and may drop the remainder each time it starts afresh, "
            f"so it may read about {lost_share:.0%} low. Give a lifetime count or the power, if the logger has one."
        )
        # As gaps, all would repeat the first day's, whose error of up to a digit would then never average out.
        repeats_step_before = has_step_before
    else:
        repeats_step_before = has_step_before & (step_before_kwh == 0)
    counted_since = (after > 0) & (after <= _SPREAD_ROWS * most_kwh[resets])
    return np.select([counted_since, (after == 0) & repeats_step_before], [after, step_before_kwh], np.nan)


def _last_digit_kwh(kwh: Floats) -> float:
    """0 if it is finer than any that could matter."""
    fitting = (digit for digit in _DIGITS_KWH if np.allclose(kwh / digit, np.round(kwh / digit), rtol=0, atol=1e-6))
    return next(fitting, 0.0)


def _is_coarse(used_kwh: Floats) -> bool:
    """It often stands still, and then moves by one or two of its smallest digit, or for one row only."""
    rising = used_kwh > 0
    if rising.sum() < 3 or (used_kwh == 0).mean() < 0.2:
        return False
    moves_by_digits = np.median(used_kwh[rising]) < 2.5 * used_kwh[rising].min()
    after_a_rest = (rising[1:] & (used_kwh[:-1] == 0)).sum() / rising.sum()
    return bool(after_a_rest > (0.25 if moves_by_digits else 0.9))


def _spread(times: Floats, used_kwh: Floats) -> Floats:
    """No further back than thrice the wait for the next rise, so that the day's first sun is not spread over night."""
    ticks = np.flatnonzero(used_kwh > 0)
    ends = times[ticks + 1]
    waits_s = np.diff(ends, prepend=times[0])
    lengths_s = np.minimum(waits_s, _SPREAD_ROWS * np.append(waits_s[1:], waits_s[-1]))
    unknown = np.isnan(used_kwh)
    last_unknown = np.maximum.accumulate(np.where(unknown, times[1:], times[0]))[ticks]
    starts = np.minimum(np.maximum(ends - lengths_s, last_unknown), times[ticks])
    totals = np.concatenate([[0.0], np.cumsum(used_kwh[ticks])])
    corners = np.column_stack([starts, ends]).ravel(), np.column_stack([totals[:-1], totals[1:]]).ravel()
    return np.where(unknown, np.nan, np.diff(np.interp(times, *corners)))
