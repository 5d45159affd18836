"""`release`."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from controller.cli.output import console, errors, print_json, start_logging
from controller.data.alarm import AlarmKind
from controller.errors import InputError
from controller.service.process import default_state_folder, load_runnable
from controller.service.release import BrokenFile, release_plant
from controller.site.loader import read_document
from controller.site.model import Site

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
    result, doubts, set_aside = asyncio.run(release_plant(given, folder, renamed_from, checked))
    if isinstance(given, BrokenFile):
        errors.print(f"{given.error}\nThe site as it last ran was used in its place.", soft_wrap=True)
    for path in set_aside:
        errors.print(
            f"Note: the store was damaged. What could be read is kept, and the file is now {path}.", soft_wrap=True
        )
    unknown = [f"{text}. {_REMEDIES[key.kind]}" for key, text in doubts.items()]
    if as_json:
        print_json(asdict(result) | {"owed": [*result.owed, *unknown]})
    else:
        lines = [f"Put back at {text}." for text in result.returned]
        lines += [f"{text}." for text in result.left_running.values()]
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
