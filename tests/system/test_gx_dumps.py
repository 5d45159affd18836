"""What Victron's own Modbus server gave for each of its systems, against the values that it had on D-Bus."""

import asyncio
import json
import struct
from contextlib import asynccontextmanager

import pytest
import yaml
from pytest import approx

from controller.cli.probe import run_probe
from controller.daemon.clock import Pace
from controller.daemon.loop import Daemon
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.site.loader import load_site
from controller.store.store import Store
from drivers.tasks import alongside
from tests.build import MONDAY, free_port
from tests.drivers.registers import Registers
from tests.processes import as_json, gridkeeper, started, status_when

LOOPS = "battery-monitor-lost dse-behind-gx-idle dse-behind-gx-running ess-grid offgrid-relay-idle"
LOOPS += " offgrid-relay-running smartshunt"
RECORDINGS = "bct d ess f gdf k lp m na o r s u v x"
SYSTEMS = [f"loop-{name}" for name in LOOPS.split()] + [f"recorded-{name}" for name in RECORDINGS.split()]


class Recorded(Registers):
    """As dbus_modbustcp does, it gives exception 10 for a service that is not at the unit."""

    def __init__(self, dump):
        super().__init__({})
        self.by_unit = {int(u): {int(at): w for at, w in words.items()} for u, words in dump["registers"].items()}

    def answer(self, pdu, unit=1):
        function, address, count = struct.unpack(">BHH", pdu[:5])
        self.words = self.by_unit.get(unit or 100, {})
        if function not in (3, 4):
            self.writes.append(pdu)
        if function not in (3, 4) or not all(at in self.words for at in range(address, address + count)):
            return bytes([function | 0x80, 10 if 100 in self.by_unit else 2])
        return super().answer(pdu, unit)


class FastClock:
    """Its seconds are a few real milliseconds."""

    pace, time = Pace(), 0.0

    def now(self):
        return MONDAY + self.time

    def monotonic(self):
        return self.time

    async def sleep(self, seconds):
        await asyncio.sleep(0.001)
        self.time += seconds


@asynccontextmanager
async def served(shared, name):
    dump = json.loads((shared / f"devices/dumps/victron/{name}.json").read_text())
    gx = Recorded(dump)
    async with await asyncio.start_server(gx.serve, "127.0.0.1", 0) as server:
        yield dump, f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    assert gx.writes == []


def kw(values, *prefixes):
    return sum(w or 0 for path, w in values.items() if path.startswith(prefixes) and path.endswith("/Power")) / 1000


def service(dump, kind):
    return next((values for name, values in dump["dbus"].items() if name.startswith(f"{kind}.")), {})


def check_readings(dump, roles):
    system = dump["dbus"]["system"]
    soc, power_w = system["Dc/Battery/Soc"], system["Dc/Battery/Power"]
    assert roles["battery"]["soc"] == (soc and approx(soc / 100, abs=0.0051))
    assert roles["battery"]["power_kw"] == (power_w and approx(-power_w / 1000, abs=0.001))
    dc_genset = service(dump, "dcgenset")
    dc_kw = dc_genset.get("Dc/0/Voltage", 0) * dc_genset.get("Dc/0/Current", 0) / 1000
    true_kw = {
        "pv": kw(system, "Dc/Pv/", "Ac/PvOn"),
        "load": kw(system, "Ac/Consumption/", "Dc/System/"),
        "grid": kw(system, "Ac/Grid/"),
        "generator": kw(system, "Ac/Genset/") + dc_kw,
    }
    for role, power_kw in true_kw.items():
        read_kw = roles[role]["power_kw"]
        is_rightly_unknown = read_kw is None and system["Dc/InverterCharger/Power"] is None
        assert is_rightly_unknown or read_kw == approx(power_kw, abs=0.005), role


def check_ratings(dump, written):
    system, (bank,) = dump["dbus"]["system"], written["batteries"]
    monitor = (system["Dc/Battery/BatteryService"] or "").removeprefix("com.victronenergy.")
    units = [device["unit"] for device in bank["devices"][1:]]
    assert units == ([dump["units"][monitor]] if monitor.startswith("battery") else [])
    if amp_hours := system["Dc/Battery/Capacity"]:
        volts, amps = system["Dc/Battery/Voltage"], dump["dbus"][monitor]["Info/MaxDischargeCurrent"]
        assert (bank["capacity_kwh"], bank["discharge_kw"]) == approx(
            (amp_hours * volts / 1e3, amps * volts / 1e3), 0.01
        )
    inverter, settings = service(dump, "vebus"), dump["dbus"]["settings"]
    kinds = [settings[f"/Settings/SystemSetup/AcInput{number}"] for number in (1, 2)]
    if all(kinds) and "input_limit_kw" in bank:
        amps = inverter[f"Ac/In/{kinds.index(2) + 1}/CurrentLimit"]
        volts = sum(inverter[f"Ac/Out/L{phase}/V"] or 0 for phase in (1, 2, 3))
        assert bank["input_limit_kw"] == approx(amps * volts / 1000, 0.01)


async def dry_run(path, folder):
    """The cycles of its first 45 s."""
    store, stop, cycles = Store(folder), asyncio.Event(), []
    daemon = await Daemon.open(load_site(path), Knowledge(Slots()), FastClock(), store, dry_run=True)
    daemon.show_plans = False
    daemon.listeners.append(lambda cycle: (cycles.append(cycle), len(cycles) == 45 and stop.set()))
    async with alongside(daemon.run(stop)) as running:
        await running
    await store.close()
    return cycles


@pytest.mark.parametrize("name", SYSTEMS)
async def test_probe_agrees_with_the_gx_and_its_file_starts_no_engine(shared, name, tmp_path, capsys):
    path = tmp_path / "site.yaml"
    async with served(shared, name) as (dump, address):
        await asyncio.to_thread(run_probe, address, None, None, None, None, True, path)
        found = json.loads(capsys.readouterr().out)
        assert (found["profile"], found["unit"]) == ("victron-gx", 100)
        check_readings(dump, found["roles"])
        check_ratings(dump, yaml.safe_load(path.read_text()))
        assert (await asyncio.to_thread(gridkeeper, "check", path)).returncode == 0
        cycles = await dry_run(path, tmp_path / "state")
    # One recording has a generator and no battery at all. There, the engine is all that could keep the lights on.
    assert any(cycle.commands.running for cycle in cycles) == (name == "recorded-gdf")
    assert not any(engine.failures for engine in cycles[-1].state.generators)
    assert not [alarm for alarm in cycles[-1].commands.alarms if alarm.startswith("undelivered")]


@pytest.mark.parametrize(("name", "running"), [("idle", 0), ("running", 1)])
async def test_a_dse_by_itself(shared, name, running):
    async with served(shared, f"dse-simulator-{name}") as (_, address):
        found = await asyncio.to_thread(as_json, "probe", address)
    readings = found["readings"]
    assert (found["profile"], readings["auto"], readings["speed_rpm"] > 300) == ("dse", 1, running)


def test_every_dump_is_served(shared):
    names = {path.stem for path in (shared / "devices/dumps/victron").glob("*.json")}
    assert names == {*SYSTEMS, "dse-simulator-idle", "dse-simulator-running"}


async def test_the_installed_command_on_a_recording_with_a_shunt(shared, tmp_path):
    def probe_and_run(address):
        assert gridkeeper("probe", address, "--out", tmp_path / "site/site.yaml").returncode == 0
        with started("run", tmp_path / "site", "--dry-run", "--state", tmp_path, "--http", port := free_port()):
            return status_when(port, lambda status: status["mode"] == "islanded")

    async with served(shared, "recorded-d") as (_, address):
        status = await asyncio.to_thread(probe_and_run, address)
    assert (status["alarms"], status["batteries"][0]["soc"]) == ([], 1)
