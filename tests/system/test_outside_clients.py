"""Clients that share no code with us read our emulators, and our driver reads a serial line."""

import asyncio
import os
import re
import subprocess
import tty

import pytest
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from controller.site.loader import load_site
from drivers.device import Context
from drivers.modbus.address import parse_address
from drivers.modbus.bus import Bus
from drivers.modbus.device import ModbusDevice
from drivers.profiles import library
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.rig import Rig
from sim.emulators.wiring import on_free_ports
from sim.plant.plant import Plant
from sim.plant.world import World
from tests.build import HOUR
from tests.drivers.registers import Registers, Watch, good
from tests.drivers.test_field_faults import crc


@pytest.fixture
async def plant():
    setting = Setting.of(on_free_ports(load_site("timbila")))
    plant = Plant(setting.site, World(setting.site, setting.series), setting.start + 12 * HOUR)
    async with Rig(plant, in_lockstep(1), None).serving(own_broker=False):
        yield plant


async def test_mbpoll_reads_the_meter_and_starts_the_generator(plant, program):
    async def mbpoll(asset, options, *values):
        command = [
            program("mbpoll"),
            "-0",
            "-1",
            "-p",
            str(asset.devices[0].bus.port),
            *options.split(),
            "127.0.0.1",
            *values,
        ]
        done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, check=True)
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]

    (load,), (unit,) = plant.site.loads, plant.site.generators
    assert await mbpoll(load, "-t 3:float -B -r 52") == approx([1000 * plant.served_kw], rel=1e-5)
    assert await mbpoll(unit, "-t 4 -r 1027") == [100]
    await mbpoll(unit, "-t 4 -r 4104", "35732", "29803")
    assert plant.generators[0].wanted


async def test_pysunspec2_discovers_the_inverters(plant):
    def scan(asset):
        client = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", asset.devices[0].bus.port, timeout=5)
        client.scan()
        client.close()
        return client.models

    array, bank = [await asyncio.to_thread(scan, assets[0]) for assets in (plant.site.pv, plant.site.batteries)]
    assert (array[1][0].Mn.value, array[103][0].W.cvalue) == ("gridkeeper", approx(1000 * plant.source_kw[0], abs=0.1))
    assert (bank[713][0].SoC.cvalue, bank[701][0].W.cvalue) == approx((30, 1000 * plant.batteries[0].power_kw), abs=0.1)


async def test_rtu_over_a_pseudo_terminal_where_a_dead_unit_does_not_starve_the_bus():
    line, end = os.openpty()
    tty.setraw(line)
    registers, watch, loop, asked = Registers({1027: 62}), Watch(), asyncio.get_running_loop(), []

    def answer():
        frame = os.read(line, 256)
        assert frame == crc(frame[:-2])
        asked.append(frame[0])
        if frame[0] == 10:
            os.write(line, crc(frame[:1] + registers.answer(frame[1:-2])))

    loop.add_reader(line, answer)
    bus = Bus(parse_address(f"serial://{os.ttyname(end)}?baud=115200"), timeout_s=0.05)
    dead, alive = (ModbusDevice(library.load("dse"), Context(str(unit), watch), bus, unit) for unit in (9, 10))
    for watch.now in range(30):
        await asyncio.gather(*(device.poll() for device in (dead, alive) if device.poll_due()))
        assert good(alive)["fuel_fraction"] == 0.62
    bus.close()
    loop.remove_reader(line)
    os.close(line)
    os.close(end)
    assert (asked.count(9), alive.errors) == (5, 0)
