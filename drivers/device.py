"""What every device does, whatever carries its messages: keep the latest readings and the wanted levers."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple, TypeVar

from drivers.counter import Counter
from drivers.fault_log import FaultLog
from drivers.lever import LeverState
from drivers.loans import Account, Loan
from drivers.points import CEILINGS, PLAUSIBLE, RUN_UNTIMED, Lever, Point
from drivers.profiles.schema import AnyProfile, Control
from drivers.reading import MISSING, Quality, Reading
from drivers.sayings import say

log = logging.getLogger(__name__)

Values = dict[Point, float | None]
W = TypeVar("W")

NOT_RECORDED = say("the installer's value cannot be stored first, so it is left alone")
UNTOLD = say("it has not yet said what the installer set")

_OVER_RATING = 2.0
_TAKES_EFFECT_S = 60.0
_START_SHOWS_WITHIN_S = 5.0
_RELAY = "relay"
_OF_THE_PANEL = (Point.AUTO, Point.SWITCHED)
"""An engine's controller gives one of these for as long as it is up."""
VITAL = frozenset({Point.POWER, Point.VOLTAGE, Point.FREQUENCY, Point.DC_VOLTAGE, Point.SOC})


class DeviceError(Exception):
    """A device did not answer, or answered with something unusable."""


class Declined(DeviceError):
    """A device is well, but a command must not be sent to it now."""


async def nowhere() -> bool:
    """A `commit` for an account that is kept on no disk."""
    return True


@dataclass(frozen=True)
class Context:
    """What a device needs to know of its surroundings."""

    name: str
    monotonic: Callable[[], float]
    rated_kw: float = 0.0
    """Of the equipment that it controls. 0 for a meter, which may see anything."""
    writes: MutableMapping[str, float] = field(default_factory=dict)
    """A tally of each lever's writes to flash, which its owner clears daily."""
    reaction_s: float = 0.0
    """Added to every wait for a device, for a caller that looks only now and then."""
    account: Account | None = None
    """What is borrowed from it. Its owner keeps and ages it. With none, any lever may hold an old command of ours."""
    commit: Callable[[], Awaitable[bool]] = nowhere
    """Puts the account on the disk, and says whether it is there."""
    fallback_kw: float | None = None
    """The limit to leave behind, where the plant is safe only while this source is limited."""


class _Stamped(NamedTuple):
    value: float | None
    at: float


def steps_for(control: Control[W], value: float | None) -> tuple[W, ...]:
    """The writes that put a lever at `value`, or release it for None."""
    if value is None:
        return control.release
    if value == RUN_UNTIMED and control.untimed:
        return control.untimed
    return control.zero if value == 0 and control.zero else control.set


class Device(ABC):
    def __init__(self, profile: AnyProfile, context: Context) -> None:
        self.name, self.profile, self.context = context.name, profile, context
        self.errors = 0
        self.fault: str | None = None
        self.levers: dict[Lever, LeverState] = {}
        self.counter = Counter(context.rated_kw)
        self.account = context.account or Account(
            commanded=[lever for lever in profile.levers if lever is not Lever.SWITCH]
        )
        self.leaving = False
        """Everything is being handed back, and not only what is no longer needed."""
        self._latest: dict[Point, _Stamped] = {}
        self._fault_log = FaultLog(log, context.monotonic)

    def readings(self) -> dict[Point, Reading]:
        """Every point of the profile."""
        return {point: self.reading(point) for point in self.profile.points}

    def reading(self, point: Point) -> Reading:
        if point not in self._latest:
            return MISSING
        value, at = self._latest[point]
        age_s = self.context.monotonic() - at
        if value is None:
            return Reading(None, age_s, Quality.INVALID)
        stale = age_s > self.profile.stale_after_s + self.context.reaction_s
        return Reading(value, age_s, Quality.STALE if stale else Quality.GOOD)

    @property
    def in_reach(self) -> bool:
        """It can be given an order, however old its readings are."""
        return self.reading(Point.POWER).good is not None

    @property
    def limit_refusal(self) -> str | None:
        """While a limit over zero is wanted of a customer's meter: why that cannot be put in force, if it cannot."""
        return None

    def want(self, lever: Lever, value: float | None) -> None:
        """Note a value for the next `flush`. None releases the lever."""
        if lever not in self.levers:
            protects = lever is Lever.LIMIT and self.context.fallback_kw is not None
            self.levers[lever] = LeverState(lever, self.profile.levers[lever], self.context.rated_kw, protects=protects)
        self.levers[lever].request(value)

    def adopt(self, lever: Lever, value: float | None) -> None:
        """Take it that an earlier run left this value in the device."""
        self.want(lever, value)
        self.levers[lever].acknowledge(value, self.context.monotonic())
        if value is not None and not self.commands(lever):
            self.account.commanded.append(lever)

    async def present_settings(self, lever: Lever) -> dict[str, float]:
        """What the registers or topics of a lever hold now, as far as they can be read."""
        return {}

    def hand_back(self, levers: Iterable[Lever], for_good: bool = False) -> None:
        """Have the next `flush` release these levers, and undo what was set up for them.

        A limit that protects the plant is set to its fallback instead, and stays borrowed, unless this is `for_good`.
        """
        self.leaving = True
        for lever in levers:
            self.want(lever, self.context.fallback_kw if lever is Lever.LIMIT and not for_good else None)
            self.levers[lever].forget()
            self.levers[lever].resume()

    def is_handed_back(self, lever: Lever) -> bool:
        state = self.levers[lever]
        return not self.owes(lever) if state.requested is None else state.delivered

    def control(self, lever: Lever) -> Control[Any] | None:
        """As this very device is worked, which for some is known only once they have answered."""
        return self.profile.levers.get(lever)

    def commands(self, lever: Lever) -> bool:
        """Whether a command of ours may stand in this lever."""
        return lever in self.account.commanded

    def owes(self, lever: Lever) -> bool:
        """Whether releasing this lever has anything to undo."""
        return self.commands(lever)

    async def commanding(self, lever: Lever, value: float) -> None:
        """Call this just before a command is sent. A failing disk must not keep it from being sent."""
        if self.commands(lever) or (lever is Lever.RUN and not value):
            return
        if lever in (Lever.SWITCH, Lever.LIMIT) and (closed := self.reading(Point.SWITCHED).good) is not None:
            self.account.loans.setdefault(_RELAY, Loan(closed))
        self.account.commanded.append(lever)
        await self.context.commit()

    def not_taken(self, lever: Lever) -> None:
        """The first command in this lever has been refused whole, so there is nothing to undo."""
        self._released(lever)

    def resting_value(self, lever: Lever) -> float | None:
        """What to send for a release. None stands for the profile's own steps."""
        relay = self.account.loans.get(_RELAY)
        if relay and not relay.original and lever in (Lever.SWITCH, Lever.LIMIT):
            return 0.0
        if self.profile.levers[lever].release:
            return None
        if lever in CEILINGS:
            return self.context.rated_kw or None
        return {Lever.SWITCH: 1.0, Lever.RUN: 0.0, Lever.GRID_CHARGE: 0.0}.get(lever)

    def due(self) -> list[Lever]:
        """Levers whose value has changed, did not take, or must be repeated before the device reverts."""
        now = self.context.monotonic()
        if Lever.RUN in self.levers:
            self._check_echo(self.levers[Lever.RUN], now)
        return [lever for lever, state in self.levers.items() if state.due(now)]

    @property
    def order_is_delivered(self) -> bool:
        """The last start or stop has been acknowledged, and a start is not seen to be missing from the device."""
        order = self.levers.get(Lever.RUN)
        return order is None or (order.delivered and not (order.awaits_echo and self.reading(Point.SWITCHED).good == 0))

    async def flush(self) -> None:
        """Write what is due. What fails stays due, and does not hold up the other levers."""
        for lever in self.due():
            state = self.levers[lever]
            value, times_forgotten = state.requested, state.times_forgotten
            try:
                if value is None and not self.owes(lever):
                    state.problem = None
                elif await self._write(lever, value) and state.control.writes_per_day:
                    key = f"{self.name} {lever}"
                    self.context.writes[key] = self.context.writes.get(key, 0) + 1
            except Declined as reason:
                state.refuse(str(reason), self.context.monotonic())
            except DeviceError as error:
                state.failed(str(error), self.context.monotonic())
                self._write_failed(error)
            else:
                state.acknowledge(value, self.context.monotonic())
                if state.times_forgotten != times_forgotten:
                    state.forget()  # Word that the device lacks the value came before the write had ended.
                if value is None or (lever is Lever.RUN and not value):
                    self._released(lever)

    async def poll(self) -> None:  # noqa: B027
        """Fetch readings, if this kind of device has to be asked."""

    def poll_due(self) -> bool:
        return False

    @abstractmethod
    async def _write(self, lever: Lever, value: float | None) -> bool:
        """Returns whether anything had to be sent."""

    def _check_echo(self, order: LeverState, now: float) -> None:
        """A device may acknowledge a start that it rejects. Once a start has shown, others are free to end it."""
        if not order.awaits_echo:
            return
        switched = self.reading(Point.SWITCHED)
        has_had_time = now - switched.age_s - order.acknowledged_at > _START_SHOWS_WITHIN_S + self.context.reaction_s
        if switched.good:
            order.echoed()
        elif switched.good == 0 and has_had_time:
            order.missed(say("it acknowledges a start, and does not take it"), now)

    def _repeat_start_if_back(self, values: Values) -> None:
        """A controller that was away may have restarted, which clears its remote start. Nobody has ended that run."""
        order = self.levers.get(Lever.RUN)
        if order is None or not order.requested:
            return
        if any(values.get(point) is not None and self.reading(point).good is None for point in _OF_THE_PANEL):
            order.resume()
            order.forget()

    def _released(self, lever: Lever) -> None:
        if self.commands(lever):
            self.account.commanded.remove(lever)
            self.account.loans.pop(_RELAY, None)

    def _write_failed(self, error: DeviceError) -> None:
        """A device that is read is judged by its readings. Else one bad write would have it come and go each second."""
        if self.profile.points:
            self.errors += 1
        else:
            self._failed(error)

    def _spend_flash(self, lever: Lever, value: float | None) -> None:
        """For a stored setting that is written blind. One write is kept for the release, which is never refused."""
        budget, spent = self.levers[lever].control.writes_per_day, self.account.flash_ages_s
        if not budget:
            return
        if value is not None and len(spent) + 2 > budget and not self.levers[lever].lifting():
            raise Declined(say("its {count:d} writes to flash for the day are used up", count=budget))
        spent.append(0.0)

    def _divisor(self, point: Point | None) -> float:
        value = 1.0 if point is None else self.reading(point).good
        if not value:
            raise DeviceError(say("a command needs {point}, which is not known", point=point))
        return value

    def _is_void(self, values: Values) -> bool:
        return any(all(p in values and values[p] == v for p, v in entry.items()) for entry in self.profile.void_when)

    def _implausible(self, values: Values) -> set[Point]:
        wrong = set()
        for point, value in values.items():
            low, high = PLAUSIBLE[point]
            if point is Point.POWER and self.context.rated_kw:
                low, high = -_OVER_RATING * self.context.rated_kw, _OVER_RATING * self.context.rated_kw
            if value is not None and not low <= value <= high:
                wrong.add(point)
        return wrong

    def _record(self, values: Values, whole: bool = False, age_s: float = 0.0) -> None:
        """If the values came in one `whole` reply, one vital value that cannot be true discredits them all."""
        now, wrong = self.context.monotonic(), self._implausible(values)
        if self._is_void(values) or (whole and wrong & VITAL):
            wrong = set(values)
        else:
            self._repeat_start_if_back(values)
        for point, value in values.items():
            self._latest[point] = _Stamped(None if point in wrong else value, now - age_s)
        if Point.ENERGY not in wrong and (kwh := values.get(Point.ENERGY)) is not None:
            self.counter.read(kwh, now)
        if Point.POWER not in wrong and (power_kw := values.get(Point.POWER)) is not None:
            self._observe(power_kw, now - age_s - self.profile.averaged_over_s)
        self._fault_log.worked(f"{self.name} answers again")
        self.fault = None

    def _revise(self, values: Values) -> None:
        """For points whose meaning has changed, though they are no newer for that."""
        wrong = self._implausible(values)
        for point, value in values.items():
            if point in self._latest:
                self._latest[point] = self._latest[point]._replace(value=None if point in wrong else value)

    def _observe(self, power_kw: float, taken_from: float) -> None:
        """A device may acknowledge a limit, and even read it back, and still not keep to it.

        Only a reading that was begun after the order had had time to act can show that.
        """
        takes_s = _TAKES_EFFECT_S + self.profile.acts_within_s + self.context.reaction_s
        for state in self.levers.values():
            ceiling_kw = self._ceiling_kw(state)
            settled = taken_from - state.changed_at > takes_s
            over = ceiling_kw is not None and power_kw > 1.1 * ceiling_kw + 0.02 * self.context.rated_kw + 0.005
            if settled and over and state.observed is not False:
                state.missed(
                    say(
                        "it passes {power_kw:.3g} kW, against a limit of {limit_kw:.3g}",
                        power_kw=power_kw,
                        limit_kw=ceiling_kw,
                    ),
                    self.context.monotonic(),
                )
            elif settled and ceiling_kw is not None and not over:
                state.held()

    def _ceiling_kw(self, state: LeverState) -> float | None:
        is_a_ceiling = state.lever is Lever.LIMIT or (state.lever is Lever.SWITCH and not state.acknowledged)
        return state.acknowledged if is_a_ceiling else None

    def _go_stale(self) -> None:
        self._latest = {point: stamped._replace(at=-inf) for point, stamped in self._latest.items()}

    def _failed(self, error: DeviceError) -> None:
        self.errors += 1
        self._fault_log.failed(f"{self.name}: {error}")
        self.fault = str(error)
