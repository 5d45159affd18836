"""The companion that sends alarms."""

from controller.daemon.loop import Daemon
from drivers.mqtt.link import Link


async def notify(daemon: Daemon, link: Link) -> None:
    pass
