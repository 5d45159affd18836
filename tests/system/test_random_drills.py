"""Random sequences, and whether their judges can tell a sound controller from a broken one."""

import json
import logging
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import pytest

from controller.components.engine.sequencer import Sequencer
from controller.components.engine.starter import Starter
from controller.errors import InputError
from controller.estimate import charge
from controller.guard.curtailment import Curtailer
from controller.site.loader import load_site
from drivers.points import Lever
from sim.cli import drill as command
from sim.drills.chance import Dice
from sim.drills.run import Drill, drills_for, run_drill
from sim.drills.scenario import Scenario, load_scenarios
from sim.drills.stage import setting_for
from sim.studies.pool import in_process
from tests.processes import gridkeeper

EVENING = {"at": "2027-02-05 20:00", "grid": "up"}


def scenario(*faults, minutes=8, soc=0.107, **expect):
    """timbila's battery ends at 10 %, and its load takes about 0.17 % a minute."""
    expect = {"lights": "no-harm", "most_starts": 9} | expect
    return Scenario(title="t", minutes=minutes, start=EVENING | {"soc": soc}, faults=faults, expect=expect)


def why(site, scenario, watch=None):
    return run_drill(load_site(site) if isinstance(site, str) else site, Drill("", scenario), watch).why


@pytest.mark.slow
@pytest.mark.parametrize("site", ["timbila", "victron", "deye", "juja", "kigali", "factory"])
def test_a_share_of_the_random_sequences(site, tmp_path):
    done = gridkeeper("drill", site, "--random", 4, "--seed", 1, "--out", tmp_path, "--json", timeout=900)
    report = json.loads(done.stdout)
    assert (report["passed"], report["failed"], list(tmp_path.iterdir())) == (4, 0, []), report


def test_a_seed_gives_the_same_sequences_whose_faults_overlap_and_last_from_a_poll_to_days():
    site = load_site("timbila")
    drawn = list(map(Dice(site, 7).sequence, range(1500)))
    assert Dice(site, 7).sequence(40) == drawn[40] != Dice(site, 8).sequence(40)
    lasting_s = [60 * (fault.until - fault.at) for each in drawn for fault in each.faults if fault.until]
    assert min(lasting_s) < 1.5
    assert max(lasting_s) > 12 * 3600
    overlap = [any(a.at < b.at < (a.until or 0) for a in each.faults for b in each.faults) for each in drawn]
    assert sum(overlap) > len(drawn) / 2
    kinds = Counter(fault.fault for each in drawn for fault in each.faults)
    assert kinds.keys() >= {"reload", "daemon-killed", "silent", "charge-misread"}
    assert "grid-down" not in kinds


def test_a_drill_keeps_the_sites_own_settings_and_series():
    site = load_site("juja")
    setting = setting_for(site, load_scenarios(["grid-loss"])["grid-loss"])
    assert setting.site == site
    assert not 7 <= site.local(setting.start).hour < 18  # It is to start on the grid, which is announced out then.


def test_a_blackout_that_an_engine_would_have_prevented_is_found(monkeypatch):
    monkeypatch.setattr(Sequencer, "order", lambda self, wanted: None)
    dead_meter = {"fault": "silent", "device": "array"}
    assert "could have been started in time" in why("timbila", scenario(dead_meter, minutes=9, soc=0.112))


def test_only_the_device_that_starts_the_engine_excuses_the_lights():
    def silent(device):
        return why("timbila", scenario({"fault": "silent", "device": device}, minutes=3, soc=0.1, lights="stay-on"))

    assert (silent("diesel"), silent("array")) == ("", "the lights went out")


def test_more_darkness_than_with_no_gateway_is_found():
    def barred_battery(sil):
        sil.plant.command("bank", Lever.DISCHARGE_LIMIT, 0.0)

    calm = scenario({"fault": "reload"}, minutes=1, soc=0.8)
    assert "darker than with no gateway" in why("timbila", calm, barred_battery)


@pytest.mark.slow
def test_a_latched_belief_is_found(monkeypatch):
    glitch = scenario({"fault": "charge-misread", "at": 0.2, "until": 0.3}, minutes=4, soc=0.5, recovery=True)
    assert why("timbila", glitch) == ""
    monkeypatch.setitem(charge.TRANSITIONS, charge.RISEN, {})
    assert "the alarm charge:bank still stood" in why("timbila", glitch)


def test_an_engine_that_is_driven_as_a_motor_trips(monkeypatch):
    black_start = Scenario(
        title="t",
        minutes=3,
        start={"at": "2027-02-04 11:00"},
        faults=[{"fault": "engine-trips", "at": 0.1, "until": 0.2}],
        expect={"lights": "any", "most_starts": 9},
    )
    assert why("juja", black_start) == ""
    monkeypatch.setattr(Curtailer, "limits", lambda *_: (None,))
    assert "driven as a motor" in why("juja", black_start)


@pytest.mark.slow
def test_a_failure_is_shrunk_and_written_as_a_drill_that_fails_again(monkeypatch, tmp_path, caplog):
    def deaf_to_the_panel(self, *arguments):
        return frozenset({0})

    monkeypatch.setattr(Starter, "signalled", property(deaf_to_the_panel))
    monkeypatch.setattr(Starter, "left_alone", frozenset())
    faults = [
        {"fault": "slow", "device": "array", "at": 0.1, "until": 0.2},
        {"fault": "engine-not-in-auto", "at": 0.2, "until": 5},
    ]
    monkeypatch.setattr("sim.drills.chance.RECOVERS_WITHIN_S", 6.0)
    monkeypatch.setattr(Dice, "sequence", lambda self, number: scenario(*faults, minutes=2, soc=0.5))
    monkeypatch.setattr(command, "start_logging", lambda level: None)
    caplog.set_level(logging.ERROR)  # So that the level, which the command sets, is put back.
    monkeypatch.setattr(command, "workers", lambda: nullcontext(in_process))
    assert not command.run_random("timbila", 1, 3, tmp_path, None, as_json=True)
    (shrunk,) = load_scenarios([str(tmp_path / "random-3-1.yaml")]).values()
    (fault,) = shrunk.faults
    assert (fault.fault, fault.until < 2) == ("engine-not-in-auto", True)
    assert "while not in auto" in why("timbila", shrunk)


def test_random_goes_with_no_scenario_and_no_cluster():
    for arguments in (("timbila", "restart"), ("gofa",)):
        done = gridkeeper("drill", *arguments, "--random", 1)
        assert (done.returncode, "--random" in done.stderr) == (2, True)


def test_a_start_outside_the_series_is_refused():
    late = Scenario(title="late", start={"at": "2099-01-01 00:00"}, faults=[{"fault": "reload"}])
    with pytest.raises(InputError, match=r"start\.at of 'late'.*outside"):
        list(drills_for(load_site("timbila"), {"late": late}))


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["generic-limiter", "tasmota", "shelly-switch"])
def test_a_pump_that_a_dead_gateway_left_on_goes_off_by_its_own_timer(profile):
    site, asked_kw = load_site("toba"), []
    pump = site.deferrables[0].model_dump(exclude_unset=True) | {"devices": [{"profile": profile, "topic": "pump"}]}
    site = site.replace(deferrables=[pump | {"rated_kw": 10, "min_kw": 10}], control={"strategy": "load-following"})
    start, faults = {"at": "2027-02-24 10:00", "soc": 1}, [{"fault": "daemon-killed", "at": 12}]
    drill = Scenario(title="t", minutes=23, start=start, faults=faults)
    why(site, drill, lambda sil: asked_kw.append(sil.plant.deferrables[0].asked_kw))
    assert (all(asked_kw[60 : 19 * 60]), asked_kw[-1]) == (True, 0)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("found").iterdir()), ids=lambda path: path.stem)
def test_sequences_that_once_failed(path):
    """Each is named for its site."""
    (found,) = load_scenarios([str(path)]).values()
    assert why(path.stem.partition("-")[0], found) == ""
