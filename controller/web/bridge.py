"""The companion that publishes the daemon's state over MQTT, for Home Assistant too, and takes actions there."""

import asyncio
import json
import logging
import re
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

from controller.daemon.loop import Daemon
from controller.language.catalogue import Language, translate
from controller.site.model import Site
from controller.site.review import token_warnings
from controller.web.gate import Gate
from controller.web.status import status
from drivers.device import DeviceError
from drivers.fault_log import BurstLog
from drivers.mqtt.link import Link
from drivers.points import Point
from drivers.sayings import say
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
    "batteries",
    "generators",
    "tanks",
    "alarms",
    "requests",
    "totals",
    "condition",
    "energy_kwh",
)
_MOST_WAITING = 20

_LONGEST_STATE = 255
"""Home Assistant shows a longer state as unknown."""
_COUNTERS = {
    "load": {"load": "load energy"},
    "pv": {"pv": "solar energy"},
    "wind": {"wind": "wind energy"},
    "hydro": {"hydro": "hydro energy"},
    "generator": {"generator": "generator energy"},
    "battery": {"charge": "battery energy in", "battery": "battery energy out"},
    "grid": {"grid": "grid energy in", "export": "grid energy out"},
}
"""For each kind of power, the names of its counters in `energy_kwh` and of their sensors."""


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


def discovery(site: Site, kinds: list[str]) -> tuple[str, str]:
    """The topic and the payload that introduce the site to Home Assistant, as one device with sensors.

    Templates go by position, never by a user's name. An unknown value renders as `None`, which it takes for unknown.
    """
    own = "gridkeeper_" + re.sub(r"[^A-Za-z0-9_-]", "_", site.mqtt.prefix or "")
    config = {
        "dev": {"identifiers": [own], "name": site.name, "model": "gridkeeper"},
        "o": {"name": "gridkeeper"},
        "state_topic": f"{site.mqtt.prefix}/state",
        "availability_topic": f"{site.mqtt.prefix}/availability",
        "cmps": {key: sensor | {"unique_id": f"{own}_{key}"} for key, sensor in _all_sensors(site, kinds).items()},
    }
    return f"homeassistant/device/{own}/config", json.dumps(config)


def alarm_text(alarms: Sequence[Mapping[str, Any]], language: Language) -> str:
    """As many as fit, in the order given. It is never empty, since Home Assistant may ignore an empty state."""
    messages = [alarm["message"] for alarm in alarms] or [say("no alarms")]
    text = "; ".join(translate(message, language) for message in messages)
    return text if len(text) <= _LONGEST_STATE else text[: _LONGEST_STATE - 1] + "…"


def _all_sensors(site: Site, kinds: list[str]) -> dict[str, dict[str, Any]]:
    sensors = {kind: _measured(f"{kind} power", f"power_kw.{kind}", "power", "kW") for kind in kinds}
    for kind in kinds:
        for counter, name in _COUNTERS.get(kind, {}).items():
            sensors[f"{counter}_energy"] = _counted(name, f"energy_kwh.{counter}", "energy", "kWh")
    sensors |= {
        "mode": _sensor("mode", "mode"),
        "condition": _sensor("condition", "condition"),
        "reason": _sensor("reason", f"reason[:{_LONGEST_STATE}]"),
        "alarms": _sensor("alarms", "alarms | count"),
        "alarm_text": _sensor("alarm text", "alarm_text"),
    }
    if site.batteries:
        sensors["soc"] = _measured("charge", "soc and (100 * value_json.soc) | round(1)", "battery", "%")
    for index, battery in enumerate(site.batteries):
        key, name, own = f"battery{index}", battery.name, f"batteries[{index}]"
        sensors[f"{key}_days"] = _measured(f"{name} days since full", f"{own}.days_since_full", "duration", "d")
        if battery.reports(Point.TEMPERATURE):
            sensors[f"{key}_heat"] = _measured(f"{name} temperature", f"{own}.temperature_c", "temperature", "°C")
    if site.generators:
        sensors["fuel"] = _counted("fuel used", "totals.fuel_l", "volume", "L")
    for index, tank in enumerate(site.tanks):
        sensors[f"tank{index}"] = _measured(tank.name, f"tanks[{index}].level_l", "volume_storage", "L")
        sensors[f"tank{index}_days"] = _measured(f"{tank.name} days left", f"tanks[{index}].days_left", "duration", "d")
    return sensors


def _sensor(name: str, value: str) -> dict[str, Any]:
    return {"p": "sensor", "name": name, "value_template": f"{{{{ value_json.{value} }}}}"}


def _measured(name: str, value: str, device_class: str, unit: str) -> dict[str, Any]:
    keys = {"device_class": device_class, "unit_of_measurement": unit, "state_class": "measurement"}
    return _sensor(name, value) | keys


def _counted(name: str, value: str, device_class: str, unit: str) -> dict[str, Any]:
    """In this class a new store begins a new count, and the small step back after a power cut does not."""
    return _measured(name, value, device_class, unit) | {"state_class": "total_increasing"}
