"""Load-shedding schedules: from a file and from a local server."""

import json
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from pytest import approx

from controller.cycle.controller import Controller
from controller.errors import InputError
from controller.feeds.calendar import outages_in
from controller.feeds.schedules import ScheduleKeeper
from controller.forecast.history import Slots
from controller.forecast.knowledge import Knowledge
from controller.site.feeds import Schedule
from sim.backtest.run import backtest
from sim.backtest.setting import Setting
from tests.build import DAY, HOUR, MONDAY, battery, grid, series, site, snapshot

EVENING = "DTSTART:20270104T160000Z", "DTEND:20270104T183000Z"


def calendar(*events):
    lines = [line for uid, event in enumerate(events) for line in ("BEGIN:VEVENT", f"UID:{uid}", *event, "END:VEVENT")]
    return "\r\n".join(["BEGIN:VCALENDAR", "VERSION:2.0", *lines, "END:VCALENDAR", ""])


def hours(text, **keys):
    """From Monday's midnight in UTC, on a site that is two hours ahead of that."""
    schedule, zone = Schedule(topic="a", **keys), ZoneInfo("Africa/Johannesburg")
    found = outages_in(text, "a.ics", schedule, zone, MONDAY, MONDAY + 4 * DAY)
    return [((start - MONDAY) / HOUR, (end - MONDAY) / HOUR) for start, end in found]


@pytest.mark.parametrize(
    "event",
    [
        EVENING,
        (f"{EVENING[0]}  ", f"{EVENING[1]} "),
        ("DTSTART:20270104T180000", "DTEND:20270104T203000"),
        ("DTSTART;TZID=Asia/Kathmandu:20270104T214500", "DURATION:PT2H30M"),
        ("DTSTART;TZID=South Africa Standard Time:20270104T180000", "DURATION:PT150M"),
    ],
)
def test_each_way_to_write_a_time(event):
    assert hours(calendar(event)) == [(16, 18.5)]


def test_rules_exceptions_and_whole_days():
    daily = "DTSTART:20261201T160000Z", "DURATION:PT1H", "RRULE:FREQ=DAILY", "EXDATE:20270105T160000Z,20270107T160000Z"
    assert hours(calendar(daily, ["DTSTART;VALUE=DATE:20270107"])) == [(16, 17), (64, 65), (70, 94)]


def test_events_that_are_no_outage_are_left_out():
    others = [("SUMMARY:\N{WARNING SIGN}  End of schedule", *EVENING), ("STATUS:CANCELLED", *EVENING)]
    area = "SUMMARY:Area 7 Stage 2", "DTSTART:20270104T060000Z", "DURATION:PT2H"
    assert hours(calendar(*others, area)) == [(6, 8)]
    assert hours(calendar(EVENING, area), only=["area 7"]) == [(6, 8)]


def test_a_list_in_json():
    ours = {"outages": [{"from": "2027-01-04 18:00", "to": "2027-01-04 20:30"}]}
    theirs = {"events": [{"start": "2027-01-04T18:00:00+02:00", "end": "2027-01-04T20:30:00+02:00", "note": "Stage 2"}]}
    assert hours(json.dumps(ours)) == hours(json.dumps(theirs)) == [(16, 18.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html>", "BEGIN:VCALENDAR"),
        (calendar(EVENING)[:-30], "END:VCALENDAR"),
        (calendar(["DTSTART:tonight"]), "cannot be read"),
        (calendar(["SUMMARY:Stage 2"]), "has no start"),
        (calendar(["DTSTART;TZID=Mars/Olympus:20270104T180000", "DURATION:PT1H"]), "unknown time zone"),
        (calendar([*EVENING, "RRULE:FREQ=SECONDLY"]), "repeats too often"),
        ('{"outages": [{"from": "2027-01-04 18:00"}]}', "no list of outages"),
        ('[{"from": "2027-01-04 18:00", "to": "2027-01-04 17:00"}]', "ends before it begins"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_refused_and_not_passed_over(text, cause):
    with pytest.raises(InputError, match=cause):
        hours(text)


def test_in_a_simulation_a_calendars_outages_happen_and_are_charged_for(tmp_path):
    (tmp_path / "a.ics").write_text(calendar([*EVENING, "RRULE:FREQ=DAILY;INTERVAL=3"]), "utf-8-sig")
    link, run = grid(load_shedding=[{"path": tmp_path / "a.ics"}]), {"initial_soc": 0, "start": "2027-01-11 00:00"}
    made = site(run, batteries=[battery(wear_cost_per_kwh=0.01)], grid=link)
    totals = backtest(Setting.of(made, series(load_kw=[10] * 11 * 24))).totals
    assert (totals.unserved_kwh, totals.battery_kwh) == (approx(0, abs=1e-6), approx(25, abs=1))


async def test_a_link_is_followed_kept_over_a_restart_and_can_call_an_outage_off(tmp_path):
    reply, clock = {"text": calendar(EVENING)}, [MONDAY]

    async def answer(request):
        if request.path == "/latest":
            raise web.HTTPFound("/a.ics")
        return web.Response(**reply)

    async def unfold(job):
        return job.run()

    app = web.Application()
    app.router.add_get("/{tail:.*}", answer)
    async with TestServer(app, host="127.0.0.1") as server:
        made = site(grid=grid(load_shedding=[{"url": f"http://127.0.0.1:{server.port}/latest?area=7"}]))

        async def after_a_restart():
            known = Knowledge(Slots())
            keeper = ScheduleKeeper(made, made.grid.load_shedding[0], known, tmp_path, lambda: clock[0], unfold)
            await keeper.refresh()
            controller = Controller(made, Knowledge(Slots()))
            controller.known.announce("a", known.outages)
            controller.observe(snapshot(grid={"connected": 1}))
            return controller.site.grid.announced.hold(MONDAY + 17 * HOUR, made.zone), keeper.fault

        assert await after_a_restart() == (True, None)
        reply = {"status": 503}
        assert await after_a_restart() == (True, "it answered 503")
        reply = {"text": "Service unavailable"}
        assert (await after_a_restart())[0]
        reply = {"text": calendar()}
        assert await after_a_restart() == (False, None)


def test_spaces_at_the_end_of_every_line_hide_no_outage():
    assert hours(calendar(EVENING).replace("\r\n", "  \r\n")) == [(16, 18.5)]
