"""What a log shows that needs no new controller to put right, such as a theft of fuel or a faded battery."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.learn.logs import dark_steps, stretches
from controller.units import DAY_S, HOUR_S
from sim.audit.log import Log
from sim.audit.plant import Fitted

_LIGHT = 0.3
"""Makers warn that a diesel fouls with unburnt fuel if it runs for long under this share of its rating."""
_WORTH_SAYING = 0.03
"""A habit is reported if it takes up this share of the engines' hours."""
_UNMETERED = 0.1
"""Unmetered power is reported if it is this share of the mean load."""
_FADED, _THIRSTY = 0.85, 1.15
_LEAST_LEAK, _SHRINKING = 0.001, 0.02
"""Shares of the tank a day. Cooling fuel can explain a fall as large as the second."""
_LEAK_OF_BURN = 0.05
_LOSSES_NAMED = 5

_SETTLING_S = 600.0
_BLOCK_S = 1800.0
_LOSS = 0.025
"""The least share of the tank that counts as a loss. Diesel shrinks by 0.08 % a kelvin, or 2 % on a cold night."""
_SENDER_STEPS = 1.5
_SURE = 4.0
"""A leak is reported only if its rate is this many standard errors above zero."""
_LEAST_RESTS = 8


class Finding(NamedTuple):
    key: str
    title: str
    text: str
    figures: dict[str, float]


def findings(log: Log, fitted: Fitted) -> list[Finding]:
    seekers = _fuel_loss, _faded_battery, _thirsty_engine, _light_running, _runs_in_sun, _unmetered, _dark
    return [finding for seek in seekers for finding in seek(log, fitted)]


def _hours(log: Log, shares: Floats) -> float:
    return float((shares * log.is_seen).sum()) * log.series.step_s / HOUR_S


def _litres(log: Log, fitted: Fitted) -> Floats:
    """By step."""
    return np.asarray(log.litres(fitted.site.generators).sum(axis=1) * log.is_seen)


def _fuel_loss(log: Log, fitted: Fitted) -> Iterator[Finding]:
    if (at_rest := _tank_at_rest(log)) is None:
        return
    if losses := at_rest.losses:
        litres = sum(loss.litres for loss in losses)
        largest = sorted(sorted(losses, key=lambda loss: -loss.litres)[:_LOSSES_NAMED])
        each = [f"{loss.litres:.0f} L about {log.site.local(loss.middle):%d %b %H:%M}" for loss in largest]
        if len(losses) > len(largest):
            each.append(f"and {len(losses) - len(largest)} smaller")
        text = f"{litres:,.0f} L in all: {'; '.join(each)}. Ask who drew fuel then, and lock the tank."
        figures = {"litres": litres, "times": len(losses)}
        yield Finding("fuel-loss", "Fuel left the tank with the engine off", text, figures)
    burnt_l_per_day = float(_litres(log, fitted).sum()) * 24 / _hours(log, np.ones(len(log.series)))
    rate, full_l = at_rest.leak_l_per_day, log.site.tanks[0].full_l
    if rate > max(_LEAK_OF_BURN * burnt_l_per_day, _LEAST_LEAK * full_l):
        text = f"While no engine runs, the level falls by {rate:.1f} L a day. Look for a leak"
        text += ", though fuel that cools after a run shrinks too." if rate < _SHRINKING * full_l else "."
        yield Finding("fuel-leak", "The tank falls steadily at rest", text, {"litres_per_day": rate})


def _faded_battery(log: Log, fitted: Fitted) -> Iterator[Finding]:
    for index, battery in enumerate(log.site.batteries):
        if (fit := fitted.fits.batteries.get(battery.name)) is None:
            continue
        trend = fitted.early_and_late if index == 0 else None
        now = trend[1].capacity_kwh if trend else fit.capacity_kwh
        if now.value + now.error < _FADED * battery.capacity_kwh:
            share = now.value / battery.capacity_kwh
            text = f"It holds about {now.value:.3g} kWh, {share:.0%} of the site file's {battery.capacity_kwh:g}. "
            if trend and trend[0].capacity_kwh.value > now.value + 2 * now.error:
                text += f"In the log's first third it held {trend[0].capacity_kwh.value:.3g}. "
            text += "Have each module checked, since one may be switched off, and look at the warranty."
            figures = {"capacity_kwh": now.value, "share": share}
            yield Finding("faded-battery", f"A faded battery: {battery.name}", text, figures)


def _thirsty_engine(log: Log, fitted: Fitted) -> Iterator[Finding]:
    for unit in log.site.generators:
        if (fit := fitted.fits.generators.get(unit.name)) and fit.thirst(unit) > _THIRSTY:
            stated_l = unit.litres_per_hour(fit.usual_kw)
            text = (
                f"At its usual {fit.usual_kw:.3g} kW it burns {fit.usual_l_per_hour.value:.1f} L an hour, and the site"
                f" file says {stated_l:.1f}. If that is its maker's figure, have it serviced and its pipes checked."
            )
            yield Finding("thirsty-engine", f"A thirsty engine: {unit.name}", text, {"ratio": fit.thirst(unit)})


def _light_running(log: Log, fitted: Fitted) -> Iterator[Finding]:
    share, power_kw = log.engines
    is_light = (power_kw < _LIGHT * share * [unit.rated_kw for unit in log.site.generators]).any(axis=1)
    hours, all_hours = _hours(log, log.running * is_light), _hours(log, log.running)
    if hours > max(_WORTH_SAYING * all_hours, 1.0):
        litres = float(_litres(log, fitted)[is_light].sum())
        kwh = _hours(log, power_kw.sum(axis=1) * is_light)
        text = (
            f"For {hours:,.0f} of its {all_hours:,.0f} hours an engine gave under {_LIGHT:.0%} of its rating, and burnt"
            f" {litres:,.0f} L for {kwh:,.0f} kWh. That fouls it. Let it charge harder, and stop it sooner."
        )
        yield Finding("light-running", "Light running", text, {"hours": hours, "litres": litres})


def _runs_in_sun(log: Log, fitted: Fitted) -> Iterator[Finding]:
    if "pv_kw" not in log.series.columns or not log.running.any():
        return
    used_kw, litres = log.series.columns["pv_kw"], _litres(log, fitted)
    sun_kw = fitted.sun.likely_kw if fitted.sun else used_kw
    in_sun = (sun_kw >= log.series.columns["load_kw"]) & (sun_kw > 0)
    if (hours := _hours(log, log.running * in_sun)) > max(_WORTH_SAYING * _hours(log, log.running), 1.0):
        burnt_l = float(litres[in_sun].sum())
        text = (
            f"For {hours:,.0f} hours an engine ran while the sun alone could have carried the load, and burnt"
            f" {burnt_l:,.0f} L. Stop it at a lower charge in the morning, or keep its runs for the evening."
        )
        yield Finding("engine-in-sun", "Engine hours under full sun", text, {"hours": hours, "litres": burnt_l})


def _unmetered(log: Log, fitted: Fitted) -> Iterator[Finding]:
    if fitted.fits.losses is None:
        return
    standby_kw, error_kw = fitted.fits.losses.standby_kw
    if abs(standby_kw) < max(3 * error_kw, _UNMETERED * float(log.series.columns["load_kw"].mean())):
        return
    if standby_kw > 0:
        text = (
            f"A steady {standby_kw:.2g} kW, or {24 * standby_kw:.0f} kWh a day, reaches no load's meter. It is the"
            " inverters' standby, or a load with no meter. See whether inverters can sleep, and what is wired direct."
        )
    else:
        text = f"The loads take a steady {-standby_kw:.2g} kW more than is supplied. A meter or a column is wrong."
    yield Finding("unmetered", "Power that no meter accounts for", text, {"power_kw": standby_kw})


def _dark(log: Log, fitted: Fitted) -> Iterator[Finding]:
    dark = dark_steps(log.series)
    if (hours := _hours(log, dark * 1.0)) >= 0.25:
        times = len(stretches(dark)[0])
        spells = "spells" if times > 1 else "spell"
        text = (
            f"The load was next to nothing for {hours:,.1f} hours, in {times} {spells}. If those were"
            " blackouts, the load that was wanted is not in the log, nor in the figures here."
        )
        yield Finding("dark", "Hours with no load", text, {"hours": hours, "times": times})


class _Change(NamedTuple):
    start: float
    end: float
    litres: float

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


class _AtRest(NamedTuple):
    losses: list[_Change]
    leak_l_per_day: float
    """0 unless it is beyond doubt."""


def _tank_at_rest(log: Log) -> _AtRest | None:
    """What the tank lost while no engine ran. None if the log has no level, or does not say when engines ran."""
    if "tank_l" not in log.series.logged or not log.site.tanks or not log.shows_operation:
        return None
    level_l, full_l = log.series.logged["tank_l"], log.site.tanks[0].full_l
    moves_l = np.abs(np.diff(level_l[~np.isnan(level_l)]))
    least_l = max(_LOSS * full_l, _SENDER_STEPS * min(moves_l[moves_l > 1e-6].min(initial=full_l), full_l / 8))
    losses, quiet = [], []
    for first, after in zip(*stretches((log.running == 0) & log.is_seen), strict=True):
        times, levels_l = _medians(log, level_l, first + round(_SETTLING_S / log.series.step_s), after)
        sudden = _falls(times, levels_l, least_l)
        losses += sudden
        if len(times) > 1 and not sudden and np.diff(levels_l).max() < least_l:
            quiet.append(_Change(times[0], times[-1], levels_l[0] - levels_l[-1]))
    return _AtRest(losses, _leak_l_per_day(quiet))


def _medians(log: Log, level_l: Floats, first: int, after: int) -> tuple[list[float], list[float]]:
    """The times and median levels of blocks of about half an hour. A sender with a broken wire reads 0 L."""
    rows = first + np.flatnonzero(level_l[first:after] > 0)
    size = max(round(_BLOCK_S / log.series.step_s), 1)
    blocks = np.array_split(rows, len(rows) // size) if len(rows) >= size else []
    return [float(log.times[block].mean()) for block in blocks], [float(np.median(level_l[block])) for block in blocks]


def _falls(times: list[float], levels_l: list[float], least_l: float) -> list[_Change]:
    """Each unbroken fall that is large enough, unless the level comes straight back."""
    found = []
    drops_l = -np.diff(levels_l)
    for first, last in zip(*stretches(drops_l > least_l / 5), strict=True):
        litres = levels_l[first] - levels_l[last]
        later_l = levels_l[last : last + round(2 * HOUR_S / _BLOCK_S)]
        comes_back = any(abs(level_l - levels_l[first]) < least_l / 2 for level_l in later_l)
        was_a_spike = first > 0 and abs(levels_l[first - 1] - levels_l[last]) < least_l / 2
        if litres >= least_l and not (comes_back or was_a_spike):
            found.append(_Change(times[first], times[last], litres))
    return found


def _leak_l_per_day(rests: list[_Change]) -> float:
    if len(rests) < _LEAST_RESTS:
        return 0.0
    litres, days = np.array([(rest.litres, (rest.end - rest.start) / DAY_S) for rest in rests]).T
    rate = litres.sum() / days.sum()
    error = np.sqrt(((litres - rate * days) ** 2).sum()) / days.sum()
    return float(rate) if rate > _SURE * error else 0.0
