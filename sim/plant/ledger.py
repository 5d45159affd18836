"""The plant's own record: what flowed, what it cost, and what happened."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.data.memory import Memory
from controller.economics.bill import Bill
from controller.site.model import Site
from controller.units import HOUR_S

_MOST_EVENTS = 10_000


class Step(NamedTuple):
    """The columns of a trace."""

    time: float
    load_kw: float
    renewable_kw: float
    battery_kw: float
    generator_kw: float
    grid_kw: float
    unserved_kw: float
    spilled_kw: float
    soc: float
    curtailed_kw: float
    clipped_kw: float
    """The part of `unserved_kw` that meters held back. The rest is blackout."""
    essential_unserved_kw: float
    tank_l: float
    deferred_kw: float
    """Taken by deferrable and dump loads, which `load_kw` leaves out."""
    standby_kw: float = 0.0
    """What the inverters use themselves."""
    equipment_kw: float = 0.0


class Event(NamedTuple):
    time: float
    asset: str
    what: str


@dataclass
class Totals:
    cost: float = 0.0
    fuel_l: float = 0.0
    starts: int = 0
    generator_hours: float = 0.0
    load_kwh: float = 0.0
    renewable_kwh: float = 0.0
    curtailed_kwh: float = 0.0
    battery_kwh: float = 0.0
    """Delivered."""
    generator_kwh: float = 0.0
    spilled_kwh: float = 0.0
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    unserved_kwh: float = 0.0
    clipped_kwh: float = 0.0
    essential_unserved_kwh: float = 0.0
    blackouts: int = 0
    lost_value: float = 0.0
    """Unserved load and unmet needs, each at its own value. It is part of `cost`."""
    clipped_minutes: float = 0.0
    cut_minutes: float = 0.0
    """Both are for the mean customer."""
    deferred_kwh: float = 0.0
    unmet_need_kwh: float = 0.0
    sent_kwh: float = 0.0
    received_kwh: float = 0.0
    standby_kwh: float = 0.0


@dataclass
class Ledger:
    site: Site
    totals: Totals = field(default_factory=Totals)
    events: deque[Event] = field(default_factory=lambda: deque(maxlen=_MOST_EVENTS))
    listeners: list[Callable[[Event], None]] = field(default_factory=list)
    _peak_kw: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.wanted_kwh, self.served_kwh, self.cut_s = np.zeros((3, len(self.site.meters)))
        self.monthly_cost = 0.0
        grid, memory = self.site.grid, Memory(month_peak_kw=self._peak_kw)
        self.bill = Bill(grid, self.site.zone, memory) if grid and (grid.charges or grid.has_blocks) else None

    def lose(self, value: float) -> None:
        self.totals.lost_value += value
        self.totals.cost += value

    def book_customers(self, wanted_kw: Floats, served_kw: Floats, lit: float, seconds: float) -> None:
        """`lit` is the share of the step for which the bus was live."""
        self.wanted_kwh += wanted_kw * (seconds / HOUR_S)
        self.served_kwh += served_kw * (seconds / HOUR_S)
        lost_kw = wanted_kw - served_kw
        if lost_kw.max() > 1e-9:
            cut = np.where((served_kw == 0) & (wanted_kw > 0), 1.0, 1 - lit)
            self.cut_s += cut * seconds
            self.totals.cut_minutes += float(cut.mean()) * seconds / 60
            clipped = np.where(served_kw < lit * wanted_kw - 1e-9, 1 - cut, 0.0)
            self.totals.clipped_minutes += float(clipped.mean()) * seconds / 60
            # `book` prices all unserved load at the site's value, and this corrects it to each customer's.
            self.lose(float((self.site.roll.value - self.site.unserved_cost_per_kwh) @ lost_kw) * seconds / HOUR_S)

    def note(self, event: Event) -> None:
        self.events.append(event)
        for listener in self.listeners:
            listener(event)

    def book(self, step: Step, seconds: float, price: float, export_price: float | None = None) -> None:
        """Everything but the engines and battery wear, which the plant books unit by unit."""
        totals, hours, grid = self.totals, seconds / HOUR_S, self.site.grid
        totals.load_kwh += step.load_kw * hours
        totals.renewable_kwh += step.renewable_kw * hours
        totals.curtailed_kwh += step.curtailed_kw * hours
        totals.battery_kwh += max(step.battery_kw, 0.0) * hours
        totals.generator_kwh += step.generator_kw * hours
        totals.spilled_kwh += step.spilled_kw * hours
        totals.import_kwh += max(step.grid_kw, 0.0) * hours
        totals.export_kwh += max(-step.grid_kw, 0.0) * hours
        totals.unserved_kwh += step.unserved_kw * hours
        totals.clipped_kwh += step.clipped_kw * hours
        totals.essential_unserved_kwh += step.essential_unserved_kw * hours
        totals.deferred_kwh += step.deferred_kw * hours
        totals.standby_kwh += step.standby_kw * hours
        self.lose(self.site.unserved_cost_per_kwh * step.unserved_kw * hours)
        if grid:
            paid = grid.export_price if export_price is None else export_price
            totals.cost += step.grid_kw * hours * (price if step.grid_kw > 0 else paid)
        if self.bill:
            billed = self.bill.book(step.time, seconds, step.grid_kw)
            totals.cost += billed
            self.monthly_cost += billed
