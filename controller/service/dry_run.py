"""Logs what a dry run would have written."""

import logging

from controller.daemon.loop import Daemon
from controller.daemon.record import Cycle

log = logging.getLogger(__name__)


class WriteLog:
    """A listener to the cycle. A value is logged again only once it has moved in its first two digits."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._logged: dict[str, str] = {}

    def __call__(self, _: Cycle) -> None:
        for device in (*self._daemon.field.devices, *self._daemon.field.meters):
            for lever, state in device.levers.items():
                what, roughly = f"{lever} to {device.name}", _spelt(state.requested, 2)
                if self._logged.get(what, "release") != roughly:
                    log.info("would write %s: %s", what, _spelt(state.requested, 4))
                self._logged[what] = roughly


def _spelt(value: float | None, digits: int) -> str:
    return "release" if value is None else f"{value:.{digits}g}"
