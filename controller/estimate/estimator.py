"""Turns a snapshot into a state."""

from controller.data.decision import Commands
from controller.data.memory import Memory
from controller.data.snapshot import Snapshot
from controller.data.state import State
from controller.estimate.balance import Balance, strike
from controller.estimate.charge import Charge
from controller.estimate.engines import burnt_from_tanks, estimate_engine
from controller.estimate.fuel import Fuel
from controller.estimate.grid import MonthPeak, grid_is_up, tie_power_kw
from controller.estimate.meters import Demand, Meters
from controller.estimate.sources import estimate_source
from controller.estimate.stores import estimate_store
from controller.sequencer import Sequencer
from controller.site.model import Site
from controller.units import HOUR_S


class Estimator:
    def __init__(self, site: Site, memory: Memory, sequencers: list[Sequencer]) -> None:
        self.site, self._memory, self._sequencers = site, memory, sequencers
        self._meters = Meters(site, memory)
        self._charges = [Charge(battery, memory) for battery in site.batteries]
        self._fuels = {tank.name: Fuel(site, tank, memory) for tank in site.tanks}
        peaks_kw = sum(load.rating_kw for load in site.loads), sum(meter.peak_kw for meter in site.meters)
        self._unmetered_kw = max(peaks_kw[0] - peaks_kw[1], 0.0)
        self._month_peak = MonthPeak(site, memory)
        self._uptime_s = 0.0

    def estimate(self, snapshot: Snapshot, price: float) -> State:
        site, balance = self.site, strike(self.site, snapshot)
        doubts: dict[str, str] = {}
        self._uptime_s += snapshot.elapsed_s
        customers = self._meters.demand(snapshot, self._uptime_s, balance.dark)
        load_kw, load_exact = self._load(snapshot, balance, customers, doubts)
        generators = tuple(estimate_engine(snapshot, balance, sequencer, doubts) for sequencer in self._sequencers)
        burnt_l = burnt_from_tanks(site, snapshot, generators)
        counters = self._memory.counters
        allowed_kwh = site.objective.max_unserved_share * (counters.get("wanted_kwh") or 1.0)
        return State(
            time=snapshot.time,
            uptime_s=self._uptime_s,
            step_s=snapshot.step_s,
            reaction_s=snapshot.reaction_s,
            load_kw=load_kw,
            load_exact=load_exact,
            sources=tuple(estimate_source(snapshot, balance, source) for source in site.sources),
            batteries=tuple(
                charge.estimate(snapshot, balance.power_kw[battery.name], doubts)
                for battery, charge in zip(site.batteries, self._charges, strict=True)
            ),
            generators=generators,
            fuel_l={name: fuel.estimate(snapshot, burnt_l[name], doubts) for name, fuel in self._fuels.items()},
            fuel_days={name: fuel.days_left for name, fuel in self._fuels.items()},
            grid_up=grid_is_up(site, snapshot, balance, doubts),
            price=price,
            month_peak_kw=self._month_peak.estimate(snapshot, balance),
            over_cap=counters.get("withheld_kwh", 0.0) >= allowed_kwh,
            deferrables=tuple(estimate_store(site, load, self._memory, snapshot) for load in site.deferrables),
            demand_kw=customers.wanted_kw,
            clippable=customers.clippable,
            power_kw=balance.power_kw,
            drawn_kw=balance.drawn_kw,
            dark=balance.dark,
            tie_kw=tuple(tie_power_kw(snapshot, tie.name, doubts) for tie in site.ties),
            doubts=doubts,
        )

    def commanded(self, state: State, commands: Commands) -> None:
        self._memory.count("wanted_kwh", state.load_kw * state.step_s / HOUR_S)
        self._memory.count("withheld_kwh", commands.withheld_kw * state.step_s / HOUR_S)
        for load, power_kw in zip(self.site.deferrables, commands.deferred_kw, strict=True):
            self._memory.stores[load.name].asked_kw = power_kw
        self._meters.limited(state.uptime_s, commands.meter_limit_kw)

    def _load(
        self, snapshot: Snapshot, balance: Balance, customers: Demand, doubts: dict[str, str]
    ) -> tuple[float, bool]:
        if snapshot.demand_kw is not None:
            return snapshot.demand_kw, True
        wanted_kw = float(customers.wanted_kw.sum())
        if balance.drawn_kw is None:
            doubts["load"] = "the load is not known, so it is taken to be what it last was"
        elif self.site.loads and not balance.metered:
            doubts["load-meter"] = "the load's meter is lost, so the load is worked out from the supply"
        if balance.dark or balance.drawn_kw is None:
            return self._unmetered_kw + wanted_kw, False
        if not balance.metered and balance.drawn_kw < 0.01 * (self._unmetered_kw + wanted_kw):
            # With no meter to say so, a load that has vanished may be a blackout.
            return self._unmetered_kw + wanted_kw, False
        self._unmetered_kw = max(balance.drawn_kw, 0.0) - customers.drawn_kw
        return max(self._unmetered_kw + wanted_kw, 0.0), wanted_kw <= customers.drawn_kw + 1e-9
