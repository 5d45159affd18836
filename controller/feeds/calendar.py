"""Reads announced outages from an iCalendar text, or from a message that lists them.

It guards against rules that repeat too often, for ever in one place, or not at all. dateutil looks for a rule's next
occurrence until the year 9999, and with INTERVAL=0 it never moves on. The usual faults are found here and named, and a
limit on processor time stops the rest.
"""

import json
import re
import signal
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import MAXYEAR, date, datetime, time
from importlib import import_module
from math import inf
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from controller.errors import InputError, Wrong
from controller.files.text import read_text, table_encodings
from controller.site.feeds import Schedule
from controller.site.fields import parse_moment, timestamp
from controller.site.model import Site
from controller.units import DAY_S

Spans = list[tuple[float, float]]
_Entry = tuple[str, float, float]
"""Its title, start and end."""

MOST_BYTES = 2 * 2**20
_MOST_OUTAGES = 20_000
AHEAD_S = 45 * DAY_S
"""Past a billing month, and long enough to ride out a spell with no internet."""
_LEAST_TIME_S, _CHARACTERS_A_SECOND = 3.0, 50_000
"""The processor time that a calendar gets. It is over five times what a sound one takes on a virtual machine."""
_EXPIRED, _ENDS = "schedule expired", "end of schedule"
"""The titles by which eskom-calendar says that an area's schedule is withdrawn, and that nothing later is known."""
_EXPORT_AGAIN = "Export the calendar again, as an .ics file."

_TOO_OFTEN = ("SECONDLY", "MINUTELY")
_MOST_TIMES_AN_HOUR = 4
_CYCLE_YEARS = 28
"""Dates fall on the same weekdays again after so many, and leap years too."""
_SAME_CALENDAR_YEARS = 8000
"""Twenty Gregorian cycles, so that 9944 has the calendar of 1944."""
_ENDINGS = ("UNTIL", "COUNT")


class Outages(NamedTuple):
    spans: Spans
    valid_until: float = inf
    """Where the calendar itself says so. After this, that it lists no outage does not mean that there is none."""


@dataclass(frozen=True)
class CalendarJob:
    """For the daemon's child process: a rule that repeats can take long to unfold, and the libraries are large."""

    text: str
    schedule: Schedule
    timezone: str
    start: float
    end: float
    time_limit_s: float = 1.0

    def run(self) -> Outages | str:
        """The outages, or what is wrong."""
        try:
            return _outages(self.text, "it", self.schedule, ZoneInfo(self.timezone), self.start, self.end)
        except InputError as error:
            return error.cause


def read_schedule(site: Site, schedule: Schedule, start: float, end: float) -> Spans:
    """The outages between two times, for a schedule that is a file."""
    return _in_file(site, schedule, start, end).spans


def schedule_warnings(site: Site, now: float) -> Iterator[str]:
    """Each calendar that is a file is read, so that a bad one is found before the daemon runs."""
    for schedule in site.grid.load_shedding if site.grid else ():
        if schedule.path is None:
            continue
        outages, name = _in_file(site, schedule, now, now + AHEAD_S), schedule.path.name
        if outages.valid_until <= now:
            expired = f"{name} says that it expired on {site.local(outages.valid_until):%Y-%m-%d}"
            yield f"{expired}, so outages will come unannounced. Get the present schedule."
        elif outages.valid_until < now + AHEAD_S:
            yield f"{name} says that it expires on {site.local(outages.valid_until):%Y-%m-%d}. Renew it by then."
        elif not outages.spans:
            yield f"{name} announces no outage in the next {AHEAD_S / DAY_S:.0f} days. Check that it has not run out."


def outages_in(text: str, place: str, schedule: Schedule, zone: ZoneInfo, start: float, end: float) -> Spans:
    """The outages that reach into a stretch of time. A time with no zone is the site's."""
    return _outages(text, place, schedule, zone, start, end).spans


def _in_file(site: Site, schedule: Schedule, start: float, end: float) -> Outages:
    assert schedule.path is not None
    text = read_text(schedule.path, MOST_BYTES, among=table_encodings(site.encoding))
    return _outages(text, str(schedule.path), schedule, site.zone, start, end)


def _outages(text: str, place: str, schedule: Schedule, zone: ZoneInfo, start: float, end: float) -> Outages:
    text = text.strip()
    is_json = text[:1] in ("{", "[")
    events = _listed(text, place, zone) if is_json else _in_calendar(text, place, zone, start, end)
    found = set()
    notices: dict[str, list[float]] = {_EXPIRED: [], _ENDS: []}
    for title, begins, ends in events:
        if notice := _notice_in(title):
            notices[notice].append(max(begins, 0.0))  # A date far before 1970 cannot be shown in every zone.
        elif max(begins, start) < min(ends, end) and _counts(title, schedule):
            # One that is to last for ever must still fit a site's periods.
            found.add((max(begins, start - AHEAD_S), min(ends, end + AHEAD_S)))
        if len(found) > _MOST_OUTAGES:
            raise InputError(place, f"it holds over {_MOST_OUTAGES:,} outages", "Keep to one area's schedule.")
    # A schedule that lists outages after its stated end has been carried on.
    known_until = max(notices[_ENDS] + [ends for _, ends in found]) if notices[_ENDS] else inf
    return Outages(sorted(found), min([known_until, *notices[_EXPIRED]]))


def _notice_in(title: str) -> str | None:
    return next((notice for notice in (_EXPIRED, _ENDS) if notice in title.casefold()), None)


def _counts(title: str, schedule: Schedule) -> bool:
    def holds_any(words: Iterable[str]) -> bool:
        return any(word.casefold() in title.casefold() for word in words)

    return (not schedule.only or holds_any(schedule.only)) and not holds_any(schedule.ignore)


def _seconds(when: date, zone: ZoneInfo) -> float:
    return timestamp(when if isinstance(when, datetime) else datetime.combine(when, time()), zone)


def _listed(text: str, place: str, zone: ZoneInfo) -> Iterator[_Entry]:
    """`{"outages": [{"from": ..., "to": ...}]}`. EskomSePush calls these `events`, `start` and `end`."""
    remedy = 'Write it as {"outages": [{"from": "2027-03-01T18:00+02:00", "to": "2027-03-01T20:30+02:00"}]}.'
    try:
        message = json.loads(text)
        entries = message
        if not isinstance(message, list):
            entries = message["outages" if "outages" in message else "events"]
        for entry in entries:
            keys = ("from", "to") if "from" in entry else ("start", "end")
            begins, ends = (_seconds(parse_moment(entry[key]), zone) for key in keys)
            if ends <= begins:
                raise Wrong("an outage ends before it begins", remedy)
            yield str(entry.get("title", entry.get("note", ""))), begins, ends
    except Wrong as wrong:
        raise InputError(place, wrong.cause, remedy) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(place, "it is no list of outages", remedy) from None


def _in_calendar(text: str, place: str, zone: ZoneInfo, start: float, end: float) -> list[_Entry]:
    """The events between two times, and the calendar's notices about itself whatever their dates."""
    if not text.upper().startswith("BEGIN:VCALENDAR") or not text.upper().endswith("END:VCALENDAR"):
        raise InputError(place, "it does not run from BEGIN:VCALENDAR to END:VCALENDAR", _EXPORT_AGAIN)
    # Spaces at a line's end count only where it is folded.
    text = re.sub(r"(?<![ \t])[ \t]++(?=\r?\n[^ \t])", "", text)
    icalendar, recurring = import_module("icalendar"), import_module("recurring_ical_events")
    icalendar.use_zoneinfo()  # This empties its cache, in which an earlier calendar's zone would stand for this one's.
    between = datetime.fromtimestamp(start, zone), datetime.fromtimestamp(end, zone)
    limit_s = _LEAST_TIME_S + len(text) / _CHARACTERS_A_SECOND
    try:
        with warnings.catch_warnings(), _processor_time(limit_s):
            warnings.simplefilter("ignore")  # Of each zone whose name it has to guess at.
            # As bytes, since it would take a text of one line for a path.
            calendars = icalendar.Calendar.from_ical(text.encode(), multiple=True)
            _check_zones(calendars, place)
            written = [event for calendar in calendars for event in calendar.walk("VEVENT")]
            for event in written:
                _check_event(event, place)
            events = [event for event in written if _notice_in(str(event.get("SUMMARY", "")))]
            events += [event for calendar in calendars for event in recurring.of(calendar).between(*between)]
            held = [event for event in events if str(event.get("STATUS", "")).upper() != "CANCELLED"]
            return [(str(e.get("SUMMARY", "")), _seconds(e.start, zone), _seconds(e.end, zone)) for e in held]
    except (_OutOfTime, MemoryError):
        cause = f"it repeats too much to be unfolded within the limit of {limit_s:.0f} s"
        raise InputError(place, cause, "Keep to one area, and start each repeating event at a recent date.") from None
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(place, f"it cannot be read as a calendar ({error!s:.100})", _EXPORT_AGAIN) from None


def _check_zones(calendars: list[Any], place: str) -> None:
    for zone in (zone for calendar in calendars for zone in calendar.walk("VTIMEZONE")):
        for season in zone.subcomponents:
            _check_rules(season, f"the time zone {str(zone.get('TZID', ''))[:40]!r}", place)


def _check_event(event: Any, place: str) -> None:
    """The library passes over what it cannot read, which here would hide an outage."""
    which = f"the event {str(event.get('SUMMARY', event.get('UID', '')))[:40]!r}"
    timing = ("DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", None)
    if "DTSTART" not in event or any(key in timing for key, _ in event.errors):
        raise InputError(place, f"{which} has no start, or a line that cannot be read", _EXPORT_AGAIN)
    begins = event["DTSTART"]
    if (name := begins.params.get("TZID")) and isinstance(begins.dt, datetime) and begins.dt.tzinfo is None:
        raise InputError(place, f"{which} is in the unknown time zone {str(name)[:40]!r}", _EXPORT_AGAIN)
    _check_rules(event, which, place)


def _check_rules(component: Any, which: str, place: str) -> None:
    for key in ("RRULE", "EXRULE"):
        rules = component.get(key, [])
        for rule in rules if isinstance(rules, list) else [rules]:
            if fault := _fault_of(rule, component["DTSTART"].dt):
                raise InputError(place, f"the {key} of {which} {fault}", f"Correct or remove that {key}.")


class _OutOfTime(BaseException):
    """It is no Exception, since the calendar's libraries catch those and carry on."""


def _fault_of(rule: Any, begins: date) -> str | None:
    """What is wrong with an RRULE or an EXRULE, in words that follow "the rule"."""
    if (interval := rule.get("INTERVAL", [1])[0]) < 1:
        return f"has INTERVAL={interval}, where the least is 1"
    times_an_hour = len(rule.get("BYSECOND", [0])) * len(rule.get("BYMINUTE", [0]))
    if rule.get("FREQ", [""])[0] in _TOO_OFTEN or times_an_hour > _MOST_TIMES_AN_HOUR:
        return f"repeats too often, where the most is {_MOST_TIMES_AN_HOUR} times an hour"
    return None if _occurs(rule, begins) else "never occurs"


def _occurs(rule: Any, begins: date) -> bool:
    """It is tried in a year with the same calendar shortly before 9999, so that a vain search soon ends."""
    earliest = MAXYEAR + 1 - 2 * _CYCLE_YEARS
    year = earliest + (begins.year + _SAME_CALENDAR_YEARS - earliest) % _CYCLE_YEARS
    start = datetime(year, *begins.timetuple()[1:6])
    endless = ";".join(part for part in rule.to_ical().decode().split(";") if not part.startswith(_ENDINGS))
    occurrences = iter(import_module("dateutil.rrule").rrulestr(endless, dtstart=start))
    # A week that reaches into the year 10000 raises the first, and a month's ninth Monday the second.
    with suppress(ValueError, IndexError):
        return next(occurrences, None) is not None
    return False


@contextmanager
def _processor_time(limit_s: float) -> Iterator[None]:
    """Raises _OutOfTime inside the block. Only a main thread takes signals, and the commands read calendars there."""
    can_be_timed = threading.current_thread() is threading.main_thread() and hasattr(signal, "setitimer")
    if not can_be_timed:
        yield
        return

    def stop(*_: object) -> None:
        raise _OutOfTime

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, limit_s)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
