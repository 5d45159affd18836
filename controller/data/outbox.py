"""What is waiting to be sent, and what each recipient has been told. Timers are durations."""

from dataclasses import dataclass, field

from controller.data.alarm import AlarmKey, Severity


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


@dataclass
class Outbox:
    mailboxes: dict[str, Mailbox] = field(default_factory=dict)
    pins_tried: list[str] = field(default_factory=list)
    """Modems whose SIM was given the PIN and has not been seen unlocked since. A third wrong PIN would block it."""
