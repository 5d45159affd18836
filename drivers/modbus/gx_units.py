"""Finds what a GX has at each of its units, by reading alone."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from drivers.device import DeviceError
from drivers.modbus.bus import Absent, Bus, Refused
from drivers.modbus.identify import plain_device
from drivers.modbus.reader import all_hold
from drivers.profiles import library
from drivers.profiles.schema import ModbusProfile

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
