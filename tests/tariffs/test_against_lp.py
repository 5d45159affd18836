"""empc on drawn tariffs, held to the least bill that perfect knowledge could reach."""

import pytest
from pytest import approx

from tests.tariffs.drawn import KINDS, draw, under_empc
from tests.tariffs.least_bill import least_bill

SEEDS = [
    *range(len(KINDS)),
    *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(len(KINDS), 4 * len(KINDS))),
]


@pytest.mark.parametrize("seed", SEEDS)
def test_it_comes_within_three_percent_of_a_linear_programme(seed):
    case = draw(seed)
    cost, left_kwh = under_empc(case)
    least = least_bill(case, left_kwh)
    assert least - 1e-5 * abs(least) <= cost <= least + 0.03 * abs(least), case.kinds


@pytest.mark.parametrize("seed", [1, 4, 5])
def test_the_bill_scales_with_the_currency(seed):
    cents, millions = (under_empc(draw(seed, scale))[0] / scale for scale in (2.0**-10, 2.0**17))
    assert cents == approx(millions, rel=1e-4)
