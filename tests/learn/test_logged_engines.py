"""Which engines a log shows to have run, and how often they started."""

import numpy as np
import pytest
from pytest import approx

from controller.learn.logs import running_engines
from controller.series.model import Series, stretches
from tests.build import battery, generator, site
from tests.series.made import log, table, times

UNITS = [generator(name=name) for name in ("east", "west", "spare")]
TURN = np.arange(144) // 12
EACH_KW = {"east_kw": 8.0 * (TURN % 2 == 0), "west_kw": 8.0 * (TURN % 2 == 1), "spare_kw": np.zeros(144)}
"""Two take turns by the hour, so that their sum never changes."""


def starts_and_hours(of, series):
    shares = running_engines(of, series, series.logged["generator_kw"]).share.T
    return [(len(stretches(share > 0)[0]), round(share.sum() * series.step_s / 3600, 2)) for share in shares]


@pytest.mark.parametrize(
    "names", [[*EACH_KW], ["generator_kw", "east_kw", "spare_kw"], ["generator_kw", "east_kw"]], ids=str
)
def test_engines_that_take_turns_are_told_apart_by_their_own_columns(tmp_path, names):
    columns = EACH_KW | {"generator_kw": np.full(144, 8.0)}
    file = table(",".join(["time,load_kw", *names]), times(144, 5), np.full(144, 8), *(columns[n] for n in names))
    read = log(tmp_path, file, {"generators": UNITS})
    assert read.logged["generator_kw"] == approx(8)
    assert starts_and_hours(site(generators=UNITS), read) == [(6, 6), (6, 6), (0, 0)]


@pytest.mark.parametrize(
    ("lull_kw", "starts"),
    [([0, 0], 1), ([0.4] * 20, 1), ([0] * 5, 2), ([0.01] * 20, 2)],
    ids=["a dip", "a taper", "a stop", "a stop, by a meter with an offset"],
)
def test_a_lull_is_not_always_a_stop(lull_kw, starts):
    power_kw = np.r_[[0.01] * 60, [8] * 30, lull_kw, [8] * 30, [0.01] * 60]
    ones = np.ones(len(power_kw))
    series = Series(0, 60, {"load_kw": ones}, ones > 0, logged={"generator_kw": power_kw})
    assert starts_and_hours(site(generators=[generator()], batteries=[battery()]), series)[0][0] == starts
