"""The daemon on a village of SparkMeters, with the customers' limits dictated to it."""

from math import inf

import numpy as np
import pytest

from controller.guard.clipping import Clipper
from controller.site.loader import load_site
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.build import sparkmeter_village

ESSENTIAL = [inf, inf]


@pytest.fixture
async def village(monkeypatch):
    sil, wanted_kw = Sil(Setting.of(on_free_ports(sparkmeter_village(load_site("kigali"), 3))), in_lockstep(5)), []
    monkeypatch.setattr(Clipper, "_choose", lambda *_: np.array([*ESSENTIAL, *(wanted_kw or [inf] * 3)]))

    async def want(*limits_kw):
        wanted_kw[:] = limits_kw
        await sil.play(sil.plant.time + 75)
        return list(sil.plant.meters.limit_kw[2:])

    async with sil.running():
        await want()
        yield sil, want


@pytest.mark.parametrize("killed", [False, True])
async def test_limits_and_cuts_come_back_at_a_stop_even_after_a_kill(village, killed):
    sil, want = village
    assert await want(0.05, 0, 0.04) == [0.05, 0, 0.05]
    if killed:
        await sil.kill_daemon()
        await sil.start_daemon()
    await sil.stop_daemon(hand_back=True)
    assert (sil.daemon.handed_back.owed, await want()) == ([], [inf] * 3)


async def test_a_limit_that_cannot_be_used_is_reported_to_the_controller_and_told_once(village):
    sil, want = village
    for _ in range(2):
        assert await want(0.05, inf, 0) == [inf, inf, 0]
        snapshot = sil.daemon.last.snapshot
        assert (list(snapshot.meter_refuses_limit[2:]), snapshot.meter_in_reach.all()) == ([True, False, False], True)
        await want()
    assert sum("left alone" in event.text for event in sil.daemon.journal.recent) == 1
