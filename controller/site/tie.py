"""A site's end of a line to a neighbour."""

from controller.site.fields import Name, PageUrl, Positive
from controller.site.wiring import Asset
from drivers.points import Lever

RAMP_S = 10.0
"""A transfer takes this long from nothing to its line's limit, and back."""


class Tie(Asset):
    """A converter, whose setpoint says how much the site will send or take. The line carries what both ends allow."""

    role = "tie"
    ideal_levers = frozenset({Lever.SETPOINT})
    neighbour: Name
    limit_kw: Positive
    page_url: PageUrl | None = None
    """The neighbour's."""

    @property
    def rating_kw(self) -> float:
        return self.limit_kw
