"""The ranges that protections leave open. Strategies choose inside them, and the guard holds them to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from controller.data.state import SURGE_S
from controller.units import HOUR_S

STARTS_COVERED = 3
"""A battery must bridge as many engine starts as this, since the first may fail."""
TINY_KW = 1e-9
"""Less than this is a rounding error."""


class Taper(NamedTuple):
    """How a battery's power falls as it empties."""

    at_empty_kw: float = inf
    kw_per_kwh: float = 0.0

    def held_kw(self, stored_kwh: float, hours: float) -> float:
        """The power that is still allowed after it has been given for this long."""
        return (self.at_empty_kw + self.kw_per_kwh * stored_kwh) / (1 + self.kw_per_kwh * hours)


@dataclass(frozen=True)
class Limits:
    charge_kw: tuple[float, ...]
    discharge_kw: tuple[float, ...]
    stored_kwh: tuple[float, ...]
    """What each battery can still deliver to the bus."""
    keep_kwh: float
    """The operator's reserve, which only an outage or a shortage may use."""
    cover_s: float
    """How far ahead supply must be sure: long enough to notice a lack, and to start and warm an engine."""
    most_kw: dict[int, float]
    """The engines that may take load, and the most that each may give."""
    must_run: frozenset[int]
    last_resort: frozenset[int]
    """Engines that run only if load would otherwise be lost: in quiet hours, say, or near their maximum run."""
    import_kw: float
    export_kw: float
    needs_engine: bool
    """Nothing else can form the bus, or nothing else has."""
    dismissed: frozenset[int] = frozenset()
    """Engines that are to stop, and not be started, because gridkeeper is leaving them."""
    overruled: frozenset[int] = frozenset()
    """Engines that stop even if a person has started them: an operator asks, or their tank is at its minimum."""
    tapers: tuple[Taper, ...] = ()
    step_s: float = 0.0
    barred_kw: float = 0.0
    """What batteries outside their discharge hours could give while an engine starts."""
    surge_kw: float = 0.0
    off_load: frozenset[int] = frozenset()
    """Engines that may turn but not take load, because a transfer switch has the grid."""
    test_runs: frozenset[int] = frozenset()
    """Those of them that are to turn now, for a test."""
    equipment_kw: float = 0.0
    """The most that the site's further equipment can give."""
    in_outage: "Limits | None" = None
    """What will be left in an outage that is announced for the next minutes."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """By asset, why its range is closed or narrowed. The first protection to do so gives the reason."""
    sellable_kw: float = inf
    """The most of the export that may come from the batteries."""

    def narrowed(self, reasons: Mapping[str, str] | None = None, **changes: object) -> "Limits":
        """A copy with these changes, and with the reasons for assets that had none.

        Several are made in each step of a backtest, and `dataclasses.replace` would take five times as long.
        """
        copy = object.__new__(Limits)
        vars(copy).update(vars(self), reasons={**reasons, **self.reasons} if reasons else self.reasons, **changes)
        return copy

    @property
    def on_call_kw(self) -> float:
        """What can be had at once and for as long as needed, with no engine and no battery."""
        return self.import_kw + self.equipment_kw

    @property
    def welcome(self) -> set[int]:
        """The engines that may run for any reason, and not only as a last resort."""
        return self.most_kw.keys() - self.last_resort

    def sustained_kw(self, seconds: float, keep_kwh: float = 0.0) -> float:
        """What the batteries can give for this long, with `keep_kwh` left over."""
        hours = seconds / HOUR_S
        # A limit is taken at the start of each step, so the last one that matters is a step before the end.
        tapering_hours = max(seconds - self.step_s, 0.0) / HOUR_S
        tapers = self.tapers or [Taper()] * len(self.stored_kwh)
        each_kw = 0.0
        for kw, kwh, taper in zip(self.discharge_kw, self.stored_kwh, tapers, strict=True):
            each_kw += min(kw, kwh / hours, taper.held_kw(kwh, tapering_hours))
        return max(min(each_kw, (sum(self.stored_kwh) - keep_kwh) / hours), 0.0)

    def counted_kw(self, seconds: float, keep_kwh: float = 0.0) -> float:
        """The sustained power, plus a surge in the load, which takes next to no energy.

        The surge counts only as far as the batteries would last, if it stayed, until that is seen and an engine is up.
        """
        sustained_kw = self.sustained_kw(seconds, keep_kwh)
        if not self.surge_kw:
            return sustained_kw
        through_a_start_kw = self.sustained_kw(SURGE_S + self.cover_s / STARTS_COVERED, keep_kwh)
        return max(min(sustained_kw + self.surge_kw, through_a_start_kw), sustained_kw)
