"""An alarm that stands."""

from dataclasses import dataclass, field
from typing import Literal, get_args

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""From the least to the worst."""


@dataclass
class Alarm:
    message: str
    since: float
    acknowledged: bool = False
    severity: Severity = "warning"
    advice: str = ""
    effects: dict[str, str] = field(default_factory=dict)
    """By key, what its cause also leads to. One of these that stood as an alarm first has not cleared."""
