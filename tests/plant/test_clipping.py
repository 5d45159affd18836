"""An array gives no more than its inverter's rating, wherever its power comes from."""

from collections import defaultdict

import numpy as np
import pytest
from pytest import approx

from controller.cli.check import _describe
from controller.cli.site_draft import site_text
from controller.feeds.services import SERVICES
from controller.series.weather.power import Weather, _pv_kw
from drivers.modbus.identify import Survey
from sim.plant.world import World
from sim.sizing.design import Catalogue
from sim.sizing.lots import aged
from sim.sizing.operation import FastSite, resized, simulated_year
from tests.build import HOUR, MONDAY, grid, series, setting, site

CLIPPED = {"name": "roof", "peak_kw": 100, "ac_kw": 60, "losses": 0, "gain_per_kelvin": 0}
PLAIN = {"name": "shed", "peak_kw": 50, "losses": 0, "gain_per_kelvin": 0}


@pytest.mark.parametrize("sun", [{"poa_global": [400, 900, 1100]}, {"pv_share": [0.4, 0.9, 1.1]}])
def test_a_weather_file_is_clipped_array_by_array(sun):
    """With no losses, an array gives its peak at 1000 W/m2."""
    weather = Weather("test", MONDAY + HOUR * np.arange(3), {key: np.array(each, float) for key, each in sun.items()})
    assert _pv_kw(site(pv=[CLIPPED, PLAIN]), weather) == approx([40 + 20, 60 + 45, 60 + 55])


TIMES = ["2027-01-04T12:00", "2027-01-04T12:15"]
REPLIES = {
    "open-meteo": {"utc_offset_seconds": 0, "minutely_15": {"time": TIMES, "shortwave_radiation_instant": [1000] * 2}},
    "forecast-solar": {"result": {"watts": dict.fromkeys(TIMES, 80_000)}},
    "solcast": {"forecasts": [{"pv_estimate": 80, "period_end": "2027-01-04T12:30:00Z", "period": "PT30M"}]},
}


@pytest.mark.parametrize("service", REPLIES)
@pytest.mark.parametrize(("ac_kw", "expected_kw"), [(60, 60), (90, 80), (None, 80)])
def test_a_forecast_is_clipped(service, ac_kw, expected_kw):
    said = SERVICES[service].parse(site(pv=[CLIPPED | {"ac_kw": ac_kw}]), REPLIES[service])
    assert said["pv_kw"].values == approx([expected_kw])


@pytest.mark.parametrize(
    ("arrays", "total_kw", "expected_kw"),
    [
        ([CLIPPED], 90, [60]),
        ([PLAIN], 55, [55]),
        ([CLIPPED, PLAIN], 60, [40, 20]),
        ([PLAIN, CLIPPED], 105, [45, 60]),  # What a weather file gives at 900 W/m2 is not clipped a second time.
        ([CLIPPED, PLAIN | {"ac_kw": 40}], 140, [60, 40]),
    ],
)
def test_the_simulated_arrays_share_their_column_within_their_ratings(arrays, total_kw, expected_kw):
    world = World(site(pv=arrays), series(load_kw=[1] * 24, pv_kw=[total_kw] * 24))
    assert world.at(MONDAY).available_kw == approx(expected_kw)


def test_a_drills_sun_is_clipped():
    world = World(site(pv=[CLIPPED, PLAIN]), series(load_kw=[1] * 24))
    world.sun_kw = 80
    assert world.at(MONDAY).available_kw == (60, 50)


@pytest.mark.parametrize(
    ("changes", "health", "ac_kw", "kwh_a_day"),
    [({}, 1, 120, 6 * (100 + 120)), ({}, 0.8, 120, 6 * (80 + 120)), ({"ac_kw": 80}, 1, 160, 6 * (100 + 160))],
)
def test_the_inverter_grows_with_the_array_and_the_kernel_agrees_with_the_backtest(changes, health, ac_kw, kwh_a_day):
    """Doubled, the modules give 100 kW for six hours and 180 kW for six more, under a load that takes it all."""
    product = {"name": "modules", "unit": 100, "price": 1, "most": 3, "changes": changes}
    made = site(
        pv=[CLIPPED], grid=grid(import_kw=500), control={"strategy": "load-following"}, sizing={"pv": [product]}
    )
    day = setting(made, load_kw=[300] * 24, pv_kw=[0] * 6 + [50] * 6 + [90] * 6 + [0] * 6)
    catalogue = Catalogue(made)
    built = aged(catalogue.ready_to_run(catalogue.design((0, 2))), {"pv": health})
    assert built.pv[0].ac_kw == ac_kw
    for year in (FastSite(day).year(built, built.control), simulated_year(resized(day, built))):
        assert year.import_kwh == approx(365 * (24 * 300 - kwh_a_day), rel=1e-3)


def test_check_gives_both_ratings():
    assert list(map(_describe, site(pv=[CLIPPED, PLAIN]).pv)) == ["100 kW peak; 60 kW AC", "50 kW"]


@pytest.mark.parametrize("rating", [{}, {"rated_kw": 8.0}])
def test_a_draft_has_the_arrays_rating_if_that_was_read(rating):
    draft = site_text("ours", "tcp://127.0.0.1", 1, defaultdict(dict, pv=rating), Survey())
    assert ("    ac_kw: 8 " in draft.partition("batteries:")[0]) == bool(rating)
