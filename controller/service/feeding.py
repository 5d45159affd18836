"""The companion that keeps outside forecasts fresh."""

from collections.abc import Coroutine
from typing import Any

from controller.daemon.loop import Daemon
from controller.feeds.fetcher import Fetcher
from drivers.mqtt.link import Link

_LOOK_EVERY_S = 60.0


def keep_feeds(daemon: Daemon, link: Link) -> Coroutine[Any, Any, None]:
    known, folder = daemon.controller.known, daemon.recorder.store.folder
    fetchers = [Fetcher(daemon.site, feed, known, folder, daemon.clock.now) for feed in daemon.site.forecasts]
    for fetcher in fetchers:
        if fetcher.feed.service == "mqtt" and fetcher.feed.topic:
            # A forecast carries its own dates, so a retained one is safe.
            link.listen(fetcher.feed.topic, fetcher.receive, retained_too=True)

    async def keep() -> None:
        while fetchers:
            for fetcher in fetchers:
                await fetcher.refresh()
            faults = [f"{fetcher.feed.name} ({fetcher.fault})" for fetcher in fetchers if fetcher.fault]
            daemon.troubles.pop("forecast", None)
            if faults:
                daemon.troubles["forecast"] = f"carrying on without {', '.join(faults)}"
            await daemon.clock.sleep(_LOOK_EVERY_S)

    return keep()
