"""Everything that is wrong in a cycle, each under a key that stays the same while it lasts."""

from collections.abc import Iterator

import numpy as np

from controller.daemon.field import Field
from controller.daemon.record import Cycle
from controller.data.memory import Memory
from controller.units import DAY_S
from drivers.points import Lever, Point

_DAYLIGHT_HOURS = range(9, 16)
_DISOBEYED_S = 180.0
_REVERSED_CYCLES = 5


class Watch:
    def __init__(self, field: Field, memory: Memory) -> None:
        self._field, self._memory = field, memory
        self._astray_s: dict[str, float] = {}
        self._reversed: dict[str, int] = {}
        self._refusing = 0

    def conditions(self, cycle: Cycle, dry_run: bool) -> dict[str, str]:
        found = {**cycle.state.doubts, **cycle.commands.alarms}
        found |= [*self._devices(cycle), *self._fuel(cycle), *self._customers(cycle), *self._wiring(cycle)]
        if not dry_run:
            found |= self._setpoints(cycle)
        if cycle.state.dark:
            found["blackout"] = "the loads are dark"
        return found

    def _devices(self, cycle: Cycle) -> Iterator[tuple[str, str]]:
        # Many PV inverters switch themselves off for the night.
        night = cycle.site.local(cycle.state.time).hour not in _DAYLIGHT_HOURS
        asleep = {array.name for array in cycle.site.pv} if night else set()
        for device in self._field.devices:
            if device.fault and device.name not in asleep:
                yield f"device:{device.name}", f"{device.name}: {device.fault}"
            for lever, state in device.levers.items():
                if state.problem:
                    yield f"write:{device.name}:{lever}", f"{device.name} does not take its {lever}: {state.problem}"

    def _fuel(self, cycle: Cycle) -> Iterator[tuple[str, str]]:
        site, state = cycle.site, cycle.state
        for name, litres in self._memory.fuel_losses.items():
            yield f"fuel-loss:{name}", f"{litres:.0f} L left {name} without being burnt: a leak, or theft"
        for tank in site.tanks:
            due, days = tank.next_delivery(state.time, site.zone), state.fuel_days[tank.name]
            if state.fuel_l[tank.name] - tank.floor_l < 0.03 * tank.full_l:
                yield f"fuel-low:{tank.name}", f"{tank.name} is at its minimum"
            elif days < ((due - state.time) / DAY_S if due else 2.0):
                yield f"fuel-low:{tank.name}", f"{tank.name} will not last" + (" until its delivery" if due else "")

    def _customers(self, cycle: Cycle) -> Iterator[tuple[str, str]]:
        # Slow meters take minutes to be heard for the first time.
        unheard = int(np.isnan(cycle.snapshot.meter_kw).sum()) if cycle.state.uptime_s > 1000 else 0
        if unheard:
            yield "meters", f"{unheard} customers' meters are not heard, and cannot be clipped"
        if cycle.count % 10 == 1:
            self._refusing = sum(any(s.problem for s in meter.levers.values()) for meter in self._field.meters)
        if self._refusing:
            yield "meter-limits", f"{self._refusing} customers' meters do not take their limits"

    def _setpoints(self, cycle: Cycle) -> Iterator[tuple[str, str]]:
        """A battery can follow its setpoint only while something else forms the bus."""
        state = cycle.state
        formed = state.grid_up or any(unit.loaded for unit in state.generators)
        for battery, asked_kw in zip(cycle.site.batteries, cycle.commands.battery_kw, strict=True):
            power_kw = cycle.snapshot.value(battery.name, Point.POWER)
            known = formed and Lever.SETPOINT in battery.levers
            gap_kw = abs(power_kw - asked_kw) if known and power_kw is not None and asked_kw is not None else 0.0
            astray_s = self._astray_s.get(battery.name, 0.0) + state.step_s if gap_kw > 0.2 * battery.rating_kw else 0.0
            self._astray_s[battery.name] = astray_s
            if astray_s > _DISOBEYED_S:
                yield f"setpoint:{battery.name}", f"{battery.name} acknowledges its setpoint but does not follow it"

    def _wiring(self, cycle: Cycle) -> Iterator[tuple[str, str]]:
        """Supply and load should balance. If they would with one sign turned round, that meter is the suspect."""
        site, snapshot = cycle.site, cycle.snapshot
        into_bus = {name: snapshot.value(name, Point.POWER) for name in cycle.state.power_kw}
        into_bus |= {
            load.name: (kw := snapshot.value(load.name, Point.POWER)) and -kw
            for load in (*site.loads, *site.deferrables)
        }
        known = {name: kw for name, kw in into_bus.items() if kw is not None}
        gap_kw = sum(known.values())
        telling = site.loads and len(known) == len(into_bus) and abs(gap_kw) > 0.1 * sum(map(abs, known.values())) > 0
        suspects = [name for name, kw in known.items() if telling and abs(gap_kw - 2 * kw) < 0.1 * abs(gap_kw)]
        self._reversed = {name: self._reversed.get(name, 0) + 1 for name in suspects}
        if names := [name for name, cycles in self._reversed.items() if cycles >= _REVERSED_CYCLES]:
            yield "reversed", f"power balances only if the meter of {' or '.join(names)} is reversed: check it"
