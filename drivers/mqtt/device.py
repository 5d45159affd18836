"""A device that reports and listens over MQTT."""

import json
from collections import defaultdict
from functools import partial
from math import inf
from typing import Any

from drivers.device import Context, Device, DeviceError, Values, steps_for
from drivers.mqtt.link import Link
from drivers.points import Lever, Point
from drivers.profiles.schema import JsonField, Message, MqttProfile

_REPLY_TAKES_S = 30.0
_NO_REPLY = "it does not reply to commands"


def fill_in(pattern: str, topic: str, unit: int) -> str:
    return pattern.replace("{unit}", str(unit)).replace("{topic}", topic)


def field_value(field: JsonField, document: Any) -> float | None:
    """Raises LookupError if the message is about something else."""
    try:
        for key in field.path if document is not None else ():
            document = document[int(key) if isinstance(document, list) else key]
    except (TypeError, ValueError):
        raise LookupError(field.path) from None
    channels: list[Any] = document if isinstance(document, list) else [document]
    if not channels or not all(isinstance(channel, float | bool) for channel in channels):
        return None
    return field.value(float(sum(channels)))


class MqttDevice(Device):
    profile: MqttProfile

    def __init__(self, profile: MqttProfile, context: Context, link: Link, topic: str, unit: int = 0) -> None:
        super().__init__(profile, context)
        self._link, self._fill_in = link, partial(fill_in, topic=topic, unit=unit)
        self._fields: dict[str, list[tuple[Point, JsonField]]] = defaultdict(list)
        self._parts: dict[Point, dict[str, float | None]] = defaultdict(dict)
        self._asked_at = -inf
        self._awaiting: set[Lever] = set()
        for point, fields in profile.points.items():
            for field in fields:
                self._fields[self._fill_in(field.topic)].append((point, field))
        for full_topic in self._fields:
            link.listen(full_topic, self._receive)
        for lever, control in profile.levers.items():
            if control.reply_topic:
                link.listen(self._fill_in(control.reply_topic), partial(self._replied, lever))
        if profile.presence:
            link.listen(self._fill_in(profile.presence.topic), self._presence)
        if profile.heartbeat:
            link.listen(self._fill_in(profile.heartbeat), self._heartbeat)

    def poll_due(self) -> bool:
        return bool(self.profile.ask) and self.context.monotonic() - self._asked_at >= self.profile.ask_every_s - 0.1

    async def poll(self) -> None:
        if not self._link.connected.is_set():
            return
        self._asked_at = self.context.monotonic()
        try:
            for message in self.profile.ask:
                await self._send(message, 0.0)
        except DeviceError as error:
            self._failed(error)

    def due(self) -> list[Lever]:
        now = self.context.monotonic()
        for lever in list(self._awaiting):
            if now - self.levers[lever].acknowledged_at > _REPLY_TAKES_S + self.context.reaction_s:
                self._awaiting.discard(lever)
                self.levers[lever].missed(_NO_REPLY, now)
        return super().due() if self._link.connected.is_set() else []

    def _receive(self, topic: str, payload: bytes) -> None:
        try:
            # An empty payload is how a device says that a value is gone.
            document = json.loads(payload or b"null", parse_int=float)
        except (ValueError, RecursionError):
            self._failed(DeviceError(f"the message on {topic} is not JSON"))
            return
        values: Values = {}
        for point, field in self._fields[topic]:
            try:
                value = field_value(field, document)
            except LookupError:
                continue
            if value is not None and field.times:
                factor = values.get(field.times) or self.reading(field.times).good
                value = factor and value * factor
            self._parts[point][field.part] = value
            known = [part for part in self._parts[point].values() if part is not None]
            values[point] = sum(known) if known else None
        self._record(values)

    def _replied(self, lever: Lever, topic: str, payload: bytes) -> None:
        if lever in self._awaiting:
            self._awaiting.discard(lever)
            if self.levers[lever].problem == _NO_REPLY:
                self.levers[lever].held()

    def _presence(self, topic: str, payload: bytes) -> None:
        assert self.profile.presence is not None
        if payload.decode(errors="replace") == self.profile.presence.offline:
            self._go_stale()
            self._failed(DeviceError("it has gone offline"))
            return
        for state in self.levers.values():
            state.resume()

    def _heartbeat(self, topic: str, payload: bytes) -> None:
        now = self.context.monotonic()
        # Changes were missed while it was silent, so values that have gone stale stay so until sent again.
        self._latest = {
            p: s._replace(at=now) if self.reading(p).good is not None else s for p, s in self._latest.items()
        }

    async def _write(self, lever: Lever, value: float | None) -> bool:
        control = self.profile.levers[lever]
        if control.reply_topic:
            # Both before it is sent, as the reply may come sooner than the broker's receipt.
            self.levers[lever].acknowledged_at = self.context.monotonic()
            self._awaiting.add(lever)
        for step in steps_for(control, value):
            await self._send(step, value or 0.0)
        return True

    async def _send(self, message: Message, value: float) -> None:
        raw = value / message.scale / self._divisor(message.per)
        # A small limit must not round to the 0 that lifts it.
        payload = message.payload.replace("{value}", str(round(raw) or int(raw > 0)))
        await self._link.publish(self._fill_in(message.topic), self._fill_in(payload))
