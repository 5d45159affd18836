"""The factory from its site file to its registers."""

import json
from dataclasses import replace

import pytest
from pytest import approx

from controller.site.loader import load_site
from controller.strategies.registry import STRATEGIES
from drivers.modbus.bus import Bus
from drivers.points import Lever
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from sim.drills.run import Drill, run_drill
from sim.drills.scenario import Scenario
from sim.emulators import modbus, registers
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.build import battery, setting
from tests.processes import gridkeeper

BANK = battery(capacity_kwh=600, charge_kw=300, discharge_kw=650, soc_min=0.1, wear_cost_per_kwh=0.03)


def steady(inverters=4):
    """On the grid, with 340 kW of sun on 380 kW of load."""
    example = load_site("factory")
    roof = example.pv[0].model_dump() | {"peak_kw": 400 / inverters, "ac_kw": None}
    roofs = [
        roof | {"name": f"roof{unit}", "devices": [roof["devices"][0] | {"unit": unit}]}
        for unit in range(1, inverters + 1)
    ]
    return setting(on_free_ports(example.replace(pv=roofs)), load_kw=[380] * 24, pv_kw=[340] * 24)


@pytest.mark.slow
async def test_thirty_inverters_on_one_logger_get_their_limit_in_the_cycle_that_read_the_drop(monkeypatch):
    sil, requests, ask = Sil(steady(30), in_lockstep(1.0)), [], Bus._ask

    async def counted(bus, *arguments, **keywords):
        requests.append(bus.address)
        return await ask(bus, *arguments, **keywords)

    monkeypatch.setattr(Bus, "_ask", counted)
    async with sil.running(own_broker=False):
        await sil.play(sil.plant.time + 75)
        sil.plant.world.load_factor = 0.5
        await sil.play(sil.plant.time + 1)
        requests.clear()
        await sil.play(sil.plant.time + 1)  # The cycle reads the drop and writes, and only then does the plant step.
        assert sum(sil.plant.source_limit_kw) == approx(190 - 4, abs=1)
        assert requests.count(sil.setting.site.pv[0].devices[0].bus) <= 3 * 30


@pytest.mark.parametrize(("for_good", "limit_kw"), [(False, 0), (True, float("inf"))])
async def test_a_stop_leaves_the_fallback_unless_it_is_for_good(for_good, limit_kw):
    sil = Sil(steady(), in_lockstep(1.0))
    async with sil.running(own_broker=False):
        await sil.play(sil.plant.time + 5)
        daemon = sil.daemon
        daemon.leaves_for_good = for_good
        await sil.stop_daemon(hand_back=True)
        await sil.play(sil.plant.time + 30)
        assert sil.plant.source_limit_kw == [limit_kw] * 4
        assert (len(daemon.handed_back.left_limited), daemon.handed_back.owed) == (0 if for_good else 4, [])
        assert any(account.owes for account in daemon.controller.memory.accounts.values()) != for_good


async def test_an_inverter_with_only_the_old_model_keeps_its_limit_and_an_alarm_says_so(monkeypatch):
    def with_the_old_model(words, wanted):
        older = [
            (own.model_copy(update={"levers": {Lever.LIMIT: own.levers[Lever.LIMIT].otherwise}}), n)
            for own, n in wanted
        ]
        return registers.lay_out_sunspec(words, older)

    monkeypatch.setattr(modbus, "lay_out_sunspec", with_the_old_model)
    sil = Sil(steady(1), in_lockstep(1.0))
    async with sil.running(own_broker=False):
        await sil.play(sil.plant.time + 15)
        assert sil.plant.source_limit_kw == [approx(380, abs=5)]
        assert list(sil.daemon.controller.memory.alarms) == ["no-fallback:roof1"]


def test_check_says_what_each_inverter_does_with_no_gateway(tmp_path):
    gridkeeper("init", "factory", tmp_path)
    path = next(tmp_path.glob("*.yaml"))
    path.write_text(path.read_text().replace("sunspec-inverter", "solis-string", 1))
    found = json.loads(gridkeeper("check", path, "--json").stdout)
    falls_back_s = {part["name"]: part["falls_back_after_s"] for part in found["components"]}
    assert (falls_back_s["roof-1"], falls_back_s["roof-2"]) == (None, 10)
    assert any("solis-string on roof-1 keeps its last limit" in warning for warning in found["warnings"])


@pytest.mark.slow
def test_with_a_battery_empc_keeps_the_sets_off_through_short_outages():
    whole = Setting.of(load_site("factory").replace(batteries=[BANK]))
    is_up = whole.series.columns["grid_available"].copy()
    is_up[whole.first :] = 1
    for quarter in (40, 84, 96 + 33, 96 + 68):
        is_up[whole.first + quarter : whole.first + quarter + 2] = 0
    series = replace(whole.series, columns=whole.series.columns | {"grid_available": is_up})
    totals = backtest(replace(whole, series=series, last=whole.first + 192), STRATEGIES["empc"]).totals
    assert (totals.starts, totals.unserved_kwh) == (0, 0)


@pytest.mark.slow
def test_and_the_daemon_does_too():
    site = load_site("factory").replace(batteries=[BANK], control={"strategy": "empc", "reserve_kw": 110})
    faults = [{"fault": "grid-down", "at": 2, "until": 9}, {"fault": "cloud-edges", "at": 3}]
    start = {"grid": "up", "at": "2027-02-02 11:00", "soc": 0.8}
    scenario = Scenario(title="t", minutes=12, start=start, faults=faults, expect={"most_starts": 0})
    assert run_drill(site, Drill("", scenario)).why == ""
