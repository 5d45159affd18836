"""The baseline, simulated beside the real plant to estimate what the strategy saves.

It is the plant's own start rule where the site file gives one, and load following where it does not.
"""

from dataclasses import replace

import numpy as np

from controller.components.microgrid import Microgrid
from controller.cycle.twin import Twin
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.memory import BatteryMode
from controller.data.state import DeferrableState, GeneratorState, SourceState, State
from controller.economics import money
from controller.site.model import Site
from controller.strategies.load_following import follow_load
from controller.units import HOUR_S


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
        twin = self._twin = self._twin or Twin(site, self._sound_start())
        twin.guard.site = site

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
