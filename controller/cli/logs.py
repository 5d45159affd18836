"""The log on standard error. It is apart from `output`, so that the daemon need not load rich."""

import logging

from controller.cli.library_logs import OncePerBurst


def start_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.addFilter(OncePerBurst())
    logging.basicConfig(level=level, format="%(asctime)s %(levelname)s %(message)s", handlers=[handler])
    # The drivers report each failure once. pymodbus would report it every second.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
