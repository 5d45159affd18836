"""The companion that publishes the daemon's state over MQTT, for Home Assistant too, and takes actions there."""

import asyncio
import json
import logging
from collections.abc import Coroutine
from contextlib import closing, suppress
from typing import Any

from controller.daemon.loop import Daemon
from controller.site.review import token_warnings
from controller.web.discovery import alarm_text
from controller.web.discovery import discovery as discovery
from controller.web.gate import Gate
from controller.web.status import status
from drivers.device import DeviceError
from drivers.fault_log import BurstLog
from drivers.mqtt.link import Link
from drivers.tasks import alongside

log = logging.getLogger(__name__)

STATE_EVERY_S = 10.0
_STATE_KEYS = (
    "time",
    "cycle",
    "strategy",
    "mode",
    "reason",
    "power_kw",
    "soc",
    "generators",
    "tanks",
    "alarms",
    "totals",
    "condition",
    "energy_kwh",
)
_MOST_WAITING = 20


def bridge(daemon: Daemon, link: Link) -> Coroutine[Any, Any, None]:
    # A companion is begun at the start and at each reload, with or without a broker, so this covers HTTP too.
    for warning in token_warnings(daemon.site):
        log.warning("%s", warning)
    return _Bridge(daemon, link).run()


class _Bridge:
    def __init__(self, daemon: Daemon, link: Link) -> None:
        self._daemon, self._link = daemon, link
        # A dry run writes nothing, and must not speak for the daemon that does.
        self._prefix = None if daemon.dry_run else daemon.site.mqtt.prefix
        self._commands: asyncio.Queue[bytes] = asyncio.Queue(_MOST_WAITING)
        self._bursts = BurstLog(log)
        self._introduced = not daemon.site.mqtt.home_assistant
        if self._prefix:
            link.listen(f"{self._prefix}/command", self._command)
        if self._prefix and daemon.site.mqtt.home_assistant:
            link.listen("homeassistant/status", lambda *_: setattr(self, "_introduced", False))

    async def run(self) -> None:
        if self._prefix:
            async with alongside(self._obey()):
                while True:
                    await self._link.connected.wait()
                    with suppress(DeviceError):
                        await self._publish()
                    await self._daemon.clock.sleep(STATE_EVERY_S)

    def _command(self, topic: str, payload: bytes) -> None:
        try:
            self._commands.put_nowait(payload)
        except asyncio.QueueFull:
            self._bursts.warn(f"commands on {topic} come faster than they are answered, and one was dropped")

    async def _obey(self) -> None:
        with closing(Gate(self._daemon)) as gate, closing(self._bursts):
            while True:
                # A broker does not say who published, so all its clients are one source.
                code, answer = await gate.submit(await self._commands.get(), None, "an MQTT client")
                with suppress(DeviceError):
                    await self._link.publish(f"{self._prefix}/reply", json.dumps({"status": code} | answer))

    async def _publish(self) -> None:
        now = status(self._daemon)
        if not now["cycle"]:
            return
        if not self._introduced:
            await self._link.publish(*discovery(self._daemon.site, list(now["power_kw"])), retain=True)
            self._introduced = True
        customers = {key: value for key, value in now["customers"].items() if key != "limited"}
        text = alarm_text(now["alarms"], self._daemon.site.language)
        state = {key: now[key] for key in _STATE_KEYS} | {"customers": customers, "alarm_text": text}
        await self._link.publish(f"{self._prefix}/state", json.dumps(state), qos=0)
