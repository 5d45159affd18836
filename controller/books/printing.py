"""A month's report as one HTML page, which needs nothing else to be shown or printed."""

from base64 import b64encode
from collections.abc import Iterable
from hashlib import sha256
from html import escape
from math import ceil, floor, log10
from pathlib import Path

from controller.books.month import Month
from controller.books.sections import SOURCE_NAMES, Section, Wording
from controller.language.catalogue import Language, number, translate
from drivers.sayings import say

_STYLE = Path(__file__).with_name("report.css").read_text("utf-8")
STYLE_SOURCE = f"'sha256-{b64encode(sha256(_STYLE.encode()).digest()).decode()}'"
"""What a content security policy has to allow."""
_TOP, _BASE = 14, 112


def report_page(month: Month, language: Language, with_links: bool = False) -> str:
    def words(text: str) -> str:
        return escape(translate(text, language))

    wording, span = Wording(month, language), month.period.span
    title = f"{escape(month.site.name)} · " + words(say("Report for {month}", month=f"{span.first:%Y-%m}"))
    links = {f"./?lang={language}": words(say("Back to the page"))}
    for day, label in ((month.period.previous, "← {:%Y-%m}"), (month.period.next, "{:%Y-%m} →")):
        links |= {f"report?month={day:%Y-%m}&lang={language}": label.format(day)} if day else {}
    nav = "".join(f'<a href="{escape(to)}">{label}</a>' for to, label in links.items())
    if month.totals.recorded_hours:
        figures = (
            f"<div><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>" for label, value in wording.headline()
        )
        body = f"<p>{escape(wording.coverage())}</p><dl>{''.join(figures)}</dl>{_chart(month, language)}"
        body += f"<main>{''.join(map(_table, wording.sections()))}</main>"
    else:
        body = f"<p>{words(say('Nothing is on record for this month.'))}</p>"
    foot = "" if language == "en" else words(say("Model-translated, and not checked by a native speaker."))
    return f"""<!doctype html>
<html lang="{language}">
<head>
<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="data:,"><style>{_STYLE}</style>
</head>
<body>
{f"<nav>{nav}</nav>" if with_links else ""}<h1>{title}</h1>
{body}
<footer><p>gridkeeper · {escape(month.site.timezone)}</p><p>{foot}</p></footer>
</body>
</html>
"""


def _table(section: Section) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    head = f"<thead>{row('th', section.headings)}</thead>" if section.headings else ""
    table = f"<table>{head}{''.join(row('td', cells) for cells in section.rows)}</table>"
    opening = '<section class="wide">' if section.headings else "<section>"
    return f"{opening}<h2>{escape(section.title)}</h2>{table}<p>{escape(section.note)}</p></section>\n"


def _chart(month: Month, language: Language) -> str:
    """Each day's energy, stacked by source. Widths are in percent, so that the labels keep their size on a phone."""
    kinds = [kind for kind, kwh in month.sources_kwh.items() if kwh]
    days = [[getattr(day, f"{kind}_kwh") for kind in kinds] for day in month.period.steps.values()]
    most_kwh = max(*map(sum, days), 1.0)
    step_kwh = 10 ** floor(log10(most_kwh)) / 2
    top_kwh, width = ceil(most_kwh / step_kwh) * step_kwh, 100 / len(days)
    caption = escape(translate(say("Energy by day and source"), language))
    parts = [f'<line x2="100%" y1="{y}" y2="{y}"/>' for y in (_TOP, _BASE)]
    parts.append(f'<text y="{_TOP - 4}">{number(top_kwh, int(top_kwh < 10), language)} kWh</text>')
    for index, amounts in enumerate(days):
        y, x = float(_BASE), (index + 0.1) * width
        for kind, kwh in zip(kinds, amounts, strict=True):
            y -= (height := (_BASE - _TOP) * kwh / top_kwh)
            parts.append(
                f'<rect class="{kind}" x="{x:.2f}%" y="{y:.1f}" width="{0.8 * width:.2f}%" height="{height:.1f}"/>'
            )
        if index == 0 or index % 5 == 4:
            parts.append(
                f'<text x="{(index + 0.5) * width:.2f}%" y="{_BASE + 14}" text-anchor="middle">{index + 1}</text>'
            )
    keys = (f'<span><i class="{kind}"></i>{escape(translate(SOURCE_NAMES[kind], language))}</span>' for kind in kinds)
    svg = f'<svg role="img" aria-label="{caption}">{"".join(parts)}</svg>'
    return f"<figure>{svg}<figcaption><span>{caption}</span>{''.join(keys)}</figcaption></figure>"
