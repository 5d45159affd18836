"""A live controller with no plant: tests hand it readings, cycle by cycle."""

import numpy as np

from controller.cycle.controller import Controller
from controller.data.snapshot import Snapshot
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from drivers.points import Point
from drivers.reading import MISSING, Reading
from tests.build import HOUR, MONDAY, battery, generator, site


class Bench:
    """At first the battery is half full and carries 20 kW, and the engines are at rest in auto."""

    def __init__(self, memory=None, bank=(), engines=({},), **sections):
        units = [generator(name=f"g{index}") | changes for index, changes in enumerate(engines)]
        sections = {"batteries": [battery(**dict(bank))], "control": {"strategy": "load-following"}} | sections
        self.site = site(generators=units, loads=[{"name": "load"}], **sections)
        self.controller = Controller(self.site, Knowledge(Slots()), memory)
        self.time, self.step_s = MONDAY + 12 * HOUR, 1.0
        self.values = {"load": {"power_kw": 20, "voltage_v": 230}, "bank": {"soc": 0.5, "power_kw": 20}}
        self.values |= {unit["name"]: {"running": 0, "auto": 1, "power_kw": 0} for unit in units}
        self.meter_kw = np.array([meter.peak_kw for meter in self.site.meters])
        self.undelivered, self.time_is_sure, self.awaits_devices = frozenset(), True, False

    def poll(self, seconds=1, **changes):
        """One cycle. Changes are by asset, and None is a reading that is lost."""
        self.state = self.controller.observe(self._snapshot(seconds, changes))
        self.commands = self.controller.decide(self.state)
        return self.commands

    def cycle(self, seconds=1, **changes):
        """The same, but a reading that goes to zero has been polled three times, and is no glitch."""
        if any(value == 0 for values in changes.values() for value in values.values()) and hasattr(self, "state"):
            for _ in range(2):
                self.controller._estimator._dropouts.bridge(self._snapshot(0, changes))
        return self.poll(seconds, **changes)

    def _snapshot(self, seconds, changes):
        for asset, values in changes.items():
            self.values[asset] = self.values.get(asset, {}) | values
        self.time += seconds
        readings = {
            asset: {Point(p): MISSING if v is None else Reading(v) for p, v in own.items()}
            for asset, own in self.values.items()
        }
        facts = {"undelivered": self.undelivered, "time_is_sure": self.time_is_sure}
        facts["awaits_devices"] = self.awaits_devices
        return Snapshot(self.time, seconds, self.step_s, 3.0, readings, self.meter_kw, 0 * self.meter_kw, **facts)

    def phase(self, index=0):
        return str(self.controller.engines[index].phase)
