"""What every device does, whatever carries its messages: keep the latest readings and the wanted levers."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple, TypeVar

from drivers.counter import Counter
from drivers.lever import LeverState
from drivers.points import PLAUSIBLE, Lever, Point
from drivers.profiles.schema import Control, Profile
from drivers.reading import MISSING, Quality, Reading

log = logging.getLogger(__name__)

Values = dict[Point, float | None]
W = TypeVar("W")

_OVER_RATING = 2.0
_TAKES_EFFECT_S = 60.0
_VITAL = frozenset({Point.POWER, Point.VOLTAGE, Point.FREQUENCY, Point.DC_VOLTAGE, Point.SOC})


class DeviceError(Exception):
    """A device did not answer, or answered with something unusable."""


class Declined(DeviceError):
    """A device is well, but a command must not be sent to it now."""


@dataclass(frozen=True)
class Context:
    """What a device needs to know of its surroundings."""

    name: str
    monotonic: Callable[[], float]
    rated_kw: float = 0.0
    """Of the equipment that it controls. 0 for a meter, which may see anything."""
    writes: MutableMapping[str, float] = field(default_factory=dict)
    """Today's writes to flash. Its owner clears it daily and keeps it over restarts."""
    reaction_s: float = 0.0
    """Added to every wait for a device, for a caller that looks only now and then."""


class _Stamped(NamedTuple):
    value: float | None
    at: float


def steps_for(control: Control[W], value: float | None) -> tuple[W, ...]:
    """The writes that put a lever at `value`, or release it for None."""
    if value is None:
        return control.release
    return control.zero if value == 0 and control.zero else control.set


class Device(ABC):
    def __init__(self, profile: Profile, context: Context) -> None:
        self.name, self.profile, self.context = context.name, profile, context
        self.errors = 0
        self.fault: str | None = None
        self.levers: dict[Lever, LeverState] = {}
        self.counter = Counter(context.rated_kw)
        self._latest: dict[Point, _Stamped] = {}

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

    def want(self, lever: Lever, value: float | None) -> None:
        """Note a value for the next `flush`. None releases the lever."""
        if lever not in self.levers:
            self.levers[lever] = LeverState(lever, self.profile.levers[lever], self.context.rated_kw)
        self.levers[lever].requested = value

    def adopt(self, lever: Lever, value: float | None) -> None:
        """Take it that an earlier run left this value in the device."""
        self.want(lever, value)
        self.levers[lever].acknowledge(value, self.context.monotonic())

    def due(self) -> list[Lever]:
        """Levers whose value has changed, did not take, or must be repeated before the device reverts."""
        now = self.context.monotonic()
        return [lever for lever, state in self.levers.items() if state.due(now)]

    async def flush(self) -> None:
        """Write what is due. What fails stays due."""
        for lever in self.due():
            state = self.levers[lever]
            value = state.requested
            try:
                self._check_budget(lever)
                wrote = await self._write(lever, value)
            except Declined as reason:
                state.refuse(str(reason), self.context.monotonic())
                continue
            except DeviceError as error:
                # The device may have taken all, part or none of it.
                state.forget()
                self._failed(error)
                return
            state.acknowledge(value, self.context.monotonic())
            if wrote and state.control.writes_per_day:
                key = f"{self.name} {lever}"
                self.context.writes[key] = self.context.writes.get(key, 0) + 1

    async def poll(self) -> None:  # noqa: B027
        """Fetch readings, if this kind of device has to be asked."""

    def poll_due(self) -> bool:
        return False

    @abstractmethod
    async def _write(self, lever: Lever, value: float | None) -> bool:
        """Returns whether anything had to be sent."""

    def _check_budget(self, lever: Lever) -> None:
        """Lifting a restraint is always allowed, or a spent budget could leave a battery or a home cut off."""
        state, budget = self.levers[lever], self.levers[lever].control.writes_per_day
        if not budget or self.context.writes.get(f"{self.name} {lever}", 0) < budget:
            return
        if not state.lifting():
            raise Declined(f"its {budget} writes to flash for today are used up")

    def _divisor(self, point: Point | None) -> float:
        value = 1.0 if point is None else self.reading(point).good
        if not value:
            raise DeviceError(f"a command needs {point}, which is not known")
        return value

    def _is_void(self, values: Values) -> bool:
        return any(all(p in values and values[p] == v for p, v in entry.items()) for entry in self.profile.void_when)

    def _record(self, values: Values, whole: bool = False) -> None:
        """If the values came in one `whole` reply, one vital value that cannot be true discredits them all."""
        now, wrong = self.context.monotonic(), set()
        for point, value in values.items():
            low, high = PLAUSIBLE[point]
            if point is Point.POWER and self.context.rated_kw:
                low, high = -_OVER_RATING * self.context.rated_kw, _OVER_RATING * self.context.rated_kw
            if value is not None and not low <= value <= high:
                wrong.add(point)
        if self._is_void(values) or (whole and wrong & _VITAL):
            wrong = set(values)
        for point, value in values.items():
            self._latest[point] = _Stamped(None if point in wrong else value, now)
        if Point.ENERGY not in wrong and (kwh := values.get(Point.ENERGY)) is not None:
            self.counter.read(kwh, now)
        if Point.POWER not in wrong and (power_kw := values.get(Point.POWER)) is not None:
            self._observe(power_kw, now)
        if self.fault:
            log.info("%s answers again", self.name)
            self.fault = None

    def _observe(self, power_kw: float, now: float) -> None:
        """A device may acknowledge a limit, and even read it back, and still not keep to it."""
        for lever, state in self.levers.items():
            ceiling_kw = (
                state.acknowledged
                if lever is Lever.LIMIT or (lever is Lever.SWITCH and not state.acknowledged)
                else None
            )
            settled = now - state.changed_at > _TAKES_EFFECT_S + self.context.reaction_s
            over = ceiling_kw is not None and power_kw > 1.1 * ceiling_kw + 0.02 * self.context.rated_kw + 0.005
            if settled and over and state.observed is not False:
                state.missed(f"it passes {power_kw:.3g} kW, against a limit of {ceiling_kw:.3g}", now)
            elif settled and ceiling_kw is not None and not over:
                state.held()

    def _go_stale(self) -> None:
        self._latest = {point: stamped._replace(at=-inf) for point, stamped in self._latest.items()}

    def _failed(self, error: DeviceError) -> None:
        self.errors += 1
        if not self.fault:
            log.warning("%s: %s", self.name, error)
        self.fault = str(error)
