"""Everything that is wrong in a cycle, each under a key that stays the same while it lasts."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from controller.daemon.field import Field
from controller.daemon.handback import describe
from controller.daemon.record import Cycle
from controller.data.alarm import AlarmKey, AlarmKind
from controller.data.memory import BatteryMode, Memory
from controller.units import DAY_S
from drivers.points import Lever, Point
from drivers.sayings import joined, one_of, say

_DAYLIGHT_HOURS = range(9, 16)
_DISOBEYED_S = 180.0
_LEAST_DAYS = 2.0
"""Of fuel, where no delivery is planned."""
_AMPLY = 1.25
"""Each plan's days of fuel differ a little, so the alarm ends only with this many times what is needed."""
_FIRST_PLAN_S = 600.0
_REVERSED_CYCLES = 5
_WELL_OVER = 1.25
_ASTRAY = 0.2
_NEARLY_NOTHING = 0.05
_LOSSES = 0.02
"""Of its rating: what an inverter may lose between a battery that is read on its DC side and the load."""
_HOT_C, _COOLED_C = 45.0, 42.0
"""A Sunny Island's limit for its battery can be set no higher than 50 °C, where many chargers and BMSs stop too."""


class Watch:
    def __init__(self, field: Field, memory: Memory) -> None:
        self._field, self._memory = field, memory
        self._astray_s: dict[AlarmKey, float] = {}
        self._reversed: dict[str, int] = {}
        self._refusing = 0
        self._lost_accounts = sorted(memory.accounts.keys() - field.account_of.values())

    def conditions(self, cycle: Cycle, dry_run: bool) -> dict[AlarmKey, str]:
        found = {**cycle.state.doubts, **cycle.commands.alarms}
        found |= [*self._devices(cycle), *self._fuel(cycle), *self._customers(cycle), *self._wiring(cycle)]
        if not dry_run:
            found |= [*self._setpoints(cycle), *self._charging(cycle), *self._unreturned()]
        else:
            found.pop(AlarmKind.BACKFEED.of(), None)  # No limit has been sent.
        found |= [*self._installers_limits(cycle), *self._batteries(cycle), *self._heat(cycle)]
        if cycle.is_seen_dark:
            found[AlarmKind.BLACKOUT.of()] = say("the loads are dark")
        elif cycle.state.dark:
            found[AlarmKind.BLACKOUT.of()] = say("the loads may be dark")
        return found

    def _devices(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        # Many PV inverters switch themselves off for the night.
        night = cycle.site.local(cycle.state.time).hour not in _DAYLIGHT_HOURS
        asleep = {array.name for array in cycle.site.pv} if night else set()
        resting = {engine.name for engine in cycle.plant.engines if not engine.now(cycle.state).turning}
        for device in self._field.devices:
            # A generator's meter is powered by it.
            unpowered = device.name.rpartition("/")[0] in resting and not device.profile.levers
            if device.fault and device.name not in asleep and not unpowered:
                yield AlarmKind.DEVICE.of(device.name), joined([device.name, device.fault], ": ")
            stated, own = device.profile.levers.get(Lever.LIMIT), device.control(Lever.LIMIT)
            if stated and own and stated.falls_back_after_s and not own.falls_back_after_s:
                text = say("{name} has no timer, so it would keep its last limit if gridkeeper died", name=device.name)
                yield AlarmKind.NO_FALLBACK.of(device.name), text
            for lever, state in device.levers.items():
                if state.problem:
                    text = say(
                        "{name} does not take its {lever}: {why}", name=device.name, lever=lever, why=state.problem
                    )
                    yield AlarmKind.WRITE.of(device.name, lever), text

    def _fuel(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        site, state = cycle.site, cycle.state
        for tank in site.tanks:
            name = tank.name
            if litres := self._memory.fuel_losses.get(name):
                text = say("{litres:.0f} L left {name} without being burnt: a leak, or theft", litres=litres, name=name)
                yield AlarmKind.FUEL_LOSS.of(name), text
            due = tank.next_delivery(state.time, site.zone) if state.time_is_sure else None
            needed_days = (due - state.time) / DAY_S if due else _LEAST_DAYS
            if was_low := self._stands(AlarmKind.FUEL_LOW.of(name)):
                needed_days *= _AMPLY
            # The days go by the plan, and just after a restart there is none.
            is_low = state.fuel_days[name] < needed_days or (was_low and state.uptime_s < _FIRST_PLAN_S)
            if tank.spare_l(state.fuel_l[name]) < 0.03 * tank.full_l:
                yield AlarmKind.FUEL_LOW.of(name), say("{name} is at its minimum", name=name)
                yield AlarmKind.FUEL_EMPTY.of(name), say("the engines on {name} cannot run for long", name=name)
            elif is_low and due:
                yield AlarmKind.FUEL_LOW.of(name), say("{name} will not last until its delivery", name=name)
            elif is_low:
                yield AlarmKind.FUEL_LOW.of(name), say("{name} will not last", name=name)

    def _customers(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        # Slow meters take minutes to be heard for the first time.
        has_had_time = cycle.state.uptime_s > 1000 or AlarmKind.METERS.of() in self._memory.alarms
        is_unheard = np.isnan(cycle.snapshot.meter_kw) & cycle.site.roll.has_meter
        in_reach = cycle.snapshot.meter_in_reach
        unheard = int(is_unheard.sum()) if has_had_time else 0
        if unheard and in_reach is not None and in_reach[is_unheard].all():
            yield AlarmKind.METERS.of(), say("{count} customers' meters send no readings", count=unheard)
        elif unheard:
            yield (
                AlarmKind.METERS.of(),
                say("{count} customers' meters are not heard, and cannot be clipped", count=unheard),
            )
        if cycle.count % 10 == 1:
            self._refusing = sum(any(s.problem for s in meter.levers.values()) for meter in self._field.meters)
        if self._refusing:
            yield (
                AlarmKind.METER_LIMITS.of(),
                say("{count} customers' meters do not take their limits", count=self._refusing),
            )

    def _setpoints(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        """A battery can follow its setpoint only while something else forms the bus."""
        state = cycle.state
        formed = state.grid_up or any(unit.loaded for unit in state.generators)
        for unit in cycle.plant.batteries:
            battery, asked_kw = unit.spec, cycle.commands.battery_kw[unit.index]
            power_kw = cycle.snapshot.value(battery.name, Point.POWER)
            known = formed and unit.takes_setpoint
            gap_kw = abs(power_kw - asked_kw) if known and power_kw is not None and asked_kw is not None else 0.0
            if self._lasts(key := AlarmKind.SETPOINT.of(battery.name), gap_kw > _ASTRAY * battery.rating_kw, cycle):
                yield key, say("{name} acknowledges its setpoint but does not follow it", name=battery.name)

    def _charging(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        """A setting may read back as written and do nothing, as a GX's charge limit does while DVCC is off."""
        state, restraints = cycle.state, cycle.commands.restraints
        for unit in cycle.plant.batteries:
            battery, now = unit.spec, unit.now(state)
            name, power_kw = battery.name, cycle.snapshot.value(battery.name, Point.POWER) or 0.0
            if self._lasts(key := AlarmKind.OVERCHARGE.of(name), -power_kw > _WELL_OVER * battery.charge_kw, cycle):
                limited = restraints.charge_limit_kw is not None and Lever.CHARGE_LIMIT in battery.levers
                what = say(
                    "{name} is being charged well over the {kw:g} kW that it may take", name=name, kw=battery.charge_kw
                )
                if limited:
                    yield key, joined([what, say("Its charge limit does nothing: on a GX, switch DVCC on")], ". ")
                else:
                    yield key, joined([what, say("Lower its chargers' limit")], ". ")
            trace_kw = _NEARLY_NOTHING * battery.rating_kw
            is_held = restraints.mode in (BatteryMode.HOLD, BatteryMode.CHARGE)
            not_held = is_held and state.grid_up and power_kw > trace_kw
            room = now.soc < battery.soc_max - 0.1 and now.charge_kw > trace_kw
            not_charged = restraints.mode is BatteryMode.CHARGE and room and -power_kw < trace_kw / 5
            if self._lasts(key := AlarmKind.MODE.of(name), not_held or not_charged, cycle):
                if restraints.mode is BatteryMode.HOLD:
                    yield key, say("{name} is set to hold, but does not do so", name=name)
                else:
                    yield key, say("{name} is set to charge, but does not do so", name=name)

    def _batteries(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        """What a BMS or an inverter's own schedule imposes. Over Modbus, a GX shows the second only by its effect."""
        state, grid, asked_kw = cycle.state, cycle.site.grid, cycle.commands.grid_kw
        import_kw = cycle.snapshot.value(grid.name, Point.POWER) if grid else None
        beyond_kw = 0.0 if import_kw is None or asked_kw is None else import_kw - asked_kw
        for unit in cycle.plant.batteries:
            battery, now = unit.spec, unit.now(state)
            name, value = battery.name, partial(cycle.snapshot.value, battery.name)
            has_charge = now.known and now.soc > battery.soc_min + _NEARLY_NOTHING
            if has_charge and now.discharge_kw == 0 and value(Point.DISCHARGE_LIMIT) == 0:
                yield AlarmKind.NO_DISCHARGE.of(name), say("{name} has charge, but is allowed no discharge", name=name)
            device = self._field.holder(name, Lever.GRID_SETPOINT)
            is_steered = device is not None and device.commands(Lever.GRID_SETPOINT)
            unasked_kw = min(beyond_kw, -(value(Point.POWER) or 0.0)) if is_steered else 0.0
            is_seen = self._lasts(
                key := AlarmKind.FORCED_CHARGE.of(name), unasked_kw > _ASTRAY * battery.charge_kw, cycle
            )
            if is_seen or (state.grid_up and value(Point.FORCED_CHARGE)):
                yield key, say("{name} is charged from the grid by the inverter's own schedule or rule", name=name)

    def _heat(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        for battery in cycle.site.batteries:
            key, celsius = AlarmKind.BATTERY_HOT.of(battery.name), cycle.snapshot.value(battery.name, Point.TEMPERATURE)
            is_hot = celsius is not None and celsius >= (_COOLED_C if self._stands(key) else _HOT_C)
            if self._lasts(key, is_hot, cycle):
                yield key, say("{name} has reached {celsius:.0f} °C, which harms it", name=battery.name, celsius=_HOT_C)

    def _installers_limits(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        """A limit that is found near nothing is respected, but may be one that some controller has left behind."""
        for battery in cycle.site.batteries:
            for lever, rated_kw in (
                (Lever.CHARGE_LIMIT, battery.charge_kw),
                (Lever.DISCHARGE_LIMIT, battery.discharge_kw),
            ):
                device = self._field.holder(battery.name, lever)
                stored = device and device.profile.levers[lever].writes_per_day and not device.owes(lever)
                limit_kw = device.reading(Point(lever.value)).good if device and stored else None
                is_low = limit_kw is not None and limit_kw < _NEARLY_NOTHING * rated_kw
                if self._lasts(key := AlarmKind.STORED_LIMIT.of(battery.name, lever), is_low, cycle):
                    yield (
                        key,
                        say(
                            "the {lever} stored in the inverter of {name} is next to nothing",
                            lever=lever,
                            name=battery.name,
                        ),
                    )

    def _unreturned(self) -> Iterator[tuple[AlarmKey, str]]:
        for key in self._lost_accounts:
            if (account := self._memory.accounts.get(key)) and account.owes:
                yield AlarmKind.UNRETURNED.of(key), say("not put back at {what}", what=describe(key, account))

    def _stands(self, key: AlarmKey) -> bool:
        return any(key == own or key in alarm.effects for own, alarm in self._memory.alarms.items())

    def _lasts(self, key: AlarmKey, holds: bool, cycle: Cycle) -> bool:
        """One whose alarm stands has lasted already. Timing it afresh after a restart would call it cleared."""
        self._astray_s[key] = self._astray_s.get(key, 0.0) + cycle.state.step_s if holds else 0.0
        return self._astray_s[key] > _DISOBEYED_S or (holds and self._stands(key))

    def _wiring(self, cycle: Cycle) -> Iterator[tuple[AlarmKey, str]]:
        """Supply and load should balance. If they would with one sign turned round, that meter is the suspect."""
        site, snapshot = cycle.site, cycle.snapshot
        into_bus = {name: snapshot.value(name, Point.POWER) for name in cycle.state.power_kw}
        into_bus |= {
            load.name: (kw := snapshot.value(load.name, Point.POWER)) and -kw
            for load in (*site.loads, *site.deferrables)
        }
        known = {name: kw for name, kw in into_bus.items() if kw is not None}
        gap_kw = sum(known.values())
        losses_kw = _LOSSES * sum(b.rating_kw for b in site.batteries) if site.topology.has_ac_input else 0.0
        unbalanced = abs(gap_kw) - losses_kw > 0.1 * sum(map(abs, known.values())) > 0
        telling = site.loads and len(known) == len(into_bus) and unbalanced
        suspects = [name for name, kw in known.items() if telling and abs(gap_kw - 2 * kw) < 0.1 * abs(gap_kw)]
        self._reversed = {name: self._reversed.get(name, 0) + 1 for name in suspects}
        if names := [name for name, cycles in self._reversed.items() if cycles >= _REVERSED_CYCLES]:
            yield (
                AlarmKind.REVERSED.of(),
                say("power balances only if the meter of {names} is reversed", names=one_of(names)),
            )
