"""Periods of the day, days and months, as people write them in a cell."""

import re
from collections.abc import Sequence

from controller.errors import Wrong
from controller.files.times import CLOCK, minute_of_day
from controller.site.tariff import MONTHS, WEEKDAYS

_AND = re.compile(r"\s*(?:[,;&+/\n]|\band\b)\s*")
_TO = re.compile(r"\s*(?:[-\u2010-\u2015\u2212~]|\b(?:to|till|until|through)\b)\s*")
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def read_periods(text: str) -> list[dict[str, str]]:
    periods = []
    text = re.sub(r"\bmidnight\b", "24:00", re.sub(r"\b(noon|midday)\b", "12pm", text))
    for part in filter(None, _AND.split(text)):
        ends = [CLOCK.fullmatch(end) for end in _TO.split(part.strip().removeprefix("from "))]
        if len(ends) != 2 or not (ends[0] and ends[1]):
            raise Wrong(f"{part[:40]!r} is not a period of the day", "Write it as 18:00-23:00 or 6pm-11pm.")
        first, last = ends[0], ends[1]
        start, end = minute_of_day(first), minute_of_day(last)
        if last["half"] and not first["half"] and 1 <= int(first["hour"]) <= 12 and not first["hour"].startswith("0"):
            # As in 6-11pm and 8-5pm: the nearer of the two times that it could be.
            start = min((start % 720, start % 720 + 720), key=lambda at: (end - at - 1) % 1440)
        may_be_afternoon = not last["half"] and not last["hour"].startswith("0") and end < start < 13 * 60
        if may_be_afternoon:
            raise Wrong(f"{part[:40]!r} may end in the afternoon or the next morning", "Write 17:00, 5pm or 05:00.")
        periods.append({"from": f"{start // 60}:{start % 60:02}", "to": f"{end // 60}:{end % 60:02}"})
    return periods


def read_days(text: str) -> list[str]:
    text = re.sub(r"\bweek-? ?ends?\b", "sat-sun", re.sub(r"\b(week|work|working) ?days?\b", "mon-fri", text))
    remedy = "Write them as Mon-Fri, weekends or Mon, Thu. A number of days goes under `Days per week`."
    return [WEEKDAYS[index] for index in _named(text, _DAY_NAMES, "a day of the week", remedy)]


def read_months(text: str) -> list[int]:
    remedy = "Write them as Jun-Sep or Jan, Jul."
    if text.isdecimal():
        raise Wrong(f"{text[:40]} may be one month or a number of months", remedy)
    by_number = {str(number): name for number, name in zip(MONTHS, _MONTH_NAMES, strict=True)}
    text = re.sub(r"\b0?(\d\d?)\b", lambda number: by_number.get(number[1], number[0]), text)
    return [MONTHS[index] for index in _named(text, _MONTH_NAMES, "a month", remedy)]


def _named(text: str, names: Sequence[str], kind: str, remedy: str) -> list[int]:
    """The places in `names` of a list of words and ranges. A range may go round, as Nov-Feb does."""

    def place(word: str) -> int:
        stems = (word.rstrip("."), word.removesuffix("s"))
        found = [index for index, name in enumerate(names) if len(stems[1]) > 1 and name.startswith(stems)]
        if len(found) != 1:
            raise Wrong(f"{word[:40]!r} is not {kind}", remedy)
        return found[0]

    places: set[int] = set()
    for part in _AND.sub(" ", _TO.sub("-", text)).split():
        first, is_range, last = part.partition("-")
        start, end = place(first), place(last if is_range else first)
        places |= {(start + step) % len(names) for step in range((end - start) % len(names) + 1)}
    return sorted(places)
