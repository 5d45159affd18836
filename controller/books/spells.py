"""When engines ran and when the loads were dark, as the stored events tell it."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from controller.arrays import Floats
from controller.data.alarm import CLEAR_AFTER_S, RAISE_AFTER_S
from controller.data.memory import Phase
from controller.store.database import Event

_TURNING = (Phase.WARMING, Phase.LOADED, Phase.COOLING)
_DARK = "the loads are dark"


@dataclass
class Spells:
    edges: "array[float]" = field(default_factory=lambda: array("d"))
    """A beginning and an end in turn."""
    known_from: float = inf
    """The time of the first event. Of what went before they say nothing."""

    def follow(self, time: float, holds: bool) -> None:
        self.known_from = min(self.known_from, time)
        if holds != len(self.edges) % 2:
            # A clock that has stepped back must not end a spell before it began.
            self.edges.append(max(time, self.edges[-1]) if self.edges else time)

    def seconds_within(self, starts: Floats, ends: Floats) -> Floats:
        if not self.edges or not len(starts):
            return np.zeros(len(starts))
        edges = np.append(self.edges, max(self.edges[-1], ends.max()))
        so_far_s = np.append(0.0, np.cumsum(np.diff(edges) * (np.arange(len(self.edges)) % 2 == 0)))
        return np.asarray(np.interp(ends, edges, so_far_s) - np.interp(starts, edges, so_far_s))

    def begun_within(self, starts: Floats, ends: Floats) -> Floats:
        beginnings = self.edges[::2]
        return (np.searchsorted(beginnings, ends) - np.searchsorted(beginnings, starts)).astype(float)

    def longer_than(self, seconds: float) -> "Spells":
        pairs = zip(self.edges[::2], [*self.edges[1::2], inf], strict=False)
        edges = [edge for began, ended in pairs if ended - began > seconds for edge in (began, ended) if edge < inf]
        return Spells(array("d", edges), self.known_from)


def engine_runs(events: Iterable[Event], names: Sequence[str]) -> list[Spells]:
    runs = {name: Spells() for name in names}
    pattern = re.compile(f"({'|'.join(map(re.escape, names))}) is ({'|'.join(Phase)}): ")
    for event in events:
        if (said := pattern.match(event.text)) and said[1] in runs:
            runs[said[1]].follow(event.time, said[2] in _TURNING)
    return list(runs.values())


def blackouts(events: Iterable[Event]) -> Spells:
    """An alarm comes a little after its cause, and clears well after it."""
    dark = Spells()
    for event in events:
        if event.text == _DARK:
            is_raised = event.kind == "alarm"
            dark.follow(event.time - (RAISE_AFTER_S if is_raised else CLEAR_AFTER_S), is_raised)
    return dark
