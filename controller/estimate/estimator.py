"""Turns a snapshot of readings into the state that the strategy and the guard work from."""

from dataclasses import replace
from math import inf

import numpy as np

from controller.components.engine.sequencer import Sequencer
from controller.components.microgrid import Microgrid
from controller.components.source import Source
from controller.data.alarm import LOAD_UNKNOWN, AlarmKey, AlarmKind
from controller.data.decision import Commands
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.data.state import CAUTIOUS, SURGE_S, BatteryState, GeneratorState, SourceState, State
from controller.estimate.balance import LIVE_VOLTS, Balance, has_load_meter, strike
from controller.estimate.bus import BusBelief, BusState
from controller.estimate.charge import Charge
from controller.estimate.dropouts import Dropouts
from controller.estimate.engines import SelfStart, UnseenSupply, burnt_from_tanks, estimate_engine
from controller.estimate.fuel import Fuel
from controller.estimate.grid import GridBelief, MonthPeak, tie_power_kw
from controller.estimate.meters import Demand, Meters
from controller.estimate.resale import SellableCharge
from controller.estimate.sources import estimate_source, frequency_is_raised
from controller.estimate.stores import estimate_store, note_asked
from controller.estimate.swings import SwingLearner
from controller.recent import Recent
from controller.site.battery import Battery
from controller.site.model import Site
from controller.units import HOUR_S
from drivers.points import Lever, Point
from drivers.sayings import say

_SATED, _IDLE = 0.95, 0.005
_WELL_WITHIN = 0.8
"""A share of the batteries' power. A smaller load cannot have tripped them by overload."""


class Estimator:
    def __init__(self, site: Site, memory: Memory, sequencers: list[Sequencer]) -> None:
        self.site, self._memory, self._sequencers = site, memory, sequencers
        self._meters = Meters(site, memory)
        self._dropouts, self._bus, self._grid = Dropouts(site), BusBelief(site), GridBelief()
        self.charges = {battery.name: Charge(battery, memory) for battery in site.batteries}
        self.fuels = {tank.name: Fuel(site, tank, memory) for tank in site.tanks}
        peaks_kw = sum(load.rating_kw for load in site.loads), sum(meter.peak_kw for meter in site.meters)
        self._unmetered_kw = max(peaks_kw[0] - peaks_kw[1], 0.0)
        self._month_peak, self._unseen, self._self_start = (
            MonthPeak(site, memory),
            UnseenSupply(),
            SelfStart(site, memory),
        )
        self._sellable = SellableCharge(memory.resale)
        self._recent_load_kw = Recent(SURGE_S)
        keeps_reserve = site.sets_start_themselves or site.sets_carry_the_bus
        self._swings = SwingLearner(site, memory.swings) if keeps_reserve else None
        self._source_limit_kw: tuple[float | None, ...] = (None,) * len(site.sources)
        self._uptime_s = self._load_unknown_s = 0.0
        self._last: State | None = None
        self._offered_kw = [0.0] * len(site.batteries)
        self._input_limit_kw = inf

    def estimate(
        self, snapshot: Snapshot, price: float, export_price: float | None = None, top_price: float = 0.0
    ) -> State:
        """`price` is that of the month's first block."""
        site, snapshot = self.site, self._dropouts.bridge(snapshot)
        balance = strike(site, snapshot, [engine.spec.name for engine in self._sequencers if engine.is_at_rest])
        if (dark := self._bus.believe(snapshot, balance)) != balance.dark:
            balance = replace(balance, dark=dark)
        doubts: dict[AlarmKey, str] = {}
        self._uptime_s += snapshot.elapsed_s
        customers = self._meters.demand(snapshot, self._uptime_s, balance.dark, balance.drawn_kw)
        load_kw, load_exact = self._load(snapshot, balance, customers, doubts)
        if balance.metered or snapshot.demand_kw is not None:
            load_kw += site.topology.standby_kw  # A load that is worked out from the supply includes this already.
        grid_up = self._grid.believe(site, snapshot, balance, doubts)
        generators = self._generators(snapshot, balance, doubts, grid_up, self._self_start.holds(snapshot))
        self._self_start.watch(snapshot, self._sequencers, grid_up, balance.dark, doubts)
        is_shifted = frequency_is_raised(site, snapshot) if site.pv and site.batteries and not grid_up else False
        # Beside an engine the frequency is its governor's. That throttles the sun too, but says nothing of the battery.
        battery_shifts = bool(is_shifted) and not any(unit.running for unit in generators)
        batteries = self._batteries(snapshot, balance, doubts, grid_up, battery_shifts)
        unmetered = [name for name, power_kw in balance.power_kw.items() if power_kw is None]
        burnt_l = burnt_from_tanks(site, snapshot, generators, unmetered)
        self._load_unknown_s = self._load_unknown_s + snapshot.elapsed_s if LOAD_UNKNOWN in doubts else 0.0
        counters = self._memory.counters
        allowed_kwh = site.objective.max_unserved_share * (counters.get("wanted_kwh") or 1.0)
        month_peak_kw = self._month_peak.estimate(snapshot, balance)
        if site.grid and site.grid.has_blocks and (band := site.grid.band_at(site.local(snapshot.time))):
            price += band.surcharge(self._month_peak.month.import_kwh)
        self._last = State(
            time=snapshot.time,
            uptime_s=self._uptime_s,
            step_s=snapshot.step_s,
            reaction_s=snapshot.reaction_s,
            load_kw=load_kw,
            load_exact=load_exact,
            sources=self._sources(snapshot, balance, batteries, grid_up, is_shifted),
            batteries=batteries,
            generators=generators,
            fuel_l={name: fuel.estimate(snapshot, burnt_l[name], doubts) for name, fuel in self.fuels.items()},
            fuel_days={name: fuel.days_left for name, fuel in self.fuels.items()},
            grid_up=grid_up,
            price=price,
            month_peak_kw=month_peak_kw,
            over_cap=counters.get("withheld_kwh", 0.0) >= allowed_kwh,
            deferrables=tuple(estimate_store(site, load, self._memory, snapshot) for load in site.deferrables),
            demand_kw=customers.wanted_kw,
            clippable=customers.clippable,
            power_kw=balance.power_kw,
            drawn_kw=balance.drawn_kw,
            dark=balance.dark,
            tie_kw=tuple(tie_power_kw(snapshot, tie.name, doubts) for tie in site.ties),
            doubts=doubts,
            input_limit_kw=self._input_limit(snapshot, grid_up),
            ac_rating_kw=self._ac_rating(snapshot),
            battery_mode=self._memory.inverter.mode,
            restraints=self._memory.inverter.restraints,
            time_is_sure=snapshot.time_is_sure,
            load_unknown_s=self._load_unknown_s,
            export_price=export_price,
            top_price=top_price,
            bill=self._month_peak.month,
            surge_kw=self._surge_kw(snapshot.step_s, load_kw),
            awaits_devices=snapshot.awaits_devices and not balance.dark,
            equipment={unit.name: own for unit in site.equipment if (own := snapshot.values(unit.name))},
            load_is_metered=balance.metered,
            sets_start_themselves=self._self_start.holds(snapshot),
            swings=self._swings.swings if self._swings else CAUTIOUS,
            meters=customers.meters,
            sellable_kwh=self._sellable.estimate(site, snapshot, balance, batteries),
        )
        if self._swings and self._last.is_live and site.control.learns:
            self._swings.learn(self._last)
        return self._last

    def change_site(self, site: Site) -> None:
        """The new site must have the same assets."""
        self.site = site
        for battery in site.batteries:
            self.charges[battery.name].change_spec(battery)

    def commanded(self, state: State, commands: Commands) -> None:
        self._memory.count("wanted_kwh", state.load_kw * state.step_s / HOUR_S)
        self._memory.count("withheld_kwh", commands.withheld_kw * state.step_s / HOUR_S)
        for load, power_kw in zip(self.site.deferrables, commands.deferred_kw, strict=True):
            note_asked(load, self._memory, power_kw)
        self._meters.limited(state.uptime_s, commands.meter_limit_kw)
        self._offered_kw = [-(power_kw or 0.0) for power_kw in commands.battery_kw]
        if self.site.limited_sources:
            self._source_limit_kw = commands.source_limit_kw

    def _generators(
        self, snapshot: Snapshot, balance: Balance, doubts: dict[AlarmKey, str], grid_up: bool, starts_itself: bool
    ) -> tuple[GeneratorState, ...]:
        site, engines, found = self.site, self._sequencers, []
        off_the_bus = grid_up and not site.topology.engines_beside_grid
        batteries_kw = 0.0 if grid_up else sum(balance.power_kw[battery.name] or 0.0 for battery in site.batteries)
        unseen_kw = self._unseen.estimate(snapshot, balance, engines)
        for engine in engines:
            # Sets share their load, so one that we run beside others has to take its part.
            has_a_share = site.sets_carry_the_bus and engine.signal and not grid_up
            lack_kw = sum(balance.power_kw[e.spec.name] or 0.0 for e in engines) if has_a_share else batteries_kw
            has_stand_in = any(other.ready for other in engines if other is not engine)
            known = off_the_bus, lack_kw, has_stand_in, unseen_kw, starts_itself
            found.append(estimate_engine(snapshot, balance, engine, doubts, *known))
        return tuple(found)

    def _surge_kw(self, step_s: float, load_kw: float) -> float:
        """The part of the load that is newer than `SURGE_S`. It may be a motor's inrush, which starts no engine."""
        if step_s >= SURGE_S:
            return 0.0
        self._recent_load_kw.add(self._uptime_s, load_kw)
        return load_kw - self._recent_load_kw.least

    def _batteries(
        self, snapshot: Snapshot, balance: Balance, doubts: dict[AlarmKey, str], grid_up: bool, battery_shifts: bool
    ) -> tuple[BatteryState, ...]:
        site = self.site
        on_dc = Microgrid.of(site).inverter.dc_sources
        sun_to_spare = battery_shifts or any(snapshot.value(source.name, Point.THROTTLED) for source in on_dc)
        gave_out = balance.dark and not grid_up and self._batteries_gave_out(snapshot)
        silent_kw = sum(source.rating_kw for source in site.sources if balance.power_kw[source.name] is None)
        return tuple(
            charge.estimate(
                snapshot,
                balance.power_kw[name],
                doubts,
                offered_kw=inf if sun_to_spare else offered_kw,
                dark=balance.dark,
                gave_out=gave_out,
                unseen_kw=silent_kw if snapshot.value(name, Point.POWER) is None else 0.0,
            )
            for (name, charge), offered_kw in zip(self.charges.items(), self._offered_kw, strict=True)
        )

    def _batteries_gave_out(self, snapshot: Snapshot) -> bool:
        """True only as the bus goes dark. If an inverter still has its voltage, a breaker has opened instead."""
        last = self._last
        if any((snapshot.value(name, Point.VOLTAGE) or 0.0) >= LIVE_VOLTS for name in self.charges):
            return False
        has_silent_source = any(snapshot.value(source.name, Point.POWER) is None for source in self.site.sources)
        if has_silent_source and self._bus.state is BusState.PRESUMED_DARK:
            return False
        if last is None or last.dark:
            return False
        return last.net_kw < _WELL_WITHIN * sum(now.discharge_kw for now in last.batteries)

    def _sources(
        self,
        snapshot: Snapshot,
        balance: Balance,
        batteries: tuple[BatteryState, ...],
        grid_up: bool,
        is_shifted: bool | None,
    ) -> tuple[SourceState, ...]:
        plant = Microgrid.of(self.site)

        def is_sated(battery: Battery, now: BatteryState) -> bool:
            power_kw = balance.power_kw[battery.name]
            # Off the grid a battery takes up every imbalance, so one that stays idle is refusing a surplus.
            declines = not grid_up and power_kw is not None and abs(power_kw) < _IDLE * battery.rating_kw
            return declines or now.soc >= _SATED * battery.soc_max or -(power_kw or 0.0) >= _SATED * now.charge_kw

        def follows_the_battery(source: Source) -> bool:
            """Where no frequency is read, PV that we cannot limit must be throttled as that on the DC side is."""
            may_be_shifted = is_shifted is None and source.spec.role == "pv" and Lever.LIMIT not in source.spec.levers
            return may_be_shifted or source in plant.inverter.dc_sources

        found = []
        for source in plant.sources:
            is_following = bool(batteries) and follows_the_battery(source)
            sated = is_following and all(is_sated(each.spec, batteries[each.index]) for each in plant.batteries)
            shifted = bool(is_shifted) and source.spec.role == "pv"
            limit_kw = self._source_limit_kw[source.index]
            found.append(estimate_source(snapshot, balance, source.spec, sated, limit_kw, shifted))
        return tuple(found)

    def _ac_rating(self, snapshot: Snapshot) -> float:
        if self.site.topology.inverter != "hybrid":
            return inf
        return sum(snapshot.value(battery.name, Point.RATING) or inf for battery in self.site.batteries)

    def _input_limit(self, snapshot: Snapshot, grid_up: bool) -> float:
        """The engine input's limit, as last read while islanded. On the grid, the inverter shows the grid's limit."""
        limits_kw = [snapshot.value(battery.name, Point.INPUT_LIMIT) for battery in self.site.batteries]
        if limits_kw and all(limits_kw) and not grid_up:
            self._input_limit_kw = sum(filter(None, limits_kw))
        return self._input_limit_kw

    def _load(
        self, snapshot: Snapshot, balance: Balance, customers: Demand, doubts: dict[AlarmKey, str]
    ) -> tuple[float, bool]:
        if snapshot.demand_kw is not None:
            return snapshot.demand_kw, True
        wanted_kw = float(customers.wanted_kw.sum())
        if balance.drawn_kw is None:
            doubts[LOAD_UNKNOWN] = say("the load is not known, so it is taken to be what it last was")
        elif not balance.metered and has_load_meter(self.site, snapshot):
            doubts[AlarmKind.LOAD_METER.of()] = say(
                "the load's meter is lost, so the load is worked out from the supply"
            )
        if balance.dark or balance.drawn_kw is None:
            return self._unmetered_kw + wanted_kw, False
        if not balance.metered and balance.drawn_kw < 0.01 * (self._unmetered_kw + wanted_kw):
            # With no meter to say so, a load that has vanished may be a blackout.
            return self._unmetered_kw + wanted_kw, False
        self._unmetered_kw = max(balance.drawn_kw, 0.0) - customers.drawn_kw
        # A home that has risen over a tripping limit looks like one that wants nothing.
        may_have_tripped = customers.meters and np.isfinite(customers.meters.in_force_kw[self.site.roll.trips]).any()
        is_exact = wanted_kw <= customers.drawn_kw + 1e-9 and not may_have_tripped
        return max(self._unmetered_kw + wanted_kw, 0.0), is_exact
