"""An MQTT profile run backwards."""

import json
import re
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from drivers.device import DeviceError
from drivers.mqtt.link import Link
from drivers.mqtt.messages import Topics
from drivers.points import Lever, Point
from drivers.profiles.schema import Message, MqttProfile
from sim.emulators.port import Port
from sim.plant.sensors import Values

_REPORT_CHANGE_KW = 0.002


class MqttEmulator:
    def __init__(self, port: Port, profile: MqttProfile, link: Link) -> None:
        self._port, self._profile, self._link = port, profile, link
        usual = {name: service.units[0] for name, service in profile.services.items() if service.units}
        device = port.connection
        self._fill_in = Topics(device.topic or "", device.unit, profile.services, usual | device.units).fill_in
        self._values: dict[Lever, float | None] = dict.fromkeys(profile.levers)
        self._off: set[Lever] = set()
        self._replies: dict[str, Any] = {}
        self._told: dict[str, Any] = {}
        self._steps = {step.topic: step for _, step in self._found()}
        self._settings = {step.topic: self._as_installed(lever, step) for lever, step in self._found()}
        self._installed = dict(self._settings)
        self._reported_at, self._reported_kw = -inf, 0.0
        for lever, control in profile.levers.items():
            for pattern in {step.topic for step in (*control.once, *control.set, *control.zero, *control.release)}:
                link.listen(self._fill_in(pattern), partial(self._obey, lever, pattern))

    async def report(self, now: float) -> None:
        """Everything on a period, and between those what has changed, as Tasmota does with `PowerDelta 102`."""
        fault, every_s, drawn_kw = self._port.condition, self._profile.stale_after_s / 2.2, self._port.customer_kw
        is_steady = drawn_kw is not None and abs(drawn_kw - self._reported_kw) < _REPORT_CHANGE_KW
        has_news = fault or self._replies or not is_steady
        if not has_news and now - self._reported_at < every_s:
            return
        values = self._port.read()
        if fault == "zeros":
            values = dict.fromkeys(values, 0.0)
        if fault == "silent":
            self._reported_at = -inf  # It reports as soon as it is back.
        power_kw = values.get(Point.POWER, 0.0)
        changed = abs(power_kw - self._reported_kw) >= _REPORT_CHANGE_KW and fault != "slow"
        messages: dict[str, Any] = {}
        is_periodic = now - self._reported_at >= every_s
        reporting = changed or is_periodic
        if reporting:
            whole = self._messages(values)
            messages |= {topic: each for topic, each in whole.items() if is_periodic or each != self._told.get(topic)}
        messages |= self._replies
        if fault == "silent" or not messages:
            return
        with suppress(DeviceError):
            self._replies = {}
            for topic, text in zip(messages, map(json.dumps, messages.values()), strict=True):
                await self._link.publish(topic, text[: len(text) // 2] if fault == "garbled" else text, qos=0)
            if reporting:
                self._told, self._reported_kw = whole, power_kw
            if is_periodic:
                self._reported_at = now

    def _messages(self, values: Values) -> dict[str, Any]:
        messages: dict[str, Any] = {}
        shown: set[tuple[str, ...]] = set()
        for point, fields in self._profile.points.items():
            parts = {field.part: field for field in reversed(fields) if not field.only_if}
            for field in parts.values():
                path = (self._fill_in(field.topic), *field.path)
                # Where two points share a value, the first has its say unless the second is set.
                if path not in shown or values.get(point):
                    known = point in values and (field.times is None or field.times in values)
                    raw = field.raw(values[point] / len(parts), values) if known else None
                    _put(messages, path, raw and round(raw, 4))
                    shown.add(path)
        for topic, step in self._steps.items():
            if step.found and not step.found.ask:
                _put(messages, (self._fill_in(step.found.topic), *step.found.path), self._settings[topic])
        return messages

    def _found(self) -> list[tuple[Lever, Message]]:
        controls = self._profile.levers.items()
        steps = [(lever, step) for lever, control in controls for step in (*control.once, *control.set)]
        return [(lever, step) for lever, step in steps if step.found and not step.only_if]

    def _as_installed(self, lever: Lever, step: Message) -> float:
        """No limit where it has a way to say that, and otherwise the plant's own."""
        if step.unlimited is not None or step in self._profile.levers[lever].once:
            return 1.0 if step.unlimited is None else step.unlimited
        values = self._port.read()
        kw = values.get(Point(lever.value), self._port.asset.rating_kw)
        return round(kw / step.scale / values.get(step.per, 1.0) if step.per else kw / step.scale)

    def _obey(self, lever: Lever, pattern: str, topic: str, payload: bytes) -> None:
        if self._port.condition == "silent":
            return
        control, text = self._profile.levers[lever], payload.decode(errors="replace")

        def among(steps: tuple[Message, ...]) -> bool:
            return any(step.topic == pattern and self._fill_in(step.payload) == text for step in steps)

        is_put_back = self._keep_setting(pattern, text)
        if not text or any(step.topic == pattern for step in control.once):
            return
        if among(control.untimed):
            self._port.stop_timer(lever)
            return
        if among(control.zero):
            self._off.add(lever)
        elif among(control.set):
            self._off.discard(lever)
            self._values[lever] = 1.0 if lever in (Lever.RUN, Lever.SWITCH) else self._values[lever]
        elif among(control.release) or is_put_back:
            self._values[lever] = None
        elif (value := self._value_in(control.set, pattern, text)) is not None:
            self._values[lever] = value
        else:
            return
        if control.reply_topic:
            _put(
                self._replies,
                (self._fill_in(control.reply_topic), *(control.reply_has or ["done"])),
                lever not in self._off,
            )
        self._port.command(lever, 0.0 if lever in self._off else self._values[lever], f"{text!r} on {topic}")

    def _keep_setting(self, pattern: str, text: str) -> bool:
        """Publishes a setting that is asked for or changed. Returns whether it is now as installed."""
        step = self._steps.get(pattern)
        if step is None or step.found is None:
            return False
        if number := re.search(r"-?\d+", text):
            self._settings[pattern] = float(number[0])
        _put(self._replies, (self._fill_in(step.found.topic), *step.found.path), self._settings[pattern])
        return self._settings[pattern] == self._installed[pattern]

    def _value_in(self, steps: tuple[Message, ...], pattern: str, text: str) -> float | None:
        for step in steps:
            shape = r"(-?\d+)".join(map(re.escape, self._fill_in(step.payload).split("{value}")))
            if step.topic == pattern and (match := re.fullmatch(shape, text)) and match.groups():
                return float(match[1]) * step.scale * (self._port.read().get(step.per, 0.0) if step.per else 1.0)
        return None


def _put(messages: dict[str, Any], path: tuple[str, ...], value: object) -> None:
    for key in path[:-1]:
        messages = messages.setdefault(key, {})
    messages[path[-1]] = value
