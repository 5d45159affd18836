"""Puts a device's points together from fields of its messages, which come one by one and in any order."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from drivers.mqtt.documents import field_value
from drivers.points import Point
from drivers.profiles.schema import JsonField, Message, MqttProfile

_OF_SEVERAL_INPUTS = frozenset({Point.CONNECTED, Point.STARTS_ON_BATTERY, Point.INPUT_LIMIT})
"""Their parts are alternatives, of which the greatest counts. Those of other points add up."""


class Fields:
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
