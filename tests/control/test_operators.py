"""Exemptions, and cancelling one override among several."""

import numpy as np
import pytest

from controller.daemon.actions import parse_action
from controller.errors import InputError
from tests.build import grid
from tests.control.bench import Bench

HOMES = [{"name": "home", "count": 4, "peak_kw": 5, "lifeline_kw": 1}]


def act(bench, **action):
    return parse_action(action).apply(bench.controller, bench.time)


def short_of(discharge_kw):
    """Four homes want 20 kW of a battery."""
    return Bench(bank={"discharge_kw": discharge_kw}, engines=(), customers=HOMES)


def obeyed(bench, seconds=1):
    limit_kw = bench.cycle(seconds).meter_limit_kw
    bench.meter_kw = np.minimum(limit_kw, 5)
    for asset in ("load", "bank"):
        bench.values[asset]["power_kw"] = bench.meter_kw.sum()
    return limit_kw


def test_an_exempt_home_is_freed_at_once_the_others_make_it_up_and_it_expires():
    bench = short_of(15)
    assert np.isfinite(obeyed(bench)).all()
    act(bench, action="exempt-customer", customer="home-2", minutes=10)
    limit_kw = obeyed(bench)
    assert (limit_kw[1], np.minimum(limit_kw, 5).sum() <= 15) == (np.inf, True)
    assert np.isfinite(obeyed(bench, 601)).all()


def test_an_exemption_costs_nobody_a_lifeline_and_does_not_overload_the_bus():
    bench = short_of(6)
    act(bench, action="exempt-customer", customer="home-2")
    limit_kw = obeyed(bench)
    assert (limit_kw.min() >= 1, limit_kw.sum() <= 6) == (True, True)


@pytest.mark.parametrize(("name", "words"), [("nobody", "no customer called"), ("clinic", "never clipped")])
def test_an_exemption_that_cannot_apply_is_refused(name, words):
    bench = Bench(customers=[*HOMES, {"name": "clinic", "peak_kw": 1, "essential": True}])
    with pytest.raises(InputError, match=words):
        act(bench, action="exempt-customer", customer=name)


def test_one_outage_is_cancelled_and_the_other_stands():
    bench = Bench(grid=grid())
    for day in ("05", "06", "06"):
        act(bench, action="announce-outage", **{"from": f"2027-01-{day} 10:00", "to": f"2027-01-{day} 12:00"})
    first, second = bench.controller.memory.overrides
    assert "2027-01-05 10:00" in act(bench, action="cancel", kind="outage", id=first.id)
    assert (bench.controller.memory.overrides, len(bench.controller.site.grid.outages)) == ([second], 1)
    with pytest.raises(InputError, match="no longer in force"):
        act(bench, action="cancel", kind="outage", id=first.id)
    act(bench, action="cancel", kind="outage")
    assert bench.controller.memory.overrides == []
