"""A message, and what became of it."""

from dataclasses import dataclass
from typing import Literal

Tone = Literal["info", "success", "warning", "failure"]
"""Apprise's types, which services show as a colour or an icon."""


@dataclass(frozen=True)
class Message:
    title: str
    bodies: tuple[str, ...]
    """From the fullest to the shortest. A channel sends the first that it has room for."""
    tone: Tone = "info"

    def as_texts(self) -> list[str]:
        """For a channel that has no titles."""
        return [f"{self.title}\n{body}" for body in self.bodies]


@dataclass(frozen=True)
class Outcome:
    fault: str = ""
    """Empty if all went well. It is in our own words, since a service's may hold the secret."""
    is_lasting: bool = False
    """Waiting will not mend it."""
    was_paid_for: bool = False
    """The network took some of it, or may have."""
    reached_some: bool = False
    """Of the recipients that one URL names. Sending it again would repeat it to those."""
