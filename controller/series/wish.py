"""What a caller wants from some files, and what the site file says of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.site.series_files import ColumnChoice, as_choice
from controller.site.settings import Simulation
from controller.site.tank import Tank


@dataclass(frozen=True)
class Wish:
    names: tuple[str, ...]
    """Columns that must be sound where a file has them."""
    zone: ZoneInfo
    settings: Simulation
    extras: tuple[str, ...] = ()
    """Columns that are dropped with a note if they cannot be read."""
    tanks: tuple[Tank, ...] = ()
    holes_allowed: bool = False
    """Whether over half of the steps may be missing."""
    empty_cells_allowed: bool = False
    """Whether over half of a column's cells may be empty."""
    one_of_several: bool = False
    """Other files may hold what this one lacks."""
    encoding: str | None = None
    """The site file's, for files that are not Unicode."""

    def named(self, path: Path) -> Mapping[str, ColumnChoice]:
        """The site file's choices of column that apply to a file."""
        choices = {name: as_choice(setting) for name, setting in self.settings.columns.items()}
        return {name: c for name, c in choices.items() if c.file is None or _is_called(path, c.file)}


def _is_called(path: Path, pattern: str) -> bool:
    return fnmatchcase(path.name, Path(pattern).name.replace("[", "[[]"))
