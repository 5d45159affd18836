"""What a log shows that needs no new controller to put right, such as a theft of fuel or a faded battery."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.cli.output import counted
from controller.learn.blackouts import darkness
from controller.series.model import stretches
from controller.site.model import Site
from controller.units import DAY_S, HOUR_S
from sim.audit.log import Log
from sim.audit.operation import Amounts
from sim.audit.plant import Fitted
from sim.audit.tank import tank_at_rest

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
_DOUBTS = {
    "unlogged-source": ("A supply that no meter sees", "Find the supply that the log lacks"),
    "unlogged-load": ("A load that no meter sees", "Find the load that the log lacks"),
    "dead-sensor": ("A dead sensor", "Have a sensor mended"),
}
_OTHER_DOUBT = "A column in doubt", "Check a column of the log"


class Finding(NamedTuple):
    key: str
    title: str
    remedy: str
    """In a few words, as an order."""
    text: str
    figures: dict[str, float]
    worth: Amounts | None = None
    """What it wasted over the log. None where that has no price."""
    mended: Callable[[Site], Site] | None = None
    """Gives the plant without it, where only a simulation can tell its worth."""


def findings(log: Log, fitted: Fitted) -> list[Finding]:
    seekers = _fuel_loss, _faded_battery, _thirsty_engine, _light_running, _runs_in_sun, _standby, _dark, _doubts
    return [finding for seek in seekers for finding in seek(log, fitted)]


def _hours(log: Log, shares: Floats) -> float:
    return float((shares * log.is_seen).sum()) * log.series.step_s / HOUR_S


def _litres(log: Log, fitted: Fitted) -> Floats:
    """By step and engine."""
    return np.asarray(log.litres(fitted.site.generators) * log.is_seen[:, None])


def _priced(log: Log, litres: Floats | float) -> Amounts:
    """`litres` is by engine. A single figure is shared evenly between them."""
    prices = np.array([unit.fuel_price for unit in log.site.generators])
    cost = float(litres @ prices) if isinstance(litres, np.ndarray) else litres * float(prices.mean())
    return Amounts(float(np.sum(litres)), cost)


def _fuel_loss(log: Log, fitted: Fitted) -> Iterator[Finding]:
    if (at_rest := tank_at_rest(log)) is None:
        return
    if losses := at_rest.losses:
        litres = sum(loss.litres for loss in losses)
        largest = sorted(sorted(losses, key=lambda loss: -loss.litres)[:_LOSSES_NAMED])
        each = [f"{loss.litres:.0f} L about {log.site.local(loss.middle):%d %b %H:%M}" for loss in largest]
        if len(losses) > len(largest):
            each.append(f"and {len(losses) - len(largest)} smaller")
        text = f"{litres:,.0f} L went while no engine ran: {'; '.join(each)}. Ask who drew fuel then."
        title, figures = "Fuel left the tank with the engine off", {"litres": litres, "times": len(losses)}
        yield Finding("fuel-loss", title, "Lock the tank", text, figures, _priced(log, litres))
    days = _hours(log, np.ones(len(log.series))) / 24
    burnt_l_per_day = float(_litres(log, fitted).sum()) / days
    rate, full_l = at_rest.leak_l_per_day, log.site.tanks[0].full_l
    if rate > max(_LEAK_OF_BURN * burnt_l_per_day, _LEAST_LEAK * full_l):
        text = f"While no engine runs, the level falls by {rate:.1f} L a day"
        text += ", though fuel that cools after a run shrinks too." if rate < _SHRINKING * full_l else "."
        title, figures = "The tank falls steadily at rest", {"litres_per_day": rate}
        yield Finding("fuel-leak", title, "Look for a fuel leak", text, figures, _priced(log, rate * days))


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
            text += "A module may be switched off. If not, look at the warranty."
            figures = {"capacity_kwh": now.value, "share": share}
            mended = partial(_with_capacity, index, battery.capacity_kwh)
            title, remedy = f"A faded battery: {battery.name}", f"Have the battery checked: {battery.name}"
            yield Finding("faded-battery", title, remedy, text, figures, mended=mended)


def _with_capacity(index: int, capacity_kwh: float, site: Site) -> Site:
    batteries = list(site.batteries)
    batteries[index] = batteries[index].changed(capacity_kwh=capacity_kwh)
    return site.replace(batteries=tuple(batteries))


def _thirsty_engine(log: Log, fitted: Fitted) -> Iterator[Finding]:
    for index, unit in enumerate(log.site.generators):
        if (fit := fitted.fits.generators.get(unit.name)) and fit.thirst(unit) > _THIRSTY:
            stated_l = unit.litres_per_hour(fit.usual_kw)
            text = (
                f"At its usual {fit.usual_kw:.3g} kW it burns {fit.usual_l_per_hour.value:.1f} L an hour, and the site"
                f" file says {stated_l:.1f}. If that is its maker's figure, it needs a service, or its pipes leak."
            )
            extra_l = float(_litres(log, fitted)[:, index].sum()) * (1 - 1 / fit.thirst(unit))
            worth = Amounts(extra_l, extra_l * unit.fuel_price)
            title, remedy = f"A thirsty engine: {unit.name}", f"Have the engine serviced: {unit.name}"
            yield Finding("thirsty-engine", title, remedy, text, {"ratio": fit.thirst(unit)}, worth)


def _light_running(log: Log, fitted: Fitted) -> Iterator[Finding]:
    """Its worth is the fuel beyond what the same energy takes at full load."""
    units, (share, power_kw) = fitted.site.generators, log.engines
    is_light = power_kw < _LIGHT * share * [unit.rated_kw for unit in units]
    hours, all_hours = _hours(log, log.running * is_light.any(axis=1)), _hours(log, log.running)
    if hours > max(_WORTH_SAYING * all_hours, 1.0):
        litres = (_litres(log, fitted) * is_light).sum(axis=0)
        kwh = np.array([_hours(log, own_kw) for own_kw in (power_kw * is_light).T])
        text = (
            f"For {hours:,.0f} of its {all_hours:,.0f} hours an engine gave under {_LIGHT:.0%} of its rating, and burnt"
            f" {litres.sum():,.0f} L for {kwh.sum():,.0f} kWh. That also fouls it."
        )
        worth = _priced(log, litres - kwh * [unit.litres_per_hour(unit.rated_kw) / unit.rated_kw for unit in units])
        figures = {"hours": hours, "litres": float(litres.sum())}
        yield Finding(
            "light-running", "Light running", "Load the engine harder, and stop it sooner", text, figures, worth
        )


def _runs_in_sun(log: Log, fitted: Fitted) -> Iterator[Finding]:
    """Its worth is the fuel for as much of that energy as the sun was throttled by on the same day."""
    if "pv_kw" not in log.series.columns or not log.running.any():
        return
    used_kw = log.series.columns["pv_kw"]
    sun_kw = fitted.sun.likely_kw if fitted.sun else used_kw
    in_sun = (sun_kw >= log.series.columns["load_kw"]) & (sun_kw > 0)
    if (hours := _hours(log, log.running * in_sun)) > max(_WORTH_SAYING * _hours(log, log.running), 1.0):
        litres = _litres(log, fitted) * in_sun[:, None]
        text = (
            f"For {counted(hours, 'hour')} an engine ran while the sun alone could have carried the load, and burnt"
            f" {litres.sum():,.0f} L. Stop it at a lower charge in the morning, or keep its runs for the evening."
        )
        days = np.cumsum(np.diff(log.clock_s, prepend=0.0) < -DAY_S / 2)
        given, throttled = (np.bincount(days, kw) for kw in (log.power_kw("generator_kw") * in_sun, sun_kw - used_kw))
        wasted = np.minimum(throttled / np.maximum(given, 1e-9), 1.0)[days]
        title, figures = "Engine hours under full sun", {"hours": hours, "litres": float(litres.sum())}
        yield Finding(
            "engine-in-sun", title, "Leave sunny hours to the sun", text, figures, _priced(log, wasted @ litres)
        )


def _standby(log: Log, fitted: Fitted) -> Iterator[Finding]:
    if fitted.fits.losses is None:
        return
    standby_kw, error_kw = fitted.fits.losses.standby_kw
    if abs(standby_kw) < max(3 * error_kw, _UNMETERED * float(log.series.columns["load_kw"].mean())):
        return
    title, figures = "Power that no meter accounts for", {"power_kw": standby_kw}
    if standby_kw > 0:
        text = (
            f"A steady {standby_kw:.2g} kW, or {24 * standby_kw:,.1f} kWh a day, reaches no load's meter. It is the"
            " inverters' standby or a load with no meter, so only a part can be saved. See whether inverters can"
            " sleep, and what is wired direct."
        )
        yield Finding("unmetered", title, "Cut the standby power", text, figures, mended=_without_standby)
    elif all(doubt.key != "unlogged-source" for doubt in log.series.doubts):
        text = f"The loads take a steady {-standby_kw:.2g} kW more than is supplied. A meter or a column is wrong."
        yield Finding("unmetered", title, "Check the meters", text, figures)


def _without_standby(site: Site) -> Site:
    return site.replace(batteries=tuple(battery.changed(standby_kw=0.0) for battery in site.batteries))


def _doubts(log: Log, fitted: Fitted) -> Iterator[Finding]:
    for key, text, share in log.series.doubts:
        yield Finding(key, *_DOUBTS.get(key, _OTHER_DOUBT), text, {"share": share})


def _dark(log: Log, fitted: Fitted) -> Iterator[Finding]:
    dark = darkness(log.series, log.site).dark
    if (hours := _hours(log, dark * 1.0)) >= 0.25:
        times = len(stretches(dark)[0])
        lost_kwh = hours * float(log.series.columns["load_kw"][log.is_seen & ~dark].mean())
        text = (
            f"The load stopped dead for {hours:,.1f} hours, in {counted(times, 'spell')}. At its mean, that is"
            f" {lost_kwh:,.1f} kWh lost, which is not in the log, nor in the other figures here."
        )
        price = log.site.unserved_cost_per_kwh
        figures, worth = {"hours": hours, "times": times}, Amounts(0.0, price * lost_kwh) if price else None
        yield Finding("dark", "Blackouts", "Find the cause of the blackouts", text, figures, worth)
