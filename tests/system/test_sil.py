"""The daemon against the emulated plant, over real sockets."""

import asyncio
from dataclasses import replace

import pytest
from pytest import approx

from controller.site.loader import load_site
from controller.strategies.registry import STRATEGIES
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep, sped_up
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.build import HOUR, battery, generator, grid, setting, site, sun


def example(name, skip_hours=0, hours=24, **changes):
    whole = Setting.of(on_free_ports(load_site(name).replace(**changes)))
    per_hour = HOUR / whole.series.step_s
    first = whole.first + round(skip_hours * per_hour)
    return replace(whole, first=first, last=first + round(hours * per_hour))


async def play(setting, period_s, own_broker=True, until=None):
    sil = Sil(setting, in_lockstep(period_s))
    async with sil.running(own_broker):
        await sil.play(until or setting.end)
    return sil


def under(setting, strategy):
    return replace(setting, site=setting.site.replace(control={"strategy": strategy}))


def assert_agrees(live, fast, *totals, rel=0.02):
    for total in totals:
        assert getattr(live, total) == approx(getattr(fast, total), rel=rel), total
    assert (live.blackouts, live.starts) == (0, fast.starts)


@pytest.mark.parametrize(
    ("name", "strategy"), [("timbila", "cycle-charging"), pytest.param("juja", "empc", marks=pytest.mark.slow)]
)
async def test_a_day_over_sockets_agrees_with_the_backtest(name, strategy):
    day = under(example(name, wind=()), strategy)
    sil = await play(day, 60)
    # Live, a limit on the sun leaves an engine at least 1 % of the sun's rating. A backtest has to be told so.
    margin_kw = 0.01 * sum(source.peak_kw for source in day.site.limited_sources)
    engines = [unit.changed(min_kw=max(unit.min_kw, margin_kw)) for unit in day.site.generators]
    fast = backtest(replace(day, site=day.site.replace(generators=engines)).at_step(60), STRATEGIES[strategy]).totals
    assert fast.fuel_l > 10
    assert_agrees(
        sil.plant.ledger.totals,
        fast,
        "fuel_l",
        "generator_kwh",
        "renewable_kwh",
        "battery_kwh",
        "import_kwh",
        "load_kwh",
    )
    told = [event.what for event in sil.plant.ledger.events if event.what.startswith("told")]
    assert told[:2] == [
        "told to start by a Modbus write of [35732, 29803] to register 4104",
        "told to stop by a Modbus write of [35733, 29802] to register 4104",
    ]


def device(profile, port, **more):
    return {"devices": [{"profile": profile, "address": f"127.0.0.1:{port}"} | more]}


@pytest.mark.slow
async def test_a_day_off_grid_on_victron_and_dse():
    gx = device("victron-gx", 1, unit=100)
    made = site(
        {"initial_soc": 0.3},
        pv=[{"name": "pv", "peak_kw": 10} | gx],
        batteries=[battery(capacity_kwh=24, charge_kw=10, discharge_kw=10, soc_min=0.2) | gx],
        generators=[generator(rated_kw=10, min_kw=3, fuel_l_per_hour=0.8, tank="tank") | device("dse", 2)],
        tanks=[{"name": "tank", "capacity_l": 200} | device("victron-tank", 1, unit=20)],
        loads=[{"name": "load"} | gx],
    )
    day = setting(on_free_ports(made), history=7 * 24, load_kw=[4] * 8 * 24, pv_kw=sun(8, 10))
    # The first night's run reaches the sun, and the next night's is under way at the end. The sun fills the battery, so
    # each run has one right length. Otherwise a longer one would cost no more, and the two might differ by chance.
    sil = await play(day, 60)
    assert_agrees(sil.plant.ledger.totals, backtest(day.at_step(60), STRATEGIES["empc"]).totals, "fuel_l", rel=0.05)
    assert (sil.plant.ledger.totals.starts, sil.rig.inverters[0].flash_writes) == (2, 0)
    assert not [event.text for event in sil.daemon.journal.recent if event.kind == "alarm"]


@pytest.mark.slow
async def test_a_day_on_the_grid_on_deye():
    deye = device("deye-3p", 1)
    made = site(
        {"initial_soc": 0.1},
        pv=[{"name": "pv", "peak_kw": 5} | deye],
        batteries=[battery(capacity_kwh=20, charge_kw=8, discharge_kw=8, soc_min=0.1) | deye],
        grid=grid(import_kw=15, tariff=[{"from": "00:00", "price": 0.1}, {"from": "06:00", "price": 0.4}]) | deye,
        loads=[{"name": "load"} | deye],
    )
    day = setting(on_free_ports(made), history=7 * 24, load_kw=[1.5] * 8 * 24, pv_kw=sun(8, 1.5))
    sil = await play(day, 60)
    totals = sil.plant.ledger.totals
    # Of 36 kWh, the sun gives 11.5. All the rest fits into the night rate, which the rule would use for 9 kWh only.
    assert (totals.cost, totals.blackouts) == (approx(0.1 * 24.5, rel=0.15), 0)
    assert 2 <= sil.daemon.controller.memory.writes["bank grid_charge_kw"] < 100


@pytest.mark.slow
@pytest.mark.parametrize("broker_on", [pytest.param("embedded", marks=pytest.mark.long), "mosquitto"], indirect=True)
async def test_homes_are_clipped_over_mqtt_through_the_evening_and_then_released(broker_on):
    evening = under(example("kigali", skip_hours=16, hours=7.5), "load-following")
    async with broker_on(evening.site.mqtt.port):
        plant = (await play(evening, 20, own_broker=False)).plant
    assert plant.ledger.totals.clipped_kwh > 0.5
    assert (plant.ledger.totals.blackouts, plant.ledger.totals.essential_unserved_kwh) == (0, 0)
    assert min(plant.meters.limit_kw) == float("inf")


async def test_a_device_that_is_dead_from_the_start_and_a_solve_do_not_hold_up_the_cycle():
    day, times = example("timbila"), []
    sil = Sil(day, sped_up(10), speed=10)
    sil.rig.ports[0].fault = "silent"
    sil.on_start.append(lambda daemon: daemon.listeners.append(lambda cycle: times.append(cycle.state.time)))
    async with sil.running():
        await sil.play(day.start + 40)
    # Each time-out is 10 s on the plant's clock, so waiting for them would leave four cycles.
    assert len(times) > 25
    assert [device.name for device in sil.daemon.field.devices if device.fault] == ["array"]
    assert asyncio.all_tasks() == {asyncio.current_task()}


async def test_a_task_that_crashes_ends_the_daemon():
    async def crash(daemon, link):
        await daemon.clock.sleep(30)
        raise KeyError("broken")

    sil = Sil(example("timbila"), in_lockstep(10))
    sil.on_start.append(lambda daemon: daemon.companions.append(crash))
    with pytest.RaisesGroup(KeyError, flatten_subgroups=True, allow_unwrapped=True):
        async with sil.running():
            await sil.play(sil.plant.time + 600)


async def test_a_reversed_meter_is_pointed_out():
    day = example("timbila", skip_hours=19)
    sil = Sil(day, in_lockstep(10))
    (port,) = (port for port in sil.rig.ports if port.asset.name == "village")
    port.connection = port.connection.model_copy(update={"reversed": True})
    async with sil.running():
        await sil.play(day.start + 120)
    assert "village" in sil.daemon.controller.memory.alarms["reversed"].message
