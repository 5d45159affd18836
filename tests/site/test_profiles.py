import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from controller.errors import InputError
from controller.site.loader import load_site
from controller.site.profiles import json_schema
from controller.site.review import read_only_warnings, revert_warnings, wiring_warnings
from drivers.profiles import library
from tests.build import battery, generator, grid, run, site

DOCS = Path(__file__).parents[2] / "docs"
OWN = "title: Mine\ntransport: modbus\npoints:\n  power_kw: {address: 0x10, type: s16, scale: 0.01}\n"
PI30 = "title: Mine\ntransport: voltronic\npoints:\n  power_kw: {query: QPIGS, field: 5}\n"
RUN = "levers: {run: {set: [{address: 6, words: [1], single: true}]}}\n"


@pytest.fixture
def load(tmp_path):
    def load(device, profile=OWN):
        (tmp_path / "profiles").mkdir(exist_ok=True)
        (tmp_path / "profiles/mine.yaml").write_text(profile)
        (tmp_path / "site.yaml").write_text(f"name: a\nloads:\n- name: load\n  devices:\n  - {device}\n")
        return load_site(tmp_path / "site.yaml").loads[0].devices[0].spec

    return load


def test_a_profile_beside_the_site_file_may_stand_alone_or_extend_one(load):
    assert load("{profile: mine, address: a}").points["power_kw"].address == 16
    changed = load(
        "{profile: mine, address: a}", "title: Mine\nextends: comap\npoints: {fuel_fraction: {address: 17}, auto: null}"
    )
    assert (
        changed.points["fuel_fraction"].address,
        changed.points["fuel_fraction"].scale,
        "auto" in changed.points,
    ) == (17, 0.01, False)


def test_the_generic_profiles_take_their_points_from_the_site_file(load):
    assert (
        load("{profile: generic-modbus, address: a, points: {power_kw: {address: 7}}}").points["power_kw"].address == 7
    )
    mqtt = load("{profile: generic-mqtt, topic: t, points: {power_kw: {topic: '{topic}/w', path: [a, b]}}}")
    assert mqtt.points["power_kw"][0].path == ("a", "b")


@pytest.mark.parametrize(
    ("device", "profile", "message"),
    [
        (
            "{profile: mine, address: a}",
            OWN.replace("scale", "scael"),
            "mine.yaml:4: points.power_kw.scael: unknown key. Did you mean 'scale'?",
        ),
        ("{profile: mine, address: a}", OWN.replace("modbus", "modbuss"), "mine.yaml:2: transport"),
        ("{profile: mine, address: a}", OWN.replace("scale: 0.01", "coil: true"), "A coil is one bit"),
        ("{profile: mine, address: a}", OWN + RUN, "mine.yaml:5: levers.run.set[0]"),
        ("{profile: mine, address: a}", PI30.replace("QPIGS", "POP02"), "anything else may be a command"),
        ("{profile: mine, address: a}", PI30.replace("field", "feild"), "Did you mean 'field'?"),
        ("{profile: mine, address: a}", PI30 + "levers: {run: {set: [{topic: a}]}}", "is only read"),
        ("{profile: mine, address: a, unit: 2}", PI30, "has a line to itself"),
        ("{profile: mine, address: /dev/hidraw0}", PI30, "Use its RS-232 port"),
        ("{profile: mien, address: a}", OWN, "Did you mean 'mine'?"),
        ("{profile: generic-modbus, address: a}", OWN, "has no points"),
        (
            "{profile: generic-modbus, address: a, points: {power_kw: {address: x}}}",
            OWN,
            "site.yaml:5: loads[0].devices[0].points.power_kw.address",
        ),
        ("{profile: dse, address: 'serial:///dev/ttyS0?baud=fast'}", OWN, "is not an address"),
        (
            "{profile: sparkmeter, address: 'http://a', topic: t, token: hunter2}",
            OWN,
            "a secret does not belong in the site file",
        ),
    ],
)
def test_errors_name_the_place(load, device, profile, message):
    with pytest.raises(InputError) as error:
        load(device, profile)
    assert message in str(error.value)
    assert "hunter2" not in str(error.value)


def test_the_published_schema_is_current_and_accepts_every_shipped_profile():
    schema = json.loads((DOCS / "profile.schema.json").read_text())
    assert schema == json_schema()
    validator = jsonschema.Draft202012Validator(schema)
    for name in library.names():
        validator.validate(json.loads(json.dumps(library.source(name))))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(OWN.replace("scale", "scael")), schema)


def test_the_device_page_has_a_row_for_every_profile():
    page = (DOCS / "devices.md").read_text()
    assert [name for name in library.names() if f"| `{name}` |" not in page] == []


def wired(profile):
    return {"devices": [{"profile": profile, "address": "a"}]}


def test_check_says_what_the_equipment_cannot_do_and_what_outlives_the_daemon():
    made = site(
        batteries=[battery() | wired("pylontech-hv")],
        generators=[generator() | wired("two-wire-modbus")],
        grid=grid() | wired("deye-1p"),
    )
    said = " ".join(wiring_warnings(made) + revert_warnings(made))
    for words in (
        "cannot hold bank back",
        "cannot set a generator's load",
        "Nothing tells that diesel runs",
        "keeps its last command (run) until `release` is run",
        "nothing is known to start diesel",
    ):
        assert words in said


@pytest.mark.parametrize(
    ("profile", "has_one_input"),
    [("growatt-spf", True), ("voltronic-pi30", True), ("conext-xw", False), ("deye-3p", False)],
)
def test_check_says_when_one_input_is_listed_as_both_grid_and_generator(profile, has_one_input):
    made = site(
        batteries=[battery() | wired("studer-bsp")],
        generators=[generator() | wired(profile)],
        grid=grid() | wired(profile),
    )
    read_only, *others = read_only_warnings(made)
    assert "bank is read only" in read_only
    assert ["same AC input" in warning for warning in others] == [True] * has_one_input


def test_empc_uses_only_the_levers_that_there_are():
    tariff = [{"from": "00:00", "price": 0.1}, {"from": "06:00", "price": 0.4}]

    def by_night(profile):
        made = site({"initial_soc": 0.3}, batteries=[battery() | wired(profile)], grid=grid(tariff=tariff))
        return sum(step.battery_kw for step in run(made, "empc", history=168, load_kw=[4] * 192).steps[:6])

    assert by_night("deye-3p") < -30
    # With no lever it cannot even be held, and covers the load.
    assert by_night("pylontech-hv") == 6 * 4


def test_points_and_levers_in_a_site_file_apply_to_a_profile_with_roles():
    own = {"points": {"power_kw": {"address": 700}}, "levers": {"hold": {"writes_per_day": 10}}}
    made = site(batteries=[battery(devices=[{"profile": "deye-3p", "address": "a"} | own])])
    ((_, spec),) = made.batteries[0].wired
    power = spec.points["power_kw"]
    assert (power.address, power.plus, power.scale, spec.levers["hold"].writes_per_day) == (700, (), 0.001, 10)


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ("{profile: deye-3p, address: a, points: {power_kw: {scael: 1}}}", "loads[0].devices[0].points.power_kw.scael"),
        ("{profile: victron-gx, address: a, units: {vebuss: 3}}", "Did you mean 'vebus'?"),
    ],
)
def test_a_slip_beside_a_profile_with_roles_is_named(load, device, message):
    with pytest.raises(InputError) as error:
        load(device, OWN)
    assert message in str(error.value)
