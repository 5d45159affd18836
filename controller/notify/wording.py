"""Puts news, requests, a day's summary and the test into words."""

from collections.abc import Iterable, Mapping
from math import isfinite
from typing import NamedTuple

from controller.data.alarm import Alarm, AlarmKey, Item, Severity
from controller.data.state import State
from controller.data.totals import Totals
from controller.language.catalogue import Language, translate
from controller.notify.message import Message, Tone
from controller.notify.policy import Errand, News, rank
from controller.site.model import Site
from drivers.sayings import say, sayable

_MOST_LINES = 12
_LONGEST_SAYING = 300
_WHOLE_DAY_HOURS = 22.9
"""A day on which the clocks go forward has 23."""


class _Style(NamedTuple):
    tone: Tone
    heading: str
    since: str


_STYLES: dict[Severity, _Style] = {
    "critical": _Style("failure", say("Critical alarm"), sayable("Critical since {time}")),
    "warning": _Style("warning", say("Warning"), sayable("Warning since {time}")),
    "info": _Style("info", say("Notice"), sayable("Notice since {time}")),
}


class Writer:
    def __init__(self, site: Site, language: Language) -> None:
        self._site, self._language = site, language

    def news(self, news: News) -> Message:
        """What stands comes first, and the worst first. As room runs short, advice goes, and then the last lines."""
        items = sorted(news.items.values(), key=lambda i: (i.cleared_at is not None, -rank(i.severity), i.since))
        lines = [self._line(item) for item in items]
        advice = [self._sentence(item.advice) if item.cleared_at is None else "" for item in items]
        most = min(len(lines), _MOST_LINES)
        layouts = [(most, most), *((shown, 1) for shown in range(most, 0, -1)), (1, 0)]
        bodies = []
        for shown, advised in layouts:
            told = [f"{line} {advice[n]}".strip() if n < advised else line for n, line in enumerate(lines[:shown])]
            bodies.append(self._body([*told, *self._more(len(lines) - shown + news.dropped)]))
        first = items[0]
        if first.cleared_at is None:
            style = _STYLES[first.severity]
            return Message(self._title(style.heading), tuple(bodies), style.tone)
        return Message(self._title(say("Alarm cleared")), tuple(bodies), "success")

    def summary(self, day: str, totals: Totals | None, state: State, alarms: Mapping[AlarmKey, Alarm]) -> Message:
        figures = [" ".join(map(self._sentence, part)) for part in (self._figures(totals), _fuel_left(state))]
        count = say("Standing alarms: {count:d}", count=len(alarms)) if alarms else say("No alarm stands")
        worst_first = sorted(alarms.values(), key=lambda alarm: (-rank(alarm.severity), alarm.since))
        lines = [self._standing(alarm.severity, alarm.since, alarm.message) for alarm in worst_first[:_MOST_LINES]]
        bodies = (self._body([*figures, self._sentence(count), *lines[:n]]) for n in range(len(lines), -1, -1))
        return Message(self._title(say("Summary of {date}", date=day)), tuple(bodies))

    def errand(self, errand: Errand) -> Message:
        if errand.request is None:
            words = say("What was last asked for {name} is no longer needed", name=errand.generator)
            return Message(self._title(say("Request withdrawn")), (self._body([self._sentence(words)]),))
        heading = say("Start the generator") if errand.request.action == "start" else say("Stop the generator")
        return Message(self._title(heading), (self._body([self._sentence(errand.request.reason)]),), "warning")

    def test(self) -> Message:
        words = self._sentence(say("This is a test, and alarms will arrive in the same way"))
        return Message(self._title(say("Test message")), (self._body([words]),))

    def _figures(self, totals: Totals | None) -> Iterable[str]:
        if totals is None or not totals.recorded_hours:
            yield say("Nothing was recorded that day")
            return
        if totals.recorded_hours < _WHOLE_DAY_HOURS:
            yield say("Only {hours:.1f} hours were recorded", hours=totals.recorded_hours)
        yield say("Energy served: {kwh:,.1f} kWh", kwh=totals.served_kwh)
        if self._site.generators:
            yield say("Fuel burnt: {litres:,.1f} L", litres=totals.fuel_l)
            yield say("Engine hours: {hours:.1f}", hours=totals.generator_hours)
            yield say("Engine starts: {count:.0f}", count=totals.starts)
        yield say("Time in the dark: {minutes:.0f} min", minutes=totals.dark_minutes)
        if self._site.customers:
            yield say("Withheld by clipping: {kwh:,.1f} kWh", kwh=totals.withheld_kwh)

    def _line(self, item: Item) -> str:
        if item.cleared_at is None:
            line = self._standing(item.severity, item.since, item.message)
        elif item.told:
            line = self._labelled(say("Cleared at {time}", time=self._time(item.cleared_at)), item.message)
        else:
            start, end = self._time(item.since), self._time(item.cleared_at)
            line = self._labelled(say("Raised at {start} and cleared at {end}", start=start, end=end), item.message)
        if item.times > 1:
            return f"{line} {self._sentence(say('It was raised {count:d} times', count=item.times))}"
        return line

    def _standing(self, severity: Severity, since: float, message: str) -> str:
        return self._labelled(say(_STYLES[severity].since, time=self._time(since)), message)

    def _more(self, count: int) -> list[str]:
        return [self._sentence(say("Further alarms, not shown here: {count:d}", count=count))] if count else []

    def _labelled(self, label: str, message: str) -> str:
        return f"{translate(label, self._language)}: {self._sentence(message)}"

    def _sentence(self, saying: str) -> str:
        """On one line, whatever a device has put into it."""
        text = " ".join("".join(c if c.isprintable() else " " for c in translate(saying, self._language)).split())
        if len(text) > _LONGEST_SAYING:
            return text[:_LONGEST_SAYING] + "…"
        return text if not text or text.endswith((".", "!", "?")) else f"{text}."

    def _title(self, saying: str) -> str:
        return f"{self._site.name}: {translate(saying, self._language)}"

    def _body(self, lines: list[str]) -> str:
        return "\n".join(filter(None, [*lines, self._site.page_url]))

    def _time(self, at: float) -> str:
        return self._site.local(at).strftime("%Y-%m-%d %H:%M")


def _fuel_left(state: State) -> Iterable[str]:
    for name, litres in state.fuel_l.items():
        if isfinite(days := state.fuel_days.get(name, float("inf"))):
            yield say("Fuel in {name}: {litres:,.0f} L, for about {days:.0f} days", name=name, litres=litres, days=days)
        else:
            yield say("Fuel in {name}: {litres:,.0f} L", name=name, litres=litres)
