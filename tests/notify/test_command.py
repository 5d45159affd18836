"""The site file's `notify`, and the command, through real Apprise to servers on this machine."""

import json
import os
import subprocess
import sys

import pytest

from controller.errors import InputError
from controller.notify.routes import routes_of
from controller.site import as_run
from controller.site.loader import load_site
from tests.notify.peers import FakeModem, Mail, Web, text_of
from tests.processes import gridkeeper

NAME = "<b>Ziwa</b> & *co*"


@pytest.fixture
def site_file(tmp_path):
    def write(*channels):
        path = tmp_path / "site.yaml"
        entries = "".join(f"  - {channel}\n" for channel in channels)
        path.write_text(f"name: '{NAME}'\npv: [{{name: pv, peak_kw: 1}}]\nnotify:\n{entries}")
        return path

    return write


def notify(path, *options, **secrets):
    done = gridkeeper("notify", path, *options, env=os.environ | secrets)
    assert "s3cret" not in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def test_numbers_and_times_need_no_quotes_and_outlast_the_store(site_file):
    channels = "{modem: /dev/m, to: [+254700000000, 0712 345-670], daily_summary: 17:00}", "{modem: /dev/m, to: 0700}"
    site = load_site(site_file(*channels, "{url: {env: A}}", "{url: {env: A}, language: fr}"))
    assert [route.name for route in routes_of(site)] == ["+254700000000", "0712345670", "0700", "$A", "$A (2)"]
    assert site.notify[0].daily_summary.hour == 17
    assert as_run.from_text(as_run.as_text(site)).notify == site.notify


@pytest.mark.parametrize(
    ("channel", "said"),
    [
        ("{url: 'tgram://s3cret'}", "notify[0].url: a secret does not belong"),
        ("{modem: /dev/m, to: [+2547], pin: 1234}", "notify[0].pin: a secret does not belong"),
        ("{severity: info}", "either `url` or `modem`"),
        ("{url: {env: A}, to: [+2547]}", "notify[0].to: `to` is for a modem"),
        ("{url: {env: A}, severity: error}", "'info', 'warning' or 'critical'"),
        ("{url: {env: A}, daily_summary: 7}", "not a time of day"),
        ("{modem: /dev/m}", "nobody to write to"),
        ("{modem: ttyUSB0, to: [+2547]}", "not the path of a serial port"),
        ("{modem: /dev/m, to: [+2547], baud: 11520}", "not a modem's speed"),
        ("{modem: /dev/m, to: [+2547, +25 47]}", "listed twice"),
        ("{modem: /dev/m, to: [2.547E+11]}", "notify[0].to[0]: '2.547E+11' is not a phone number"),
        ("{modem: /dev/m, to: '+2547, +2548'}", "several as a list"),
    ],
)
def test_a_wrong_channel_is_refused_with_its_place(site_file, channel, said):
    with pytest.raises(InputError) as raised:
        load_site(site_file(channel))
    assert said in str(raised.value)
    assert "site.yaml:4" in str(raised.value)
    assert "s3cret" not in str(raised.value)


@pytest.mark.slow
def test_each_kind_of_channel_gets_its_test_with_the_sites_name_as_text(site_file):
    with Web() as hook, Web() as marked_up, Web() as ntfy, Mail() as mail, FakeModem() as modem:
        urls = {
            "HOOK": hook.url,
            "TWO": f"{marked_up.url}?format=html, {marked_up.url}?format=markdown",
            "NTFY": f"ntfy://127.0.0.1:{ntfy.port}/s3cret?mode=private",
            "MAIL": f"mailto://127.0.0.1:{mail.port}?from=grid@example.org&to=a@example.org&mode=insecure",
        }
        path = site_file(*(f"{{url: {{env: {name}}}}}" for name in urls), f"{{modem: {modem.port}, to: +2547}}")
        done = notify(path, "--json", **urls)
    assert (done.returncode, json.loads(done.stdout)["sent"]) == (0, 6)
    titles = [hook.received[0]["title"], ntfy.received[0]["title"], mail.received[0]["Subject"]]
    assert [*titles, text_of(modem.units).splitlines()[0]] == [f"{NAME}: Test message"] * 4
    assert mail.received[0].get_content_type() == "text/plain"
    html, markdown = sorted(sent["title"] + sent["message"] for sent in marked_up.received)
    assert html.startswith("&lt;b&gt;Ziwa&lt;/b&gt;")
    assert markdown.startswith(r"\<b\>Ziwa") and r"\*co\*" in markdown


@pytest.mark.slow
def test_it_says_why_a_channel_failed(site_file):
    with Web() as web:
        web.refuses = "bad"
        urls = {"DOWN": Web().url, "BAD": f"{web.url}/bad", "GOOD": web.url}
        urls["SOME"] = f"ntfy://127.0.0.1:{web.port}/s3cret/bad?mode=private"
        done = notify(site_file(*(f"{{url: {{env: {name}}}}}" for name in urls)), **urls)
    assert done.returncode == 1
    assert done.stdout.splitlines() == [
        "$DOWN: NOT sent: the service could not be reached.",
        "$BAD: NOT sent: the service answered with error 403.",
        "$GOOD: sent.",
        "$SOME: NOT sent: only some of its recipients were reached.",
    ]


@pytest.mark.slow
def test_no_channel_no_secret_and_no_url_are_bad_input(site_file):
    done = notify(site_file())
    assert (done.returncode, "names no channel" in done.stderr) == (2, True)
    path = site_file("{url: {env: UNSET}}", "{url: {env: ODD}, daily_summary: 07:00}")
    done = notify(path, ODD="nothing://s3cret")
    assert done.returncode == 2
    assert [line.split(".")[0] for line in done.stderr.splitlines()] == [
        "$UNSET: is not set",
        "$ODD: is not an Apprise URL",
    ]
    checked = gridkeeper("check", path)
    assert checked.returncode == 0
    assert all(words in checked.stdout for words in ("the URL in $ODD", "at 07:00", "Warning: $UNSET: is not set"))


@pytest.mark.slow
def test_the_process_that_sends_does_not_load_apprise(site_file):
    script = """
import asyncio, sys
import controller.service.process
from controller.cli.notify import _send_tests
from controller.notify.routes import routes_of
from controller.site.loader import load_site
site = load_site(sys.argv[1])
asyncio.run(_send_tests(site, routes_of(site)))
print(sorted({"apprise", "requests"} & sys.modules.keys()))
"""
    with Web() as web:
        command = [sys.executable, "-c", script, site_file("{url: {env: HOOK}}")]
        done = subprocess.run(command, env=os.environ | {"HOOK": web.url}, capture_output=True, text=True)
    assert (done.stdout, len(web.received)) == ("[]\n", 1)
