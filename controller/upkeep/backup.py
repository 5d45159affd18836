"""Makes a backup: a zip file of the store, the site file, and the files that it names."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile, is_zipfile

from pydantic import BaseModel

from controller.errors import InputError
from controller.files.text import read_text, writing
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.loader import locate
from controller.site.model import Site
from controller.site.own_strategy import is_a_file
from controller.site.secret import Secret
from controller.site.wiring import Connection
from controller.store.database import FILE_NAME, Database, is_damage
from controller.store.folder import scratch_folder, sync
from controller.store.ledger import read_ledger, recall, rows_of
from controller.store.store import stored_in
from controller.upkeep.integrity import check_store, copy_store, damaged
from drivers.sayings import say

FORMAT = 1
MANIFEST = "backup.json"
SITE_FOLDER = "site"
_MOST_FILE_BYTES = 8 * 2**20
MOST_SITE_BYTES = 64 * 2**20
MOST_SITE_FILES = 1000
"""A file beyond these limits is a series for studies, which the daemon does not need."""
_MOST_DEPTH, _MOST_NAME_BYTES = 32, 255
"""Limits on a path among the site's files. 255 is also the most that Linux allows for one part of a path."""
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
    """Whether the name stays inside the folder that it is unpacked into, on any system."""
    parts = name.split("/")
    is_short = len(parts) <= _MOST_DEPTH and len(os.fsencode(name)) <= _MOST_NAME_BYTES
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
    if path.stat().st_size >= min(_MOST_FILE_BYTES, room_bytes):
        return "is too large"
    with path.open("rb") as file:
        return "holds a private key" if any(b"PRIVATE KEY-----" in line for line in file) else None


@contextmanager
def new_archive(out: Path) -> Iterator[tuple[ZipFile, Path]]:
    """A zip file that ends up either whole and on the disk, or not there. Only its owner may read it.

    It is yielded with a scratch folder.
    """
    with writing(out, "--out"):
        _check_replaceable(out)
        with scratch_folder(out.parent) as scratch:
            draft = scratch / "draft.zip"
            # A gateway with no clock has files from 1970, which a zip cannot date.
            with ZipFile(draft, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
                yield archive, scratch
            sync(draft)
            with ZipFile(draft) as written:
                if written.testzip():
                    raise InputError(out, "does not read back as it was written", "Check the disk.")
            draft.chmod(0o600)
            draft.replace(out)
        sync(out.parent)


def _check_replaceable(out: Path) -> None:
    """A slip of the hand must not cost the store or the site file."""
    is_ours_or_empty = out.is_file() and (is_zipfile(out) or not out.stat().st_size)
    if out.exists() and not is_ours_or_empty:
        raise InputError(out, "exists, and is not an earlier backup or bundle", "Give --out a new file's name.")


def named_files(site_file: Path, loaded: Site | Cluster) -> list[Path]:
    """The files that a site is read from, with the site file first. A file that holds a secret is never among them."""
    if isinstance(loaded, Cluster):
        each = zip(loaded.file.sites, loaded.sites.values(), strict=True)
        found = [*_paths(loaded.file), *(path for file, site in each for path in _of_site(locate(file), site))]
    else:
        found = list(_of_site(site_file, loaded))
    secret_files = {secret.file.resolve() for secret in secrets_of(loaded) if secret.file}
    return [
        path for path in dict.fromkeys([site_file, *found]) if path.is_file() and path.resolve() not in secret_files
    ]


def own_profiles(site_file: Path, site: Site) -> list[Path]:
    names = {part.profile for part in _parts(site) if isinstance(part, Connection)}
    by_path = [site_file.parent / name for name in sorted(names) if name.endswith((".yaml", ".yml"))]
    return [*sorted(site_file.parent.glob("profiles/*.y*ml")), *by_path]


def secrets_of(loaded: Site | Cluster) -> list[Secret]:
    whole = (loaded.file, *loaded.sites.values()) if isinstance(loaded, Cluster) else loaded
    return [part for part in _parts(whole) if isinstance(part, Secret)]


def secrets_in(settings: object, folder: Path) -> list[Secret]:
    """The secrets that a file points to, as it was read. It need not be a valid site."""
    pointers = [part for part in _parts(settings) if isinstance(part, dict) and part.keys() in ({"env"}, {"file"})]
    secrets = []
    for pointer in pointers:
        with suppress(ValueError):
            secrets.append(Secret.model_validate(pointer, context={"folder": folder}))
    return secrets


def revealed(secrets: list[Secret], folder: Path | None) -> Iterator[str]:
    """The secrets' values that can be read. Under sudo, the service's variables are only in its secrets.env."""
    for secret in secrets:
        with suppress(InputError):
            yield secret.reveal()
    with suppress(InputError):
        for line in read_text(folder / "secrets.env", 2**20).splitlines() if folder else ():
            name, _, value = line.partition("=")
            if any(secret.env == name.strip() for secret in secrets):
                yield value.strip().strip("'\"")


def _of_site(site_file: Path, site: Site) -> Iterator[Path]:
    yield site_file
    yield from own_profiles(site_file, site)
    if is_a_file(site.control.strategy):
        yield Path(site.control.strategy)
    yield from _paths(site)
    # A series may be named by a pattern.
    for pattern in _paths(site.simulation):
        if not pattern.exists():
            yield from sorted(pattern.parent.glob(pattern.name))


def _paths(whole: object) -> Iterator[Path]:
    return (part for part in _parts(whole) if isinstance(part, Path))


def _parts(whole: object) -> Iterator[object]:
    yield whole
    if isinstance(whole, BaseModel):
        whole = [getattr(whole, name) for name in type(whole).model_fields]
    if isinstance(whole, dict):
        whole = list(whole.values())
    if isinstance(whole, list | tuple):
        for part in whole:
            yield from _parts(part)
