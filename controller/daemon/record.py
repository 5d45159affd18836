"""What one finished cycle leaves for those who watch."""

from dataclasses import dataclass

from controller.components.microgrid import Microgrid
from controller.data.decision import Commands
from controller.data.snapshot import Snapshot
from controller.data.state import State
from controller.site.battery import bank_soc
from controller.site.model import Site
from controller.site.sources import SOURCE_KINDS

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

    @property
    def plant(self) -> Microgrid:
        return Microgrid.of(self.site)

    def power_kw(self) -> dict[str, float | None]:
        """For each kind of asset that the site has: as measured, or as the power balance gives it."""
        site, balance = self.site, self.state.power_kw
        groups = {kind: getattr(site, kind) for kind in SOURCE_KINDS}
        groups |= {"battery": site.batteries, "generator": site.generators, "grid": [site.grid] if site.grid else []}
        powers: dict[str, float | None] = {"load": self.state.drawn_kw}
        for kind, assets in groups.items():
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
        some_would_answer = bool(self.site.batteries or self.site.generators)
        return not some_would_answer or any(reading.good is not None for reading in readings)

    def soc(self) -> float | None:
        """Of the batteries whose charge is known."""
        known = [battery for battery in self.plant.batteries if battery.now(self.state).known]
        return bank_soc([b.spec for b in known], [b.now(self.state).soc for b in known]) if known else None
