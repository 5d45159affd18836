"""What a profile may say. Addresses are zero-based, as on the wire."""

from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from drivers.points import Lever, Point

RegisterType = Literal["u16", "s16", "u32", "s32", "acc32", "u64", "f32"]
Word = Annotated[int, Field(ge=0, le=0xFFFF)]
W = TypeVar("W")


class _Data(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Register(_Data):
    """A number in one or more registers: value = raw x scale x 10^(the register at `exponent`)."""

    model: int | None = None
    """A SunSpec model. `address` and `exponent` then count from that model's id register."""
    address: Word
    type: RegisterType = "u16"
    scale: float = 1.0
    exponent: Word | None = None
    states: dict[int, float] | None = None
    """For an enumeration, the value that each code stands for. Other codes are invalid."""
    times: Point | None = None
    """Another point that multiplies this one, as a voltage turns a current into a power."""


class Setting(_Data):
    """Where a lever's value goes in a write: raw = value / scale / 10^(the register at `exponent`)."""

    type: RegisterType = "u16"
    scale: float = 1.0
    exponent: Word | None = None
    of_rating: bool = False
    """The device wants a share of its rated power."""


class RegisterWrite(_Data):
    """One request with function 16."""

    model: int | None = None
    address: Word
    words: tuple[Word | Setting, ...]


class JsonField(_Data):
    """A number in a JSON message. An array counts as its sum."""

    topic: str
    path: tuple[str, ...]
    scale: float = 1.0


class Message(_Data):
    """One publication: a fixed `payload`, or else the lever's value divided by `scale`, as a whole number."""

    topic: str
    payload: str | None = None
    scale: float = 1.0


class Control(_Data, Generic[W]):
    """How to work a lever."""

    set: tuple[W, ...]
    zero: tuple[W, ...] = ()
    """Sent in place of `set` for a value of zero."""
    release: tuple[W, ...] = ()
    """Hands control back to the device."""
    refresh_s: float | None = Field(None, gt=0)
    """Repeat an unchanged value this often."""
    reverts_after_s: float | None = Field(None, gt=0)
    """The device drops the value by itself if it is not repeated for this long."""


class _Profile(_Data):
    title: str
    stale_after_s: float = Field(5, gt=0)


class ModbusProfile(_Profile):
    transport: Literal["modbus"]
    function: Literal[3, 4] = 3
    word_order: Literal["high-first", "low-first"] = "high-first"
    max_registers: int = Field(125, ge=1, le=125)
    max_gap: int = Field(0, ge=0)
    """How many unwanted registers one read may span. Many devices refuse a read across a hole."""
    not_available: Literal["none", "sunspec", "dse"] = "none"
    points: dict[Point, Register]
    levers: dict[Lever, Control[RegisterWrite]] = {}


class MqttProfile(_Profile):
    """In topics, `{topic}` stands for the device's own topic from the site file."""

    transport: Literal["mqtt"]
    points: dict[Point, JsonField]
    levers: dict[Lever, Control[Message]] = {}


Profile = Annotated[ModbusProfile | MqttProfile, Field(discriminator="transport")]
