"""What a recipient is told, and when. There is no I/O here, and no clock.

A mailbox holds the difference between the alarms and what its recipient knows, and not a queue of messages. So days
offline come to one message, which is true when it is sent.

| The alarm | The recipient | What is sent | After |
|---|---|---|---|
| stands | has not heard of it, or of how bad it is | that it stands | `GATHER_S` |
| stands | knows | nothing | |
| has gone | has not heard of it | that it came and went | `GATHER_S` |
| has gone | thinks that it stands | that it has cleared | `CLEAR_S`, or `STEADY_S` if it flaps |
| has gone | knows | nothing. It is forgotten | `_FORGET_S` |
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from controller.data.alarm import SEVERITIES, Alarm, AlarmKey, AlarmKind, Item, Mailbox, Severity, worst
from controller.data.decision import Request
from controller.data.memory import RequestMemory, RequestState
from controller.site.notify import Channel
from controller.units import DAY_S, HOUR_S

OWN_ALARM = AlarmKind.NOTIFY.of()
GATHER_S = 30.0
CLEAR_S = 120.0
"""Longer, since the things that one fault upset come right one after another."""
STEADY_S = 1800.0
LASTING_S = 600.0
"""A link that is back within this time is no reason for an alarm."""
BURST = 6
MOST_CLEARED = 50
_UNCONFIRMED = 3
_FORGET_S = HOUR_S
_RETRY_S = (15.0, 120.0)
"""The least and the most. The most is how late a message can be, once the link is back."""

rank = SEVERITIES.index


@dataclass(frozen=True)
class News:
    """Copies of the items that one message tells of. The mailbox may move on while it is being sent."""

    items: dict[AlarmKey, Item]
    dropped: int = 0


class Errand(NamedTuple):
    generator: str
    request: Request | None
    """None if it has been withdrawn."""


def errand_due(box: Mailbox, standing: Sequence[Request], made: Mapping[str, RequestMemory]) -> Errand | None:
    """A request goes at once, and only while it stands. `made` has each generator's last."""
    for request in standing:
        if box.asked.get(request.generator) != request.asking:
            return Errand(request.generator, request)
    for name in sorted(box.asked.keys() - {request.generator for request in standing}):
        if name in made and made[name].state is RequestState.WITHDRAWN:
            return Errand(name, None)
        del box.asked[name]
    return None


def errand_delivered(box: Mailbox, errand: Errand) -> None:
    """It spends nothing of the allowance for alarms. The adviser itself asks seldom."""
    if errand.request:
        box.asked[errand.generator] = errand.request.asking
    else:
        box.asked.pop(errand.generator, None)


def pass_time(box: Mailbox, channel: Channel, elapsed_s: float) -> None:
    box.spent = max(0.0, box.spent - channel.allowed_per_day * elapsed_s / DAY_S)
    box.retry_in_s = max(0.0, box.retry_in_s - elapsed_s)
    if box.fault:
        box.failing_s += elapsed_s
    for item in box.items.values():
        item.unchanged_s = min(item.unchanged_s + elapsed_s, _FORGET_S)


def follow(box: Mailbox, least: Severity, alarms: Mapping[AlarmKey, Alarm], time: float) -> None:
    """Brings the mailbox up to date with the alarms that stand."""
    effects = {key for alarm in alarms.values() for key in alarm.effects}
    standing = {key: alarm for key, alarm in alarms.items() if key not in effects}
    for key, alarm in standing.items():
        folded = [box.items.pop(effect) for effect in alarm.effects if _is_open(box.items.get(effect))]
        if folded or rank(alarm.severity) >= rank(least) or _is_open(box.items.get(key)):
            _stand(box, key, alarm, folded)
    for key, item in box.items.items():
        if item.cleared_at is None and key not in standing and key not in effects:
            item.cleared_at, item.unchanged_s = time, 0.0
    box.is_spared = box.failing_s >= LASTING_S or (box.is_spared and OWN_ALARM in alarms)
    for key, item in list(box.items.items()):
        is_unwanted = rank(item.severity) < rank(least) or (key == OWN_ALARM and box.is_spared)
        is_stale = not _is_open(item) and item.unchanged_s >= _FORGET_S
        if is_stale or (is_unwanted and item.told is None):
            del box.items[key]
    _make_room(box)


def plan_summary(box: Mailbox, channel: Channel, local: datetime) -> None:
    """Only the latest is kept: after a week offline, nobody wants seven."""
    if channel.daily_summary is None:
        box.summarised_on = box.summary_of = ""
        return
    due_on = local.date() if local.time() >= channel.daily_summary else local.date() - timedelta(days=1)
    if box.summarised_on and due_on.isoformat() > box.summarised_on:
        box.summary_of = (due_on - timedelta(days=1)).isoformat()
    box.summarised_on = due_on.isoformat()


def is_waiting(box: Mailbox) -> bool:
    return bool(box.summary_of) or any(map(_is_news, box.items.values()))


def due(box: Mailbox, channel: Channel) -> News | None:
    """Once one item has waited its time, all that there is to tell goes with it."""
    news = {key: item for key, item in box.items.items() if _is_news(item)}
    if not any(item.unchanged_s >= _wait_s(item) for item in news.values()):
        return None
    # It is news again only after its clear has been sent, so a critical alarm that flaps cannot run up a bill.
    is_urgent = any(item.severity == "critical" and item.cleared_at is None for item in news.values())
    is_allowed = box.spent + 1 <= _burst(channel)
    if not (is_allowed or is_urgent):
        return None
    if not is_allowed:
        # Nor can two, by each carrying the other's clear.
        news = {key: item for key, item in news.items() if item.cleared_at is None or not item.flaps}
    return News({key: replace(item) for key, item in news.items()}, box.dropped)


def delivered(box: Mailbox, channel: Channel, news: News) -> None:
    box.spent = min(box.spent + 1, _burst(channel))
    box.dropped -= news.dropped
    for key, sent in news.items.items():
        if (item := box.items.get(key)) is None:
            continue
        if sent.cleared_at is None:
            item.told = sent.severity
        else:
            item.told, item.times, item.since = None, max(0, item.times - sent.times), sent.cleared_at
    worked(box)


def worked(box: Mailbox) -> None:
    box.fault, box.failing_s, box.retry_in_s = "", 0.0, 0.0


def failed(box: Mailbox, fault: str, is_lasting: bool = False, was_paid_for: bool = False) -> None:
    """The wait doubles with each try."""
    box.fault = fault
    box.retry_in_s = LASTING_S if is_lasting else min(max(box.failing_s, _RETRY_S[0]), _RETRY_S[1])
    if is_lasting:
        box.failing_s = max(box.failing_s, LASTING_S)
    if was_paid_for:
        box.spent += 1


def may_try(box: Mailbox, channel: Channel) -> bool:
    """A modem that sends and never says so must not be paid for every two minutes, however bad the news."""
    return box.retry_in_s <= 0 and box.spent < _burst(channel) + _UNCONFIRMED


def _stand(box: Mailbox, key: AlarmKey, alarm: Alarm, folded: list[Item]) -> None:
    item = box.items.get(key)
    if item is None or not _is_open(item):
        item = box.items[key] = Item("", "", alarm.severity, alarm.since, flaps=item is not None)
    elif item.cleared_at is not None:
        item.cleared_at, item.times, item.unchanged_s = None, item.times + 1, 0.0
        item.flaps = item.flaps or item.told is not None
    item.message, item.advice = alarm.message, alarm.advice
    item.since = min(each.since for each in (item, *folded))
    severity = worst([alarm.severity, *(each.severity for each in (item, *folded))])
    if item.told and severity != item.severity:
        item.unchanged_s = 0.0
    item.severity = severity


def _make_room(box: Mailbox) -> None:
    """Those that stand are as few as the site's alarms. Of the rest, the worst and the latest are kept."""
    cleared = [key for key, item in box.items.items() if item.cleared_at is not None]
    cleared.sort(key=lambda key: (_is_open(item := box.items[key]), rank(item.severity), item.cleared_at))
    for key in cleared[:-MOST_CLEARED]:
        if _is_open(box.items.pop(key)):
            box.dropped += 1


def _is_open(item: Item | None) -> bool:
    """Its recipient has yet to hear the end of it."""
    return item is not None and (item.cleared_at is None or item.times > 0)


def _is_news(item: Item) -> bool:
    return item.told != item.severity if item.cleared_at is None else item.times > 0


def _wait_s(item: Item) -> float:
    if item.cleared_at is None or item.told is None:
        return GATHER_S
    return STEADY_S if item.flaps else CLEAR_S


def _burst(channel: Channel) -> int:
    return min(BURST, channel.allowed_per_day)
