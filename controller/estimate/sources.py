"""Estimates the power that each renewable source has available."""

from controller.data.snapshot import Snapshot
from controller.data.state import SourceState
from controller.estimate.balance import Balance
from controller.site.model import Site
from controller.site.sources import Hydro, Source
from drivers.points import Point

_PROBE = 0.05
_AT_LIMIT = 0.005
_RAISED_HZ = 0.5
"""A Sunny Boy begins to derate at 1 Hz over nominal. An inverter on a grid code may begin at 0.2 Hz, and has then shed
about a tenth by here. A lower figure would take a governor's wandering for a shift."""
_LEAST_HZ, _BETWEEN_NOMINALS_HZ = 40.0, 56.0
"""A Sunny Boy disconnects at 4.5 Hz over nominal, so no 50 Hz bus is shifted as far as the second."""


def frequency_is_raised(site: Site, snapshot: Snapshot) -> bool | None:
    """Off the grid, a battery inverter raises the frequency to throttle PV on its AC side. None if nothing reads it."""
    for asset in (*site.pv, *site.loads, *site.batteries):
        hertz = snapshot.value(asset.name, Point.FREQUENCY)
        if hertz is not None and hertz > _LEAST_HZ:
            return hertz - (50.0 if hertz < _BETWEEN_NOMINALS_HZ else 60.0) > _RAISED_HZ
    return None


def estimate_source(
    snapshot: Snapshot,
    balance: Balance,
    source: Source,
    battery_is_sated: bool = False,
    limit_kw: float | None = None,
    is_shifted: bool = False,
) -> SourceState:
    """`battery_is_sated` is for sun that the plant throttles by itself when the battery takes no more.

    A source that stands at our `limit_kw`, or whose frequency `is_shifted`, is throttled whatever it says.
    """
    available_kw = snapshot.value(source.name, Point.AVAILABLE)
    if available_kw is not None:
        return SourceState(available_kw)
    power_kw = balance.power_kw[source.name]
    if power_kw is None:
        # If this is the only silent asset, it must be supplying the load that nothing else explains.
        silent = [name for name, kw in balance.power_kw.items() if kw is None]
        inferred_kw = min(max(balance.unexplained_kw, 0.0), source.rating_kw) if silent == [source.name] else 0.0
        return SourceState(inferred_kw, exact=False)
    if isinstance(source, Hydro) and source.dispatchable and power_kw > 0:
        return SourceState(source.rated_kw)
    throttled = snapshot.value(source.name, Point.THROTTLED)
    seems_throttled = battery_is_sated and power_kw > 0
    is_throttled = seems_throttled if throttled is None else bool(throttled)
    is_at_limit = limit_kw is not None and limit_kw - _AT_LIMIT * source.ac_rating_kw < power_kw < source.ac_rating_kw
    if is_throttled or is_at_limit or is_shifted:
        # Assuming a little more than it gives lets its limit rise, until it is no longer throttled.
        return SourceState(max(power_kw, 0.0) * (1 + _PROBE), exact=False)
    return SourceState(max(power_kw, 0.0))
