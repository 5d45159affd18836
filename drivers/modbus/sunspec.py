"""Finds a SunSpec device's models, and turns a profile's point names into that device's addresses."""

import json
from collections.abc import Awaitable, Callable, Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from drivers.device import DeviceError
from drivers.modbus import codec
from drivers.modbus.bus import Refused
from drivers.profiles.schema import (
    Check,
    Control,
    Meaning,
    ModbusProfile,
    Register,
    RegisterType,
    RegisterWrite,
    Setting,
    SunSpecPoint,
    SunSpecProfile,
    SunSpecWrite,
)
from drivers.sayings import say

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]
END = 0xFFFF
_MOST_MODELS = 200
_MPPT_MODEL, _DC_PORTS_MODEL = 160, 714
_PV_PORT = 0
_MOST_PORTS = 64
_OVER_ZERO = ((1.0, 2.0**64),)
_TYPES: dict[str, RegisterType] = {
    "int16": "s16",
    "int32": "s32",
    "uint32": "u32",
    "acc32": "acc32",
    "uint64": "u64",
    "float32": "f32",
}

Read = Callable[[int, int], Awaitable[list[int]]]
Models = Mapping[int, list[int]]
"""The address of the id register of each instance of each model."""


class Chain(dict[int, list[int]]):
    """The models of a device that has been read."""

    has_pv_port = False
    """Model 714 lists one."""


class Field(NamedTuple):
    offset: int
    size: int
    type: RegisterType
    exponent: int | None


@cache
def layout(model: int) -> dict[str, Field]:
    """A model's own points, from the SunSpec Alliance's definition in pysunspec2."""
    points = _definition(model)["points"]
    offsets = {point["name"]: sum(before["size"] for before in points[:index]) for index, point in enumerate(points)}
    return {
        p["name"]: Field(offsets[p["name"]], p["size"], _TYPES.get(p["type"], "u16"), offsets.get(p.get("sf")))
        for p in points
    }


def length(model: int) -> int:
    """The value of its length register."""
    groups = [_definition(model), *_definition(model).get("groups", [])]
    return sum(int(point["size"]) for group in groups for point in group["points"]) - 2


@cache
def _definition(model: int) -> Any:
    return json.loads((files("sunspec2") / "models" / "json" / f"model_{model}.json").read_bytes())["group"]


async def discover(read: Read) -> Models:
    address = await _find_base(read) + len(MARKER)
    models = Chain()
    for _ in range(_MOST_MODELS):
        try:
            model, size = await read(address, 2) if address < END else (END, 0)
        except Refused:
            break  # Some devices do not serve the end header's length register.
        if model in (END, 0) or address + size >= END:
            break
        models.setdefault(model, []).append(address)
        if model == _DC_PORTS_MODEL:
            models.has_pv_port |= await _lists_a_pv_port(read, address, size)
        address += 2 + size
    return models


async def _lists_a_pv_port(read: Read, address: int, size: int) -> bool:
    """Each port begins with its kind. Those beyond their count are spare room, and may read as zeros."""
    fixed = layout(_DC_PORTS_MODEL)
    first = sum(field.size for field in fixed.values())
    offsets = range(first, size + 2, length(_DC_PORTS_MODEL) + 2 - first)
    try:
        (count,) = await read(address + fixed["NPrt"].offset, 1)
        return [_PV_PORT] in [await read(address + offset, 1) for offset in offsets[: min(count, _MOST_PORTS)]]
    except Refused:
        return True  # A battery's power that is not known does less harm than sun that is taken for it.


async def _find_base(read: Read) -> int:
    for base in BASES:
        try:
            if await read(base, len(MARKER)) == MARKER:
                return base
        except Refused:
            continue
    raise Refused(say("no SunSpec marker at register 40000, 0 or 50000"))


def bind(profile: SunSpecProfile, models: Models, index: int = 0) -> ModbusProfile:
    """The profile for one device, without the points and levers that it has no model for.

    `index` picks among models that repeat, as the meters behind one inverter do.
    """
    bases = {model: found[index] for model, found in models.items() if index < len(found)}
    if _MPPT_MODEL in models or (isinstance(models, Chain) and models.has_pv_port):
        profile = _without_what_includes_pv(profile)
    try:
        points = {
            name: found for name, ways in profile.points.items() if (found := next(_registers(ways, bases), None))
        }
        levers = {name: lever for name, way in profile.levers.items() if (lever := _control(profile, way, bases))}
    except (KeyError, OSError, ValueError) as error:
        raise DeviceError(f"the profile does not fit the device's SunSpec models: {error}") from None
    modelled = {model for ways in profile.points.values() for way in ways for model in getattr(way, "models", ())}
    if not points or (modelled and modelled.isdisjoint(bases)):
        raise DeviceError(f"it has none of the profile's SunSpec models, only {sorted(models)}")
    shared = profile.model_dump(
        include={"title", "stale_after_s", "void_when", "max_registers", "pause_s", "frozen_after_s"}
    )
    return ModbusProfile(
        transport="modbus", not_available="sunspec", max_gap=60, points=points, levers=levers, **shared
    )


def _without_what_includes_pv(profile: SunSpecProfile) -> SunSpecProfile:
    def kept(ways: tuple[object, ...]) -> tuple[object, ...]:
        return tuple(way for way in ways if not (isinstance(way, SunSpecPoint | SunSpecWrite) and way.includes_pv))

    points = {name: kept(ways) for name, ways in profile.points.items()}
    levers = {name: control.model_copy(update={"set": kept(control.set)}) for name, control in profile.levers.items()}
    return profile.model_copy(update={"points": points, "levers": levers})


def _registers(ways: tuple[SunSpecPoint | Register, ...], bases: Mapping[int, int]) -> Iterator[Register]:
    for way in ways:
        if isinstance(way, Register):
            yield way
            continue
        for model in filter(bases.__contains__, way.models):
            place = _place(model, way.point, bases)
            register = Register(**way.model_dump(include=set(Meaning.model_fields)), **place)
            if way.zero_needs:
                witness = Check(within=_OVER_ZERO, **_place(model, way.zero_needs, bases) | {"exponent": None})
                is_over_zero = Check(within=_OVER_ZERO, **place | {"exponent": None})
                zero = register.model_copy(update={"when": witness})
                register = register.model_copy(update={"when": is_over_zero, "fallback": zero})
            yield register


def _place(model: int, point: str, bases: Mapping[int, int]) -> dict[str, Any]:
    field, base = layout(model)[point], bases[model]
    return {"address": base + field.offset, "type": field.type, "exponent": field.exponent and base + field.exponent}


def _control(
    profile: SunSpecProfile, control: Control[SunSpecWrite | RegisterWrite], bases: Mapping[int, int]
) -> Control[RegisterWrite] | None:
    model = next((step.model for step in control.set if isinstance(step, SunSpecWrite) and step.model in bases), None)
    sequences = {
        kind: tuple(
            _write(step, bases) if isinstance(step, SunSpecWrite) else step
            for step in getattr(control, kind)
            if not isinstance(step, SunSpecWrite) or step.model == model
        )
        for kind in ("set", "zero", "release", "once")
    }
    if not sequences["set"]:
        return _control(profile, control.otherwise, bases) if control.otherwise else None
    requires = tuple(
        Check(within=((value, value),), otherwise=f"its {point} is not {value}", **_place(model, point, bases))
        for point, value in profile.requires.items()
        if model is not None
    )
    rest = control.model_dump(exclude={*sequences, "requires", "fail_safe", "otherwise"})
    return Control[RegisterWrite](**rest, **sequences, requires=requires)


def _write(step: SunSpecWrite, bases: Mapping[int, int]) -> RegisterWrite:
    places = [_place(step.model, point, bases) for point in step.points]
    words: list[int | Setting] = []
    address = places[0]["address"]
    for place, value in zip(places, step.points.values(), strict=True):
        if place.pop("address") != address:
            raise ValueError(f"the points {list(step.points)} are not neighbours")
        address += codec.width(place["type"])
        if isinstance(value, Setting):
            words.append(value.model_copy(update=place))
        elif place["exponent"]:
            words.append(Setting(fixed=value, **place))
        else:
            words += codec.encode(value, place["type"], "high-first")
    return RegisterWrite(address=address - sum(codec.width(place["type"]) for place in places), words=tuple(words))
