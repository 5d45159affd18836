"""Keeps the record of borrowed settings safe: on the disk in time, apart from another site's, and flagged if lost.

A site is known by its name, since two plants may well have the same addresses. So a renamed site looks like another
one, and only a person can say that it is not.
"""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from controller.daemon.handback import describe
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import Memory
from controller.site import as_run
from controller.site.borrowing import borrowed_settings
from controller.site.model import Site
from controller.store.ledger import Custody, Debts, Recalled, is_ordered_to_run, take_on
from controller.upkeep.old_memory import clear_the_stale
from drivers.loans import Account
from drivers.points import Lever
from drivers.sayings import joined, say
from drivers.tasks import end

_MOST_NAMED = 12
"""Devices in one alarm. A site with more has customers' meters, which are all alike."""

_DISK_TAKES_S = 5.0
"""A start or a clip does not wait longer than this for a slow card."""


def owes(memory: Memory | Debts) -> bool:
    return any(account.owes for account in memory.accounts.values())


def take_over(recalled: Recalled, site: Site, renamed_from: str | None = None) -> str | None:
    """Leaves in the memory only what may be written to this site's plant. Says so if the store was another's."""
    memory, custody, name, news = recalled.memory, recalled.custody, recalled.site_name, None
    if name is not None and name not in (site.name, renamed_from):
        if owes(memory):
            custody.others[name] = Debts(memory.accounts, memory.engines)
        memory.accounts, memory.site_as_run = {}, as_run.as_text(site)
        clear_the_stale(memory)
        news = say("this store was of {name}. Its history is kept, and its orders are not carried on", name=name)
    for own in (site.name, renamed_from):
        if own is not None and own in custody.others:
            take_on(memory, custody.others.pop(own))
            memory.alarms.pop(AlarmKind.ANOTHER_SITE.of(own), None)
    if custody.lost:
        _adopt_starts(site, memory)
    for key in conditions(site, custody, None).keys() & memory.alarms.keys():
        # An acknowledgement ends these, so one that is on record was for an earlier time.
        memory.alarms[key].acknowledged = False
    custody.site, custody.restored = site.name, False
    return news


def conditions(site: Site, custody: Custody, unread_because: str | None) -> dict[AlarmKey, str]:
    found = {AlarmKind.ANOTHER_SITE.of(name): of_another_site(name, debts) for name, debts in custody.others.items()}
    if custody.lost:
        found[AlarmKind.LOANS_LOST.of()] = say(
            "the record of what was borrowed may be lost. Check {what}", what=_to_check(site)
        )
    if unread_because:
        found[AlarmKind.STORE_UNREAD.of()] = say(
            "the record of what was borrowed cannot be read ({fault}). Check {what}",
            fault=unread_because,
            what=_to_check(site),
        )
    return found


def of_another_site(name: str, debts: Memory | Debts) -> str:
    owed = [describe(device, account) for device, account in debts.accounts.items() if account.owes]
    return say("this store has the loans of {name}, which are not put back here: {what}", name=name, what=_listed(owed))


def seen_to(custody: Custody, alarm: AlarmKey) -> None:
    """A person has checked the plant."""
    if alarm.kind is AlarmKind.LOANS_LOST:
        custody.lost = False
    elif alarm.kind is AlarmKind.ANOTHER_SITE:
        custody.others.pop(alarm.subject, None)


def _adopt_starts(site: Site, memory: Memory) -> None:
    """An engine's own record may still show that its run is ours."""
    for unit in site.generators:
        starter = next((device for device, spec in unit.wired if Lever.RUN in spec.levers), None)
        if starter and unit.name in memory.engines and is_ordered_to_run(memory.engines[unit.name]):
            account = memory.accounts.setdefault(starter.account, Account())
            account.commanded = list(dict.fromkeys([*account.commanded, Lever.RUN.value]))


def _to_check(site: Site) -> str:
    """Engines first, since one that runs on burns its tank dry."""
    engines, settings = [], dict[tuple[str, str], dict[str, None]]()
    for entry in borrowed_settings(site):
        if entry.lever is Lever.RUN:
            engines.append(say("the remote start of {name}", name=entry.asset))
        else:
            places = (write.partition(" = ")[0].partition(": ")[0] for write in entry.writes)
            settings.setdefault((entry.asset, entry.device), {}).update(dict.fromkeys(places))
    devices = [f"{asset} ({device}: {', '.join(places)})" for (asset, device), places in settings.items()]
    named = [say("the settings of {name}", name=device) for device in devices]
    return _listed([*engines, *named] or [say("the settings of {name}", name=site.name)])


def _listed(items: list[str]) -> str:
    if more := len(items[_MOST_NAMED:]):
        items = [*items[:_MOST_NAMED], say("{count} more devices", count=more)]
    return joined(items)


def _essence(account: Account) -> str:
    """All but the ages of its writes, which change each cycle."""
    return repr((account.loans, account.commanded, bool(account.flash_ages_s)))


class Committer:
    """Gets a device's account onto the disk before the write that it records.

    Devices that ask at the same moment share one transaction, and an unchanged account costs none.
    """

    def __init__(self, memory: Memory, save: Callable[[], Coroutine[Any, Any, bool]]) -> None:
        self._memory, self._save = memory, save
        self._on_disk = self._saving = self._now()
        self._next: asyncio.Task[bool] | None = None
        self._under_way: set[asyncio.Task[bool]] = set()

    async def commit(self, device: str) -> bool:
        essence = _essence(self._memory.accounts[device])
        if self._on_disk.get(device, _essence(Account())) == essence:
            return True
        if self._next is None:
            self._next = asyncio.create_task(self._save())
            self._under_way.add(self._next)
            self._next.add_done_callback(self._under_way.discard)
        done, _ = await asyncio.wait([self._next], timeout=_DISK_TAKES_S)
        return bool(done) and done.pop().result()

    def saving(self) -> None:
        """Call this as memory is taken for a save. Until that ends, the disk may hold either version."""
        self._next, self._saving = None, self._now()
        changed = self._on_disk.items() ^ self._saving.items()
        self._on_disk = self._on_disk | dict.fromkeys((device for device, _ in changed), "")

    def saved(self) -> None:
        self._on_disk = self._saving

    async def close(self) -> None:
        await end(self._under_way)

    def _now(self) -> dict[str, str]:
        accounts = self._memory.accounts.items()
        return {device: _essence(account) for device, account in accounts if account.owes or account.flash_ages_s}
