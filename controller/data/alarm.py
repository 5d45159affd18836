"""An alarm that stands."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, get_args

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""From the least to the worst."""
RAISE_AFTER_S, CLEAR_AFTER_S = 5.0, 60.0
"""How long a condition must hold, and be gone. A link that flaps thus raises one alarm, not many."""


@dataclass
class Alarm:
    message: str
    since: float
    acknowledged: bool = False
    severity: Severity = "warning"
    advice: str = ""
    effects: dict[str, str] = field(default_factory=dict)
    """By key, what its cause also leads to. One of these that stood as an alarm first has not cleared."""


def worst(severities: Iterable[Severity]) -> Severity:
    return max(severities, key=SEVERITIES.index)
