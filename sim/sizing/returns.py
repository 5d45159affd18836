"""What a funder gets back: from customers' payments, and against going on with diesel alone."""

from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.site.sizing import Sizing
from sim.sizing.appraisal import Appraisal, finance, life_of, served_kwh
from sim.sizing.money import internal_rate, payback_years

EXAMPLE_GRANT_SHARE = 0.5
"""Where the site file names no grant, the tariff is also given for this one."""


class Return(NamedTuple):
    present_value: float
    payback_years: float | None
    irr: float | None
    """Real, like the prices."""


class BreakEven(NamedTuple):
    """The tariffs at which customers' payments are worth just what the design costs."""

    without_grant: float
    with_grant: float
    grant_share: float


def sales(sizing: Sizing, result: Appraisal) -> Floats:
    return (sizing.tariff_per_kwh or 0.0) * served_kwh(life_of(result))


def grant(sizing: Sizing, result: Appraisal) -> Floats:
    """By year, though all of it comes in year 0."""
    given = np.zeros(sizing.years + 1)
    given[0] = (sizing.grant_share or 0.0) * life_of(result).payments.total()[0]
    return given


def cash_flow(sizing: Sizing, result: Appraisal, with_grant: bool = True) -> Floats:
    """What comes in, less what goes out, by year from year 0."""
    flow = sales(sizing, result) - life_of(result).payments.total()
    return np.asarray(flow + grant(sizing, result) if with_grant else flow)


def break_even(sizing: Sizing, result: Appraisal) -> BreakEven:
    share, life = EXAMPLE_GRANT_SHARE if sizing.grant_share is None else sizing.grant_share, life_of(result)
    grant_per_kwh = share * float(life.payments.total()[0]) / max(finance(sizing).worth(served_kwh(life)), 1e-9)
    return BreakEven(result.cost_per_kwh, result.cost_per_kwh - grant_per_kwh, share)


def returns(sizing: Sizing, result: Appraisal, baseline: Appraisal | None) -> dict[str, Return]:
    """Those of `against_baseline`, `from_sales` and `from_sales_with_grant` that the site file gives the means for."""
    flows: dict[str, Floats] = {}
    if baseline:
        flows["against_baseline"] = life_of(baseline).payments.total() - life_of(result).payments.total()
    if sizing.tariff_per_kwh:
        flows["from_sales"] = cash_flow(sizing, result, with_grant=False)
    if sizing.tariff_per_kwh and sizing.grant_share:
        flows["from_sales_with_grant"] = cash_flow(sizing, result)
    worth = finance(sizing).worth
    return {name: Return(worth(flow), payback_years(flow), internal_rate(flow)) for name, flow in flows.items()}
