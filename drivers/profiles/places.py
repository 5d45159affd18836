"""Where a profile finds a value, or puts one: a register, a SunSpec point or a message. Addresses are zero-based."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from drivers.points import Point
from drivers.sayings import sayable


def _whole(value: object) -> object:
    """Lets an address be written in hexadecimal."""
    return int(value, 16) if isinstance(value, str) and value.lower().startswith("0x") else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, dict) else value


RegisterType = Literal["u16", "s16", "u32", "s32", "acc32", "u64", "f32"]
WordOrder = Literal["high-first", "low-first"]
Word = Annotated[int, Field(ge=0, le=0xFFFF), BeforeValidator(_whole)]
Scale = Annotated[float, Field(ge=-1e9, le=1e9)]


class Data(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Meaning(Data):
    """value = (raw + offset) x scale, or else the entry of `states` for the raw code."""

    scale: Scale = 1.0
    offset: Scale = 0.0
    states: dict[Word, float] | None = None
    """Other codes are invalid."""
    times: Point | None = None
    """Another point that multiplies this one, as a voltage turns a current into a power."""
    absolute: bool = False
    """The sign is dropped, where devices disagree on it."""

    def value(self, raw: float) -> float | None:
        if self.states is None:
            value = (raw + self.offset) * self.scale
            return abs(value) if self.absolute else value
        return self.states.get(int(raw)) if abs(raw) < 0x10000 and raw == int(raw) else None

    def raw(self, value: float, values: Mapping[Point, float]) -> float | None:
        """The inverse, for a simulated device. `values` are its other points."""
        if self.states is not None:
            return next((code for code, meaning in self.states.items() if meaning == value), None)
        return (value / values[self.times] if self.times else value) / self.scale - self.offset


class Register(Meaning):
    address: Word
    type: RegisterType = "u16"
    exponent: Word | None = None
    """The address of a power of ten to multiply by."""
    mask: Word | None = None
    plus: tuple[Word, ...] = ()
    """More addresses of the same type to add, as for the other phases."""
    word_order: WordOrder | None = None
    """Where it is not the profile's."""
    slow: bool = False
    """It is read twice a minute and not at each poll, as suits a setting."""
    when: "Check | None" = None
    """It has this meaning only while a setting is so."""
    unwrap_by: "Register | None" = None
    """A coarser reading of the same thing, which tells how often this one has wrapped round."""
    fallback: "Register | None" = None
    """Read in its place where it is missing, as on older firmware."""
    add: "tuple[Register, ...]" = ()
    at_most: "tuple[Register, ...]" = ()
    """Readings with meanings of their own, to add or to take the least of. Any of them may be missing."""
    coil: bool = False
    """It is a coil, read with function 1, and so is 0 or 1."""

    @model_validator(mode="after")
    def _a_coil_is_one_bit(self) -> Self:
        is_a_plain_word = self.type == "u16" and self.mask is None and self.exponent is None
        if self.coil and not is_a_plain_word:
            raise ValueError("a coil is one bit, so leave out `type`, `mask` and `exponent`")
        return self

    def parts(self) -> "Iterator[Register]":
        """Itself, and every register that its value depends on."""
        yield self
        for part in filter(None, (self.when, self.unwrap_by, self.fallback, *self.add, *self.at_most)):
            yield from part.parts()


class Check(Register):
    """A value that must lie in one of some ranges."""

    within: tuple[tuple[float, float], ...]
    otherwise: str = sayable("it is not in the mode that this needs")
    advisory: bool = False
    """If it fails, the command is still tried, and `otherwise` is reported."""
    read_whole: int = Field(0, ge=0, le=125)
    """So many registers, where the device refuses a read of part of a text."""
    or_else: "Check | None" = None
    """Another that will do in its place. Its own `when` must hold as well as it."""

    def parts(self) -> Iterator[Register]:
        yield from super().parts()
        yield from self.or_else.parts() if self.or_else else ()


Register.model_rebuild()


class Setting(Data):
    """Where a lever's value goes in a write: raw = value / scale."""

    type: RegisterType = "u16"
    scale: Scale = 1.0
    exponent: Word | None = None
    of_rating: bool = False
    """The device wants a share of its rated power."""
    per: Point | None = None
    """Divide by this reading, as by the voltage where the device wants a current."""
    fixed: float | None = None
    """A constant in place of the lever's value, where it needs scaling all the same."""
    copy_of: Register | None = None
    """Another register's value in place of the lever's."""
    fallback: bool = False
    """Under `fail_safe`: the source's `fallback_kw` in place of the lever's value."""

    @model_validator(mode="after")
    def _scale_divides(self) -> Self:
        if not self.scale:
            raise ValueError("scale cannot be 0")
        return self


class Bits(Data):
    """Sets and clears some bits of a stored register, and leaves the others as the installer had them."""

    set: Word = 0
    clear: Word = 0


class RegisterWrite(Data):
    """One request: function 16, or function 5 for a coil."""

    address: Word
    words: tuple[Word | Setting | Bits, ...] = Field(min_length=1, max_length=30)
    coil: bool = False
    word_order: WordOrder | None = None
    read_back: bool = True
    """If false, the register cannot be read, and so is neither checked nor put back."""
    when: Check | None = None
    """It is sent only while a setting is so."""
    optional: bool = False
    """The lever works without it, so a refusal is passed over."""
    single: bool = False
    """It is sent with function 6, which writes one register."""
    echoed: bool = False
    """A start that the device has really taken shows in its point `switched`."""

    @model_validator(mode="after")
    def _function_6_sends_one_command(self) -> Self:
        is_one_constant = len(self.words) == 1 and isinstance(self.words[0], int)
        if self.single and (self.coil or self.read_back or not is_one_constant):
            raise ValueError("`single` is for a command: give it one whole number in `words`, and `read_back: false`")
        return self


class SunSpecPoint(Meaning):
    """A point by its name, in the first of `models` that the device has."""

    models: tuple[int, ...]
    point: str
    includes_pv: bool = False
    """It is the whole inverter's, so it is left out on one that has a solar input."""
    zero_needs: str | None = None
    """A zero is believed only while this other point of the model is over zero."""


class SunSpecWrite(Data):
    """Neighbouring points, in one request. Of a lever's writes, those of the first model that the device has count."""

    model: int
    points: dict[str, int | Setting]
    includes_pv: bool = False
    """It commands the whole inverter, so its model is passed over on one that has a solar input."""


class JsonField(Meaning):
    """A number or a truth value in a JSON message. An array counts as its sum, and an empty path is the whole."""

    topic: str
    path: tuple[str, ...] = ()
    part: str = ""
    """Fields with different parts are added up, as phases are. Those of one part stand in for each other."""
    only_if: "JsonField | None" = None
    unless: "JsonField | None" = None
    """It counts only while the first is known and is not 0, and the second is not so."""


SunSpecPoints = Annotated[
    tuple[SunSpecPoint | Register, ...],
    BeforeValidator(_listed, json_schema_input_type=SunSpecPoint | Register | list[SunSpecPoint | Register]),
]
JsonFields = Annotated[
    tuple[JsonField, ...], BeforeValidator(_listed, json_schema_input_type=JsonField | list[JsonField])
]
"""One way to find a point, or a list of ways."""


class Found(Data):
    """Where a device publishes a setting's present value."""

    topic: str
    path: tuple[str, ...] = ()
    or_path: tuple[str, ...] | None = None
    """Where other firmware has it."""
    ask: str | None = None
    """An empty message on this topic has it published."""


class Message(Data):
    """One publication. `{value}` in the payload is the lever's value, divided by `scale` and rounded."""

    topic: str
    payload: str = "{value}"
    scale: Annotated[float, Field(gt=0)] = 1.0
    per: Point | None = None
    found: Found | None = None
    """With this, the installer's value is read first and put back afterwards, through `put_back`."""
    put_back: str = "{value}"
    unlimited: float | None = None
    """The value by which the device means no limit."""
    taken_up_to: float | None = None
    """Some firmware ignores a greater value, and keeps the one that it had."""
    only_if: JsonField | None = None
    unless: JsonField | None = None
    echoed: bool = False
    """As for a field, and for a write to a register."""
