"""What a strategy wants, and what the guard makes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf
from typing import NamedTuple

from controller.arrays import Floats
from controller.data.alarm import AlarmKey
from controller.data.memory import BatteryMode, Deed


class Mode(StrEnum):
    GRID_TIED = "grid-tied"
    ISLANDED = "islanded"
    DEGRADED = "degraded"
    """An input is lost, and an estimate stands in for it."""
    SAFE = "safe"
    """Too little is known to economise, so an engine runs."""
    BLACK_START = "black-start"


class NeedStep(NamedTuple):
    until: float
    power_kw: float
    worth: float
    """What a kWh given to the load in this step saves later."""


@dataclass(frozen=True)
class Scarcity:
    """What the plan knows of limits that reach beyond the next few days."""

    fuel_premium: Mapping[str, float] = field(default_factory=dict)
    """By tank: what a litre is worth above its price, because it will not last."""
    peak_kw: float = inf
    """Import above this raises the month's demand charge."""
    needs: Mapping[str, tuple[NeedStep, ...]] = field(default_factory=dict)
    """By deferrable load, for the coming day."""
    import_premium: float = 0.0
    """What a kWh from the grid costs above its price, because it takes the month into another block."""
    peaks_kw: tuple[float, ...] = ()
    """The target under each of `Grid.charges`. `peak_kw` is the lowest of them."""


NOTHING_SCARCE = Scarcity()


class Peak(NamedTuple):
    """One that is about to come, and that supply will not meet."""

    sheddable_kw: float
    """What the customers who can be shed will want then."""
    short_kw: float


@dataclass(frozen=True, slots=True)
class Decision:
    """A strategy chooses engines, battery power and clipping. The rest follows in order of price."""

    running: frozenset[int]
    battery_kw: float
    reason: str
    clip_kw: float = 0.0
    scarcity: Scarcity = NOTHING_SCARCE
    deferred_kw: tuple[float, ...] = ()
    """For each deferrable load, beyond any surplus that it gets anyway."""
    grid_last: bool = False
    """Running engines go before the grid, whatever they cost."""
    battery_mode: BatteryMode | None = None
    """For a battery that has only modes. Left out, the one nearest to `battery_kw`."""
    by_hand: bool = False
    """An operator has asked for an engine to run."""
    each_battery_kw: tuple[float, ...] = ()
    """How `battery_kw` is shared. Left out, the guard shares it."""
    coming_peak: Peak | None = None
    """Meters that obey late are given their limits ahead of it."""


class Dispatch(NamedTuple):
    """The flows that a decision comes to."""

    load_kw: float
    """All that is to be supplied, with the deferrable loads."""
    deferred_kw: tuple[float, ...]
    battery_kw: float
    renewable_kw: float
    generator_kw: dict[int, float]
    grid_kw: float
    equipment_kw: dict[str, float]
    short_kw: float
    """The part of the load that nothing supplies."""


class Restraints(NamedTuple):
    """What is asked of batteries that have no setpoint, all together. None leaves a setting as it was installed."""

    mode: BatteryMode = BatteryMode.FREE
    charge_kw: float | None = None
    charge_limit_kw: float | None = None
    input_limit_kw: float | None = None


UNRESTRAINED = Restraints()


class Request(NamedTuple):
    """What a person should do now."""

    generator: str
    action: Deed
    reason: str
    asking: str
    """Differs for each time that they are to be told: for a new request, and for each reminder."""


@dataclass(frozen=True, slots=True)
class Commands:
    running: frozenset[int]
    generator_kw: tuple[float, ...]
    battery_kw: tuple[float | None, ...]
    source_limit_kw: tuple[float | None, ...]
    meter_limit_kw: Floats
    """For each customer: infinite for no limit, and 0 for a cut."""
    deferred_kw: tuple[float, ...]
    grid_kw: float | None
    """None while there is no grid."""
    withheld_kw: float
    """Load that clipping and cuts hold back."""
    reason: str
    mode: Mode
    mode_reason: str
    alarms: Mapping[AlarmKey, str]
    tie_kw: tuple[float, ...] = ()
    left_alone: frozenset[int] = frozenset()
    """The engines that are told neither to run nor to stop, so that others may work them."""
    restraints: Restraints = UNRESTRAINED
    left_running: frozenset[int] = frozenset()
    """The engines that have to run on after gridkeeper has gone."""
    equipment_kw: Mapping[str, float] = field(default_factory=dict)
    """By name. A unit that is left out is told to rest."""
    requests: tuple[Request, ...] = ()
