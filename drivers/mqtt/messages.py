"""Maps a profile on to a device's messages: their topics, and the JSON fields that make up each point."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from drivers.points import Point
from drivers.profiles.schema import JsonField, Message, MqttProfile, Service

_OF_SEVERAL_INPUTS = frozenset({Point.CONNECTED, Point.STARTS_ON_BATTERY, Point.INPUT_LIMIT})
"""Their parts are alternatives, of which the greatest counts. Those of other points add up."""

_WORDS = {"ON": 1.0, "OFF": 0.0}
_DECODER = json.JSONDecoder(parse_int=float)


class Topics:
    """Fills in a profile's topics for one device.

    A service, such as a GX's generator, is listened for at each number that it may have. The first heard counts.
    """

    def __init__(self, topic: str, unit: int, services: Mapping[str, Service], pinned: Mapping[str, int]) -> None:
        self._topic, self._unit = topic, unit
        self._candidates = {
            name: [pinned[name]] if name in pinned else list(dict.fromkeys([unit, *service.units]))
            for name, service in services.items()
        }
        self._heard: dict[str, int] = {}

    def fill_in(self, pattern: str, number: int | None = None) -> str:
        if service := self._service_in(pattern):
            number = self._heard.get(service, self._candidates[service][0]) if number is None else number
            pattern = pattern.replace(f"{{{service}}}", str(number))
        return fill_in(pattern, self._topic, self._unit)

    def numbers(self, pattern: str) -> list[int | None]:
        service = self._service_in(pattern)
        return list(self._candidates[service]) if service else [None]

    def counts(self, pattern: str, number: int | None) -> bool:
        """Notes a message from this number, and says whether that is the one to follow."""
        service = self._service_in(pattern)
        if service is None or number is None:
            return True
        self._heard[service] = min(self._heard.get(service, number), number, key=self._candidates[service].index)
        return self._heard[service] == number

    def _service_in(self, pattern: str) -> str | None:
        return next((name for name in self._candidates if f"{{{name}}}" in pattern), None)


def fill_in(pattern: str, topic: str, unit: int) -> str:
    return pattern.replace("{unit}", str(unit)).replace("{topic}", topic)


class Fields:
    """Puts a device's points together from the fields of its messages, which come one by one and in any order."""

    def __init__(self, profile: MqttProfile) -> None:
        self._of_points: dict[str, list[tuple[Point, JsonField]]] = defaultdict(list)
        self._gates: dict[str, list[JsonField]] = defaultdict(list)
        """Both by topic."""
        self._parts: dict[Point, dict[str, tuple[JsonField, float | None]]] = defaultdict(dict)
        self._open: dict[int, bool] = {}
        """By the identity of each gate."""
        self.dependent: set[Point] = set()
        """The points that another point, or a gate, can change."""
        gated: list[JsonField | Message] = [step for control in profile.levers.values() for step in control.set]
        for point, fields in profile.points.items():
            for field in fields:
                self._of_points[field.topic].append((point, field))
                gated.append(field)
                if field.times or field.only_if or field.unless:
                    self.dependent.add(point)
        for gate in (gate for each in gated for gate in _gates_of(each)):
            self._gates[gate.topic].append(gate)

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys([*self._of_points, *self._gates]))

    def hear(self, topic: str, document: Any) -> list[Point]:
        """Returns the points that the message tells of."""
        for gate in self._gates.get(topic, ()):
            try:
                self._open[id(gate)] = bool(field_value(gate, document))
            except LookupError:
                continue
        told = []
        for point, field in self._of_points.get(topic, ()):
            try:
                self._parts[point][field.part] = field, field_value(field, document)
            except LookupError:
                continue
            told.append(point)
        return told

    def counts(self, gated: JsonField | Message) -> bool:
        """Whether its `only_if` and its `unless` let it through."""
        is_allowed = gated.only_if is None or self._is_open(gated.only_if)
        is_barred = gated.unless is not None and self._is_open(gated.unless)
        return is_allowed and not is_barred

    def value(self, point: Point, factors: Mapping[Point, float | None]) -> float | None:
        """`factors` are the present values of the points that multiply others."""
        known = []
        for field, value in self._parts[point].values():
            factor = factors.get(field.times) if field.times else 1.0
            if value is not None and factor and self.counts(field):
                known.append(value * factor)
        if not known:
            return None
        return max(known) if point in _OF_SEVERAL_INPUTS else sum(known)

    def _is_open(self, gate: JsonField) -> bool:
        return self._open.get(id(gate), False) and self.counts(gate)


def _gates_of(gated: JsonField | Message) -> Iterator[JsonField]:
    for gate in filter(None, (gated.only_if, gated.unless)):
        yield gate
        yield from _gates_of(gate)


def parse(payload: bytes) -> Any:
    """Raises ValueError. An empty payload is how a device says that a value is gone."""
    try:
        return _DECODER.decode(payload.decode("utf-8-sig") or "null")
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _follow(path: Sequence[str], document: Any) -> Any:
    """Raises LookupError if the message is about something else."""
    try:
        for key in path if document is not None else ():
            document = document[int(key) if isinstance(document, list) else key]
    except (TypeError, ValueError):
        raise LookupError(path) from None
    return document


def has(path: Sequence[str], document: Any) -> bool:
    try:
        return _follow(path, document) is not None
    except LookupError:
        return False


def field_value(field: JsonField, document: Any) -> float | None:
    """Raises LookupError if the message is about something else."""
    found = _follow(field.path, document)
    channels: list[Any] = found if isinstance(found, list) else [_WORDS.get(found) if isinstance(found, str) else found]
    if not channels or not all(isinstance(channel, float | bool) for channel in channels):
        return None
    return field.value(float(sum(channels)))


def setting_value(path: Sequence[str], document: Any) -> float | None:
    """Tasmota spells some numbers as "ON", "OFF" or "Every 10 sec". Raises LookupError as `follow` does."""
    found = _follow(path, document)
    if isinstance(found, str):
        digits = re.search(r"-?\d{1,9}", found)
        return float(digits[0]) if digits else _WORDS.get(found)
    return float(found) if isinstance(found, float | bool) and abs(found) < 1e12 else None
