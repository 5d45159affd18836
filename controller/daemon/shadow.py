"""The baseline, which is simulated beside the real plant, and what the strategy has saved against it.

It is the plant's own start rule where the site file gives one, and load following where it does not.
"""

from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.components.microgrid import Microgrid
from controller.cycle.twin import Twin
from controller.daemon.record import Cycle
from controller.data.alarm import LOAD_UNKNOWN, AlarmKind, kinds_of
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.memory import BatteryMode, Memory, SavingMemory
from controller.data.state import DeferrableState, GeneratorState, SourceState, State
from controller.economics import money
from controller.economics.bill import Bill
from controller.economics.money import worth_of_charging
from controller.site.model import Site
from controller.strategies.load_following import follow_load
from controller.units import HOUR_S

_STRETCH_S = 60.0


class Shadow:
    """A twin of the plant, whose batteries and engines begin as the real ones are. Its engines never fail."""

    def __init__(self, start: State) -> None:
        self.batteries, self.running = start.batteries, start.running
        self.import_kw = 0.0
        """In the last stretch."""
        self._last = start
        self._twin: Twin | None = None

    def follow(
        self, site: Site, real: State, net_kw: float, seconds: float, withheld_kw: float = 0.0
    ) -> tuple[float, float]:
        """The money and the litres that a stretch of this net load takes.

        It serves the same load as the real plant did, but runs its engines for what was wanted, as a rule does.
        """
        site = site.attended_at_all_hours  # Or it would save fuel by going dark.
        twin = self._twin = self._twin or Twin(site, self._sound_start())
        twin.guard.site = site
        # The guard starts an engine at `soc_min`, which may come before the rule does. That run stands for the rule's.
        twin.leave_runs_to_own_rules()

        def decide(state: State, limits: Limits) -> Decision:
            return follow_load(site, replace(state, load_kw=state.load_kw + withheld_kw), limits)

        stride = twin.step(self._state(twin, site, real, net_kw, seconds), decide)
        self._last, self.batteries = stride.after, stride.after.batteries
        self.running, self.import_kw = frozenset(stride.generator_kw), max(stride.grid_kw, 0.0)
        return stride.cost, money.fuel_l_per_hour(site, stride.generator_kw) * seconds / HOUR_S

    def _sound_start(self) -> State:
        """Its engines are all fit, and its inverter is as it was installed."""
        engines = ((index in self.running, now.for_s) for index, now in enumerate(self._last.generators))
        generators = tuple(GeneratorState(runs, runs, ready=True, for_s=for_s) for runs, for_s in engines)
        return replace(self._last, generators=generators, battery_mode=BatteryMode.FREE, power_kw={})

    def _state(self, twin: Twin, site: Site, real: State, net_kw: float, seconds: float) -> State:
        """The real sun, grid and prices. Deferrable loads and neighbours are in the net load already."""
        plant = Microgrid.of(site)
        return replace(
            real,
            step_s=seconds,
            dark=False,
            # The margins against a wandering load go by its size, so the sun is not netted off.
            load_kw=net_kw + real.renewable_kw,
            sources=tuple(SourceState(source.available_kw) for source in real.sources),
            batteries=self.batteries,
            generators=twin.engines(self._last, seconds, real.grid_up),
            deferrables=tuple(DeferrableState(load.spec.capacity_kwh) for load in plant.deferrables),
            fuel_l={tank.name: tank.spec.full_l for tank in plant.tanks},
            clippable=np.zeros_like(real.clippable),
            tie_kw=(),
            doubts={},
            power_kw=self._last.power_kw,
            awaits_devices=False,
        )


def has_own_rule(site: Site) -> bool:
    return bool(site.batteries) and any(unit.own_rule for unit in site.generators)


class Stored(NamedTuple):
    """How much more the batteries hold than the baseline's, and the least that charging them so would take."""

    kwh: float
    fuel_l: float
    cost: float


class Saving:
    """Both sides are booked together, a minute at a time."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._shadow: Shadow | None = None
        self._seconds = self._net_kwh = self._withheld_kwh = self._cost = self._litres = 0.0

    def add(self, cycle: Cycle, cost: float, litres: float, withheld_kw: float) -> None:
        site, state, seconds = cycle.site, cycle.state, cycle.snapshot.elapsed_s
        self._cost += cost
        self._litres += litres
        if not _is_seen(state):
            # With the plant half seen, the baseline is taken to have done just the same.
            self._shadow = None
            self._count(self._cost, self._litres)
            return
        self._shadow = self._shadow or self._resumed(site, state)
        served_kw = 0.0 if state.dark else state.load_kw - withheld_kw
        served_kw += sum(load.power_kw for load in state.deferrables) + state.sent_kw - state.received_kw
        self._net_kwh += (served_kw - state.renewable_kw) * seconds / HOUR_S
        self._withheld_kwh += withheld_kw * seconds / HOUR_S
        self._seconds += seconds
        if self._seconds >= _STRETCH_S:
            self._settle(site, state, self._shadow)

    def _resumed(self, site: Site, state: State) -> Shadow:
        """As far behind the real plant as it last was. What happened unseen is nobody's saving."""
        memory, against = self._memory, "own-rule" if has_own_rule(site) else "load-following"
        if memory.saving.against != against:
            running = [site.generators[index].name for index in state.running]
            bill, peaks_kw = deepcopy(memory.bill), dict(memory.month_peak_kw)
            memory.saving = SavingMemory(against, running=running, month_peak_kw=peaks_kw, bill=bill)
        batteries = tuple(
            b.now(state)._replace(soc=min(max(b.now(state).soc - memory.saving.soc_ahead.get(b.name, 0.0), 0.0), 1.0))
            for b in Microgrid.of(site).batteries
        )
        shadow = Shadow(replace(state, batteries=batteries))
        shadow.running = frozenset(i for i, unit in enumerate(site.generators) if unit.name in memory.saving.running)
        return shadow

    def _settle(self, site: Site, state: State, shadow: Shadow) -> None:
        saving, began = self._memory.saving, state.time - self._seconds
        net_kw, withheld_kw = (kwh * HOUR_S / self._seconds for kwh in (self._net_kwh, self._withheld_kwh))
        rule_cost, rule_l = shadow.follow(site, state, net_kw, self._seconds, withheld_kw)
        if site.grid and state.time_is_sure:
            its_own = Memory(month_peak_kw=saving.month_peak_kw, bill=saving.bill)
            rule_cost += Bill(site.grid, site.zone, its_own).book(began, self._seconds, shadow.import_kw)
        if state.time_is_sure:
            saving.since = saving.since or began
        saving.fuel_l += self._litres
        saving.cost += self._cost
        saving.baseline_fuel_l += rule_l
        saving.baseline_cost += rule_cost
        batteries = Microgrid.of(site).batteries
        saving.soc_ahead = {b.name: b.now(state).soc - shadow.batteries[b.index].soc for b in batteries}
        saving.running = [site.generators[index].name for index in sorted(shadow.running)]
        self._count(rule_cost, rule_l)

    def _count(self, rule_cost: float, rule_l: float) -> None:
        booked = {"cost": self._cost, "used_l": self._litres, "rule_cost": rule_cost, "rule_l": rule_l}
        for name, amount in booked.items():
            self._memory.count(name, amount)
        self._seconds = self._net_kwh = self._withheld_kwh = self._cost = self._litres = 0.0


def stored_ahead(site: Site, saving: SavingMemory) -> Stored:
    each_kwh = [(b, saving.soc_ahead.get(b.name, 0.0) * b.capacity_kwh) for b in site.batteries]
    to_charge_kwh = sum(battery.to_store(kwh) for battery, kwh in each_kwh)
    return Stored(sum(kwh for _, kwh in each_kwh), *worth_of_charging(site, to_charge_kwh))


def _is_seen(state: State) -> bool:
    """Charge that a sag shows was never there has not been spent, and must not be booked as a loss."""
    charge_is_known = all(now.known for now in state.batteries) and AlarmKind.LOW_VOLTAGE not in kinds_of(state.doubts)
    return charge_is_known and LOAD_UNKNOWN not in state.doubts
