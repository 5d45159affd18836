"""Advice to a person, against the best fixed daily timer and against a remote start, on espino-5min."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, case, in_parallel
from controller.site.attendant import Attendant
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.points import Lever
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.plant.ledger import Totals
from sim.plant.plant import Plant
from sim.plant.world import World

_STRATEGIES = ("empc", "cycle-charging", "load-following")
_LONGEST_TIMER_HOURS = 6


def by_hand(site: Site, takes_minutes: float = 15) -> Site:
    """They are there from 06:00 to 22:00."""
    attendant = Attendant(takes_minutes=takes_minutes)
    return site.replace(generators=[unit.changed(started_by_hand=attendant) for unit in site.generators])


def advised(setting: Setting, strategy: str, late_minutes: float = 15) -> Totals:
    site = by_hand(setting.site.replace(control=setting.site.control.under(strategy)))
    return backtest(replace(setting, site=site, as_built=by_hand(site, late_minutes))).totals


def _remote(setting: Setting, strategy: str) -> Totals:
    return backtest(replace(setting, site=setting.site.replace(control=setting.site.control.under(strategy)))).totals


def _hours_and_net_kw(setting: Setting) -> Iterator[tuple[float, float]]:
    world = World(setting.site, setting.series)
    for at in np.arange(setting.start, setting.end, setting.series.step_s).tolist():
        local, now = setting.site.local(at), world.at(at)
        yield local.hour + local.minute / 60, now.load_kw - sum(now.available_kw)


def best_timers(setting: Setting) -> list[tuple[float, float]]:
    """The hour and the length of the cheapest timer, and of the one that burns least while it loses no load.

    Every quarter of an hour is tried for both, in hindsight, by a plain balance of energy. A timer keeps no hours.
    """
    site, hours = setting.site, setting.series.step_s / HOUR_S
    (bank,), (engine,) = site.batteries, site.generators
    assert site.simulation is not None
    starts, lengths = np.mgrid[0:24:0.25, 0.25:_LONGEST_TIMER_HOURS:0.25].reshape(2, -1)
    stored_kwh = np.full(len(starts), (site.simulation.initial_soc - bank.soc_min) * bank.capacity_kwh)
    litres, lost_kwh = np.zeros((2, len(starts)))
    for hour, net_kw in _hours_and_net_kw(setting):
        is_on = (hour - starts) % 24 < lengths
        room_kw = np.minimum((bank.usable_kwh - stored_kwh) / bank.charge_efficiency / hours, bank.charge_kw)
        engine_kw = is_on * np.clip(net_kw + room_kw, engine.min_kw, engine.rated_kw)
        litres += is_on * hours * (engine.fuel_l_per_hour + engine.fuel_l_per_kwh * engine_kw)
        stored_kwh += hours * np.clip(engine_kw - net_kw, 0, room_kw) * bank.charge_efficiency
        stored_kwh -= hours * np.maximum(net_kw - engine_kw, 0) / bank.discharge_efficiency
        lost_kwh -= np.minimum(stored_kwh, 0) * bank.discharge_efficiency
        stored_kwh = np.maximum(stored_kwh, 0)
    cheapest = np.argmin(litres * engine.fuel_price + lost_kwh * site.unserved_cost_per_kwh)
    lossless = np.argmin(np.where(lost_kwh > 0, np.inf, litres))
    return [(float(starts[best]), float(lengths[best])) for best in (cheapest, lossless)]


def timed(setting: Setting, start_hour: float, length_hours: float) -> Totals:
    """On the simulated plant, with no controller. The engine works as hard as the battery lets it."""
    site = setting.site
    plant, (bank,), (engine,) = Plant(site, World(site, setting.series), setting.start), site.batteries, site.generators
    plant.command(engine.name, Lever.SETPOINT, engine.rated_kw)
    for hour, net_kw in _hours_and_net_kw(setting):
        plant.command(engine.name, Lever.RUN, float((hour - start_hour) % 24 < length_hours))
        plant.command(bank.name, Lever.SETPOINT, net_kw - engine.rated_kw)
        plant.step(setting.series.step_s)
    return plant.ledger.totals


def _row(what: str, totals: Totals) -> Row:
    lost = f"{totals.unserved_kwh:.1f} kWh lost"
    return Row(what, f"{totals.fuel_l:,.0f} L, {totals.starts} starts, {lost}, cost {totals.cost:,.0f}")


def run(shared: Path) -> Iterator[Row]:
    setting = case(shared, "espino-5min")
    for kind, (start, length) in zip(("cheapest timer", "timer that loses nothing"), best_timers(setting), strict=True):
        yield _row(
            f"{kind}, {length:g} h from {start // 1:02.0f}:{start % 1 * 60:02.0f}", timed(setting, start, length)
        )
    ways = [*((name, 15) for name in _STRATEGIES), ("empc", 30), ("empc", 45)]
    for (name, minutes), totals in zip(ways, in_parallel(advised, [(setting, *way) for way in ways]), strict=True):
        yield _row(f"advice under {name}, {minutes} min late", totals)
    for name, totals in zip(_STRATEGIES, in_parallel(_remote, [(setting, name) for name in _STRATEGIES]), strict=True):
        yield _row(f"remote start under {name}", totals)
