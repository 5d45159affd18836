import re
from importlib.resources import files

import pytest

from controller.site.loader import examples, load_site
from controller.site.review import likely_mistakes
from tests.build import battery, generator, grid, site

ARRAY = {"name": "pv", "peak_kw": 5, "tilt": 30}


@pytest.mark.parametrize(
    ("sections", "says"),
    [
        ({"latitude": -34, "pv": [ARRAY]}, "azimuth of 180"),
        ({"latitude": 50, "pv": [ARRAY | {"azimuth": 0}]}, "azimuth of 0"),
        ({"longitude": 68, "timezone": "America/La_Paz"}, "West is negative"),
        ({"longitude": 30}, "timezone is left out, and so is UTC, which does not fit longitude 30"),
        ({"longitude": 30, "timezone": "UTC"}, "the sun would come 2.0 hours early"),
        ({"longitude": -75}, "5.0 hours late. Set timezone"),
        ({"longitude": 37.5, "timezone": "Europe/London"}, "2.5 hours early"),
        ({"longitude": 0, "timezone": "Africa/Nairobi"}, "3.0 hours late"),
        ({"longitude": 30, "timezone": "Etc/GMT+2"}, "4.0 hours early"),
        ({"generators": [generator(fuel_price=1800)]}, "unserved_cost_per_kwh is 5, under the 540"),
        ({"grid": grid(22)}, "a kWh from the grid"),
        (
            {"grid": grid(), "customers": [{"name": "mill", "peak_kw": 5, "value_per_kwh": 0.1}]},
            "value_per_kwh of mill",
        ),
        ({"grid": grid(0.002), "generators": [generator()]}, "Are both in USD?"),
        ({"generators": [generator(fuel_l_per_kwh=3)]}, "Check fuel_l_per_kwh"),
        ({"grid": grid(), "batteries": [battery(wear_cost_per_kwh=0.5)]}, "wear_cost_per_kwh"),
        ({"batteries": [battery(capacity_kwh=100_000)]}, "in W or Wh"),
        ({"batteries": [battery()], "control": {"reserve_kwh": 200}}, "reserve_kwh"),
        ({"batteries": [battery(soc_min=0.5)], "control": {"strategy": "cycle-charging", "stop_soc": 0.4}}, "stop_soc"),
        ({"grid": grid(export_price=0.1)}, "export_kw is 0"),
        ({"grid": grid(export_price=3, export_kw=5)}, "feed-in tariff"),
        ({"grid": {"import_kw": 5}}, "no tariff"),
        ({"grid": grid(outages=[{"from": "07:00", "to": "08:00"}])}, "nothing can carry"),
    ],
)
def test_each_is_told_and_nothing_else(sections, says):
    (warning,) = likely_mistakes(site(**sections))
    assert says in warning


def test_prices_in_the_series_count_too():
    assert "unserved_cost_per_kwh" in likely_mistakes(site(grid={"import_kw": 5}), top_price=30)[0]


@pytest.mark.parametrize("name", sorted(examples().keys() - {"gofa"}))
def test_the_examples_have_none(name):
    assert likely_mistakes(load_site(name)) == []


@pytest.mark.parametrize(
    ("timezone", "longitude"),
    [
        ("Europe/Madrid", -9.3),
        ("Asia/Shanghai", 75.2),
        ("Asia/Shanghai", 134.3),
        ("America/Argentina/Buenos_Aires", -72.9),
        ("Pacific/Kiritimati", -157.4),
        ("Pacific/Apia", -172.8),
        ("Asia/Kolkata", 97.0),
        ("America/Nome", -171.7),
        ("UTC", -17.5),
        ("UTC", -24.0),
    ],
)
def test_the_far_edges_of_real_zones_are_no_mistake(timezone, longitude):
    assert likely_mistakes(site(timezone=timezone, longitude=longitude)) == []


def test_every_city_of_the_time_zone_database_fits_its_zone():
    table = (files("tzdata") / "zoneinfo/zone.tab").read_text("utf-8")
    cities = re.findall(r"(?m)^\w\w\t[+-]\d+([+-]\d{3})(\d\d)\d*\t(\S+)", table)
    assert len(cities) > 400
    for degrees, minutes, zone in cities:
        longitude = int(degrees) + int(degrees[0] + minutes) / 60
        assert likely_mistakes(site(timezone=zone, longitude=longitude)) == []
