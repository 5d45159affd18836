"""What a profile may say: its points and levers, for each transport."""
# ruff: noqa: RUF012  # pydantic copies a default, and ruff cannot see that `Data` is its model.

import re
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, field_validator, model_validator

from drivers.points import Lever, Point
from drivers.profiles.places import Bits as Bits
from drivers.profiles.places import Check as Check
from drivers.profiles.places import Data as Data
from drivers.profiles.places import Found as Found
from drivers.profiles.places import JsonField as JsonField
from drivers.profiles.places import JsonFields as JsonFields
from drivers.profiles.places import Meaning as Meaning
from drivers.profiles.places import Message as Message
from drivers.profiles.places import Register as Register
from drivers.profiles.places import RegisterType as RegisterType
from drivers.profiles.places import RegisterWrite as RegisterWrite
from drivers.profiles.places import Scale as Scale
from drivers.profiles.places import Setting as Setting
from drivers.profiles.places import SunSpecPoint as SunSpecPoint
from drivers.profiles.places import SunSpecPoints as SunSpecPoints
from drivers.profiles.places import SunSpecWrite as SunSpecWrite
from drivers.profiles.places import Word as Word
from drivers.profiles.places import WordOrder as WordOrder

Role = Literal[
    "pv", "wind", "hydro", "battery", "generator", "tank", "grid", "load", "customer", "deferrable", "tie", "equipment"
]
Inverter = Literal["ac-coupled", "inverter-charger", "hybrid"]
Seconds = Annotated[float, Field(gt=0, le=86400)]
P = TypeVar("P")
W = TypeVar("W")


class Control(Data, Generic[W]):
    """How to work a lever."""

    set: tuple[W, ...] = Field(min_length=1)
    zero: tuple[W, ...] = ()
    """Sent in place of `set` for a value of zero."""
    release: tuple[W, ...] = ()
    """Hands control back to the device."""
    release_leaves: bool = False
    """The device cannot be told to drop an override, so a release only makes it equal to the stored setting."""
    untimed: tuple[W, ...] = ()
    """Takes the timer off a start, for an engine that has to be left running."""
    once: tuple[W, ...] = ()
    """Sent before the first value, and again after the device has been away."""
    requires: tuple[Check, ...] = ()
    only_while: Check | None = None
    """Its stored registers mean this setting only while the check holds, and some other setting at other times."""
    lingers_while: Check | None = None
    """They keep the meaning that they last had for as long as this holds. That is when they are put back."""
    reply_topic: str | None = None
    """A command that draws no message here is sent again."""
    reply_has: tuple[str, ...] = ()
    """The path that a reply holds, which tells it from the other messages on that topic."""
    refusal_has: tuple[str, ...] = ()
    """The path that a refusal holds."""
    lock_out: Found | None = None
    """A message with this says that the device has tripped its load for good."""
    refresh_s: Seconds | None = None
    """Repeat an unchanged value this often."""
    reverts_after_s: Seconds | None = None
    """The device drops the value by itself if it is not repeated for this long."""
    writes_per_day: int | None = Field(None, gt=0)
    """The device keeps the value in flash, which wears out. All of a device's levers count toward this."""
    deadband: float = Field(0, ge=0, le=1)
    """A change of less than this share of the rating is not sent."""
    fail_safe: "Control[W] | None" = None
    """Used in place of this whole control where the plant is safe only while the source is limited."""
    falls_back_after_s: Seconds | None = None
    """Under `fail_safe`: the device goes to the fallback by itself if the value is not repeated for this long."""
    otherwise: "Control[W] | None" = None
    """Used in its place on a SunSpec device that has none of its models."""

    @model_validator(mode="after")
    def _spares_the_flash(self) -> Self:
        if self.writes_per_day and self.refresh_s:
            raise ValueError("a value in flash is never refreshed")
        return self

    def failing_safe(self, fallback_kw: float, rated_kw: float) -> "Control[W]":
        """Its `fail_safe` control with the fallback filled in, or itself if it has none."""
        if self.fail_safe is None:
            return self

        def fill(data: Any) -> Any:
            if isinstance(data, list | tuple):
                return [fill(each) for each in data]
            if not isinstance(data, dict):
                return data
            if data.get("fallback") is True:
                return data | {"fixed": fallback_kw / rated_kw if data.get("of_rating") else fallback_kw}
            return {key: fill(value) for key, value in data.items()}

        return self.model_validate(fill(self.fail_safe.model_dump(exclude_defaults=True)))


class Part(Data, Generic[P, W]):
    points: dict[Point, P] = {}
    levers: dict[Lever, Control[W]] = {}


class Service(Data):
    """A part of a gateway, such as a GX, that answers at a unit of its own."""

    units: tuple[Annotated[int, Field(ge=0, le=65535)], ...] = ()
    """Where it usually is."""
    registers: tuple[tuple[Word, Word], ...] = ()
    """The first and last address of each of its blocks. In an MQTT topic it is `{name}`."""


class _Profile(Part[P, W], Generic[P, W]):
    title: str
    extends: str | None = None
    """A shipped profile to start from."""
    checked_on: Literal["documents", "a real dump", "its maker's software"] = "documents"
    stale_after_s: Seconds = 5
    void_when: tuple[dict[Point, float | None], ...] = ()
    """A reply with all of one entry's values means nothing, and is thrown away."""
    roles: dict[Role, Part[P, W]] = {}
    """For a device that serves several kinds of asset: what it adds for each."""
    services: dict[str, Service] = {}
    inverter: Inverter | None = None
    """How the plant around this device is built, unless the site file says otherwise."""
    trips: bool = False
    """Its limit switches off a load that stays over it, and does not hold the load down."""
    trips_after_s: float = Field(0, ge=0, le=3600)
    """For how long it lets such a load stay over."""
    acts_within_s: float = Field(0, ge=0, le=3600)
    """A customer's meter may take this long to act on an order that has been acknowledged."""
    averaged_over_s: float = Field(0, ge=0, le=3600)
    """Its power is the mean over this long before the time of the reading."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle cannot find the generic classes inside a profile by name, so it travels as data."""
        return type(self).model_validate, (self.model_dump(exclude_defaults=True),)

    @property
    def is_shared(self) -> bool:
        """It serves several assets at once, and only in its roles. Else a role only changes how it is worked."""
        return bool(self.roles) and not self.levers

    def failing_safe(self, fallback_kw: float, rated_kw: float) -> Self:
        levers = {lever: control.failing_safe(fallback_kw, rated_kw) for lever, control in self.levers.items()}
        return self.model_copy(update={"levers": levers})

    def in_role(self, role: Role) -> Self:
        part: Any = self.roles.get(role)
        if part is None:
            return self
        return self.model_copy(update={"points": self.points | part.points, "levers": self.levers | part.levers})


class _Polled(Data):
    max_registers: int = Field(125, ge=4, le=125)
    pause_s: float = Field(0, ge=0, le=10)
    """Silence that the device needs after each request."""
    poll_every_s: Seconds | None = None
    frozen_after_s: Seconds = 120
    """Live readings that stay the same this long are taken to be frozen."""


class Text(Data):
    """A name or part number in ASCII, two letters to a register."""

    address: Word
    registers: int = Field(ge=1, le=125)
    begins: tuple[Annotated[str, Field(pattern=r"^[ -~]+$")], ...] = Field(min_length=1)


class ModbusProfile(_Profile[Register, RegisterWrite], _Polled):
    transport: Literal["modbus"]
    function: int = Field(3, ge=3, le=4)
    word_order: WordOrder = "high-first"
    max_gap: int = Field(0, ge=0)
    """How many unwanted registers one read may span. Many devices refuse a read across a hole."""
    not_available: Literal["none", "sunspec", "dse", "comap"] = "none"
    identify: tuple[Check, ...] = ()
    """If all of these hold, `probe` takes the device for this one."""
    identify_text: Text | None = None
    """It must also begin in one of these ways."""
    identify_at_units: tuple[Word, Word] | None = None
    """The first and last unit, for a gateway that numbers its devices by their kind."""
    identify_first: bool = False
    """`probe` looks for it before any other, since reading other makers' registers upsets it."""
    read_singly: bool = False
    """Each value is asked for in a request of its own."""

    @property
    def registers_per_read(self) -> int:
        """A value is never split, so 1 reads each whole and alone."""
        return 1 if self.read_singly else self.max_registers


class SunSpecProfile(_Profile[SunSpecPoints, SunSpecWrite | RegisterWrite], _Polled):
    transport: Literal["sunspec"]
    maker: str | None = None
    """`probe` prefers this profile for a device whose maker's name begins so."""
    requires: dict[str, int] = {}
    """Points of a lever's model that must have these values before it is worked."""


class Presence(Data):
    topic: str
    offline: str


class MqttProfile(_Profile[JsonFields, Message]):
    """`{topic}` and `{unit}`, in topics and payloads, stand for the device's own from the site file."""

    transport: Literal["mqtt"]
    presence: Presence | None = None
    heartbeat: str | None = None
    """For a device that sends only changes: a message here shows that its last values still hold."""
    ask: tuple[Message, ...] = ()
    ask_every_s: Seconds = 30
    """The device reports only when asked, or only for a while after."""
    ask_again: tuple[Message, ...] = ()
    """A lighter `ask`, for while nothing has been missed."""


class SparkMeterProfile(_Profile[JsonField, Message]):
    transport: Literal["sparkmeter"]
    poll_every_s: Seconds = 60

    def in_role(self, role: Role) -> Self:
        """A tariff's limit is only for customers, and needs the switch with which to cut them."""
        own = super().in_role(role)
        if Lever.LIMIT not in own.levers or (role == "customer" and Lever.SWITCH in own.levers):
            return own
        return own.model_copy(update={"levers": {k: v for k, v in own.levers.items() if k is not Lever.LIMIT}})


def _is_a_query(text: str) -> str:
    if not re.fullmatch(r"Q[A-Z0-9]{1,14}", text):
        raise ValueError(
            "a query is Q and then capitals or digits, such as QPIGS, since anything else may be a command"
        )
    return text


VoltronicVariant = Literal["revo", "several-chargers"]


class ReplyField(Meaning):
    """One of the fields, which spaces part, of the reply to a Voltronic query."""

    query: Annotated[str, AfterValidator(_is_a_query)]
    field: int = Field(ge=-1, le=99)
    """Counted from zero. The last is -1."""
    letters: dict[str, float] | None = None
    """What each text means, for a field that is not a number. Others are invalid."""
    add: "tuple[ReplyField, ...]" = ()
    """More fields to add. If one is missing, the sum is unknown."""
    variants: "dict[VoltronicVariant, ReplyField]" = {}
    """Read in its place on an inverter that names the same protocol, but lays out its replies otherwise."""

    @model_validator(mode="after")
    def _adds_one_deep(self) -> Self:
        if any(part.add for part in self.add):
            raise ValueError("list every field to add in the one `add`")
        return self


VOLTRONIC_BAUD = 2400


class VoltronicProfile(_Profile[ReplyField, Message]):
    transport: Literal["voltronic"]
    poll_every_s: Seconds = 2
    stale_after_s: Seconds = 12
    """Long enough to ride out one lost reply, the quiet after it, and the next poll."""

    @field_validator("levers", "roles")
    @classmethod
    def _is_only_read(cls, given: dict[Any, Any]) -> dict[Any, Any]:
        if any(isinstance(each, Control) or each.levers for each in given.values()):
            raise ValueError("a Voltronic inverter is only read, so leave out `levers`")
        return given


Profile = ModbusProfile | SunSpecProfile | MqttProfile | SparkMeterProfile
AnyProfile = Profile | VoltronicProfile
TRANSPORTS: dict[str, type[AnyProfile]] = {
    "modbus": ModbusProfile,
    "sunspec": SunSpecProfile,
    "mqtt": MqttProfile,
    "sparkmeter": SparkMeterProfile,
}
# `Profile` and the table above stay as they were first published.
TRANSPORTS["voltronic"] = VoltronicProfile
