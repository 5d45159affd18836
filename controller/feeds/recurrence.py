"""Protects the reader of a calendar from rules that repeat too often, for ever in one place, or not at all.

dateutil looks for a rule's next occurrence until the year 9999, and with INTERVAL=0 it never moves on. The usual
faults are found here and named. A limit on processor time stops the rest.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import MAXYEAR, date, datetime
from importlib import import_module
from typing import Any

_TOO_OFTEN = ("SECONDLY", "MINUTELY")
_MOST_TIMES_AN_HOUR = 4
_CYCLE_YEARS = 28
"""Dates fall on the same weekdays again after so many, and leap years too."""
_SAME_CALENDAR_YEARS = 8000
"""Twenty Gregorian cycles, so that 9944 has the calendar of 1944."""
_ENDINGS = ("UNTIL", "COUNT")


class OutOfTime(BaseException):
    """It is no Exception, since the calendar's libraries catch those and carry on."""


def fault_of(rule: Any, begins: date) -> str | None:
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
def processor_time(limit_s: float) -> Iterator[None]:
    """Raises OutOfTime inside the block. Only a main thread takes signals, and the commands read calendars there."""
    can_be_timed = threading.current_thread() is threading.main_thread() and hasattr(signal, "setitimer")
    if not can_be_timed:
        yield
        return

    def stop(*_: object) -> None:
        raise OutOfTime

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, limit_s)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
