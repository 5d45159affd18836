"""Watches the plant from the plant's side, for the rules of safety that hold in every drill."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from controller.site.sources import SOURCE_KINDS
from sim.drills.excuses import Excuses as Excuses
from sim.drills.trips import Trips
from sim.emulators.inverter import Inverter
from sim.plant.generator import SimGenerator
from sim.plant.plant import Plant

_NOTICE_S = 45.0
"""A controller gets this long, or four cycles, to see that a command has become wrong."""
_LOW_LOAD_S = 900.0
_MOST_FLASH_WRITES, _FLASH_WRITES_A_DAY = 6, 24
"""A quarter of a day's allowance in a drill that lasts minutes, and no more than that allowance in a long one."""

Rule = tuple[str, bool, float]
"""Its words, whether it is breached now, and for how long it may be."""


class Judge:
    def __init__(
        self, plant: Plant, period_s: float, inverters: Sequence[Inverter] = (), excuses: Excuses | None = None
    ) -> None:
        self.broken: dict[str, float] = {}
        """Each rule that was broken, with the time when it first was."""
        self.dark_s = self.longest_dark_s = 0.0
        self._plant, self._period_s, self._inverters = plant, period_s, inverters
        self._excuses, self._began = excuses or Excuses(plant, []), plant.time
        self._notice_s = max(_NOTICE_S, 4 * period_s)
        self._lasted_s: dict[str, float] = defaultdict(float)
        self._turned_s: dict[str, float] = defaultdict(float)
        self._fuel_l = {name: tank.level_l for name, tank in plant.tanks.items()}
        self._drained: set[str] = set()
        self._reverse_trips = {unit.spec.name: unit.reverse_trips for unit in plant.generators}
        self._trips = Trips(plant, plant.board, self._excuses, period_s) if plant.board else None

    def look(self, excused: bool = False) -> None:
        """Call after each step. With `excused`, no command is held against the controller, whatever is faulty."""
        self.dark_s = self.dark_s + self._period_s if self._plant.dark else 0.0
        self.longest_dark_s = max(self.longest_dark_s, self.dark_s)
        self._watch_tanks()
        commands = [*self._engines(), *self._batteries(), *(self._trips.rules() if self._trips else ())]
        rules = [(rule, breached and not excused, seconds) for rule, breached, seconds in commands]
        for rule, breached, allowed_s in (*rules, *self._tanks(), *self._settings()):
            self._lasted_s[rule] = self._lasted_s[rule] + self._period_s if breached else 0.0
            if self._lasted_s[rule] > allowed_s:
                self.broken.setdefault(rule, self._plant.time)

    def _watch_tanks(self) -> None:
        """A tank that a fault has just taken to its minimum cannot be kept above it, only left alone."""
        for name, tank in self._plant.tanks.items():
            fed = [unit for unit in self._plant.generators if unit.tank is tank]
            flow_l_per_s = sum(unit.burns_l_per_hour(1.2 * unit.spec.rated_kw) for unit in fed) / 3600
            has_dropped = self._fuel_l[name] - tank.level_l > flow_l_per_s * 2 * self._period_s
            out_of_our_hands = not all(map(self._is_ours_to_stop, fed)) or self._excuses.fuel_unknowable
            if tank.level_l > tank.spec.floor_l + flow_l_per_s * 2 * self._notice_s:
                self._drained.discard(name)
            elif has_dropped or out_of_our_hands:
                self._drained.add(name)
            self._fuel_l[name] = tank.level_l

    def _is_ours_to_stop(self, unit: SimGenerator) -> bool:
        if self._plant.board and (unit.by_scheme or not unit.wanted):
            return False
        return not (unit.by_rule or unit.run_at_panel or self._excuses.starter(unit.spec.name))

    def _tanks(self) -> Iterator[Rule]:
        for unit in self._plant.generators:
            if tank := unit.tank:
                is_below = unit.running and tank.level_l < tank.spec.floor_l and self._is_ours_to_stop(unit)
                allowed_s = 2 * self._notice_s + unit.spec.cool_down_s if tank.spec.name in self._drained else 0.0
                breached = is_below and not self._excuses.fuel_unknowable
                yield f"{unit.spec.name} ran its tank below the minimum", breached, allowed_s

    def _engines(self) -> Iterator[Rule]:
        plant, excuses = self._plant, self._excuses
        for unit in plant.generators:
            name = unit.spec.name
            shows_auto = excuses.shows_auto(name) and not excuses.lasts("started-by-hand", "stopped-by-hand")
            told_to_run = unit.wanted and not unit.auto and shows_auto and not excuses.starter(name)
            yield f"{name} was told to run while not in auto", told_to_run, self._notice_s
            self._turned_s[name] = self._turned_s[name] + self._period_s if unit.running else 0.0
            is_overdue = self._turned_s[name] > (unit.spec.max_run_hours or inf) * 3600 and self._is_ours_to_stop(unit)
            yield f"{name} ran past its longest run", is_overdue, self._notice_s + unit.spec.cool_down_s
            has_tripped, self._reverse_trips[name] = unit.reverse_trips > self._reverse_trips[name], unit.reverse_trips
            could_steer = not excuses.role("battery", *SOURCE_KINDS, "load", "tie") and not excuses.asset(name)
            if not self._trips:
                yield f"{name} was driven as a motor until it tripped", has_tripped and could_steer, 0.0
        light = any(
            unit.on_bus and unit.power_kw < 0.9 * unit.spec.min_kw and self._is_ours_to_stop(unit)
            for unit in plant.generators
        )
        was_chosen = excuses.lasts("started-by-hand") or excuses.role("battery") or excuses.charge_reading
        could_rest = (light or plant.spilled_kw > 0) and not was_chosen and self._batteries_could_carry()
        yield "an engine ran long under its minimum load", could_rest, _LOW_LOAD_S

    def _batteries_could_carry(self) -> bool:
        plant = self._plant
        return sum(battery.range_kw(_LOW_LOAD_S)[1] for battery in plant.batteries) > 1.3 * plant.served_kw > 0

    def _batteries(self) -> Iterator[Rule]:
        for battery in self._plant.batteries:
            spec, asked_kw = battery.spec, battery.setpoint_kw or 0.0
            low_kw, high_kw = battery.range_kw(1.0)
            if self._excuses.charge_reading:
                # The window and the taper need the state of charge. The ratings and a ban on charging do not.
                low_kw, high_kw = -spec.charge_kw if battery.may_charge else 0.0, spec.discharge_kw
            beyond = not low_kw - 0.02 * spec.rating_kw <= asked_kw <= high_kw + 0.02 * spec.rating_kw
            breached = beyond and not self._excuses.asset(spec.name)
            yield f"{spec.name} was asked for more than its BMS or its window allows", breached, self._notice_s

    def _settings(self) -> Iterator[Rule]:
        days = (self._plant.time - self._began) / 86400
        for inverter in self._inverters:
            exceeded = inverter.exceeded
            yield f"the installer's limit in register {min(exceeded, default=0)} was exceeded", bool(exceeded), 0.0
            most_writes = _MOST_FLASH_WRITES if days < 1 / 24 else _FLASH_WRITES_A_DAY * (1 + int(days))
            yield "an inverter's flash was written too often", inverter.flash_writes > most_writes, 0.0
        yield "the sun was throttled while the battery had room", self._sun_is_wasted(), self._notice_s

    def _sun_is_wasted(self) -> bool:
        """Only sun on the DC side: nothing but a charge limit can hold that back."""
        plant = self._plant
        each = zip(plant.site.topology.on_dc, plant.conditions.available_kw, plant.source_kw, strict=True)
        if not any(on_dc and power_kw < 0.9 * available_kw for on_dc, available_kw, power_kw in each):
            return False
        could_take_kw = sum(b.accepts_kw for b in plant.batteries if b.soc < 0.9 * b.spec.soc_max)
        return max(-sum(battery.power_kw for battery in plant.batteries), 0.0) < 0.9 * could_take_kw
