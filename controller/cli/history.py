"""`import` and `report`, which put a site's history into its store and read a month of it out."""

import asyncio
import json
import time
from pathlib import Path

from controller.books.month import Month, month_document, read_month
from controller.books.report import Wording, report_page
from controller.books.spans import Span, parse_month
from controller.cli.options import one_of
from controller.cli.output import console, errors, number, print_json, print_notes, print_set_aside, progress_bar, table
from controller.errors import InputError
from controller.files.text import writing
from controller.forecast.history import KEPT_DAYS
from controller.language.catalogue import LANGUAGES, Language
from controller.learn.figures import as_learnt, side_by_side
from controller.series.reader import read_log
from controller.service.process import default_state_folder, load_member
from controller.site.model import Site
from controller.store.export import reading
from controller.store.log_import import Imported, LoggedPast, import_past, past_of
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
    print_notes(notes)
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


async def _store(site: Site, past: LoggedPast, folder: Path) -> Imported:
    store = Store(folder)
    try:
        imported = await store.use(lambda database: import_past(site, past, database))
    finally:
        await store.close()
    if imported is None:
        raise InputError(folder, f"its store cannot be written ({store.fault})", "Check the disk, and who owns it.")
    print_set_aside(store.set_aside)
    return imported


def run_report(
    source: str,
    state: Path | None,
    member: str | None,
    month: str | None,
    out: Path | None,
    language: str | None,
    as_json: bool,
) -> None:
    site = load_member(source, member)
    span = parse_month("--month", month, site.zone) if month else None
    chosen, folder = one_of("--language", language or site.language, LANGUAGES), state or default_state_folder(site)
    with reading(folder) as database:
        extent = database.books.extent()
        if extent is None:
            raise InputError(folder, "its store holds no history yet", "Let the daemon run, or `import` a log.")
        first, last = map(site.local, extent)
        found = read_month(database, site, span or Span.around("month", last.date(), site.zone))
    if not found.totals.recorded_hours:
        remedy = f"The store runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
        raise InputError("--month", f"nothing is on record for {found.period.span.first:%Y-%m}", remedy)
    if out:
        is_json = out.suffix.lower() == ".json"
        _write(out, json.dumps(month_document(found), indent=2) if is_json else report_page(found, chosen))
    if as_json:
        print_json(month_document(found))
    else:
        _show(found, chosen)


def _write(out: Path, page: str) -> None:
    if out.suffix.lower() in (".db", ".yaml", ".yml", ".csv", ".xlsx", ".pdf"):
        raise InputError(
            out, "the report is a web page", "End its name in .html, or .json. A browser prints it to PDF."
        )
    with writing(out, "--out"):
        out.write_text(page, "utf-8")
    errors.print(f"Wrote {out}")


def _show(month: Month, language: Language) -> None:
    wording = Wording(month, language)
    console.print(f"{month.site.name}, {month.period.span.first:%Y-%m}. {wording.coverage()}")
    for section in wording.sections():
        console.print()
        width = len(section.rows[0]) if section.rows else 1
        console.print(table([section.title, *(section.headings[1:] or [""] * (width - 1))], section.rows))
        if section.note:
            console.print(section.note)
