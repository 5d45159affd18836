"""From a fault in the plant to a webhook, through Debian's Prometheus and Alertmanager."""

from contextlib import ExitStack

import aiohttp
import pytest

from controller.data.alarm import AlarmKind
from sim.emulators.direct import Wires
from tests.build import until
from tests.monitoring.stack import (
    DEPLOY,
    alertmanager,
    daemon,
    eventually,
    hurried,
    prometheus,
    query,
    webhook,
    without,
)
from tests.system.test_sil import example

pytestmark = pytest.mark.slow


def told(notices, status):
    """The alerts' names, each with its latest annotations."""
    alerts = [alert for notice in notices for alert in notice["alerts"] if alert["status"] == status]
    return {alert["labels"]["alertname"]: alert["annotations"] for alert in alerts}


async def test_a_dead_link_is_one_notice_in_the_daemons_words_and_one_when_it_is_back(program, tmp_path):
    # Over these wires a silent device fails at once, and not after a timeout in real seconds.
    async with daemon(example("victron", skip_hours=10), wires=Wires()) as (sil, scraped), webhook() as (url, notices):
        for port in sil.rig.ports:
            port.fault = "silent"
        alarms = sil.daemon.controller.memory.alarms
        await until(lambda: [alarm.severity for alarm in alarms.values()] == ["critical"], 60)
        (alarm,) = alarms.values()

        def change(name, text):
            if name == "alerts.yml":
                return text.replace("&until_silent 10m", "&until_silent 1s")
            return hurried(text, 1000).replace("gridkeeper:8470", scraped).replace("alertmanager:9093", notifier)

        with alertmanager(program, tmp_path / "a", url, 200) as notifier, prometheus(program, tmp_path / "p", change):
            await until(lambda: notices, 90)
            for port in sil.rig.ports:
                port.fault = None
            await until(lambda: notices[-1]["status"] == "resolved", 90)
    assert [(notice["status"], notice["groupLabels"], len(notice["alerts"])) for notice in notices] == [
        ("firing", {"site": "my-site"}, 1),
        ("resolved", {"site": "my-site"}, 1),
    ]
    words = told(notices, "firing")["DeviceDown"]
    assert (words["summary"].startswith("my-site: nothing is heard from"), words["advice"]) == (True, alarm.advice)
    assert notices[0]["commonLabels"]["severity"] == "critical"


async def test_a_site_whose_remote_write_stops_is_silent_and_its_alarm_is_not_called_cleared(program, tmp_path):
    async with daemon(example("juja")) as (sil, scraped), webhook() as (url, notices):
        sil.daemon.troubles["site-file"] = "the site file is wrong"

        def at_the_fleet(name, text):
            text = hurried(text, 700).replace("alertmanager:9093", notifier)
            return without("scrape_configs", text) if name == "prometheus.yml" else text

        def on_site(name, text):
            if name != "prometheus.yml":
                return text
            sending = (DEPLOY / "prometheus/remote-write.yml").read_text().replace("10s", "100ms")
            text = without("alerting", text.replace("gridkeeper:8470", scraped))
            return hurried(text + sending.replace("https://fleet.example", f"http://{fleet}"), 700)

        receiving = "--web.enable-remote-write-receiver", "--query.lookback-delta=3500ms"
        with ExitStack() as running:
            notifier = running.enter_context(alertmanager(program, tmp_path / "a", url, 100))
            fleet = running.enter_context(prometheus(program, tmp_path / "fleet", at_the_fleet, *receiving))
            with prometheus(program, tmp_path / "site", on_site):
                await until(lambda: "Alarm" in told(notices, "firing"), 90)
                notices.clear()

            async def only_silence_is_left():
                firing = [row["metric"]["alertname"] for row in await query(fleet, 'ALERTS{alertstate="firing"}')]
                return firing == ["ControllerSilent"]

            await eventually(only_silence_is_left)
            assert await query(fleet, '{job="gridkeeper"}') == []
            await until(lambda: "ControllerSilent" in told(notices, "firing"), 90)
            with prometheus(program, tmp_path / "site", on_site):
                await until(lambda: "ControllerSilent" in told(notices, "resolved"), 90)
    assert "Alarm" not in told(notices, "resolved")


async def test_every_warning_and_critical_alarm_and_wear_makes_one_alert(program, tmp_path):
    async with daemon(example("juja")) as (sil, scraped):
        subject = 'a "b" \\ {{c}}'
        sil.daemon.troubles |= {f"{kind}:{subject}": f"about {kind}" for kind in AlarmKind}
        alarms = sil.daemon.controller.memory.alarms
        await until(lambda: len(alarms) >= len(AlarmKind), 60)

        def change(name, text):
            is_config = name == "prometheus.yml"
            return without("alerting", hurried(text, 1000).replace("gridkeeper:8470", scraped)) if is_config else text

        async def firing():
            async with aiohttp.request("GET", f"http://{at}/api/v1/alerts") as reply:
                alerts = (await reply.json())["data"]["alerts"] if reply.ok else []
            ours = [alert["annotations"] for alert in alerts if alert["labels"].get("subject") == subject]
            return len(ours) >= len(wanted) and sorted((words["summary"], words["advice"]) for words in ours)

        wanted = [
            (f"my-site: {alarm.message}", alarm.advice)
            for key, alarm in alarms.items()
            if key.endswith(subject) and (alarm.severity != "info" or key.startswith("drift:"))
        ]
        with prometheus(program, tmp_path / "p", change) as at:
            assert await eventually(firing) == sorted(wanted)
    assert len(wanted) > 30


def alert(name, severity, kind="", subject=""):
    labels = {"alertname": name, "severity": severity, "kind": kind, "subject": subject}
    return {label: value for label, value in labels.items() if value}


NOT_READY = alert("GeneratorNotReady", "critical", subject="diesel")
LOCKED_OUT = alert("Alarm", "critical", "locked-out", "diesel")
TANK_LOW = alert("Alarm", "warning", "fuel-low", "tank")
BLACKOUT = alert("Blackout", "critical", "blackout")
SITES = {
    # Those that are told, and those that are held back.
    "silent": ([alert("ControllerSilent", "critical")], [BLACKOUT, NOT_READY]),
    "dark": ([BLACKOUT, NOT_READY], [alert("CustomersCut", "warning")]),
    "locked": ([LOCKED_OUT], [NOT_READY, alert("Alarm", "critical", "engine-failed", "diesel")]),
    "two engines": ([LOCKED_OUT, alert("GeneratorNotReady", "critical", subject="spare")], []),
    "dead link": ([alert("DeviceDown", "critical", "device", "bank")], [NOT_READY]),
    "dead meter": ([alert("DeviceDown", "warning", "device", "pv"), NOT_READY], []),
    "low": ([TANK_LOW, NOT_READY], [alert("FuelLow", "warning", subject="tank")]),
    "empty": ([TANK_LOW | {"severity": "critical"}], [TANK_LOW, NOT_READY]),
}


async def test_one_cause_is_one_notice_and_another_cause_or_site_is_not_hidden(program, tmp_path):
    given = [{"labels": labels | {"site": site}} for site, (said, held) in SITES.items() for labels in said + held]
    async with webhook() as (url, notices):
        with alertmanager(program, tmp_path / "a", url, 2000) as at:

            async def posted():
                async with aiohttp.request("POST", f"http://{at}/api/v2/alerts", json=given) as reply:
                    return reply.ok

            await eventually(posted)
            await until(lambda: len(notices) >= len(SITES), 90)
    for notice in notices:
        site = notice["groupLabels"]["site"]
        said = [labels | {"site": site} for labels in SITES[site][0]]
        assert {frozenset(a["labels"].items()) for a in notice["alerts"]} == {frozenset(s.items()) for s in said}
