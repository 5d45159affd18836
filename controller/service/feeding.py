"""The companion that keeps outside forecasts and load-shedding schedules fresh."""

from collections.abc import Coroutine
from typing import Any

from controller.daemon.loop import Daemon
from controller.daemon.planner import ChildError, in_child
from controller.data.alarm import AlarmKey, AlarmKind
from controller.feeds.calendar import CalendarJob, Outages
from controller.feeds.fetcher import Fetcher
from controller.feeds.schedules import ScheduleKeeper
from drivers.mqtt.link import Link
from drivers.sayings import joined, say

_LOOK_EVERY_S = 60.0


def keep_feeds(daemon: Daemon, link: Link) -> Coroutine[Any, Any, None]:
    site, known, folder = daemon.site, daemon.controller.known, daemon.recorder.store.folder
    fetchers = [Fetcher(site, feed, known, folder, daemon.clock.now) for feed in site.forecasts]
    schedules = site.grid.load_shedding if site.grid else ()
    keepers = [ScheduleKeeper(site, schedule, known, folder, daemon.clock.now, _unfold) for schedule in schedules]
    known.forget_schedules(kept=[keeper.name for keeper in keepers])
    # Both carry their own dates, so a retained message is safe.
    for fetcher in fetchers:
        if fetcher.feed.service == "mqtt" and fetcher.feed.topic:
            link.listen(fetcher.feed.topic, fetcher.receive, retained_too=True)
    for keeper in keepers:
        if keeper.schedule.topic:
            link.listen(keeper.schedule.topic, keeper.receive, retained_too=True)

    def tell(key: AlarmKey, faults: list[str]) -> None:
        daemon.troubles.pop(key, None)
        if faults:
            daemon.troubles[key] = joined(faults)

    async def keep() -> None:
        while True:
            for keeper in keepers:
                await keeper.refresh()
            for fetcher in fetchers:
                await fetcher.refresh()
            tell(
                AlarmKind.FORECAST.of(),
                [_without(fetcher.feed.name, fetcher.fault) for fetcher in fetchers if fetcher.fault],
            )
            tell(
                AlarmKind.LOAD_SHEDDING.of(),
                [
                    say("the last schedule stands, since {cause}", cause=keeper.fault)
                    for keeper in keepers
                    if keeper.fault
                ],
            )
            if not (fetchers or keepers):
                return
            await daemon.clock.sleep(_LOOK_EVERY_S)

    return keep()


def _without(feed: str, fault: str) -> str:
    return say("carrying on without {name} ({cause})", name=feed, cause=fault)


async def _unfold(job: CalendarJob) -> Outages | str:
    try:
        return await in_child(job)
    except ChildError:
        return say("it could not be unfolded in time")
