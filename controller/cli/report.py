"""`report`."""

import json
from pathlib import Path

from controller.books.dates import parse_month
from controller.books.month import Month, month_document, read_month
from controller.books.printing import report_page
from controller.books.sections import Wording
from controller.books.spans import Span
from controller.cli.options import one_of
from controller.cli.output import console, errors, print_json, table
from controller.errors import InputError
from controller.files.text import writing
from controller.language.catalogue import LANGUAGES, Language
from controller.service.process import default_state_folder, load_member
from controller.store.export import reading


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
