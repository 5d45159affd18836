"""What an operator can ask for. Each action changes memory, and the next cycle's guard judges the result."""

from abc import abstractmethod
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter, ValidationError

from controller.cycle.controller import Controller
from controller.daemon.journal import acknowledge
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import Override, OverrideKind
from controller.errors import InputError, first_wrong, suggest
from controller.site.fields import Moment, Positive, Section, timestamp
from controller.site.settings import StrategyName
from controller.units import DAY_S
from drivers.sayings import say

MOST_OVERRIDES = 50
Lasting = Annotated[float, Field(gt=0, le=7 * 24 * 60)]
Text = Annotated[str, Field(max_length=200)]


class Action(Section):
    @abstractmethod
    def apply(self, controller: Controller, now: float) -> str:
        """Returns what was done, in words."""

    def note(self, controller: Controller) -> str | None:
        """Why it will have no effect for now."""
        return None


def _override(
    controller: Controller, new: Override, replacing: tuple[OverrideKind, ...], same_target: bool = False
) -> None:
    kept = [
        o for o in controller.memory.overrides if o.kind not in replacing or (same_target and o.target != new.target)
    ]
    if len(kept) >= MOST_OVERRIDES:
        raise InputError(
            "action", say("{count:d} overrides are in force already", count=MOST_OVERRIDES), say("Cancel one.")
        )
    controller.set_overrides([*(other for other in kept if other.id != new.id), new])


def _dates(controller: Controller, period: tuple[float, float]) -> dict[str, str]:
    return {
        key: f"{controller.site.local(at):%Y-%m-%d %H:%M}" for key, at in zip(("start", "end"), period, strict=True)
    }


def _known(key: str, name: str, names: list[str]) -> None:
    if name not in names:
        raise InputError(key, f"there is no {key} called {name!r}", suggest(name, names))


class RunGenerator(Action):
    action: Literal["start-generator", "stop-generator"]
    generator: Text
    minutes: Lasting = 60

    def apply(self, controller: Controller, now: float) -> str:
        _known("generator", self.generator, [unit.name for unit in controller.site.generators])
        kind: OverrideKind = "start" if self.action == "start-generator" else "stop"
        _override(controller, Override(kind, 60 * self.minutes, self.generator), ("start", "stop"), same_target=True)
        if kind == "start":
            return say("asked {name} to run for {minutes:g} minutes", name=self.generator, minutes=self.minutes)
        return say("asked {name} to stay off for {minutes:g} minutes", name=self.generator, minutes=self.minutes)

    def note(self, controller: Controller) -> str | None:
        engine = next((each for each in controller.engines if each.spec.name == self.generator), None)
        why = controller.hindrance(self.generator)
        if why and self.action == "start-generator":
            return say("{name} may not run now: {why}", name=self.generator, why=why)
        is_out_of_our_hands = engine is not None and not (engine.in_reach and engine.auto)
        if why and is_out_of_our_hands:
            return say("{name} cannot be stopped from here: {why}", name=self.generator, why=why)
        return None


class ExemptCustomer(Action):
    action: Literal["exempt-customer"]
    customer: Text
    minutes: Lasting = 24 * 60

    def apply(self, controller: Controller, now: float) -> str:
        names = [meter.name for meter in controller.site.meters]
        if self.customer not in names:
            cause = say("there is no customer called {name}", name=repr(self.customer))
            raise InputError("customer", cause, say("Search for the name under Customers."))
        if not controller.site.roll.sheddable[names.index(self.customer)]:
            cause = say("{name} is never clipped or cut", name=self.customer)
            raise InputError("customer", cause, say("It needs no exemption."))
        _override(controller, Override("exempt", 60 * self.minutes, self.customer), ("exempt",), same_target=True)
        return say("exempted {name} for {minutes:g} minutes", name=self.customer, minutes=self.minutes)


class HoldReserve(Action):
    action: Literal["hold-reserve"]
    kwh: Positive
    minutes: Lasting = 24 * 60

    def apply(self, controller: Controller, now: float) -> str:
        most_kwh = sum(battery.cycle_kwh for battery in controller.site.batteries)
        if self.kwh > most_kwh:
            raise InputError(
                "kwh", say("the batteries can deliver only {kwh:.0f} kWh", kwh=most_kwh), say("Ask for less.")
            )
        _override(controller, Override("reserve", 60 * self.minutes, kwh=self.kwh), ("reserve",))
        return say("asked for a reserve of {kwh:g} kWh for {minutes:g} minutes", kwh=self.kwh, minutes=self.minutes)


class SetStrategy(Action):
    action: Literal["set-strategy"]
    strategy: StrategyName
    minutes: Lasting = 24 * 60

    def apply(self, controller: Controller, now: float) -> str:
        _override(controller, Override("strategy", 60 * self.minutes, self.strategy), ("strategy",))
        return say("chose {strategy} for {minutes:g} minutes", strategy=self.strategy, minutes=self.minutes)


class AnnounceOutage(Action):
    action: Literal["announce-outage"]
    start: Moment = Field(alias="from")
    end: Moment = Field(alias="to")

    def apply(self, controller: Controller, now: float) -> str:
        site = controller.site
        start, end = timestamp(self.start, site.zone), timestamp(self.end, site.zone)
        if site.grid is None:
            raise InputError("action", say("the site has no grid"), say("There is no outage to announce."))
        if not max(start, now) < end < now + 60 * DAY_S:
            cause = say("the outage must end after it begins, and within the next 60 days")
            raise InputError("to", cause, say("Check the dates."))
        _override(controller, Override("outage", end - now, period=(start, end)), ())
        return say("announced an outage from {start} to {end}", **_dates(controller, (start, end)))


class RecordDelivery(Action):
    action: Literal["record-delivery"]
    tank: Text
    litres: Positive

    def apply(self, controller: Controller, now: float) -> str:
        tanks = {tank.name: tank for tank in controller.site.tanks}
        _known("tank", self.tank, list(tanks))
        if self.litres > tanks[self.tank].full_l:
            cause = say("the tank holds only {litres:.0f} L", litres=tanks[self.tank].full_l)
            raise InputError("litres", cause, say("Check the amount."))
        controller.record_delivery(self.tank, self.litres)
        return say("recorded {litres:g} L delivered to {name}", litres=self.litres, name=self.tank)


class Acknowledge(Action):
    action: Literal["acknowledge"]
    alarm: Text

    def apply(self, controller: Controller, now: float) -> str:
        memory = controller.memory
        _known("alarm", self.alarm, list(memory.alarms))
        acknowledge(memory, self.alarm)
        key = AlarmKey(self.alarm)
        if key.kind is AlarmKind.UNRETURNED:
            memory.accounts.pop(key.subject, None)  # An operator has put its settings back by hand.
        controller.acknowledge(key)
        return say("acknowledged: {what}", what=memory.alarms[key].message)


class Cancel(Action):
    action: Literal["cancel"]
    kind: OverrideKind
    target: Text = ""
    id: Text = ""
    """Of one override, as the status gives it."""

    def apply(self, controller: Controller, now: float) -> str:
        overrides = controller.memory.overrides
        gone = [o for o in overrides if o.kind == self.kind and self.target in ("", o.target) and self.id in ("", o.id)]
        if self.id and not gone:
            raise InputError("id", say("that is no longer in force"), say("There is nothing to cancel."))
        controller.set_overrides([override for override in overrides if override not in gone])
        if self.id and (period := gone[0].period):
            return say("cancelled the outage from {start} to {end}", **_dates(controller, period))
        if self.kind == "exempt" and len(gone) == 1:
            return say("ended the exemption of {name}", name=gone[0].target)
        return say("cancelled {count:d} {kind} override(s)", count=len(gone), kind=self.kind)


_AnyAction = (
    RunGenerator | ExemptCustomer | HoldReserve | SetStrategy | AnnounceOutage | RecordDelivery | Acknowledge | Cancel
)
_ACTION: TypeAdapter[_AnyAction] = TypeAdapter(Annotated[_AnyAction, Field(discriminator="action")])


def parse_action(document: object) -> Action:
    try:
        return _ACTION.validate_python(document)
    except ValidationError as error:
        wrong = first_wrong(error, "docs/operating.md lists the actions.")
        raise InputError(str(wrong.at[-1] if wrong.at else "action")[:80], wrong.cause[:400], wrong.remedy) from None
