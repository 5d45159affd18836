"""The log on standard error. It is apart from `output`, so that the daemon need not load rich."""

import logging
import re

from drivers.fault_log import BurstLog

log = logging.getLogger(__name__)

_OURS = ("root", "controller", "drivers", "sim")
_PARTICULARS = re.compile(r"0x[0-9a-f]+|\d+")
"""Addresses, ports and counts, which differ between repeats of one fault."""


def start_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.addFilter(OncePerBurst())
    logging.basicConfig(level=level, format="%(asctime)s %(levelname)s %(message)s", handlers=[handler])
    # The drivers report each failure once. pymodbus would report it every second.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class OncePerBurst(logging.Filter):
    """Lets a library's message through once in a burst.

    paho logs each failed read of its socket, aiomqtt each late answer, and asyncio each try to accept a connection
    while descriptors are short. This goes on a handler, since on a logger it would miss that logger's children.
    """

    def __init__(self) -> None:
        super().__init__()
        self._bursts = BurstLog(log)

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.partition(".")[0] in _OURS:
            return True
        first_line = _PARTICULARS.sub("N", str(record.msg).partition("\n")[0])
        error = record.exc_info[0] if record.exc_info else None
        return self._bursts.begins(f"{record.name} said {first_line[:100]!r}{f' ({error.__name__})' if error else ''}")
