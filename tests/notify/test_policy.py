"""What is said and when, with no I/O: alarms in, and messages out."""

from datetime import datetime

import pytest

from controller.data.alarm import Alarm, Mailbox, Outbox
from controller.data.memory import Memory
from controller.data.totals import Totals
from controller.notify import policy
from controller.notify.sms import fitted
from controller.notify.wording import Writer
from controller.site.notify import Channel
from controller.store import remembering
from tests.build import DAY, HOUR, MONDAY, generator, site, state

SITE = site(name="Ziwa", timezone="Africa/Nairobi", page_url="http://ziwa.lan/")


class Recipient:
    def __init__(self, **settings):
        self.channel = Channel.model_validate({"url": {"env": "X"}} | settings)
        self.box, self.alarms, self.time, self.is_online, self.inbox = Mailbox(), {}, MONDAY, True, []

    def raise_(self, key, severity="warning", advice="", effects=()):
        self.alarms[key] = Alarm(f"{key} is wrong", self.time, False, severity, advice, dict.fromkeys(effects, ""))
        for effect in effects:
            self.alarms.pop(effect, None)

    def follow(self):
        policy.follow(self.box, self.channel.severity, self.alarms, self.time)

    def wait(self, seconds, step_s=10):
        """The bodies that arrive meanwhile."""
        before = len(self.inbox)
        for _ in range(int(seconds // step_s)):
            policy.pass_time(self.box, self.channel, step_s)
            self.follow()
            if policy.may_try(self.box, self.channel) and (news := policy.due(self.box, self.channel)):
                if self.is_online:
                    self.inbox.append(Writer(SITE, "en").news(news))
                    policy.delivered(self.box, self.channel, news)
                else:
                    policy.failed(self.box, "down")
            self.time += step_s
        return [message.bodies[0].removesuffix("\nhttp://ziwa.lan/") for message in self.inbox[before:]]

    def restart(self):
        stored = remembering.to_json(Memory(outbox=Outbox({"x": self.box})))
        self.box = remembering.from_json(stored).outbox.mailboxes["x"]


def test_what_is_raised_together_is_one_message_with_the_worst_first():
    to = Recipient()
    to.raise_("fuel", advice="Order fuel.")
    to.raise_("service", "info")
    assert to.wait(20) == []
    to.raise_("engine", "critical", "Look at it.")
    to.wait(HOUR)
    (message,) = to.inbox
    assert (message.title, message.tone) == ("Ziwa: Critical alarm", "failure")
    assert message.bodies[0].splitlines() == [
        "Critical since 2027-01-04 03:00: engine is wrong. Look at it.",
        "Warning since 2027-01-04 03:00: fuel is wrong. Order fuel.",
        "http://ziwa.lan/",
    ]
    del to.alarms["engine"]
    to.wait(60)
    to.alarms.clear()
    assert to.wait(2 * HOUR) == [
        "Cleared at 2027-01-04 04:00: engine is wrong.\nCleared at 2027-01-04 04:01: fuel is wrong."
    ]
    assert to.box.items == {}


def test_days_offline_come_to_one_message_soon_after_the_link_is_back():
    to = Recipient()
    to.is_online = False
    for _ in range(3):
        to.raise_("fuel")
        to.wait(HOUR, 60)
        to.alarms.clear()
        to.wait(DAY - HOUR, 60)
        to.restart()
    to.is_online = True
    assert to.wait(130) == [
        "Raised at 2027-01-04 03:00 and cleared at 2027-01-06 04:00: fuel is wrong. It was raised 3 times."
    ]
    assert to.wait(2 * HOUR) == []


@pytest.mark.parametrize("is_online", [True, False])
@pytest.mark.parametrize("severity", ["info", "critical"])
def test_an_alarm_that_is_folded_into_another_has_not_cleared(is_online, severity):
    to = Recipient()
    to.is_online = is_online
    to.raise_("failed")
    to.wait(300)
    to.raise_("locked", severity, effects=["failed"])
    to.wait(300)
    to.is_online = True
    to.wait(HOUR)
    assert len(to.inbox) == (2 if is_online else 1)
    assert "since 2027-01-04 03:00: locked is wrong.\nhttp" in to.inbox[-1].bodies[0]
    to.alarms.clear()
    assert to.wait(HOUR) == ["Cleared at 2027-01-04 04:10: locked is wrong."]


def test_an_alarm_that_gets_worse_is_news_again_but_new_words_are_not():
    to = Recipient()
    to.raise_("link")
    to.wait(300)
    to.alarms["link"].message = "still wrong"
    assert to.wait(300) == []
    to.alarms["link"].severity = "critical"
    assert to.wait(300) == ["Critical since 2027-01-04 03:00: still wrong."]


def test_a_critical_alarm_that_flaps_all_day_costs_four_messages():
    to = Recipient()
    for _ in range(96):
        to.raise_("dark", "critical")
        to.wait(300)
        to.alarms.clear()
        to.wait(600)
    to.wait(HOUR)
    assert [message.tone for message in to.inbox] == ["failure", "success", "failure", "success"]
    assert "It was raised 95 times." in to.inbox[-1].bodies[0]


def test_two_critical_alarms_that_flap_by_turns_stay_within_the_rate():
    to = Recipient(messages_per_day=12)
    for key in "ab" * 72:
        to.alarms.clear()
        to.raise_(key, "critical")
        to.wait(600, 30)
    assert len(to.inbox) <= 2 * (policy.BURST + 12)


def test_the_rate_holds_warnings_back_and_loses_none_but_lets_critical_news_through():
    to = Recipient(messages_per_day=12)
    for number in range(24):
        to.raise_(f"w{number}")
        to.wait(HOUR / 2, 30)
    assert len(to.inbox) <= policy.BURST + 6
    to.raise_("dark", "critical")
    assert to.wait(40)[0].startswith("Critical since")
    everything = "".join(message.bodies[0] for message in to.inbox)
    assert [everything.count(f"w{number} is") for number in range(24)] == [1] * 24


def test_tries_that_may_have_been_paid_for_are_limited_even_for_critical_news():
    to, tries = Recipient(messages_per_day=20), 0
    for _ in range(1440):
        policy.pass_time(to.box, to.channel, 60)
        if policy.may_try(to.box, to.channel):
            tries += 1
            policy.failed(to.box, "silent", was_paid_for=True)
    assert 20 <= tries <= 30


@pytest.mark.parametrize("stands", [True, False])
def test_a_change_while_a_message_is_on_its_way_is_told_next(stands):
    to = Recipient()
    to.raise_("a")
    if not stands:
        to.wait(60)
        to.alarms.clear()
    to.is_online = False
    to.wait(300)
    news = policy.due(to.box, to.channel)
    to.alarms.clear() if stands else to.raise_("a")
    to.follow()
    policy.delivered(to.box, to.channel, news)
    to.is_online = True
    (body,) = to.wait(HOUR)
    assert body.startswith("Cleared" if stands else "Warning")


def test_the_backlog_is_bounded_and_says_how_much_it_leaves_out():
    to = Recipient()
    to.is_online = False
    for number in range(200):
        to.raise_(f"a{number}", "critical" if number == 7 else "warning", "Do this and that. " * 5)
        to.wait(10)
        to.alarms.clear()
    to.raise_("last", advice="Do this.")
    to.wait(10)
    assert len(to.box.items) == policy.MOST_CLEARED + 1
    to.is_online = True
    (body,) = to.wait(HOUR)
    assert "a7 is wrong" in body.splitlines()[1]
    assert body.endswith("not shown here: 189.")
    sms = fitted(to.inbox[0].as_texts()).splitlines()
    assert sms[1].endswith("last is wrong. Do this.")
    assert sms[-2:] == [f"Further alarms, not shown here: {201 - (len(sms) - 3)}.", "http://ziwa.lan/"]


def test_the_alarm_about_messages_goes_only_to_those_who_are_not_its_cause():
    failing, working = Recipient(), Recipient()
    failing.is_online = False
    failing.raise_("a")
    failing.wait(900)
    for to in (failing, working):
        to.raise_("notify")
        to.wait(60)
        to.is_online = True
        to.wait(300)
        del to.alarms["notify"]
        to.wait(HOUR)
    assert ["notify" in message.bodies[0] for message in failing.inbox] == [False]
    assert ["notify" in message.bodies[0] for message in working.inbox] == [True, True]


def test_a_summary_falls_due_once_a_day_and_only_the_latest_is_kept():
    to = Recipient(daily_summary="07:00")

    def at(moment):
        policy.plan_summary(to.box, to.channel, datetime.fromisoformat(moment))
        day, to.box.summary_of = to.box.summary_of, ""
        return day

    times = ["04 12:00", "05 06:59", "05 07:00", "05 23:59", "06 00:01", "12 09:00", "10 09:00", "11 07:00"]
    assert [at(f"2027-01-{time}")[8:] for time in times] == ["", "", "04", "", "", "11", "", "10"]


def test_a_summary_has_the_days_figures_and_does_not_call_the_unknown_zero():
    tank = {"name": "main", "capacity_l": 500}
    customers = [{"name": "home", "peak_kw": 1}]
    village = site(generators=[generator(tank="main")], tanks=[tank], customers=customers)
    now, writer = state(village, 5.0, fuel_days={"main": 12.2}), Writer(village, "en")
    totals = Totals(24, 1234.5, fuel_l=41.25, generator_hours=6.5, starts=2, dark_minutes=14, withheld_kwh=3.1)
    assert writer.summary("2027-01-03", totals, now, {"a": Alarm("a\r\nb\x1a", MONDAY)}).bodies[0].splitlines() == [
        "Energy served: 1,234.5 kWh. Fuel burnt: 41.2 L. Engine hours: 6.5. Engine starts: 2. "
        "Time in the dark: 14 min. Withheld by clipping: 3.1 kWh.",
        "Fuel in main: 500 L, for about 12 days.",
        "Standing alarms: 1.",
        "Warning since 2027-01-04 00:00: a b.",
    ]
    assert writer.summary("2027-01-03", Totals(), now, {}).bodies[0].startswith("Nothing was recorded that day.\nFuel")
