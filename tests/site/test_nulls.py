"""`null` in a device's `points` and `levers`."""

import pytest

from controller.site import as_run
from controller.site.loader import load_site
from drivers.points import Lever
from drivers.profiles import library
from sim.backtest.setting import Setting
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.processes import as_json

ENGINE = "rated_kw: 10, fuel_l_per_kwh: 0.3"


@pytest.fixture
def engine(tmp_path):
    """The second of two. The first has anchors for it to use."""

    def engine(keys):
        (tmp_path / "site.yaml").write_text(f"""name: a
generators:
- {{name: one, {ENGINE}, devices: [&first {{profile: dse, address: a, levers: &manual {{run: null}}}}]}}
- {{name: two, {ENGINE}, devices: [{{address: b, {keys}}}]}}
""")
        site = load_site(tmp_path / "site.yaml")
        stored = as_run.from_text(as_run.as_text(site)).generators[1]
        assert stored.wired == site.generators[1].wired
        return site.generators[1]

    return engine


@pytest.mark.parametrize("profile", ["dse", "victron-gx"])
@pytest.mark.parametrize(
    "keys",
    [
        "levers: {run: null}",
        "levers: {run: ~}",
        "levers: *manual",
        "levers: {<<: *manual}",
        "levers: {<<: [*manual]}",
        "levers: {<<: {run: {deadband: 0.1}}, run: null}",
        "<<: *first",
        "<<: [*first]",
    ],
)
def test_a_lever_is_removed(engine, profile, keys):
    unit = engine(f"profile: {profile}, {keys}")
    assert (Lever.RUN in unit.levers, unit.null_warnings) == (False, [])


@pytest.mark.parametrize("keys", ["levers: null", "levers: {run: }", "levers: {<<: *manual, run: {}}", "unit: null"])
def test_a_key_with_nothing_after_it_is_still_left_out(engine, keys):
    assert Lever.RUN in engine(f"profile: dse, {keys}").levers


def test_a_point_or_one_of_its_keys_is_removed(engine):
    shipped = library.load("dse").points
    ((_, spec),) = engine("profile: dse, points: {fuel_fraction: null, power_kw: {scale: null}}").wired
    assert shipped.keys() - spec.points.keys() == {"fuel_fraction"}
    assert (shipped["power_kw"].scale, spec.points["power_kw"].scale) == (0.001, 1)


def test_a_null_in_something_new_is_a_key_left_out(engine):
    lever = "{set: [{address: 6, words: [1], coil: null}], deadband: null}"
    unit = engine(
        f"profile: generic-modbus, points: {{power_kw: {{address: 7, scale: null}}}}, levers: {{run: {lever}}}"
    )
    ((_, spec),) = unit.wired
    assert (spec.points["power_kw"].scale, spec.levers["run"].set[0].coil, unit.null_warnings) == (1, False, [])


@pytest.mark.parametrize("profile", ["dse", "victron-gx"])
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            "levers: {rnu: null}",
            "`levers.rnu: null` removes nothing, since there is no such entry. Did you mean 'run'?",
        ),
        ("levers: {hold: null}", "The device has: run"),
        ("levers: {run: {relaese: null}}", "Did you mean 'release'?"),
        ("levers: {run: {set: null}}", "is ignored, since it is required. Give it a value, or write `run: null`."),
        ("points: {powr_kw: null}", "Did you mean 'power_kw'?"),
    ],
)
def test_a_null_that_removes_nothing_is_warned_of(engine, profile, keys, words):
    unit = engine(f"profile: {profile}, {keys}")
    (warning,) = unit.null_warnings
    assert words in warning
    assert unit.wired[0][1].levers == library.load(profile).in_role("generator").levers


def test_removing_a_reading_that_a_lever_needs_is_warned_of():
    bank = load_site("victron").batteries[0]
    device = type(bank.devices[0])(profile="victron-gx", address="a", points={"dc_voltage_v": None})
    assert ["others are worked out from" in each for each in device.null_warnings("battery")] == [True]


@pytest.mark.slow
@pytest.mark.parametrize(("levers", "is_started"), [("{}", True), ("{run: null}", False)])
async def test_the_daemon_never_works_a_removed_lever(tmp_path, levers, is_started):
    """The emulated GX has every register, whatever the site file says."""
    site = load_site("victron")
    device = site.generators[0].devices[0]
    (tmp_path / "site.yaml").write_text(
        f"name: a\ngenerators:\n- {{name: a, {ENGINE}, devices: "
        f"[{{profile: {device.profile}, address: '{device.address}', unit: {device.unit}, levers: {levers}}}]}}"
    )
    unit = site.generators[0].changed(own_rule=None, devices=load_site(tmp_path / "site.yaml").generators[0].devices)
    run = site.simulation.model_copy(update={"initial_soc": 0.2})
    site = site.replace(generators=[unit], simulation=run, control={"strategy": "cycle-charging"})
    sil = Sil(Setting.of(on_free_ports(site)), in_lockstep(10))
    async with sil.running(own_broker=False):
        await sil.play(sil.plant.time + 1800)
        await sil.stop_daemon(hand_back=True)
    assert (sil.plant.generators[0].wanted, sil.plant.ledger.totals.starts) == (is_started, is_started)


@pytest.mark.slow
def test_check_tells_of_a_misspelt_null_and_of_an_expired_calendar(tmp_path):
    event = "BEGIN:VEVENT\nSUMMARY:Schedule expired\nDTSTART;VALUE=DATE:20230525\nEND:VEVENT"
    (tmp_path / "a.ics").write_text(f"BEGIN:VCALENDAR\n{event}\nEND:VCALENDAR\n")
    (tmp_path / "site.yaml").write_text(f"""name: a
grid: {{import_kw: 9, load_shedding: [{{path: a.ics}}]}}
generators: [{{name: one, {ENGINE}, devices: [{{profile: dse, address: a, levers: {{rnu: null}}}}]}}]
""")
    said = " ".join(as_json("check", tmp_path)["warnings"])
    assert "Did you mean 'run'?" in said
    assert "a.ics says that it expired on 2023-05-25" in said
