"""Protects against a start that is called for only because some device has not been heard yet.

Devices come up in any order, after a power cut above all, and a gateway may tell of its generator before its battery.
So from the moment that an engine is first heard, the rest of the plant gets a little time to report too.
"""

from collections.abc import Mapping, Sequence

from controller.site.model import Site
from controller.site.wiring import Asset
from drivers.device import Device
from drivers.points import Point

_LEAST_WAIT_S, _MOST_WAIT_S = 20.0, 90.0
"""A GX brings its services up within the first. A device that reports seldom gets longer, up to the second."""


class FirstPicture:
    def __init__(self, site: Site, devices: Mapping[str, Sequence[Device]]) -> None:
        """`devices` are by asset."""
        self._devices, self._engines = devices, site.generators
        others = (*site.sources, *site.batteries, *site.loads, *site.tanks, *filter(None, [site.grid]))
        self._awaited = [asset for asset in others if any(device.profile.points for device in devices[asset.name])]
        self._waited_s = 0.0

    def is_awaited(self, elapsed_s: float) -> bool:
        """Ask once a cycle. Once it is false, it stays so."""
        if not self._awaited:
            return False
        if self._waited_s or any(map(self._can_be_started, self._engines)):
            self._waited_s += max(elapsed_s, 1e-3)
        self._awaited = [a for a in self._awaited if self._waited_s < self._wait_s(a) and not self._has_answered(a)]
        return bool(self._awaited and self._engines)

    def _can_be_started(self, engine: Asset) -> bool:
        panels = [device for device in self._devices[engine.name] if Point.AUTO in device.profile.points]
        return not panels or any(panel.reading(Point.AUTO).good is not None for panel in panels)

    def _wait_s(self, asset: Asset) -> float:
        slowest_s = max(device.profile.stale_after_s for device in self._devices[asset.name])
        return min(max(slowest_s, _LEAST_WAIT_S), _MOST_WAIT_S)

    def _has_answered(self, asset: Asset) -> bool:
        """Of a battery its charge is needed. For the others a failure is an answer too: they may have no power."""
        devices = self._devices[asset.name]
        if asset.role == "battery" and asset.reports(Point.SOC):
            return any(device.reading(Point.SOC).good is not None for device in devices)
        readings = (reading for device in devices for reading in device.readings().values())
        return any(reading.good is not None for reading in readings) or all(device.fault for device in devices)
