"""What the strategy has saved against the baseline, on the same load and weather."""

from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from controller.daemon.record import Cycle
from controller.daemon.shadow import Shadow, has_own_rule
from controller.data.alarm import LOAD_UNKNOWN
from controller.data.memory import Memory, SavingMemory
from controller.data.state import State
from controller.economics.bill import Bill
from controller.economics.money import worth_of_charging
from controller.site.model import Site
from controller.units import HOUR_S

_STRETCH_S = 60.0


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
            now._replace(soc=min(max(now.soc - memory.saving.soc_ahead.get(spec.name, 0.0), 0.0), 1.0))
            for spec, now in zip(site.batteries, state.batteries, strict=True)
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
        each = zip(site.batteries, state.batteries, shadow.batteries, strict=True)
        saving.soc_ahead = {spec.name: real.soc - rule.soc for spec, real, rule in each}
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
    return LOAD_UNKNOWN not in state.doubts and all(battery.known for battery in state.batteries)
