"""The best threshold rule, tuned in hindsight: the yardstick that empc has to beat.

It has physics of its own, for one battery, at most one engine and a grid that takes no export, so that every setting
of its levels runs at once. No guard stands over it. The rule is:

- With no grid, the engine starts when the step would take the battery under `start`. It runs as hard as the battery
  can take, until `stop` or until renewables cover the load. With a `stop` of 0 it only follows the load.
- In the tariff's cheapest hours the battery is brought to `fill`, in its dearest it is spent down to `floor`, and in
  between it is held. With no time of use, every hour counts as cheapest.
- Under a demand charge it also keeps import under `cap`, or under the month's peak once that is higher.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.economics.money import worth_of_charging
from controller.site.model import Site
from controller.units import HOUR_S
from sim.backtest.setting import Setting
from sim.plant.world import World

_TWENTIETHS = np.linspace(0, 1, 21).tolist()


class Levels(NamedTuple):
    """Each is by setting. All but the cap are kWh above the battery's minimum."""

    start: Floats
    stop: Floats
    fill: Floats
    floor: Floats
    cap_kw: Floats


class Score(NamedTuple):
    cost: float
    soc: float
    """At the end."""

    def net(self, site: Site) -> float:
        """The cost, with the change in charge valued at the least that charging costs."""
        assert site.simulation is not None
        (battery,) = site.batteries
        used_kwh = (site.simulation.initial_soc - self.soc) * battery.capacity_kwh
        return self.cost + worth_of_charging(site, used_kwh / battery.charge_efficiency)[1]


def scores(setting: Setting) -> list[Score]:
    """Of every setting of the levels."""
    site, hours, world = setting.site, setting.series.step_s / HOUR_S, World(setting.site, setting.series)
    assert site.simulation is not None
    (battery,), grid, levels = site.batteries, site.grid, _every_setting(setting)
    stored_kwh = np.full(len(levels.fill), battery.held_kwh(site.simulation.initial_soc))
    cost, peak_kw, running = np.zeros_like(stored_kwh), np.zeros_like(stored_kwh), np.zeros(len(stored_kwh), bool)

    def to_reach_kw(level_kwh: Floats | float) -> Floats:
        above_kw = (stored_kwh - level_kwh) / hours
        power_kw = np.where(above_kw > 0, battery.delivered(above_kw), battery.to_store(above_kw))
        return np.asarray(np.clip(power_kw, -battery.charge_kw, battery.discharge_kw))

    for row in range(setting.first, setting.last):
        now, local = world.at(setting.series.time(row)), site.local(setting.series.time(row))
        net_kw, least_kw, most_kw = now.load_kw - sum(now.available_kw), to_reach_kw(battery.usable_kwh), to_reach_kw(0)
        given_kw = np.zeros_like(stored_kwh)
        if grid and local == grid.month_began(local):
            peak_kw[:] = 0
        if grid and now.grid_up:
            spot = setting.series.columns.get("price")
            price, bands = grid.price_at(local) if spot is None else spot[row], [band.price for band in grid.tariff]
            wanted_kw = to_reach_kw(levels.fill)
            if price > min(bands, default=np.inf):
                wanted_kw = np.maximum(to_reach_kw(levels.floor), 0) * (price == max(bands))
            cap_kw = np.minimum(np.maximum(levels.cap_kw, peak_kw), grid.import_kw)
            battery_kw = np.clip(np.clip(wanted_kw, net_kw - cap_kw, net_kw), least_kw, most_kw)
            given_kw, running = np.clip(net_kw - battery_kw, 0, grid.import_kw), np.zeros_like(running)
            cost += given_kw * price * hours + grid.demand_charge_per_kw * np.maximum(given_kw - peak_kw, 0)
            peak_kw = np.maximum(peak_kw, given_kw)
        else:
            for engine in site.generators:
                is_needed = net_kw > np.maximum(to_reach_kw(levels.start), 0)
                runs = is_needed | (running & (stored_kwh < levels.stop - 1e-9) & (net_kw > 0))
                wanted_kw = net_kw - np.where(levels.stop > 0, least_kw, np.maximum(to_reach_kw(levels.start), 0))
                given_kw = runs * np.clip(wanted_kw, engine.least_kw, engine.rated_kw)
                litres = engine.fuel_l_per_hour + engine.fuel_l_per_kwh * given_kw
                cost += runs * (litres * engine.fuel_price * hours + ~running * engine.start_cost)
                running = runs
            battery_kw = np.clip(net_kw - given_kw, least_kw, most_kw)
        lost_kw = np.maximum(net_kw - given_kw - battery_kw, 0)
        cost += (site.unserved_cost_per_kwh * lost_kw + battery.wear_cost_per_kwh * np.maximum(battery_kw, 0)) * hours
        stored_kwh = stored_kwh - battery.each_drawn(battery_kw) * hours
    return list(map(Score, cost.tolist(), (battery.soc_min + stored_kwh / battery.capacity_kwh).tolist()))


def _every_setting(setting: Setting) -> Levels:
    """In steps of a twentieth, of the battery's window or of twice the mean load."""
    site, nothing = setting.site, [0.0]
    starts, stops, fills, floors, caps_kw = nothing, nothing, nothing, nothing, [np.inf]
    if site.grid is None:
        starts, stops = _TWENTIETHS[:11], _TWENTIETHS
    else:
        fills = _TWENTIETHS
        floors = _TWENTIETHS if "grid_available" in setting.series.columns else nothing
        if site.grid.demand_charge_per_kw:
            load_kw = float(setting.series.columns["load_kw"][setting.first : setting.last].mean())
            caps_kw = [2 * load_kw * share for share in _TWENTIETHS]
    *shares, cap_kw = np.array(list(product(starts, stops, fills, floors, caps_kw))).T
    start, stop, fill, floor = site.batteries[0].usable_kwh * np.array(shares)
    return Levels(start, stop, fill, floor, cap_kw)
