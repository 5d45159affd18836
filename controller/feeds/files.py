"""A forecast in a file, which another program may keep up to date."""

import numpy as np

from controller.feeds.services import ALL_COLUMNS, Published
from controller.forecast.timeline import Timeline
from controller.series.reader import read_any
from controller.site.feeds import Feed
from controller.site.model import Site


def read_file(site: Site, feed: Feed) -> Published:
    assert feed.path is not None
    series = read_any(feed.path, site.zone, feed.date_order, ALL_COLUMNS)
    starts = series.start + np.arange(len(series)) * series.step_s
    return {
        name: Timeline.regular(starts, series.step_s, np.where(series.measured, values, np.nan))
        for name, values in series.columns.items()
    }
