"""The daemon against the emulated plant, over real sockets."""

import asyncio
from dataclasses import replace

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from controller.site.loader import load_site
from controller.site.wiring import Endpoint
from controller.strategies.registry import STRATEGIES
from controller.web.server import serving
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.build import HOUR, until


def example(name, skip_hours=0, hours=24, **changes):
    whole = Setting.of(on_free_ports(load_site(name).replace(**changes)))
    per_hour = HOUR / whole.series.step_s
    first = whole.first + round(skip_hours * per_hour)
    return replace(whole, first=first, last=first + round(hours * per_hour))


@pytest.mark.parametrize(("name", "strategy"), [("timbila", "cycle-charging"), ("juja", "empc")])
async def test_a_day_over_sockets_agrees_with_the_backtest(name, strategy):
    day = example(name, wind=())
    sil = Sil(day, strategy, speed=2400)
    await sil.run(day.end)
    live, fast = sil.plant.ledger.totals, backtest(day.at_step(120), STRATEGIES[strategy]).totals
    assert fast.fuel_l > 10
    for total in ("fuel_l", "generator_kwh", "renewable_kwh", "battery_kwh", "import_kwh", "load_kwh"):
        assert getattr(live, total) == approx(getattr(fast, total), rel=0.02), total
    assert (live.blackouts, live.starts) == (0, fast.starts)
    told = [event.what for event in sil.plant.ledger.events if event.what.startswith("told")]
    assert told[:2] == [
        "told to start by a Modbus write of [35732, 29803] to register 4104",
        "told to stop by a Modbus write of [35733, 29802] to register 4104",
    ]


async def test_homes_are_clipped_over_mqtt_through_the_evening_and_then_released(broker_on):
    evening = example("kigali", skip_hours=16)
    sil = Sil(evening, "load-following", speed=600)
    async with broker_on(evening.site.mqtt.port):
        await sil.run(evening.start + 7.5 * HOUR, own_broker=False)
    totals = sil.plant.ledger.totals
    assert totals.clipped_kwh > 0.5
    assert (totals.blackouts, totals.essential_unserved_kwh) == (0, 0)
    assert min(sil.plant.meter_limit_kw) == float("inf")


async def test_a_silent_device_and_a_solve_do_not_hold_up_the_cycle():
    async def say_nothing(reader, writer):
        await reader.read()
        writer.close()

    day = example("timbila")
    async with await asyncio.start_server(say_nothing, "127.0.0.1", 0) as silent:
        sil = Sil(day, "empc", speed=10)
        (array,) = day.site.pv
        dead = array.devices[0].model_copy(update={"address": f"127.0.0.1:{silent.sockets[0].getsockname()[1]}"})
        sil.daemon.site = day.site.replace(pv=(array.model_copy(update={"devices": (dead,)}),))
        times = []
        sil.daemon.listeners.append(lambda cycle: times.append(cycle.state.time))
        await sil.run(day.start + 40)
    # Its 2 s time-out is 20 s on the plant's clock, so waiting for it would leave two cycles.
    assert len(times) > 25
    assert [device.name for device in sil.daemon.devices if device.fault] == ["array"]


async def test_status_health_and_metrics():
    day, stop = example("timbila"), asyncio.Event()
    sil = Sil(day, "empc", speed=20)
    async with serving(sil.daemon, Endpoint("127.0.0.1", 0)) as at, aiohttp.ClientSession(f"http://{at}") as http:
        assert (await http.get("/healthz")).status == 503
        running = asyncio.create_task(sil.run(day.end, stop))
        await until(lambda: sil.daemon.last and sil.daemon.last.count > 3)
        status = await (await http.get("/api/v1/status")).json()
        families = list(text_string_to_metric_families(await (await http.get("/metrics")).text()))
        assert [(await http.get(path)).status for path in ("/", "/healthz")] == [200, 200]
        stop.set()
        await running
    load_kw = day.series.columns["load_kw"][day.first]
    assert (status["strategy"], status["mode"], status["power_kw"]["load"]) == ("empc", "islanded", approx(load_kw))
    assert all(family.name.startswith("gridkeeper_") for family in families)
    watts = {s.labels["kind"]: s.value for f in families if f.name == "gridkeeper_power_watts" for s in f.samples}
    assert watts["load"] == approx(1000 * load_kw)
    assert asyncio.all_tasks() == {asyncio.current_task()}
