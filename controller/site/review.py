"""Things in a valid site file that its author may not have meant, or that its equipment cannot do."""

from collections.abc import Iterator
from contextlib import suppress

from controller.errors import InputError
from controller.files.table import MOST_WHOLE_BYTES
from controller.files.text import encoding_notes, find_encoding, read_bytes, table_encodings
from controller.files.workbook import is_workbook
from controller.site.borrowing import levers_in_use
from controller.site.model import Site
from drivers.points import Lever, Point

_FUEL_POINTS = (Point.FUEL_LITRES, Point.FUEL_FRACTION, Point.FUEL_HEIGHT)
_LEAST_TOKEN_CHARACTERS = 16
"""Even as random digits, so many outlast the gateway at the fastest rate of guessing that it allows."""


def wiring_warnings(site: Site) -> list[str]:
    if not any(asset.devices for _, asset in site.entries()):
        return ["No devices are named, so this site can be simulated but not run."]
    nulls = [warning for _, asset in site.entries() for warning in asset.null_warnings]
    return [*nulls, *_unmeasured(site), *_unsteerable(site), *_unclippable(site)]


def revert_warnings(site: Site) -> list[str]:
    """Each device that will keep its last command if the daemon dies."""
    found = []
    for _, asset in site.entries():
        for device, spec in asset.wired:
            used = [lever for lever in levers_in_use(site, asset) if lever in spec.levers]
            if kept := ", ".join(lever for lever in used if not spec.levers[lever].reverts_after_s):
                whose = f"{device.profile} on {asset.name}"
                found.append(f"If the daemon dies, {whose} keeps its last command ({kept}) until `release` is run.")
    for unit in site.generators:
        if unit.devices and not (unit.own_rule or unit.reports(Point.STARTS_ON_BATTERY)):
            found.append(f"With no gateway, nothing is known to start {unit.name}. If it has a rule, give `own_rule`.")
    return found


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
    """For the site's tables and calendars. The series says this in its own notes."""
    paths = [site.customers_file, site.demand.file if site.demand else None, *(feed.path for feed in site.forecasts)]
    if site.grid:
        paths += [schedule.path for schedule in site.grid.load_shedding]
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
    if site.grid and not site.grid.reports(Point.CONNECTED, Point.VOLTAGE):
        yield "Nothing tells when the grid is down."


def _unsteerable(site: Site) -> Iterator[str]:
    strategy = site.control.strategy
    plans = strategy in ("empc", "day-ahead")
    for unit in site.generators:
        if not unit.devices or Lever.RUN not in unit.levers:
            yield f"Nothing can start {unit.name}."
        elif plans and site.grid and site.topology.engines_beside_grid and Lever.SETPOINT not in unit.levers:
            yield f"{unit.name} takes no setpoint, so beside the grid it covers only what exceeds the import limit."
    for battery in site.batteries:
        levers = battery.levers if battery.devices else frozenset()
        if site.generators and not (site.topology.steers_engines or site.topology.has_transfer_switch):
            yield f"{strategy} cannot set a generator's load, because {battery.name} takes no setpoint."
        takes_a_setpoint = levers & {Lever.SETPOINT, Lever.GRID_SETPOINT}
        can_be_held = takes_a_setpoint or (levers and battery.holds)
        if plans and site.grid and not can_be_held:
            yield f"{strategy} cannot hold {battery.name} back for dearer hours, so it will only follow the load."
        elif plans and site.grid and not battery.charges_from_grid:
            yield f"{strategy} cannot charge {battery.name} from the grid, and plans without that."
        if site.grid and battery.holds_by_discharge_limit and plans:
            yield f"If the grid fails while {battery.name} is held back, the loads go dark until the limit is lifted."


def _unclippable(site: Site) -> Iterator[str]:
    for customer in site.customers:
        if not customer.essential and not (customer.devices and customer.levers & {Lever.LIMIT, Lever.SWITCH}):
            yield f"Nothing can clip or switch {customer.name}."
        elif not customer.essential and customer.clippable and Lever.LIMIT not in customer.levers:
            yield f"{customer.name} can only be switched, not clipped."
        elif not customer.essential and not customer.limit_trips and any(spec.trips for _, spec in customer.wired):
            yield f"The meter of {customer.name} trips a load over its limit, though `trips: false` says otherwise."
