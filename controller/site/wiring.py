"""How an asset is reached: its devices, and the broker."""

from typing import Annotated, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from controller.errors import suggest
from controller.site.fields import Name, Section
from controller.yamlfile import Wrong
from drivers.profiles import library
from drivers.profiles.schema import MqttProfile, Profile


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_endpoint(address: str, scheme: str, default_port: int) -> Endpoint:
    """Split `scheme://host:port`, where the scheme and the port may be left out."""
    try:
        parts = urlsplit(address if "://" in address else f"{scheme}://{address}")
        if parts.scheme == scheme and parts.hostname and not (parts.path.strip("/") or parts.username):
            parts.hostname.encode("idna")
            return Endpoint(parts.hostname, default_port if parts.port is None else parts.port)
    except ValueError:
        pass
    raise Wrong(f"{address!r} is not an address", f"Write it as {scheme}://HOST:PORT.", ("address",))


class Connection(Section):
    """One device: a profile, with a Modbus address and unit or with an MQTT topic."""

    profile: str
    address: str | None = None
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    topic: Name | None = None
    reversed: bool = False
    """The meter is wired the other way round, so its power has the wrong sign."""

    @model_validator(mode="after")
    def _fits_its_profile(self) -> Self:
        if self.profile not in library.names():
            raise Wrong(f"no profile is called {self.profile!r}", suggest(self.profile, library.names()), ("profile",))
        if isinstance(self.spec, MqttProfile):
            if self.topic is None or self.address is not None:
                raise Wrong(f"{self.profile} is an MQTT device", "Give it a `topic` and no `address`.")
            if "+" in self.topic or "#" in self.topic:
                raise Wrong("a device's topic cannot hold + or #", "Give the exact topic.", ("topic",))
        elif self.address is None or self.topic is not None:
            raise Wrong(f"{self.profile} is a Modbus device", "Give it an `address` and no `topic`.")
        else:
            parse_endpoint(self.address, "tcp", 502)
        return self

    @property
    def spec(self) -> Profile:
        return library.load(self.profile)

    @property
    def endpoint(self) -> Endpoint:
        assert self.address is not None
        return parse_endpoint(self.address, "tcp", 502)


class Broker(Section):
    host: Name = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 1883


class Asset(Section):
    name: Name
    devices: tuple[Connection, ...] = ()
    """Where two devices report the same thing, the first that has a good reading counts."""

    @property
    def rating_kw(self) -> float:
        """The most power that the asset handles, or 0 if that is not known."""
        return 0.0
