"""How an MQTT broker is reached."""

import re
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from controller.errors import Wrong
from controller.site.fields import Name, Section, SitePath
from controller.site.secret import Secret
from controller.site.wiring import Topic


def _is_host(host: str) -> str:
    try:
        host.encode("idna")  # The resolver does the same, and aiomqtt does not catch its error.
        if re.fullmatch(r"[\w.%:-]+", host) and host.count(":") != 1:
            return host
    except UnicodeError:
        pass
    raise Wrong(f"{host!r} is not a host", "Give a name or an IP address alone, and the port as `port`.")


class SharedBroker(Section):
    """A cluster's. With a password, each site signs in under its own name."""

    host: Annotated[Name, AfterValidator(_is_host)] = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 1883
    password: Secret | None = None
    tls: bool = False
    ca_file: SitePath | None = None
    """Whom to trust, in place of the system's authorities."""

    _needs: ClassVar[tuple[tuple[str, str], ...]] = (("ca_file", "tls"),)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        for key, needed in self._needs:
            if getattr(self, key) and not getattr(self, needed):
                raise Wrong(f"`{key}` needs `{needed}`", f"Add `{needed}:`.", (key,))
        return self


class Broker(SharedBroker):
    """A site's own."""

    username: Name | None = None
    prefix: Topic | None = None
    """With this, the daemon publishes its state and takes commands under it."""
    home_assistant: bool = False

    _needs = (("ca_file", "tls"), ("password", "username"), ("home_assistant", "prefix"))
