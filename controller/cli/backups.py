"""`backup`, `restore` and `support`."""

import asyncio
from pathlib import Path

from controller.cli.output import console, errors, print_json
from controller.daemon.handing_back import describe
from controller.errors import InputError
from controller.service.process import default_state_folder, site_in, status_of_daemon
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.loader import locate
from controller.store.store import Store
from controller.upkeep.backup import make_backup
from controller.upkeep.restore import restore
from controller.upkeep.support import make_support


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
    for note in notes:
        errors.print(f"Note: {note}.", soft_wrap=True)
    if as_json:
        print_json(document)
    else:
        console.print("\n".join(lines), soft_wrap=True)
