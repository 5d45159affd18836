"""Where a Modbus bus is: `tcp://host:502`, `rtu+tcp://host:4196` or `serial:///dev/ttyUSB0?baud=9600&parity=N`."""

from typing import Literal, NamedTuple
from urllib.parse import parse_qsl, urlsplit

FORMS = "tcp://HOST:PORT, rtu+tcp://HOST:PORT or serial:///dev/ttyUSB0?baud=9600&parity=N&stop=1"


class Address(NamedTuple):
    scheme: Literal["tcp", "rtu+tcp", "serial"]
    host: str
    """For a serial line, its device file."""
    port: int = 502
    baud: int = 9600
    parity: str = "N"
    stop: int = 1

    def __str__(self) -> str:
        if self.scheme == "serial":
            return f"serial://{self.host}?baud={self.baud}&parity={self.parity}&stop={self.stop}"
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def parse_address(text: str, baud: int = 9600) -> Address:
    """Raises ValueError for anything else. `baud` is for a serial line that does not give its own."""
    parts = urlsplit(text if "://" in text else f"{'serial' if text.startswith('/') else 'tcp'}://{text}")
    is_a_device_file = parts.scheme == "serial" and parts.path.startswith("/") and not parts.netloc
    if is_a_device_file and (line := _serial_line(parts.path, parts.query, baud)):
        return line
    has_more_than_a_host = parts.path.strip("/") or parts.username or parts.query
    if parts.scheme in ("tcp", "rtu+tcp") and parts.hostname and not has_more_than_a_host:
        parts.hostname.encode("idna")
        port = 502 if parts.port is None else parts.port
        return Address("tcp" if parts.scheme == "tcp" else "rtu+tcp", parts.hostname, port)
    raise ValueError(text)


def _serial_line(path: str, query: str, baud: int) -> Address | None:
    defaults = {"baud": str(baud), "parity": "N", "stop": "1"}
    given = defaults | dict(parse_qsl(query, strict_parsing=bool(query)))
    line = Address("serial", path, 0, int(given["baud"]), given["parity"].upper(), int(given["stop"]))
    is_possible = 300 <= line.baud <= 1e6 and line.parity in ("N", "E", "O") and line.stop in (1, 2)
    return line if is_possible and given.keys() == defaults.keys() else None
