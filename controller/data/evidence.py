"""What the plant has shown of itself, in spells: stretches long enough for a slow gauge to move many steps."""

from dataclasses import dataclass, field
from typing import NamedTuple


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
    batteries: dict[str, BatteryEvidence] = field(default_factory=dict)
    tanks: dict[str, TankEvidence] = field(default_factory=dict)
    losses: list[LossSpell] = field(default_factory=list)
