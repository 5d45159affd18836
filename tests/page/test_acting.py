"""What an operator does from the page, to a village that is short of power."""

import re
import zipfile

import pytest

from tests.page.village import NASTY, TOKEN, february

pytestmark = pytest.mark.slow

GREEN = "rgba(34, 121, 74, 1)"


def overrides(village, kind):
    return [override for override in village.get("status")["overrides"] if override["kind"] == kind]


def test_the_banner_counts_those_who_are_clipped_and_the_chart_is_read_by_touch(page, village):
    page.open(village.port)
    page.until(lambda: re.search(r"Customers (clipped|cut off): [1-9]\d* of 62", page.text("#banner")))
    assert "All is well" not in page.text("#banner")
    assert page.style("#banner", "border-left-color") != GREEN
    page.shows("#chart-legend", "Clipped or cut")
    page.touch("#chart", across=0.05)
    readout, first = page.shows("#chart-readout"), village.get("history")["samples"][0]
    assert readout.startswith(f"Wed 10 Mar, 08:00 Load {first['load_kw']:.1f} kW")
    assert f"Clipped or cut {first['withheld_kw']:.1f} kW" in readout
    page.photograph("now-touched")
    assert "Since Wed 10 Mar, 08:00, against load following" in page.text("#saving-card")


def test_a_customer_is_found_and_exempted_and_typing_is_not_disturbed(page, village):
    page.open(village.port, f"#token={TOKEN}&view=customers")
    page.shows("#customer-range", "1 to 50 of 62")
    assert page.driver.current_url.endswith("/#view=customers")
    page.click("#customers-after")
    page.shows("#customer-range", "51 to 62 of 62")
    page.find("#search").send_keys("zaha")
    page.shows("#customers", "zahanati Full power Essential")
    page.shows("#customer-range", "1 to 1 of 1")
    assert page.texts("#customers button") == []
    page.find("#search").clear()
    page.find("#search").send_keys("=1+1 <i")
    before = page.shows("#customers", NASTY)
    page.until(lambda: page.text("#customers") != before)
    page.driver.switch_to.active_element.send_keys("mg")
    assert page.find("#search").get_property("value") == "=1+1 <img"

    page.click("#customers button", "Exempt…")
    page.shows("#exempt-question", NASTY)
    page.choose("#exempt-length", "360")
    page.photograph("customers-exempting")
    page.click("#exempt-confirm")
    page.shows("#customers", "Exempt. Time left: 6 hours")
    [exemption] = overrides(village, "exempt")
    assert (exemption["target"], 5 * 3600 < exemption["left_s"] <= 6 * 3600) == (f"C {NASTY}", True)
    assert (NASTY in page.text("#toast"), page.texts("img")) == (True, [])
    page.click("#customers button", "End the exemption")
    page.shows("#customers button", "Exempt…")
    assert overrides(village, "exempt") == []


def announce(page, start, end):
    page.fill("#outage-form [name=from]", start)
    page.fill("#outage-form [name=to]", end)
    page.click("#outage-form button")


def test_one_of_two_outages_is_cancelled_and_a_refusal_says_why(page, village):
    page.open(village.port, f"#token={TOKEN}")
    page.click("#outage-form summary")
    announce(page, "2027-03-12T09:00", "2027-03-11T09:00")
    page.shows("#toast", "the outage must end after it begins")
    for day in (12, 19):
        announce(page, f"2027-03-{day}T09:00", f"2027-03-{day}T17:30")
        page.shows("#overrides", f"Outage from Fri {day} Mar, 09:00 to Fri {day} Mar, 17:30")
    page.photograph("now-outages")
    page.click("#overrides li:first-child button")
    page.until(lambda: "12 Mar" not in page.text("#overrides"))
    assert [outage["period"][0] for outage in overrides(village, "outage")] == ["2027-03-19T06:00:00+00:00"]


def test_a_wrong_token_leads_to_its_field(page, village):
    page.open(village.port, "#token=señor€")
    page.click("#reserve-form summary")
    page.find("#reserve-form [name=kwh]").send_keys("5")
    page.click("#reserve-form button")
    page.shows("#toast", "the token is missing or wrong")
    page.until(lambda: page.driver.switch_to.active_element == page.find("#token"))
    assert overrides(village, "reserve") == []


def test_a_backup_is_downloaded_and_restored_only_once_that_is_confirmed(page, village, tmp_path):
    def february_l():
        return village.get("energy?span=month&date=2027-02-01")["totals"]["fuel_l"]

    page.open(village.port, f"#token={TOKEN}&view=gateway")
    page.click("#support")
    with zipfile.ZipFile(page.downloaded("*-support-2027-03-10.zip")) as bundle:
        assert bundle.namelist()
    page.click("#backup")
    backup = page.downloaded("*-backup-2027-03-10.zip")
    village.book(february())
    page.find("#restore-file").send_keys(str(backup))
    page.shows("#restore-question", backup.name)
    page.photograph("gateway-restoring")
    page.click("#restore-dialog button", "Go back")

    (junk := tmp_path / "holiday.zip").write_text("not a backup")
    page.find("#restore-file").send_keys(str(junk))
    page.click("#restore-confirm")
    page.shows("#toast", "Refused: ")
    assert february_l() == 216

    page.find("#restore-file").send_keys(str(backup))
    page.click("#restore-confirm")
    page.shows("#toast", "estored a backup")
    assert february_l() == 108
