"""Shares supply among the deferrable loads. This protects the other loads against a pump that there is no room for."""

from collections.abc import Sequence

from controller.components.microgrid import Microgrid
from controller.data.state import State
from controller.site.model import Site


def most_kw(site: Site, state: State) -> list[float]:
    return [load.most_kw(state) for load in Microgrid.of(site).deferrables]


def urgent_kw(site: Site, state: State) -> list[float]:
    return [load.urgent_kw(state) for load in Microgrid.of(site).deferrables]


def allot(site: Site, state: State, wanted_kw: Sequence[float], surplus_kw: float, room_kw: float) -> tuple[float, ...]:
    """What a strategy wants and a minimum run needs, within `room_kw`; then any surplus, to the dump loads last.

    `surplus_kw` is what would be thrown away if none of them ran.
    """
    loads = Microgrid.of(site).deferrables
    given_kw = [0.0] * len(loads)
    for load in sorted(loads, key=lambda load: not load.spec.kwh_per_day):
        asked_kw = wanted_kw[load.index] if wanted_kw and load.spec.kwh_per_day else 0.0
        power_kw = given_kw[load.index] = load.takes_kw(state, asked_kw, surplus_kw, room_kw)
        surplus_kw, room_kw = surplus_kw - power_kw, room_kw - power_kw
    return tuple(given_kw)
