"""Publishes a series' prices a day ahead, as a power exchange does."""

import numpy as np

from controller.forecast.knowledge import Knowledge
from controller.forecast.timeline import Timeline
from controller.units import DAY_S
from sim.plant.world import World


def publish_prices(world: World, known: Knowledge, now: float) -> None:
    series = world.series
    if "price" not in series.columns:
        return
    since = max(known.prices.until, series.time(series.index(now)))
    times = np.arange(since, now + DAY_S - 1e-3, series.step_s)
    if series.start <= now < series.end:
        times = times[times < series.end]
    if len(times):
        prices = series.columns["price"][[world.row(time) for time in times.tolist()]]
        known.prices = known.prices.merged(Timeline.regular(times, series.step_s, prices), since=now - series.step_s)
