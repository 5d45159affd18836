"""The daemon's clock: the gateway's own, as far as that is believed."""

from controller.daemon.clock import Clock, Pace
from controller.daemon.clock_messages import describe_trouble
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import Memory
from controller.estimate.clock import BY_THE_CLOCK, Event, Gateway, Reading, Timekeeper, Verdict

ALARM = AlarmKind.CLOCK.of()


class BelievedClock:
    def __init__(self, source: Clock, gateway: Gateway, memory: Memory, last_stored: float | None) -> None:
        self._source, self._gateway, self._memory = source, gateway, memory
        self.keeper = Timekeeper(gateway, memory, last_stored, self._read())
        self.leaves_no_trace = False
        """For a run of a few seconds, as `release` makes. The alarm and the belief stay as the daemon left them."""
        if self.keeper.belief.steady_s == 0:
            self._ask_again()

    @property
    def pace(self) -> Pace:
        return self._source.pace

    @property
    def is_sure(self) -> bool:
        return self.keeper.is_sure

    def now(self) -> float:
        return self.keeper.time_at(self.monotonic())

    def monotonic(self) -> float:
        return self._source.monotonic()

    async def sleep(self, seconds: float) -> None:
        await self._source.sleep(seconds)

    def judge(self) -> Verdict:
        """Once a cycle."""
        verdict = self.keeper.judge(self._read())
        if verdict.stepped or verdict.event is Event.STEPPED:
            self._ask_again()
        return verdict

    def conditions(self) -> dict[AlarmKey, str]:
        if self.leaves_no_trace:
            standing = self._memory.alarms.get(ALARM)
            return {ALARM: standing.message} if standing else {}
        belief = self.keeper.belief
        trouble = describe_trouble(belief, self._gateway.could_be(belief.clock))
        return {ALARM: trouble} if trouble else {}

    def remember(self) -> None:
        if not self.leaves_no_trace:
            self.keeper.remember(self._memory)

    def _read(self) -> Reading:
        # Asked before the clock is read, so that word of a new time is never taken for the old one.
        synchronised = self._gateway.synchronised()
        alarm = self._memory.alarms.get(ALARM)
        return Reading(self._source.now(), self.monotonic(), synchronised, alarm is not None and alarm.acknowledged)

    def _ask_again(self) -> None:
        """An alarm outlasts its cause by a minute. Its acknowledgement must not vouch for the next wrong time."""
        in_doubt = self.keeper.belief.trust not in BY_THE_CLOCK
        if in_doubt and (alarm := self._memory.alarms.get(ALARM)):
            alarm.acknowledged = False
