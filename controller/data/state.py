"""The plant as the controller believes it to be, with every gap in the readings filled on purpose."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from controller.arrays import Flags, Floats
from controller.data.alarm import AlarmKey
from controller.data.memory import LONG_AGO_S, BatteryMode, Phase
from drivers.points import Point

_FULLY_EXPOSED_S = 3.0
"""The reaction time of the one-second cycle, for which the margins were chosen."""
SURGE_S = 5.0
"""A mill's or a pump's motor draws several times its power for a second or two as it starts, and a device that is read
every three seconds shows that for longer."""


class SourceState(NamedTuple):
    available_kw: float
    exact: bool = True
    """False while it is curtailed or unread: it could give at least this much."""


class BatteryState(NamedTuple):
    soc: float
    charge_kw: float
    discharge_kw: float
    """The limits of its inverter, its taper and its BMS, whichever is least."""
    since_full_s: float = 0.0
    known: bool = True
    grid_charge_kw: float = inf
    engine_charge_kw: float = inf
    """The installer's limits on charging from each."""
    recharge_to_soc: float | None = None
    """Its voltage has sagged, so an engine that runs stays on until it has this charge."""
    accepts_kw: float = inf
    """What it takes while the plant throttles the sun by itself. In absorption that is far under `charge_kw`."""


class GeneratorState(NamedTuple):
    running: bool
    """Told to run, or found running."""
    online: bool
    """It carries load now."""
    ready: bool
    """It would obey a start, or somebody else runs it and it can be counted on."""
    for_s: float
    """How long it has been running, or at rest."""
    power_kw: float = 0.0
    phase: Phase = Phase.LOADED
    failures: int = 0
    must_rest: bool = False
    test_due: bool = False
    theirs: bool = False
    """A person or the plant's own rule is running it."""
    since_stopped_by_hand_s: float = LONG_AGO_S
    starts_itself: bool = False
    """It is fit to run, and the plant has a start rule for it that is not known to be switched off."""
    ordered: bool = False
    """Our start signal is on."""
    delivered: bool = True
    """Its device has acknowledged the last order."""
    turning: bool | None = None
    unbroken_s: float = 0.0
    """Since it was last still. Unlike `for_s`, it goes on through a stop that was called off."""
    unused_s: float = 0.0
    """Since its last run that was long enough to count as a test."""

    @property
    def run_s(self) -> float:
        """How long a run that is under way has lasted."""
        return max(self.for_s, self.unbroken_s)

    @property
    def loaded(self) -> bool:
        return self.online and self.phase is Phase.LOADED

    def after(self, seconds: float) -> "GeneratorState":
        """If nobody touches it."""
        return self._replace(for_s=self.for_s + seconds, since_stopped_by_hand_s=self.since_stopped_by_hand_s + seconds)


class DeferrableState(NamedTuple):
    level_kwh: float
    """In its store, or done so far of the day's need."""
    power_kw: float = 0.0
    on_s: float | None = None
    """How long it has been on. None while it is off."""


class MeterState(NamedTuple):
    """What has become of the orders to customers' meters."""

    in_force_kw: Floats
    """The loosest limit that each may still have."""
    switch_only: Flags
    """These have lately refused a limit, or ignored one."""
    under_way: bool = False
    """Some order has not had time to act."""
    kept_share: float = 0.0
    """Of a tripping limit, the share that the homes which want more are seen to draw."""


class BillState(NamedTuple):
    """The billing month so far."""

    import_kwh: float = 0.0
    peaks_kw: tuple[float, ...] = ()
    """For each of `Grid.charges`."""
    interval_kwh: float = 0.0
    interval_left_s: float = 0.0
    """Of the interval over which a peak is now being averaged."""


NEW_MONTH = BillState()


class Swings(NamedTuple):
    """What can happen in the time that one more set takes to come on load."""

    cloud_share: float = 0.8
    """Of the sun that can go. Under a thick cumulus about a fifth is left, as diffuse light."""
    steps_kw: tuple[float, ...] = (0.0,) * 24
    """The largest step of load, for each hour of the day."""
    tops_kw: tuple[float | None, ...] = (None,) * 24
    """The highest load likewise. None until that hour has been seen on enough days."""


CAUTIOUS = Swings()


@dataclass(frozen=True, slots=True)
class State:
    time: float
    uptime_s: float
    """For timers: unlike `time`, it never jumps."""
    step_s: float
    reaction_s: float
    """From a change in the plant until a command can answer it."""
    load_kw: float
    """What all the loads want, whether or not they get it."""
    load_exact: bool
    sources: tuple[SourceState, ...]
    batteries: tuple[BatteryState, ...]
    generators: tuple[GeneratorState, ...]
    fuel_l: Mapping[str, float]
    grid_up: bool
    price: float
    month_peak_kw: float
    over_cap: bool
    """As much load has gone unserved as the objective allows."""
    demand_kw: Floats
    """What each customer wants."""
    clippable: Flags
    """Which customers can be limited or switched off now."""
    deferrables: tuple[DeferrableState, ...] = ()
    fuel_days: Mapping[str, float] = field(default_factory=dict)
    power_kw: Mapping[str, float | None] = field(default_factory=dict)
    drawn_kw: float | None = None
    """What flows now: from each asset that feeds the bus, and to the loads."""
    dark: bool = False
    tie_kw: tuple[float | None, ...] = ()
    """From each neighbour. None while its line is dead or unread."""
    doubts: Mapping[AlarmKey, str] = field(default_factory=dict)
    """What is not known, and what was assumed in its place."""
    input_limit_kw: float = inf
    """The most that the inverters say they will draw from engines."""
    ac_rating_kw: float = inf
    """Of hybrid inverters, as they say it is."""
    battery_mode: BatteryMode = BatteryMode.FREE
    time_is_sure: bool = True
    load_unknown_s: float = inf
    """For how long, while `doubts` has the load."""
    export_price: float | None = None
    """Left out, the site file's `export_price`."""
    top_price: float = 0.0
    """The largest price that has lately been published, of either sign."""
    bill: BillState = NEW_MONTH
    surge_kw: float = 0.0
    """The part of `load_kw` that has come within the last `SURGE_S`, and may be gone as soon."""
    awaits_devices: bool = False
    """The first whole picture of the plant has yet to come."""
    equipment: Mapping[str, Mapping[Point, float]] = field(default_factory=dict)
    """The readings of the site's further equipment, by name. A unit that is not heard is left out."""
    load_is_metered: bool = False
    sets_start_themselves: bool = False
    swings: Swings = CAUTIOUS
    unanswered: frozenset[int] = frozenset()
    """The engines that somebody was asked to start, and has not."""
    meters: MeterState | None = None
    """Left out, every order has acted, as in a backtest."""
    restraints: float = 0.0
    """How much of the ration of restraints on the inverter is used up."""
    sun_beyond_kw: float = 0.0
    """Sun over the inverter's AC rating that has been taken out of `sources`. It can only charge."""
    sellable_kwh: float = 0.0
    """What the batteries can deliver of charge that was not bought. Counted only where the tariff forbids resale."""
    renewable_kw: float = field(init=False, repr=False, compare=False)
    running: frozenset[int] = field(init=False, repr=False, compare=False)
    """Both follow from the rest, and are worked out once because a cycle asks for them so often."""

    def __post_init__(self) -> None:
        running = frozenset([index for index, unit in enumerate(self.generators) if unit.running])
        object.__setattr__(self, "running", running)
        object.__setattr__(self, "renewable_kw", sum([source.available_kw for source in self.sources]))

    def peaks_kw(self, count: int) -> tuple[float, ...]:
        """The month's peak under each of so many demand charges."""
        return self.bill.peaks_kw if len(self.bill.peaks_kw) == count else (self.month_peak_kw,) * count

    @property
    def is_live(self) -> bool:
        """Its commands take time to act. A backtest's act at once, and for the whole of a step."""
        return self.reaction_s > 0

    def settles(self, seconds: float) -> bool:
        """Whether something that takes this long, once ordered, is over within the step."""
        return self.reaction_s + seconds < self.step_s

    @property
    def exposure(self) -> float:
        """The share of its full size that a margin against a wandering load needs.

        A load can surprise only in the time that it takes to react. A backtest is told the load, and needs none.
        """
        return min(self.reaction_s / _FULLY_EXPOSED_S, 1.0)

    @property
    def net_kw(self) -> float:
        return self.load_kw - self.renewable_kw

    @property
    def may_hide_renewables(self) -> bool:
        """A source is throttled or unread, and may have more than it shows."""
        return any(not source.exact for source in self.sources)

    @property
    def received_kw(self) -> float:
        return sum(kw for kw in self.tie_kw if kw and kw > 0)

    @property
    def sent_kw(self) -> float:
        return -sum(kw for kw in self.tie_kw if kw and kw < 0)
