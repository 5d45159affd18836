"""The one place where users' text files are opened and decoded, and where a failed write is explained."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.errors import InputError
from controller.files.code_pages import NotWestern, western_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from None
    if len(data) > most_bytes:
        raise InputError(path, f"is larger than the limit of {most_bytes // 2**20} MB", "Make it smaller.")
    return data


@contextmanager
def writing(path: Path, option: str) -> Iterator[None]:
    """Reports a failure inside the block as one to write `path`, which the user gave as `option`."""
    try:
        yield
    except OSError as error:
        raise InputError(path, f"cannot be written ({error.strerror})", f"Choose another {option}.") from None


def read_text(path: Path, most_bytes: int, *, names_matter: bool = True) -> str:
    """Where names matter, this takes Unicode only.

    Those files are settings and secrets. YAML allows nothing else, and a password has no spelling to check a guess by.
    """
    return decode(path, read_bytes(path, most_bytes), names_matter=names_matter, unicode_only=names_matter)


def decode(path: Path, data: bytes, *, names_matter: bool, unicode_only: bool = False) -> str:
    """The file's text with Unix line ends.

    A legacy code page is not marked in the file. Where names matter, it is read only if they come out as Western
    ones. A wrong guess is harmless where only numbers and ASCII headings are read.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        must_be_unicode = encoding is not None or unicode_only
        if must_be_unicode or (names_matter and _is_damaged_utf8(data)):
            line = error.object.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}:{line}", "the text is not UTF-8", "Save the file as UTF-8.") from None
        text = _names(path, data) if names_matter else data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def _is_damaged_utf8(data: bytes) -> bool:
    """As when a line is pasted in from another file. A code page's accents are seldom valid UTF-8 by chance."""
    beyond_ascii = re.findall(r"[^\0-\x7f]", data.decode("utf-8", errors="replace"))
    return data.startswith(codecs.BOM_UTF8) or 2 * beyond_ascii.count("\N{REPLACEMENT CHARACTER}") < len(beyond_ascii)


def _names(path: Path, data: bytes) -> str:
    try:
        return western_text(data)
    except NotWestern as odd:
        cause = f"the text is not UTF-8, and {odd.sample!r} does not look like Western European text either"
        remedy = "Save the file as UTF-8. In Excel, choose CSV UTF-8."
        raise InputError(f"{path}:{odd.line}", cause, remedy) from None
