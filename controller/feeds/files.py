"""A forecast in a file, which another program may keep up to date."""

import numpy as np

from controller.errors import InputError
from controller.feeds.services import ALL_COLUMNS, Published
from controller.forecast.timeline import Timeline
from controller.series.reader import read_any
from controller.site.feeds import Feed
from controller.site.model import Site

MOST_BYTES = 20 * 2**20
"""It is read inside the daemon, which has little memory to spare. A year of prices by the minute takes 13 MB."""


def read_file(site: Site, feed: Feed) -> Published:
    assert feed.path is not None
    if feed.path.is_file() and feed.path.stat().st_size > MOST_BYTES:
        raise InputError(feed.path, f"is larger than the limit of {MOST_BYTES // 2**20} MB", "Leave out the past.")
    series = read_any(feed.path, site.zone, feed.date_order, ALL_COLUMNS, site.encoding)
    starts = series.start + np.arange(len(series)) * series.step_s
    return {
        name: Timeline.regular(starts, series.step_s, np.where(series.measured, values, np.nan))
        for name, values in series.columns.items()
    }
