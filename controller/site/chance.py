"""The random inputs of a Monte Carlo study, as the site file gives them."""

from typing import Self

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.site.fields import ClockTime, Fraction, Name, NonNegative, Section, SitePath


class WeatherType(Section):
    name: Name
    share: Fraction
    clearness: Fraction
    """PV output, as a share of the clearest day's."""


class Transitions(Section):
    start: ClockTime = Field(alias="from")
    matrix: tuple[tuple[Fraction, ...], ...]
    """From each level, the chance of each level one step later."""


class Chain(Section):
    """One customer's load as a Markov chain: given, or fitted from a meter's `time` and `load_kw`."""

    levels_kw: tuple[NonNegative, ...] = Field((), max_length=50)
    transitions: tuple[Transitions, ...] = Field((), max_length=288)
    history: SitePath | None = None

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        if bool(self.history) == bool(self.levels_kw and self.transitions):
            raise Wrong("a chain is either given or fitted", "Give `levels_kw` and `transitions`, or `history`.")
        size = len(self.levels_kw)
        for index, entry in enumerate(self.transitions):
            if len(entry.matrix) != size or any(len(row) != size or abs(sum(row) - 1) > 1e-3 for row in entry.matrix):
                raise Wrong(
                    f"it must have {size} rows of {size} chances",
                    "Each row sums to 1.",
                    ("transitions", index, "matrix"),
                )
        return self
