"""A Victron GX over three inverter-chargers, as its Modbus server shows them."""

from math import inf

from pymodbus.constants import ExcCodes

from drivers.points import Lever, Point
from sim.emulators.inverter import VOLTS, Inverter, Rejected, each, signed
from sim.emulators.registers import Words

INPUT_LIMIT, STORED_SETPOINT, CHARGE_LIMIT, SETPOINT = 22, 2700, 2705, 2716
MANUAL_START, AUTO_START = 3500, 3509
SYSTEM_UNIT, VEBUS_UNIT, SOLAR_UNIT = 100, 227, 226
_PHASES = 3
_ON_GRID, _ON_GENERATOR, _INVERTING = 1, 2, 240
_OFF, _LIMITED, _TRACKING = 0, 1, 2
_LEAST_INPUT = 60
"""In 0.1 A. A lower limit is raised to this."""
_BATTERY_VOLTS = 52.0


def _wide(address: int, value: float) -> dict[int, float]:
    return {address: round(value) >> 16, address + 1: round(value)}


class Gx(Inverter):
    limits = (INPUT_LIMIT, CHARGE_LIMIT)
    dvcc = ess = True
    old_firmware = False
    _setpoint_w: int | None = None

    @property
    def genset_unit(self) -> int | None:
        """Where the site file says that a generator's controller is. Its start and stop are then at unit 1."""
        return next((port.connection.units["genset"] for port in self.ports if "genset" in port.connection.units), None)

    @property
    def units(self) -> list[int]:
        return list(dict.fromkeys([SYSTEM_UNIT, self.unit, 1, VEBUS_UNIT, SOLAR_UNIT, self.genset_unit or 1]))

    def install(self) -> Words:
        site = self.plant.site
        usual_kw = max([unit.rated_kw for unit in site.generators], default=site.grid.import_kw if site.grid else 0.0)
        input_kw = sum(battery.spec.input_limit_kw or 0.0 for battery in self.batteries) or usual_kw
        charge_kw = sum(battery.spec.charge_kw for battery in self.batteries)
        return {
            INPUT_LIMIT: max(round(10_000 * input_kw / _PHASES / VOLTS), _LEAST_INPUT),
            CHARGE_LIMIT: round(1000 * charge_kw / _BATTERY_VOLTS),
            STORED_SETPOINT: 0,
            2902: 1,
            AUTO_START: int(bool(self.engine and self.engine.spec.own_rule)),
        }

    def check_read(self, unit: int, span: range) -> None:
        """An address that no service has is refused with 2. A service that is not at this unit, with 10."""
        new, controller = not self.old_firmware, self.genset_unit
        start_stop_unit = 1 if controller else SYSTEM_UNIT
        services = [
            (range(800, 920 if new else 872), SYSTEM_UNIT),
            (range(5400, 5408), SYSTEM_UNIT),
            (range(2700, 2709), SYSTEM_UNIT),
            (range(2900, 2904), SYSTEM_UNIT),
            (range(2716, 2718 if new else 2716), SYSTEM_UNIT if self.ess else None),
            (range(3500, 3513), start_stop_unit if self.engine else None),
            (range(3200, 3240), controller if self.engine else None),
            (range(3, 148), VEBUS_UNIT),
            (range(771, 794), SOLAR_UNIT if any(self.plant.site.topology.on_dc) else None),
        ]
        homes = [home for block, home in services if span.start in block and span[-1] in block]
        if not homes:
            raise Rejected(ExcCodes.ILLEGAL_ADDRESS)
        if homes[0] != unit:
            raise Rejected(ExcCodes.GATEWAY_PATH_UNAVIABLE)

    def measured(self) -> dict[int, float]:
        plant, volts = self.plant, _BATTERY_VOLTS * (0.97 + 0.06 * self.soc)
        listed = {port.asset.name for port in self.ports}
        sources = zip(plant.site.sources, plant.site.topology.on_dc, plant.source_kw, strict=True)
        ac_sun_w = 1000 * sum(kw for source, on_dc, kw in sources if source.name in listed and not on_dc)
        sun_w, charge_w = 1000 * self.total("pv") - ac_sun_w, -1000 * self.battery_kw
        found: dict[int, float] = {826: self._source(), 840: 10 * volts, 841: 10 * charge_w / volts, 842: charge_w}
        found |= {843: 100 * self.soc, 850: sun_w, 851: 10 * sun_w / volts} | each(808, [ac_sun_w / _PHASES] * _PHASES)
        for narrow, wide, kw in ((817, 902, plant.served_kw), (820, 908, plant.grid_kw), (823, 914, self.engines_kw)):
            for phase in range(_PHASES):
                found |= {narrow + phase: 1000 * kw / _PHASES} | _wide(wide + 2 * phase, 1000 * kw / _PHASES)
        found |= each(15, [self.jitter(0.0 if plant.dark else 10 * VOLTS)] * _PHASES) | {28: _PHASES}
        found |= {775: 3 if sun_w else 0, 791: self._tracker_mode(sun_w)}
        if engine := self.engine:
            found |= {
                3213: 8 if engine.running else int(engine.called),
                3217: self.jitter(1500 if engine.running else 0),
            }
        return found

    def _source(self) -> int:
        if self.plant.conditions.grid_up:
            return _ON_GRID
        return _ON_GENERATOR if self.on_engine else _INVERTING

    def _tracker_mode(self, sun_w: float) -> int:
        if self.total("pv", Point.THROTTLED):
            return _LIMITED
        return _TRACKING if sun_w else _OFF

    def commanded(self) -> dict[int, float]:
        """Its state is its own command. With a relay, nothing tells it whether the engine has fired or is in auto."""
        found = _wide(SETPOINT, self._setpoint_w or 0)
        if engine := self.engine:
            error = bool(self.genset_unit) and not engine.auto
            found |= {MANUAL_START: engine.wanted, 3501: 1 if engine.wanted else 4 * engine.by_rule}
            found |= {3506: 10 if error else engine.called, 3507: error}
        return found

    def write(self, unit: int, words: Words) -> None:
        self.check_read(unit, range(min(words), max(words) + 1))
        if list(words) == [SETPOINT, SETPOINT + 1]:
            self._setpoint_w = signed(words[SETPOINT]) << 16 | words[SETPOINT + 1]
            self.act()
        elif list(words) == [MANUAL_START] and self.engine:
            by = f"a Modbus write of {[*words.values()]} to register {MANUAL_START}"
            self.plant.command(self.engine.spec.name, Lever.RUN, words[MANUAL_START], by)
        elif words.keys() <= self.settings.keys():
            values = {address: signed(word) for address, word in words.items()}
            self.store({at: max(value, _LEAST_INPUT) if at == INPUT_LIMIT else value for at, value in values.items()})
        else:
            raise Rejected(ExcCodes.ILLEGAL_ADDRESS)

    def act(self) -> None:
        share, amps = 1 / max(len(self.batteries), 1), self.settings[CHARGE_LIMIT]
        setpoint_w = self.settings[STORED_SETPOINT] if self._setpoint_w is None else self._setpoint_w
        for battery in self.batteries:
            # DVCC's limit holds for every charger together. With DVCC off it is stored, and does nothing.
            is_limited = self.dvcc and amps >= 0
            battery.levers[Lever.CHARGE_LIMIT] = share * amps * _BATTERY_VOLTS / 1000 if is_limited else inf
            battery.levers[Lever.INPUT_LIMIT] = share * self.settings[INPUT_LIMIT] * _PHASES * VOLTS / 10_000
            battery.levers[Lever.GRID_SETPOINT] = setpoint_w / 1000
