"""Small stores and sites to back up."""

import sqlite3
from contextlib import closing

from controller.data.memory import Memory
from controller.store import remembering
from controller.store.database import FILE_NAME, Batch, Database, Event, Sample
from tests.build import MONDAY

SITE = """\
name: hill
pv: [{name: sun, peak_kw: 5}]
customers_file: lists/homes.csv
control: {token: {file: token}}
"""


def site_file(folder, text=SITE):
    (folder / "lists").mkdir(parents=True)
    (folder / "lists/homes.csv").write_text("name,peak_kw,phone\nhome 1,1,0711222333\n")
    (folder / "token").write_text("planted-token-0123\n")
    (folder / "site.yaml").write_text(text)
    return folder / "site.yaml"


def minutes(count, start=MONDAY):
    return [Sample(start + 60 * at, 60, at, 1, None, None, 2, 0, None, 0, 0.5, 100) for at in range(count)]


def open_store(folder, count=50, memory=None, events=("began",)):
    """While it stays open, all of its rows are in the log."""
    folder.mkdir(exist_ok=True)
    database = Database(folder / FILE_NAME)
    said = [Event(MONDAY, "alarm", text) for text in events]
    database.write(Batch(minutes(count), events=said, memory=remembering.to_json(memory or Memory())))
    return database


def history(path):
    with closing(sqlite3.connect(path)) as store:
        tables = store.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'memory'").fetchall()
        return {name: store.execute(f"SELECT * FROM {name}").fetchall() for (name,) in tables}


def memory_in(folder):
    with closing(Database(folder / FILE_NAME)) as database:
        return remembering.from_json(database.memory())
