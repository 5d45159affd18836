"""A host and a port."""

from typing import NamedTuple
from urllib.parse import urlsplit

from controller.errors import Wrong


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_endpoint(address: str, default_port: int) -> Endpoint:
    """Split `http://host:port`, where the scheme and the port may be left out."""
    try:
        parts = urlsplit(address if "://" in address else f"http://{address}")
        has_more_than_a_host = parts.path.strip("/") or parts.username
        if parts.scheme in ("http", "https") and parts.hostname and not has_more_than_a_host:
            parts.hostname.encode("idna")
            return Endpoint(parts.hostname, default_port if parts.port is None else parts.port)
    except ValueError:
        pass
    raise Wrong(f"{address!r} is not an address", "Write it as http://HOST:PORT.", ("address",))
