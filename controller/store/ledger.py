"""A second copy of what is borrowed and ordered, in small files of its own, so that it outlives damage to history.

The ledger is written before the store, and only when what it guards has changed. Each change has the next serial
number, which the store gets too. An earlier release writes the store and passes the ledger by, so the ledger also says
when the latest run that it knows of began. `recall` makes one memory of the two:

    the store                        the ledger              what is believed
    sound, and as new or newer       any, or none            the store
    has gaps, or is behind           complete and current    the ledger, and the store for the rest
    has gaps, or is behind           any other, or none      every loan in either. With gaps, some may be lost
    cannot be read for now           any, or none            the ledger, until the store can be read
"""

import json
import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from controller.components.engine.phases import SIGNALLED
from controller.data.memory import EngineMemory, Hand, Memory
from controller.site import as_run
from controller.store import remembering
from controller.store.folder import give_to_the_daemon, size_of, sync
from controller.store.salvage import GAPS
from drivers.loans import Account

LEDGER_NAMES = ("borrowed.json", "borrowed-copy.json")
CUSTODY = "custody"
"""Its row in the store's memory, which an earlier release passes by."""

_GUARDED = ("accounts", "engines", "site_as_run", "meter_limit_kw", "inverter", "overrides")
_RUNNING_STEP_S = 900
"""The most of an engine's hours that is lost with the store. It costs four small writes for each hour that it runs."""
_ROOM_BYTES = 4096
"""Kept in hand in the file, for what has to be recorded once the disk is full."""


@dataclass
class Debts:
    accounts: dict[str, Account] = field(default_factory=dict)
    engines: dict[str, EngineMemory] = field(default_factory=dict)


@dataclass
class Custody:
    """Whose the loans on record are, and whether they are all there."""

    serial: int = 0
    site: str | None = None
    lost: bool = False
    """Some may be missing. This stands until a person says that the plant has been checked."""
    restored: bool = False
    """They come from a backup, and no site file has yet been found to match it."""
    others: dict[str, Debts] = field(default_factory=dict)
    """By name, those of another site that had this store. They are never written to this plant."""


@dataclass
class Ledger:
    parts: dict[str, str]
    custody: Custody
    last_run: float | None
    is_complete: bool = True
    """False if it was begun while the store could not be read, and so has only what has happened since."""


class Stored(NamedTuple):
    rows: dict[str, str]
    last_run: float | None
    """The time of the last change of mode. Each run of each release begins with one."""


class Recalled(NamedTuple):
    memory: Memory
    custody: Custody
    last_run: float | None
    is_complete: bool

    @property
    def site_name(self) -> str | None:
        return as_run.name_in(self.memory.site_as_run) or self.custody.site


_CUSTODY, _LEDGER = TypeAdapter(Custody), TypeAdapter(Ledger)


def ledger_of(rows: Mapping[str, str], custody: Custody, last_run: float | None, is_complete: bool = True) -> Ledger:
    return Ledger({key: rows[key] for key in _GUARDED}, custody, last_run, is_complete)


def rows_of(memory: Memory, custody: Custody) -> dict[str, str]:
    """For the store. Any gaps that it had have been filled by now, or are in `custody.lost`."""
    return remembering.to_json(memory) | {CUSTODY: _CUSTODY.dump_json(custody).decode(), GAPS: ""}


def is_ordered_to_run(engine: EngineMemory) -> bool:
    return engine.phase in SIGNALLED and engine.run_by is Hand.OURS


def essence(memory: Memory, custody: Custody) -> str:
    """What the ledger guards, without the timers that change each cycle."""
    accounts = {key: (own.loans, own.commanded) for key, own in memory.accounts.items() if own.owes}
    engines = [(name, e.phase, e.run_by, e.starts, e.run_s // _RUNNING_STEP_S) for name, e in memory.engines.items()]
    orders = memory.meter_limit_kw, memory.inverter.mode, [override.id for override in memory.overrides]
    return repr((accounts, engines, orders, hash(memory.site_as_run), replace(custody, serial=0)))


def recall(stored: Stored | None, ledger: Ledger | None) -> Recalled:
    """`stored` is None if the store cannot be read for now."""
    if stored is None:
        if ledger is None:
            return Recalled(Memory(), Custody(), None, is_complete=False)
        return Recalled(remembering.from_json(ledger.parts), ledger.custody, ledger.last_run, ledger.is_complete)
    memory, custody, gaps = remembering.from_json(stored.rows), _custody_in(stored.rows), _gaps(stored)
    if ledger and (gaps or ledger.custody.serial > custody.serial or not ledger.is_complete):
        theirs = remembering.from_json(ledger.parts)
        was_passed_by = stored.last_run is not None and (ledger.last_run is None or stored.last_run > ledger.last_run)
        is_current = ledger.custody.serial >= custody.serial and not was_passed_by
        if ledger.is_complete and is_current:
            _keep_the_longer_hours(theirs.engines, memory.engines)
            memory, custody = replace(memory, **{key: getattr(theirs, key) for key in _GUARDED}), ledger.custody
            gaps = set()
        else:
            _join(memory, custody, theirs, ledger)
    custody.lost |= "accounts" in gaps
    return Recalled(memory, custody, stored.last_run, is_complete=True)


def take_on(memory: Memory, earlier: Debts) -> None:
    """Where both have a loan, the later may have taken our own value for the installer's, so the earlier's is kept."""
    for device, then in earlier.accounts.items():
        now = memory.accounts.setdefault(device, Account())
        for key, loan in then.loans.items():
            now.loans[key] = replace(now.loans.get(key, loan), original=loan.original)
        now.commanded = list(dict.fromkeys([*then.commanded, *now.commanded]))
        now.flash_ages_s = max(now.flash_ages_s, then.flash_ages_s, key=len)
    for name, engine in earlier.engines.items():
        present = memory.engines.get(name, EngineMemory())
        if name not in memory.engines or (is_ordered_to_run(engine) and not is_ordered_to_run(present)):
            memory.engines[name] = replace(engine)
            _keep_the_longer_hours(memory.engines, {name: present})
    _keep_the_longer_hours(memory.engines, earlier.engines)


def has_ledger(folder: Path) -> bool:
    """A first write on a full disk leaves an empty file, which is none."""
    return any(size_of(folder / name) for name in LEDGER_NAMES)


def read_ledger(folder: Path) -> Ledger | None:
    """None if there is none, or neither file is as it was written."""
    for name in LEDGER_NAMES:
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError), (folder / name).open("rb") as file:
            document = json.loads(file.read(2 * remembering.MOST_PART_BYTES))
            body = json.dumps(document["ledger"]).encode()
            if zlib.crc32(body) == document["crc32"]:
                ledger = _LEDGER.validate_json(body)
                return None if remembering.unreadable(ledger.parts) else ledger
    return None


def write_ledger(folder: Path, ledger: Ledger) -> None:
    """In place, which a full disk allows. The files are written in turn, so a power cut can tear only one of them."""
    body = _LEDGER.dump_python(ledger, mode="json")
    text = json.dumps({"crc32": zlib.crc32(json.dumps(body).encode()), "ledger": body}).encode()
    for path in (folder / name for name in LEDGER_NAMES):
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o640), "wb") as file:
            had_bytes = os.fstat(file.fileno()).st_size
            file.write(text.ljust(had_bytes if len(text) <= had_bytes else len(text) + _ROOM_BYTES))
        sync(path)
        if not had_bytes:
            give_to_the_daemon(path)
            sync(folder)


def remove_ledger(folder: Path) -> None:
    for name in reversed(LEDGER_NAMES):
        (folder / name).unlink(missing_ok=True)


def _custody_in(rows: Mapping[str, str]) -> Custody:
    text = rows.get(CUSTODY, "{}")
    with suppress(ValueError):
        if remembering.is_within_limits(CUSTODY, text):
            return _CUSTODY.validate_json(text)
    return Custody(lost=True)


def _gaps(stored: Stored) -> set[str]:
    """A run writes all of its memory with its first event, and the release that added accounts added the site too."""
    rows = stored.rows
    lacks_accounts = "accounts" not in rows and ("site_as_run" in rows or CUSTODY in rows)
    lacks_all = stored.last_run is not None and "engines" not in rows and "accounts" not in rows
    return {*rows.get(GAPS, "").split(), *(["accounts"] if lacks_accounts or lacks_all else [])}


def _join(memory: Memory, custody: Custody, theirs: Memory, ledger: Ledger) -> None:
    """Neither is known to hold all. A loan that has in fact ended is dropped once the device has been read."""
    custody.serial = max(custody.serial, ledger.custody.serial)
    custody.lost |= ledger.custody.lost
    custody.others = ledger.custody.others | custody.others
    debts, their_name = Debts(theirs.accounts, theirs.engines), as_run.name_in(theirs.site_as_run)
    if their_name and (as_run.name_in(memory.site_as_run) or custody.site) not in (None, their_name):
        custody.others[their_name] = debts
        return
    if ledger.is_complete:
        take_on(memory, debts)
    else:
        for name in theirs.engines.keys() & memory.engines.keys():
            now, before = theirs.engines[name], memory.engines[name]
            now.starts += before.starts
            now.run_s += before.run_s
            now.serviced_at_run_s += before.serviced_at_run_s
        earlier = Debts(memory.accounts, memory.engines)
        memory.accounts, memory.engines = debts.accounts, debts.engines
        take_on(memory, earlier)
        memory.meter_limit_kw |= theirs.meter_limit_kw
        memory.overrides = list({each.id: each for each in (*memory.overrides, *theirs.overrides)}.values())
    memory.site_as_run = memory.site_as_run or theirs.site_as_run


def _keep_the_longer_hours(engines: dict[str, EngineMemory], others: Mapping[str, EngineMemory]) -> None:
    for name in engines.keys() & others.keys():
        ours, other = engines[name], others[name]
        ours.starts, ours.run_s = max(ours.starts, other.starts), max(ours.run_s, other.run_s)
        ours.serviced_at_run_s = max(ours.serviced_at_run_s, other.serviced_at_run_s)
