"""Puts the daemon together with its store and its HTTP server, and stops it on a signal."""

import asyncio
import logging
import os
import re
import signal
from contextlib import closing
from pathlib import Path

from controller.cycle.controller import Controller
from controller.cycle.lookahead import Lookahead
from controller.daemon.clock import SystemClock
from controller.daemon.loop import Cycle, Daemon
from controller.forecast.history import Slots
from controller.site.model import Site
from controller.site.wiring import Endpoint
from controller.store.database import Store
from controller.strategies.registry import STRATEGIES
from controller.web.server import serving

log = logging.getLogger(__name__)


def stop_on_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def default_state_folder(site: Site) -> Path:
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return home / "gridkeeper" / re.sub(r"[^\w-]", "_", site.name)


async def run_service(site: Site, state_folder: Path, http: Endpoint, dry_run: bool) -> Daemon:
    stop, lookahead, name = stop_on_signal(), Lookahead(site, Slots()), site.control.strategy
    daemon = Daemon(Controller(site, STRATEGIES[name](site, lookahead)), name, SystemClock(), dry_run)
    history = lookahead.history
    with closing(Store(state_folder)) as store:
        store.load(history)
        open_slot: list[int] = []

        def keep(cycle: Cycle) -> None:
            slot = history.slots.index(cycle.state.time)
            if open_slot and open_slot[0] != slot:
                store.save(history.slots.start(open_slot[0]), *history.slot_means(open_slot[0]))
            open_slot[:] = [slot]

        daemon.listeners.append(keep)
        async with serving(daemon, http) as at:
            log.info("%s runs under %s%s at http://%s", site.name, name, ", as a dry run," * dry_run, at)
            await daemon.run(stop)
    return daemon
