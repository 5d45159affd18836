"""Makes a backup: a zip file of the store, the site file, and the files that it names."""

import os
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

from pydantic import BaseModel

from controller.errors import InputError
from controller.site.cluster import load_site_or_cluster
from controller.store.database import FILE_NAME, Database, is_damage
from controller.store.ledger import read_ledger, recall, rows_of
from controller.store.store import stored_in
from controller.upkeep.archive import new_archive
from controller.upkeep.site_files import named_files
from controller.upkeep.snapshot import copy_store
from controller.upkeep.soundness import check_store, damaged
from drivers.sayings import say

FORMAT = 1
MANIFEST = "backup.json"
SITE_FOLDER = "site"
MOST_FILE_BYTES = 8 * 2**20
MOST_SITE_BYTES = 64 * 2**20
MOST_SITE_FILES = 1000
"""What passes these is a series for studies, which the daemon does without."""
MOST_DEPTH, _MOST_NAME_BYTES = 32, 255
"""Of a path among the site's files. The second is also the most that Linux takes for any one part of it."""
_CHECK_DISK = say("Check the disk, and that it has room.")
_SALVAGE = say("Restart the daemon, which keeps what can be read of it. Then try again.")


class Manifest(BaseModel):
    format: int
    site: str | None = None
    made: str | None = None
    gridkeeper: str | None = None


class Saved(NamedTuple):
    file: Path
    bytes: int
    site_files: list[str]
    notes: list[str]


def make_backup(site_name: str | None, site_file: Path | None, folder: Path, out: Path) -> Saved:
    store = folder / FILE_NAME
    if not os.access(store, os.R_OK):
        raise InputError(
            folder,
            say("it holds no store that can be read"),
            say("Give the daemon's folder, as a user who may read it."),
        )
    with new_archive(out) as (archive, scratch):
        copy = scratch / FILE_NAME
        _copy_with_ledger(store, copy)
        made = datetime.fromtimestamp(time.time(), UTC).isoformat(timespec="seconds")
        manifest = Manifest(format=FORMAT, site=site_name, made=made, gridkeeper=version("gridkeeper"))
        with archive.open(MANIFEST, "w") as member:
            member.write(manifest.model_dump_json(indent=2).encode())
        archive.write(copy, FILE_NAME)
        names, notes = _add_site(archive, site_file) if site_file else ([], [])
    return Saved(out, out.stat().st_size, names, notes)


def _copy_with_ledger(store: Path, copy: Path) -> None:
    """A damaged store is refused, so that it cannot take the place of last week's sound backup."""
    ledger = read_ledger(store.parent)
    try:
        copy_store(store, copy)
    except sqlite3.Error as error:
        cause = say("the store cannot be copied ({fault})", fault=error)
        raise InputError(store, cause, _SALVAGE if is_damage(error) else _CHECK_DISK) from None
    try:
        check_store(copy, store)
    except InputError as error:
        raise InputError(store, error.cause, _SALVAGE) if error.cause == damaged(store).cause else error from None
    try:
        with closing(sqlite3.connect(copy)) as opened, opened:
            with closing(Database(copy, read_only=True)) as database:
                stored = stored_in(database)
            # On a full disk the ledger may know of a start that the store does not.
            if (recalled := recall(stored, ledger)) != recall(stored, None):
                rows = rows_of(recalled.memory, recalled.custody)
                opened.executemany("INSERT OR REPLACE INTO memory VALUES (?, ?)", rows.items())
    except sqlite3.Error as error:
        raise InputError(store, say("the store cannot be copied ({fault})", fault=error), _CHECK_DISK) from None


def is_plain_name(name: str) -> bool:
    """It stays inside the folder that it is unpacked into, on any system."""
    parts = name.split("/")
    is_short = len(parts) <= MOST_DEPTH and len(os.fsencode(name)) <= _MOST_NAME_BYTES
    return name.isprintable() and is_short and "\\" not in name and not {"", ".", ".."} & set(parts)


def _add_site(archive: ZipFile, site_file: Path) -> tuple[list[str], list[str]]:
    """Files keep their places relative to one another, so that the site file's paths still lead to them."""
    names, notes, room_bytes = list[str](), list[str](), MOST_SITE_BYTES
    try:
        files = named_files(site_file, load_site_or_cluster(site_file))
    except InputError as error:
        files = [site_file] if site_file.is_file() else []
        notes.append(f"the site file has a fault at {error.place}, so the files that it names are left out")
    files = list(dict.fromkeys(Path(os.path.normpath(path.absolute())) for path in files))
    top = os.path.commonpath([path.parent for path in files]) if files else ""
    for path in files:
        name = path.relative_to(top).as_posix()
        if why := _why_not(path, name, room_bytes if len(names) < MOST_SITE_FILES else 0):
            notes.append(f"{path} is left out, since it {why}")
        else:
            archive.write(path, f"{SITE_FOLDER}/{name}")
            names.append(name)
            room_bytes -= path.stat().st_size
    return names, notes


def _why_not(path: Path, name: str, room_bytes: int) -> str | None:
    if not is_plain_name(name):
        return "has an odd name"
    if not os.access(path, os.R_OK):
        return "cannot be read"
    if path.stat().st_size >= min(MOST_FILE_BYTES, room_bytes):
        return "is too large"
    with path.open("rb") as file:
        return "holds a private key" if any(b"PRIVATE KEY-----" in line for line in file) else None
