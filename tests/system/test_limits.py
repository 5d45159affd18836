"""Input past a limit is refused by name, in a process that has little memory and little time."""

import json
import os
import resource
import subprocess
import zipfile
from contextlib import closing
from http.client import HTTPConnection

import pytest
from paho.mqtt import publish

from tests.build import free_port
from tests.processes import GRIDKEEPER, gridkeeper, status_when

SITE = "name: x\nsimulation: {series: s}\n"
ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 15))


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (450 * 2**20,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


def endless(path):
    with path.open("wb") as file:
        file.truncate(2**33)


def packed(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book, book.open("sheet", "w") as sheet:
        for _ in range(201):
            sheet.write(bytes(2**20))


@pytest.mark.parametrize(
    ("site", "write_series", "message"),
    [
        ("# " + "x" * 2**20, None, "larger than the limit of 1 MB"),
        ("name: " + "[" * 200_000, None, "maximum nesting depth"),
        ("name: " + "[" * 30 + "]" * 30, None, "nested more than 20 deep"),
        (ALIASES, None, "more than 200,000 values"),
        pytest.param(
            SITE,
            lambda path: path.write_text("time,load_kw\n" + "1,1\n" * 2_100_000),
            "more than 2,000,000 rows",
            marks=pytest.mark.slow,
        ),
        (SITE, endless, "larger than the limit of 200 MB"),
        (SITE, packed, "unpacks to more than the limit"),
    ],
    ids=["size", "brackets", "nesting", "aliases", "rows", "bytes", "workbook"],
)
def test_too_much_is_refused(tmp_path, site, write_series, message):
    (tmp_path / "site.yaml").write_text(site)
    if write_series:
        write_series(tmp_path / "s")
    done = gridkeeper("check", tmp_path, preexec_fn=capped)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


@pytest.mark.slow
def test_a_daemon_refuses_large_messages_and_bodies_and_goes_on(tmp_path, mosquitto):
    """The messages come to more than its memory."""
    port, http = free_port(), free_port()
    (tmp_path / "site.yaml").write_text(
        f"name: x\nmqtt: {{port: {port}, prefix: x}}\ncontrol: {{token: {{env: TOKEN}}}}\n"
        "loads: [{name: homes, devices: [{profile: tasmota, topic: homes}]}]"
    )
    command = [GRIDKEEPER, "run", tmp_path, "--state", tmp_path, "--http", str(http)]
    options = {"env": os.environ | {"TOKEN": "t"}, "stderr": subprocess.PIPE, "text": True, "preexec_fn": capped}
    with mosquitto(port), subprocess.Popen(command, **options) as daemon:
        try:
            status_when(http, lambda status: status["cycle"] > 1)
            payloads = [*[bytes(10 * 2**20)] * 50, b'{"ENERGY": {"Power": 250}}']
            publish.multiple([("tele/homes/SENSOR", payload, 1) for payload in payloads], "127.0.0.1", port)
            status_when(http, lambda status: status["power_kw"]["load"] == 0.25)

            for size in (4097, 2**40):
                with closing(HTTPConnection("127.0.0.1", http, timeout=5)) as client:
                    headers = {"Authorization": "Bearer t", "Content-Length": str(size)}
                    client.request("POST", "/api/v1/actions", bytes(min(size, 10_000)), headers)
                    reply = client.getresponse()
                    assert (reply.status, json.load(reply)) == (413, {"error": "an action is at most 4096 bytes"})
        finally:
            daemon.terminate()
        assert daemon.stderr.read().count("tele/homes/SENSOR is larger than the limit of 64 kB") == 1
