"""An MQTT device: a profile run backwards. It clips ideally, holding a home at its limit."""

import json
from contextlib import suppress
from functools import partial
from math import inf, isfinite
from typing import Any

from drivers.device import DeviceError
from drivers.mqtt.device import topic_for
from drivers.mqtt.link import Link
from drivers.points import Lever, Point
from drivers.profiles.schema import Control, Message, MqttProfile
from sim.emulators.port import Port

_REPORT_EVERY_S = 300.0
_REPORT_CHANGE_KW = 0.002


class MqttEmulator:
    def __init__(self, port: Port, profile: MqttProfile, link: Link) -> None:
        self._port, self._profile, self._link = port, profile, link
        self._topic = port.connection.topic or ""
        self._values: dict[Lever, float | None] = dict.fromkeys(profile.levers)
        self._off: set[Lever] = set()
        self._reported_at, self._reported_kw = -inf, 0.0
        for lever, control in profile.levers.items():
            for pattern in {step.topic for step in (*control.set, *control.zero, *control.release)}:
                link.listen(topic_for(pattern, self._topic), partial(self._obey, lever, control, pattern))

    async def report(self, now: float) -> None:
        """On a period, and on a change of power, as Tasmota does with PowerDelta set."""
        values = self._port.read()
        power_kw = values.get(Point.POWER, 0.0)
        if now - self._reported_at < _REPORT_EVERY_S and abs(power_kw - self._reported_kw) < _REPORT_CHANGE_KW:
            return
        messages: dict[str, dict[str, Any]] = {}
        for point, field in self._profile.points.items():
            node = messages.setdefault(topic_for(field.topic, self._topic), {})
            for key in field.path[:-1]:
                node = node.setdefault(key, {})
            node[field.path[-1]] = round(values[point] / field.scale, 3) if point in values else None
        with suppress(DeviceError):
            for topic, message in messages.items():
                await self._link.publish(topic, json.dumps(message), qos=0)
            self._reported_at, self._reported_kw = now, power_kw

    def _obey(self, lever: Lever, control: Control[Message], pattern: str, topic: str, payload: bytes) -> None:
        text = payload.decode(errors="replace")
        said = Message(topic=pattern, payload=text)
        setting = next((step for step in control.set if step.topic == pattern and step.payload is None), None)
        if said in control.zero:
            self._off.add(lever)
        elif said in control.set:
            self._off.discard(lever)
        elif said in control.release:
            self._values[lever] = None
        elif setting:
            with suppress(ValueError):
                self._values[lever] = float(text) * setting.scale if isfinite(float(text)) else None
        self._port.command(lever, 0.0 if lever in self._off else self._values[lever], f"{text!r} on {topic}")
