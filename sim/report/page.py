"""Writes a study's report to a file."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from markupsafe import Markup

from controller.errors import InputError
from controller.files.text import writing
from controller.html import pages

Sections = Mapping[str, Sequence[str]]
"""The parts under each heading. A chart or a table is `Markup`, and any other string is a paragraph of text."""


def check_report(report: Path, inputs: Iterable[Path]) -> None:
    """Called before the work, so that a bad path does not cost a long run."""
    if not report.parent.is_dir() or report.is_dir():
        raise InputError(report, "cannot be written", "Give --report a file in a folder that exists.")
    if report.exists() and any(path.exists() and report.samefile(path) for path in inputs):
        raise InputError(report, "is one of the inputs", "Choose another name for --report.")


def write_sections(path: Path, title: str, lead: str, sections: Sections) -> None:
    """Empty parts are left out, and so is a section that has no others."""
    text = pages.page("study.html", title, lead=lead, sections=sections)
    with writing(path, "--report"):
        path.write_text(text, "utf-8")


def write_report(path: Path, title: str, lead: str, sections: Mapping[str, str]) -> None:
    """Titles are text. Each section is a string of HTML, such as `table` or a chart gives."""
    write_sections(path, title, lead, {heading: [Markup(html)] for heading, html in sections.items()})


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], words: Collection[int] = ()) -> str:
    return str(pages.table(headings, rows, words))
