"""Downloaded files, against totals that are worked out here with the csv module alone."""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from controller.series.reader import read_series
from controller.series.weather.power import with_weather
from controller.site.sources import Hydro, Wind
from tests import build
from tests.build import series, site

FLAT = {"name": "pv", "peak_kw": 1, "losses": 0, "gain_per_kelvin": 0}
"""It gives a kWh for each kWh/m2 on the ground."""
LINEAR = {"name": "wind", "rated_kw": 40, "hub_height_m": 10, "power_curve": [[0, 0], [40, 1]]}
"""It gives a kW for each m/s."""


def weathered(tmp_path, files, start="2027-01-01", hours=8760, pv=FLAT):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    rows = "".join(f"{first + timedelta(hours=hour)},1\n" for hour in range(hours))
    (tmp_path / "load.csv").write_text("time,load_kw\n" + rows)
    return read_series(build.site({"series": tmp_path / "load.csv", "weather_files": files}, pv=[pv], wind=[LINEAR]))


def total(path, skip, count, *columns):
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))[skip : skip + count]
    return sum(float(row[column]) for row in rows for column in columns)


@pytest.mark.parametrize(
    ("name", "start", "skip", "count", "sun", "wind"),
    [
        ("723170TYA.CSV", "2027-01-01", 2, 8760, [4], 46),
        ("tmy_45.000_8.000_2005_2023.csv", "2027-01-01", 18, 8760, [3], 7),
        ("tmy_45.000_8.000_2005_2023.epw", "2027-01-01", 8, 8760, [13], 21),
        ("nasa_power_hourly.csv", "2025-01-01", 19, 8760, [8], 7),
        ("pvgis_hourly_Timeseries_45.000_8.000_SA_30deg_0deg_2016_2016.csv", "2016-01-01", 9, 14, [1, 2, 3], 6),
    ],
)
def test_weather_files(shared, tmp_path, name, start, skip, count, sun, wind):
    path = shared / "files" / name
    columns = weathered(tmp_path, [path], start, count).columns
    assert columns["pv_kw"].sum() == approx(total(path, skip, count, *sun) / 1000, rel=0.004)
    assert columns["wind_kw"].sum() == approx(total(path, skip, count, wind), rel=0.002)


def test_one_year_in_two_formats_gives_the_same_hours_and_noon_is_where_the_longitude_puts_it(shared, tmp_path):
    tilted = {"name": "pv", "peak_kw": 1, "tilt": 35}
    as_csv, as_epw, carolina = (
        weathered(tmp_path, [shared / "files" / name], pv=tilted).columns["pv_kw"]
        for name in ("tmy_45.000_8.000_2005_2023.csv", "tmy_45.000_8.000_2005_2023.epw", "723170TYA.CSV")
    )
    assert as_epw == approx(as_csv, abs=1e-3)
    hours = (np.arange(8760) - 5) % 24 + 5.5
    assert np.average(hours, weights=carolina) == approx(12 + 79.95 / 15, abs=0.15)


def test_missing_nasa_hours_come_from_the_year_before_and_are_said_to(shared, tmp_path):
    series = weathered(tmp_path, [shared / "files" / "nasa_power_hourly.csv"], "2026-05-01", 24)
    assert 3 < series.columns["pv_kw"].sum() < 9
    assert "24 hours of pv_kw are from the same date in another year." in series.notes


def test_renewables_ninja_and_a_file_that_is_too_short(shared, tmp_path):
    path = shared / "files" / "renewables-ninja-pv-two-weeks.csv"
    series = weathered(tmp_path, [path], "2010-01-01", 336, FLAT | {"peak_kw": 5})
    assert series.columns["pv_kw"].sum() == approx(5 * total(path, 4, 336, 2))
    with pytest.raises(InputError, match="has no weather for 2027-01-18"):
        weathered(tmp_path, [path])


def test_homer_and_a_logger(shared):
    homer, logger = (shared / "files" / f for f in ("homer-export-two-weeks.csv", "logger-load-5min-four-weeks.csv"))
    columns = read_series(build.site({"series": homer}, pv=[FLAT], wind=[LINEAR])).columns
    for name, column in (("load_kw", 12), ("pv_kw", 6), ("wind_kw", 9)):
        assert columns[name].sum() == approx(total(homer, 3, 337, column))
    series = read_series(build.site({"series": logger}))
    assert (series.step_s, series.columns["load_kw"].sum()) == (300, approx(total(logger, 1, 8064, 1)))


def test_nasa_in_local_solar_time_on_a_hot_array(tmp_path):
    head = "NASA/POWER Hourly\nin LST\nLatitude 0.0 Longitude 45.0\nALLSKY_SFC_SW_DWN Sun (Wh/m^2)\n"
    rows = "".join(f"2027,3,21,{hour},{800 * (hour == 12)},25\n" for hour in range(24))
    (tmp_path / "nasa.csv").write_text(head + "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M\n" + rows)
    array = {"name": "pv", "peak_kw": 10, "losses": 0.1, "gain_per_kelvin": -0.0045, "noct_c": 45}
    pv_kw = weathered(tmp_path, [tmp_path / "nasa.csv"], "2027-03-21", 20, array).columns["pv_kw"]
    # At 800 W/m2 a cell is NOCT - 20 above the air.
    assert (pv_kw.argmax(), pv_kw.max()) == (9, approx(10 * 0.8 * (1 - 0.0045 * 25) * 0.9, rel=1e-3))


def test_a_file_that_is_not_weather(tmp_path):
    with pytest.raises(InputError, match="is not a weather file"):
        weathered(tmp_path, [tmp_path / "load.csv"], hours=3)


def test_wind_at_the_hub_and_hydro_from_head_and_flow():
    turbine = Wind(name="w", rated_kw=3.5, hub_height_m=80, shear=1 / 3, cut_in_m_s=2.8, cut_out_m_s=22)
    at_hub = np.array([2.8, 7, 11, 21.9, 22.1])
    assert turbine.power_kw(at_hub / 2, 10) == approx([0, 3.5 * 321.048 / 1309.048, 3.5, 3.5, 0], abs=1e-9)
    river = Hydro(name="h", rated_kw=60, head_m=60, flow_l_per_s=110, efficiency=0.8)
    assert (river.power_kw(), river.power_kw(np.array([500]))) == (approx(51.797, abs=5e-4), [60])


def test_date_order_serves_a_weather_file_that_a_spreadsheet_has_saved(tmp_path):
    head = '# Renewables.ninja Solar PV\n# {"capacity": "2"}\ntime,electricity\n'
    (tmp_path / "pv.csv").write_text(head + "04/01/2027 00:00,0.5\n04/01/2027 01:00,1\n")
    run = {"weather_files": [tmp_path / "pv.csv"], "date_order": "day-first"}
    made = with_weather(site(run, pv=[{"name": "pv", "peak_kw": 8}]), series(load_kw=[1, 1]))
    assert list(made.columns["pv_kw"]) == [2, 4]
