"""Which faults stand at each moment of a drill, and which devices they have taken from the controller."""

from collections import Counter
from math import inf

from controller.site.sources import SOURCE_KINDS
from drivers.points import Lever, Point
from sim.drills.faults import DAEMON_FAULTS, SILENCES, device_groups
from sim.drills.scenario import FaultKind, shows_auto
from sim.emulators.port import Port
from sim.plant.plant import Plant

_CUTS_OFF = ("silent", "frozen", "garbled", "zeros")
"""A device that is only slow still does its job."""
_FUEL_LIES = ("fuel-sensor-fault", "fuel-reads-empty", "fuel-stuck", "fuel-sloshes")
_CHARGE_LIES = ("charge-misread", "charge-reads-empty", "charge-stuck")
_FOUND_AGAIN_S = 45.0
"""A device that has been away is asked only every half minute."""


class Excuses:
    """What the controller cannot be blamed for at a given moment. Only a device that a rule needs can excuse it."""

    def __init__(self, plant: Plant, ports: list[Port]) -> None:
        self._plant, self._ports, self._groups = plant, ports, device_groups(ports)
        self._active: Counter[tuple[FaultKind, str]] = Counter()
        self._away_until: dict[object, float] = {}
        self._ended_at: dict[FaultKind, float] = {}
        self.limits_cut_off_at = -inf
        """When the gateway, or its link to a source, was last lost."""
        self._charge_had_no_reference = self._fuel_went_unseen = False

    def note(self, kind: FaultKind, active: bool, device: str = "") -> None:
        self._active[kind, device] += 1 if active else -1
        until = inf if active else self._plant.time + _FOUND_AGAIN_S
        if kind in DAEMON_FAULTS:
            self._away_until["gateway"] = until
        elif kind == "broker-down":
            self._away_until |= {port: until for port in self._ports if port.connection.bus is None}
        elif kind in _CUTS_OFF:
            # Assets that one device serves lose it together.
            places = {port.connection.where for port in self._groups[device]}
            self._away_until |= {port: until for port in self._ports if port.connection.where in places}
        elif kind in SILENCES:
            self._away_until |= {port: until for port in self._ports if port.asset.role in SILENCES[kind]}
        if not active:
            self._ended_at[kind] = self._plant.time
        elif self._cuts_off_limits(kind, device):
            self.limits_cut_off_at = self._plant.time
        self._follow_charge(kind, active)
        if kind in ("fuel-loss", "tank-nearly-empty") and self.fuel_reading:
            self._fuel_went_unseen = True
        elif not self.fuel_reading:
            self._fuel_went_unseen = False

    def lasts(self, *kinds: str) -> bool:
        return any(count > 0 and kind in kinds for (kind, _), count in self._active.items())

    def ended_at(self, kind: FaultKind) -> float:
        return self._ended_at.get(kind, -inf)

    def lies(self, *roles: str) -> bool:
        """A device of these roles gives false readings that look like true ones."""
        return any(port.fault in ("frozen", "zeros") for port in self._ports if port.asset.role in roles)

    def unheard(self, role: str) -> bool:
        """A device of this role is away, whether or not the gateway is."""
        return any(self._is_away(port) for port in self._ports if port.asset.role == role)

    @property
    def gateway(self) -> bool:
        return self._is_away("gateway")

    def asset(self, name: str) -> bool:
        """The gateway, or any device of this asset, is away."""
        return self.gateway or any(self._is_away(port) for port in self._ports if port.asset.name == name)

    def role(self, *roles: str) -> bool:
        return self.gateway or any(self._is_away(port) for port in self._ports if port.asset.role in roles)

    def starter(self, engine: str) -> bool:
        """The device that starts it, or the one that says whether it may be started. Not a mere meter."""
        return self.gateway or any(
            self._is_away(port)
            for port in self._ports
            if port.asset.name == engine and (Lever.RUN in port.profile.levers or Point.AUTO in port.profile.points)
        )

    def shows_auto(self, engine: str) -> bool:
        return any(shows_auto(unit) for unit in self._plant.site.generators if unit.name == engine)

    @property
    def fuel_reading(self) -> bool:
        return self.lasts(*_FUEL_LIES) or self.role("tank", "generator")

    @property
    def fuel_unknowable(self) -> bool:
        """Fuel has left the tank unburnt while its sender could not show that."""
        return self._fuel_went_unseen and self.fuel_reading

    @property
    def charge_reading(self) -> bool:
        return self.lasts(*_CHARGE_LIES)

    @property
    def charge_unknowable(self) -> bool:
        """The reading is false, and there has been no count to hold it against."""
        return self._charge_had_no_reference

    def _cuts_off_limits(self, kind: FaultKind, device: str) -> bool:
        if kind == "broker-down":
            return any(port.connection.bus is None for port in self._ports if port.asset.role in SOURCE_KINDS)
        if kind in ("silent", "garbled"):
            return any(port.asset.role in SOURCE_KINDS for port in self._groups[device])
        return kind in (*DAEMON_FAULTS, "inverters-unreachable")

    def _follow_charge(self, kind: FaultKind, active: bool) -> None:
        count_is_broken = self.role("battery") or (active and kind == "charge-collapses")
        if not self.charge_reading:
            self._charge_had_no_reference = False
        elif count_is_broken:
            self._charge_had_no_reference = True

    def _is_away(self, what: object) -> bool:
        return self._plant.time < self._away_until.get(what, -inf)
