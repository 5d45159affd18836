"""An asset, and the devices by which it is reached."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from controller.errors import Wrong, suggest
from controller.site.endpoint import parse_endpoint
from controller.site.fields import Name, Section
from controller.site.profiles import fitted, null_warnings, overlaid, profile_called
from controller.site.secret import Secret
from drivers.modbus.address import FORMS, Address, parse_address
from drivers.points import Lever, Point
from drivers.profiles.schema import (
    TRANSPORTS,
    VOLTRONIC_BAUD,
    AnyProfile,
    MqttProfile,
    Role,
    SparkMeterProfile,
    VoltronicProfile,
)

Topic = Annotated[Name, Field(pattern=r'^[^+#"\\]+$')]


@dataclass(frozen=True)
class _Origin:
    """The profile before the site file's changes. The store does not keep it, so it has no part in comparisons."""

    profile: AnyProfile | None = field(default=None, compare=False)


class Connection(Section):
    """One device: a profile, and where to find it."""

    profile: Name
    address: str | None = None
    unit: Annotated[int, Field(ge=0, le=65535)] = 1
    topic: Topic | None = None
    index: Annotated[int, Field(ge=0, le=9)] = 0
    """Which of several alike SunSpec models, as of the meters behind one inverter."""
    token: Secret | None = None
    customer_code: Name | None = None
    """By which a SparkMeter station knows the customer. It is read by this where the list of customers fails."""
    reversed: bool = False
    """The meter is wired the other way round, so its power has the wrong sign."""
    points: dict[str, Any] = Field(default_factory=dict)
    levers: dict[str, Any] = Field(default_factory=dict)
    """Laid over the profile's own, in the role of the asset that lists it. None removes an entry."""
    units: dict[str, Annotated[int, Field(ge=0, le=65535)]] = Field(default_factory=dict)
    """Where a gateway's services are, if not at their usual units."""
    _spec: AnyProfile | None = PrivateAttr(None)
    _origin: _Origin = PrivateAttr(default_factory=_Origin)
    _in_roles: dict[Role, AnyProfile] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _fits_its_profile(self, info: ValidationInfo) -> Self:
        if self._spec is None:
            self._spec = self._find(info.context or {})
        for name, number in self.units.items():
            if name not in self._spec.services:
                raise Wrong(f"{self.profile} has no such service", suggest(name, self._spec.services), ("units", name))
            if number > 255 and not isinstance(self._spec, MqttProfile):
                raise Wrong("a Modbus unit goes up to 255", "`gridkeeper probe` finds it.", ("units", name))
        if isinstance(self._spec, SparkMeterProfile):
            if not (self.address and "://" in self.address and self.topic and self.token):
                raise Wrong(f"{self.profile} is a web API", "Give it an http:// `address`, a `topic` and a `token`.")
            parse_endpoint(self.address, 80)
        elif isinstance(self._spec, MqttProfile):
            if self.topic is None or self.address is not None:
                raise Wrong(f"{self.profile} is an MQTT device", "Give it a `topic` and no `address`.")
        elif isinstance(self._spec, VoltronicProfile):
            self._is_on_a_line_of_its_own()
        else:
            self._is_on_a_modbus()
        return self

    def _is_on_a_modbus(self) -> None:
        if self.address is None or self.topic is not None or self.unit > 255:
            raise Wrong(f"{self.profile} is a Modbus device", "Give it an `address`, a `unit` to 255 and no `topic`.")
        try:
            bus = parse_address(self.address)
        except ValueError:
            raise Wrong(f"{self.address!r} is not an address", f"Write it as {FORMS}.", ("address",)) from None
        if bus.scheme != "tcp" and not self.unit:
            raise Wrong("on an RTU line, unit 0 addresses every device", "Give the device's own unit.", ("unit",))

    def _is_on_a_line_of_its_own(self) -> None:
        remedy = "Write it as serial:///dev/ttyUSB0, or as tcp://HOST:PORT for a serial converter."
        if self.address is None or self.topic is not None or self.unit != 1 or self.index:
            raise Wrong(f"{self.profile} has a line to itself", "Give it an `address`, and no `unit` or `topic`.")
        try:
            line = parse_address(self.address)
        except ValueError:
            raise Wrong(f"{self.address!r} is not an address", remedy, ("address",)) from None
        if line.host.startswith("/dev/hidraw"):
            raise Wrong("its USB port is not supported", "Use its RS-232 port, with a USB adapter.", ("address",))

    def _find(self, context: dict[str, Any]) -> AnyProfile:
        """A site that is read back from the store brings its own profiles, whose files may have gone."""
        if kept := context.get("profiles", {}).get(self.identity):
            return TRANSPORTS[kept["transport"]].model_validate(kept)
        profile = profile_called(self.profile, context.get("folder", Path()))
        self._origin = _Origin(profile)
        return fitted(self.profile, profile, self.points, self.levers)

    def null_warnings(self, role: Role) -> list[str]:
        profile = self._origin.profile
        return list(null_warnings(profile.in_role(role), self.points, self.levers)) if profile else []

    def in_role(self, role: Role) -> AnyProfile:
        if role not in self._in_roles:
            spec = self.spec.in_role(role)
            self._in_roles[role] = overlaid(spec, self.points, self.levers) if spec.roles else spec
        return self._in_roles[role]

    @property
    def identity(self) -> str:
        """Of its profile as it is used."""
        return f"{self.profile} {self.points} {self.levers}"

    @property
    def account(self) -> str:
        """The physical device, under which what is borrowed from it is recorded."""
        return f"{self.where} #{self.index}" if self.index else self.where

    @property
    def spec(self) -> AnyProfile:
        assert self._spec is not None
        return self._spec

    @property
    def bus(self) -> Address | None:
        if not self.address or self.topic:
            return None
        return parse_address(self.address, VOLTRONIC_BAUD) if self._is_voltronic else parse_address(self.address)

    @property
    def _is_voltronic(self) -> bool:
        return isinstance(self._spec, VoltronicProfile)

    @property
    def where(self) -> str:
        if self._is_voltronic:
            return str(self.bus)
        return f"{self.bus} unit {self.unit}" if self.bus else " ".join(filter(None, [self.address, self.topic]))


class Asset(Section):
    role: ClassVar[Role]
    ideal_levers: ClassVar[frozenset[Lever]] = frozenset()
    name: Name
    devices: tuple[Connection, ...] = Field((), max_length=8)
    """Where two devices report the same thing, the first that has a good reading counts."""

    @model_validator(mode="after")
    def _devices_can_serve_it(self) -> Self:
        for index, device in enumerate(self.devices):
            if device.spec.is_shared and self.role not in device.spec.roles:
                remedy = f"It serves: {', '.join(device.spec.roles)}."
                raise Wrong(f"{device.profile} cannot serve a {self.role}", remedy, ("devices", index, "profile"))
            try:
                device.in_role(self.role)
            except Wrong as wrong:
                raise Wrong(wrong.cause, wrong.remedy, ("devices", index, *wrong.at)) from None
        return self

    @property
    def rating_kw(self) -> float:
        """The most power that the asset handles, or 0 if that is not known."""
        return 0.0

    @property
    def ac_rating_kw(self) -> float:
        """The rating of which its devices' commands are a share."""
        return self.rating_kw

    @property
    def wired(self) -> list[tuple[Connection, AnyProfile]]:
        return [(device, device.in_role(self.role)) for device in self.devices]

    @property
    def null_warnings(self) -> list[str]:
        return [
            f"{d.profile} on {self.name}: {warning}" for d in self.devices for warning in d.null_warnings(self.role)
        ]

    @cached_property
    def levers(self) -> frozenset[Lever]:
        """An asset with no devices is only being studied, and has all that its kind could."""
        if not self.devices:
            return self.levers_of_its_kind()
        return frozenset(lever for _, spec in self.wired for lever in spec.levers)

    def levers_of_its_kind(self) -> frozenset[Lever]:
        return self.ideal_levers

    @property
    def limit_trips(self) -> bool:
        return any(spec.trips for _, spec in self.wired if Lever.LIMIT in spec.levers)

    def reports(self, *points: Point) -> bool:
        return any(point in spec.points for _, spec in self.wired for point in points)

    def changed(self, **changes: object) -> Self:
        """A copy with some values changed, which `model_copy` would give with stale cached properties.

        The keys are checked and the values are not, since sizing makes thousands of copies.
        """
        keys = type(self).model_fields.keys()
        for unknown in changes.keys() - keys:
            raise ValueError(f"{self.name} has no key {unknown!r}. {suggest(unknown, keys)}")
        copy = self.model_copy(update=changes)
        for cached in copy.__dict__.keys() - keys:
            del copy.__dict__[cached]
        return copy
