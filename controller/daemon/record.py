"""What one finished cycle leaves for those who watch."""

from dataclasses import dataclass

from controller.data.decision import Commands
from controller.data.snapshot import Snapshot
from controller.data.state import State
from controller.site.model import Site

KINDS = ("load", "pv", "wind", "hydro", "battery", "generator", "grid")


@dataclass(frozen=True, slots=True)
class Cycle:
    count: int
    site: Site
    snapshot: Snapshot
    state: State
    commands: Commands
    seconds: float
    """From readings in to setpoints out."""
    ended_at: float
    """On the real monotonic clock."""

    def power_kw(self) -> dict[str, float | None]:
        """For each kind of asset that the site has: as measured, or as the power balance gives it."""
        site, balance = self.site, self.state.power_kw
        groups = (site.pv, site.wind, site.hydro, site.batteries, site.generators, [site.grid] if site.grid else [])
        powers: dict[str, float | None] = {"load": self.state.drawn_kw}
        for kind, assets in zip(KINDS[1:], groups, strict=True):
            if each := [balance.get(asset.name) for asset in assets]:
                powers[kind] = None if None in each else sum(filter(None, each), 0.0)
        if site.deferrables:
            powers["deferred"] = sum(load.power_kw for load in self.state.deferrables)
        if site.ties:
            powers["neighbours"] = self.state.received_kw - self.state.sent_kw
        return powers

    @property
    def is_seen_dark(self) -> bool:
        """With every device silent, the guard does well to presume a blackout. The record must not.

        An engine's controller and a battery's have their own power, and would still answer in a real one.
        """
        if not self.state.dark:
            return False
        readings = (reading for own in self.snapshot.readings.values() for reading in own.values())
        return any(reading.good is not None for reading in readings) or not (
            self.site.batteries or self.site.generators
        )

    def soc(self) -> float | None:
        known = [
            (b.capacity_kwh, now.soc)
            for b, now in zip(self.site.batteries, self.state.batteries, strict=True)
            if now.known
        ]
        return sum(kwh * soc for kwh, soc in known) / sum(kwh for kwh, _ in known) if known else None
