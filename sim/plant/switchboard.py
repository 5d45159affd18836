"""The bus of a plant whose sets start themselves: its transfer switch, its string inverters, and who is called to it.

It reads the site file's figures, and none of the controller's equations. Its times are the trade's usual settings.
"""

from collections import deque
from collections.abc import Sequence
from math import inf

from controller.site.model import Site
from sim.plant.battery import SimBattery
from sim.plant.bus import Unit
from sim.plant.sets import TRANSIENT_S, Scheme, SimSet, is_long
from sim.plant.world import Conditions

_RETURN_S, _BREAK_S = 60.0, 2.0
_SAGS_TO = 165 / 230
_OBEYS_AFTER_S, _RECONNECT_S = 1.0, 60.0
_FALL_PER_S, RISE_PER_S = 0.5, 0.1
"""Shares of an inverter's rating."""
_ANY_EXPORT_KW = 1e6


class TransferSwitch:
    def __init__(self, has_grid: bool) -> None:
        self.sags = False
        """A brownout: the grid is there, but too low to be taken."""
        self.has_grid, self.in_break = has_grid, False
        self.upstream = float(has_grid)
        """The voltage at the grid's meter, as a share of the nominal."""
        self._good_s = inf if has_grid else 0.0

    def advance(self, grid_is_there: bool, seconds: float, at_once: bool, with_break: bool) -> None:
        self.upstream = (_SAGS_TO if self.sags else 1.0) if grid_is_there else 0.0
        if self.upstream < 1:
            self._good_s = 0.0
        elif at_once or self.has_grid:
            self._good_s = inf
        else:
            self._good_s += seconds
        self.has_grid = self._good_s > _RETURN_S + (_BREAK_S if with_break else 0.0)
        self.in_break = self._good_s > _RETURN_S and not self.has_grid


class _Delay:
    """Gives a value back as it was some seconds ago."""

    def __init__(self) -> None:
        self._past: deque[tuple[float, float]] = deque()
        self._time = 0.0

    def push(self, value: float, seconds: float, late_s: float) -> float:
        self._time += seconds
        self._past.append((self._time, value))
        while len(self._past) > 1 and self._past[1][0] <= self._time - late_s + 1e-6:
            self._past.popleft()
        return self._past[0][1]


class StringInverter:
    """It begins dropped out, so that a controller has a minute in which to limit it."""

    def __init__(self, rated_kw: float) -> None:
        self.rated_kw = rated_kw
        self.rise_per_s, self.late_s, self.says_throttled = RISE_PER_S, 0.0, True
        """How fast it rises, the age of the power that it reports, and whether it reports that it is limited."""
        self.power_kw = self.shown_kw = 0.0
        self.shows_throttled = False
        self._live_s = 0.0
        self._limit, self._reading = _Delay(), _Delay()

    def offer_kw(self, limit_kw: float, sun_kw: float, seconds: float) -> float:
        """What it will feed into a live bus in this step."""
        obeyed_kw = self._limit.push(limit_kw, seconds, _OBEYS_AFTER_S)
        feeds_in = self._live_s >= _RECONNECT_S
        self.shows_throttled = self.says_throttled and feeds_in and obeyed_kw < sun_kw
        lowest_kw = self.power_kw - _FALL_PER_S * self.rated_kw * seconds
        highest_kw = self.power_kw + self.rise_per_s * self.rated_kw * seconds
        return min(max(obeyed_kw, lowest_kw), highest_kw, sun_kw) if feeds_in else 0.0

    def run(self, power_kw: float, bus_is_live: bool, seconds: float) -> None:
        self.power_kw, self.shown_kw = power_kw, self._reading.push(power_kw, seconds, self.late_s)
        self._live_s = self._live_s + seconds if bus_is_live else 0.0


class Switchboard:
    def __init__(self, site: Site, sets: list[SimSet], batteries: list[SimBattery], grid_up: bool) -> None:
        self.sets, self.scheme, self.switch = sets, Scheme(sets), TransferSwitch(grid_up)
        self.inverters = [StringInverter(source.ac_rating_kw) for source in site.sources]
        self.shows_transients = False
        """The present step is short enough."""
        self._batteries = batteries
        self._offers_kw: list[float] = []
        self._is_first_step = True

    def admit(self, outside: Conditions, seconds: float) -> Conditions:
        """The grid as the switch has it, and the sun that the inverters can pass."""
        self.shows_transients = seconds <= TRANSIENT_S
        battery_forms = bool(self._batteries) and not any(unit.on_bus for unit in self.sets)
        self.switch.advance(outside.grid_up, seconds, is_long(seconds, self.sets), with_break=not battery_forms)
        sun_kw = tuple(min(kw, unit.rated_kw) for kw, unit in zip(outside.available_kw, self.inverters, strict=True))
        return outside._replace(grid_up=self.switch.has_grid, available_kw=sun_kw)

    def call(self, now: Conditions, load_kw: float, limits_kw: Sequence[float], was_dark: bool, seconds: float) -> None:
        """Has the scheme choose its sets for this step, and the inverters their power."""
        each = list(zip(self.inverters, limits_kw, now.available_kw, strict=True))
        if self.shows_transients:
            self._offers_kw = [unit.offer_kw(limit_kw, sun_kw, seconds) for unit, limit_kw, sun_kw in each]
        if self.switch.has_grid or self.switch.in_break:
            self.scheme.stand_down()
        elif is_long(seconds, self.sets):
            self._call_at_once(load_kw - sum(min(limit_kw, sun_kw) for _, limit_kw, sun_kw in each), seconds)
        elif self._is_first_step and not self._batteries:
            self._begin_on_sets(load_kw)
        else:
            self.scheme.follow(was_dark, seconds)
        self._is_first_step = False

    def _call_at_once(self, net_kw: float, seconds: float) -> None:
        ranges_kw = [battery.range_kw(seconds) for battery in self._batteries]
        batteries_carry = bool(ranges_kw) and sum(high_kw for _, high_kw in ranges_kw) >= net_kw
        if batteries_carry and not any(unit.held and unit.is_available for unit in self.sets):
            self.scheme.stand_down()
            return
        for battery, (low_kw, high_kw) in zip(self._batteries, ranges_kw, strict=True):
            net_kw -= min(max(battery.target_kw(grid_up=False, engine_forms=True), low_kw), high_kw)
        self.scheme.settle(net_kw)

    def _begin_on_sets(self, load_kw: float) -> None:
        """A plant that begins in an outage is found with the sets that its load needs."""
        self.scheme.settle(load_kw)
        for unit in self.sets:
            if unit.by_scheme:
                unit.run_for_scheme_already()

    def stiffen(self, grid: Sequence[Unit], engines: Sequence[Unit], sources: Sequence[Unit]) -> None:
        """Sets take no setpoint. Within seconds, no inverter gives way to the grid or to a set."""
        for unit in engines:
            unit.aim(0.0)
        if not self.shows_transients:
            return
        for unit in grid:
            unit.low_kw = -_ANY_EXPORT_KW
        is_stiff = bool(grid) or any(unit.on_bus for unit in self.sets)
        for unit, offer_kw in zip(sources, self._offers_kw, strict=True):
            # A battery that forms the bus raises the frequency, which does hold them back.
            unit.kw = unit.high_kw = offer_kw if is_stiff or self._batteries else 0.0
            unit.low_kw = offer_kw if is_stiff else 0.0

    def share(self, engines: Sequence[Unit]) -> None:
        """By rating, whatever their minimum loads. Only a set that is short of fuel takes less."""
        on_load = [(unit, own.spec.rated_kw) for unit, own in zip(engines, self.sets, strict=True) if own.on_bus]
        if on_load and all(unit.high_kw >= rated_kw for unit, rated_kw in on_load):
            loading = sum(unit.kw for unit, _ in on_load) / sum(rated_kw for _, rated_kw in on_load)
            for unit, rated_kw in on_load:
                unit.kw = loading * rated_kw

    def run(self, source_kw: Sequence[float], is_dark: bool, seconds: float) -> None:
        for unit, power_kw in zip(self.inverters, source_kw, strict=True):
            unit.run(power_kw, not is_dark, seconds)
