"""Alarms, and the events that are logged and stored."""

import logging
from collections import deque
from collections.abc import Mapping

import numpy as np

from controller.daemon.record import Cycle
from controller.data.alarm import CLEAR_AFTER_S, RAISE_AFTER_S, Alarm, AlarmKey, worst
from controller.data.decision import Mode
from controller.data.memory import Memory
from controller.store.database import Event
from drivers.sayings import say, sayable

log = logging.getLogger(__name__)

_KEPT = 1000
_RELIEF_S = 300.0
"""Limits, or an alarm's worst effect, that come back sooner than this have not ended."""
_MODE_EVENTS = {
    Mode.GRID_TIED: sayable("grid-tied: {reason}"),
    Mode.ISLANDED: sayable("islanded: {reason}"),
    Mode.DEGRADED: sayable("degraded: {reason}"),
    Mode.SAFE: sayable("running blind: {reason}"),
    Mode.BLACK_START: sayable("black-start: {reason}"),
}


class Journal:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.recent: deque[Event] = deque(maxlen=50)
        self.unstored: deque[Event] = deque(maxlen=_KEPT)
        self._pending_s: dict[AlarmKey, float] = {}
        """How long each condition has differed from its alarm."""
        self._milder_s: dict[AlarmKey, float] = {}
        """How long each alarm has been less severe than it says."""
        self._last: dict[str, str] = {}
        self._relieved_s: dict[str, float] = {}
        """For clipping and for cuts, while they last: how long nobody has had any."""
        for key, alarm in memory.alarms.items():
            # The first release stored no severity and no advice, and later ones stored the advice with no id.
            kind = AlarmKey(key).kind
            alarm.severity, alarm.advice = alarm.severity if alarm.advice else kind.severity, kind.advice

    def note(self, time: float, kind: str, text: str) -> None:
        log.log(logging.WARNING if kind == "alarm" else logging.INFO, "%s: %s", kind, text)
        self.recent.append(Event(time, kind, text))
        self.unstored.append(self.recent[-1])

    def follow(
        self,
        cycle: Cycle,
        conditions: Mapping[AlarmKey, str],
        effects: Mapping[AlarmKey, dict[AlarmKey, str]] | None = None,
    ) -> None:
        """`effects` has what was folded into each of the `conditions`."""
        time, mode = cycle.state.time, cycle.commands.mode
        self._on_change(time, "mode", "", mode, say(_MODE_EVENTS[mode], reason=cycle.commands.mode_reason))
        for unit in cycle.site.generators:
            engine = self._memory.engines[unit.name]
            by_hand = engine.since_stopped_by_hand_s <= cycle.snapshot.elapsed_s
            why = say("it has just been stopped, not by gridkeeper") if by_hand else cycle.commands.reason
            text = say("{name} is {state}: {why}", name=unit.name, state=engine.phase, why=why)
            self._on_change(time, "generator", unit.name, f"{engine.phase} {engine.run_by}", text)
        for request in cycle.commands.requests:
            self._on_change(time, "request", request.generator, request.asking, request.reason)
        # Programs written for the first release give plain strings for keys.
        self._follow_alarms(cycle, {AlarmKey(key): text for key, text in conditions.items()}, effects or {})

    def follow_customers(self, cycle: Cycle) -> None:
        limit_kw = cycle.commands.meter_limit_kw
        total, cut = len(limit_kw), int((limit_kw == 0).sum())
        clipped = int(np.isfinite(limit_kw).sum()) - cut
        if clipped or "clipping" in self._relieved_s:
            begins = say("clipping begins, for {count} of {total} customers", count=clipped, total=total)
            self._follow_shortage(cycle, "clipping", clipped > 0, begins, say("clipping has ended"))
        if cut or "cut" in self._relieved_s:
            begins = say("cuts begin, for {count} of {total} customers", count=cut, total=total)
            self._follow_shortage(cycle, "cut", cut > 0, begins, say("cuts have ended"))

    def _follow_shortage(self, cycle: Cycle, kind: str, holds: bool, begins: str, ends: str) -> None:
        if kind not in self._relieved_s:
            self.note(cycle.state.time, kind, begins)
        self._relieved_s[kind] = 0.0 if holds else self._relieved_s[kind] + cycle.snapshot.elapsed_s
        if self._relieved_s[kind] >= _RELIEF_S:
            del self._relieved_s[kind]
            self.note(cycle.state.time, kind, ends)

    def _follow_alarms(
        self, cycle: Cycle, conditions: Mapping[AlarmKey, str], effects: Mapping[AlarmKey, dict[AlarmKey, str]]
    ) -> None:
        time, alarms = cycle.state.time, self._memory.alarms
        # Effects may outlast their cause by a moment, and those of a cause that is about to be raised have not gone.
        lingering = {key for cause, alarm in alarms.items() if cause not in conditions for key in alarm.effects}
        folded = {key for own in effects.values() for key in own}
        differing = (conditions.keys() - alarms.keys() - lingering) | (alarms.keys() - conditions.keys() - folded)
        self._pending_s = {key: self._pending_s.get(key, 0.0) + cycle.snapshot.elapsed_s for key in differing}
        for key, seconds in sorted(self._pending_s.items()):
            if key in conditions and seconds >= RAISE_AFTER_S:
                alarms[key] = Alarm(conditions[key], time, False, key.kind.severity, key.kind.advice)
                self.note(time, "alarm", conditions[key])
                del self._pending_s[key]
            elif key in alarms and seconds >= CLEAR_AFTER_S:
                self.note(time, "cleared", alarms.pop(key).message)
                del self._pending_s[key]
        for key in conditions.keys() & alarms.keys():
            self._update(key, conditions[key], effects.get(key, {}), cycle.snapshot.elapsed_s)

    def _update(self, key: AlarmKey, message: str, effects: dict[AlarmKey, str], elapsed_s: float) -> None:
        alarm = self._memory.alarms[key]
        alarm.message, alarm.effects = message, effects
        for effect in effects:
            if absorbed := self._memory.alarms.pop(effect, None):
                alarm.since = min(alarm.since, absorbed.since)
        severity = worst(each.kind.severity for each in (key, *effects))
        milder_s = self._milder_s.pop(key, 0.0) + elapsed_s
        if severity == alarm.severity:
            return
        if severity == worst([severity, alarm.severity]):
            alarm.severity, alarm.acknowledged = severity, False
        elif milder_s >= _RELIEF_S:
            alarm.severity = severity
        else:
            self._milder_s[key] = milder_s

    def _on_change(self, time: float, kind: str, name: str, value: str, text: str) -> None:
        if self._last.get(f"{kind} {name}") != value:
            self._last[f"{kind} {name}"] = value
            self.note(time, kind, text)


def acknowledge(memory: Memory, key: str) -> None:
    memory.alarms[AlarmKey(key)].acknowledged = True
