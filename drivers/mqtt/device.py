"""A device that reports and listens over MQTT."""

import json
from collections import defaultdict
from typing import Any

from drivers.device import Device, DeviceError, Monotonic, steps_for
from drivers.mqtt.link import Link
from drivers.points import Lever, Point
from drivers.profiles.schema import JsonField, MqttProfile


def topic_for(pattern: str, own_topic: str) -> str:
    return pattern.replace("{topic}", own_topic)


class MqttDevice(Device):
    profile: MqttProfile

    def __init__(self, name: str, profile: MqttProfile, monotonic: Monotonic, link: Link, topic: str) -> None:
        super().__init__(name, profile, monotonic)
        self._link = link
        self._topic = topic
        self._fields: dict[str, dict[Point, JsonField]] = defaultdict(dict)
        for point, field in profile.points.items():
            self._fields[topic_for(field.topic, topic)][point] = field
        for full_topic in self._fields:
            link.listen(full_topic, self._receive)

    def _receive(self, topic: str, payload: bytes) -> None:
        try:
            document = json.loads(payload, parse_int=float)
        except (ValueError, RecursionError):
            self._failed(DeviceError(f"the message on {topic} is not JSON"))
            return
        values: dict[Point, float | None] = {}
        for point, field in self._fields[topic].items():
            node = document
            try:
                for key in field.path:
                    node = node[key]
            except (KeyError, TypeError):
                continue  # This message is about something else.
            values[point] = _number(node, field.scale)
        self._record(values)

    async def _write(self, lever: Lever, value: float | None) -> None:
        for step in steps_for(self.profile.levers[lever], value):
            payload = step.payload
            if payload is None:
                # A small limit must not round to the 0 that lifts it.
                payload = str(max(round((value or 0.0) / step.scale), 1))
            await self._link.publish(topic_for(step.topic, self._topic), payload)


def _number(node: object, scale: float) -> float | None:
    channels: list[Any] = node if isinstance(node, list) else [node]
    if not channels or not all(isinstance(channel, float) for channel in channels):
        return None
    return float(sum(channels)) * scale
