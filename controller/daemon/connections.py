"""Opens the way to each device that a site file names."""

import ssl
from collections.abc import Awaitable, Callable, Mapping, MutableMapping
from typing import NamedTuple

from controller.daemon.clock import Clock, Pace
from controller.daemon.planner import Solvable, Started, in_child
from controller.errors import InputError
from controller.plan.result import Plan
from controller.site.broker import Broker, SharedBroker
from controller.site.wiring import Asset, Connection
from drivers.device import Context, Device, nowhere
from drivers.http.fetch import WebClient
from drivers.http.sparkmeter import SparkMeter, Station
from drivers.http.tariffs import Tariffs
from drivers.loans import Account
from drivers.modbus.address import Address
from drivers.modbus.arbitration import Duty, commanding
from drivers.modbus.bus import Bus
from drivers.modbus.device import ModbusDevice
from drivers.modbus.unit import Unit
from drivers.mqtt.device import MqttDevice
from drivers.mqtt.link import Access, Link
from drivers.profiles.schema import AnyProfile, ModbusProfile, MqttProfile, SparkMeterProfile, VoltronicProfile
from drivers.voltronic.device import Inverter, VoltronicDevice
from drivers.voltronic.line import Line

_UNRATED_ROLES = ("grid", "load", "customer", "deferrable")
"""What these draw is not bounded by any equipment that the site file knows of."""
_DUTIES = {"battery": Duty.BATTERY, "customer": Duty.METER}


class Transports(NamedTuple):
    """The daemon's ways out of its process. A simulation may put its own in their place."""

    bus: Callable[[Address, float, bool], Bus] = Bus
    link: Callable[[Access], Link] = Link
    planner: Callable[[Solvable[Plan], Started], Awaitable[Plan]] = in_child
    web: Callable[[str], WebClient] = WebClient


REAL = Transports()


def site_access(broker: Broker, publishing: bool = True) -> Access:
    return broker_access(
        broker, broker.username, f"{broker.prefix}/availability" if broker.prefix and publishing else None
    )


def broker_access(broker: SharedBroker, username: str | None, presence: str | None = None) -> Access:
    try:
        tls = ssl.create_default_context(cafile=broker.ca_file) if broker.tls else None
    except OSError as error:
        raise InputError(broker.ca_file, f"cannot be used ({error.strerror})", "Give a PEM certificate.") from None
    password = broker.password.reveal() if broker.password else None
    return Access(broker.host, broker.port, username, password, tls, presence)


class _CommandsFirst(ModbusDevice):
    async def flush(self) -> None:
        with commanding():
            await super().flush()


class Connections:
    def __init__(
        self, link: Link, clock: Clock, writes: MutableMapping[str, float], transports: Transports = REAL
    ) -> None:
        self._link, self._clock, self._writes, self._transports = link, clock, writes, transports
        self._buses: dict[Address, Bus] = {}
        self._units: dict[object, Unit] = {}
        self._inverters: dict[Address, Inverter] = {}
        self._stations: dict[str, Station] = {}

    def device(
        self,
        asset: Asset,
        connection: Connection,
        profile: AnyProfile,
        account: Account | None = None,
        commit: Callable[[], Awaitable[bool]] = nowhere,
        pinned: Mapping[str, int] | None = None,
        fallback_kw: float | None = None,
    ) -> Device:
        clock, pinned = self._clock, {**(pinned or {}), **connection.units}
        name = asset.name if len(asset.devices) == 1 else f"{asset.name}/{connection.profile}"
        rated_kw = 0.0 if asset.role in _UNRATED_ROLES else asset.ac_rating_kw
        reaction_s = clock.pace.reaction_s
        context = Context(name, clock.monotonic, rated_kw, self._writes, reaction_s, account, commit, fallback_kw)
        address, topic, bus = connection.address or "", connection.topic or "", connection.bus
        if isinstance(profile, MqttProfile):
            return MqttDevice(profile, context, self._link, topic, connection.unit, pinned)
        if isinstance(profile, SparkMeterProfile):
            if address not in self._stations and connection.token:
                client = self._transports.web(address)
                self._stations[address] = Station(address, connection.token.reveal(), clock.monotonic, client)
            return SparkMeter(profile, context, self._stations[address], topic, connection.customer_code)
        assert bus is not None
        if isinstance(profile, VoltronicProfile):
            if bus not in self._inverters:
                self._inverters[bus] = Inverter(Line(bus), clock.monotonic)
            return VoltronicDevice(profile, context, self._inverters[bus])
        if bus not in self._buses:
            self._buses[bus] = self._transports.bus(bus, clock.pace.timeout_s, clock.pace == Pace())
        self._buses[bus].turns.assign(connection.unit, _DUTIES.get(asset.role, Duty.PLANT))
        unit = Unit(self._buses[bus], connection.unit, profile.pause_s, profile.services, pinned)
        if isinstance(profile, ModbusProfile) and profile.roles:
            unit = self._units.setdefault((connection.where, connection.profile, str(pinned)), unit)
        return _CommandsFirst(profile, context, self._buses[bus], connection.unit, connection.index, unit)

    @property
    def tariffs(self) -> list[Tariffs]:
        """Of each station. They are settings that several meters share."""
        return [station.tariffs for station in self._stations.values()]

    async def close(self) -> None:
        for bus in self._buses.values():
            bus.close()
        for inverter in self._inverters.values():
            inverter.line.close()
        for station in self._stations.values():
            await station.close()
