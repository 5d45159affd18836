"""The one place where users' text files are opened and decoded, and where a failed write is explained."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.errors import InputError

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
    return decode(path, read_bytes(path, most_bytes), names_matter=names_matter)


def decode(path: Path, data: bytes, *, names_matter: bool) -> str:
    """The file's text with Unix line ends.

    A legacy code page cannot be told from its bytes. That is refused where names matter, and
    harmless where only numbers and ASCII headings are read.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        if names_matter or encoding:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}:{line}", "the text is not UTF-8", "Save the file as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
