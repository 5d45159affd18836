"""Look-alikes of each vendor's export, read with no `columns`."""

from datetime import timedelta

import numpy as np
import openpyxl
import pytest
from pytest import approx

from controller.errors import InputError
from controller.series.layout import FOLDER, layout_called
from controller.series.reader import read_log
from controller.site.model import Site
from tests import build
from tests.series.made import EPOCH, PV, START, TANK, load, log, said, series, sun, table, times

LOAD, SUN, NOTHING = load(24), sun(24), np.full(24, np.nan)


def vrm_log(stamps, columns, zone="UTC (+00:00)"):
    devices, names, units = zip(*(heading.split("|") for heading in columns), strict=True)
    devices = [device or "System overview [0]" for device in devices]
    head = f"timestamp,{','.join(devices)}\n{zone},{','.join(names)}\n,{','.join(units)}"
    return table(head, stamps, *columns.values())


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_layout_is_valid(path):
    assert layout_called(path.stem).name


def test_a_vrm_log(tmp_path):
    engine_w = np.where(np.arange(24) < 3, 6000, np.nan)
    battery_kw = LOAD - SUN - np.nan_to_num(engine_w) / 1000
    columns = {
        "Solar Charger [260]|PV power|": 500 * SUN,
        "|AC Consumption L1|W": 600 * LOAD,
        "|AC Consumption L2|W": [f"{400 * kw:g} W" for kw in LOAD],
        "|AC Consumption L3|W": NOTHING,
        "|PV - DC-coupled|W": 500 * SUN,
        "|PV - AC-coupled on output L1|W": np.where(SUN > 0, 500 * SUN, np.nan),
        "|Genset L1|W": engine_w,
        "|Battery Power|W": np.nan_to_num(engine_w) + 1000 * (SUN - LOAD),
        "Battery Monitor [512]|State of charge|%": 55 - np.r_[0, np.cumsum(battery_kw)[:-1]],
        "Battery Monitor [512]|Voltage|V": np.full(24, 51.2),
        "Tank [20]|Tank remaining|m3": np.full(24, 0.25),
        "|Grid alarm|": ["Grid lost"] * 4 + ["Grid ok"] * 20,
    }
    read = log(tmp_path, vrm_log(times(24), columns, "Africa/Kigali (+02:00)"), PV | {"grid": build.grid()})
    assert read.start == EPOCH - 2 * 3600
    assert read.columns["load_kw"] == approx(LOAD)
    assert read.columns["pv_kw"] == approx(SUN)
    assert list(read.columns["grid_available"]) == [0] * 4 + [1] * 20
    assert list(read.logged["generator_kw"]) == [6] * 3 + [0] * 21
    assert read.logged["battery_kw"] == approx(LOAD - SUN - read.logged["generator_kw"])
    assert (read.logged["soc"][0], read.logged["tank_l"][0]) == approx((0.55, 250))
    assert read.logged["battery_v"][0] == 51.2
    assert said(read, "s.csv is read as a Victron VRM log")


def test_a_vrm_log_that_leaves_unchanged_cells_empty(tmp_path):
    columns = {"|AC Consumption L1|W": [900, "", "", 1200, 1200, 900], "|Genset L1|W": ["", 5000, "", 5000, 0, ""]}
    read = log(tmp_path, vrm_log(times(6, 5), columns))
    assert read.columns["load_kw"] == approx([0.9, 0.9, 0.9, 1.2, 1.2, 0.9])
    assert list(read.logged["generator_kw"]) == [0, 5, 5, 5, 0, 0]


def test_a_vrm_log_with_bursts_of_rows_between_its_regular_ones(tmp_path):
    seconds = [900 * n + extra for n in range(96) for extra in ((0, 301, 303, 306, 310) if n % 2 else (n % 3,))]
    stamps = [str(START + timedelta(seconds=s)) for s in seconds]
    read = log(tmp_path, vrm_log(stamps, {"|AC Consumption L1|W": np.full(len(stamps), 2000)}))
    assert read.measured.all() and read.step_s >= 300
    assert read.columns["load_kw"] == approx(2)


def test_of_two_tanks_neither_is_taken_for_the_fuels(tmp_path):
    levels = {f"Tank [{n}]|Tank level|%": np.full(24, n) for n in (20, 21)}
    text = vrm_log(times(24), {"|AC Consumption L1|W": 1000 * LOAD} | levels)
    assert "tank_l" not in log(tmp_path, text, TANK).logged
    read = log(tmp_path, text, TANK, columns={"tank_l": "Tank [21] > Tank level"})
    assert read.logged["tank_l"] == approx(0.21 * 400)


def test_vrms_kwh_workbook_whose_step_changes(tmp_path):
    book = openpyxl.Workbook()
    flows = ["PV to battery", "PV to consumers", "Battery to consumers", "Genset to consumers", "Genset to battery"]
    for row in ([], ["timestamp", *flows], ["UTC (+00:00)", *["kWh"] * 5]):
        book.active.append(row)
    for stamp in times(12):
        book.active.append([stamp, None, None, None, 2, 4])
    for stamp in times(24, 15, START + timedelta(hours=12)):
        book.active.append([stamp, 0.5, 0.25, 0.25, None, None])
    book.save(tmp_path / "vrm.xlsx")
    read = read_log(Site.model_validate({"name": "x"} | PV), [tmp_path / "vrm.xlsx"])
    assert (read.step_s, read.measured.all()) == (900, True)
    assert read.columns["load_kw"] == approx([2] * 72)
    assert read.columns["pv_kw"] == approx([0] * 48 + [3] * 24)
    assert read.logged["generator_kw"] == approx([6] * 48 + [0] * 24)
    assert read.logged["battery_kw"] == approx([-4] * 48 + [-1] * 24)


@pytest.mark.parametrize(
    ("head", "group"),
    [
        (" ;Gesamtverbrauch / Mittelwerte [W] ;PV-Erzeugung / Mittelwerte [W] ", "."),
        (" ;Total consumption / Mean values [W] ;PV power generation / Mean values [W] ", ","),
    ],
)
def test_sunny_portals_days(tmp_path, head, group):
    clocks = [f'"=""{clock}"""' for clock in times(25, spelt="%H:%M")[1:]]
    watts = [[f"{1000 * kw:,.0f}".replace(",", group) for kw in column] for column in (LOAD, SUN)]
    begun = [column[:3] + [""] * 21 for column in watts]
    days = {
        f"Energiebilanz_2027_03_{day}.csv": table(head, clocks, *columns, separator=";")
        for day, columns in ((15, watts), (16, watts), (17, begun))
    }
    read = series(tmp_path, days, PV)
    assert (read.start, read.measured.sum()) == (EPOCH, 51)
    assert read.columns["load_kw"][:48] == approx(load(48))
    assert read.columns["pv_kw"][:48] == approx(sun(48))
    with pytest.raises(InputError, match="Put the date in its name"):
        series(tmp_path, days["Energiebilanz_2027_03_15.csv"])


def sma(names, units, *columns):
    head = f"sep=;\nVersion CSV1|Tool SE\n\n;SN: 21;SN: 21\n;{names}\n;Counter;Analog\ndd.MM.yyyy HH:mm;{units}"
    return table(head, times(25, spelt="%d.%m.%Y %H:%M"), *columns, separator=";")


def counted(first, kwh):
    return first + np.concatenate([[0], np.cumsum(kwh)])


def test_an_sma_inverter_with_a_meter_gives_the_load(tmp_path):
    names = "Metering.TotWhOut;Metering.GridMs.TotWhOut;Metering.GridMs.TotWhIn"
    flows = (SUN, np.maximum(SUN - LOAD, 0), np.maximum(LOAD - SUN, 0))
    read = series(tmp_path, sma(names, "[Wh];[Wh];[Wh]", *(counted(9e6, 1000 * kw) for kw in flows)), PV)
    assert read.columns["load_kw"][:24] == approx(LOAD)
    with pytest.raises(InputError, match=r"Its headings are 'Metering\.TotWhOut'"):
        series(tmp_path, sma(names, "[Wh];[Wh];[Wh]", counted(9e6, 1000 * SUN), np.zeros(25), np.zeros(25)), PV)


def test_sunny_explorer_beside_a_load_file(tmp_path):
    files = {
        "load.csv": table("time,load_kw", times(24), LOAD),
        "pv.csv": sma("Gesamtertrag;Leistung", "kWh;kW", counted(7000, SUN), [0, *SUN]),
    }
    assert series(tmp_path, files, PV).columns["pv_kw"] == approx(SUN)


def test_solarman(tmp_path):
    head = (
        "Plant Name,Updated Time,Time Zone,Production Power(W),Consumption Power(W),Purchasing Power(W),"
        "Feed-in Power(W),Charging Power(W),Discharging Power(W),SoC(%)"
    )
    net_w = 1000 * (LOAD - SUN) / 2
    taken, given = np.maximum(net_w, 0), np.minimum(net_w, 0)
    stamps = times(24, spelt="%Y/%m/%d %H:%M")
    text = table(
        head, ["Home"] * 24, stamps, ["UTC+02:00"] * 24, 1000 * SUN, 1000 * LOAD, taken, given, given, taken, LOAD
    )
    read = log(tmp_path, text, PV)
    assert read.start == EPOCH - 7200
    assert read.columns["load_kw"] == approx(LOAD)
    assert read.logged["grid_kw"] == approx(net_w / 1000)
    assert read.logged["battery_kw"] == approx(net_w / 1000)


@pytest.mark.parametrize(
    "head",
    [
        "Datum und Uhrzeit,Direkt verbraucht,Energie vom Netz bezogen,Energie ins Netz eingespeist",
        "Date and time,Consumed directly,Energy from grid,Energy to grid",
    ],
)
def test_fronius(tmp_path, head):
    kw = [np.minimum(LOAD, SUN), np.maximum(LOAD - SUN, 0), np.maximum(SUN - LOAD, 0)]
    stamps = times(24, 5, START.replace(day=4), "%d.%m.%Y %H:%M")
    read = series(
        tmp_path, table(f"{head}\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh]", stamps, *(1000 * k / 12 for k in kw)), PV
    )
    assert read.start == EPOCH - 11 * 86400
    assert read.columns["load_kw"] == approx(LOAD)
    assert read.columns["pv_kw"] == approx(SUN)


def test_a_shelly_3ems_phases_add_up(tmp_path):
    def phase(name):
        head = f"Date/time UTC,Active energy Wh ({name}),Returned energy Wh ({name})"
        return table(head, times(24, 10), 1000 * LOAD / 6, np.zeros(24))

    read = series(tmp_path, {f"{name}.csv": phase(name) for name in "ABC"}, {"timezone": "Europe/Sofia"})
    assert read.start == EPOCH
    assert read.columns["load_kw"] == approx(3 * LOAD)


def test_a_shelly_pro_3em(tmp_path):
    head = "timestamp,a_total_act_energy,a_fund_act_energy,a_total_act_ret_energy,b_total_act_energy"
    read = series(tmp_path, table(head, EPOCH + 60 * np.arange(24), *[10 * LOAD] * 4))
    assert read.columns["load_kw"] == approx(2 * 10 * LOAD * 60 / 1000)


def history(**sensors):
    rows = (
        f"sensor.{name},{state},{START + timedelta(minutes=minute):%Y-%m-%dT%H:%M:%S}.000Z\n"
        for name, states in sensors.items()
        for minute, state in states
    )
    return "entity_id,state,last_changed\n" + "".join(rows)


STEADY = [(5 * n, 1000 + 500 * (n % 2)) for n in range(288)]


def test_home_assistants_sensors_hold_until_they_change(tmp_path):
    text = history(
        house_power=[(m, "unavailable" if m == 50 else w) for m, w in STEADY],
        pv_power=[(0, 0), (600, 3000), (840, 0)],
        battery_soc=[(0, 50), (720, 60)],
    )
    read = log(tmp_path, text, PV)
    assert said(read, "bridged from their neighbours: 1 of load_kw")
    assert read.columns["load_kw"][20:22] == approx([1, 1.5])
    assert read.columns["pv_kw"].sum() * read.step_s / 3600 == approx(3 * 4)
    assert read.logged["soc"][[143, 144, 287]] == approx([0.5, 0.6, 0.6])


def test_home_assistants_sensors_of_unknown_names_are_chosen(tmp_path):
    text = history(kitchen=STEADY, shed=[(m + 1, 200 + m % 2) for m, _ in STEADY])
    with pytest.raises(InputError, match=r"'entity_id' tells its rows apart as 'sensor.kitchen', 'sensor.shed'"):
        series(tmp_path, text, columns={"load_kw": "state"}, unit="W")
    for choice, mean_kw in [
        ("sensor.kitchen", 1.25),
        (["sensor.kitchen", "-sensor.shed"], 1.05),
        ({"heading": "state", "where": {"entity_id": "*"}}, 1.45),
    ]:
        read = series(tmp_path, text, columns={"load_kw": choice}, unit="W")
        assert read.columns["load_kw"].mean() == approx(mean_kw, rel=0.005)


def test_home_assistants_energy_sensor_is_a_counter(tmp_path):
    read = series(tmp_path, history(meter_energy=[(10 * n, 4000 + n / 4) for n in range(144)]))
    assert read.columns["load_kw"] == approx(1.5)


def test_a_mornings_rising_power_is_no_counter(tmp_path):
    read = series(tmp_path, history(load_power=[(5 * n, 3000 + 10 * n) for n in range(24)]))
    assert read.columns["load_kw"][:24] == approx(3 + 0.01 * np.arange(24))


def test_home_assistants_energy_download(tmp_path):
    rows = {
        "sensor.in,grid_consumption,kWh": np.maximum(LOAD - SUN, 0),
        "sensor.cost,grid_consumption_cost,EUR": LOAD,
        "sensor.out,grid_return,kWh": np.maximum(SUN - LOAD, 0),
        "sensor.east,solar_production,kWh": SUN / 2,
        "sensor.west,solar_production,kWh": SUN / 2,
    }
    lines = [f"{name},{','.join(f'{kwh:g}' if kwh else '' for kwh in row)}" for name, row in rows.items()]
    head = "entity_id,type,unit," + ",".join(times(24, spelt="%Y-%m-%dT%H:%M:00.000Z"))
    read = series(tmp_path, "\n".join([head, *lines]), PV)
    assert read.columns["load_kw"] == approx(LOAD)
    assert read.columns["pv_kw"] == approx(SUN)


def test_homer_tells_an_engine_from_a_turbine_and_keeps_no_summer_time(tmp_path):
    columns = {
        "Flat Incident Solar|kW/m2": SUN / 5,
        "Flat Power Output|kW": SUN,
        "G3 Power Output|kW": LOAD / 4,
        "G3 Operating Status|status": LOAD,
        "AC Primary Load|kW": LOAD,
        "AC Primary Load Served|kW": LOAD,
        "DC Primary Load|kW": LOAD / 2,
        "Gen10 Power Output|kW": LOAD / 4,
        "Gen10 Operating Status|status": LOAD,
        "Gen10 Fuel|L": LOAD,
        "Bank Input Power|kW": SUN - LOAD,
        "Bank State of Charge|%": np.full(24, 70),
        "Grid Purchases|kW": np.zeros(24),
    }
    names, units = zip(*(heading.split("|") for heading in columns), strict=True)
    stamps = times(24, start=START.replace(day=28), spelt="%m/%d/%Y %I:%M:%S %p")
    text = table(f"sep=,\nTime,{','.join(names)}\n,{','.join(units)}", stamps, *columns.values())
    read = log(tmp_path, text, {"timezone": "Europe/Berlin"})
    assert len(read) == 24 and read.measured.all()
    assert read.columns["load_kw"] == approx(1.5 * LOAD)
    assert read.columns["wind_kw"] == approx(LOAD / 4)
    assert read.logged["generator_kw"] == approx(LOAD / 4)
    assert read.logged["battery_kw"] == approx(LOAD - SUN)


def test_gridkeepers_trace_has_its_states_at_each_steps_end(tmp_path):
    head = "time,load_kw,renewable_kw,battery_kw,unserved_kw,spilled_kw,soc,tank_l"
    read = log(
        tmp_path,
        table(head, times(3), [1, 1, 1], [0, 2, 0], [1, -1, 1], *[[0] * 3] * 2, [0.4, 0.5, 0.4], [9, 8, 7]),
        PV,
    )
    assert list(read.columns["pv_kw"]) == [0, 2, 0]
    assert read.logged["soc"] == approx([np.nan, 0.4, 0.5], nan_ok=True)
    assert read.logged["tank_l"] == approx([np.nan, 9, 8], nan_ok=True)


def test_gridkeepers_export_has_the_mean_of_its_states(tmp_path):
    head = "time,seconds,load_kw,pv_kw,withheld_kw,soc,fuel_l"
    read = log(tmp_path, table(head, times(3, 1), [60] * 3, [1, 1, 1], [""] * 3, [0] * 3, [0.4, 0.5, 0.6], [9, 8, 7]))
    assert read.logged["soc"][1:] == approx([0.45, 0.55])
    assert read.logged["tank_l"][1:] == approx([8.5, 7.5])
