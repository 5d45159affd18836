"""A site's components, and how they are joined."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

from controller.components.battery import Battery
from controller.components.component import Component, Offer, Supply
from controller.components.deferrable import Deferrable
from controller.components.engine.tank import Tank
from controller.components.engine.unit import Engine
from controller.components.equipment import Equipment
from controller.components.grid import Grid, Tie
from controller.components.inverter import Inverter
from controller.components.source import Renewables, Source
from controller.components.switches import Changeover, TransferSwitch
from controller.data.limits import Limits
from controller.data.state import State
from controller.economics.costing import Costing
from controller.site.model import Site


class Supplier(Protocol):
    def offers(self, costing: Costing, supply: Supply, exporting: bool) -> list[Offer]: ...


class Microgrid:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.switch, self.changeover = TransferSwitch.of(site), Changeover(site)
        self.sources = [Source(site, spec, index) for index, spec in enumerate(site.sources)]
        self.batteries = [Battery(site, spec, index) for index, spec in enumerate(site.batteries)]
        self.engines = [Engine(site, spec, index, self.switch) for index, spec in enumerate(site.generators)]
        self.attended = [engine for engine in self.engines if engine.attendant]
        """The engines that a person starts."""
        self.tanks = [Tank(site, spec, index, self.engines) for index, spec in enumerate(site.tanks)]
        self.deferrables = [Deferrable(site, spec, index) for index, spec in enumerate(site.deferrables)]
        self.ties = [Tie(site, spec, index) for index, spec in enumerate(site.ties)]
        self.grid = Grid(site, site.grid, 0) if site.grid else None
        self.equipment: list[Equipment[Any]] = [
            spec.home.Unit(site, spec, index) for index, spec in enumerate(site.equipment)
        ]
        self.inverter, self.renewables = Inverter(site, self.batteries, self.sources), Renewables(self.sources)
        self.commanded: list[Component[Any]] = [
            *self.engines,
            *self.batteries,
            *self.deferrables,
            *self.ties,
            *self.sources,
            *self.equipment,
        ]
        self.suppliers: list[Supplier] = [self.renewables, *filter(None, [self.grid]), *self.engines]
        """Of two offers at one price, the earlier one's is taken."""
        self.tapers = tuple(battery.taper for battery in self.batteries)
        self._start_delay_s = max((engine.spec.start_delay_s for engine in self.engines), default=0.0)
        self._engines_act_within_s = max((engine.acts_within_s for engine in self.engines), default=0.0)

    @staticmethod
    def of(site: Site) -> "Microgrid":
        """It is made once for each site. A site from `model_copy` comes with its original's."""
        plant: Microgrid | None = site.derived.get(Microgrid)
        if plant is None or plant.site is not site:
            plant = site.derived[Microgrid] = Microgrid(site)
        return plant

    def as_if_obeyed(self, state: State) -> State:
        """The state that plans begin from, in which people do as they are asked."""
        if not self.attended:
            return state
        return replace(state, generators=tuple([engine.as_if_obeyed(state) for engine in self.engines]))

    def starts_at_once(self, state: State) -> bool:
        """Where a step is longer than every start, an engine serves the step that calls for it."""
        return state.settles(self._start_delay_s)

    def start_takes_s(self, state: State) -> float:
        """From a lack of supply until the slowest engine is warm."""
        return state.reaction_s + self._engines_act_within_s

    def keeps_reserve(self, state: State) -> bool:
        """Whether spinning reserve follows the sun and the load. A backtest knows each step, and keeps it only where
        the site file describes such a plant."""
        return state.sets_start_themselves or (state.is_live and self.site.sets_carry_the_bus)

    def is_in_outage(self, state: State) -> bool:
        return self.grid is not None and not state.grid_up

    def with_a_dip(self, state: State, limits: Limits) -> Limits:
        """With half of the charge that lies between the bottom of each battery's window and its cut-out."""
        windows = [battery.window(state, dips=True) for battery in self.batteries]
        discharge_kw, stored_kwh = tuple(w.discharge_kw for w in windows), tuple(w.stored_kwh for w in windows)
        limits = limits.narrowed(discharge_kw=discharge_kw, stored_kwh=stored_kwh, barred_kw=0.0)
        return self.inverter.within_ac_rating(state, limits)

    def equipment_offers(self, state: State) -> tuple[float, list[Offer]]:
        """The load that the equipment adds at the most, and its offers from there."""
        if not self.equipment:
            return 0.0, []
        offers = [unit.offer(state) for unit in self.equipment]
        return -sum(unit.open_kw(state).least_kw for unit in self.equipment), offers

    def equipment_cost_per_hour(self, state: State, power_kw: Mapping[str, float | None]) -> float:
        """A load's energy is paid for where it is made, so only what the equipment gives costs anything here."""
        giving = [(unit, kw) for unit in self.equipment if (kw := power_kw.get(unit.name) or 0.0) > 0]
        return sum([unit.price(state) * kw for unit, kw in giving if unit.name in state.equipment])
