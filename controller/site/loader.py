"""Finds and reads a site file."""

from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from controller.errors import InputError, Wrong, suggest
from controller.files.document import Document
from controller.files.text import encoding_called
from controller.site.customer_file import read_customers
from controller.site.model import VERSION, Site
from controller.site.survey_file import is_out_of_reach, read_survey
from controller.site.urdb import read_urdb


def examples() -> dict[str, Path]:
    """The site files that installed packages ship, by name."""
    found: dict[str, Path] = {}
    for entry in entry_points(group="gridkeeper.examples"):
        found |= entry.load()()
    return found


def locate(site: str | Path) -> Path:
    """The file meant by a path, by a folder that holds a site.yaml, or by an example's name."""
    path = Path(site).expanduser()
    try:
        for candidate in (path, path / "site.yaml"):
            if candidate.exists() and not candidate.is_dir():
                return candidate
    except OSError as error:
        raise InputError(site, f"cannot be read ({error.strerror})", "Check the path.") from None
    shipped = examples()
    if str(site) in shipped:
        return shipped[str(site)]
    raise InputError(site, "no such site file or example", suggest(str(site), shipped))


def read_document(source: str | Path) -> Document:
    document = Document(locate(source))
    version = str(document.data.get("version", VERSION))
    if version.isdecimal() and float(version) > VERSION:
        cause = f"this is version {version} of the format, and this gridkeeper reads up to {VERSION}"
        raise InputError(document.place(("version",)), cause, "Upgrade gridkeeper.")
    return document


def load_site(site: str | Path) -> Site:
    return site_in(read_document(site))


def site_in(document: Document) -> Site:
    path = document.path
    if "sites" in document.data:
        raise InputError(path, "this is a cluster, where one site is wanted", "Name one of its sites' files.")
    if "ties" in document.data:
        raise InputError(document.place(("ties",)), "unknown key", "Lines to neighbours belong in a cluster file.")
    encoding = _encoding(document)
    listed, inline = document.data.get("customers_file"), document.data.get("customers", [])
    if isinstance(listed, str) and isinstance(inline, list):
        document.data["customers"] = inline + read_customers(path.parent / listed, path.parent, encoding)
    if isinstance(grid := document.data.get("grid"), dict) and isinstance(grid.get("urdb_file"), str):
        document.data["grid"] = _with_urdb(document, grid)
    if isinstance(survey := document.data.get("demand"), dict) and isinstance(survey.get("file"), str):
        document.data["demand"] = _with_survey_file(path.parent / survey["file"], survey, encoding)
    return document.parse(Site)


def _encoding(document: Document) -> str | None:
    """It is needed before the rest of the file is checked, to read the tables that add to it."""
    stated = document.data.get("encoding")
    try:
        return encoding_called(stated) if isinstance(stated, str) else None
    except Wrong as wrong:
        raise InputError(document.place(("encoding",)), wrong.cause, wrong.remedy) from None


def _with_survey_file(path: Path, survey: dict[str, Any], encoding: str | None) -> dict[str, Any]:
    """The daemon has no use for a survey, and must start without its file.

    The survey is then left with no groups at all, so that no study takes a part of it for the whole.
    """
    inline = survey.get("groups", [])
    if "\0" in str(path) or not isinstance(inline, list):
        return survey
    return survey | {"groups": [] if is_out_of_reach(path) else inline + read_survey(path, encoding)}


def _with_urdb(document: Document, grid: dict[str, Any]) -> dict[str, Any]:
    """The site file may add to a rate what URDB often lacks: its averaging interval, and what exports are paid."""
    if "\0" in grid["urdb_file"]:
        return grid
    for key in grid.keys() & {"tariff", "demand_charges", "demand_charge_per_kw"}:
        raise InputError(document.place(("grid", key)), "urdb_file gives this too", "Keep one of the two.")
    keys = read_urdb(document.path.parent / grid["urdb_file"], _encoding(document)).keys
    if "export_price" in grid:
        keys.pop("export_tariff", None)
    return keys | grid
