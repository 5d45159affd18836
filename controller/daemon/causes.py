"""One cause is one alarm. This finds the conditions that only follow from another, and folds them into it.

Nothing is hidden: an alarm lists its effects, and is as severe as the worst of them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from controller.daemon.field import Field
from controller.daemon.record import Cycle
from controller.data.memory import LevelState, Memory
from controller.language.marking import say
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.wiring import Asset, Connection
from drivers.device import Device
from drivers.mqtt.device import MqttDevice
from drivers.points import Point

_NAMED = 6
_OF_THE_METERS = ("meters", "meter-limits")
_POWERED_BY_THE_BUS = ("pv", "wind", "load", "grid", "deferrable")
_KEYS_OF_SILENCE = {
    "generator": ("engine:{}", "engine-meter:{}", "undelivered:{}", "load"),
    "battery": ("setpoint:{}", "mode:{}", "load"),
    "grid": ("grid", "load"),
    "load": ("load-meter", "load"),
    "tie": ("line:{}", "load"),
}
"""What stands in doubt when an asset of each role is not heard."""


class Folded(NamedTuple):
    conditions: dict[str, str]
    effects: dict[str, dict[str, str]]
    """By the key of their cause."""

    def absorb(self, cause: str, keys: list[str]) -> None:
        for key in keys:
            if key != cause and key in self.conditions and cause in self.conditions:
                own = {key: self.conditions.pop(key)} | self.effects.pop(key, {})
                self.effects.setdefault(cause, {}).update(own)


@dataclass(frozen=True, eq=False)
class _Wire:
    asset: Asset
    connection: Connection
    device: Device

    @property
    def key(self) -> str:
        return f"device:{self.device.name}"

    @property
    def is_silent(self) -> bool:
        """A device that reports by itself may fall silent with no fault to show for it."""
        return bool(self.device.fault) or not is_heard(self.device)


class Causes:
    def __init__(self, site: Site, field: Field, memory: Memory) -> None:
        self._site, self._memory = site, memory
        assets = [asset for asset in site.assets if asset.role != "customer"]
        self._wires = [_Wire(asset, *pair) for asset in assets for pair in field.wired(asset.name)]
        self._by_broker = [wire for wire in self._wires if isinstance(wire.device, MqttDevice)]
        self._meters_use_broker = any(isinstance(meter, MqttDevice) for meter in field.meters)
        self._links = _links(self._wires)

    def fold(self, cycle: Cycle, conditions: Mapping[str, str], broker_is_lost: bool = False) -> Folded:
        found = Folded(dict(conditions), {})
        if not conditions:
            return found
        silent = all_silent = [wire for wire in self._wires if wire.is_silent]
        if broker_is_lost:
            found.absorb("broker", [key for wire in self._by_broker for key in self._follows_from(wire, cycle)])
            found.absorb("broker", list(_OF_THE_METERS) if self._meters_use_broker else [])
            silent = [wire for wire in silent if wire not in self._by_broker]
        if cycle.is_seen_dark:
            unpowered = [wire for wire in silent if wire.asset.role in _POWERED_BY_THE_BUS]
            others = [wire for wire in silent if wire not in unpowered]
            if not others:
                found.absorb("blackout", [key for wire in unpowered for key in self._follows_from(wire, cycle)])
            found.absorb("blackout", list(_OF_THE_METERS))
        for link in self._links:
            if all(wire in silent for wire in link):
                self._fold_link(found, link, cycle)
                silent = [wire for wire in silent if wire not in link]
        for tank in self._site.tanks:
            found.absorb(f"fuel-low:{tank.name}", [f"fuel-empty:{tank.name}"])
        for unit in self._site.generators:
            self._fold_engine(found, unit)
        self._excuse_the_returning(found, all_silent, cycle)
        return found

    def _fold_link(self, found: Folded, link: list[_Wire], cycle: Cycle) -> None:
        """Under the key of its first device."""
        keys = list(dict.fromkeys(key for wire in link for key in self._follows_from(wire, cycle)))
        faulty = [wire for wire in link if wire.key in found.conditions]
        if not faulty and sum(key in found.conditions for key in keys) < 2:
            return
        if "grid" in found.conditions and all(wire.asset.role == "grid" for wire in link):
            found.absorb("grid", keys)
            return
        first = (faulty or link)[0]
        if len(faulty) != 1:
            names = list(dict.fromkeys(wire.asset.name for wire in faulty or link))
            shown = ", ".join(names[:_NAMED]) + (", …" if len(names) > _NAMED else "")
            message = say("nothing is heard from {names}", names=shown)
            found.conditions[first.key] = f"{message}: {first.device.fault}" if faulty else message
        found.absorb(first.key, keys)
        if len(link) == len(self._wires):
            found.absorb(first.key, [] if cycle.is_seen_dark else ["blackout"])
            found.absorb(first.key, ["broker", *_OF_THE_METERS] if len(faulty) > 1 else [])

    def _excuse_the_returning(self, found: Folded, silent: list[_Wire], cycle: Cycle) -> None:
        """A device that has just come back has orders to catch up with. It has until its alarm clears."""
        alarms = self._memory.alarms
        clearing = {k for key, alarm in alarms.items() if key not in found.conditions for k in (key, *alarm.effects)}
        for wire in self._wires:
            was_lost = wire.key in clearing or ("broker" in clearing and wire in self._by_broker)
            for key in self._follows_from(wire, cycle) if was_lost and wire not in silent else ():
                if key not in alarms and key not in found.effects:
                    found.conditions.pop(key, None)

    def _fold_engine(self, found: Folded, unit: Generator) -> None:
        failed, locked_out = f"engine-failed:{unit.name}", f"locked-out:{unit.name}"
        # A locked-out engine is tried again to keep the lights on, and fails again.
        standing = self._memory.alarms.get(locked_out)
        if failed in found.conditions and standing and not standing.acknowledged:
            found.conditions[locked_out] = standing.message
        if locked_out in found.conditions:
            found.conditions.setdefault(failed, say("{name} failed to start, or stopped by itself", name=unit.name))
            found.absorb(locked_out, [failed])
        found.absorb(locked_out if locked_out in found.conditions else failed, [f"not-in-auto:{unit.name}"])
        found.absorb(f"undelivered:{unit.name}", [f"engine-runs-on:{unit.name}", *self._start_writes(unit)])
        found.absorb(f"fuel-low:{unit.tank}", [f"inhibited:{unit.name}"])

    def _start_writes(self, unit: Generator) -> list[str]:
        return [f"write:{wire.device.name}:run" for wire in self._wires if wire.asset.name == unit.name]

    def _follows_from(self, wire: _Wire, cycle: Cycle) -> Iterator[str]:
        asset, device = wire.asset, wire.device
        yield wire.key
        yield from (f"write:{device.name}:{lever}" for lever in device.levers)
        yield from (key.format(asset.name) for key in _KEYS_OF_SILENCE.get(asset.role, ()))
        # These two are also raised by readings that do arrive.
        if asset.role == "battery" and cycle.snapshot.value(asset.name, Point.SOC) is None:
            yield f"charge:{asset.name}"
        tank = asset.tank if isinstance(asset, Generator) else asset.name
        if (level := self._memory.tanks.get(tank or "")) and level.state in (LevelState.LOST, LevelState.UNKNOWN):
            yield f"fuel:{tank}"


def is_heard(device: Device) -> bool:
    readings = device.readings().values()
    return not readings or any(reading.good is not None for reading in readings)


def _links(wires: list[_Wire]) -> list[list[_Wire]]:
    """The devices that can be lost together, from the most to the fewest: a network, a host, a line, a unit."""
    links: dict[object, list[_Wire]] = {"all": wires} if wires else {}
    for wire in wires:
        connection, bus = wire.connection, wire.connection.bus
        shared = ["polled", ("host", bus.host), bus] if bus else [("topic", connection.address, connection.topic)]
        for key in (*shared, connection.where, wire.device):
            links.setdefault(key, []).append(wire)
    return sorted(links.values(), key=len, reverse=True)
