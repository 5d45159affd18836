"""Made-up days for files to hold, whose energies follow from arithmetic."""

from datetime import UTC, datetime, timedelta

import numpy as np

from controller.series.reader import read_log, read_series
from controller.site.model import Site

START = datetime(2027, 3, 15)
EPOCH = START.replace(tzinfo=UTC).timestamp()
PV = {"pv": [{"name": "array", "peak_kw": 5}]}
TANK = {"tanks": [{"name": "tank", "capacity_l": 400, "height_m": 2}]}


def times(count, minutes=60, start=START, spelt="%Y-%m-%d %H:%M"):
    return [f"{start + timedelta(minutes=minutes * n):{spelt}}" for n in range(count)]


def load(count):
    """Between 1 and 3 kW, with no trend that could pass for a counter."""
    return np.resize([1.0, 2.5, 1.5, 3.0, 2.0, 2.0], count)


def bridged(values, row):
    """With that row halfway between its neighbours."""
    return np.where(np.arange(len(values)) == row, (values[row - 1] + values[row + 1]) / 2, values)


def sun(count, minutes=60, late_h=0):
    """4 kW at noon, from 06:00 to 18:00."""
    hours = (np.arange(count) + 0.5) * minutes / 60 - late_h
    return np.round(4 * np.maximum(np.sin((hours % 24 - 6) * np.pi / 12), 0), 3)


def table(head, *columns, separator=","):
    def cell(value):
        return value if isinstance(value, str) else "" if np.isnan(value) else f"{value:.12g}"

    return head + "\n" + "".join(separator.join(map(cell, row)) + "\n" for row in zip(*columns, strict=True))


def _written(folder, files):
    files = files if isinstance(files, dict) else {"s.csv": files}
    for name, text in files.items():
        (folder / name).write_text(text)
    return [folder / name for name in files]


def series(folder, files, site=(), **settings):
    simulation = {"series": _written(folder, files)} | settings
    return read_series(Site.model_validate({"name": "x", "simulation": simulation} | dict(site)))


def log(folder, files, site=(), **settings):
    simulation = {"simulation": settings} if settings else {}
    return read_log(Site.model_validate({"name": "x"} | simulation | dict(site)), _written(folder, files))


def said(series, words):
    return any(words in note for note in series.notes)
