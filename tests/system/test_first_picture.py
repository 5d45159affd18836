"""The daemon comes up before some of its devices."""

import pytest

from tests.system.test_handing_back import example, in_the_loop, play


@pytest.mark.slow
@pytest.mark.parametrize(("silent_s", "starts"), [(15, 0), (120, 1)])
async def test_a_battery_that_is_heard_after_the_engine_gets_time_but_not_for_ever(silent_s, starts):
    sil = in_the_loop(example("timbila", 0.8, strategy="load-following"))
    late = [port for port in sil.rig.ports if port.asset.role == "battery"]
    for port in late:
        port.fault = "silent"
    async with sil.running(own_broker=sil.rig.has_mqtt_devices):
        await play(sil, silent_s)
        for port in late:
            port.fault = None
        await play(sil, 120)
        assert (sil.daemon.last.state.batteries[0].known, sil.plant.ledger.totals.starts) == (True, starts)
