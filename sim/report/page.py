"""The frame of a report."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

from controller.errors import InputError
from controller.files.text import writing

_STYLE = """
body { max-width: 940px; margin: 24px auto; padding: 0 16px; color: #1c2421; font: 15px/1.45 system-ui, sans-serif; }
h2 { margin: 28px 0 8px; font-size: 17px; }
p, th, svg text { color: #66716c; fill: #66716c; font-size: 13px; }
.text, .strong { margin: 8px 0; color: inherit; font-size: 15px; }
.strong + svg, .text + svg, div + svg { margin-top: 8px; }
.strong { font-size: 17px; }
div { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 8px; border-bottom: 1px solid #e1e4df; text-align: right; }
tr > :first-child, .words { text-align: left; }
td:first-child { white-space: pre-wrap; }
div + div { margin-top: 16px; }
h2 { break-after: avoid; }
svg, tr { break-inside: avoid; }
.legend i { print-color-adjust: exact; }
.legend span { margin-right: 16px; white-space: nowrap; }
.legend i { display: inline-block; width: 12px; height: 9px; margin-right: 5px; border-radius: 2px; }
@media print {
  div { overflow: visible; }
  div:has(table) { break-inside: avoid; }
  td, th { padding: 2px 5px; font-size: 11px; }
}
"""


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], words: Collection[int] = ()) -> str:
    """Columns are numbers, set to the right, except the first and those in `words`."""

    def line(tag: str, cells: Sequence[str]) -> str:
        opening = [f'{tag} class="words"' if index in words else tag for index in range(len(cells))]
        return (
            "<tr>" + "".join(f"<{o}>{escape(cell)}</{tag}>" for o, cell in zip(opening, cells, strict=True)) + "</tr>"
        )

    return f"<div><table>{line('th', headings)}{''.join(line('td', row) for row in rows)}</table></div>"


def paragraphs(texts: Iterable[str], strong: bool = False) -> str:
    return "".join(f'<p class="{"strong" if strong else "text"}">{escape(text)}</p>' for text in texts)


def items(texts: Mapping[str, str]) -> str:
    """Each text after its title."""
    return "".join(f'<p class="text"><b>{escape(title)}.</b> {escape(text)}</p>' for title, text in texts.items())


def check_report(report: Path, inputs: Iterable[Path]) -> None:
    """Before the work, so that a bad path does not cost a long run."""
    if not report.parent.is_dir() or report.is_dir():
        raise InputError(report, "cannot be written", "Give --report a file in a folder that exists.")
    if report.exists() and any(path.exists() and report.samefile(path) for path in inputs):
        raise InputError(report, "is one of the inputs", "Choose another name for --report.")


def write_report(path: Path, title: str, lead: str, sections: Mapping[str, str]) -> None:
    """Titles are text. Each section is HTML from the functions above, or a chart."""
    body = "".join(f"<h2>{escape(name)}</h2>{html}" for name, html in sections.items())
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    text = f'<!doctype html><html lang="en">{head}<style>{_STYLE}</style>'
    text += f"<h1>{escape(title)}</h1><p>{escape(lead)}</p>{body}"
    with writing(path, "--report"):
        path.write_text(text + "</html>\n", "utf-8")
