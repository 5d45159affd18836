"""The one place where users' text files are opened and decoded, and where a failed write is explained."""

import codecs
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from math import inf
from pathlib import Path

from charset_normalizer import from_bytes
from charset_normalizer.constant import IANA_SUPPORTED
from charset_normalizer.utils import iana_name

from controller.errors import InputError, Wrong

_MARKED_UNICODE = ("ascii", "utf_8", "utf_16", "utf_32")
"""UTF-16 and UTF-32 count only with a byte order mark. Without one, a short password can pass for UTF-16."""
UNICODE = (*_MARKED_UNICODE, "utf_16_le", "utf_16_be")
_WESTERN = ("cp1252", "mac_roman", "cp850")
"""What Excel saves as CSV in Western Europe, on Windows, a Macintosh and MS-DOS."""
_USUAL_THRESHOLD = 0.2
"""charset-normalizer's own: it rules out an encoding in which more than this share of the text looks garbled."""
_MOST_NAMED = 5
"""Files in one note. Some loggers write a file for each day."""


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


def read_text(path: Path, most_bytes: int, *, names_matter: bool = True, among: Sequence[str] = ()) -> str:
    return decode(path, read_bytes(path, most_bytes), names_matter=names_matter, among=among)


def decode(path: Path, data: bytes, *, names_matter: bool, among: Sequence[str] = ()) -> str:
    """The text, with Unix line ends, in the likeliest encoding `among` those given.

    If none are given, a file in which names matter must be Unicode, and any other may be in a Western code page too.
    """
    among = among or (_MARKED_UNICODE if names_matter else table_encodings(None))
    return text_in(find_encoding(path, data, among), data)


def table_encodings(stated: str | None) -> tuple[str, ...]:
    """Those that a user's table may be in. `stated` is the site file's `encoding`."""
    return (*_MARKED_UNICODE, stated) if stated else (*UNICODE, *_WESTERN)


def find_encoding(path: Path, data: bytes, among: Sequence[str], lines_before: int = 0) -> str:
    """`lines_before` is for the message, where `data` is not the start of the file."""
    is_unicode_only = set(among) <= set(UNICODE)
    matches = from_bytes(
        data,
        cp_isolation=list(among),
        # A table is mostly digits and signs, so looking garbled is no reason to refuse it.
        threshold=_USUAL_THRESHOLD if is_unicode_only else inf,
        # Names and headings are not prose, and the frequencies of their letters point to the wrong code page.
        language_threshold=inf,
        preemptive_behaviour=False,
    )
    if matches:
        # Text in a code page is hardly ever valid UTF-8, so what is valid is taken for it, however odd it looks.
        return min(matches, key=lambda match: match.encoding != "utf_8").encoding
    if not is_unicode_only:
        raise InputError(path, f"the text is not in {among[-1]}", "Correct `encoding`, or save the file as UTF-8.")
    line = lines_before + data.decode(errors="replace").partition("\N{REPLACEMENT CHARACTER}")[0].count("\n") + 1
    raise InputError(f"{path}:{line}", "the text is not UTF-8", "Save the file as UTF-8.")


def text_in(encoding: str, data: bytes) -> str:
    """With Unix line ends, and without the marks that Windows and MS-DOS put at the start and the end."""
    text = data.decode(encoding, errors="replace").removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def encoding_called(name: str) -> str:
    """charset-normalizer's name for one that a user has named, as `Windows-1250` or `latin1`."""
    with suppress(LookupError, ValueError):
        if (known := iana_name(codecs.lookup(name).name, strict=False)) in IANA_SUPPORTED:
            return known
    raise Wrong(f"{name[:40]!r} is not a known encoding", "Use a name such as cp1252, cp1250, mac_roman or utf-8.")


def encoding_notes(encodings: dict[Path, str], stated: str | None) -> list[str]:
    """Names the files that are not Unicode, with the code page that each was read in."""
    names: dict[str, list[str]] = {}
    for path, encoding in encodings.items():
        if encoding and encoding not in UNICODE:
            names.setdefault(encoding, []).append(path.name)
    remedy = "" if stated else " If accents come out wrong, set `encoding` in the site file, or save as UTF-8."
    notes = []
    for encoding, own in names.items():
        more = f" and {len(own) - _MOST_NAMED:,} more" if len(own) > _MOST_NAMED else ""
        notes.append(f"Not Unicode, and read as {encoding}: {', '.join(own[:_MOST_NAMED])}{more}.{remedy}")
    return notes
