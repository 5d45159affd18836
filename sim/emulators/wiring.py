"""Addresses for a simulated plant. It serves on loopback and nowhere else."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack
from ipaddress import ip_address

from controller.site.battery import Battery
from controller.site.demand import Customer, Load
from controller.site.fuel import Generator, Tank
from controller.site.grid import Grid
from controller.site.model import ASSET_LISTS, Site
from controller.site.sources import Hydro, Pv, Wind
from controller.site.wiring import Asset, Broker, Connection, Endpoint

LOOPBACK = "127.0.0.1"
_DEFAULT_PROFILES: dict[type[Asset], tuple[str, ...]] = {
    Pv: ("sunspec-inverter",),
    Wind: ("sunspec-inverter",),
    Hydro: ("sunspec-inverter",),
    Battery: ("sunspec-storage", "pylontech-hv"),
    Generator: ("dse",),
    Tank: (),
    Grid: ("eastron-sdm630",),
    Load: ("eastron-sdm630",),
    Customer: (),
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def on_free_ports(site: Site) -> Site:
    """The site with every device and the broker moved to free loopback ports, and usual devices where it has none.

    A demo of a real site's file thus never touches that site's equipment, and two demos never collide.
    """
    if not site.loads:
        taken = {asset.name for asset in site.assets}
        name = next(name for n in range(len(taken) + 1) if (name := "load" + "_" * n) not in taken)
        site = site.replace(loads=(Load(name=name),))
    with ExitStack() as held:
        free = _free_ports(held)
        moved: dict[Endpoint, int] = {}

        def move(device: Connection) -> Connection:
            if device.address is None:
                return device
            if device.endpoint not in moved:
                moved[device.endpoint] = next(free)
            return device.model_copy(update={"address": f"tcp://{LOOPBACK}:{moved[device.endpoint]}"})

        def wire(asset: Asset, index: int) -> Asset:
            if asset.devices:
                devices = [move(device) for device in asset.devices]
            elif isinstance(asset, Customer):
                devices = [Connection(profile="tasmota", topic=f"customer{index}-{{n}}")]
            else:
                profiles = _DEFAULT_PROFILES[type(asset)]
                devices = [Connection(profile=name, address=f"tcp://{LOOPBACK}:{next(free)}") for name in profiles]
            return asset.model_copy(update={"devices": tuple(devices)})

        lists = {key: tuple(wire(a, index) for index, a in enumerate(getattr(site, key))) for key in ASSET_LISTS}
        return site.replace(**lists, grid=site.grid and wire(site.grid, 0), mqtt=Broker(host=LOOPBACK, port=next(free)))


def _free_ports(held: ExitStack) -> Iterator[int]:
    while True:
        probe = held.enter_context(socket.socket())
        probe.bind((LOOPBACK, 0))
        yield probe.getsockname()[1]
