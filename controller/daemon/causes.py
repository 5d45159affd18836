"""One cause is one alarm. This finds the conditions that only follow from another, and folds them into it.

Nothing is hidden: an alarm lists its effects, and is as severe as the worst of them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from controller.daemon.field import Field
from controller.daemon.record import Cycle
from controller.data.alarm import CLEAR_AFTER_S, LOAD_UNKNOWN, AlarmKey, AlarmKind
from controller.data.memory import LevelState, Memory
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.wiring import Asset, Connection
from drivers.device import Device
from drivers.mqtt.device import MqttDevice
from drivers.points import Point
from drivers.sayings import joined, say

_NAMED = 6
_BLACKOUT, _BROKER, _GRID = AlarmKind.BLACKOUT.of(), AlarmKind.BROKER.of(), AlarmKind.GRID.of()
_OF_THE_METERS = (AlarmKind.METERS.of(), AlarmKind.METER_LIMITS.of())
_POWERED_BY_THE_BUS = ("pv", "wind", "load", "grid", "deferrable")
_OF_A_SILENT_ASSET = {
    "generator": (AlarmKind.ENGINE, AlarmKind.ENGINE_METER, AlarmKind.UNDELIVERED),
    "battery": (AlarmKind.SETPOINT, AlarmKind.MODE),
    "tie": (AlarmKind.LINE,),
}
_OF_THE_SITE = dict.fromkeys(_OF_A_SILENT_ASSET, (LOAD_UNKNOWN,)) | {
    "grid": (_GRID, LOAD_UNKNOWN),
    "load": (AlarmKind.LOAD_METER.of(), LOAD_UNKNOWN),
}
"""What stands in doubt when an asset of each role is not heard: of that asset, and of the site as a whole."""


class Folded(NamedTuple):
    conditions: dict[AlarmKey, str]
    effects: dict[AlarmKey, dict[AlarmKey, str]]
    """By the key of their cause."""

    def absorb(self, cause: AlarmKey, keys: list[AlarmKey]) -> None:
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
    def key(self) -> AlarmKey:
        return AlarmKind.DEVICE.of(self.device.name)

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
        self._silent_at: dict[_Wire, float] = {}
        self._link_of: dict[AlarmKey, list[_Wire]] = {}
        """By the key of its alarm."""

    def fold(self, cycle: Cycle, conditions: Mapping[AlarmKey, str], broker_is_lost: bool = False) -> Folded:
        found, now_s = Folded(dict(conditions), {}), cycle.state.uptime_s
        if not conditions:
            return found
        self._silent_at |= {wire: now_s for wire in self._wires if wire.is_silent}
        # On a bad line devices come and go in turn, so one counts as troubled for as long as its alarm would stand.
        troubled = [wire for wire in self._wires if now_s - self._silent_at.get(wire, -inf) <= CLEAR_AFTER_S]
        if broker_is_lost:
            found.absorb(_BROKER, self._behind_the_broker(cycle))
            troubled = [wire for wire in troubled if wire not in self._by_broker]
        elif _BROKER in self._memory.alarms and _BROKER not in conditions:
            self._excuse(found, self._behind_the_broker(cycle))
        if cycle.is_seen_dark:
            if all(wire.asset.role in _POWERED_BY_THE_BUS for wire in troubled):
                found.absorb(_BLACKOUT, self._effects_of(troubled, cycle))
            found.absorb(_BLACKOUT, list(_OF_THE_METERS))
        for link in self._links:
            own = [wire for wire in link if wire in troubled]
            stands = any(self._link_of.get(key) is link for key in self._memory.alarms)
            if len(own) == len(link) or (stands and len(own) > 1):
                self._fold_link(found, link, own, cycle)
                troubled = [wire for wire in troubled if wire not in own]
        for tank in self._site.tanks:
            found.absorb(AlarmKind.FUEL_LOW.of(tank.name), [AlarmKind.FUEL_EMPTY.of(tank.name)])
        for unit in self._site.generators:
            self._fold_engine(found, unit)
        return found

    def _fold_link(self, found: Folded, link: list[_Wire], troubled: list[_Wire], cycle: Cycle) -> None:
        """Under the key of one of its devices: one whose alarm stands already, or else the first."""
        keys, alarms = self._effects_of(troubled, cycle), self._memory.alarms
        standing = [wire for wire in troubled if wire.key in alarms]
        faulty = [wire for wire in troubled if wire.key in found.conditions]
        if not any(wire.is_silent for wire in troubled):
            self._excuse(found, keys if standing else [])
            return
        if not faulty and sum(key in found.conditions for key in keys) < 2:
            return
        if _GRID in found.conditions and all(wire.asset.role == "grid" for wire in troubled):
            found.absorb(_GRID, keys)
            return
        cause = (standing or faulty or troubled)[0].key
        if len(troubled) > 1 or not faulty:
            names = list(dict.fromkeys(wire.asset.name for wire in troubled))
            shown = ", ".join(names[:_NAMED]) + (", …" if len(names) > _NAMED else "")
            fault = faulty[0].device.fault if faulty else None
            message = say("nothing is heard from {names}", names=shown)
            found.conditions[cause] = joined([message, fault], ": ") if fault else message
        self._link_of[cause] = link
        found.absorb(cause, keys)
        if len(link) == len(self._wires):
            is_only_presumed = not cycle.is_seen_dark and _BLACKOUT not in alarms
            found.absorb(cause, [_BLACKOUT] if is_only_presumed else [])
            found.absorb(cause, [_BROKER, *_OF_THE_METERS] if len(faulty) > 1 else [])

    def _excuse(self, found: Folded, keys: list[AlarmKey]) -> None:
        """A device that has just come back has orders to catch up with. It has until its alarm clears."""
        for key in keys:
            if key not in self._memory.alarms and key not in found.effects:
                found.conditions.pop(key, None)

    def _behind_the_broker(self, cycle: Cycle) -> list[AlarmKey]:
        return self._effects_of(self._by_broker, cycle) + list(_OF_THE_METERS if self._meters_use_broker else ())

    def _effects_of(self, wires: list[_Wire], cycle: Cycle) -> list[AlarmKey]:
        return list(dict.fromkeys(key for wire in wires for key in self._follows_from(wire, cycle)))

    def _fold_engine(self, found: Folded, unit: Generator) -> None:
        failed, locked_out = AlarmKind.ENGINE_FAILED.of(unit.name), AlarmKind.LOCKED_OUT.of(unit.name)
        # A locked-out engine is tried again to keep the lights on, and fails again.
        standing = self._memory.alarms.get(locked_out)
        if failed in found.conditions and standing and not standing.acknowledged:
            found.conditions[locked_out] = standing.message
        if locked_out in found.conditions:
            found.conditions.setdefault(failed, say("{name} failed to start, or stopped by itself", name=unit.name))
            found.absorb(locked_out, [failed])
        found.absorb(locked_out if locked_out in found.conditions else failed, [AlarmKind.NOT_IN_AUTO.of(unit.name)])
        found.absorb(
            AlarmKind.UNDELIVERED.of(unit.name), [AlarmKind.ENGINE_RUNS_ON.of(unit.name), *self._start_writes(unit)]
        )
        found.absorb(AlarmKind.FUEL_LOW.of(unit.tank or ""), [AlarmKind.INHIBITED.of(unit.name)])

    def _start_writes(self, unit: Generator) -> list[AlarmKey]:
        return [AlarmKind.WRITE.of(wire.device.name, "run") for wire in self._wires if wire.asset.name == unit.name]

    def _follows_from(self, wire: _Wire, cycle: Cycle) -> Iterator[AlarmKey]:
        asset, device = wire.asset, wire.device
        yield wire.key
        yield from (AlarmKind.WRITE.of(device.name, lever) for lever in device.levers)
        yield from (kind.of(asset.name) for kind in _OF_A_SILENT_ASSET.get(asset.role, ()))
        yield from _OF_THE_SITE.get(asset.role, ())
        # These two are also raised by readings that do arrive.
        if asset.role == "battery" and cycle.snapshot.value(asset.name, Point.SOC) is None:
            yield AlarmKind.CHARGE.of(asset.name)
        tank = (asset.tank or "") if isinstance(asset, Generator) else asset.name
        if (level := self._memory.tanks.get(tank)) and level.state in (LevelState.LOST, LevelState.UNKNOWN):
            yield AlarmKind.FUEL.of(tank)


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
