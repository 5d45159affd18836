"""A Victron GX over three inverter-chargers, as its Modbus server shows them."""

from math import inf

from pymodbus.constants import ExcCodes

from drivers.points import Lever, Point
from sim.emulators.inverter import VOLTS, Inverter, Rejected, each, signed
from sim.emulators.port import Port
from sim.emulators.registers import Words
from sim.plant.plant import Plant

INPUT_LIMIT, STORED_SETPOINT, CHARGE_LIMIT, SETPOINT = 22, 2700, 2705, 2716
SECOND_INPUT_LIMIT = -INPUT_LIMIT
"""A Quattro's second input has a limit of its own, but no register. It shows in 22 while it is the last in use."""
ACTIVE_INPUT, FIRST_INPUT_KIND, SECOND_INPUT_KIND = 29, 2711, 2712
MANUAL_START, AUTO_START = 3500, 3509
SYSTEM_UNIT, VEBUS_UNIT, SOLAR_UNIT = 100, 227, 226
_PHASES = 3
_ON_GRID, _ON_GENERATOR, _INVERTING = 1, 2, 240
_NOT_IN_AUTO, _IN_FAULT, _STOPPED_BY_TANK, _IN_ERROR = 1, 2, 5, 10
_OFF, _LIMITED, _TRACKING = 0, 1, 2
_LEAST_INPUT = 60
"""In 0.1 A. A lower limit is raised to this."""
_BATTERY_VOLTS = 52.0


def _wide(address: int, value: float) -> dict[int, float]:
    return {address: round(value) >> 16, address + 1: round(value)}


def _tenths_of_amps(input_kw: float) -> int:
    return max(round(10_000 * input_kw / _PHASES / VOLTS), _LEAST_INPUT)


class Gx(Inverter):
    """With both a grid and an engine, the inverters are Quattros that have the engine on their second input."""

    limits = (INPUT_LIMIT, SECOND_INPUT_LIMIT, CHARGE_LIMIT)
    dvcc = ess = True
    old_firmware = False
    start_stop_is_away = genset_warns = stops_on_tank = False
    _setpoint_w: int | None = None

    def __init__(self, plant: Plant, ports: list[Port], unit: int) -> None:
        self._is_quattro = bool(plant.site.grid and plant.generators)
        self._input_in_use, self._manual_start = INPUT_LIMIT, False
        super().__init__(plant, ports, unit)

    @property
    def genset_unit(self) -> int | None:
        """Where the site file says that a generator's controller is. Its start and stop are then at unit 1."""
        return next((port.connection.units["genset"] for port in self.ports if "genset" in port.connection.units), None)

    @property
    def units(self) -> list[int]:
        return list(dict.fromkeys([SYSTEM_UNIT, self.unit, 1, VEBUS_UNIT, SOLAR_UNIT, self.genset_unit or 1]))

    def install(self) -> Words:
        site = self.plant.site
        grid_kw = site.grid.import_kw if site.grid else 0.0
        engine_kw = sum(battery.spec.input_limit_kw or 0.0 for battery in self.batteries)
        engine_kw = engine_kw or max([unit.rated_kw for unit in site.generators], default=grid_kw)
        charge_kw = sum(battery.spec.charge_kw for battery in self.batteries)
        return {
            INPUT_LIMIT: _tenths_of_amps(grid_kw if self._is_quattro else engine_kw),
            SECOND_INPUT_LIMIT: _tenths_of_amps(engine_kw),
            FIRST_INPUT_KIND: _ON_GRID if site.grid else _ON_GENERATOR,
            SECOND_INPUT_KIND: _ON_GENERATOR if self._is_quattro else 0,
            CHARGE_LIMIT: round(1000 * charge_kw / _BATTERY_VOLTS),
            STORED_SETPOINT: 0,
            2902: 1,
            AUTO_START: 1,  # It is on whether or not any condition is set for it.
        }

    def check_read(self, unit: int, span: range) -> None:
        """An address that no service has is refused with 2. A service that is not at this unit, with 10."""
        new, controller = not self.old_firmware, self.genset_unit
        start_stop_unit = 1 if controller else SYSTEM_UNIT
        services = [
            (range(800, 920 if new else 872), SYSTEM_UNIT),
            (range(5400, 5408), SYSTEM_UNIT),
            (range(2700, 2709), SYSTEM_UNIT),
            (range(2710, 2716), SYSTEM_UNIT),
            (range(2900, 2904), SYSTEM_UNIT),
            (range(2716, 2718 if new else 2716), SYSTEM_UNIT if self.ess else None),
            (range(3500, 3513), start_stop_unit if self.engine and not self.start_stop_is_away else None),
            (range(3200, 3240), controller if self.engine else None),
            (range(5200, 5218), None),
            (range(3, 148), VEBUS_UNIT),
            (range(771, 794), SOLAR_UNIT if any(self.plant.site.topology.on_dc) else None),
        ]
        homes = [home for block, home in services if span.start in block and span[-1] in block]
        if not homes:
            raise Rejected(ExcCodes.ILLEGAL_ADDRESS)
        if homes[0] != unit:
            raise Rejected(ExcCodes.GATEWAY_PATH_UNAVIABLE)

    def measured(self) -> dict[int, float]:
        plant, volts = self.plant, self.battery_v(_BATTERY_VOLTS)
        listed = {port.asset.name for port in self.ports}
        sources = zip(plant.site.sources, plant.site.topology.on_dc, plant.source_kw, strict=True)
        ac_sun_w = 1000 * sum(kw for source, on_dc, kw in sources if source.name in listed and not on_dc)
        sun_w, charge_w = 1000 * self.total("pv") - ac_sun_w, -1000 * self.battery_kw
        found: dict[int, float] = {826: self._source(), 840: 10 * volts, 841: 10 * charge_w / volts, 842: charge_w}
        shown_soc = self.soc if all(battery.is_monitored for battery in self.batteries) else 0.0
        found |= {843: 100 * shown_soc, 850: sun_w, 851: 10 * sun_w / volts} | each(808, [ac_sun_w / _PHASES] * _PHASES)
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
        on_input = 0 if self._input_in_use == INPUT_LIMIT else 1
        found = _wide(SETPOINT, self._setpoint_w or 0) | {INPUT_LIMIT: self.settings[self._input_in_use]}
        found[ACTIVE_INPUT] = _INVERTING if self._source() == _INVERTING else on_input
        if engine := self.engine:
            is_out_of_auto = bool(self.genset_unit) and not engine.auto
            error = _IN_FAULT if self.genset_warns else _NOT_IN_AUTO * is_out_of_auto
            state = _IN_ERROR if error else _STOPPED_BY_TANK if self.stops_on_tank else engine.called
            manual_start = self._manual_start if self.genset_warns else engine.wanted
            found |= {MANUAL_START: manual_start, 3501: 1 if engine.wanted else 4 * engine.by_rule}
            found |= {3506: state, 3507: error}
        return found

    def warn(self, begins: bool) -> None:
        """While its genset shows a warning, the GX keeps a start or a stop to itself. The engine stays as it is."""
        assert self.engine is not None
        self.genset_warns = begins
        if begins:
            self._manual_start = self.engine.wanted
        else:
            self.plant.command(self.engine.spec.name, Lever.RUN, self._manual_start, "the GX, in control again")

    def write(self, unit: int, words: Words) -> None:
        self.check_read(unit, range(min(words), max(words) + 1))
        if list(words) == [SETPOINT, SETPOINT + 1]:
            self._setpoint_w = signed(words[SETPOINT]) << 16 | words[SETPOINT + 1]
            self.act()
        elif list(words) == [MANUAL_START] and self.engine:
            # A start that it rejects is acknowledged all the same.
            self._manual_start = bool(words[MANUAL_START]) and not self.stops_on_tank
            if not self.genset_warns:
                by = f"a Modbus write of {[*words.values()]} to register {MANUAL_START}"
                self.plant.command(self.engine.spec.name, Lever.RUN, self._manual_start, by)
        elif list(words) == [INPUT_LIMIT]:
            self.store({self._input_in_use: max(signed(words[INPUT_LIMIT]), _LEAST_INPUT)})
        elif words.keys() <= self.settings.keys():
            self.store({address: signed(word) for address, word in words.items()})
        else:
            raise Rejected(ExcCodes.ILLEGAL_ADDRESS)

    def act(self) -> None:
        share, amps = 1 / max(len(self.batteries), 1), self.settings[CHARGE_LIMIT]
        setpoint_w = self.settings[STORED_SETPOINT] if self._setpoint_w is None else self._setpoint_w
        if self._is_quattro and self._source() != _INVERTING:
            self._input_in_use = INPUT_LIMIT if self._source() == _ON_GRID else SECOND_INPUT_LIMIT
        engines_input = self.settings[SECOND_INPUT_LIMIT if self._is_quattro else INPUT_LIMIT]
        for battery in self.batteries:
            # DVCC's limit holds for every charger together. With DVCC off it is stored, and does nothing.
            is_limited = self.dvcc and amps >= 0
            battery.levers[Lever.CHARGE_LIMIT] = share * amps * _BATTERY_VOLTS / 1000 if is_limited else inf
            battery.levers[Lever.INPUT_LIMIT] = share * engines_input * _PHASES * VOLTS / 10_000
            battery.levers[Lever.GRID_SETPOINT] = setpoint_w / 1000
