"""What a meter that trips does to a home that stays over its limit, and what `check` says of each kind."""

import numpy as np
import pytest

from controller.cli.check import _describe
from controller.site.review import wiring_warnings
from sim.plant.meters import SimMeters
from tests.build import site
from tests.control.village import HOLDING, SHELLY, STATION, TASMOTA, homes


@pytest.mark.parametrize(("meter", "on_s", "off_s"), [(TASMOTA, 10, 30), (STATION, 5, 10)])
def test_it_tries_again_five_times_and_then_stays_off(meter, on_s, off_s):
    meters = SimMeters(site(customers=[homes(1, meter)]).roll, 0.0)
    meters.set_limit(0, 0.1)
    is_lit = [bool(meters.draw(np.array([0.2]), 1.0)[0]) for _ in range(6 * (on_s + off_s) + 100)]
    assert is_lit == 6 * ([True] * on_s + [False] * off_s) + [False] * 100


@pytest.mark.parametrize(
    ("meter", "words", "is_late"),
    [
        (HOLDING, "clipped no lower than 30 W", False),
        (TASMOTA, "switched in an overload", False),
        (STATION, "switched in an overload", True),
        (SHELLY, "only switched", False),
    ],
)
def test_check_says_what_a_meter_can_do_and_warns_of_one_that_is_late(meter, words, is_late):
    made = site(customers=[homes(2, meter, lifeline_kw=0.03)])
    assert words in _describe(made.customers[0])
    assert any("cannot stop an overload" in warning for warning in wiring_warnings(made)) == is_late
