"""What the plant holds after the daemon has gone, seen from the plant's side."""

import json
import re
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from controller.site.loader import load_site
from controller.site.wiring import Connection
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.build import HOUR, free_port
from tests.processes import GRIDKEEPER, as_json, gridkeeper, started, status_when

HOLDING = {"strategy": "load-following", "reserve_kwh": 1000}
SLOT_CHARGES, HELD = 166, [100] * 6


def example(name, initial_soc, **control):
    site = load_site(name)
    return site.replace(control=control, simulation=site.simulation.model_copy(update={"initial_soc": initial_soc}))


def in_the_loop(site):
    return Sil(Setting.of(on_free_ports(site)), in_lockstep(10))


async def play(sil, seconds):
    await sil.play(sil.plant.time + seconds)


def battery_unwired(site):
    return site.replace(batteries=[site.batteries[0].changed(devices=(), inverter="hybrid")])


async def test_a_reload_that_drops_the_device_hands_it_back():
    sil = in_the_loop(example("deye", 0.8, **HOLDING))
    async with sil.running(own_broker=False):
        await play(sil, 600)
        (deye,) = sil.rig.inverters
        assert deye.left_changed
        sil.daemon.reload(battery_unwired(sil.setting.site))
        await play(sil, 120)
        assert deye.left_changed == []


async def test_a_device_dropped_while_the_daemon_was_down_is_handed_back_too():
    sil = in_the_loop(example("deye", 0.8, **HOLDING))
    async with sil.running(own_broker=False):
        await play(sil, 600)
        await sil.stop_daemon()
        (deye,) = sil.rig.inverters
        assert deye.left_changed
        sil.setting = Setting.of(battery_unwired(sil.setting.site))
        await sil.start_daemon()
        await play(sil, 120)
        assert deye.left_changed == []


async def test_a_reload_that_keeps_the_device_writes_nothing():
    sil = in_the_loop(example("deye", 0.8, **HOLDING))
    async with sil.running(own_broker=False):
        await play(sil, 600)
        (deye,) = sil.rig.inverters
        writes = deye.flash_writes
        sil.daemon.reload(sil.setting.site.replace(currency="ZAR"))
        await play(sil, 600)
        assert (deye.flash_writes, bool(deye.left_changed)) == (writes, True)


@pytest.mark.parametrize("over_mqtt", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("own_rule", [True, False])
async def test_an_engine_is_left_running_only_if_nothing_else_would_start_it(own_rule, over_mqtt):
    site = example("victron", 0.2, strategy="cycle-charging")
    if not own_rule:
        site = site.replace(generators=[site.generators[0].changed(own_rule=None)])
    if over_mqtt:
        gx = (Connection(profile="victron-mqtt", topic="c0619ab00000"),)
        kinds = ("pv", "batteries", "generators", "loads")
        site = site.replace(**{kind: [getattr(site, kind)[0].changed(devices=gx)] for kind in kinds})
    sil = in_the_loop(site)
    async with sil.running(own_broker=over_mqtt):
        await play(sil, HOUR / 2)
        (engine,) = sil.plant.generators
        assert engine.on_bus
        await sil.stop_daemon(hand_back=True)
        await play(sil, 120)
    assert (engine.running, list(sil.daemon.handed_back.left_running)) == (not own_rule, ["diesel"] * (not own_rule))
    assert (sil.plant.ledger.totals.starts, sil.daemon.handed_back.owed) == (1, [])


def on_own_ports(name, folder):
    assert gridkeeper("init", name, folder).returncode == 0
    path, ports = folder / "site.yaml", {}
    text = re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda old: str(ports.setdefault(old[0], free_port())), path.read_text())
    path.write_text(text + f"mqtt: {{port: {free_port()}}}\n")
    return path, next(iter(ports.values()))


def slot_charges(port, until=lambda words: True):
    for _ in range(300):
        with suppress(ModbusException), ModbusTcpClient("127.0.0.1", port=port) as client:
            if until(words := client.read_holding_registers(SLOT_CHARGES, count=6).registers):
                return words
        time.sleep(0.1)
    pytest.fail("the timetable did not come to be as expected")


@pytest.fixture
def deye(tmp_path):
    """A site whose daemon holds the battery at once, with no outage and too little sun for the time to matter."""
    path, port = on_own_ports("deye", tmp_path)
    series = tmp_path / "deye.csv"
    series.write_text(re.sub(r"(?m),0$", ",1", series.read_text()))
    text = path.read_text().replace("strategy: empc", "strategy: load-following\n  reserve_kwh: 1000")
    path.write_text(text.replace("peak_kw: 8", "peak_kw: 0.01"))
    return path, port


@contextmanager
def holding(path, port, ends_by):
    slot_charges(port)  # A daemon that misses the plant at first waits five minutes before it holds.
    command = [GRIDKEEPER, "run", path, "--state", path.parent / "state", "--http", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon:
        try:
            slot_charges(port, HELD.__eq__)
            yield
        finally:
            daemon.send_signal(ends_by)


@pytest.mark.slow
def test_a_restart_keeps_the_hold_and_a_stop_returns_what_the_first_run_found(deye):
    path, port = deye
    with started("plant", path):
        installed = slot_charges(port)
        with holding(path, port, signal.SIGUSR1):
            pass
        assert slot_charges(port) == HELD != installed
        with started("run", path, "--state", path.parent / "state", "--http", http := free_port()):
            status_when(http, lambda status: any(device["borrowed"] for device in status.get("devices", ())))
        assert slot_charges(port) == installed


@pytest.mark.slow
def test_release_after_a_kill_even_with_a_broken_site_file_and_only_once_the_device_answers(deye):
    path, port = deye
    release, sound = ("release", path, "--state", path.parent / "state", "--json"), path.read_text()
    with started("plant", path):
        installed = slot_charges(port)
        with holding(path, port, signal.SIGKILL):
            assert "another gridkeeper" in gridkeeper(*release).stderr
        path.write_text("name: [")
        assert (gridkeeper(*release).returncode, slot_charges(port)) == (0, installed)
        path.write_text(sound)
        assert as_json(*release[:-1]) == {"returned": [], "left_running": {}, "owed": [], "left_limited": {}}
        with holding(path, port, signal.SIGKILL):
            pass
    unanswered = gridkeeper(*release)
    assert unanswered.returncode == 1
    assert f"register {SLOT_CHARGES} to {installed[0]}" in json.loads(unanswered.stdout)["owed"][0]


@pytest.mark.slow
def test_a_second_daemon_or_release_with_another_state_is_refused_and_a_dry_run_is_not(deye):
    path, port = deye
    (second := path.with_name("second.yaml")).write_text(path.read_text().replace("127.0.0.1:", "localhost:"))
    other = ("--state", path.parent / "other")
    with started("plant", path), holding(path, port, signal.SIGTERM):
        with started("run", second, *other, "--dry-run", "--http", http := free_port()):
            status_when(http, lambda status: status["mode"] != "safe")
        for refused in (gridkeeper("run", second, *other, "--http", http), gridkeeper("release", second, *other)):
            assert (refused.returncode, "another gridkeeper on this gateway" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_release_of_a_renamed_site_and_then_of_a_store_that_is_lost(deye):
    path, port = deye
    release = ("release", path, "--state", state := path.parent / "state")
    with started("plant", path):
        installed = slot_charges(port)
        with holding(path, port, signal.SIGKILL):
            pass
        renamed = path.read_text().replace("name: deye", "name: other", 1)
        for text in (renamed + "pvv: 1\n", renamed):
            path.write_text(text)
            refused = gridkeeper(*release)
            assert (refused.returncode, "--renamed-from 'deye'" in refused.stderr) == (2, True)
        assert slot_charges(port) == HELD
        assert (gridkeeper(*release, "--renamed-from", "deye").returncode, slot_charges(port)) == (0, installed)
    for file in state.iterdir():
        file.write_bytes(b"")
    for _ in range(2):
        lost = gridkeeper(*release)
        assert (lost.returncode, "166" in lost.stdout, "Nothing is borrowed" in lost.stdout) == (1, True, False)
    assert [gridkeeper(*release, *options).returncode for options in (["--checked"], [])] == [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "profile"), [("victron", "victron-gx"), ("deye", "deye-3p")])
def test_probe_writes_a_site_file_that_runs(name, profile, tmp_path):
    (path, port), found = on_own_ports(name, tmp_path), tmp_path / "found.yaml"
    with started("plant", path):
        for _ in range(50):
            if (done := gridkeeper("probe", f"tcp://127.0.0.1:{port}", "--out", found, "--json")).returncode == 0:
                break
        assert json.loads(done.stdout)["profile"] == profile
        assert gridkeeper("check", found).returncode == 0
        with started("run", found, "--dry-run", "--state", tmp_path / "state", "--http", http := free_port()):
            status_when(http, lambda status: status["mode"] != "safe")
