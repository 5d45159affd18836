"""The daemon as a process: its store, its HTTP server, its signals, its heap and its word to systemd."""

import asyncio
import ctypes
import json
import logging
import os
import re
import signal
from collections.abc import Iterator
from contextlib import AsyncExitStack, closing, contextmanager, suppress
from functools import partial
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from tempfile import gettempdir
from typing import NamedTuple

from controller.daemon.clock import SystemClock
from controller.daemon.connections import site_access
from controller.daemon.loop import Companion, Daemon
from controller.daemon.record import Cycle
from controller.data.alarm import AlarmKind
from controller.errors import InputError
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.service import systemd
from controller.service.claims import Claims
from controller.service.dry_run import WriteLog, log_borrowing
from controller.service.feeding import keep_feeds
from controller.service.gateway import this_gateway
from controller.service.notifications import notify
from controller.service.sharing import cluster_access, share
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.endpoint import Endpoint
from controller.site.loader import locate
from controller.site.model import Site
from controller.store.folder import sweep
from controller.store.ledger import read_ledger, recall
from controller.store.store import Store
from controller.web.bridge import bridge
from controller.web.server import serving
from drivers.sayings import say
from drivers.tasks import alongside

log = logging.getLogger(__name__)

_ADDRESS_FILE = "http-address"
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_ANSWERS_IN_S = 10.0

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_LARGE_BYTES = 64 * 1024


def stop_on_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def default_state_folder(site: Site, renamed_from: str | None = None) -> Path:
    """It goes by the site's name, so the folder of a site that was `renamed_from` another is moved."""
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "gridkeeper"
    folder, former = (home / re.sub(r"[^\w-]", "_", name) for name in (site.name, renamed_from or site.name))
    if former != folder and former.exists():
        try:
            former.rename(folder)
        except OSError as error:
            remedy = f"Run `gridkeeper release` with --renamed-from and --state {former}, and then leave both out."
            raise InputError(former, f"cannot be moved to {folder} ({error.strerror})", remedy) from None
    return folder


def _warn_of_loans_next_door(site: Site, folder: Path) -> None:
    """A site that is renamed gets a new default folder, and its loans stay behind in the old one."""
    devices = {connection.account for asset in site.assets for connection in asset.devices}
    with suppress(OSError):
        for other in folder.parent.iterdir() if folder == default_state_folder(site) else ():
            if other != folder and (ledger := read_ledger(other)):
                accounts = recall(None, ledger).memory.accounts
                if any(accounts[device].owes for device in devices & accounts.keys()):
                    log.warning("%s has loans at these addresses. If the site was renamed, see --renamed-from", other)


class Runnable(NamedTuple):
    site: Site
    cluster: Cluster | None


def site_in(source: str, loaded: Site | Cluster, member: str | None) -> Site:
    if isinstance(loaded, Cluster):
        return loaded.member(member)
    if member:
        raise InputError("--site", f"{source} is one site, and not a cluster", "Leave the option out.")
    return loaded


def load_member(source: str, member: str | None) -> Site:
    """A site, or the `member` of a cluster."""
    return site_in(source, load_site_or_cluster(source), member)


def load_runnable(source: str, member: str | None = None) -> Runnable:
    """A site with devices, all of whose secrets can be read. `member` picks it from a cluster."""
    loaded = load_site_or_cluster(source)
    site, cluster = site_in(source, loaded, member), loaded if isinstance(loaded, Cluster) else None
    if cluster:
        cluster_access(cluster, site.name)
    if not any(asset.devices for asset in site.assets):
        raise InputError(source, "names no devices", "Add `devices:` to each asset, or try it with `gridkeeper demo`.")
    site_access(site.mqtt)
    for secret in (site.control.token, *(device.token for _, asset in site.entries() for device in asset.devices)):
        if secret:
            secret.reveal()
    return Runnable(site, cluster)


async def run_service(
    source: str, loaded: Runnable, folder: Path, http: Endpoint, dry_run: bool, renamed_from: str | None = None
) -> Daemon:
    stop, site = stop_on_signal(), loaded.site
    async with AsyncExitStack() as stack:
        store, claims = Store(folder), Claims()
        stack.push_async_callback(store.close)
        stack.callback(claims.close)
        with suppress(OSError):  # On a full disk there may be no temporary folder.
            sweep(Path(gettempdir()))
        if not dry_run:
            await claims.take(site)
        _warn_of_loans_next_door(site, folder)
        clock, known = SystemClock(), Knowledge(Slots())
        daemon = await Daemon.open(site, known, clock, store, dry_run, this_gateway(), renamed_from)
        if daemon.controller.as_written is not site:
            # The site that last ran has devices to hand back first.
            await claims.take(daemon.site)
            await claims.take(site)
        daemon.companions, daemon.site_file = _companions(loaded, dry_run), locate(source)
        daemon.listeners.append(_tell_systemd)
        if dry_run:
            daemon.listeners.append(WriteLog(daemon))
        hung_up = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hung_up.set)
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, _stop_for_restart, daemon, stop)
        member = site.name if site.ties else None
        await stack.enter_async_context(alongside(_reloads(daemon, claims, hung_up, source, member)))
        daemon.listeners.append(lambda _: None if daemon.is_changing_site else claims.keep_only_the_last())
        at = await stack.enter_async_context(serving(daemon, http))
        stack.enter_context(_published(folder, at))
        how = "dry " if dry_run else ""
        log.info("%s runs %sunder %s at http://%s", site.name, how, site.control.strategy_label, at)
        stack.callback(systemd.notify, "STOPPING=1")
        await daemon.run(stop)
    for text in daemon.doubts().values():
        log.warning("not all may have been put back: %s", text)
    return daemon


def _stop_for_restart(daemon: Daemon, stop: asyncio.Event) -> None:
    daemon.hands_back = False
    stop.set()


def _tell_systemd(cycle: Cycle) -> None:
    """From the cycle itself, so that a cycle which has stopped turning gets the daemon restarted."""
    systemd.notify("READY=1\nWATCHDOG=1" if cycle.count == 1 else "WATCHDOG=1")


def _companions(loaded: Runnable, dry_run: bool) -> list[Companion]:
    companions: list[Companion] = [keep_feeds, bridge, notify]
    companions += [partial(share, loaded.cluster)] if loaded.cluster else []
    return [*companions, log_borrowing] if dry_run else companions


async def _reloads(daemon: Daemon, claims: Claims, hung_up: asyncio.Event, source: str, member: str | None) -> None:
    while await hung_up.wait():
        hung_up.clear()
        try:
            loaded = load_runnable(source, member)
            if not daemon.dry_run:
                await claims.take(loaded.site)
            daemon.companions = _companions(loaded, daemon.dry_run)
            daemon.reload(loaded.site)
            daemon.troubles.pop(AlarmKind.SITE_FILE.of(), None)
        except InputError as error:
            log.error("%s", error)
            daemon.troubles[AlarmKind.SITE_FILE.of()] = say(
                "the new site file was refused, and the old one is kept: {cause}", cause=str(error)
            )


@contextmanager
def _published(folder: Path, at: Endpoint) -> Iterator[None]:
    """Leaves the HTTP address in the state folder, for `support` and the installer. A full disk is no failure."""
    with suppress(OSError):
        (folder / _ADDRESS_FILE).write_text(f"{Endpoint(_LOOPBACK_FOR.get(at.host, at.host), at.port)}\n")
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / _ADDRESS_FILE).unlink()


def status_of_daemon(folder: Path) -> object:
    """The status of the daemon that runs on this state folder, or None if none answers."""
    try:
        with closing(HTTPConnection((folder / _ADDRESS_FILE).read_text().strip(), timeout=_ANSWERS_IN_S)) as client:
            client.request("GET", "/api/v1/status")
            reply = client.getresponse()
            return json.load(reply) if reply.status == 200 else None
    except (OSError, HTTPException, ValueError):
        return None


def give_back_what_is_freed() -> None:
    """Keeps the daemon small for years. Call it before any thread starts. Without glibc it does nothing.

    Left alone, glibc keeps a heap for each thread, and after one large array keeps all that follow. A solve or a year's
    history would then leave the daemon as large as it ever was.
    """
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL("libc.so.6").mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
