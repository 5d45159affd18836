"""PVWatts, NSRDB and PVGIS JSON, against pvlib called directly and against the services' own output."""

import json

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

from controller.errors import InputError
from controller.series.weather.files import read_weather
from controller.series.weather.power import with_weather
from tests.build import HOUR, series, site

# It faces east, so that its output shows an error of minutes in the clock.
EAST = {"name": "pv", "peak_kw": 1, "tilt": 40, "azimuth": 90, "losses": 0, "gain_per_kelvin": 0}
DEFAULT = {"name": "pv", "peak_kw": 1}
NAIROBI, DELHI, DENVER, PERTH = (-1.3, 36.8), (28.6, 77.2), (39.7, -105.2), (-31.95, 115.8)


def made(path, start, steps, step_s=HOUR, array=EAST, **sections):
    load = series(step_s, pd.Timestamp(start, tz="UTC").timestamp(), load_kw=np.ones(steps))
    return with_weather(site({"weather_files": [path]}, pv=[array], **sections), load)


def on_plane(sky, position, tilt=40, azimuth=90):
    sun = pvlib.solarposition.get_solarposition(sky.index, *position)
    light = sky["dni"], sky["ghi"], sky["dhi"]
    return pvlib.irradiance.get_total_irradiance(tilt, azimuth, sun["apparent_zenith"], sun["azimuth"], *light)[
        "poa_global"
    ]


def clear_sky(position, first, zone_hours=0, minutes=60, days=3):
    """`first` is on a clock that is `zone_hours` ahead of UTC."""
    clock = pd.date_range(first, periods=days * 1440 // minutes, freq=f"{minutes}min")
    moments = (clock - pd.Timedelta(hours=zone_hours)).tz_localize("UTC")
    return pvlib.location.Location(*position).get_clearsky(moments, "simplified_solis").assign(clock=clock)


def default_array_kw(sunlight, air_c):
    return 0.86 * pvlib.pvsystem.pvwatts_dc(sunlight, pvlib.temperature.ross(sunlight, air_c, 45), 1, -0.004)


def pvwatts(path, position, zone_hours, old=False, mounting="Fixed (open rack)"):
    sky, (latitude, longitude) = clear_sky(position, "2001-03-01 00:30", zone_hours), position
    about = [("Latitude (DD)", latitude), ("Longitude (DD)", longitude)]
    if old:
        about = [(f"Lat (deg {'NS'[latitude < 0]}):", abs(latitude))]
        about += [(f"Long (deg {'EW'[longitude < 0]}):", abs(longitude))]
    about += [("Array Type", mounting), ("Array Tilt (deg)", 10), ("Array Azimuth (deg)", 180)]
    light = [f"{name} Irradiance (W/m{'^' * old}2)" for name in ("Beam", "Diffuse", "Plane of Array")]
    rows = [["PVWatts Hourly PV Performance Data"], *about, [], ["Month", "Day", "Hour", *light]]
    for hour, own in zip(sky.itertuples(), on_plane(sky, position, 10, 180), strict=True):
        rows.append([hour.clock.month, hour.clock.day, hour.clock.hour, hour.dni, hour.dhi, own])
    rows += [["Totals", " ", " ", 1, 1, 1]] * old
    path.write_text("".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows))
    return sky


def nsrdb(path, position, zone_hours, minutes, first_minute=0, source="NSRDB"):
    sky = clear_sky(position, f"2021-03-01 00:{first_minute:02}", zone_hours, minutes)
    lines = [
        "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        f"{source},{position[0]},{position[1]},{zone_hours},10,{round(position[1] / 15)}",
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,DNI,DHI,Temperature,Wind Speed",
        *(f"{row.clock:%Y,%m,%d,%H,%M},999,{row.ghi},{row.dni},{row.dhi},20,4" for row in sky.itertuples()),
    ]
    path.write_text("\n".join(lines) + "\n")
    return sky


def assert_centred_on_its_moments(path, sky, position, step_s):
    start = sky.index[0].tz_localize(None).replace(year=2027) - pd.Timedelta(seconds=step_s / 2)
    result = made(path, start, len(sky), step_s)
    assert result.columns["pv_kw"] == approx(on_plane(sky, position).to_numpy() / 1000, abs=1e-3)
    return " ".join(result.notes)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    ("position", "zone_hours"),
    [(NAIROBI, 3), (DELHI, 5.5), (DENVER, -7), (PERTH, 8), ((27.7, 85.3), 5.75), ((39.5, 76.0), 8), (DENVER, 0)],
)
def test_pvwatts_is_on_the_clock_that_its_sunlight_shows(tmp_path, position, zone_hours, old):
    sky = pvwatts(tmp_path / "w.csv", position, zone_hours, old)
    notes = assert_centred_on_its_moments(tmp_path / "w.csv", sky, position, HOUR)
    assert f"UTC{zone_hours:+g}." in notes
    assert "another year" not in notes


@pytest.mark.parametrize(("position", "zone_hours"), [(NAIROBI, 3), (DELHI, 5.5)])
def test_pvwatts_for_a_tracker_goes_by_daylight(tmp_path, position, zone_hours):
    sky = pvwatts(tmp_path / "w.csv", position, zone_hours, mounting="2-Axis Tracking")
    assert_centred_on_its_moments(tmp_path / "w.csv", sky, position, HOUR)


@pytest.mark.parametrize(("minutes", "first_minute"), [(5, 0), (10, 0), (15, 0), (30, 0), (60, 0), (60, 30)])
@pytest.mark.parametrize(("position", "zone_hours"), [(DENVER, -7), (DENVER, 0), (DELHI, 5.5)])
def test_nsrdb_keeps_its_rows_and_their_moments(tmp_path, position, zone_hours, minutes, first_minute):
    sky = nsrdb(tmp_path / "w.csv", position, zone_hours, minutes, first_minute)
    assert_centred_on_its_moments(tmp_path / "w.csv", sky, position, 60 * minutes)


def test_short_rows_keep_their_energy_in_long_steps(tmp_path):
    nsrdb(tmp_path / "w.csv", NAIROBI, 3, 5)
    # A cloud covers all but one row of each hour.
    lines = (tmp_path / "w.csv").read_text().splitlines()
    rows = [f"{line[:16]},0,{1200 * (line[14:16] == '10')},0,{1200 * (line[14:16] == '10')},20,4" for line in lines[3:]]
    (tmp_path / "w.csv").write_text("\n".join(lines[:3] + rows))
    assert made(tmp_path / "w.csv", "2021-03-01 07:00", 4, array=EAST | {"tilt": 0}).columns["pv_kw"] == approx(0.1)


def test_sam_csv_without_minutes_or_ghi_has_the_sun_of_mid_hour(tmp_path):
    sky = clear_sky(DELHI, "1985-03-01 00:30", 5.5)
    rows = "".join(f"{row.clock:%Y;%m;%d;%H};{row.dni};{row.dhi};20\n" for row in sky.itertuples())
    head = "City;Lat;Lng;tz\nDelhi;28.6;77.2;5.5\nYear;Month;Day;Hour;Beam;Diffuse;Tdry\n"
    (tmp_path / "w.csv").write_text((head + rows).replace(".", ","))
    assert_centred_on_its_moments(tmp_path / "w.csv", sky, DELHI, HOUR)


def test_a_beam_column_of_zeros_is_no_measurement(tmp_path):
    rows = "".join(f"2027,3,21,{hour},{800 * (hour == 12)},0,0\n" for hour in range(24))
    (tmp_path / "w.csv").write_text("lat,lon,tz\n0,0,0\nYear,Month,Day,Hour,GHI,DNI,DHI\n" + rows)
    pv_kw = made(tmp_path / "w.csv", "2027-03-21", 24, array=EAST | {"tilt": 0}).columns["pv_kw"]
    assert pv_kw.sum() == approx(0.8)


@pytest.mark.parametrize(("source", "at_hub"), [("NSRDB", 4 * 5**0.5), ("TMY2", 4)])
def test_the_nsrdbs_wind_is_at_two_metres(tmp_path, source, at_hub):
    nsrdb(tmp_path / "w.csv", DENVER, 0, 60, 30, source)
    turbine = {"name": "w", "rated_kw": 40, "hub_height_m": 10, "shear": 0.5, "power_curve": [[0, 0], [40, 1]]}
    assert made(tmp_path / "w.csv", "2021-03-01", 5, wind=[turbine]).columns["wind_kw"] == approx(at_hub)


def test_hours_before_a_files_own_midnight_come_from_the_day_after(tmp_path):
    nsrdb(tmp_path / "w.csv", DENVER, -7, 60, 30)
    result = made(tmp_path / "w.csv", "2021-03-01", 48)
    assert "7 hours of pv_kw repeat those of the day after." in result.notes


def pvgis(path, outputs, **inputs):
    location = {"latitude": NAIROBI[0], "longitude": NAIROBI[1], "irradiance_time_offset": 0.25}
    path.write_text(json.dumps({"inputs": {"location": location} | inputs, "outputs": outputs}, indent=1))
    return path


def test_pvgis_typical_year_has_the_sun_of_its_stated_offset(tmp_path):
    sky = clear_sky(NAIROBI, "2011-03-01 00:15")
    rows = [
        {"time(UTC)": f"{row.clock:%Y%m%d:%H00}", "G(h)": row.ghi, "Gb(n)": row.dni, "Gd(h)": row.dhi, "T2m": 20}
        for row in sky.itertuples()
    ]
    pv_kw = made(pvgis(tmp_path / "w.json", {"tmy_hourly": rows}), "2027-03-01", 72).columns["pv_kw"]
    assert pv_kw == approx(on_plane(sky, NAIROBI).to_numpy() / 1000)


@pytest.mark.parametrize("light", [{"G(i)": 800}, {"G(i)": 800, "P": 5000}, {"Gb(i)": 600, "Gd(i)": 190, "Gr(i)": 10}])
@pytest.mark.parametrize(
    ("kind", "slope", "azimuth", "says"),
    [
        ("fixed", 30, 45, "tilt 30, azimuth 225 (45 as PVGIS counts it). The site file's tilt 40, azimuth 90 are not"),
        ("fixed", 40, -90, "tilt 40, azimuth 90 (-90 as PVGIS counts it)."),
        ("two_axis", "-", "-", "tracking on two axes. The site file's tilt 40"),
    ],
)
def test_pvgis_hourly_is_on_its_own_plane_and_says_so(tmp_path, light, kind, slope, azimuth, says):
    rows = [{"time": f"20160301:{hour:02}10", "T2m": 20, "Int": 0.0} | light for hour in (9, 10)]
    mounting = {kind: {"slope": {"value": slope}, "azimuth": {"value": azimuth}}}
    result = made(pvgis(tmp_path / "w.json", {"hourly": rows}, mounting_system=mounting), "2016-03-01 09:00", 2)
    assert result.columns["pv_kw"] == approx(0.8)
    assert says in result.notes[1]
    assert ("site file" in result.notes[1]) == ("site file" in says)


def ninja(path, latitude):
    about = {"lat": latitude, "lon": 30, "capacity": 1, "system_loss": 0.1, "tracking": 0, "tilt": 35, "azim": 180}
    head = f"# Renewables.ninja Solar PV\n# {json.dumps({key: str(value) for key, value in about.items()})}\n"
    path.write_text(head + "time,electricity\n2027-03-01 00:00,0\n2027-03-01 01:00,0\n")
    return path


@pytest.mark.parametrize(("latitude", "faces"), [(10, "180"), (-10, "0 (180 as Renewables.ninja counts it)")])
def test_ninja_names_both_arrays(tmp_path, latitude, faces):
    note = made(ninja(tmp_path / "w.csv", latitude), "2027-03-01", 2).notes[1]
    assert f"tilt 35, azimuth {faces}, losses 0.1. The site file's tilt 40, azimuth 90, losses 0 are not used." in note


@pytest.mark.parametrize(
    ("sections", "warns"), [({}, True), ({"timezone": "Africa/Kigali"}, False), ({"longitude": 0}, False)]
)
def test_a_site_with_no_longitude_has_its_timezone_held_against_the_weathers(tmp_path, sections, warns):
    notes = " ".join(made(ninja(tmp_path / "w.csv", 0), "2027-03-01", 2, **sections).notes)
    assert ("does not fit longitude 30 of w.csv: the sun would come 2.0 hours early" in notes) == warns


SAM = "lat,lon,tz\n0,0,0\nYear,Month,Day,Hour,GHI\n"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (SAM + "2021,1,1,0,0\n2021,2,30,1,0\n", ":5: day: the month has no such day"),
        (SAM + "2021,1,1,0,0\n2021,1,1,,0\n", ":5: hour: the hour is empty"),
        (SAM + "2021,1,1,9,100\n2021,1,1,9,200\n", ":5: hour: an earlier row has the same time"),
        (SAM + "2021,1,1,0,0\n2021,1,1,3,0\n", "does not have a row for each hour"),
        (SAM.replace("GHI", "DNI") + "2021,1,1,0,0\n", "has neither GHI"),
        (SAM.replace("0,0,0", "95,0,0"), "latitude of 95 is out of range"),
        ("PVWatts: Monthly PV Performance Data\nMonth,AC System Output(kWh)\n1,400\n", "Download the hourly results"),
        ("Month,Day,Hour,Beam Irradiance,Diffuse Irradiance\n1,1,0,0,0\n", "gives its latitude"),
        ('{"inputs": {"location": {}}, "outputs": {"monthly": []}}', "has no hourly rows"),
        ('{"inputs": {},\n"outputs": {"hourly": [', ":2: the JSON is broken or cut short"),
    ],
)
def test_refusals(tmp_path, text, says):
    (tmp_path / "w").write_text(text)
    with pytest.raises(InputError, match=says):
        read_weather(tmp_path / "w")


def test_a_real_pvwatts_file_gives_what_pvlib_does_and_nearly_its_own_output(shared):
    path = shared / "faults/files/weather-pvwatts/pvwatts_hourly.csv"
    own = pd.read_csv(path, skiprows=31).set_index(pd.date_range("2001-01-01 00:30+03:00", periods=96, freq="h"))
    sky = pd.DataFrame({"dni": own["Beam Irradiance (W/m2)"], "dhi": own["Diffuse Irradiance (W/m2)"]})
    zenith = pvlib.solarposition.get_solarposition(sky.index, 3.12, 35.62)["apparent_zenith"]
    sky["ghi"] = sky["dhi"] + sky["dni"] * np.cos(np.radians(zenith)).clip(lower=0)
    right_kw = default_array_kw(on_plane(sky, (3.12, 35.62), 10, 180), own["Ambient Temperature (C)"])
    pv_kw = made(path, "2026-12-31 21:00", 96, array=DEFAULT | {"tilt": 10}).columns["pv_kw"]
    assert pv_kw == approx(right_kw.to_numpy())
    # PVWatts has a brighter sky around the sun, and cooling by the wind. An hour's error would be 0.2 kW.
    assert pv_kw == approx(own["DC Array Output (W)"].to_numpy() / 1000, abs=0.07)


def test_a_real_nsrdb_file_gives_what_pvlib_does(shared):
    path = shared / "faults/files/weather-nsrdb/psm4.csv"
    sky, _ = pvlib.iotools.read_nsrdb_psm4(path)
    right_kw = default_array_kw(on_plane(sky, (40.53, -108.54), 30, 180), sky["temp_air"])
    pv_kw = made(path, "2023-01-01 06:45", len(sky), 1800, DEFAULT | {"tilt": 30}).columns["pv_kw"]
    assert pv_kw == approx(right_kw.to_numpy())


def test_a_real_pvgis_json_gives_what_pvlib_does(shared):
    path = shared / "faults/files/weather-pvgis-json/tmy.json"
    sky, _ = pvlib.iotools.read_pvgis_tmy(path)
    sky.index += pd.Timedelta(hours=0.1761)
    right_kw = default_array_kw(on_plane(sky, (45, 8), 30, 180), sky["temp_air"])
    pv_kw = made(path, "2027-01-01", len(sky), array=DEFAULT | {"tilt": 30}).columns["pv_kw"]
    assert pv_kw == approx(right_kw.to_numpy())
