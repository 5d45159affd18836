"""A survey's spreadsheet gives the groups that the site file would."""

from datetime import time, timedelta

import openpyxl
import pytest

from controller.errors import InputError
from controller.site import survey_file
from controller.site.loader import load_site
from controller.site.model import Site
from controller.site.survey import Group
from controller.site.survey_file import groups_of, read_survey

EVENING = [{"from": "18:00", "to": "23:00"}]
LIGHTS = {"name": "lights", "count": 3, "watts": 7, "hours": 4, "during": EVENING}
TV = {"name": "télé", "count": 0.3, "watts": 60, "hours": 2.5, "during": [{"from": "18:00", "to": "24:00"}]}
MILL = {"name": "mill", "watts": 15_000, "hours": 2, "days": ["mon", "tue", "wed", "thu", "fri"]}
GROUPS = [
    Group(name="Homes", count=200, growth_per_year=0.05, appliances=[LIGHTS, TV]),
    Group(name="Mill", appliances=[MILL | {"months": [1, 2, 11, 12]}]),
    Group(name="Clinic", count=2, kwh_per_day=8),
]
PLAIN = """Group,Users,Growth,Appliance,Qty,Power (W),Hours per day,During,Days,Months,kWh per day
Homes,200,0.05,lights,3,7,4,18:00-23:00,,,
,,,télé,0.3,60,2.5,18:00-24:00,,,
Mill,1,,mill,,15000,2,,Mon-Fri,Nov-Feb,
Clinic,2,,,,,,,,,8
"""
AS_KEPT = """Village survey;;;
;
No.;Customer type;Count;Growth (%);Equipment;Count;kW;h/day;From;To;Days of use;Season;Wh/day;Total (W);Remarks
1;Homes;200;5;;;;;;;;;;;by the road
2;;;;lights;3;0,007;4;6pm;23h;every day;all year;84;21;LED
3;homes;200;5;télé;30 %;60 W;2:30;18.00;midnight;-;;45;18;
4;";;;iron;0;;;;;;;;;nobody has one
;Subtotal;200;;;;;6,5;;;;;129;39;
5;Mill;1;;mill;1;15;120 min;;;weekdays;11-2;30000;15000;
6;Clinic;2;;;;;;;;;;8000;;
;Total;203;;;;;;;;;;;;
Surveyed in March
""".replace(';";', ';"""";')


def written(folder, text, encoding="utf-8"):
    (folder / "survey.csv").write_text(text, encoding)
    return folder / "survey.csv"


def appliance(folder, heading, cell):
    text = f'Appliance,Watts,Hours,{heading}\nlamp,5,0.25,"{cell}"\n'
    return read_survey(written(folder, text))[0].appliances[0]


@pytest.mark.parametrize(("text", "encoding"), [(PLAIN, "utf-8"), (AS_KEPT, "cp1252")])
def test_a_table_gives_its_groups(tmp_path, text, encoding):
    assert read_survey(written(tmp_path, text, encoding)) == GROUPS


def test_a_workbook_with_merged_cells_and_cells_of_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["How to fill this in"])
    sheet = book.create_sheet()
    sheet.append(["User type", "Number of users", "Growth", "Device", "Quantity", "Power", "Hours", "Start", "End"])
    sheet.append([None, None, "%", None, None, "W", "h"])
    sheet.append(["Homes", 200, 0.05, "lights", 3, 7, 4, time(18), time(23)])
    sheet.append([None, None, None, "télé", 0.3, 60, time(2, 30), time(18), timedelta(days=1)])
    for column in "ABC":
        sheet.merge_cells(f"{column}3:{column}4")
    book.save(path := tmp_path / "survey.xlsx")
    assert read_survey(path) == GROUPS[:1]
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="more than one of its sheets"):
        read_survey(path)


@pytest.mark.parametrize(
    ("cell", "periods"),
    [
        ("6-11pm", "18:00-23:00"),
        ("8-5 p.m.", "08:00-17:00"),
        ("10-2am", "22:00-02:00"),
        ("12am to 12pm", "00:00-12:00"),
        ("5h30\N{EN DASH}7h; 18h - 6h", "05:30-07:00 18:00-06:00"),
        ("0600-0730 and 6:30 PM-midnight", "06:00-07:30 18:30-00:00"),
        ("7-noon\n14-17", "07:00-12:00 14:00-17:00"),
        ("any time", ""),
    ],
)
def test_periods_as_people_write_them(tmp_path, cell, periods):
    during = appliance(tmp_path, "Time of use", cell).during
    assert " ".join(f"{period.start:%H:%M}-{period.end:%H:%M}" for period in during) == periods


@pytest.mark.parametrize(
    ("heading", "cell", "key", "value"),
    [
        ("Days", "Fri to Mon", "days", ("mon", "fri", "sat", "sun")),
        ("Days", "Tues, Thursdays & weekends", "days", ("tue", "thu", "sat", "sun")),
        ("Months", "Jun-Sept; December", "months", (6, 7, 8, 9, 12)),
        ("Days per week", "3.5", "share_of_days", 0.5),
        ("Share of days", "40", "share_of_days", 0.4),
        ("Min run (h)", "1.5", "min_run_minutes", 90),
    ],
)
def test_the_other_columns(tmp_path, heading, cell, key, value):
    assert getattr(appliance(tmp_path, heading, cell), key) == value


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("18:00-23:00", "evening", "csv:2: during: 'evening' is not a period"),
        ("18:00-23:00", "8:00-5:00", "csv:2: during: .* may end in the afternoon"),
        ("18:00-23:00", "18:00-25:00", "csv:2: during: '25:00' is not a time"),
        ("18:00-23:00", "18:00-20:00", "csv:2: hours_per_day: its hours do not fit"),
        ("Mon-Fri", "5", "csv:4: days: '5' is not a day .*Days per week"),
        ("Nov-Feb", "4", "csv:4: months: 4 may be one month or a number"),
        ("Power (W)", "Power", "csv:2: power: this power has no unit"),
        ("15000", "20 hp", "csv:4: power_w: 'hp' is not a unit"),
        ("15000", "", "csv:4: power_w: 'mill' has no watts"),
        ("15000", "-1", "csv:4: power_w: input should be greater than 0"),
        ("0.05", "1", "csv:2: growth: 1 may be 1 % or 100 %"),
        (",,,télé", ",20,,télé", "csv:3: users: line 2 gives another value"),
        ("Mill,1", "Mill,", "csv:4: users: it does not say how many"),
        ("télé,0.3", "télé,n/a", "csv:3: qty: 'n/a' may mean none or one"),
        ("télé", "", "csv:3: appliance: .* names no appliance"),
        ("Homes", "", "csv:2: group: this row belongs to no group"),
        ("Qty", "Stück", "'stück' is not a known column, and may be a count"),
        ("Months", "Monts", "Did you mean 'months'"),
    ],
)
def test_a_mistake_is_placed_and_explained(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=message):
        read_survey(written(tmp_path, PLAIN.replace(right, wrong)))


def site_with_a_file(folder):
    (folder / "site.yaml").write_text("name: x\ndemand: {file: survey.csv, groups: [{name: school, tier: 4}]}")
    return load_site(folder)


def test_the_loader_adds_the_rows_once(tmp_path):
    path = written(tmp_path, PLAIN)
    site = site_with_a_file(tmp_path)
    assert (site.demand.file, site.demand.groups) == (path, (Group(name="school", tier=4), *GROUPS))
    assert Site.model_validate(site.model_dump(by_alias=True)).demand == site.demand


def test_a_site_loads_without_its_survey_and_a_study_says_what_is_missing(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"survey\.csv: cannot be read"):
        groups_of(site_with_a_file(tmp_path).demand)
    openpyxl.Workbook().save(tmp_path / "survey.csv")
    monkeypatch.setattr(survey_file, "find_spec", lambda _: None)
    assert site_with_a_file(tmp_path).demand.groups == ()


def test_a_group_is_one_group_however_its_accents_were_typed(tmp_path):
    rows = "Group,Appliance,Power (W),Hours per day\nCaf\u00e9,Lamp,7,4\nCafe\u0301,Radio,12,3\n"
    (tmp_path / "a.csv").write_text(rows, "utf-8")
    assert [len(group.appliances) for group in read_survey(tmp_path / "a.csv")] == [2]
