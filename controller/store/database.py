"""The SQLite file in the state folder. It keeps the history that forecasts learn from."""

import sqlite3
from pathlib import Path

from controller.errors import InputError
from controller.forecast.history import QUANTITIES, History

VERSION = 1
FILE_NAME = "gridkeeper.db"
_SCHEMA = f"""
CREATE TABLE slots (time INTEGER PRIMARY KEY, {", ".join(f"{name} REAL" for name in QUANTITIES)}, exact INTEGER);
PRAGMA user_version = {VERSION};
"""


class Store:
    def __init__(self, folder: Path) -> None:
        path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, check_same_thread=False)
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version == 0:
                self._db.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
        except (OSError, sqlite3.Error) as error:
            raise InputError(path, f"cannot be opened ({error})", "Choose another folder with --state.") from None
        if version > VERSION:
            raise InputError(path, f"is in version {version} of the format", "Upgrade gridkeeper.")

    def load(self, history: History) -> None:
        for time, *values, exact in self._db.execute("SELECT * FROM slots ORDER BY time"):
            history.add(time, values, [bool(exact >> bit & 1) for bit in range(len(values))])

    def save(self, time: float, values: list[float], exact: list[bool]) -> None:
        bits = sum(flag << bit for bit, flag in enumerate(exact))
        with self._db:
            self._db.execute(f"INSERT OR REPLACE INTO slots VALUES (?, {'?, ' * len(values)}?)", (time, *values, bits))

    def close(self) -> None:
        self._db.close()
