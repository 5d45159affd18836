"""Publishes a series' prices a day ahead, as a power exchange does."""

import numpy as np

from controller.forecast.knowledge import Knowledge
from controller.forecast.timeline import Timeline
from controller.units import DAY_S
from sim.plant.world import World

_LEAST_NOTICE_S = DAY_S / 2
"""Exchanges publish around noon, so at worst they are this far ahead."""


def publish_prices(world: World, known: Knowledge, now: float) -> None:
    prices = _published(world, "price", known.prices, now)
    export_prices = _published(world, "export_price", known.export_prices, now)
    if prices is not known.prices or export_prices is not known.export_prices:
        known.prices, known.export_prices = prices, export_prices
        known.price_news += 1


def _published(world: World, column: str, so_far: Timeline, now: float) -> Timeline:
    series = world.series
    if column not in series.columns or so_far.until > now + _LEAST_NOTICE_S:
        return so_far
    since = max(so_far.until, series.time(series.index(now)))
    times = np.arange(since, now + DAY_S - 1e-3, series.step_s)
    if series.start <= now < series.end:
        times = times[times < series.end]
    prices = series.columns[column][[world.row(time) for time in times.tolist()]]
    return so_far.merged(Timeline.regular(times, series.step_s, prices), since=now - series.step_s)
