"""Opens a backup, or a bare store, and puts its store in place.

Nothing in the file is trusted until it has been unpacked into a scratch folder and checked. At no moment is the state
folder without a store, and the one that is replaced is kept.
"""

import shutil
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from pydantic import ValidationError

from controller.data.memory import Memory
from controller.errors import InputError
from controller.store.database import FILE_NAME, Database
from controller.store.folder import put_in_place, scratch_folder, unused
from controller.store.ledger import (
    Custody,
    Debts,
    Recalled,
    ledger_of,
    read_ledger,
    recall,
    rows_of,
    take_on,
    write_ledger,
)
from controller.store.store import has_store, stored_in, stored_in_place
from controller.upkeep.backup import (
    FORMAT,
    MANIFEST,
    MOST_SITE_BYTES,
    MOST_SITE_FILES,
    SITE_FOLDER,
    Manifest,
    is_plain_name,
)
from controller.upkeep.integrity import check_store, copy_store, damaged, foreign, refused, too_new
from controller.upkeep.old_memory import clear_the_stale, gain_the_past
from drivers.sayings import say

_REPLACED = "replaced-{}.db"
_MAY_BE_LOST = "the record of what was borrowed here may be lost, so check the devices' settings and the engines"

MOST_BYTES = 256 * 2**20
"""Of the file, and of the store in it. Ten years of a site take 57 MB."""
_MOST_MANIFEST_BYTES = 2**16
_MOST_DIRECTORY_BYTES = 2**20
_SPARE_BYTES = 16 * 2**20
"""Left free, for a daemon's own writes."""
_SQLITE, _ZIP = b"SQLite format 3\0", b"PK\3\4"


class NoRoom(InputError):
    """The fault is the disk's, and not the backup's."""


class Unpacked(NamedTuple):
    store: Path
    site_folder: Path | None
    memory: Memory
    site: str | None
    made: str | None
    custody: Custody


class Restored(NamedTuple):
    site: str | None
    made: str | None
    site_folder: Path | None
    set_aside: Path | None
    memory: Memory
    notes: list[str]


def restore(file: Path, folder: Path, replace: bool) -> Restored:
    """The caller holds the folder's lock."""
    if has_store(folder) and not replace:
        remedy = "Restore into an empty folder, or add --replace, which sets that store aside."
        raise InputError(folder, "already holds a store", remedy)
    with scratch_in(folder) as scratch:
        backup = unpack(file, scratch)
        memory, custody, notes = _memory_to_keep(backup, recall(stored_in_place(folder), read_ledger(folder)))
        site_folder = backup.site_folder and backup.site_folder.rename(unused(folder, "site-{}"))
        if site_folder:
            site_folder.chmod(0o700)
        custody.serial += 1
        rows = rows_of(memory, custody)
        with closing(Database(backup.store, read_only=True)) as database:
            last_run = database.last_run()
        _set_memory(backup.store, rows)
        write_ledger(folder, ledger_of(rows, custody, last_run))
        set_aside = put_in_place(backup.store, folder / FILE_NAME, _REPLACED)
    return Restored(backup.site, backup.made, site_folder, set_aside, memory, notes)


def replace_history(backup: Unpacked, store: Path) -> Path | None:
    """For a running daemon, with its store closed. All of its memory stays. Returns where the old store went."""
    with closing(Database(store)) as database:
        _set_memory(backup.store, database.memory())
    return put_in_place(backup.store, store, _REPLACED)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """On the store's own disk, so that a rename puts a file in place."""
    try:
        with scratch_folder(folder) as scratch:
            yield scratch
    except (OSError, sqlite3.Error) as error:
        cause = say("the store cannot be written ({fault})", fault=getattr(error, "strerror", None) or error)
        raise NoRoom(folder, cause, say("Check the disk, and that it has room.")) from None


def _memory_to_keep(backup: Unpacked, present: Recalled) -> tuple[Memory, Custody, list[str]]:
    memory, custody, name = present.memory, present.custody, present.site_name
    custody.lost |= not present.is_complete
    notes = [_MAY_BE_LOST] if custody.lost else []
    is_of_another_site = None not in (name, backup.site) and name != backup.site
    # `import` leaves evidence in a store on which no daemon has run. That store knows nothing of the plant now.
    if not (memory.counters or memory.accounts or memory.site_as_run):
        clear_the_stale(backup.memory)
        lost, others = custody.lost or backup.custody.lost, backup.custody.others | custody.others
        return backup.memory, Custody(custody.serial, backup.site, lost, restored=True, others=others), notes
    if is_of_another_site:
        notes.append(f"the backup is of {backup.site}, and this store of {name}, so its loans are not taken")
    elif custody.lost and name and backup.site:
        clear_the_stale(backup.memory)
        take_on(memory, Debts(backup.memory.accounts, backup.memory.engines))
    # A memory that only the ledger has kept has no evidence yet for the backup's to add to.
    memory.evidence = memory.evidence if memory.counters else backup.memory.evidence
    gain_the_past(memory, backup.memory)
    return memory, custody, notes


def _set_memory(store: Path, rows: Mapping[str, str]) -> None:
    with closing(sqlite3.connect(store)) as opened, opened:
        opened.execute("DELETE FROM memory")
        opened.executemany("INSERT INTO memory VALUES (?, ?)", rows.items())


def too_large(place: object) -> InputError:
    return refused(place, say("a backup holds at most {megabytes:d} MB", megabytes=MOST_BYTES // 2**20))


def check_room(folder: Path, needed_bytes: int) -> None:
    if shutil.disk_usage(folder).free < needed_bytes + _SPARE_BYTES:
        megabytes = (needed_bytes + _SPARE_BYTES) // 2**20 + 1
        raise NoRoom(
            folder, say("the disk has too little room"), say("Free {megabytes:d} MB on it.", megabytes=megabytes)
        )


def unpack(file: Path, scratch: Path) -> Unpacked:
    start, size_bytes = _glance(file)
    if size_bytes > MOST_BYTES:
        raise too_large(file)
    store, site_folder, manifest = scratch / FILE_NAME, scratch / SITE_FOLDER, Manifest(format=FORMAT)
    try:
        if start == _SQLITE:
            check_room(scratch.parent, size_bytes)
            copy_store(file, store)
        elif start.startswith(_ZIP):
            manifest = _unzip(file, scratch)
        else:
            raise foreign(file)
        check_store(store, file)
        recalled = _recalled(store)
    except (BadZipFile, zlib.error, EOFError, sqlite3.Error, ValueError, NotImplementedError):
        raise damaged(file) from None
    name, files = recalled.site_name or manifest.site, site_folder if site_folder.is_dir() else None
    return Unpacked(store, files, recalled.memory, name, manifest.made, recalled.custody)


def _glance(file: Path) -> tuple[bytes, int]:
    try:
        with file.open("rb") as opened:
            return opened.read(len(_SQLITE)), file.stat().st_size
    except OSError as error:
        raise InputError(file, f"cannot be read ({error.strerror})", "Check the path.") from None


def _unzip(file: Path, scratch: Path) -> Manifest:
    if _directory_bytes(file) > _MOST_DIRECTORY_BYTES:
        raise foreign(file)
    with ZipFile(file) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        sizes = {member.filename: member.file_size for member in members}
        if not 0 < sizes.get(MANIFEST, 0) <= _MOST_MANIFEST_BYTES or not all(map(_is_readable, members)):
            raise foreign(file)
        try:
            manifest = Manifest.model_validate_json(archive.read(MANIFEST))
        except ValidationError:
            raise foreign(file) from None
        if manifest.format > FORMAT:
            raise too_new(file)
        if FILE_NAME not in sizes or len(sizes) < len(members) or not _are_our_names(set(sizes)):
            raise refused(file, say("this backup does not hold the files that gridkeeper puts in one"))
        # No member unpacks to more than its stated size.
        if sizes[FILE_NAME] > MOST_BYTES or sum(sizes.values()) > MOST_BYTES + MOST_SITE_BYTES:
            raise too_large(file)
        check_room(scratch.parent, sum(sizes.values()))
        archive.extractall(scratch, members)
    return manifest


def _directory_bytes(file: Path) -> int:
    """The list of members is read whole into memory. Its length is in the record that ends the file."""
    with file.open("rb") as opened:
        opened.seek(max(file.stat().st_size - 2**16 - 22, 0))
        before, found, record = opened.read().rpartition(b"PK\5\6")
    is_zip64 = before[-20:-16] == b"PK\6\7"
    if is_zip64:
        return MOST_BYTES
    return int.from_bytes(record[8:12], "little") if found else 0


def _is_readable(member: ZipInfo) -> bool:
    is_encrypted = member.flag_bits & 1
    return member.compress_type in (ZIP_STORED, ZIP_DEFLATED) and not is_encrypted and member.header_offset >= 0


def _are_our_names(names: set[str]) -> bool:
    others = names - {MANIFEST, FILE_NAME}
    prefix = f"{SITE_FOLDER}/"
    are_plain = all(name.startswith(prefix) and is_plain_name(name.removeprefix(prefix)) for name in others)
    if not are_plain or len(others) > MOST_SITE_FILES:
        return False
    return not others & {folder.as_posix() for name in others for folder in Path(name).parents}


def _recalled(store: Path) -> Recalled:
    # Opening it adds the tables that an earlier version did not have.
    with closing(Database(store)) as database:
        return recall(stored_in(database), None)
