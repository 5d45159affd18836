"""Works out what a Modbus unit is, and what a GX has at each of its units, by reading alone."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from drivers.device import Context, DeviceError
from drivers.modbus import sunspec
from drivers.modbus.bus import Absent, Bus, Refused, Silent, Unreachable
from drivers.modbus.device import ModbusDevice
from drivers.modbus.reader import all_hold
from drivers.modbus.unit import Unit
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

Readings = Mapping[str, float | None]

BEHIND_A_GX = ("victron-battery", "victron-tank")
_UNITS = (*range(1, 65), 100, *range(247, 203, -1))
"""A GX numbers its own ports from 247 down, and everything else from 1 up."""
_UNREAD = {
    "a mains charger": 2307,
    "an alternator": 4100,
    "a DC source": 4200,
    "the output voltage and input limit of a Multi RS": 4510,
}
"""A register of each service that supplies the plant, and that no profile reads."""
_SAME_BANK = 0.05
"""Monitors on one bank differ by less than this share of its voltage."""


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
    candidates, silences = _identifiable(unit), 0
    for name, profile in candidates.items():
        try:
            if profile.identify_first and await _fits_twice_asked(bus, unit, profile):
                await asyncio.sleep(profile.pause_s)
                return name, {}
        except Unreachable:
            raise
        except DeviceError as error:
            silences += isinstance(error, Silent)
    try:
        return await _by_sunspec(partial(bus.read, unit, 3))
    except Unreachable:
        raise
    except DeviceError as error:
        if isinstance(error, Silent) and silences + 1 >= _SILENCES_TO_GIVE_UP:
            # A GX says that there is no such unit for any register that the services at that unit lack.
            gateways = {name: each for name, each in candidates.items() if each.services and isinstance(error, Absent)}
            if found := await _first_that_fits(bus, unit, gateways):
                return found, {}
            raise
    return await _first_that_fits(bus, unit, candidates), {}


async def _first_that_fits(bus: Bus, unit: int, candidates: dict[str, ModbusProfile]) -> str | None:
    for name, profile in candidates.items():
        try:
            if not profile.identify_first and await _fits(bus, unit, profile):
                return name
        except Unreachable:
            raise
        except DeviceError:
            continue
    return None


def _identifiable(unit: int) -> dict[str, ModbusProfile]:
    """A stricter profile goes before a looser one that it would also pass, and a gateway before its devices."""
    found = {}
    for name in library.names():
        profile = library.load(name)
        if isinstance(profile, ModbusProfile) and (profile.identify or profile.identify_text):
            first, last = profile.identify_at_units or (unit, unit)
            if first <= unit <= last:
                found[name] = profile

    def strictness(name: str) -> tuple[int, ...]:
        profile = found[name]
        by_name = bool(profile.identify_text), bool(profile.identify_at_units)
        return *by_name, profile.function, len(profile.identify), bool(profile.services)

    return {name: found[name] for name in sorted(found, key=strictness, reverse=True)}


async def _fits_twice_asked(bus: Bus, unit: int, profile: ModbusProfile) -> bool:
    """One lost or damaged frame must not lead on to the reads that would upset it."""
    try:
        return await _fits(bus, unit, profile)
    except (Unreachable, Refused):
        raise
    except DeviceError as error:
        # It may ignore a request that comes too soon after another.
        was_ignored = isinstance(error, Silent) and not isinstance(error, Absent)
        await asyncio.sleep(profile.pause_s * was_ignored)
        return await _fits(bus, unit, profile)


async def _fits(bus: Bus, unit: int, profile: ModbusProfile) -> bool:
    read = partial(Unit(bus, unit).read, profile.function)
    if text := profile.identify_text:
        raw = b"".join(word.to_bytes(2) for word in await read(text.address, text.registers))
        if not raw.startswith(tuple(start.encode() for start in text.begins)):
            return False
    return await all_hold(profile.identify, read, profile)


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


def plain_device(
    bus: Bus, unit: int, profile: ModbusProfile | SunSpecProfile, services_at: Mapping[str, int] | None = None
) -> ModbusDevice:
    shared = Unit(bus, unit, profile.pause_s, profile.services, services_at)
    return ModbusDevice(profile, Context(f"unit {unit}", time.monotonic), bus, unit, shared=shared)


@dataclass
class Survey:
    services: dict[str, int] = field(default_factory=dict)
    """The unit of each."""
    unusual: dict[str, int] = field(default_factory=dict)
    """Those that the site file has to name."""
    others: list[tuple[str, int, Readings]] = field(default_factory=list)
    """The profile, unit and readings of each further device."""
    unread: list[tuple[str, int]] = field(default_factory=list)

    def monitor_of(self, bank: Readings) -> tuple[int, Readings] | None:
        """The unit and readings of the battery that the GX goes by, which its Modbus registers do not name.

        Starter batteries have another voltage. Each of several parallel BMSs has a part of the power, and lower
        limits than their total, which is numbered after them.
        """
        volts, power_kw, soc = (bank.get(point) or 0.0 for point in ("dc_voltage_v", "power_kw", "soc"))

        def likeness(monitor: tuple[int, Readings]) -> tuple[float, ...]:
            own = monitor[1]
            has_its_power = abs((own.get("power_kw") or 0.0) - power_kw) <= 0.2 * abs(power_kw) + 0.1
            has_its_charge = abs((own.get("soc") or 0.0) - soc) <= 0.1
            return has_its_power, has_its_charge, round((own.get("discharge_limit_kw") or 0.0) / volts, 2)

        monitors = [(unit, own) for name, unit, own in self.others if name == "victron-battery"]
        on_the_bank = [m for m in monitors if abs((m[1].get("dc_voltage_v") or 0.0) - volts) < _SAME_BANK * volts]
        return max(reversed(on_the_bank), key=likeness, default=None)


async def survey(bus: Bus, profile: ModbusProfile) -> Survey:
    found = Survey()
    if not profile.services:
        return found
    for name, service in profile.services.items():
        if (unit := await _unit_with(bus, service.registers[0][0], service.units)) is not None:
            found.services[name] = unit
            if unit not in service.units or name.endswith("genset"):
                found.unusual[name] = unit
    for what, address in _UNREAD.items():
        if (unit := await _unit_with(bus, address)) is not None:
            found.unread.append((what, unit))
    for name in BEHIND_A_GX:
        other = library.load(name)
        assert isinstance(other, ModbusProfile)
        for unit in _UNITS:
            with suppress(DeviceError):
                if await all_hold(other.identify, partial(bus.read, unit, 3), other):
                    device = plain_device(bus, unit, other)
                    await device.poll()
                    found.others.append((name, unit, {str(p): r.good for p, r in device.readings().items()}))
    return found


async def _unit_with(bus: Bus, address: int, usual: tuple[int, ...] = ()) -> int | None:
    for unit in dict.fromkeys((*usual, *_UNITS)):
        try:
            await bus.read(unit, 3, address, 1)
        except Absent:
            continue
        except Refused:
            break  # Its firmware has no such register.
        return unit
    return None
