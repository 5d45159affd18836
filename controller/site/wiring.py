"""An asset, and the devices by which it is reached."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from controller.errors import Wrong
from controller.site.endpoint import parse_endpoint
from controller.site.fields import Name, Section
from controller.site.profiles import find_profile
from controller.site.secret import Secret
from drivers.modbus.address import FORMS, Address, parse_address
from drivers.points import Lever, Point
from drivers.profiles.schema import MqttProfile, Profile, Role, SparkMeterProfile

Topic = Annotated[Name, Field(pattern=r'^[^+#"\\]+$')]


class Connection(Section):
    """One device: a profile, and where to find it."""

    profile: Name
    address: str | None = None
    unit: Annotated[int, Field(ge=0, le=65535)] = 1
    topic: Topic | None = None
    index: Annotated[int, Field(ge=0, le=9)] = 0
    """Which of several alike SunSpec models, as of the meters behind one inverter."""
    token: Secret | None = None
    reversed: bool = False
    """The meter is wired the other way round, so its power has the wrong sign."""
    points: dict[str, Any] = Field(default_factory=dict)
    levers: dict[str, Any] = Field(default_factory=dict)
    """Laid over the profile's own."""
    _spec: Profile | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _fits_its_profile(self, info: ValidationInfo) -> Self:
        if self._spec is None:
            self._spec = find_profile(
                self.profile, (info.context or {}).get("folder", Path()), self.points, self.levers
            )
        if isinstance(self._spec, SparkMeterProfile):
            if not (self.address and "://" in self.address and self.topic and self.token):
                raise Wrong(f"{self.profile} is a web API", "Give it an http:// `address`, a `topic` and a `token`.")
            parse_endpoint(self.address, 80)
        elif isinstance(self._spec, MqttProfile):
            if self.topic is None or self.address is not None:
                raise Wrong(f"{self.profile} is an MQTT device", "Give it a `topic` and no `address`.")
        elif self.address is None or self.topic is not None or self.unit > 255:
            raise Wrong(f"{self.profile} is a Modbus device", "Give it an `address`, a `unit` to 255 and no `topic`.")
        else:
            try:
                bus = parse_address(self.address)
            except ValueError:
                raise Wrong(f"{self.address!r} is not an address", f"Write it as {FORMS}.", ("address",)) from None
            if bus.scheme != "tcp" and not self.unit:
                raise Wrong("on an RTU line, unit 0 addresses every device", "Give the device's own unit.", ("unit",))
        return self

    @property
    def spec(self) -> Profile:
        assert self._spec is not None
        return self._spec

    @property
    def bus(self) -> Address | None:
        return parse_address(self.address) if self.address and not self.topic else None

    @property
    def where(self) -> str:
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
            if device.spec.roles and self.role not in device.spec.roles:
                remedy = f"It serves: {', '.join(device.spec.roles)}."
                raise Wrong(f"{device.profile} cannot serve a {self.role}", remedy, ("devices", index, "profile"))
        return self

    @property
    def rating_kw(self) -> float:
        """The most power that the asset handles, or 0 if that is not known."""
        return 0.0

    @property
    def wired(self) -> list[tuple[Connection, Profile]]:
        return [(device, device.spec.in_role(self.role)) for device in self.devices]

    @cached_property
    def levers(self) -> frozenset[Lever]:
        """An asset with no devices is only being studied, and has all that its kind could."""
        return (
            frozenset(lever for _, spec in self.wired for lever in spec.levers) if self.devices else self.ideal_levers
        )

    def reports(self, *points: Point) -> bool:
        return any(point in spec.points for _, spec in self.wired for point in points)

    def changed(self, **changes: object) -> Self:
        """A copy with some values changed, which `model_copy` would give with stale cached properties."""
        copy = self.model_copy(update=changes)
        copy.__dict__.pop("levers", None)
        return copy
