"""The kinds of value that a site file holds."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from controller.errors import Wrong, suggest
from controller.files.text import encoding_called


class Section(BaseModel):
    # Most sections are only ever read as part of a site, and a validator of their own would cost the daemon memory.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True, defer_build=True
    )

    def __getstate__(self) -> dict[Any, Any]:
        """Cached properties stay behind. A solve's thread may add one at any moment, which would break the pickling."""
        return super().__getstate__() | {"__dict__": {key: getattr(self, key) for key in type(self).model_fields}}


def not_above(section: Section, lower: str, upper: str) -> None:
    """For two powers. The lower may have been left out."""
    if (getattr(section, lower) or 0.0) > getattr(section, upper):
        raise Wrong(f"{lower} is above {upper}", "Give both in kW.", (lower,))


def _printable(name: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in name):
        raise Wrong("a name cannot hold control characters", "Use letters, digits and punctuation.")
    return name


def _clock_time(value: object) -> time:
    if isinstance(value, time):
        return value
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(:00)?", str(value).strip())
    if not match or (int(match[1]), int(match[2])) > (24, 0):
        raise Wrong(f"{value!r} is not a time of day", 'Write it as "06:30".')
    return time(int(match[1]) % 24, int(match[2]))


def parse_moment(value: object) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value).strip()) if not isinstance(value, datetime) else value
    except ValueError:
        raise Wrong(f"{value!r} is not a date and time", "Write it as 2027-03-01 06:30.") from None
    if not 1970 < moment.year < 2200:
        raise Wrong(f"the year {moment.year} is out of range", "Use a year from 1971 to 2199.")
    return moment


def _time_or_moment(value: object) -> time | datetime:
    dated = isinstance(value, date) or "-" in str(value)
    return parse_moment(value) if dated else _clock_time(value)


def timestamp(moment: datetime, zone: ZoneInfo) -> float:
    """Seconds since the epoch. A moment with no offset is in the site's zone."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def seconds_until(clock: time, at: float, zone: ZoneInfo) -> float:
    """Until the site's clocks next show this time."""
    today = datetime.fromtimestamp(at, zone).date()
    ahead = (datetime.combine(today + timedelta(days), clock, zone).timestamp() - at for days in (0, 1))
    return next(seconds for seconds in ahead if seconds > 0)


def clock_times_between(clocks: Collection[time], start: float, end: float, zone: ZoneInfo) -> list[float]:
    """Each time that the site's clocks show one of these. In an hour that they repeat, both times."""
    first, last = (datetime.fromtimestamp(at, zone).toordinal() for at in (start, end))
    days = map(date.fromordinal, range(first, last + 1) if clocks else ())
    moments = [datetime.combine(day, clock, zone) for day in days for clock in clocks]
    times = {moment.replace(fold=fold).timestamp() for moment in moments for fold in (0, 1)}
    return [at for at in times if start < at < end]


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise Wrong("a path cannot hold a NUL", "Check the path.")
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


def _zone_exists(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = suggest(name, available_timezones())
        remedy = near if len(near) < 80 else "Use a name such as Africa/Nairobi or UTC."
        raise Wrong(f"{name!r} is not a time zone", remedy) from None
    return name


def _is_a_page(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/?#@]+(/[^\s#]*)?", url):
        raise Wrong(
            "this is not the address of a page", "Write it as http://192.168.1.20:8470/, with no password or #."
        )
    return url


PageUrl = Annotated[str, Field(max_length=200), AfterValidator(_printable), AfterValidator(_is_a_page)]
Zone = Annotated[str, AfterValidator(_zone_exists)]
Encoding = Annotated[str, AfterValidator(encoding_called)]
SitePath = Annotated[Path, AfterValidator(_beside_the_file)]
Name = Annotated[str, Field(min_length=1, max_length=80), AfterValidator(_printable)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Price = Annotated[float, Field(ge=-1e9, le=1e9)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Minutes = Annotated[float, Field(ge=0, le=24 * 60)]
Efficiency = Annotated[float, Field(ge=0.1, le=1)]
ClockTime = Annotated[time, BeforeValidator(_clock_time)]
Moment = Annotated[datetime, BeforeValidator(parse_moment)]


class Period(Section):
    """Two times of day, which recur daily and may span midnight, or two dates with times."""

    start: Annotated[time | datetime, BeforeValidator(_time_or_moment)] = Field(alias="from")
    end: Annotated[time | datetime, BeforeValidator(_time_or_moment)] = Field(alias="to")

    @model_validator(mode="after")
    def _ends_match(self) -> Self:
        if isinstance(self.start, datetime) and isinstance(self.end, datetime):
            if (self.start.tzinfo is None) != (self.end.tzinfo is None):
                raise Wrong("only one end has an offset", "Give an offset on both or on neither.")
            if self.end <= self.start:
                raise Wrong("the period ends before it begins", "Make `to` later than `from`.", ("to",))
        elif isinstance(self.start, datetime) or isinstance(self.end, datetime):
            raise Wrong("only one end has a date", "Give a date on both, or on neither for every day.")
        return self

    def holds(self, at: float, zone: ZoneInfo) -> bool:
        if isinstance(self.start, time) and isinstance(self.end, time):
            clock = datetime.fromtimestamp(at, zone).time()
            if self.start < self.end:
                return self.start <= clock < self.end
            return clock >= self.start or clock < self.end
        assert isinstance(self.start, datetime) and isinstance(self.end, datetime)
        return timestamp(self.start, zone) <= at < timestamp(self.end, zone)


def within(periods: tuple[Period, ...], at: float, zone: ZoneInfo) -> bool:
    return bool(periods) and any(period.holds(at, zone) for period in periods)


class Periods:
    """Many periods, such as a year's load shedding, sorted so that they are quick to search."""

    def __init__(self, periods: Iterable[Period]) -> None:
        self._periods = tuple(periods)
        self._daily = tuple(period for period in self._periods if isinstance(period.start, time))
        self._dated_edges: dict[str, list[float]] = {}

    def hold(self, at: float, zone: ZoneInfo) -> bool:
        if not self._periods:
            return False
        return bisect_right(self._dated(zone), at) % 2 == 1 or within(self._daily, at, zone)

    def edges(self, start: float, end: float, zone: ZoneInfo) -> list[float]:
        """The times in between at which one begins or ends."""
        clocks = {edge for period in self._daily for edge in (period.start, period.end) if isinstance(edge, time)}
        dated = self._dated(zone)
        between = dated[bisect_right(dated, start) : bisect_left(dated, end)]
        return between + clock_times_between(clocks, start, end, zone)

    def _dated(self, zone: ZoneInfo) -> list[float]:
        """Starts and ends by turns, with periods that overlap joined."""
        if zone.key not in self._dated_edges:
            ends = ((period.start, period.end) for period in self._periods)
            spans = [[timestamp(at, zone) for at in both if isinstance(at, datetime)] for both in ends]
            edges: list[float] = []
            for start, end in sorted(filter(None, spans)):
                if edges and start <= edges[-1]:
                    edges[-1] = max(edges[-1], end)
                else:
                    edges += [start, end]
            self._dated_edges[zone.key] = edges
        return self._dated_edges[zone.key]
