"""A zip file that tells whoever gives support what the gateway is and what it has been doing, with no secrets.

It is wanted most when something is broken, so a part that cannot be read becomes a note, and the rest is still made.
"""

import io
import json
import platform
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any, NamedTuple, TextIO
from zipfile import ZipFile

import yaml
from pydantic_core import from_json

from controller.errors import InputError
from controller.files.document import Document
from controller.site import as_run
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.loader import locate
from controller.site.model import Site
from controller.store.database import FILE_NAME, KEPT_MINUTES, Database, Event, Sample
from controller.store.export import write_rows
from controller.store.remembering import is_within_limits
from controller.upkeep.archive import new_archive
from controller.upkeep.redacting import Redactor
from controller.upkeep.site_files import own_profiles, revealed, secrets_in, secrets_of
from controller.upkeep.snapshot import copy_store

EVENTS = 5000
_LEFT_OUT = ("outbox", "site_as_run")
"""The one says whom messages go to. The other is the site file again, with its links whole."""


class Bundled(NamedTuple):
    file: Path
    bytes: int
    holds: list[str]
    notes: list[str]


def make_support(site_file: Path | None, folder: Path, status: object, out: Path) -> Bundled:
    notes = [] if status else ["no daemon answered, so there is no status"]
    with new_archive(out) as (archive, scratch), _opened(folder, scratch, notes) as database:
        memory = database.memory() if database else {}
        settings, redactor = _settings(site_file, memory.get("site_as_run", '""'), notes)
        for name, document in settings.items():
            with _member(archive, name) as file:
                yaml.safe_dump(redactor.settings(document), file, sort_keys=False, allow_unicode=True)
        if database:
            with _member(archive, "events.csv") as file:
                write_rows(file, Event._fields, database.events(EVENTS), UTC, redactor.text)
            with _member(archive, "history.csv") as file:
                write_rows(file, Sample._fields, database.minutes(KEPT_MINUTES), UTC, redactor.text)
        remembered = {key: _parsed(key, text) for key, text in memory.items() if key not in _LEFT_OUT}
        for name, document in {"status": status, "memory": remembered, "about": _about(folder, notes)}.items():
            if document:
                with _member(archive, f"{name}.json") as file:
                    json.dump(redactor.document(document), file, indent=1, ensure_ascii=False)
        holds = archive.namelist()
    return Bundled(out, out.stat().st_size, holds, notes)


@contextmanager
def _opened(folder: Path, scratch: Path, notes: list[str]) -> Iterator[Database | None]:
    copy, database = scratch / FILE_NAME, None
    try:
        copy_store(folder / FILE_NAME, copy)
        database = Database(copy, may_be_new=False)
    except (OSError, sqlite3.Error, InputError, UnicodeError) as error:
        notes.append(f"the store cannot be read ({getattr(error, 'strerror', None) or error})")
    if database is None:
        yield None
        return
    with closing(database):
        yield database


def _settings(site_file: Path | None, stored_site: str, notes: list[str]) -> tuple[dict[str, object], Redactor]:
    """By name in the bundle. A file that is refused may hold anything anywhere, so only the fault's place is told."""
    settings: dict[str, object] = {}
    ran = as_run.from_text(str(_parsed("site_as_run", stored_site)))
    secrets = secrets_of(ran) if ran else []
    if ran:
        settings["site-as-run.yaml"] = json.loads(as_run.as_text(ran))["site"]
    as_read: object = None
    try:
        if site_file:
            as_read = Document(site_file).data
            secrets += secrets_in(as_read, site_file.parent)
            loaded = load_site_or_cluster(site_file)
            settings |= {name: Document(path).data for name, path in _yaml_files(site_file, loaded).items()}
            secrets += secrets_of(loaded)
    except InputError as error:
        notes.append(f"the site file is left out, since it is refused at {error.place}")
    return settings, Redactor(revealed(secrets, site_file and site_file.parent), [as_read, *settings.values()])


def _yaml_files(site_file: Path, loaded: Site | Cluster) -> dict[str, Path]:
    if isinstance(loaded, Site):
        return {"site.yaml": site_file} | {f"profiles/{path.name}": path for path in own_profiles(site_file, loaded)}
    files = {"cluster.yaml": site_file}
    for number, (path, site) in enumerate(zip(loaded.file.sites, loaded.sites.values(), strict=True), 1):
        files |= {f"site-{number}/{name}": own for name, own in _yaml_files(locate(path), site).items()}
    return files


def _about(folder: Path, notes: list[str]) -> dict[str, Any]:
    about: dict[str, Any] = {
        "gridkeeper": version("gridkeeper"),
        "made": datetime.now(UTC).isoformat(timespec="seconds"),
        "notes": notes,
        "python": platform.python_version(),
        "sqlite": sqlite3.sqlite_version,
        "kernel": f"{platform.system()} {platform.release()} {platform.machine()}",
    }
    with suppress(OSError):
        about["system"] = platform.freedesktop_os_release().get("PRETTY_NAME")
    with suppress(OSError):
        about["free_bytes"] = shutil.disk_usage(folder).free
        about["file_bytes"] = {path.name: path.stat().st_size for path in sorted(folder.iterdir()) if path.is_file()}
    return about | {"packages": dict(sorted((package.name, package.version) for package in distributions()))}


def _parsed(key: str, text: str) -> object:
    try:
        # Unlike the standard library's parser, this one stops at a depth that the redactor can still walk.
        return from_json(text) if is_within_limits(key, text) else "(too large)"
    except ValueError:
        return "(unreadable)"


def _member(archive: ZipFile, name: str) -> TextIO:
    return io.TextIOWrapper(archive.open(name, "w"), "utf-8", errors="replace", newline="")
