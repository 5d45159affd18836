"""`import`."""

import asyncio
import time
from pathlib import Path

from controller.cli.output import console, errors, labelled, number, print_json, progress_bar, table
from controller.errors import InputError
from controller.forecast.history import KEPT_DAYS
from controller.learn.figures import as_learnt, side_by_side
from controller.series.reader import read_log
from controller.service.process import default_state_folder, load_member
from controller.site.model import Site
from controller.store.importing import Imported, Past, import_past, past_of
from controller.store.store import Store
from controller.units import DAY_S


def run_import(source: str, files: list[Path], folder: Path | None, member: str | None, as_json: bool) -> None:
    site = load_member(source, member)
    folder = folder or default_state_folder(site)
    with progress_bar() as open_bar:
        series = read_log(site, files, open_bar("reading"))
    notes = list(series.notes)
    if time.time() - series.end > KEPT_DAYS * DAY_S:
        notes.append(f"Forecasts go by the last {KEPT_DAYS} days, and the log ends before those. Export a newer one.")
    imported = asyncio.run(_store(site, past_of(site, series), folder))
    learnt = as_learnt(site, site, imported.fits) if site.control.learns else site
    figures = side_by_side(site, learnt, imported.fits)
    span = {key: site.local(at).isoformat() for key, at in (("start", series.start), ("end", series.end))}
    for note in notes:
        errors.print(labelled(note), soft_wrap=True)
    if as_json:
        counts = {"hours": imported.hours, "slots": imported.slots}
        print_json({"site": site.name} | span | counts | {"learnt": [figure._asdict() for figure in figures]})
        return
    days = f"{site.local(series.start):%Y-%m-%d} to {site.local(series.end - 1):%Y-%m-%d}"
    console.print(f"{imported.hours:,} new hours of {site.name}, from {days}, are in {folder}.\n", soft_wrap=True)
    rows = [
        (f.asset, f.label, *(number(value, f.digits) for value in (f.nameplate, f.measured, f.in_use))) for f in figures
    ]
    if rows:
        console.print(table(("", "", "Site file", "Measured", "Plans will use"), rows, words=(0, 1)))


async def _store(site: Site, past: Past, folder: Path) -> Imported:
    store = Store(folder)
    try:
        imported = await store.use(lambda database: import_past(site, past, database))
    finally:
        await store.close()
    if imported is None:
        raise InputError(folder, f"its store cannot be written ({store.fault})", "Check the disk, and who owns it.")
    for path in store.set_aside:
        errors.print(
            f"Note: the store was damaged. What could be read is kept, and the file is now {path}.", soft_wrap=True
        )
    return imported
