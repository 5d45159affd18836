"""A Voltronic inverter, read through a profile. It is only ever sent queries.

Several models name PI30 as their protocol, but give some of its fields other meanings. They are told apart on each
reply, so a site file need not say which it has.
"""

import asyncio
from collections.abc import Callable, Mapping
from math import inf

from drivers.device import Context, Declined, Device, DeviceError, Values
from drivers.points import Lever
from drivers.profiles.schema import ReplyField, VoltronicProfile
from drivers.voltronic.line import Line, NotUnderstood, number

_SAME_POLL_S = 0.5

Replies = Mapping[str, list[str]]

_APPARENT_VA, _LOAD_W, _BATTERY_V, _DISCHARGE_A = 4, 5, 8, 15
_WORST_EFFICIENCY, _IDLE_W = 0.65, 500.0
"""Well beyond any inverter's losses, and the rounding of its current to whole amps."""
_FIELDS_WITH_A_TOTAL = 12


class Inverter:
    """One physical inverter. Its line is slow, so a reply or a failure that one asset has just had serves the rest."""

    def __init__(self, line: Line, monotonic: Callable[[], float]) -> None:
        self.line, self._monotonic = line, monotonic
        self._turn = asyncio.Lock()
        self._latest: dict[str, tuple[float, list[str] | DeviceError]] = {}
        self._is_a_revo = False

    async def reply_to(self, query: str) -> list[str]:
        asked_at = self._monotonic()
        async with self._turn:
            came_at, outcome = self._latest.get(query, (-inf, []))
            if asked_at - came_at > _SAME_POLL_S:
                try:
                    outcome = await self.line.ask(query)
                except DeviceError as error:
                    outcome = error
                self._latest[query] = self._monotonic(), outcome
        if isinstance(outcome, DeviceError):
            raise type(outcome)(str(outcome))
        return outcome

    async def meaning_here(self, field: ReplyField, replies: Replies) -> ReplyField:
        """The field that holds this value on this inverter."""
        if "several-chargers" in field.variants and _has_several_chargers(replies):
            return field.variants["several-chargers"]
        if "revo" in field.variants and (self._is_a_revo or _looks_like_a_revo(replies)):
            await self._confirm_revo(field.variants["revo"].query)
            return field.variants["revo"]
        return field

    async def _confirm_revo(self, its_own_query: str) -> None:
        """It is remembered, since a REVO with no load may look like any other."""
        try:
            await self.reply_to(its_own_query)
        except DeviceError as error:
            self._is_a_revo &= not isinstance(error, NotUnderstood)
            raise DeviceError(f"its battery's current is not where PI30 has it, as on a REVO, and {error}") from None
        self._is_a_revo = True


class VoltronicDevice(Device):
    profile: VoltronicProfile

    def __init__(self, profile: VoltronicProfile, context: Context, inverter: Inverter) -> None:
        super().__init__(profile, context)
        self._inverter = inverter
        parts = [part for field in profile.points.values() for part in (field, *field.add)]
        self._queries = list(dict.fromkeys(part.query for part in parts))
        factors = {part.times for part in parts}
        self._in_order = sorted(profile.points.items(), key=lambda item: item[0] not in factors)
        self._poll_at = -inf

    def poll_due(self) -> bool:
        return self.context.monotonic() >= self._poll_at - 0.1

    async def poll(self) -> None:
        self._poll_at = self.context.monotonic() + self.profile.poll_every_s
        try:
            replies = {query: await self._inverter.reply_to(query) for query in self._queries}
        except DeviceError as error:
            self._failed(error)
            return
        values, fault = Values(), None
        for point, field in self._in_order:
            try:
                values[point] = await self._value(field, replies, values)
            except DeviceError as error:
                values[point], fault = None, error
        self._record(values, whole=True)
        if fault:
            self._failed(fault)

    async def _value(self, field: ReplyField, replies: dict[str, list[str]], known: Values) -> float | None:
        """A variant's queries are added to `replies`."""
        field = await self._inverter.meaning_here(field, replies)
        parts = [field, *[await self._inverter.meaning_here(part, replies) for part in field.add]]
        for part in parts:
            if part.query not in replies:
                replies[part.query] = await self._inverter.reply_to(part.query)
        terms = [_term(part, replies, known) for part in parts]
        return None if None in terms else sum(filter(None, terms), 0.0)

    async def _write(self, lever: Lever, value: float | None) -> bool:
        raise Declined("it is only read")


def _term(field: ReplyField, replies: Replies, known: Values) -> float | None:
    """None for a field that older firmware does not send, or fills with dashes."""
    fields = replies[field.query]
    text = fields[field.field] if -len(fields) <= field.field < len(fields) else ""
    if field.letters is not None:
        return field.letters.get(text)
    value = None if (raw := number(text)) is None else field.value(raw)
    factor = known.get(field.times) if field.times else 1.0
    return value * factor if value is not None and factor else None


async def identify(line: Line) -> str | None:
    """The name of the shipped profile that fits, or None for an inverter that speaks another of its protocols."""
    try:
        protocol = await line.ask("QPI")
    except NotUnderstood:
        protocol = await line.ask("QPI")  # Stray bytes in the inverter's buffer spoil a first query.
    if protocol != ["PI30"]:
        return None
    try:
        await line.ask("QPIGS2")
    except DeviceError:
        return "voltronic-pi30"
    return "voltronic-pi30-max"


def _looks_like_a_revo(replies: Replies) -> bool:
    """A REVO leaves the apparent power at 0, and has the day's watt-hours where others have the discharge current.

    Read as PI30, its reply to QPIGS so shows something that physics does not allow.
    """
    fields = replies.get("QPIGS", [])
    if len(fields) <= _DISCHARGE_A:
        return False
    load_w, volts, amps = (number(fields[at]) or 0.0 for at in (_LOAD_W, _BATTERY_V, _DISCHARGE_A))
    has_watts_but_no_volt_amperes = load_w > 0 and number(fields[_APPARENT_VA]) == 0
    gives_more_than_the_load_takes = volts * amps > load_w / _WORST_EFFICIENCY + _IDLE_W
    return has_watts_but_no_volt_amperes or gives_more_than_the_load_takes


def _has_several_chargers(replies: Replies) -> bool:
    """The third field of QPIGS2 is whole watts on a MAX. With several chargers it is a voltage, and a total ends it."""
    fields = replies.get("QPIGS2", [])
    if len(fields) < 3 or "." not in fields[2]:
        return False
    if len(fields) < _FIELDS_WITH_A_TOTAL:
        raise DeviceError(f"its reply to QPIGS2 has {len(fields)} fields, which fits no model that is known")
    return True
