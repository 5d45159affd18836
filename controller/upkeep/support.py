"""A zip file that tells whoever gives support what the gateway is and what it has been doing, with no secrets.

It is wanted most when something is broken, so a part that cannot be read becomes a note, and the rest is still made.
"""

import io
import json
import platform
import re
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import distributions, version
from pathlib import Path
from typing import Any, NamedTuple, TextIO
from urllib.parse import quote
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
from controller.upkeep.backup import new_archive, own_profiles, revealed, secrets_in, secrets_of
from controller.upkeep.integrity import copy_store

_EVENTS = 5000
_LEFT_OUT = ("outbox", "sayings", "site_as_run")
"""The first two say whom messages go to. `site_as_run` is the site file again, with its links whole."""

_HIDDEN = "(hidden)"
_LINK = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]{0,20})://(?P<rest>\S*)", re.IGNORECASE)
_HOST = re.compile(r"([\w.-]+|\[[\da-f:]+\])(:\d+)?(?=[/?#]|\W*$)", re.IGNORECASE)
_BEGINS_WITH_A_HOST = ("http", "https", "webcal", "tcp", "rtu+tcp")
"""In an Apprise URL, what stands in the host's place is often a token."""
_PHONE = re.compile(r"\+\d[\d ().-]{5,}\d")
_PRIVATE_KEYS = {"username", "resource", "password", "token", "key", "pin"}
_OPEN_IN_NOTIFY = {"severity", "env", "file", "language", "modem", "baud", "daily_summary", "messages_per_day"}
_SHORTEST = 4
"""A shorter secret would be found in every line."""
_SHORTEST_PART = 8


class Redactor:
    """Keeps secrets out of what is sent to a stranger.

    A site file only points to its secrets, but people also put keys in links and notes in comments, and a library's
    error may quote what it was given. So files are written anew from their values, and every text is searched too.
    """

    def __init__(self, secrets: Iterable[str], documents: Sequence[object]) -> None:
        """`documents` are site files as read. What is hidden in them is hidden wherever else it turns up."""
        whole = [*secrets, *(text for document in documents for text in _private_values(document))]
        links = [link[0] for document in documents for text in _texts(document) for link in _LINK.finditer(text)]
        parts = [part for text in whole + links for part in _parts_of_link(text)]
        known = {form for text in whole + parts if len(text) >= _SHORTEST for form in (text, quote(text, safe=""))}
        self._known = sorted(known, key=len, reverse=True)

    def text(self, text: str) -> str:
        for secret in self._known:
            text = text.replace(secret, _HIDDEN)
        return _PHONE.sub(_HIDDEN, _LINK.sub(_bare_link, text))

    def document(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self.text(str(key)): self.document(part) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return [self.document(part) for part in value]
        return self.text(value) if isinstance(value, str) else value

    def settings(self, value: Any) -> Any:
        """A site file or a profile, as read."""
        return self.document(_masked(value))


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
                write_rows(file, Event._fields, database.events(_EVENTS), UTC, redactor.text)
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
    """The settings by their names in the bundle. A refused file may hold a secret anywhere, so it is left out."""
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


def _masked(value: Any, key: str = "", in_notify: bool = False) -> Any:
    if isinstance(value, dict):
        return {name: _masked(part, name, in_notify or name == "notify") for name, part in value.items()}
    if isinstance(value, list):
        return [_masked(part, key, in_notify) for part in value]
    is_private = key not in _OPEN_IN_NOTIFY if in_notify else key in _PRIVATE_KEYS
    return _HIDDEN if is_private else value


def _private_values(document: object) -> Iterator[str]:
    """Short ones, such as "true", are left to stand elsewhere."""
    for given, shown in zip(_texts(document), _texts(_masked(document)), strict=True):
        if shown == _HIDDEN and len(given) >= _SHORTEST_PART and not given.isalpha():
            yield from (given, re.sub(r"[ .+-]", "", given))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)
    else:
        yield str(value)


def _parts_of_link(text: str) -> Iterator[str]:
    link = _LINK.fullmatch(text)
    if link and link["scheme"] != "serial":
        shown = _bare_link(link)
        for part in re.split(r"[/:@?&=#]", link["rest"]):
            if len(part) >= _SHORTEST_PART and part not in shown and not part.isalpha():
                yield part


def _bare_link(link: re.Match[str]) -> str:
    scheme, rest = link["scheme"].lower(), link["rest"]
    if scheme == "serial":
        return link[0]
    # A password may hold a slash, so all before the last @ goes, even where that was a path.
    user, _, place = rest.rpartition("@")
    host = _HOST.match(place) if scheme in _BEGINS_WITH_A_HOST and "/" not in user else None
    if host is None:
        return f"{scheme}://{_HIDDEN}"
    after = place[host.end() :]
    return f"{scheme}://{host[0]}" + (f"/{_HIDDEN}" if re.search(r"\w", after) else after)
