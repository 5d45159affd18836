"""How an asset is reached: its devices, and the broker."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from controller.errors import Wrong
from controller.site.fields import Name, Section, SitePath
from controller.site.profiles import find_profile
from controller.site.secret import Secret
from drivers.modbus.address import FORMS, Address, parse_address
from drivers.points import Lever, Point
from drivers.profiles.schema import MqttProfile, Profile, Role, SparkMeterProfile

Topic = Annotated[Name, Field(pattern=r'^[^+#"\\]+$')]


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_endpoint(address: str, default_port: int) -> Endpoint:
    """Split `http://host:port`, where the scheme and the port may be left out."""
    try:
        parts = urlsplit(address if "://" in address else f"http://{address}")
        if parts.scheme in ("http", "https") and parts.hostname and not (parts.path.strip("/") or parts.username):
            parts.hostname.encode("idna")
            return Endpoint(parts.hostname, default_port if parts.port is None else parts.port)
    except ValueError:
        pass
    raise Wrong(f"{address!r} is not an address", "Write it as http://HOST:PORT.", ("address",))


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
                parse_address(self.address)
            except ValueError:
                raise Wrong(f"{self.address!r} is not an address", f"Write it as {FORMS}.", ("address",)) from None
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


class Broker(Section):
    host: Name = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 1883
    username: Name | None = None
    password: Secret | None = None
    tls: bool = False
    ca_file: SitePath | None = None
    """Whom to trust, in place of the system's authorities."""
    prefix: Topic | None = None
    """With this, the daemon publishes its state and takes commands under it."""
    home_assistant: bool = False
    _password_needs: ClassVar[tuple[tuple[str, str], ...]] = (("password", "username"),)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for key, needed in (*self._password_needs, ("ca_file", "tls"), ("home_assistant", "prefix")):
            if getattr(self, key) and not getattr(self, needed):
                raise Wrong(f"`{key}` needs `{needed}`", f"Add `{needed}:`.", (key,))
        return self


class SharedBroker(Broker):
    """A cluster's. With a password, each site signs in under its own name."""

    _password_needs = ()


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
