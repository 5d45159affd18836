"""The real daemon on a simulated plant, sending through real Apprise to a web server, and to a modem."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from controller.daemon.actions import parse_action
from controller.daemon.loop import Daemon
from controller.notify import policy
from controller.service.notifications import Sender, notify
from controller.site.loader import load_site
from sim.drills.faults import do_to_plant
from sim.drills.scenario import Scenario
from sim.drills.stage import prepare, setting_for
from sim.emulators.clock import in_lockstep
from sim.emulators.direct import Wires
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from tests.build import HOUR, until
from tests.notify.peers import FakeModem, Web, phone_of, text_of

pytestmark = pytest.mark.slow
HOOK = {"url": {"env": "HOOK"}}
CYCLE_S = 10


class Village:
    def __init__(self, monkeypatch, channels, start, by_hand=False):
        scenario = Scenario(title="", faults=({"fault": "reload"},), minutes=60, start=start)
        site = load_site("timbila").replace(notify=channels, control={"strategy": "load-following"})
        if by_hand:
            site = site.all_started_by_hand.attended_at_all_hours
        setting = setting_for(on_free_ports(site), scenario)
        self.sil = Sil(setting, in_lockstep(CYCLE_S), prepare=lambda plant: prepare(scenario, plant), wires=Wires())
        self.sil.on_start.append(lambda daemon: daemon.companions.append(notify))
        self._under_way = 0
        monkeypatch.setattr(Sender, "send", self._counted(Sender.send))
        monkeypatch.setattr(Daemon, "save", self._counted(Daemon.save))

    def _counted(self, work):
        async def counted(*arguments):
            self._under_way += 1
            try:
                return await work(*arguments)
            finally:
                self._under_way -= 1

        return counted

    @property
    def alarms(self):
        return self.sil.daemon.controller.memory.alarms

    async def play(self, seconds, or_until=lambda: False):
        """The plant waits for each send and its record on the disk, which would otherwise last hours of its time."""
        for _ in range(int(seconds // CYCLE_S)):
            await self.sil.play(self.sil.plant.time + CYCLE_S)
            await asyncio.sleep(0)
            await until(lambda: not self._under_way, 60)
            if or_until():
                return

    def reload(self, channels):
        self.sil.daemon.reload(self.sil.setting.site.replace(notify=channels))


@pytest.fixture
def village(monkeypatch):
    @asynccontextmanager
    async def running(*channels, by_hand=False, **start):
        made = Village(monkeypatch, channels, start, by_hand)
        async with made.sil.running(own_broker=False):
            yield made

    return running


@pytest.fixture
def web(monkeypatch):
    server = Web()
    monkeypatch.setenv("HOOK", server.url)
    return server


@pytest.mark.parametrize("end", [pytest.param("stop_daemon", marks=pytest.mark.long), "kill_daemon"])
async def test_an_engine_fails_while_the_uplink_is_down_and_the_daemon_restarts(village, web, end, caplog):
    async with village(HOOK, battery="low") as at:
        sil = at.sil
        do_to_plant(sil.plant, "start-fails", True)
        await at.play(HOUR, or_until=lambda: "locked-out:diesel" in at.alarms)
        await at.play(60)
        assert "could not be reached" in sil.daemon.controller.memory.outbox.mailboxes["$HOOK"].fault
        await getattr(sil, end)()
        await sil.start_daemon()
        await at.play(60)
        with web:
            await at.play(180)
            (raised,) = web.received
            assert (raised["title"], raised["type"]) == ("timbila: Critical alarm", "failure")
            assert "diesel failed 3 times and is locked out" in raised["message"]
            assert "cleared" not in raised["message"].lower()
            await getattr(sil, end)()
            await sil.start_daemon()
            await at.play(60)
            do_to_plant(sil.plant, "start-fails", False)
            await sil.daemon.act(parse_action({"action": "acknowledge", "alarm": "locked-out:diesel"}), "test")
            await at.play(600)
        box = sil.daemon.controller.memory.outbox.mailboxes["$HOOK"]
        assert not policy.is_waiting(box)
        assert (at.alarms, len(web.received)) == ({}, 2)
        assert (web.received[1]["title"], web.received[1]["type"]) == ("timbila: Alarm cleared", "success")
        assert "diesel failed 3 times" in web.received[1]["message"]
    assert "s3cret" not in caplog.text


async def test_a_number_that_fails_holds_up_no_other_and_a_reload_repeats_nothing(village, web):
    with FakeModem() as modem, web:
        modem.unknown_number = "+254700000002"
        sms = {"modem": modem.port, "to": ["+254700000002", "+254700000001"]}
        async with village(sms) as at:
            at.sil.daemon.troubles["site-file"] = "it is wrong"
            await at.play(50)
            at.reload([HOOK, sms | {"to": sms["to"][::-1]}])
            await at.play(700)
            assert at.alarms["notify"].message == (
                "messages do not get through to SMS …0002 (the network does not know this number)"
            )
            assert {phone_of(unit) for unit in modem.units} == {"+254700000001"}
            assert [text_of(modem.units).count(words) for words in ("it is wrong", "do not get through")] == [1, 1]
            assert ["it is wrong" in sent["message"] for sent in web.received] == [True, False]
            modem.unknown_number, modem.units = None, []
            await at.play(200)
            late = text_of(unit for unit in modem.units if phone_of(unit) == "+254700000002")
            assert ("it is wrong" in late, "get through" in late, "notify" in at.alarms) == (True, False, False)
            assert len(at.sil.daemon.listeners) == 2


async def test_a_missing_secret_or_a_bad_url_is_an_alarm_until_its_channel_is_removed(village, monkeypatch):
    monkeypatch.setenv("ODD", "nothing://s3cret")
    async with village({"url": {"env": "UNSET"}}, {"url": {"env": "ODD"}}) as at:
        await at.play(60)
        assert at.alarms["notify"].message == (
            "messages do not get through to $UNSET (its secret is not set, or cannot be read); "
            "messages do not get through to $ODD (Apprise does not understand its URL)"
        )
        at.reload([])
        await at.play(120)
        assert (at.alarms, at.sil.daemon.controller.memory.outbox.mailboxes) == ({}, {})


async def test_the_summary_agrees_with_the_plants_own_ledger(village, web):
    with web:
        async with village(HOOK | {"daily_summary": "00:05"}, battery="low", at="2027-02-01 23:00") as at:
            plant, site = at.sil.plant, at.sil.setting.site
            day = site.local(plant.time).date()
            await at.play(2 * HOUR, or_until=lambda: site.local(plant.time).date() > day)
            totals = plant.ledger.totals
            served_kwh, fuel_l = totals.load_kwh - totals.unserved_kwh, totals.fuel_l
            await at.play(HOUR, or_until=lambda: web.received)
            await at.play(300)
    (summary,) = web.received
    assert summary["title"] == f"timbila: Summary of {day}"
    words = summary["message"].split()
    assert fuel_l > 1
    assert float(words[words.index("served:") + 1]) == pytest.approx(served_kwh, rel=0.03)
    assert float(words[words.index("burnt:") + 1]) == pytest.approx(fuel_l, rel=0.05)


async def test_the_attendant_is_asked_once_through_a_restart_then_again_and_the_manager_never(village, web):
    with FakeModem() as modem, web:
        manager = {"modem": modem.port, "to": "+254700000001", "severity": "critical"}
        async with village(HOOK | {"language": "fr"}, manager, by_hand=True, battery="low") as at:
            sil = at.sil
            sil.plant.attendants["diesel"].is_away = True
            await at.play(300, or_until=lambda: web.received)
            (asked,) = web.received
            assert asked["title"] == "timbila: Démarrez le groupe"
            assert asked["message"].startswith("Démarrez diesel maintenant.")
            sil.plant.batteries[0].spec = sil.plant.batteries[0].spec.changed(cut_out_soc=0.0)
            await sil.kill_daemon()
            await sil.start_daemon()
            await at.play(1500)
            assert [sent["title"] for sent in web.received].count(asked["title"]) == 1
            await at.play(600)
            assert [sent["title"] for sent in web.received].count(asked["title"]) == 2
            assert "Start" not in text_of(modem.units)
