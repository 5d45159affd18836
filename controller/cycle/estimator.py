"""Turns a snapshot into a state. Every fallback for a missing reading is here."""

from math import inf

from controller.cycle.decision import Commands
from controller.cycle.meters import Demand, Meters
from controller.cycle.snapshot import Snapshot
from controller.cycle.state import BatteryState, GeneratorState, SourceState, State
from controller.site.battery import Battery
from controller.site.fields import HOUR_S, within
from controller.site.fuel import Tank
from controller.site.model import Site
from controller.site.sources import Hydro, Source
from drivers.points import Point

LIVE_VOLTS = 80.0
_SENDER_HALF_STEP = 0.005
"""Fuel senders report whole percent, so the tank may hold half a percent less than it reads."""
_FULL_WITHIN = 0.01
_PROBE = 0.05


class Estimator:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._meters = Meters(site)
        self._commands: Commands | None = None
        self._switched_at = [-inf] * len(site.generators)
        self._full_at: dict[str, float] = {}
        self._fuel_l: dict[str, float] = {}
        peaks_kw = sum(load.rating_kw for load in site.loads), sum(meter.peak_kw for meter in site.meters)
        self._unmetered_kw = max(peaks_kw[0] - peaks_kw[1], 0.0)
        self._month = (0, 0)
        self._month_peak_kw = self._wanted_kwh = self._withheld_kwh = 0.0
        self._doubts: list[str] = []

    def estimate(self, snapshot: Snapshot, price: float) -> State:
        site, self._doubts = self._site, []
        volts = [snapshot.value(load.name, Point.VOLTAGE) for load in site.loads]
        dark = bool(volts) and all(v is not None and v < LIVE_VOLTS for v in volts)
        customers = self._meters.demand(snapshot, dark)
        load_kw, load_exact = self._load(snapshot, dark, customers)
        self._track_month(snapshot)
        return State(
            time=snapshot.time,
            step_s=snapshot.step_s,
            reaction_s=snapshot.reaction_s,
            load_kw=load_kw,
            load_exact=load_exact,
            sources=tuple(self._source(snapshot, source) for source in site.sources),
            batteries=tuple(self._battery(snapshot, battery) for battery in site.batteries),
            generators=tuple(self._generator(snapshot, index) for index in range(len(site.generators))),
            fuel_l={tank.name: self._fuel(snapshot, tank) for tank in site.tanks},
            grid_up=self._grid_up(snapshot),
            price=price,
            month_peak_kw=self._month_peak_kw,
            unserved_share=self._withheld_kwh / self._wanted_kwh if self._wanted_kwh else 0.0,
            demand_kw=customers.wanted_kw,
            clippable=customers.clippable,
            doubts=tuple(self._doubts),
        )

    def commanded(self, state: State, commands: Commands) -> None:
        for index in state.running ^ commands.running:
            self._switched_at[index] = state.time
        self._wanted_kwh += state.load_kw * state.step_s / HOUR_S
        self._withheld_kwh += commands.withheld_kw * state.step_s / HOUR_S
        self._commands = commands
        self._meters.limited(state.time, commands.meter_limit_kw)

    def _load(self, snapshot: Snapshot, dark: bool, customers: Demand) -> tuple[float, bool]:
        site = self._site
        if snapshot.demand_kw is not None:
            return snapshot.demand_kw, True
        wanted_kw = float(customers.wanted_kw.sum())
        if dark:
            self._doubts.append("the loads are dark, so they are taken to want what they last drew")
            return self._unmetered_kw + wanted_kw, False
        drawn_kw = snapshot.total_kw(site.loads)
        if drawn_kw is None:
            drawn_kw = snapshot.total_kw([*site.sources, *site.batteries, *site.generators, *filter(None, [site.grid])])
        if drawn_kw is None:
            self._doubts.append("the load is not known, so it is taken to be what it last was")
            return self._unmetered_kw + wanted_kw, False
        self._unmetered_kw = max(drawn_kw, 0.0) - customers.drawn_kw
        return max(self._unmetered_kw + wanted_kw, 0.0), wanted_kw <= customers.drawn_kw + 1e-9

    def _source(self, snapshot: Snapshot, source: Source) -> SourceState:
        available_kw = snapshot.value(source.name, Point.AVAILABLE)
        if available_kw is not None:
            return SourceState(available_kw)
        power_kw = snapshot.value(source.name, Point.POWER)
        if power_kw is None:
            # No doubt is raised: many inverters report nothing all night.
            return SourceState(0.0, exact=False)
        if isinstance(source, Hydro) and source.dispatchable:
            return SourceState(source.rated_kw)
        if snapshot.value(source.name, Point.THROTTLED):
            # Counting on a little more lets the limit rise until the source shows what it has.
            return SourceState(max(power_kw, 0.0) * (1 + _PROBE), exact=False)
        return SourceState(max(power_kw, 0.0))

    def _battery(self, snapshot: Snapshot, battery: Battery) -> BatteryState:
        soc = snapshot.value(battery.name, Point.SOC)
        if soc is None:
            self._doubts.append(f"the charge of {battery.name} is not known, so it is not counted on")
            return BatteryState(battery.soc_min, 0.0, 0.0)
        if soc >= battery.soc_max - _FULL_WITHIN or battery.name not in self._full_at:
            self._full_at[battery.name] = snapshot.time
        charge_kw = snapshot.value(battery.name, Point.CHARGE_LIMIT)
        discharge_kw = snapshot.value(battery.name, Point.DISCHARGE_LIMIT)
        return BatteryState(
            soc,
            min(battery.charge_limit_kw(soc), inf if charge_kw is None else charge_kw),
            min(battery.discharge_limit_kw(soc), inf if discharge_kw is None else discharge_kw),
            snapshot.time - self._full_at[battery.name],
        )

    def _generator(self, snapshot: Snapshot, index: int) -> GeneratorState:
        name = self._site.generators[index].name
        turning = snapshot.value(name, Point.RUNNING)
        if turning is None:
            self._doubts.append(f"{name} does not report, so it is not counted on")
        return GeneratorState(
            running=index in self._commands.running if self._commands else bool(turning),
            online=bool(turning) and (snapshot.value(name, Point.POWER) or 0.0) > 0,
            ready=turning is not None and bool(snapshot.value(name, Point.AUTO)),
            for_s=snapshot.time - self._switched_at[index],
        )

    def _fuel(self, snapshot: Snapshot, tank: Tank) -> float:
        """From the tank's own sensor, or else from the controller of a generator that it feeds."""
        for name in (tank.name, *(unit.name for unit in self._site.generators if unit.tank == tank.name)):
            if (litres := snapshot.value(name, Point.FUEL_LITRES)) is not None:
                break
            if tank.height_m and (height_m := snapshot.value(name, Point.FUEL_HEIGHT)) is not None:
                litres = tank.litres_at(height_m)
                break
            if (fraction := snapshot.value(name, Point.FUEL_FRACTION)) is not None:
                litres = max(fraction - _SENDER_HALF_STEP, 0.0) * tank.full_l
                break
        if litres is None:
            self._doubts.append(f"the level of {tank.name} is not known, so it is counted down from the last")
            litres = self._fuel_l.get(tank.name, tank.floor_l) - self._burnt_l(tank, snapshot.step_s)
        self._fuel_l[tank.name] = min(max(litres, 0.0), tank.full_l)
        return self._fuel_l[tank.name]

    def _burnt_l(self, tank: Tank, step_s: float) -> float:
        if self._commands is None:
            return 0.0
        units, power_kw = self._site.generators, self._commands.generator_kw
        fed = [index for index in self._commands.running if units[index].tank == tank.name]
        return sum(units[index].litres_per_hour(power_kw[index]) for index in fed) * step_s / HOUR_S

    def _grid_up(self, snapshot: Snapshot) -> bool:
        grid = self._site.grid
        if grid is None:
            return False
        volts = snapshot.value(grid.name, Point.VOLTAGE)
        if volts is None:
            self._doubts.append("the grid's meter does not report, so only announced outages are assumed")
            return not within(grid.outages, snapshot.time, self._site.zone)
        return volts >= LIVE_VOLTS

    def _track_month(self, snapshot: Snapshot) -> None:
        grid = self._site.grid
        if grid is None or not grid.demand_charge_per_kw:
            return
        self._month_peak_kw = max(self._month_peak_kw, snapshot.value(grid.name, Point.POWER) or 0.0)
        local = self._site.local(snapshot.time)
        if (local.year, local.month) != self._month:
            self._month, self._month_peak_kw = (local.year, local.month), 0.0
