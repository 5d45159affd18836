"""Refreshes the catalogues from the source: `python -m controller.language.extract`."""

import ast
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from html.parser import HTMLParser
from pathlib import Path

import polib

from controller.language.catalogue import FOLDER, LANGUAGES, PAGE, TEMPLATES

ROOT = Path(__file__).parents[2]
_MARKERS = ("say", "sayable")
_ATTRIBUTES = ("aria-label", "placeholder", "title")
_T_CALL = re.compile(r"""(?<![\w.$])t\(\s*("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')""")
_OTHERWISE = re.compile(r'otherwise: "(.*?)"')
_WIDTH = 120
_HEADERS = {
    "Project-Id-Version": "gridkeeper",
    "MIME-Version": "1.0",
    "Content-Type": "text/plain; charset=UTF-8",
    "Content-Transfer-Encoding": "8bit",
}


def in_python(source: str) -> Iterator[str]:
    if not any(marker in source for marker in _MARKERS):
        return
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        if isinstance(call.func, ast.Name) and call.func.id in _MARKERS:
            template = call.args[0]
            if isinstance(template, ast.Constant) and isinstance(template.value, str):
                yield template.value
            elif not isinstance(template, ast.Name | ast.Attribute | ast.Subscript):
                raise ValueError(f"line {call.lineno}: a template must be a plain string. For a table, use `sayable`")


def in_profile(source: str) -> list[str]:
    """What a shipped profile says when one of its checks fails."""
    return _OTHERWISE.findall(source)


def in_javascript(source: str) -> Iterator[str]:
    """Calls of `t` on a quoted string, whose escapes are written as Python's are."""
    for literal in _T_CALL.findall(source):
        yield ast.literal_eval(literal)


def in_html(source: str) -> list[str]:
    parser = _Markup()
    parser.feed(source)
    return parser.found


class _Markup(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []
        self._marked = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.found += [value for name, value in attrs if name in _ATTRIBUTES and value]
        self._marked = any(name == "data-t" for name, _ in attrs)

    def handle_data(self, data: str) -> None:
        if self._marked and data.strip():
            self.found.append(" ".join(data.split()))
        self._marked = False


def templates(root: Path = ROOT) -> polib.POFile:
    """In the order of the source, so that a translator sees each among its neighbours."""
    entries: dict[tuple[str | None, str], polib.POEntry] = {}
    for context, pattern, find in (
        (None, "controller/**/*.py", in_python),
        (None, "drivers/**/*.py", in_python),
        (None, "drivers/profiles/*.yaml", in_profile),
        (PAGE, "controller/web/page/*.html", in_html),
        (PAGE, "controller/web/page/*.js", in_javascript),
    ):
        for path in sorted(root.glob(pattern)):
            place = path.relative_to(root).as_posix()
            try:
                found = dict.fromkeys(find(path.read_text(encoding="utf-8")))
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
            for text in found:
                flags = ["python-brace-format"] if "{" in text else []
                entry = entries.setdefault((context, text), polib.POEntry(msgctxt=context, msgid=text, flags=flags))
                entry.occurrences.append((place, ""))
    catalogue = polib.POFile(wrapwidth=_WIDTH)
    catalogue.header = "What gridkeeper says to operators. Made by `python -m controller.language.extract`."
    catalogue.metadata = dict(_HEADERS)
    catalogue.extend(entries.values())
    return catalogue


def merged(source: polib.POFile, path: Path) -> polib.POFile:
    """The source's entries, with the translations and translators' comments that `path` has for them."""
    catalogue = polib.pofile(str(path), wrapwidth=_WIDTH) if path.exists() else polib.POFile(wrapwidth=_WIDTH)
    # msgfmt warns of a catalogue that lacks these.
    new = {
        "PO-Revision-Date": f"{datetime.now(UTC):%Y-%m-%d %H:%M%z}",
        "Last-Translator": "none",
        "Language-Team": "none",
    }
    catalogue.metadata = _HEADERS | new | {"Language": path.stem} | catalogue.metadata
    before = {(entry.msgctxt, entry.msgid): entry for entry in catalogue}
    catalogue.clear()
    for entry in source:
        old = before.get((entry.msgctxt, entry.msgid), entry)
        flags = ["fuzzy"] * old.fuzzy + entry.flags
        catalogue.append(
            polib.POEntry(
                msgctxt=entry.msgctxt,
                msgid=entry.msgid,
                msgstr=old.msgstr,
                tcomment=old.tcomment,
                occurrences=entry.occurrences,
                flags=flags,
            )
        )
    return catalogue


def main() -> None:
    source = templates()
    source.save(str(TEMPLATES))
    for language in LANGUAGES[1:]:
        path = FOLDER / f"{language}.po"
        catalogue = merged(source, path)
        catalogue.save(str(path))
        print(f"{path.name}: {len(catalogue.translated_entries())} of {len(catalogue)} translated")


if __name__ == "__main__":
    main()
