"""What the controller must still know after a restart. Timers are durations, so no clock jump can upset them.

Anything may read it, but each part has one owner, and others who want it changed ask that one.

    engines                   controller.components.engine.sequencer
    charges                   controller.estimate.charge
    since_full_s              controller.estimate.charge
    sags                      controller.estimate.sag
    tanks, fuel_losses        controller.estimate.fuel, with its level_belief
    stores                    controller.estimate.stores
    swings                    controller.estimate.swings
    resale                    controller.estimate.resale
    sets_start_themselves     controller.estimate.engines
    month_peak_kw, bill       controller.economics.bill
    clock                     controller.estimate.clock
    evidence                  controller.learn.learner
    meter_limit_kw, cut_s     controller.guard.clipping
    inverter                  controller.guard.restraints
    overrides                 controller.cycle.controller
    requests                  controller.cycle.adviser
    alarms                    controller.daemon.journal
    outbox                    controller.notify
    service                   controller.daemon.accounts
    saving                    controller.daemon.shadow
    accounts, writes          the devices, through controller.daemon.field and .lending
    site_as_run               controller.daemon.loop
    counters                  `Memory.count`, which only adds
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.data.alarm import Alarm as Alarm
from controller.data.alarm import AlarmKey, Outbox
from controller.site.demand import Customer
from drivers.loans import Account

LONG_AGO_S = 1e9


class ChargeSpell(NamedTuple):
    """The energy through one battery's meter, and how far its state of charge rose."""

    in_kwh: float
    out_kwh: float
    rise: float


class LossSpell(NamedTuple):
    """The energy that went each way, and the supply that reached no load's meter."""

    hours: float
    charged_kwh: float
    """Into the batteries, from engines or the grid."""
    stored_kwh: float
    """Into the batteries, from renewables."""
    inverted_kwh: float
    passed_kwh: float
    """From renewables, past the batteries."""
    kw2h: float
    """Of the last two together, since a conductor's loss goes by the square of its load."""
    lost_kwh: float


class FuelSpell(NamedTuple):
    """The work of each engine on one tank, and how far the level fell while they ran."""

    hours: tuple[float, ...]
    kwh: tuple[float, ...]
    kw2h: tuple[float, ...]
    fall_l: float


@dataclass
class BatteryEvidence:
    nameplate: str = ""
    """The site file's figures when this was gathered. Other figures mean other equipment, so it begins afresh."""
    spells: list[ChargeSpell] = field(default_factory=list)


@dataclass
class TankEvidence:
    nameplate: str = ""
    spells: list[FuelSpell] = field(default_factory=list)
    step_l: float | None = None
    """The least change that its sender has shown."""


@dataclass
class Evidence:
    """What the plant has shown of itself, in spells: stretches long enough for a slow gauge to move many steps."""

    batteries: dict[str, BatteryEvidence] = field(default_factory=dict)
    tanks: dict[str, TankEvidence] = field(default_factory=dict)
    losses: list[LossSpell] = field(default_factory=list)


class Phase(StrEnum):
    STOPPED = "stopped"
    STARTING = "starting"
    WARMING = "warming up"
    LOADED = "loaded"
    COOLING = "cooling down"
    STOPPING = "stopping"
    RETRYING = "waiting to try again"
    LOCKED_OUT = "locked out"


class Hand(StrEnum):
    """Whose run it is."""

    OURS = "gridkeeper"
    PERSON = "a person"
    """Or a rule that does not show itself."""
    RULE = "the plant's own rule"


class ChargeState(StrEnum):
    """How far a battery's reading of its charge is believed."""

    UNKNOWN = "unknown"
    TRUSTED = "trusted"
    LOST = "lost"
    STUCK = "stuck"
    RISEN = "risen"
    FALLEN = "fallen"
    COLLAPSED = "collapsed"
    CUT_OUT = "cut out"


class SagState(StrEnum):
    """Whether a battery's voltage has shown its monitor to read high."""

    SOUND = "sound"
    RECHARGING = "recharging"
    COUNTED = "counted"


class LevelState(StrEnum):
    """How far a tank's reading is believed."""

    UNKNOWN = "unknown"
    TRUSTED = "trusted"
    LOST = "lost"
    STUCK = "stuck"
    JUMPED = "jumped"
    SHORTED = "shorted"


class BatteryMode(StrEnum):
    FREE = "free"
    """As its inverter would have it with no gateway."""
    HOLD = "hold"
    CHARGE = "charge"
    EXPORT_FIRST = "export_first"
    """As `FREE`, but it charges only with what cannot be exported."""


@dataclass
class EngineMemory:
    phase: Phase = Phase.STOPPED
    in_phase_s: float = 0.0
    for_s: float = LONG_AGO_S
    """Since it was last told to start or to stop."""
    failures: int = 0
    must_rest: bool = False
    """It was stopped at its maximum run."""
    unused_s: float = 0.0
    """Since it last finished a run long enough to count as a test."""
    starts: int = 0
    run_s: float = 0.0
    serviced_at_run_s: float = 0.0
    run_by: Hand = Hand.OURS
    start_seen: bool = False
    """Our start has been read back from the device."""
    since_stopped_by_hand_s: float = LONG_AGO_S
    unbroken_s: float = 0.0
    """Since it was last still."""


Deed = Literal["start", "stop"]


class RequestState(StrEnum):
    STANDS = "stands"
    DONE = "done"
    WITHDRAWN = "withdrawn"
    MISSED = "missed"
    """The attendant had the time, and their hours ended with it undone."""
    LAPSED = "lapsed"


@dataclass
class RequestMemory:
    """What was last asked of an engine's attendant. It is kept once done, since it tells whose idea a run was."""

    action: Deed
    made_at: float
    state: RequestState = RequestState.STANDS
    standing_s: float = 0.0
    needless_s: float = 0.0
    """For how long it has stood and been needed, and for how long there has lately been no need."""
    doubted_s: float = 0.0
    """For how much longer they are not counted on, after a start that was overdue."""


@dataclass
class ChargeMemory:
    state: ChargeState = ChargeState.UNKNOWN
    in_state_s: float = 0.0
    least: float = 0.0
    most: float = 1.0
    """The charge lies between these, by a count of power since the last reading that was believed."""
    last_read: float | None = None
    reads_high_by: float = 0.0
    or_less_by: float = 0.0
    """How wide the count was when the reading jumped. The jump is known no better than that."""
    fell_by: float = 0.0
    """Sudden falls that were believed. A rise that only undoes them is believed too."""
    cut_out_at: float | None = None
    """The reading when the bus last went dark under a load that the battery should have carried."""
    cut_outs: int = 0
    """How many times running it has done so at that reading."""
    not_full_s: float = 0.0
    """Since it was last seen full, or else first seen. `since_full_s` goes by the window's top, which may be lower."""
    was_seen_full: bool = False


@dataclass
class SagMemory:
    state: SagState = SagState.SOUND
    in_state_s: float = 0.0
    since_sag_s: float = 0.0
    soc: float = 0.0
    """Counted up from the bottom of the window."""
    monitor_soc: float = 0.0
    """What the monitor said when the voltage first sagged."""


@dataclass
class InverterMemory:
    """For batteries that have no setpoint."""

    mode: BatteryMode = BatteryMode.FREE
    on_grid: bool = False
    restraints: float = 0.0
    """How many have been begun lately. It fades over the day."""
    charge_kw: float | None = None
    charge_limit_kw: float | None = None
    input_limit_kw: float | None = None


@dataclass
class TankMemory:
    level_l: float | None = None
    burn_l: float = 0.0
    burn_s: float = 0.0
    """Fuel burnt and time passed, both fading over days."""
    state: LevelState = LevelState.UNKNOWN
    last_read_l: float | None = None
    burnt_unseen_l: float = 0.0
    """Since the reading last changed."""


@dataclass
class StoreMemory:
    level_kwh: float
    asked_kw: float = 0.0
    on_s: float = 0.0
    counting: bool = False


@dataclass
class SwingMemory:
    cloud_shares: list[float] = field(default_factory=list)
    """The deepest quick fall of the sun, on each of the last cloudy days."""
    steps_kw: dict[int, list[float]] = field(default_factory=dict)
    tops_kw: dict[int, list[float]] = field(default_factory=dict)
    """By hour of the day: the largest step of load and the highest load, on each of the last days."""


@dataclass
class BillMemory:
    month_kwh: dict[str, float] = field(default_factory=dict)
    """Imported, by billing month."""
    interval_began: float = 0.0
    interval_s: float = 0.0
    interval_kwh: float = 0.0
    """What has been counted of the interval over which a peak is averaged."""


@dataclass
class ResaleMemory:
    sellable_kwh: float = 0.0
    """What the batteries can deliver of charge that was seen to come from the site's own sources."""
    counted_at: float | None = None
    """It tells how long a restart took. None if the clock was in doubt."""


OverrideKind = Literal["start", "stop", "reserve", "strategy", "outage", "exempt"]


@dataclass
class Override:
    """An operator's wish, until it expires."""

    kind: OverrideKind
    left_s: float
    target: str = ""
    """A generator, a strategy or a customer."""
    kwh: float = 0.0
    period: tuple[float, float] | None = None

    @property
    def id(self) -> str:
        """No two that are in force have the same."""
        return f"{self.kind}:{self.period[0]:.0f}-{self.period[1]:.0f}" if self.period else f"{self.kind}:{self.target}"


@dataclass
class ServiceMemory:
    month: str = ""
    clipped_s: dict[str, float] = field(default_factory=dict)
    cut_s: dict[str, float] = field(default_factory=dict)
    """By customer, in that month."""
    dark_s: float = 0.0
    """How long the present blackout has lasted."""


@dataclass
class SavingMemory:
    """The plant beside its baseline: the rule that it would run by with no gridkeeper."""

    against: str = ""
    since: float = 0.0
    fuel_l: float = 0.0
    cost: float = 0.0
    baseline_fuel_l: float = 0.0
    baseline_cost: float = 0.0
    soc_ahead: dict[str, float] = field(default_factory=dict)
    """By battery: how much fuller it is than the baseline's."""
    running: list[str] = field(default_factory=list)
    month_peak_kw: dict[str, float] = field(default_factory=dict)
    bill: BillMemory = field(default_factory=BillMemory)
    """The baseline's engines, and its own bill."""


@dataclass
class Memory:
    engines: dict[str, EngineMemory] = field(default_factory=dict)
    tanks: dict[str, TankMemory] = field(default_factory=dict)
    stores: dict[str, StoreMemory] = field(default_factory=dict)
    since_full_s: dict[str, float] = field(default_factory=dict)
    month_peak_kw: dict[str, float] = field(default_factory=dict)
    """By month and demand charge, as "2027-03" or "2027-03 evening". A clock that strays and returns loses nothing."""
    counters: dict[str, float] = field(default_factory=dict)
    meter_limit_kw: dict[str, float] = field(default_factory=dict)
    cut_s: dict[str, float] = field(default_factory=dict)
    """The burden that each customer has carried."""
    writes: dict[str, float] = field(default_factory=dict)
    """A tally of each lever's writes to flash today."""
    overrides: list[Override] = field(default_factory=list)
    alarms: dict[AlarmKey, Alarm] = field(default_factory=dict)
    fuel_losses: dict[str, float] = field(default_factory=dict)
    """Litres missing from each tank, until someone acknowledges it."""
    inverter: InverterMemory = field(default_factory=InverterMemory)
    accounts: dict[str, Account] = field(default_factory=dict)
    """What is borrowed from each device."""
    site_as_run: str = ""
    """The site that last ran, so that its devices can be handed back when the site file no longer names them."""
    charges: dict[str, ChargeMemory] = field(default_factory=dict)
    clock: str = ""
    """What is believed of the time, as JSON. Only `controller.estimate.clock` makes or reads it."""
    bill: BillMemory = field(default_factory=BillMemory)
    evidence: Evidence = field(default_factory=Evidence)
    outbox: Outbox = field(default_factory=Outbox)
    service: ServiceMemory = field(default_factory=ServiceMemory)
    saving: SavingMemory = field(default_factory=SavingMemory)
    swings: SwingMemory = field(default_factory=SwingMemory)
    sets_start_themselves: bool | None = None
    """As they were last seen to. None until an outage has shown it."""
    requests: dict[str, RequestMemory] = field(default_factory=dict)
    sags: dict[str, SagMemory] = field(default_factory=dict)
    resale: ResaleMemory = field(default_factory=ResaleMemory)

    def count(self, name: str, amount: float) -> None:
        self.counters[name] = self.counters.get(name, 0.0) + amount

    def limits_kw(self, meters: Sequence[Customer]) -> Floats:
        return np.array([self.meter_limit_kw.get(meter.name, np.inf) for meter in meters], dtype=float)
