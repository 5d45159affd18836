"""What the plant did over a log's periods: as logged, under a rule, or under empc."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from controller.arrays import Floats
from controller.economics.money import worth_of_charging
from controller.site.battery import bank_wear_cost_per_kwh
from controller.site.model import Site
from controller.site.sources import SOURCE_COLUMNS
from controller.units import HOUR_S
from sim.audit.log import Log
from sim.audit.periods import Periods
from sim.audit.replay import replay
from sim.audit.rule import Rule
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.plant.ledger import Ledger, Step, Totals
from sim.plant.world import World


@dataclass(frozen=True)
class Outcome:
    totals: Totals
    stored_kwh: float
    """How much more the batteries hold at the end than at the start."""
    steps: Floats
    """By step and field of `Step`."""

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        totals = Totals(*map(sum, zip(*(astuple(part.totals) for part in parts), strict=True)))
        return cls(totals, sum(part.stored_kwh for part in parts), np.vstack([part.steps for part in parts]))

    def column(self, name: str) -> Floats:
        return self.steps[:, Step._fields.index(name)]

    def net(self, site: Site) -> tuple[float, float]:
        """Litres and money, as if the batteries had been left as they were found."""
        lossiest = min(site.batteries, key=lambda battery: battery.charge_efficiency, default=None)
        litres, cost = worth_of_charging(site, lossiest.to_store(self.stored_kwh) if lossiest else self.stored_kwh)
        return self.totals.fuel_l - litres, self.totals.cost - cost


def simulated(setting: Setting, rule: Rule | None) -> Outcome:
    """With no rule, under the site's strategy."""
    if rule:
        plant, steps = replay(setting, rule)
    else:
        result = backtest(setting)
        plant, steps = result.plant, result.steps
    assert setting.site.simulation is not None
    began = setting.site.simulation.initial_soc
    return Outcome(plant.ledger.totals, sum((b.soc - began) * b.capacity_kwh for b in plant.batteries), np.array(steps))


def logged(log: Log, periods: Periods, settings: Sequence[Setting]) -> Outcome:
    """The log's own powers, priced as a simulation's are. Litres go by the fitted curve, so a theft is not in them."""
    series, zeros = log.series, np.zeros(periods.count)
    coarse = settings[0].series.columns
    available_kw = sum((coarse[name] for name in SOURCE_COLUMNS if name in coarse), zeros)
    columns = {name: periods.means(series, log.power_kw(name)) for name in ("battery_kw", "generator_kw", "grid_kw")}
    columns |= {
        "time": periods.edges[:-1],
        "load_kw": periods.means(series, series.columns["load_kw"]),
        "renewable_kw": periods.means(series, series.columns["load_kw"] - log.net_kw),
    }
    columns["curtailed_kw"] = np.maximum(available_kw - columns["renewable_kw"], 0.0)
    socs = np.zeros(periods.count + 1)
    if log.soc is not None:
        socs = np.interp(periods.edges, np.append(log.times, series.end), log.soc)
    steps = np.column_stack([(columns | {"soc": socs[1:]}).get(name, zeros) for name in Step._fields])
    parts, litres = [], log.litres(settings[0].site.generators)
    for setting in settings:
        site, own = setting.site, steps[setting.first : setting.last]
        totals = _booked(setting, own)
        rows = slice(series.index(setting.start), series.index(setting.end))
        _add_engines(site, totals, log.engines.share[rows] * series.step_s / HOUR_S, litres[rows])
        capacity_kwh = sum(battery.capacity_kwh for battery in site.batteries)
        totals.cost += totals.battery_kwh * bank_wear_cost_per_kwh(site.batteries)
        parts.append(Outcome(totals, float(socs[setting.last] - socs[setting.first]) * capacity_kwh, own))
    return Outcome.joined(parts)


def _booked(setting: Setting, steps: Floats) -> Totals:
    ledger, world = Ledger(setting.site), World(setting.site, setting.series)
    for step in map(Step._make, steps.tolist()):
        now = world.at(step.time)
        ledger.book(step, setting.series.step_s, now.price, now.export_price)
    return ledger.totals


def _add_engines(site: Site, totals: Totals, run_hours: Floats, litres: Floats) -> None:
    """Both are by step and engine."""
    for unit, own_hours, own_l in zip(site.generators, run_hours.T, litres.sum(axis=0).tolist(), strict=True):
        switches, hours = np.diff(np.r_[0, (own_hours > 0).astype(int)]), float(own_hours.sum())
        starts, stops = int((switches > 0).sum()), int((switches < 0).sum())
        totals.fuel_l += own_l
        totals.starts += starts
        totals.generator_hours += hours
        totals.cost += own_l * unit.fuel_price + hours * unit.running_cost_per_hour
        totals.cost += starts * unit.start_cost + stops * unit.stop_cost
