"""A battery: losses each way, taper, self-discharge and fade, and the voltage of one that is lead-acid.

It reads the site file's figures, and none of the controller's equations, so that a mistake in those cannot hide.
"""

from math import inf

from controller.site.battery import Battery
from controller.units import DAY_S, HOUR_S
from drivers.points import Lever

MONTH_S = 30 * DAY_S
END_OF_LIFE_HEALTH = 0.7
_AT_THE_END = 0.1
"""The share of its power that a tapering battery keeps at the end of its window."""
_EMPTY_CELL_V, _FULL_CELL_V = 1.96, 2.12
"""A lead-acid cell at rest: 0.84 V more than its acid's density, which runs from 1.12 to 1.28."""
_CUT_OUT_CELL_V, _ABSORPTION_CELL_V = 1.75, 2.4
"""An Xtender's defaults."""
_BLOCK_CELLS = 6


class SimBattery:
    def __init__(self, spec: Battery, soc: float, health: float) -> None:
        self.spec = spec
        self.soc = soc
        self.power_kw = 0.0
        self.setpoint_kw: float | None = None
        self.levers: dict[Lever, float | None] = {}
        """Those of an inverter that has no setpoint."""
        self.may_charge = True
        self.has_bms = self.is_monitored = True
        """A shunt gives no limits. A monitor that is lost gives nothing."""
        self.soc_error = 0.0
        self.stuck_at_soc: float | None = None
        self.power_error_kw = 0.0
        self.temperature_c = 25.0
        self.dead_soc = 0.0
        """An aged lead-acid bank is empty when a count against its nameplate has come down to this."""
        self._new_kwh = spec.capacity_kwh * health
        self._cycles = 0.0

    @property
    def capacity_kwh(self) -> float:
        """Falls in a straight line, to 70 % at the end of its cycle life."""
        worn = self._cycles / self.spec.cycle_life if self.spec.cycle_life else 0.0
        return self._new_kwh * max(1 - (1 - END_OF_LIFE_HEALTH) * worn, 0.05)

    @property
    def shown_soc(self) -> float:
        shown = self.soc + self.soc_error if self.stuck_at_soc is None else self.stuck_at_soc
        return min(max(shown, 0.0), self.spec.full_soc)

    @property
    def lead_acid_v(self) -> float | None:
        """V = rest voltage - resistance x current, after Shepherd. None unless the site file gives a low voltage."""
        if self.spec.low_voltage_v is None:
            return None
        cells = _BLOCK_CELLS * max(round(self.spec.low_voltage_v / _EMPTY_CELL_V / _BLOCK_CELLS), 1)
        per_hour = self.power_kw / self.capacity_kwh
        left = self._fill if per_hour > 0 else 1 - self._fill
        return cells * min(self._rest_cell_v - per_hour * _cell_drop_v(left), _ABSORPTION_CELL_V)

    @property
    def _fill(self) -> float:
        """The share of what it can really hold."""
        return max(self.soc - self.dead_soc, 0.0) / (1 - self.dead_soc)

    @property
    def _rest_cell_v(self) -> float:
        return _EMPTY_CELL_V + (_FULL_CELL_V - _EMPTY_CELL_V) * self._fill

    @property
    def _cut_out_kw(self) -> float:
        """The load that pulls a lead-acid bank down to where its inverter switches off."""
        if self.spec.low_voltage_v is None:
            return inf
        return self.capacity_kwh * (self._rest_cell_v - _CUT_OUT_CELL_V) / _cell_drop_v(self._fill)

    @property
    def input_limit_kw(self) -> float:
        return self.levers.get(Lever.INPUT_LIMIT) or self.spec.input_limit_kw or inf

    @property
    def accepts_kw(self) -> float:
        """The limit that its BMS sets on charging now."""
        spec = self.spec
        if not self.may_charge:
            return 0.0
        return spec.charge_kw * _tapered(spec.soc_max - self.soc, spec.soc_max - spec.taper_above_soc)

    def gives_kw_at(self, soc: float) -> float:
        """The limit that its BMS sets on discharging."""
        spec = self.spec
        return spec.discharge_kw * _tapered(soc - spec.soc_min, spec.taper_below_soc - spec.soc_min)

    def range_kw(self, seconds: float, surge: float = 1.0, grid_up: bool = False) -> tuple[float, float]:
        """The most that it can take (negative) and give for this long."""
        spec, kw_per_soc = self.spec, self.capacity_kwh * HOUR_S / seconds
        room_kw = max(spec.soc_max - self.soc, 0.0) * kw_per_soc / spec.charge_efficiency
        floor = spec.soc_min if grid_up or spec.cut_out_soc is None else spec.cut_out_soc
        floor = max(floor, self.dead_soc)
        held = grid_up and bool(self.levers.get(Lever.HOLD) or self.levers.get(Lever.GRID_CHARGE))
        stored_kw = 0.0 if held else max(self.soc - floor, 0.0) * kw_per_soc * spec.discharge_efficiency
        return (
            -min(self.accepts_kw, room_kw, self._cap_kw(Lever.CHARGE_LIMIT)),
            min(
                min(self.gives_kw_at(self.soc), self._cap_kw(Lever.DISCHARGE_LIMIT)) * surge,
                stored_kw,
                self._cut_out_kw,
            ),
        )

    def target_kw(self, grid_up: bool, engine_forms: bool, rule_runs: bool = False) -> float:
        """With no setpoint it charges as hard as an engine lets it, and from the grid only when told to."""
        if Lever.SETPOINT in self.spec.levers:
            return -inf if rule_runs and self.setpoint_kw is None else self.setpoint_kw or 0.0
        if grid_up:
            return -(self.levers.get(Lever.GRID_CHARGE) or 0.0)
        return -inf if engine_forms else 0.0

    @property
    def holds_import_kw(self) -> float | None:
        """The import that it keeps steady by taking up every change, if it works that way."""
        leaves_it_to_the_grid = self.levers.get(Lever.GRID_CHARGE) or self.levers.get(Lever.EXPORT_FIRST)
        if Lever.SETPOINT in self.spec.levers or leaves_it_to_the_grid:
            return None
        return self.levers.get(Lever.GRID_SETPOINT) or 0.0

    def _cap_kw(self, lever: Lever) -> float:
        return inf if (cap_kw := self.levers.get(lever)) is None else cap_kw

    def run(self, power_kw: float, seconds: float) -> None:
        spec, self.power_kw = self.spec, power_kw
        cells_kw = power_kw / spec.discharge_efficiency if power_kw > 0 else power_kw * spec.charge_efficiency
        drawn = cells_kw * seconds / HOUR_S / self.capacity_kwh
        self._cycles += max(drawn, 0.0) / (spec.soc_max - spec.soc_min)
        self.soc = (self.soc - drawn) * (1 - spec.self_discharge_per_month) ** (seconds / MONTH_S)


def _cell_drop_v(left: float) -> float:
    """At the one-hour rate, with this share of the plates left to react.

    It is shaped so that at the ten-hour rate a cell shows 2.0 V half way, and its rated end of 1.80 V with 5 % left.
    """
    return 0.35 + 0.07 / (left + 0.005)


def _tapered(soc_left: float, soc_width: float) -> float:
    """The share of its power, which falls in a straight line over the last `soc_width` of the window."""
    if soc_width <= 0 or soc_left >= soc_width:
        return 1.0
    return _AT_THE_END + (1 - _AT_THE_END) * max(soc_left, 0.0) / soc_width
