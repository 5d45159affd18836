"""The support bundle, with secrets planted wherever people put them."""

import json
from zipfile import ZipFile

import pytest
import yaml

from controller.data.alarm import Mailbox, Outbox
from controller.data.memory import Alarm, Memory
from controller.site import as_run
from controller.site.loader import load_site
from controller.upkeep.support import Redactor, make_support
from tests.upkeep.stores import open_store, site_file

SITE = """\
# The router's password is planted-in-a-comment
name: hill
latitude: 1
longitude: 2
pv: [{name: sun, peak_kw: 5, devices: [{profile: own, address: "tcp://127.0.0.1:15021"}]}]
customers_file: lists/homes.csv
control: {token: {file: token}}
mqtt: {username: planted-user, password: {env: BROKER}}
forecasts:
  - {service: solcast, resource: planted-1111-2222, key: {env: SOLCAST}}
  - {service: forecast-solar, url: "https://sun.example/planted-in-a-path"}
grid:
  import_kw: 10
  tariff: [{from: "00:00", price: 0.2}]
  load_shedding: [{url: "https://me:planted-in-a-link@calendar.example/x.ics?key=planted-in-a-query"}]
notify:
  - {url: {env: TELEGRAM}, severity: critical}
  - {modem: /dev/ttyUSB9, to: ["+254 700 111 999", "0722333999"]}
"""
PROFILE = "extends: sunspec-inverter  # planted-in-a-profile\n"
ENVIRONMENT = {
    "BROKER": 'planted "pass\\word"',
    "SOLCAST": "planted/key+1",
    "TELEGRAM": "tgram://123456789:planted-bot-token/987654999",
    "UNRELATED": "planted-in-the-environment",
}
SLIPS = [
    'the broker refused planted "pass\\word" for planted-user',
    "bad key planted%2Fkey%2B1, and token planted-token-0123",
    "chat 987654999 of bot planted-bot-token is gone",
    "ntfy://planted-topic and mailto://a:planted/slash@mail.example failed",
    "no SMS reached +254700111999 or 0722333999",
    "=home 1 is cut",
]


@pytest.fixture
def bundle(tmp_path, monkeypatch):
    for name, value in ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    site = site_file(tmp_path, SITE)
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/own.yaml").write_text(PROFILE)
    memory = Memory(
        site_as_run=as_run.as_text(load_site(site)),
        alarms={"messages": Alarm(SLIPS[2], 0.0)},
        outbox=Outbox({"planted-recipient": Mailbox()}),
    )
    open_store(tmp_path / "state", memory=memory, events=SLIPS).close()

    def make():
        make_support(site, tmp_path / "state", {"mode": "normal", "faults": SLIPS}, tmp_path / "s.zip")
        with ZipFile(tmp_path / "s.zip") as archive:
            texts = {name: archive.read(name).decode() for name in archive.namelist()}
        telling = ("planted", "111999", "111 999", "333999", "654999", "0711222333")
        assert [line for text in texts.values() for line in text.splitlines() if any(t in line for t in telling)] == []
        return texts

    return make


def test_it_holds_what_support_needs_and_no_secret(bundle):
    texts = bundle()
    site, about = yaml.safe_load(texts["site.yaml"]), json.loads(texts["about.json"])
    assert site["pv"][0]["devices"][0]["address"] == "tcp://127.0.0.1:15021"
    assert site["notify"][0] == {"url": {"env": "TELEGRAM"}, "severity": "critical"}
    assert site["grid"]["load_shedding"] == [{"url": "https://calendar.example/(hidden)"}]
    assert about["notes"] == [] and "numpy" in about["packages"] and "sunspec" in texts["profiles/own.yaml"]
    assert json.loads(texts["status.json"])["mode"] == "normal" and "messages" in texts["memory.json"]
    assert "'=home 1 is cut" in texts["events.csv"] and len(texts["history.csv"].splitlines()) == 51


def test_a_refused_site_file_gives_only_the_place_of_its_fault(bundle, tmp_path):
    (tmp_path / "site.yaml").write_text(SITE.replace("latitude: 1", "latitude: planted-by-a-slip"))
    texts = bundle()
    assert "site.yaml:3" in texts["about.json"] and "site.yaml" not in texts and "hill" in texts["site-as-run.yaml"]


def test_the_services_secrets_are_found_though_they_are_not_in_the_environment(bundle, tmp_path, monkeypatch):
    monkeypatch.delenv("SOLCAST")
    (tmp_path / "secrets.env").write_text("GRIDKEEPER_HTTP=127.0.0.1\nSOLCAST='planted/key+1'\n")
    assert "tcp://127.0.0.1:15021" in bundle()["site.yaml"]


def test_a_corrupt_store_is_noted_and_the_rest_is_made(bundle, tmp_path):
    (tmp_path / "state/gridkeeper.db").write_bytes(b"rubbish" * 999)
    texts = bundle()
    assert "store cannot be read" in texts["about.json"] and "site.yaml" in texts


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at http://192.168.1.5:80, unit 3", "at http://192.168.1.5:80, unit 3"),
        ("serial:///dev/ttyUSB0?baud=9600", "serial:///dev/ttyUSB0?baud=9600"),
        ("tcp://u:p@[::1]:502", "tcp://[::1]:502"),
        ("https://u:12/34@h.example", "https://(hidden)"),
        ("https://h.example/ical/me@mail.example/key", "https://(hidden)"),
        ("https://h.example?key=1", "https://h.example/(hidden)"),
        ("2027-03-01T06:30:00+03:00", "2027-03-01T06:30:00+03:00"),
    ],
)
def test_links_lose_all_but_their_host_even_where_no_secret_can_be_read(text, shown):
    assert Redactor([], []).text(text) == shown
