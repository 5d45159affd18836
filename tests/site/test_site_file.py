from datetime import datetime, time

import pytest

from controller.errors import InputError
from controller.site.loader import load_site
from tests import build

SITE = """\
name: village
timezone: Africa/Nairobi
batteries:
  - name: bank
    capacity_kwh: 100
    charge_kw: 50
    discharge_kw: 50
grid:
  import_kw: 10
  tariff:
    - {from: 06:00, price: 0.2}
    - {from: 22:00, price: 0.1}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
        return load_site(tmp_path / "site.yaml")

    return load


def test_unquoted_times_and_names_stay_what_they_look_like(load):
    site = load(SITE.replace("village", "no").replace("bank", "010"))
    assert (site.name, site.batteries[0].name, site.grid.tariff[1].start) == ("no", "010", time(22))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_windows_saves_read_the_same(load, encoding):
    text = SITE.replace("village", "Île")
    assert load(text.replace("\n", "\r\n"), encoding).model_dump() == load(text).model_dump()


def test_anchors_share_settings(load):
    site = load("name: a\npv:\n- &roof {name: east, peak_kw: 4}\n- {<<: *roof, name: west}\n")
    assert [(array.name, array.peak_kw) for array in site.pv] == [("east", 4), ("west", 4)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity_kwh",
            "capacity_kw",
            "site.yaml:5: batteries[0].capacity_kw: unknown key. Did you mean 'capacity_kwh'?",
        ),
        ("batteries", "battery", ":3: battery: unknown key. Did you mean 'batteries'?"),
        ("{from: 22", "{form: 22", ":12: grid.tariff[1].form: unknown key. Did you mean 'from'?"),
        ("100", "100 kWh", ":5: batteries[0].capacity_kwh: '100 kWh' is not a number"),
        ("100", "-1", ":5: batteries[0].capacity_kwh: '-1' is not allowed. It should be greater than 0"),
        ("100", "nan", ":5: batteries[0].capacity_kwh"),
        ("    charge_kw: 50\n", "", ":4: batteries[0].charge_kw: this key is required"),
        ("    charge_kw: 50\n", "    charge_kw: 50\n    charge_kw: 5\n", ":7: 'charge_kw' was already given on line 6"),
        ("    charge_kw", "\tcharge_kw", ":6: YAML does not allow a tab"),
        ("Nairobi", "Nairobbi", ":2: timezone: 'Africa/Nairobbi' is not a time zone. Did you mean 'Africa/Nairobi'?"),
        ("22:00", "25:00", ":12: grid.tariff[1].from: '25:00' is not a time of day"),
        ("name: bank", "name: grid", "the name 'grid' is used twice"),
        ("name: village", "version: 99\nname: village", ":1: version: this is version 99"),
        (
            "grid:",
            "    soc_min: 0.9\n    soc_max: 0.5\ngrid:",
            ":8: batteries[0].soc_min: soc_min is not below soc_max",
        ),
        ("grid:", "    devices: [{profile: sunspec-storag, address: a}]\ngrid:", "Did you mean 'sunspec-storage'?"),
        ("grid:", "    devices: [{profile: dse, address: 'a:b'}]\ngrid:", "'a:b' is not an address"),
        ("grid:", "    devices: [{profile: dse, address: /dev/ttyS0, unit: 0}]\ngrid:", "addresses every device"),
        ("grid:", "mqtt: {host: a..b}\ngrid:", "mqtt.host: 'a..b' is not a host"),
        ("grid:", "mqtt: {host: 'pi:1883'}\ngrid:", "and the port as `port`"),
        ("grid:", "generators: [{name: g, rated_kw: 1, fuel_l_per_kwh: 1, tank: t}]\ngrid:", "no tank is called 't'"),
    ],
)
def test_errors_name_the_line_the_cause_and_the_remedy(load, old, new, message):
    with pytest.raises(InputError) as error:
        load(SITE.replace(old, new))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no settings"),
        ("name: " + "[" * 30, "nested more than 20 deep"),
        ("name: &a [*a]", "expands to more than"),
        (
            "a0: &a0 [1,1,1,1,1,1,1,1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 8}]\n" for n in range(9)),
            "expands",
        ),
        ("#" * 2**21, "larger than the limit of 1 MB"),
    ],
    ids=["empty", "deep", "loop", "aliases", "large"],
)
def test_limits(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_tank_given_as_a_box_holds_what_the_thesis_says():
    (tank,) = load_site("juja").tanks
    assert (tank.full_l, tank.floor_l) == pytest.approx((347.2, 7.548), abs=0.01)


def test_tariff_by_hour_weekday_and_season():
    bands = [
        {"from": "22:00", "price": 1},
        {"from": "07:00", "price": 2, "days": ["Mon", "tue", "wed", "thu", "friday"], "months": [1, 2]},
        {"from": "07:00", "price": 3, "months": [7]},
    ]
    grid = build.site(grid=build.grid(tariff=bands)).grid
    monday, sunday, july = datetime(2027, 1, 4), datetime(2027, 1, 3), datetime(2027, 7, 4)
    times = [monday.replace(hour=3), monday.replace(hour=7), sunday.replace(hour=12), july.replace(hour=12)]
    assert [grid.price_at(at) for at in times] == [1, 2, 1, 3]


def test_a_count_of_customers_is_numbered():
    homes = [meter for meter in load_site("kigali").meters if not meter.essential]
    assert (len(homes), homes[-1].name, homes[-1].devices[0].topic) == (40, "home-40", "home40")
