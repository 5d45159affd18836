"""The History view, on a February whose figures are made up so as to be known."""

import csv

import pytest
from selenium.webdriver import ActionChains, Keys

from tests.page.browser import DESKTOP

pytestmark = pytest.mark.slow

FEBRUARY = "#view=history&span=month&date=2027-02-14"


def test_a_month_adds_up_and_a_day_is_read_by_touch_mouse_and_keys(page, village):
    page.open(village.port, FEBRUARY)
    page.shows("#period", "February 2027")
    # 1 + 2 + ... + 28 less the 10th, and 27 evenings of 12 kWh and 4 L.
    assert page.texts("#by-source li") == ["Solar 396 kWh", "Generator 324 kWh"]
    assert {"720 kWh Energy served", "108 L Fuel burnt", "27 Engine starts"} <= set(page.texts("#totals li"))
    page.touch("#energy", across=0.99)
    page.shows("#energy-readout", "28 February Solar 28.0 kWh Generator 12.0 kWh Fuel burnt 4.0 L")
    page.photograph("history-touched")
    assert page.spilling() == []
    page.find("#energy").send_keys(Keys.HOME, Keys.RIGHT, Keys.RIGHT)
    page.shows("#energy-readout", " 3 February Solar 3.0 kWh")
    page.find("#energy").send_keys(Keys.ESCAPE)
    assert page.texts("#energy-readout") == []
    page.resize(DESKTOP)
    page.driver.refresh()
    page.shows("#energy-legend")
    chart = page.find("#energy")
    ActionChains(page.driver).move_to_element_with_offset(chart, 4 - chart.size["width"] // 2, 0).perform()
    page.shows("#energy-readout", " 1 February Solar 1.0 kWh")


def test_no_record_is_not_shown_as_zero(page, village):
    page.open(village.port, FEBRUARY)
    page.shows("#energy-legend", "No record")
    assert page.find("#energy .no-record").get_attribute("d").count("Z") == 1
    assert page.find("#energy [data-layer=pv_kwh]").get_attribute("d").count("Z") == 27
    page.find("#energy").send_keys(Keys.HOME, *[Keys.RIGHT] * 9)
    assert page.shows("#energy-readout").endswith("10 February No record")
    page.fill("#date", "2027-02-10")
    page.click("#spans button", "Day")
    page.shows("#no-history", "Nothing is on record")
    assert page.texts("#totals li") == []


def test_the_period_is_moved_and_kept_in_the_address_and_downloaded(page, village):
    page.open(village.port, FEBRUARY)
    page.click("#spans button", "Year")
    page.until(lambda: page.text("#period") == "2027")
    page.photograph("history-year")
    page.click("#spans button", "Week")
    page.shows("#period", "14 Feb 2027")
    page.click("#previous")
    page.shows("#period", "7 Feb 2027")
    assert not page.find("#previous").is_enabled()
    page.photograph("history-week")
    page.driver.back()
    page.shows("#period", "14 Feb 2027")
    page.click("#next")
    page.shows("#period", "21 Feb 2027")
    page.click("#csv")
    rows = list(csv.DictReader(page.downloaded("*.csv").read_text().splitlines()))
    assert [(row["time"][:10], float(row["pv_kwh"])) for row in rows] == [(f"2027-02-{n}", n) for n in range(15, 22)]


def test_a_date_that_does_not_exist_is_explained(page, village):
    page.open(village.port, "#view=history&date=2027-02-31")
    page.shows("#problem", "2027-02-31")
    page.click("#now-link")
    page.until(lambda: page.text("#reason") and not page.text("#problem"))
