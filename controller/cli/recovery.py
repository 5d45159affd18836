"""`release`, `backup`, `restore` and `support`, which recover a plant or a gateway after a fault."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from controller.cli.output import console, errors, print_json, print_notes, print_set_aside, start_logging
from controller.daemon.handback import describe
from controller.data.alarm import AlarmKind
from controller.errors import InputError
from controller.service.process import default_state_folder, load_runnable, site_in, status_of_daemon
from controller.service.release import BrokenFile, release_plant
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.loader import locate, read_document
from controller.site.model import Site
from controller.store.store import Store
from controller.upkeep.backup import make_backup
from controller.upkeep.restore import restore
from controller.upkeep.support import make_support

_REMEDIES = {
    AlarmKind.LOANS_LOST: "Put them right by hand, and then run this again with --checked.",
    AlarmKind.STORE_UNREAD: "Check the disk, and who owns the store. Then run this again.",
    AlarmKind.ANOTHER_SITE: (
        "If that is this site's old name, add --renamed-from. If not, add --checked to forget them."
    ),
}


def run_release(
    source: str,
    folder: Path | None,
    member: str | None,
    as_json: bool,
    renamed_from: str | None = None,
    checked: bool = False,
    for_good: bool = False,
) -> bool:
    """Whether it is known that nothing is still owed."""
    start_logging(logging.ERROR)
    given: Site | BrokenFile
    try:
        given = load_runnable(source, member).site
        folder = folder or default_state_folder(given, renamed_from)
    except InputError as error:
        if folder is None:
            raise
        given = BrokenFile(error, member or _name_in(source))
    result, doubts, set_aside = asyncio.run(release_plant(given, folder, renamed_from, checked, for_good))
    if isinstance(given, BrokenFile):
        errors.print(f"{given.error}\nThe site as it last ran was used in its place.", soft_wrap=True)
    print_set_aside(set_aside)
    unknown = [f"{text}. {_REMEDIES[key.kind]}" for key, text in doubts.items()]
    if as_json:
        print_json(asdict(result) | {"owed": [*result.owed, *unknown]})
    else:
        lines = [f"Put back at {text}." for text in result.returned]
        lines += [f"{text}." for text in (*result.left_running.values(), *result.left_limited.values())]
        lines += ["If gridkeeper is being removed, --for-good lifts these limits too."] if result.left_limited else []
        lines += [f"NOT put back at {text}. Run this again once it answers, or do it by hand." for text in result.owed]
        lines += [f"NOT sure: {text}" for text in unknown]
        console.print("\n".join(lines) or "Nothing is borrowed.", soft_wrap=True)
    return not (result.owed or unknown)


def _name_in(source: str) -> str | None:
    """A file with a wrong key, or a secret that is not set, still says which site it is."""
    with suppress(InputError):
        settings = read_document(source).data
        if isinstance(name := settings.get("name"), str) and "sites" not in settings:
            return name
    return None


def run_backup(source: str, folder: Path | None, out: Path, member: str | None, as_json: bool) -> None:
    name, folder = _name_and_folder(source, folder, member)
    saved = make_backup(name, locate(source), folder, out)
    said = f"The store and {', '.join(saved.site_files) or 'no site file'} are in {out} ({saved.bytes / 1e6:.1f} MB)."
    _tell(saved._asdict(), [said, "It holds no secrets, so keep those apart."], saved.notes, as_json)


def run_restore(file: Path, folder: Path, replace: bool, as_json: bool) -> None:
    lock = Store(folder)
    try:
        done = restore(file, folder, replace)
    finally:
        asyncio.run(lock.close())
    owed = [describe(device, account) for device, account in done.memory.accounts.items() if account.owes]
    lines = [f"The store of {done.site or 'the site'}{f', as of {done.made},' if done.made else ''} is in {folder}."]
    lines += [f"The store that was there is now {done.set_aside}."] if done.set_aside else []
    lines += [f"The site's files are in {done.site_folder}. Copy them where you need them."] if done.site_folder else []
    lines += [f"Still to be put back at {text}." for text in owed]
    if owed and done.site:
        lines += ["Those are put back only for a site of the same name, or one that is run with --renamed-from."]
    document = {key: value for key, value in done._asdict().items() if key != "memory"}
    _tell(document | {"state": folder, "owed": owed}, lines, done.notes, as_json)


def run_support(source: str, folder: Path | None, out: Path, member: str | None, as_json: bool) -> None:
    _, folder = _name_and_folder(source, folder, member)
    bundle = make_support(locate(source), folder, status_of_daemon(folder), out)
    lines = [f"{out} holds {', '.join(bundle.holds)}.", "It has no secrets. It has customers' names, and the position."]
    _tell(bundle._asdict(), lines, bundle.notes, as_json)


def _name_and_folder(source: str, folder: Path | None, member: str | None) -> tuple[str | None, Path]:
    try:
        loaded = load_site_or_cluster(source)
    except InputError:
        # A broken site file is no reason to leave the store unsaved.
        if folder is None:
            raise
        return None, folder
    if isinstance(loaded, Cluster) and folder and not member:
        return None, folder
    site = site_in(source, loaded, member)
    return site.name, folder or default_state_folder(site)


def _tell(document: object, lines: list[str], notes: list[str], as_json: bool) -> None:
    print_notes(f"{note}." for note in notes)
    if as_json:
        print_json(document)
    else:
        console.print("\n".join(lines), soft_wrap=True)
