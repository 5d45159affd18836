"""An MQTT profile run backwards."""

import json
import re
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from drivers.device import DeviceError
from drivers.mqtt.device import fill_in
from drivers.mqtt.link import Link
from drivers.points import Lever, Point
from drivers.profiles.schema import Message, MqttProfile
from sim.emulators.port import Port
from sim.plant.sensors import Values

_REPORT_CHANGE_KW = 0.002


class MqttEmulator:
    def __init__(self, port: Port, profile: MqttProfile, link: Link) -> None:
        self._port, self._profile, self._link = port, profile, link
        self._fill_in = partial(fill_in, topic=port.connection.topic or "", unit=port.connection.unit)
        self._values: dict[Lever, float | None] = dict.fromkeys(profile.levers)
        self._off: set[Lever] = set()
        self._replies: set[str] = set()
        self._reported_at, self._reported_kw = -inf, 0.0
        for lever, control in profile.levers.items():
            for pattern in {step.topic for step in (*control.set, *control.zero, *control.release)}:
                link.listen(self._fill_in(pattern), partial(self._obey, lever, pattern))

    async def report(self, now: float) -> None:
        """On a period, and on a change of power, as Tasmota does with PowerDelta set."""
        fault, values = self._port.fault, self._port.read()
        power_kw, every_s = values.get(Point.POWER, 0.0), self._profile.stale_after_s / 2.2
        changed = abs(power_kw - self._reported_kw) >= _REPORT_CHANGE_KW and fault != "slow"
        messages = dict.fromkeys(self._replies, "{}")
        reporting = changed or now - self._reported_at >= every_s
        if reporting:
            messages |= {topic: json.dumps(message) for topic, message in self._messages(values).items()}
        if fault == "silent" or not messages:
            return
        with suppress(DeviceError):
            for topic, text in messages.items():
                await self._link.publish(topic, text[: len(text) // 2] if fault == "garbled" else text, qos=0)
            self._replies -= messages.keys()
            if reporting:
                self._reported_at, self._reported_kw = now, power_kw

    def _messages(self, values: Values) -> dict[str, Any]:
        messages: dict[str, Any] = {}
        for point, fields in self._profile.points.items():
            parts = {field.part: field for field in reversed(fields)}
            for field in parts.values():
                node, path = messages, [self._fill_in(field.topic), *field.path]
                for key in path[:-1]:
                    node = node.setdefault(key, {})
                raw = field.raw(values[point] / len(parts), values) if point in values else None
                node[path[-1]] = raw and round(raw, 4)
        return messages

    def _obey(self, lever: Lever, pattern: str, topic: str, payload: bytes) -> None:
        if self._port.fault == "silent":
            return
        control, text = self._profile.levers[lever], payload.decode(errors="replace")

        def among(steps: tuple[Message, ...]) -> bool:
            return any(step.topic == pattern and self._fill_in(step.payload) == text for step in steps)

        if among(control.zero):
            self._off.add(lever)
        elif among(control.set):
            self._off.discard(lever)
            self._values[lever] = 1.0 if lever in (Lever.RUN, Lever.SWITCH) else self._values[lever]
        elif among(control.release):
            self._values[lever] = None
        elif (value := self._value_in(control.set, pattern, text)) is not None:
            self._values[lever] = value
        else:
            return
        self._replies |= {self._fill_in(control.reply_topic)} if control.reply_topic else set()
        self._port.command(lever, 0.0 if lever in self._off else self._values[lever], f"{text!r} on {topic}")

    def _value_in(self, steps: tuple[Message, ...], pattern: str, text: str) -> float | None:
        for step in steps:
            shape = r"(-?\d+)".join(map(re.escape, self._fill_in(step.payload).split("{value}")))
            if step.topic == pattern and (match := re.fullmatch(shape, text)) and match.groups():
                return float(match[1]) * step.scale * (self._port.read()[step.per] if step.per else 1.0)
        return None
