"""Alarms: their kinds, their keys, those that stand, and who has been told. An estimator's doubts have the same keys.

Critical: the lights are out, or may go out with nothing to stop it. Warning: see to it today. Info: at the next visit.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Literal, Self, get_args

from pydantic_core import CoreSchema, core_schema

from drivers.sayings import say

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""From the least to the worst."""
RAISE_AFTER_S, CLEAR_AFTER_S = 5.0, 60.0
"""How long a condition must hold, and be gone. A link that flaps thus raises one alarm, not many."""


class AlarmKind(StrEnum):
    """Each has its name in the API, its severity, and what to do about it."""

    severity: Severity
    advice: str

    def __new__(cls, name: str, severity: Severity = "warning", advice: str = "") -> Self:
        kind = str.__new__(cls, name)
        kind._value_, kind.severity, kind.advice = name, severity, advice
        return kind

    BLACKOUT = "blackout", "critical", say("Check the inverter, the main breaker, the fuel and the generator's panel.")
    LOAD = "load", "critical", say("Check the load's meter and the links to the inverter and the generator.")
    ENGINE = (
        "engine",
        "critical",
        say("Check its controller's power and cable. Start it by hand if the battery is low."),
    )
    ENGINE_FAILED = "engine-failed", "critical", say("Check its fuel, its starter battery, its breaker and its panel.")
    LOCKED_OUT = (
        "locked-out",
        "critical",
        say("It is tried again only to keep the lights on. Repair it, and then acknowledge this."),
    )
    UNDELIVERED = (
        "undelivered",
        "critical",
        say("Check its start relay and its link. Start it by hand if the battery is low."),
    )
    ENGINE_RUNS_ON = "engine-runs-on", "critical", say("Stop it at its panel, and check its start relay.")
    OVERCHARGE = "overcharge", "critical", say("Check the charge settings of the inverter and of the solar chargers.")
    BACKFEED = (
        "backfeed",
        "critical",
        say("Check that each inverter is reached and obeys. Switch off any that does not."),
    )
    FUEL_EMPTY = "fuel-empty", "critical", say("Fill the tank now.")
    LOANS_LOST = (
        "loans-lost",
        "critical",
        say("Stop any engine that should not run, and put the settings right. Then acknowledge this."),
    )
    STORE_UNREAD = "store-unread", "critical", say("Check the memory card, and who owns the store. It is tried again.")
    ANOTHER_SITE = (
        "another-site",
        "critical",
        say("If this site was only renamed, restart with --renamed-from and the old name. If not, acknowledge this."),
    )
    FUEL_LOW = "fuel-low", "warning", say("Order fuel. If the tank has no sensor, record the delivery on the page.")
    FUEL_LOSS = "fuel-loss", "warning", say("Dip the tank, look for a leak and check its lock. Then acknowledge this.")
    FUEL = "fuel", "warning", say("Dip the tank, and check its level sensor.")
    NOT_IN_AUTO = (
        "not-in-auto",
        "warning",
        say("Clear any fault at its panel, and put it back in auto when work is done."),
    )
    INHIBITED = "inhibited", "warning", say("Read its panel for the cause, and check the fuel.")
    NO_LOAD = "no-load", "warning", say("Close its breaker, or stop it.")
    RUN_BY_HAND = "run-by-hand", "warning", say("If it has been forgotten, stop it at its panel or from the page.")
    UNANSWERED = "unanswered", "warning", say("Find out whether its attendant is there, and gets the messages.")
    LOW_LOAD = (
        "low-load",
        "warning",
        say("Light running harms an engine. Check the inverter's charge and input limits."),
    )
    CHARGE = (
        "charge",
        "warning",
        say(
            "Compare it with the battery's own display. If the reading is right, acknowledge this. "
            "After a sudden drop, have its cells checked."
        ),
    )
    LOW_VOLTAGE = (
        "low-voltage",
        "warning",
        say("Give it a full charge. If this comes back, have its cells, its terminals and its monitor checked."),
    )
    BATTERY_HOT = (
        "battery-hot",
        "warning",
        say("Air the battery room, and check the charge voltage. If one cell is hot or swollen, stop charging."),
    )
    DEVICE = "device", "warning", say("Check the power, the cable and the network switch of what does not answer.")
    BROKER = "broker", "warning", say("Check that the MQTT broker runs, and its password and access list.")
    WRITE = "write", "warning", say("Check that the device allows remote control.")
    SETPOINT = "setpoint", "warning", say("Check that the inverter is set to external control.")
    NO_DISCHARGE = (
        "no-discharge",
        "warning",
        say("Read the battery's own display for the cause, such as heat or a weak cell."),
    )
    FORCED_CHARGE = (
        "forced-charge",
        "warning",
        say("Switch off its scheduled charge or keep-charged mode, unless that is meant."),
    )
    MODE = "mode", "warning", say("Check the inverter's work mode.")
    STORED_LIMIT = (
        "stored-limit",
        "warning",
        say("Check that setting at the inverter, and raise it if nobody meant it."),
    )
    NO_FALLBACK = "no-fallback", "info", say("Fit a reverse-power relay that switches it off.")
    UNRETURNED = "unreturned", "warning", say("Put the setting back by hand, and then acknowledge this.")
    REVERSED = "reversed", "warning", say("Turn its current clamp round, or set `reversed` for it in the site file.")
    GRID = "grid", "warning", say("The grid may be down, since it powers that meter. If not, check the meter's cable.")
    LOAD_METER = "load-meter", "warning", say("Check the meter's power and its cable.")
    ENGINE_METER = "engine-meter", "warning", say("Check the meter's power and its cable.")
    METERS = "meters", "warning", say("Find them under Customers on the page, and check their power and signal.")
    METER_LIMITS = "meter-limits", "warning", say("Check those meters' relays, and look for a bypass.")
    LINE = "line", "warning", say("Check the line's breaker and its converter, at both ends.")
    CLUSTER = "cluster", "warning", say("Check the coordinator's gateway, and the link to it.")
    CLOCK = "clock", "warning", say("Check the gateway's time, and its clock battery or time server.")
    STORE = "store", "warning", say("Free some space on the gateway, or replace its memory card.")
    STORE_CORRUPT = (
        "store-corrupt",
        "warning",
        say("What could be read is kept. Make a backup, and replace the memory card."),
    )
    SITE_FILE = "site-file", "warning", say("Correct the site file, and reload it.")
    STRATEGY = (
        "strategy",
        "warning",
        say("The plant runs on under the rules. Send this alarm to whoever wrote the strategy."),
    )
    LOAD_SHEDDING = (
        "load-shedding",
        "warning",
        say("Check that the schedule is a current one, and the site's link to it."),
    )
    NOTIFY = "notify", "warning", say("Run `gridkeeper notify`, and check the link or the SIM card's credit.")
    FORECAST = "forecast", "info", say("Check the site's internet link, and the service's address and key.")
    PLANNER = "planner", "info", say("If it lasts, check the gateway's free memory and make a support bundle.")
    JOINT_PLAN = "joint-plan", "info", say("If it lasts, check that every site of the cluster is heard.")
    SERVICE = "service", "info", say("Have it serviced, and then acknowledge this.")
    DRIFT = "drift", "info", say("Look at it on the next visit. Plans already use the measured figure.")
    OTHER = "other", "warning", say("Read the gateway's log, and check the plant.")
    """Stands for a kind that a later release stored, or that another program raises."""

    @classmethod
    def _missing_(cls, value: object) -> "AlarmKind":
        return cls.OTHER

    def of(self, *subject: str) -> "AlarmKey":
        """The key for an asset or a device. With no subject, the key for the site as a whole."""
        return _key(self, *subject)


class AlarmKey(str):
    """Reads "kind" or "kind:subject", and stays the same for as long as the condition lasts."""

    @cached_property
    def kind(self) -> AlarmKind:
        return AlarmKind(self.partition(":")[0])

    @property
    def subject(self) -> str:
        return self.partition(":")[2]

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        return core_schema.no_info_after_validator_function(cls, core_schema.str_schema())


@lru_cache(1024)
def _key(*parts: str) -> AlarmKey:
    return AlarmKey(":".join(parts))


LOAD_UNKNOWN = AlarmKind.LOAD.of()
"""The doubt that the guard asks after several times in each step."""


def kinds_of(keys: Iterable[str]) -> set[AlarmKind]:
    """A program that makes its own `State` may give plain strings for keys."""
    return {AlarmKey(key).kind for key in keys}


@dataclass
class Alarm:
    message: str
    since: float
    acknowledged: bool = False
    severity: Severity = "warning"
    advice: str = ""
    effects: dict[AlarmKey, str] = field(default_factory=dict)
    """By key, what its cause also leads to. One of these that stood as an alarm first has not cleared."""


def worst(severities: Iterable[Severity]) -> Severity:
    return max(severities, key=SEVERITIES.index)


@dataclass
class Item:
    """One alarm, as one recipient knows it."""

    message: str
    advice: str
    severity: Severity
    """The worst that it has been."""
    since: float
    cleared_at: float | None = None
    told: Severity | None = None
    """The recipient believes that it stands, and is this bad."""
    times: int = 1
    """How often it has been raised since the recipient last heard that it had cleared."""
    flaps: bool = False
    """It has come back since the recipient first heard of it."""
    unchanged_s: float = 0.0


@dataclass
class Mailbox:
    """One recipient's."""

    items: dict[AlarmKey, Item] = field(default_factory=dict)
    dropped: int = 0
    """Alarms that have cleared, and that there was no room for."""
    spent: float = 0.0
    """Messages sent lately. It drains at the channel's rate."""
    fault: str = ""
    """Why the last try failed."""
    failing_s: float = 0.0
    retry_in_s: float = 0.0
    is_spared: bool = False
    """It is, or was, a cause of the standing alarm about messages, and so is not sent that one."""
    summarised_on: str = ""
    summary_of: str = ""
    """The local date of the last summary that fell due, and the day whose summary is still to be sent."""
    asked: dict[str, str] = field(default_factory=dict)
    """By generator: the asking that it was last sent, for as long as that request stands."""


@dataclass
class Outbox:
    """What is waiting to be sent, and what each recipient has been told. Timers are durations."""

    mailboxes: dict[str, Mailbox] = field(default_factory=dict)
    pins_tried: list[str] = field(default_factory=list)
    """Modems whose SIM was given the PIN and has not been seen unlocked since. A third wrong PIN would block it."""
