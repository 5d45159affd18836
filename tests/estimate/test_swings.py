from dataclasses import replace

from pytest import approx

from controller.data.memory import SwingMemory
from controller.data.state import SourceState
from controller.estimate.swings import SwingLearner
from tests.build import DAY, HOUR, MONDAY, generator, site, state

SITE = site(pv=[{"name": "roof", "peak_kw": 400}], generators=[generator()])
STEP_S = 5


def live(learner, start, loads_kw, suns_kw, exact=True):
    """Each value lasts 20 s."""
    first = state(SITE, 0)
    for count, (load_kw, sun_kw) in enumerate(zip(loads_kw, suns_kw, strict=True)):
        for at in range(20 * count, 20 * count + 20, STEP_S):
            sources = (SourceState(sun_kw, exact),)
            times = {"time": start + at, "uptime_s": start + at - MONDAY, "step_s": STEP_S}
            learner.learn(replace(first, load_kw=load_kw, sources=sources, **times))


def days(count, loads_kw, suns_kw, exact=True):
    """The same at noon on each day, and then a quiet night."""
    learner = SwingLearner(SITE, SwingMemory())
    for day in range(count):
        live(learner, MONDAY + day * DAY + 12 * HOUR, loads_kw, suns_kw, exact)
        live(learner, MONDAY + (day + 1) * DAY + 2 * HOUR, [100] * 100, [0] * 100)
    live(learner, MONDAY + count * DAY + 5 * HOUR, [100], [0])
    return learner.swings


STEADY, MOTOR, CLEAR = [300] * 100, [300] * 50 + [400] * 50, [320] * 100


def cloud(share):
    return [320] * 50 + [320 * (1 - share)] * 50


def test_mild_clouds_lower_the_default_only_after_a_week_of_them():
    assert [days(count, STEADY, cloud(0.4)).cloud_share for count in (6, 7)] == approx([0.8, 0.5])


def test_a_clear_week_teaches_nothing_of_clouds():
    assert days(8, STEADY, CLEAR).cloud_share == 0.8


def test_a_deep_cloud_counts_at_once():
    assert days(1, STEADY, cloud(0.85)).cloud_share == approx(0.95)


def test_our_own_limit_is_no_cloud_and_neither_is_a_slow_sunset():
    sunset = [320 * 0.98**count for count in range(100)]
    assert days(1, STEADY, cloud(0.9), exact=False).cloud_share == days(1, STEADY, sunset).cloud_share == 0.8


def test_a_step_of_load_is_kept_for_its_own_hours():
    swings = days(7, MOTOR, CLEAR)
    assert (swings.steps_kw[11], swings.steps_kw[13], swings.steps_kw[2]) == approx((110, 110, 0))
    assert (swings.tops_kw[12], swings.tops_kw[2], swings.tops_kw[8]) == (approx(420), approx(105), None)
