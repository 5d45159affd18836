"""Addresses for a simulated plant. It serves on loopback and nowhere else."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from ipaddress import ip_address

from controller.site.battery import Battery
from controller.site.broker import Broker
from controller.site.demand import Load
from controller.site.model import ASSET_LISTS, Site
from controller.site.secret import Secret
from controller.site.wiring import Asset, Connection
from drivers.modbus.address import Address
from drivers.profiles.schema import Role, SparkMeterProfile, VoltronicProfile

LOOPBACK = "127.0.0.1"
_DEFAULT_PROFILES: dict[Role, tuple[str, ...]] = {
    "pv": ("sunspec-inverter",),
    "wind": ("sunspec-inverter",),
    "hydro": ("sunspec-inverter",),
    "battery": ("sunspec-storage", "pylontech-hv"),
    "generator": ("dse",),
    "tank": (),
    "tie": ("sunspec-storage",),
    "equipment": ("sunspec-storage",),
    "grid": ("eastron-sdm630",),
    "load": ("eastron-sdm630",),
}
_USUAL_INVERTERS = {"inverter-charger": ("victron-gx", 100), "hybrid": ("deye-3p", 1)}


class _AnyToken(Secret):
    """A simulated station takes any token, so a demo needs none, and never reads the real one."""

    def reveal(self) -> str:
        return "simulated"


_ANY_TOKEN = _AnyToken(env="SPARKMETER_TOKEN")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def on_free_ports(site: Site, ports: Iterator[int] | None = None) -> Site:
    """The site with every device and the broker moved to free loopback ports, and usual devices where it has none.

    A demo of a real site's file thus never touches that site's equipment, and two demos never collide.
    """
    if not site.loads:
        taken = {asset.name for asset in site.assets}
        name = next(name for n in range(len(taken) + 1) if (name := "load" + "_" * n) not in taken)
        site = site.replace(loads=(Load(name=name),))
    with nullcontext(ports) if ports else free_ports() as free:
        moved: dict[Address | str | None, int] = {}

        def move(device: Connection) -> Connection:
            if isinstance(device.spec, SparkMeterProfile):
                port = moved[device.address] = moved.get(device.address) or next(free)
                return device.model_copy(update={"address": f"http://{LOOPBACK}:{port}", "token": _ANY_TOKEN})
            if (bus := device.bus) is None:
                return device
            moved[bus] = moved.get(bus) or next(free)
            if isinstance(device.spec, VoltronicProfile):
                # This too is a hybrid that is only read.
                return Connection(profile="growatt-spf", address=f"tcp://{LOOPBACK}:{moved[bus]}")
            return device.model_copy(
                update={"address": f"{'tcp' if bus.scheme == 'tcp' else 'rtu+tcp'}://{LOOPBACK}:{moved[bus]}"}
            )

        on_dc = {source.name for source, is_on_dc in zip(site.sources, site.topology.on_dc, strict=True) if is_on_dc}
        inverters: list[Connection] = []

        def usual_inverter(asset: Asset) -> Connection:
            """The first battery's also reads the sun on its DC side."""
            profile, unit = _USUAL_INVERTERS[site.topology.inverter]
            if not inverters or asset not in (*site.batteries[:1], *site.pv[:1]):
                inverters.append(Connection(profile=profile, address=f"tcp://{LOOPBACK}:{next(free)}", unit=unit))
                return inverters[-1]
            return inverters[0]

        def wire(asset: Asset, index: int) -> Asset:
            if asset.devices:
                devices = [move(device) for device in asset.devices]
            elif asset.name in on_dc or (isinstance(asset, Battery) and asset.kind != "ac-coupled"):
                devices = [usual_inverter(asset)]
            elif asset.role in ("customer", "deferrable"):
                topic = f"customer{index}-{{n}}" if asset.role == "customer" else f"deferrable{index}"
                # A deferrable load's drive can hold it at a power. No customer's meter on the market can.
                devices = [
                    Connection(profile="tasmota" if asset.role == "customer" else "generic-limiter", topic=topic)
                ]
            else:
                profiles = _DEFAULT_PROFILES[asset.role]
                devices = [Connection(profile=name, address=f"tcp://{LOOPBACK}:{next(free)}") for name in profiles]
            return asset.changed(devices=tuple(devices))

        lists = {key: tuple(wire(a, index) for index, a in enumerate(getattr(site, key))) for key in ASSET_LISTS}
        broker = Broker(
            host=LOOPBACK, port=next(free), prefix=site.mqtt.prefix, home_assistant=site.mqtt.home_assistant
        )
        files = tuple(feed for feed in site.forecasts if feed.service == "file")
        return site.replace(**lists, grid=site.grid and wire(site.grid, 0), mqtt=broker, forecasts=files)


@contextmanager
def free_ports() -> Iterator[Iterator[int]]:
    """Each is held until the block ends, so that none is given twice."""
    with ExitStack() as held:

        def another() -> int:
            probe = held.enter_context(socket.socket())
            probe.bind((LOOPBACK, 0))
            return int(probe.getsockname()[1])

        yield iter(another, None)
