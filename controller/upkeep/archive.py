"""Writes a zip file that is either whole and on the disk, or not there."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, is_zipfile

from controller.errors import InputError
from controller.files.text import writing
from controller.store.folder import scratch_folder, sync


@contextmanager
def new_archive(out: Path) -> Iterator[tuple[ZipFile, Path]]:
    """Yields it with a scratch folder. Only its owner may read it."""
    with writing(out, "--out"):
        _check_replaceable(out)
        with scratch_folder(out.parent) as scratch:
            draft = scratch / "draft.zip"
            # A gateway with no clock has files from 1970, which a zip cannot date.
            with ZipFile(draft, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
                yield archive, scratch
            sync(draft)
            with ZipFile(draft) as written:
                if written.testzip():
                    raise InputError(out, "does not read back as it was written", "Check the disk.")
            draft.chmod(0o600)
            draft.replace(out)
        sync(out.parent)


def _check_replaceable(out: Path) -> None:
    """A slip of the hand must not cost the store or the site file."""
    is_ours_or_empty = out.is_file() and (is_zipfile(out) or not out.stat().st_size)
    if out.exists() and not is_ours_or_empty:
        raise InputError(out, "exists, and is not an earlier backup or bundle", "Give --out a new file's name.")
