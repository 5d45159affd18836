"""Decides whether the loads have power, and protects against a blackout that the load meter cannot report.

Most meters are powered by the bus that they measure, so a blackout looks like a meter that has fallen silent. What
tells the two apart is the supply: it goes on flowing past a dead meter, and stops in a blackout.
"""

from enum import Enum, StrEnum, auto

import numpy as np

from controller.data.snapshot import Snapshot
from controller.estimate.balance import (
    LIVE_VOLTS,
    Balance,
    an_inverter_sees_the_bus,
    batteries_may_carry,
    has_load_meter,
)
from controller.site.model import Site
from drivers.points import Point

_NO_FLOW, _FLOW = 0.01, 0.02
"""Shares of the largest rating. Supply has stopped below the first and flows above the second, with hysteresis."""
_STOPPED_FOR_S = 5.0
_RECLOSES_WITHIN_S = 300.0
"""If the load is still zero this long after a supply has returned, the site is taken to be idle and not dark."""


class BusState(StrEnum):
    LIT = "lit"
    FALTERING = "faltering"
    DARK = "dark"
    PRESUMED_DARK = "presumed dark"
    IDLE = "idle"


LIT, FALTERING, DARK, PRESUMED_DARK, IDLE = BusState


class BusEvent(Enum):
    LIVE = auto()
    """The load meter shows a live bus, or supply is flowing."""
    DEAD = auto()
    """The load meter shows a dead bus, and no supply is flowing."""
    NO_FLOW = auto()
    """The load meter is silent, and no supply is flowing."""
    NOTHING_LEFT = auto()
    """As `NO_FLOW`, and no source is able to form the bus either."""
    TIME_UP = auto()


_SEEN = {BusEvent.LIVE: LIT, BusEvent.DEAD: DARK}
TRANSITIONS: dict[BusState, dict[BusEvent, BusState]] = {
    LIT: _SEEN | {BusEvent.NO_FLOW: FALTERING, BusEvent.NOTHING_LEFT: FALTERING},
    FALTERING: _SEEN | {BusEvent.TIME_UP: PRESUMED_DARK},
    DARK: _SEEN | {BusEvent.NO_FLOW: PRESUMED_DARK, BusEvent.NOTHING_LEFT: PRESUMED_DARK, BusEvent.TIME_UP: IDLE},
    PRESUMED_DARK: _SEEN | {BusEvent.TIME_UP: IDLE},
    IDLE: _SEEN | {BusEvent.NOTHING_LEFT: FALTERING},
}


class BusBelief:
    def __init__(self, site: Site) -> None:
        self._site = site
        assets = (*site.sources, *site.batteries, *site.generators, *site.loads, *filter(None, [site.grid]))
        self._largest_kw = max((asset.rating_kw for asset in assets), default=0.0)
        self.state = LIT
        self._timer_s = 0.0
        self._flowed = True

    @property
    def dark(self) -> bool:
        return self.state in (DARK, PRESUMED_DARK)

    def believe(self, snapshot: Snapshot, balance: Balance) -> bool:
        """Whether the loads are dark."""
        event = self._judge(snapshot, balance)
        self._on(event)
        if self.state is FALTERING:
            self._wait(snapshot.elapsed_s, _STOPPED_FOR_S)
        elif self.dark and event is not BusEvent.DEAD and self._could_be_lit(snapshot):
            self._wait(snapshot.elapsed_s, _RECLOSES_WITHIN_S)
        else:
            self._timer_s = 0.0
        return self.dark

    def _judge(self, snapshot: Snapshot, balance: Balance) -> BusEvent | None:
        """None if the readings are no evidence either way."""
        if balance.dark:
            return BusEvent.DEAD
        if not self._site.loads:
            return BusEvent.LIVE  # On a site with no load meter, zero supply cannot be told from zero load.
        if not balance.metered and _customer_reports(snapshot):
            return BusEvent.LIVE
        if not has_load_meter(self._site, snapshot) and an_inverter_sees_the_bus(self._site, snapshot):
            return BusEvent.LIVE
        flow_kw = self._flow_kw(balance)
        if flow_kw is None:
            return None
        flowed, self._flowed = self._flowed, flow_kw > _FLOW * self._largest_kw
        if balance.metered or self._flowed:
            return BusEvent.LIVE
        if flow_kw > _NO_FLOW * self._largest_kw:
            return None if self.dark else BusEvent.LIVE
        if self._nothing_could_supply(snapshot):
            return BusEvent.NOTHING_LEFT
        # Only a sudden stop suggests a blackout. A load may also fall slowly to zero at night.
        return BusEvent.NO_FLOW if flowed or self.state is DARK else None

    def _flow_kw(self, balance: Balance) -> float | None:
        """Charging beyond the measured supply also counts as a flow, since it shows that a silent source is running."""
        if balance.drawn_kw is not None:
            return abs(balance.drawn_kw)
        # A grid's meter that falls silent together with the load's has most likely lost the grid.
        site = self._site
        if site.grid is None or any(
            balance.power_kw[asset.name] is None for asset in (*site.batteries, *site.generators)
        ):
            return None
        return abs(sum(filter(None, balance.power_kw.values())))

    def _could_be_lit(self, snapshot: Snapshot) -> bool:
        """Customers' meters are powered by the bus too, so if all of them are silent, the bus is dark."""
        all_are_silent = len(snapshot.meter_kw) > 0 and bool(np.isnan(snapshot.meter_kw).all())
        return self._is_formed(snapshot) and not all_are_silent

    def _is_formed(self, snapshot: Snapshot) -> bool:
        """Whether the grid, an engine, or a battery that may have charge could be forming the bus."""
        site = self._site
        for asset in (*site.generators, *filter(None, [site.grid])):
            volts = snapshot.value(asset.name, Point.VOLTAGE) or 0.0
            signs = (Point.CONNECTED, Point.RUNNING, Point.FREQUENCY, Point.POWER)
            if volts >= LIVE_VOLTS or any(snapshot.value(asset.name, point) for point in signs):
                return True
        return batteries_may_carry(site, snapshot)

    def _nothing_could_supply(self, snapshot: Snapshot) -> bool:
        return not (self._is_formed(snapshot) or self._site.has_forming_source)

    def _wait(self, elapsed_s: float, limit_s: float) -> None:
        self._timer_s += elapsed_s
        if self._timer_s >= limit_s:
            self._on(BusEvent.TIME_UP)

    def _on(self, event: BusEvent | None) -> None:
        if event in TRANSITIONS[self.state] and TRANSITIONS[self.state][event] is not self.state:
            self.state, self._timer_s = TRANSITIONS[self.state][event], 0.0


def _customer_reports(snapshot: Snapshot) -> bool:
    """Whether a customer's meter has reported a load since the last cycle."""
    return bool(((snapshot.meter_kw > 0) & (snapshot.meter_age_s <= snapshot.elapsed_s)).any())
