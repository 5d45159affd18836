"""Hands back what an earlier run borrowed, as its own stop would have, and says what it cannot know."""

import asyncio
from contextlib import AsyncExitStack
from pathlib import Path
from typing import NamedTuple

from controller.daemon import custody
from controller.daemon.clock import SystemClock
from controller.daemon.handback import HandedBack, describe
from controller.daemon.loop import Daemon
from controller.data.alarm import AlarmKey
from controller.errors import InputError
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.service.claims import Claims
from controller.service.gateway import this_gateway
from controller.site import as_run
from controller.site.model import Site
from controller.store.ledger import Recalled, has_ledger, recall
from controller.store.store import Store, has_store


class BrokenFile(NamedTuple):
    """A site file that is refused. That may be the very reason that the daemon has stopped."""

    error: InputError
    name: str | None


class Released(NamedTuple):
    handed_back: HandedBack
    doubts: dict[AlarmKey, str]
    """By the key of its alarm, why more may be owed than is known."""
    set_aside: list[Path]


async def release_plant(
    given: Site | BrokenFile,
    folder: Path,
    renamed_from: str | None = None,
    checked: bool = False,
    for_good: bool = False,
) -> Released:
    """`checked` is a person's word that the plant has been looked at, which ends the doubts."""
    _check_folder(folder)
    async with AsyncExitStack() as stack:
        store = Store(folder)
        stack.push_async_callback(store.close)
        site = _site_to_release(recall(await store.stored(), await store.ledger()), given, folder, renamed_from)
        daemon = await Daemon.open(
            site, Knowledge(Slots()), SystemClock(), store, gateway=this_gateway(), renamed_from=renamed_from
        )
        daemon.clock.leaves_no_trace, daemon.leaves_for_good = True, for_good
        memory, result = daemon.controller.memory, HandedBack()
        # The first release kept no accounts, so any of its limits may still stand.
        is_of_the_first_release = not (memory.site_as_run or daemon.doubts())
        if custody.owes(memory) or is_of_the_first_release:
            claims = Claims()
            stack.callback(claims.close)
            await claims.take(daemon.site)
            result = await _hand_back(daemon)
        if checked:
            await _end_doubts(daemon, folder)
    # The ledger alone cannot show that no earlier release has run on the store since.
    unread_because = None if daemon.recorder.is_read else store.fault
    return Released(result, custody.conditions(site, daemon.recorder.custody, unread_because), store.set_aside)


def _check_folder(folder: Path) -> None:
    try:
        if not (has_store(folder) or has_ledger(folder)):
            raise InputError(folder, "holds no store", "Give the daemon's own folder with --state.")
    except OSError as error:
        raise InputError(folder, f"cannot be read ({error.strerror})", "Check the path, and who owns it.") from None


def _site_to_release(recalled: Recalled, given: Site | BrokenFile, folder: Path, renamed_from: str | None) -> Site:
    """As it last ran, since the file may no longer name the devices that were borrowed from."""
    name, memory = recalled.site_name, recalled.memory
    is_its_own = name is None or given.name is None or name in (given.name, renamed_from)
    if name and not is_its_own and custody.owes(memory):
        remedy = f"If {name} has only been renamed {given.name}, add --renamed-from '{name}'. If not, check --state."
        raise InputError(folder, custody.of_another_site(name, memory), remedy)
    is_unconfirmed = given.name is None and recalled.custody.restored
    if is_its_own and not is_unconfirmed and (ran := as_run.from_text(memory.site_as_run)):
        return ran
    if isinstance(given, BrokenFile):
        raise given.error
    return given


async def _hand_back(daemon: Daemon) -> HandedBack:
    stop = asyncio.Event()
    stop.set()
    await daemon.run(stop)
    reached = set(daemon.field.account_of.values())
    accounts = daemon.controller.memory.accounts.items()
    daemon.handed_back.owed += [describe(key, own) for key, own in accounts if own.owes and key not in reached]
    return daemon.handed_back


async def _end_doubts(daemon: Daemon, folder: Path) -> None:
    for key in daemon.doubts():
        custody.seen_to(daemon.recorder.custody, key)
        daemon.controller.memory.alarms.pop(key, None)
    if not await daemon.save():
        fault = daemon.recorder.store.fault
        raise InputError(folder, f"its store cannot be written ({fault})", "Check the disk, and who owns it.")
