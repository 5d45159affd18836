"""Things in a valid site file that its author may not have meant, or that its equipment cannot do."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from math import cos, radians
from typing import Any

from controller.errors import InputError
from controller.files.table import MOST_WHOLE_BYTES
from controller.files.text import encoding_notes, find_encoding, read_bytes, table_encodings
from controller.files.workbook import is_workbook
from controller.site.battery import Battery
from controller.site.borrowing import levers_in_use
from controller.site.generator import Generator
from controller.site.grid import Grid
from controller.site.model import Site
from controller.site.urdb import read_urdb
from controller.site.wiring import Asset
from controller.units import HOUR_S
from drivers.points import Lever, Point
from drivers.profiles.schema import Control

_FUEL_POINTS = (Point.FUEL_LITRES, Point.FUEL_FRACTION, Point.FUEL_HEIGHT)
_LEAST_TOKEN_CHARACTERS = 16
"""Even as random digits, so many outlast the gateway at the fastest rate of guessing that it allows."""

_LEAST_L_PER_KWH, _MOST_L_PER_KWH = 0.15, 1.0
"""At full load. Diesel holds 10 kWh a litre, so these are efficiencies of 67 and 10 %."""
_FAR_FROM_THE_EQUATOR, _STEEP = 10.0, 10.0
_CLOCK_LEAD_HOURS = (-1.75, 2.5)
"""How far a standard time runs ahead of the sun: from -1.6 in Russia's Arctic to 2.45 on Alaska's western islands."""
_CLOCK_LEAD_HOURS_BY_OFFSET = {0.0: (-1.0, 1.75), 8.0: (-1.75, 3.25), -2.0: (-1.75, 3.0)}
"""UTC is kept only from Iceland (1.6) to São Tomé (-0.5). Western China reaches 3.1, and Greenland 2.9."""
_SCALES_APART = 50.0


def wiring_warnings(site: Site) -> list[str]:
    if not any(asset.devices for _, asset in site.entries()):
        return ["No devices are named, so this site can be simulated but not run."]
    nulls = [warning for _, asset in site.entries() for warning in asset.null_warnings]
    return [*nulls, *_unmeasured(site), *_unsteerable(site), *_unclippable(site), *_resale(site)]


def revert_warnings(site: Site) -> list[str]:
    """Each device that will keep its last command if the daemon dies."""
    found: list[str] = []
    for _, asset in site.entries():
        for device, spec in site.wired(asset):
            whose = f"{device.profile} on {asset.name}"
            used = [lever for lever in levers_in_use(site, asset) if lever in spec.levers]
            if used and (fallback_kw := site.fallback_kw(asset)) is not None:
                found += _fallback_warnings(whose, spec.levers[used[0]], fallback_kw)
            elif kept := ", ".join(lever for lever in used if not spec.levers[lever].reverts_after_s):
                found.append(f"If the daemon dies, {whose} keeps its last command ({kept}) until `release` is run.")
    for unit in site.generators:
        has_a_rule = unit.own_rule or unit.starts_itself or unit.reports(Point.STARTS_ON_BATTERY)
        if unit.devices and not (has_a_rule or site.attendant(unit)):
            key = "starts_itself" if site.sets_start_themselves is None else "own_rule"
            found.append(f"With no gateway, nothing is known to start {unit.name}. If it has a rule, give `{key}`.")
    return list(dict.fromkeys(found))


def _fallback_warnings(whose: str, limit: Control[Any], fallback_kw: float) -> Iterator[str]:
    remedy = "Fit a reverse-power relay that switches it off."
    if limit.reverts_after_s:
        yield f"If the daemon dies, {whose} lifts its limit after {limit.reverts_after_s:g} s. {remedy}"
    elif not limit.falls_back_after_s:
        yield f"If the daemon dies, {whose} keeps its last limit, since it has no timer. {remedy}"
    elif limit.otherwise and not limit.otherwise.falls_back_after_s:
        yield "A SunSpec inverter falls back by itself only if it has model 704. The daemon names any that has not."
    if limit.writes_per_day:
        few = (
            f"{whose} keeps its limit in flash, so that changes only a few times a day and is often {fallback_kw:g} kW"
        )
        yield f"{few}. Set `fallback_kw` to the most that the site can always take from it."


def cost_warnings(site: Site) -> list[str]:
    found = [f"{unit.name} has no fuel_price, so its fuel is free." for unit in site.generators if not unit.fuel_price]
    fed = {unit.tank for unit in site.generators}
    found += [f"No generator draws on {tank.name}: set its `tank`." for tank in site.tanks if tank.name not in fed]
    if not (site.grid or site.can_island):
        found.append("Nothing can form the bus: that takes a grid, a battery, a generator or hydro.")
    return found


def token_warnings(site: Site) -> list[str]:
    """None for a token that cannot be read, since a site file is often checked away from its secrets."""
    try:
        if site.control.token is None or len(site.control.token.reveal()) >= _LEAST_TOKEN_CHARACTERS:
            return []
    except InputError:
        return []
    return [
        f"control.token has under {_LEAST_TOKEN_CHARACTERS} characters. It works, but whoever guesses it can command "
        "the plant. Make a longer one with `openssl rand -hex 16`."
    ]


def encoding_warnings(site: Site) -> list[str]:
    """For the files that the site file names. The series says this in its own notes."""
    paths = [site.customers_file, site.demand.file if site.demand else None, *(feed.path for feed in site.forecasts)]
    if site.grid:
        paths += [site.grid.urdb_file, *(schedule.path for schedule in site.grid.load_shedding)]
    if site.simulation:
        paths += [*site.simulation.weather_files, *(chain.history for chain in site.simulation.chains.values())]
    encodings = {}
    for path in (path for path in paths if path and path.is_file()):
        with suppress(InputError):  # The file's own reader reports what is wrong with it.
            if not is_workbook(data := read_bytes(path, MOST_WHOLE_BYTES)):
                encodings[path] = find_encoding(path, data, table_encodings(site.encoding))
    return encoding_notes(encodings, site.encoding)


def _unmeasured(site: Site) -> Iterator[str]:
    yield from (f"Nothing reports the charge of {b.name}." for b in site.batteries if not b.reports(Point.SOC))
    for battery in site.batteries:
        if battery.low_voltage_v and not battery.reports(Point.DC_VOLTAGE):
            yield f"Nothing reports the voltage of {battery.name}, so its `low_voltage_v` does nothing."
    yield from (f"Nothing measures {s.name}." for s in (*site.sources, *site.loads) if not s.reports(Point.POWER))
    for unit in site.generators:
        if not unit.reports(Point.RUNNING, Point.VOLTAGE, Point.FREQUENCY, Point.SPEED, Point.CONNECTED, Point.POWER):
            yield f"Nothing tells that {unit.name} runs, so a failed start would go unseen. Add a meter to it."
    for tank in site.tanks:
        fed = [unit for unit in site.generators if unit.tank == tank.name]
        if not any(asset.reports(*_FUEL_POINTS) for asset in (tank, *fed)):
            yield f"Nothing reports the level of {tank.name}."
    for tie in site.ties:
        if not (tie.reports(Point.POWER) and Lever.SETPOINT in tie.levers):
            yield f"Nothing both measures and sets the {tie.name}, so it will carry nothing."
    has_load_meter = any(load.reports(Point.POWER) for load in site.loads)
    if site.grid and site.limited_sources and not (site.grid.reports(Point.POWER) or has_load_meter):
        yield "Nothing measures the grid or the load, so on the grid the sources stay at their `fallback_kw`."
    if site.grid and not site.grid.reports(Point.CONNECTED, Point.VOLTAGE):
        yield "Nothing tells when the grid is down."


def _left_to_a_person(site: Site, unit: Generator) -> Iterator[str]:
    if not unit.started_by_hand:
        yield (
            f"Nothing can start {unit.name}, so a person is asked to, from 06:00 to 22:00. "
            "Give their own hours, and how long they take, as `started_by_hand`."
        )
    if not any(channel.takes_requests for channel in site.notify):
        yield f"Requests to start {unit.name} are shown on the page alone. Add a channel under `notify`."


def _unsteerable(site: Site) -> Iterator[str]:
    strategy, plans = site.control.strategy, site.control.plans_ahead
    for unit in site.generators:
        if site.attendant(unit):
            yield from _left_to_a_person(site, unit)
        elif not unit.devices or Lever.RUN not in unit.levers:
            yield (
                f"gridkeeper cannot hold {unit.name} on for reserve."
                if unit.starts_itself
                else f"Nothing can start {unit.name}."
            )
        elif plans and site.grid and site.topology.engines_beside_grid and Lever.SETPOINT not in unit.levers:
            yield f"{unit.name} takes no setpoint, so beside the grid it covers only what exceeds the import limit."
    has_to_be_limited = site.sets_start_themselves or site.sets_carry_the_bus
    for source in site.sources if has_to_be_limited else ():
        if source.devices and Lever.LIMIT not in source.levers:
            yield f"Nothing can limit {source.name}, so it could drive a generator as a motor."
    for battery in site.batteries:
        levers = battery.levers if battery.devices else frozenset()
        if site.generators and not (site.topology.steers_engines or site.topology.has_ac_input):
            yield f"{strategy} cannot set a generator's load, because {battery.name} takes no setpoint."
        takes_a_setpoint = levers & {Lever.SETPOINT, Lever.GRID_SETPOINT}
        can_be_held = takes_a_setpoint or (levers and battery.holds)
        if plans and site.grid and not can_be_held:
            yield f"{strategy} cannot hold {battery.name} back for dearer hours, so it will only follow the load."
        elif plans and site.grid and not battery.charges_from_grid:
            yield f"{strategy} cannot charge {battery.name} from the grid, and plans without that."
        if site.grid and battery.holds_by_discharge_limit and plans:
            yield f"If the grid fails while {battery.name} is held back, the loads go dark until the limit is lifted."


def _resale(site: Site) -> Iterator[str]:
    if not (site.grid and site.grid.bars_resale and site.batteries):
        return
    unmetered = [asset.name for asset in (site.grid, *site.batteries) if not asset.reports(Point.POWER)]
    has_load_meter = bool(site.loads) and all(load.reports(Point.POWER) for load in site.loads)
    can_be_worked_out = has_load_meter and len(unmetered) == 1
    if unmetered and not can_be_worked_out and any(battery.exports for battery in site.batteries):
        names = " or ".join(unmetered)
        yield f"Nothing measures the power of {names}, so all charge counts as bought, and none will be exported."
    for battery in site.batteries:
        if battery.devices and not battery.exports:
            yield f"gridkeeper cannot keep {battery.name} from exporting bought energy. Check its inverter's settings."


def _unclippable(site: Site) -> Iterator[str]:
    for customer in site.customers:
        if not customer.essential and not (customer.devices and customer.levers & {Lever.LIMIT, Lever.SWITCH}):
            yield f"Nothing can clip or switch {customer.name}."
        elif not customer.essential and customer.clippable and Lever.LIMIT not in customer.levers:
            yield f"{customer.name} can only be switched, not clipped."
        elif not customer.essential and not customer.limit_trips and any(spec.trips for _, spec in customer.wired):
            yield f"The meter of {customer.name} trips a load over its limit, though `trips: false` says otherwise."
    if late := [customer for customer in site.customers if customer.acts_within_s and not customer.essential]:
        yield (
            f"The meters of {sum(customer.count for customer in late):,} customers take up to "
            f"{max(customer.acts_within_s for customer in late):g} s to obey, so they cannot stop an overload: an "
            "inverter may trip first. They can meet a shortage that is seen coming."
        )


def likely_mistakes(site: Site, top_price: float = 0.0) -> list[str]:
    """`top_price` is the highest in the site's series."""
    found = [*_place(site), *_lost_load(site, top_price), *_control(site)]
    found += [warning for unit in site.generators for warning in _generator(unit)]
    dearest = max(_kwh_prices(site, top_price).values(), default=0.0)
    found += [warning for battery in site.batteries for warning in _battery(battery, dearest)]
    return found + (list(_grid(site, site.grid, top_price)) if site.grid else [])


def _kwh_prices(site: Site, top_price: float) -> dict[str, float]:
    """The dearest kWh from the grid, and one from each engine at full load."""
    prices = {
        unit.name: (unit.fuel_price * unit.litres_per_hour(unit.rated_kw) + unit.running_cost_per_hour) / unit.rated_kw
        for unit in site.generators
    }
    if site.grid:
        prices["the grid"] = max([top_price, *(price for band in site.grid.tariff for price in band.prices)])
    return {name: price for name, price in prices.items() if price > 0}


def _place(site: Site) -> Iterator[str]:
    latitude = site.latitude or 0.0
    for array in site.pv if abs(latitude) > _FAR_FROM_THE_EQUATOR else ():
        toward_the_pole = cos(radians(array.azimuth)) * (1 if latitude > 0 else -1)
        if array.tilt >= _STEEP and toward_the_pole > 0.5:
            facing = f"{array.name} has an azimuth of {array.azimuth:g}, and so faces away from the sun"
            yield f"{facing} at latitude {latitude:g}. North is 0 and south is 180."
    if site.longitude is not None:
        yield from timezone_mistakes(site, site.longitude)


def timezone_mistakes(site: Site, longitude: float, weather_file: str | None = None) -> Iterator[str]:
    """Of a clock that nobody keeps at this longitude, which is the site's own or that of a weather file."""
    # Summer time is in January or July, and is the larger offset.
    offsets = (datetime(2027, month, 1, tzinfo=site.zone).utcoffset() or timedelta() for month in (1, 7))
    offset_hours = min(offsets).total_seconds() / HOUR_S
    least, most = _CLOCK_LEAD_HOURS_BY_OFFSET.get(offset_hours, _CLOCK_LEAD_HOURS)
    lead_hours = _clock_lead_hours(offset_hours, longitude)
    keeps_its_supply_ports_time = site.timezone.startswith("Antarctica/")
    if least <= lead_hours <= most or keeps_its_supply_ports_time:
        return
    zone = f"is {site.timezone}" if "timezone" in site.model_fields_set else "is left out, and so is UTC"
    place = f"longitude {longitude:g}" + (f" of {weather_file}" if weather_file else "")
    sun = f"the sun would come {abs(lead_hours):.1f} hours {'late' if lead_hours > 0 else 'early'}"
    remedy = "Set timezone to the site's own, such as Africa/Kigali."
    if weather_file is None and offset_hours and least <= _clock_lead_hours(offset_hours, -longitude) <= most:
        remedy = "Check the longitude's sign. West is negative."
    yield f"timezone {zone}, which does not fit {place}: {sun}. {remedy}"


def _clock_lead_hours(offset_hours: float, longitude: float) -> float:
    """Whole days do not count: Samoa and Kiribati keep the date of the other side of the date line."""
    return (offset_hours - longitude / 15 + 12) % 24 - 12


def _lost_load(site: Site, top_price: float) -> Iterator[str]:
    prices = _kwh_prices(site, top_price)
    values = {"unserved_cost_per_kwh": site.unserved_cost_per_kwh}
    values |= {f"value_per_kwh of {customer.name}": customer.value_per_kwh or 0.0 for customer in site.customers}
    for key, value in values.items():
        # One customer may well be worth only the cheaper supplies. The whole site should be worth them all.
        too_dear = [name for name, price in prices.items() if price > value > 0]
        if too_dear and (key == "unserved_cost_per_kwh" or len(too_dear) == len(prices)):
            cost = f"{prices[too_dear[0]]:,.4g} that a kWh from {too_dear[0]} costs"
            yield f"{key} is {value:g}, under the {cost}, so it is cheaper to leave that load unserved."
    if prices and max(prices.values()) > _SCALES_APART * min(prices.values()):
        dearest, cheapest = max(prices, key=prices.__getitem__), min(prices, key=prices.__getitem__)
        ratio = prices[dearest] / prices[cheapest]
        yield f"A kWh from {dearest} costs {ratio:,.0f} times one from {cheapest}. Are both in {site.currency}?"


def _control(site: Site) -> Iterator[str]:
    control, usable_kwh = site.control, sum(battery.usable_kwh for battery in site.batteries)
    if control.reserve_kwh > usable_kwh:
        yield f"reserve_kwh is {control.reserve_kwh:g}, and the batteries' windows hold only {usable_kwh:g} kWh."
    if control.strategy == "cycle-charging" and any(control.stop_soc <= b.soc_min for b in site.batteries):
        yield f"stop_soc is {control.stop_soc:g}, at or under soc_min, so cycle charging will charge nothing."


def _generator(unit: Generator) -> Iterator[str]:
    litres = unit.litres_per_hour(unit.rated_kw) / unit.rated_kw
    if litres and not _LEAST_L_PER_KWH <= litres <= _MOST_L_PER_KWH:
        yield f"{unit.name} burns {litres:.3g} L a kWh at full load, where about 0.3 is usual. Check fuel_l_per_kwh."


def _battery(battery: Battery, dearest: float) -> Iterator[str]:
    if battery.wear_cost_per_kwh > dearest > 0:
        wear = f"The wear_cost_per_kwh of {battery.name} is above every supply's price"
        yield f"{wear}, so empc will use it only to keep the lights on or to shave a peak."
    if not 0.01 <= battery.discharge_kw / battery.capacity_kwh <= 20:
        sizes = f"{battery.name} gives {battery.discharge_kw:g} kW from {battery.capacity_kwh:g} kWh"
        yield f"{sizes}. Is one of them in W or Wh?"


def _grid(site: Site, grid: Grid, top_price: float) -> Iterator[str]:
    paid = [grid.export_price, *(band.price for band in grid.export_tariff)]
    if max(paid) > 0 and not grid.export_kw:
        yield "Exports have a price, but export_kw is 0, so nothing will be exported."
    if grid.export_kw and grid.tariff and max(paid) > max(band.price for band in grid.tariff):
        yield "An exported kWh is paid more than any imported one costs. That is right only for a feed-in tariff."
    if not (grid.exports_bought or grid.export_kw):
        yield "exports_bought is false, but export_kw is 0, so nothing will be exported at all."
    has_price_feed = any(feed.service in ("file", "mqtt") for feed in site.forecasts)
    if not (grid.tariff or top_price or has_price_feed):
        yield "The grid has no tariff, so its energy is free."
    if grid.outages and not site.can_island:
        yield "Outages are announced, but nothing can carry the load through one."
    if grid.urdb_file:
        yield from read_urdb(grid.urdb_file, site.encoding).notes


def read_only_warnings(site: Site) -> list[str]:
    found = [
        f"{battery.name} is read only: its inverter follows its own settings, which have to protect the battery."
        for battery in site.batteries
        if battery.devices and not battery.levers
    ]
    for unit in site.generators:
        if site.grid and _inputs(site.grid) & _inputs(unit):
            found.append(
                f"The grid and {unit.name} are read from the same AC input, so each would be taken for the other. "
                "List the inverter under the one that is wired to it, or give each its own meter."
            )
    return found


def _inputs(asset: Asset) -> set[tuple[str, str]]:
    """Where its power, voltage and frequency are measured."""
    return {
        (device.where, repr(spec.points[point]))
        for device, spec in asset.wired
        for point in (Point.POWER, Point.VOLTAGE, Point.FREQUENCY)
        if spec.is_shared and point in spec.points
    }
