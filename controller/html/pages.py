"""Fills the Jinja2 templates in `templates/`, which escape all text that they are given.

A report is one file that needs nothing else to be shown or printed. Jinja2 is imported when the first one is made, so
a daemon that is never asked for a report does not hold it in memory.
"""

from base64 import b64encode
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment
    from markupsafe import Markup

_TEMPLATES = Path(__file__).with_name("templates")
_STYLE = (_TEMPLATES / "report.css").read_text("utf-8")
STYLE_SOURCE = f"'sha256-{b64encode(sha256(_STYLE.encode()).digest()).decode()}'"
"""What a content security policy has to allow. It allows no `style` attribute, so the templates have none."""


def page(template: str, title: str, language: str = "en", **values: object) -> str:
    """A whole document, from a template that extends `base.html`."""
    return _environment().get_template(template).render(title=title, language=language, style=_STYLE, **values)


def part(macro: str, **values: object) -> "Markup":
    """One of the macros in `parts.html`. A template takes the result as HTML, and any plain string as text."""
    markup: Markup = getattr(_environment().get_template("parts.html").module, macro)(**values)
    return markup


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], words: Collection[int] = ()) -> "Markup":
    """Columns are numbers, set to the right, except the first and those in `words`."""
    return part("table", headings=headings, rows=rows, words=words)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    return Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
