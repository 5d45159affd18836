"""Things in a valid site file that its author may not have meant."""

from controller.site.model import Site
from controller.site.wiring import Asset
from drivers.points import Lever, Point

_FUEL_POINTS = (Point.FUEL_LITRES, Point.FUEL_FRACTION, Point.FUEL_HEIGHT)


def reports(asset: Asset, *points: Point) -> bool:
    return any(point in device.spec.points for device in asset.devices for point in points)


def obeys(asset: Asset, lever: Lever) -> bool:
    return any(lever in device.spec.levers for device in asset.devices)


def wiring_warnings(site: Site) -> list[str]:
    if not any(asset.devices for _, asset in site.entries()):
        return ["No devices are named, so this site can be simulated but not run."]
    found = [f"Nothing reports the charge of {b.name}." for b in site.batteries if not reports(b, Point.SOC)]
    found += [f"Nothing can start {unit.name}." for unit in site.generators if not obeys(unit, Lever.RUN)]
    found += [f"Nothing measures {s.name}." for s in (*site.sources, *site.loads) if not reports(s, Point.POWER)]
    found += [f"Nothing can clip {c.name}." for c in site.customers if not (c.essential or obeys(c, Lever.LIMIT))]
    for tank in site.tanks:
        fed = [unit for unit in site.generators if unit.tank == tank.name]
        if not any(reports(asset, *_FUEL_POINTS) for asset in (tank, *fed)):
            found.append(f"Nothing reports the level of {tank.name}.")
    return found


def cost_warnings(site: Site) -> list[str]:
    found = [f"{unit.name} has no fuel_price, so its fuel is free." for unit in site.generators if not unit.fuel_price]
    fed = {unit.tank for unit in site.generators}
    found += [f"No generator draws on {tank.name}: set its `tank`." for tank in site.tanks if tank.name not in fed]
    if not (site.grid or site.batteries or site.generators or site.hydro):
        found.append("Nothing can form the bus: that takes a grid, a battery, a generator or hydro.")
    return found
