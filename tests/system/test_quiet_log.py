"""A fault that repeats hundreds of times gives a few lines."""

import asyncio
import logging
import socket
import struct
from types import SimpleNamespace

import pytest

from controller.ahead.jobs import PlanJob
from controller.cli.logs import OncePerBurst
from controller.daemon.connections import Transports
from controller.daemon.solver import Solver
from controller.feeds.cache import Cache
from controller.plan.result import Plan
from controller.service import sharing
from controller.site.endpoint import Endpoint
from drivers.fault_log import STEADY_S, BurstLog
from drivers.mqtt import link as link_module
from drivers.mqtt.link import Access, Link
from drivers.tasks import alongside
from sim.emulators.broker import embedded_broker
from tests.build import free_port, until
from tests.drivers import test_mqtt
from tests.drivers.registers import Registers, Watch, block, device_on, good, sunspec
from tests.planning.test_feeds import ONE_PERIOD, SOLCAST, service  # noqa: F401


@pytest.fixture
def lines(caplog):
    caplog.set_level("INFO")
    return lambda *names: [r.getMessage() for r in caplog.records if r.name.startswith(names or "drivers")]


async def test_a_device_that_fails_every_other_poll(lines):
    registers, watch = Registers({}), Watch()
    async with device_on(registers, "dse", watch=watch) as device:
        for watch.now in range(400):
            registers.garble = (lambda pdu: pdu) if watch.now % 2 else (lambda pdu: bytes([0x83, 4]))
            await device.poll()
        assert (device.errors, len(lines()), "comes and goes" in lines()[-1]) == (200, 3, True)
        watch.now += STEADY_S
        await device.poll()
        assert lines()[3:] == ["device answers again, with no fault for 1 h (failures before that: 199)"]
        watch.now += STEADY_S
        registers.garble = lambda pdu: bytes([0x83, 4])
        await device.poll()
        assert lines()[4:] == lines()[:1]


async def test_a_refused_register_is_logged_once_and_when_it_is_back(lines):
    registers, watch = Registers(block(0, 2300, 0) | block(0x28, 5000, 0) | {0x33: 500}, holes_read_zero=False), Watch()
    async with device_on(registers, "em24-e1", watch=watch) as device:
        for hour in range(30):
            watch.now, registers.words[0], registers.holes_read_zero = 3601 * hour, 2300 + hour, hour > 25
            await device.poll()
    assert ["left out" in line for line in lines()] == [True, False]


async def test_a_sunspec_device_does_not_report_its_holes_at_each_scan(lines):
    words, watch = sunspec((103, 50, {14: 100, 38: 4})), Watch()
    del words[40070 + 14]
    async with device_on(Registers(words, holes_read_zero=False), "sunspec-inverter", watch=watch) as device:
        for watch.now in range(0, 40_000, 4000):
            await device.poll()
    assert ["left out" in line for line in lines()] == [True]


async def test_bad_payloads_between_good_ones(lines):
    at = Endpoint("127.0.0.1", free_port())
    async with embedded_broker(at), test_mqtt.device_on(*at) as (device, link):
        await link.connected.wait()
        for watts in range(1, 201):
            await link.publish(test_mqtt.SENSOR, "{", qos=0)
            await link.publish(test_mqtt.SENSOR, f'{{"ENERGY": {{"Power": {watts}}}}}', qos=0)
        await until(lambda: good(device)["power_kw"] == pytest.approx(0.2))
    assert (device.errors, len(lines())) == (200, 3)


async def test_bad_messages_from_the_cluster(lines):
    at, heard = Endpoint("127.0.0.1", free_port()), []
    link = Link(Access(*at))
    sharing._listen(link, "order", heard.append)
    link.listen("order", lambda *_: heard.append(None))
    async with embedded_broker(at), alongside(link.run()):
        await link.connected.wait()
        for _ in range(200):
            await link.publish("order", "{", qos=0)
        await until(lambda: len(heard) == 200)
    assert len(lines("controller")) == 1


async def test_a_broker_that_resets_each_connection(lines, caplog, monkeypatch):
    monkeypatch.setattr(link_module, "_FIRST_RETRY_S", 0.0)
    monkeypatch.setattr(caplog.handler, "filters", [OncePerBurst()])
    link, resets = None, []

    async def accept_then_reset(reader, writer):
        await reader.read(1000)
        writer.write(b"\x20\x02\x00\x00")
        await link.connected.wait()
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        writer.transport.abort()
        resets.append(1)

    async with await asyncio.start_server(accept_then_reset, "127.0.0.1", 0) as broker:
        link = Link(Access(*broker.sockets[0].getsockname()))
        async with alongside(link.run()):
            await until(lambda: len(resets) >= 200)
    assert (len(lines()), len(lines("mqtt")), len(lines("")) < 8) == (3, 1, True), lines("")[:20]


async def test_a_feed_that_fails_every_other_time(service, lines):  # noqa: F811
    async with service(SOLCAST, ONE_PERIOD) as rig:
        for turn in range(100):
            rig.status, rig.now = 200 if turn % 2 else 500, rig.now + 4 * 3600
            await rig.fetcher.refresh()
    assert (len(rig.asked), len(lines("controller"))) == (101, 3)


def test_a_cache_that_cannot_be_written(tmp_path, lines):
    cache = Cache(tmp_path / "gone", "feed")
    for _ in range(200):
        cache.save({}, 0)
    (tmp_path / "gone").mkdir()
    cache.save({}, 0)
    assert ["cannot be written" in line for line in lines("controller")] == [True, False]


async def test_solves_that_fail_and_plans_with_notes(lines, caplog):
    outcomes = [ValueError()] * 200 + [KeyError()] * 200 + ["out of time"] * 200 + [""] * 2

    async def planner(*_):
        outcome = outcomes.pop(0)
        if isinstance(outcome, Exception):
            raise outcome
        return Plan(0, "time-limit", note=outcome)

    job = object.__new__(PlanJob)
    strategy = SimpleNamespace(cost_to_go_job=lambda _: None, plan_job=lambda _: job)
    controller = SimpleNamespace(strategy=strategy, lookahead=SimpleNamespace(accept=lambda _: None))
    async with asyncio.TaskGroup() as tasks:
        solver = Solver(controller, tasks, False, Transports(planner=planner))
        while outcomes:
            solver.tend(None)
            await asyncio.sleep(0)
    assert (solver.failures["plan"], caplog.text.count("Traceback")) == (400, 2)
    assert lines("controller")[2:] == [
        "plan: out of time",
        "the plan solve runs again",
        "plan: it is solved in full again",
    ]


async def test_a_burst_ends_by_itself_with_a_count_and_strangers_cannot_multiply_the_lines(lines):
    bursts = BurstLog(logging.getLogger("drivers.test"), quiet_s=0.5)
    for number in range(500):
        bursts.warn(f"source {number}")
    assert len(lines()) == 21
    await until(lambda: len(lines()) == 22)
    assert "480 times" in lines()[-1]
    bursts.warn("source 0")
    assert lines()[22:] == ["source 0"]
