"""Turns a snapshot into a state."""

from controller.data.decision import Commands
from controller.data.memory import Memory, Phase
from controller.data.snapshot import Snapshot
from controller.data.state import GeneratorState, SourceState, State
from controller.estimate.balance import LIVE_VOLTS, Balance, strike
from controller.estimate.charge import Charge
from controller.estimate.fuel import Fuel
from controller.estimate.meters import Demand, Meters
from controller.estimate.stores import estimate_store
from controller.sequencer import RUNNING, SIGNALLED, Sequencer
from controller.site.fields import within
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.sources import Hydro, Source
from controller.units import HOUR_S
from drivers.points import Point

_PROBE = 0.05
_MONTHS_KEPT = 6
_BILLED_S = 900.0


class Estimator:
    def __init__(self, site: Site, memory: Memory, sequencers: list[Sequencer]) -> None:
        self.site, self._memory, self._sequencers = site, memory, sequencers
        self._meters = Meters(site, memory)
        self._charges = [Charge(battery, memory) for battery in site.batteries]
        self._fuels = {tank.name: Fuel(site, tank, memory) for tank in site.tanks}
        peaks_kw = sum(load.rating_kw for load in site.loads), sum(meter.peak_kw for meter in site.meters)
        self._unmetered_kw = max(peaks_kw[0] - peaks_kw[1], 0.0)
        self._uptime_s = self._import_kw = 0.0

    def estimate(self, snapshot: Snapshot, price: float) -> State:
        site, balance = self.site, strike(self.site, snapshot)
        doubts: dict[str, str] = {}
        self._uptime_s += snapshot.elapsed_s
        customers = self._meters.demand(snapshot, self._uptime_s, balance.dark)
        load_kw, load_exact = self._load(snapshot, balance, customers, doubts)
        generators = tuple(self._generator(snapshot, balance, sequencer, doubts) for sequencer in self._sequencers)
        burnt_l = self._burnt(snapshot, generators)
        counters = self._memory.counters
        return State(
            time=snapshot.time,
            uptime_s=self._uptime_s,
            step_s=snapshot.step_s,
            reaction_s=snapshot.reaction_s,
            load_kw=load_kw,
            load_exact=load_exact,
            sources=tuple(_source(snapshot, balance, source) for source in site.sources),
            batteries=tuple(
                charge.estimate(snapshot, balance.power_kw[battery.name], doubts)
                for battery, charge in zip(site.batteries, self._charges, strict=True)
            ),
            generators=generators,
            fuel_l={name: fuel.estimate(snapshot, burnt_l[name], doubts) for name, fuel in self._fuels.items()},
            fuel_days={name: fuel.days_left for name, fuel in self._fuels.items()},
            grid_up=self._grid_up(snapshot, balance, doubts),
            price=price,
            month_peak_kw=self._month_peak_kw(snapshot, balance),
            over_cap=counters.get("withheld_kwh", 0.0)
            >= site.objective.max_unserved_share * (counters.get("wanted_kwh") or 1.0),
            deferrables=tuple(estimate_store(site, load, self._memory, snapshot) for load in site.deferrables),
            demand_kw=customers.wanted_kw,
            clippable=customers.clippable,
            power_kw=balance.power_kw,
            drawn_kw=balance.drawn_kw,
            dark=balance.dark,
            tie_kw=tuple(_tie_kw(snapshot, tie.name, doubts) for tie in site.ties),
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

    def _generator(
        self, snapshot: Snapshot, balance: Balance, engine: Sequencer, doubts: dict[str, str]
    ) -> GeneratorState:
        spec, memory = engine.spec, engine.memory
        power_kw = balance.power_kw[spec.name]
        # A two-wire start has no switch to read.
        auto = snapshot.value(spec.name, Point.AUTO) if Point.AUTO in snapshot.readings[spec.name] else 1.0
        turning = None if auto is None else _turning(snapshot, engine)
        if turning is None:
            doubts[f"engine:{spec.name}"] = f"{spec.name} does not report, so it can be neither started nor stopped"
        elif not turning and engine.signal and _supplies(spec, balance.unexplained_kw):
            # A controller frozen at rest still starts its engine, and the load shows it.
            turning, power_kw = True, balance.unexplained_kw
        engine.sense(
            turning, None if auto is None else bool(auto), snapshot.elapsed_s, snapshot.step_s, snapshot.reaction_s
        )
        online = (power_kw or 0.0) > 0 if turning else turning is None and _supplies(spec, power_kw or 0.0)
        return GeneratorState(
            running=engine.phase in RUNNING,
            online=online,
            ready=engine.ready,
            for_s=memory.for_s,
            power_kw=max(power_kw or 0.0, 0.0) * online,
            phase=engine.phase,
            failures=memory.failures,
            must_rest=memory.must_rest,
            test_due=engine.test_due,
        )

    def _burnt(self, snapshot: Snapshot, generators: tuple[GeneratorState, ...]) -> dict[str, float]:
        burnt_l = dict.fromkeys(self._fuels, 0.0)
        for unit, now in zip(self.site.generators, generators, strict=True):
            if now.online or now.phase in (Phase.WARMING, Phase.LOADED, Phase.COOLING):
                litres = unit.litres_per_hour(now.power_kw) * snapshot.elapsed_s / HOUR_S
                self._memory.count("fuel_l", litres)
                if unit.tank:
                    burnt_l[unit.tank] += litres
        return burnt_l

    def _grid_up(self, snapshot: Snapshot, balance: Balance, doubts: dict[str, str]) -> bool:
        grid = self.site.grid
        if grid is None:
            return False
        if (connected := snapshot.value(grid.name, Point.CONNECTED)) is not None:
            return bool(connected)
        if (volts := snapshot.value(grid.name, Point.VOLTAGE)) is not None:
            return volts >= LIVE_VOLTS
        doubts["grid"] = "the grid's meter is lost, so the grid counts only while power is seen to flow"
        flow_kw = balance.power_kw[grid.name]
        if flow_kw is None:
            return not (balance.dark or within(grid.outages, snapshot.time, self.site.zone))
        return abs(flow_kw) > 0.05 * (balance.drawn_kw or 0.0) + 1e-3 * grid.rating_kw

    def _month_peak_kw(self, snapshot: Snapshot, balance: Balance) -> float:
        grid, peaks = self.site.grid, self._memory.month_peak_kw
        if grid is None or not grid.demand_charge_per_kw:
            return 0.0
        # The reading is of the step that has just ended.
        month, now = (f"{self.site.local(at):%Y-%m}" for at in (snapshot.time - snapshot.step_s, snapshot.time))
        peaks[month] = max(peaks.pop(month, 0.0), self._billed_kw(snapshot, balance.power_kw[grid.name] or 0.0))
        if len(peaks) > _MONTHS_KEPT:
            del peaks[next(iter(peaks))]
        return peaks.get(now, 0.0)

    def _billed_kw(self, snapshot: Snapshot, import_kw: float) -> float:
        """Utilities bill the mean of a quarter hour, so on a live plant a kettle's second sets no peak."""
        share = min(snapshot.elapsed_s / _BILLED_S, 1.0) if snapshot.reaction_s else 1.0
        self._import_kw += share * (import_kw - self._import_kw)
        return self._import_kw


def _turning(snapshot: Snapshot, engine: Sequencer) -> bool | None:
    """From the best witness that the engine has. With none at all, its start signal has to do."""
    name, witnesses = engine.spec.name, {Point.RUNNING: 0.5, Point.FREQUENCY: 10.0, Point.VOLTAGE: LIVE_VOLTS}
    for point, least in witnesses.items():
        if (value := snapshot.value(name, point)) is not None:
            return value > least
    return (
        engine.phase in SIGNALLED
        if engine.spec.devices and witnesses.keys().isdisjoint(snapshot.readings[name])
        else None
    )


def _tie_kw(snapshot: Snapshot, name: str, doubts: dict[str, str]) -> float | None:
    power_kw, volts = (snapshot.value(name, point) for point in (Point.POWER, Point.VOLTAGE))
    if power_kw is None or (volts is not None and volts < LIVE_VOLTS):
        doubts[f"line:{name}"] = f"the {name} is dead or not heard, so nothing is shared over it"
        return None
    return power_kw


def _supplies(spec: Generator, power_kw: float) -> bool:
    return power_kw > max(spec.least_kw / 2, 0.03 * spec.rated_kw)


def _source(snapshot: Snapshot, balance: Balance, source: Source) -> SourceState:
    available_kw = snapshot.value(source.name, Point.AVAILABLE)
    if available_kw is not None:
        return SourceState(available_kw)
    power_kw = balance.power_kw[source.name]
    if power_kw is None:
        # What the load gets from no other supply must come from the sources that are silent.
        silent = [name for name, kw in balance.power_kw.items() if kw is None]
        inferred_kw = min(max(balance.unexplained_kw, 0.0), source.rating_kw) if silent == [source.name] else 0.0
        return SourceState(inferred_kw, exact=False)
    if isinstance(source, Hydro) and source.dispatchable and power_kw > 0:
        return SourceState(source.rated_kw)
    if snapshot.value(source.name, Point.THROTTLED):
        # Counting on a little more lets the limit rise until the source shows what it has.
        return SourceState(max(power_kw, 0.0) * (1 + _PROBE), exact=False)
    return SourceState(max(power_kw, 0.0))
