"""A Deye hybrid inverter: its timetable, its limits, and a load that reads zero in the dark."""

from typing import NamedTuple

from pymodbus.constants import ExcCodes

from drivers.points import Lever
from sim.emulators.inverter import VOLTS, Inverter, Rejected, each
from sim.emulators.port import Port
from sim.emulators.registers import Words
from sim.plant.plant import Plant

_FROM_GRID, _FROM_ENGINE = 1, 2
_SLOTS = 6
_TO_SHUTDOWN_SOC = 7
_EVERY_DAY = 0xFF
_BMS_CHARGE_VOLTS = 1.08
"""Over the nominal voltage: 3.5 V a cell against 3.25."""
_STRING_SHARES = (0.4, 0.35, 0.25)


class Map(NamedTuple):
    """Where one family keeps its settings."""

    kind: int
    charge_a: int
    discharge_a: int
    engine_a: int
    grid_a: int
    engine_on: int
    grid_on: int
    timetable: int
    slot_time: int
    slot_soc: int
    slot_flags: int
    battery_volts: float = 52.0
    grid_watts: int = 1
    dc_watts: int = 1
    """What one count stands for."""


_THREE_PHASE = Map(5, 108, 109, 125, 128, 129, 130, 146, 148, 166, 172)
_SINGLE_PHASE = Map(3, 210, 211, 227, 230, 231, 232, 248, 250, 268, 274)
MAPS = {
    "deye-3p": _THREE_PHASE,
    "deye-3p-hv": _THREE_PHASE._replace(kind=6, battery_volts=400.0, dc_watts=10),
    "deye-1p": _SINGLE_PHASE,
    "deye-1p-16k": _SINGLE_PHASE._replace(grid_watts=10),
}


class Deye(Inverter):
    def __init__(self, plant: Plant, ports: list[Port], unit: int, family: str) -> None:
        self.map = MAPS[family]
        self.limits = (self.map.charge_a, self.map.discharge_a, self.map.engine_a, self.map.grid_a)
        super().__init__(plant, ports, unit)

    def install(self) -> Words:
        """The timetable is on, with every slot at the bottom of the window and no charging from the grid."""
        at, specs = self.map, [battery.spec for battery in self.batteries]
        charge_a = round(1000 * sum(spec.charge_kw for spec in specs) / at.battery_volts)
        discharge_a = round(1000 * sum(spec.discharge_kw for spec in specs) / at.battery_volts)
        floor = round(100 * max((spec.soc_min for spec in specs), default=0))
        settings = dict.fromkeys(range(at.charge_a, at.slot_flags + _SLOTS + 20), 0)
        settings |= {at.charge_a: charge_a, at.discharge_a: discharge_a, at.engine_a: charge_a, at.grid_a: charge_a}
        settings |= {at.engine_on: 1, at.grid_on: 1, at.timetable: _EVERY_DAY}
        settings[at.charge_a + _TO_SHUTDOWN_SOC] = round(100 * max((s.cut_out_soc or 0.0 for s in specs), default=0))
        for slot in range(_SLOTS):
            settings |= {at.slot_time + slot: 100 + 400 * slot, at.slot_soc + slot: floor}
            settings[at.slot_flags + slot] = _FROM_ENGINE
        return settings

    def check_read(self, unit: int, span: range) -> None:
        if span[-1] >= 800:
            raise Rejected(ExcCodes.ILLEGAL_ADDRESS)

    def measured(self) -> dict[int, float]:
        at, plant = self.map, self.plant
        rated = round(10_000 * sum(battery.spec.ac_kw or battery.spec.discharge_kw for battery in self.batteries))
        volts = self.battery_v(at.battery_volts) * 100 / at.dc_watts
        lit, grid_up = not plant.dark, plant.conditions.grid_up
        turning = any(unit.running for unit in plant.generators)
        out_v, hertz = self.jitter(10 * VOLTS), self.jitter(5000)
        strings = [1000 * self.total("pv") * share / at.dc_watts for share in _STRING_SHARES]
        battery_w, load_w, grid_w = 1000 * self.battery_kw / at.dc_watts, 1000 * plant.served_kw, 1000 * plant.grid_kw
        engine_w = 1000 * self.engines_kw
        if at.kind == _SINGLE_PHASE.kind:
            found: dict[int, float] = {0: at.kind, 16: rated, 17: rated >> 16, 59: 2, 79: hertz * grid_up}
            found |= {154: out_v * lit, 166: engine_w, 169: grid_w / at.grid_watts, 178: load_w, 181: out_v * turning}
            found |= {183: volts, 184: 100 * self.soc, 190: battery_w, 194: grid_up, 196: hertz * turning}
            found[312] = _BMS_CHARGE_VOLTS * at.battery_volts * 100 / at.dc_watts
            return found | each(186, strings)
        found = {0: at.kind, 20: rated, 21: rated >> 16, 500: 2, 552: lit | grid_up << 2 | self.on_engine << 3}
        found |= {102: 1000 * sum(battery.spec.capacity_kwh for battery in self.batteries) / at.battery_volts}
        found |= {522: 10 * plant.ledger.totals.import_kwh, 587: volts, 588: 100 * self.soc, 590: battery_w}
        found |= {609: hertz * grid_up} | each(598, [out_v * grid_up] * 3) | each(644, [out_v * lit] * 3)
        found[210] = _BMS_CHARGE_VOLTS * at.battery_volts * 100 / at.dc_watts
        for first, watts in ((622, grid_w), (650, load_w), (664, engine_w)):
            found |= each(first, [watts / 3] * 3 + [watts])
        return found | each(661, [out_v * turning] * 3) | each(672, strings)

    def write(self, unit: int, words: Words) -> None:
        if not words.keys() <= self.settings.keys():
            raise Rejected(ExcCodes.ILLEGAL_ADDRESS)
        self.store(words)

    def act(self) -> None:
        """On the grid the battery is spent down to the slot's charge, and filled to it only where a flag allows."""
        at, settings, local = self.map, self.settings, self.plant.site.local(self.plant.time)
        clock = 100 * local.hour + local.minute
        slot = max(range(_SLOTS), key=lambda n: (settings[at.slot_time + n] <= clock, settings[at.slot_time + n]))
        in_use = settings[at.timetable] & 1 and settings[at.timetable] & 2 << local.weekday()
        floor, flags = (
            (settings[at.slot_soc + slot] / 100, settings[at.slot_flags + slot]) if in_use else (1, _FROM_ENGINE)
        )

        def kw(address: int) -> float:
            return settings[address] * at.battery_volts / 1000 / len(self.batteries)

        for battery in self.batteries:
            under = battery.soc < floor
            battery.levers |= {
                Lever.CHARGE_LIMIT: kw(at.charge_a),
                Lever.DISCHARGE_LIMIT: kw(at.discharge_a),
                Lever.HOLD: float(battery.soc <= floor),
                Lever.GRID_CHARGE: kw(at.grid_a) if under and flags & _FROM_GRID and settings[at.grid_on] else 0.0,
                Lever.ENGINE_CHARGE: kw(at.engine_a)
                if under and flags & _FROM_ENGINE and settings[at.engine_on]
                else 0.0,
            }
