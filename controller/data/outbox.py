"""What is waiting to be sent."""

from dataclasses import dataclass


@dataclass
class Outbox:
    pass
