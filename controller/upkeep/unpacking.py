"""Opens a backup, or a bare store, into a scratch folder. Nothing in the file is trusted until it has been checked."""

import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from pydantic import ValidationError

from controller.data.memory import Memory
from controller.errors import InputError
from controller.store.database import FILE_NAME, Database
from controller.store.ledger import Custody, Recalled, recall
from controller.store.store import stored_in
from controller.upkeep import backup
from controller.upkeep.backup import MANIFEST, SITE_FOLDER, Manifest
from controller.upkeep.snapshot import copy_store
from controller.upkeep.soundness import check_store, damaged, foreign, too_new
from drivers.sayings import say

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


def too_large(place: object) -> InputError:
    cause = say("a backup holds at most {megabytes:d} MB", megabytes=MOST_BYTES // 2**20)
    return InputError(place, cause, say("Choose a file that gridkeeper saved."))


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
    store, site_folder, manifest = scratch / FILE_NAME, scratch / SITE_FOLDER, Manifest(format=backup.FORMAT)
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
        if manifest.format > backup.FORMAT:
            raise too_new(file)
        if FILE_NAME not in sizes or len(sizes) < len(members) or not _are_our_names(set(sizes)):
            cause = say("this backup does not hold the files that gridkeeper puts in one")
            raise InputError(file, cause, say("Choose a file that gridkeeper saved."))
        # No member unpacks to more than its stated size.
        if sizes[FILE_NAME] > MOST_BYTES or sum(sizes.values()) > MOST_BYTES + backup.MOST_SITE_BYTES:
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
    are_plain = all(name.startswith(prefix) and backup.is_plain_name(name.removeprefix(prefix)) for name in others)
    if not are_plain or len(others) > backup.MOST_SITE_FILES:
        return False
    return not others & {folder.as_posix() for name in others for folder in Path(name).parents}


def _recalled(store: Path) -> Recalled:
    # Opening it adds the tables that an earlier version did not have.
    with closing(Database(store)) as database:
        return recall(stored_in(database), None)
