"""Load-shedding schedules: from a file and from a local server."""

import json
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from pytest import approx

from controller.cycle.controller import Controller
from controller.errors import InputError
from controller.feeds.calendar import outages_in, read_schedule, schedule_warnings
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


def in_own_zone(summer_rule):
    """Central Europe's zone, as Outlook writes it, under a name that no library knows."""
    zone = f"""BEGIN:VTIMEZONE TZID:Own
        BEGIN:STANDARD DTSTART:16010101T030000 TZOFFSETFROM:+0200 TZOFFSETTO:+0100
        RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=10 END:STANDARD
        BEGIN:DAYLIGHT DTSTART:16010101T020000 TZOFFSETFROM:+0100 TZOFFSETTO:+0200
        RRULE:{summer_rule} END:DAYLIGHT END:VTIMEZONE VERSION:2.0"""
    event = "DTSTART;TZID=Own:20270104T170000", "DURATION:PT2H30M"
    return calendar(event).replace("VERSION:2.0", "\r\n".join(zone.split()))


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("FREQ=DAILY;INTERVAL=0", "has INTERVAL=0"),
        ("FREQ=WEEKLY;INTERVAL=-1", "has INTERVAL=-1"),
        ("FREQ=HOURLY;BYMONTH=2;BYMONTHDAY=30;UNTIL=20280101T000000Z", "never occurs"),
        ("FREQ=WEEKLY;BYDAY=MO;BYSETPOS=2;COUNT=3", "never occurs"),
        ("FREQ=YEARLY;INTERVAL=2;BYMONTH=2;BYMONTHDAY=29", "never occurs"),  # From an odd year.
        ("FREQ=SECONDLY;BYMONTH=4;BYMONTHDAY=31", "repeats too often"),
    ],
)
def test_a_rule_that_would_be_searched_for_ever_is_refused_wherever_it_stands(rule, cause):
    for text, whose in (
        (calendar([*EVENING, f"RRULE:{rule}"]), "RRULE of the event '0'"),
        (calendar([*EVENING, "RRULE:FREQ=DAILY", f"EXRULE:{rule}"]), "EXRULE of the event '0'"),
        (in_own_zone(rule), "RRULE of the time zone 'Own'"),
    ):
        with pytest.raises(InputError, match=f"{whose} {cause}"):
            hours(text)


@pytest.mark.parametrize(
    "rule",
    [
        "FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=29;BYDAY=SU",  # Once in 28 years.
        "FREQ=DAILY;INTERVAL=7;BYDAY=MO",
        "FREQ=MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=-1",
        "FREQ=DAILY;UNTIL=20270104T235959Z",
    ],
)
def test_a_rare_rule_is_sound(rule):
    assert hours(calendar([*EVENING, f"RRULE:{rule}"])) == [(16, 18.5)]


def test_a_calendars_own_zone_is_followed():
    assert hours(in_own_zone("FREQ=YEARLY;BYDAY=-1SU;BYMONTH=3")) == [(16, 18.5)]
    assert hours(in_own_zone("FREQ=YEARLY;BYDAY=1FR;BYMONTH=1")) == [(15, 17.5)]


@pytest.mark.slow
def test_rules_that_are_sound_but_take_too_long_are_stopped():
    with pytest.raises(InputError, match="within the limit of 3 s"):
        hours(calendar(["DTSTART:00020101T000000Z", "DURATION:PT1M", "RRULE:FREQ=HOURLY;BYMINUTE=0,15,30,45"]))


EXPIRED = "SUMMARY:\N{CROSS MARK} Schedule expired", "DTSTART;VALUE=DATE:20230525", "DTEND;VALUE=DATE:20230525"


def end_of_schedule(day):
    return "SUMMARY:\N{WARNING SIGN}  End of schedule", f"DTSTART:{day}T120000Z", "DURATION:PT1M"


def with_file(path, *events, **keys):
    path.write_text(calendar(*events))
    return site(grid=grid(load_shedding=[{"path": path, **keys}]))


@pytest.mark.parametrize(
    ("events", "warning"),
    [
        ([EXPIRED], "expired on 2023-05-25"),
        ([EXPIRED, EVENING], "expired on 2023-05-25"),
        ([end_of_schedule(20250301)], "expired on 2025-03-01"),
        ([EVENING, end_of_schedule(20270110)], "expires on 2027-01-10"),
        ([EVENING, end_of_schedule(20250301)], "expires on 2027-01-04"),
        ([("DTSTART:20250301T120000Z", "DURATION:PT2H")], "has not run out"),
        ([EVENING, (*EXPIRED, "STATUS:CANCELLED")], None),
        ([EVENING, end_of_schedule(20280101)], None),
    ],
)
def test_a_calendar_that_has_run_out_is_warned_of(tmp_path, events, warning):
    found = schedule_warnings(with_file(tmp_path / "a.ics", *events, ignore=["maintenance"]), MONDAY)
    assert [warning in each for each in found] == [True] * bool(warning)


def test_a_study_of_the_past_still_reads_an_expired_calendar(tmp_path):
    made = with_file(tmp_path / "a.ics", EVENING, end_of_schedule(20270105), ignore=[])
    found = read_schedule(made, made.grid.load_shedding[0], MONDAY, MONDAY + 4 * DAY)
    assert found == [(MONDAY + 16 * HOUR, MONDAY + 18.5 * HOUR)]


async def test_an_expired_calendar_is_a_fault_and_calls_no_outage_off(tmp_path):
    async def unfold(job):
        return job.run()

    async def after(hour, *events):
        clock[0] = MONDAY + hour * HOUR
        with_file(tmp_path / "a.ics", *events)
        await keeper.refresh()
        return keeper.fault, len(known.outages)

    made, known, clock = with_file(tmp_path / "a.ics"), Knowledge(Slots()), [MONDAY]
    keeper = ScheduleKeeper(made, made.grid.load_shedding[0], known, tmp_path, lambda: clock[0], unfold)
    expired = "the calendar says that it expired on {}, and a new one is needed"
    assert await after(1, EVENING) == (None, 1)
    assert await after(2, EXPIRED) == (expired.format("2023-05-25"), 1)
    assert await after(3, end_of_schedule(20270104)) == (None, 0)
    assert await after(13, end_of_schedule(20270104)) == (expired.format("2027-01-04"), 0)
    assert await after(14, EVENING, end_of_schedule(20270106)) == (None, 1)
