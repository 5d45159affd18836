"""Works out what a Modbus unit is, by reading alone."""

import time
from contextlib import suppress
from functools import partial

from drivers.device import Context, DeviceError
from drivers.modbus import sunspec
from drivers.modbus.bus import Bus, Silent, Unreachable
from drivers.modbus.device import ModbusDevice
from drivers.modbus.reader import holds
from drivers.profiles import library
from drivers.profiles.schema import ModbusProfile, SunSpecProfile

USUAL_UNITS = (1, 126, 100, 10, 3, 200)
_SUNSPEC_KINDS = (
    ("sunspec-inverter", (101, 102, 103, 111, 112, 113)),
    ("sunspec-storage", (713, 124)),
    ("sunspec-inverter", (701,)),
    ("sunspec-meter", (201, 202, 203, 204, 211, 212, 213, 214)),
    ("sunspec-bms", (802,)),
)
_SILENCES_TO_GIVE_UP = 2


async def answers(bus: Bus, unit: int) -> bool:
    """A refusal is an answer too."""
    try:
        await bus.read(unit, 3, 0, 2)
    except Unreachable:
        raise
    except Silent:
        return False
    except DeviceError:
        pass
    return True


async def identify(bus: Bus, unit: int) -> tuple[str | None, dict[str, str]]:
    """The name of the shipped profile that fits, if any, and what the unit says of itself.

    Some units ignore what they do not know, so one silence is not taken for absence.
    """
    silences = 0
    try:
        return await _by_sunspec(partial(bus.read, unit, 3))
    except Unreachable:
        raise
    except DeviceError as error:
        silences += isinstance(error, Silent)
    # A stricter profile goes before a looser one that it would also pass.
    plain = {name: p for name in library.names() if isinstance(p := library.load(name), ModbusProfile) and p.identify}
    heard = not silences
    for name, profile in sorted(plain.items(), key=lambda item: (-item[1].function, -len(item[1].identify))):
        read = partial(bus.read, unit, profile.function)
        try:
            for check in profile.identify:
                if not await holds(check, read, profile):
                    break
            else:
                return name, {}
            heard = True
        except Silent:
            silences += 1
            if not heard and silences >= _SILENCES_TO_GIVE_UP:
                raise
        except DeviceError:
            heard = True
    return None, {}


async def _by_sunspec(read: sunspec.Read) -> tuple[str | None, dict[str, str]]:
    models, about = await sunspec.discover(read), {}
    for key, point in (("maker", "Mn"), ("model", "Md"), ("version", "Vr"), ("serial", "SN")) if 1 in models else ():
        field = sunspec.layout(1)[point]
        with suppress(DeviceError):
            raw = b"".join(word.to_bytes(2) for word in await read(models[1][0] + field.offset, field.size))
            about[key] = "".join(filter(str.isprintable, raw.partition(b"\0")[0].decode(errors="replace"))).strip()
    about["sunspec_models"] = " ".join(map(str, models))
    kind = next((name for name, needs in _SUNSPEC_KINDS if not models.keys().isdisjoint(needs)), None)
    for name in library.names():
        profile = library.load(name)
        maker = profile.maker if isinstance(profile, SunSpecProfile) and profile.extends == kind else None
        if maker and about.get("maker", "").lower().startswith(maker.lower()):
            return name, about
    return kind, about


def plain_device(bus: Bus, unit: int, profile: ModbusProfile | SunSpecProfile) -> ModbusDevice:
    return ModbusDevice(profile, Context(f"unit {unit}", time.monotonic), bus, unit)
