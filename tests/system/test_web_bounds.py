"""The web server under clients that are many, slow, malformed, misnamed or guessing. All of it is on loopback."""

import asyncio
import json
import socket
from collections import Counter
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import aiomqtt
import pytest
from pydantic import ValidationError

from controller.site.endpoint import Endpoint
from controller.site.settings import Control
from controller.web import server
from controller.web.bridge import bridge
from controller.web.connections import Bounds
from controller.web.gate import MOST_SOURCES, Guesses, is_served
from sim.emulators.broker import embedded_broker
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from tests.build import battery, free_port, until
from tests.processes import as_json
from tests.system.test_sil import example

ACTION = {"action": "hold-reserve", "kwh": 1}
UNFINISHED = b"GET / HTTP/1.1\r\nHost: x"
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"
METRICS = b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n"
POST = b"POST /api/v1/actions HTTP/1.1\r\nHost: x\r\n"


class Clients:
    def __init__(self, daemon, at):
        self.daemon, self.at, self.writers = daemon, at, []

    async def send(self, data, source="127.0.0.1"):
        reader, writer = await asyncio.open_connection(*self.at, local_addr=(source, 0))
        self.writers.append(writer)
        writer.write(data)
        return reader, writer

    async def ask(self, path="/api/v1/status", host="x", token=None, action=None, source="127.0.0.1"):
        body = json.dumps(action) if action else ""
        lines = [f"{'POST' if action else 'GET'} {path} HTTP/1.1", f"Host: {host}", "Connection: close"]
        lines += [f"Authorization: Bearer {token}"] if token else []
        reader, _ = await self.send("\r\n".join([*lines, f"Content-Length: {len(body)}", "", body]).encode(), source)
        answer = (await rest(reader)).decode()
        return int(answer.split()[1]), answer

    async def act(self, token, **options):
        return (await self.ask("/api/v1/actions", token=token, action=ACTION, **options))[0]


async def rest(reader):
    """All that comes until the server hangs up."""
    with suppress(ConnectionError):
        return await asyncio.wait_for(reader.read(), 10)
    return b""


@pytest.fixture
def served(monkeypatch):
    monkeypatch.setenv("TOKEN", "s3cret")

    @asynccontextmanager
    async def run(hosts=(), mqtt=None, **bounds):
        day = example("juja", control={"token": {"env": "TOKEN"}, "allowed_hosts": hosts}, batteries=[battery()])
        site = day.site.replace(mqtt=day.site.mqtt.model_copy(update=mqtt or {}))
        sil = Sil(replace(day, site=site), in_lockstep(10))
        sil.on_start.append(lambda daemon: daemon.companions.append(bridge))
        async with sil.running(not mqtt), server.serving(sil.daemon, Endpoint("127.0.0.1", 0), Bounds(**bounds)) as at:
            await until(lambda: sil.daemon.last)
            clients = Clients(sil.daemon, at)
            yield clients
            for writer in clients.writers:
                writer.transport.abort()

    return run


def web_lines(caplog):
    return [
        r.getMessage() for r in caplog.records if r.name.startswith("controller.web") and "16 char" not in r.message
    ]


async def test_a_flood_pushes_out_its_own_oldest_and_nobody_else(served, caplog):
    async with served() as clients:
        slow, slow_writer = await clients.send(UNFINISHED, "127.0.0.2")
        flood = [(await clients.send(UNFINISHED))[0] for _ in range(200)]
        assert (await clients.ask("/healthz"))[0] == 200
        assert await clients.act("s3cret") == 200
        assert [bool(reader.at_eof() or reader.exception()) for reader in flood] == [True] * 74 + [False] * 126
        slow_writer.write(b"\r\n\r\n")
        assert b"200" in await slow.readline()
    assert [line.rpartition(": ")[2].startswith("74 times") for line in web_lines(caplog)] == [False, True]


async def test_an_action_under_way_outlasts_a_flood(served, monkeypatch):
    async with served(connections=4) as clients:
        begun, stored = asyncio.Event(), asyncio.Event()

        async def act_on_a_slow_disk(*_):
            begun.set()
            await stored.wait()
            return "done", True

        monkeypatch.setattr(clients.daemon, "act", act_on_a_slow_disk)
        action = asyncio.create_task(clients.act("s3cret"))
        await begun.wait()
        flood = [(await clients.send(UNFINISHED))[0] for _ in range(10)]
        await rest(flood[5])
        stored.set()
        assert await action == 200


async def test_every_way_of_stalling_has_a_time_limit(served):
    async with served(headers_s=0.3, body_s=0.3, answer_s=0.3) as clients:
        stalls = b"", UNFINISHED, POST + b"Content-Length: 9\r\n\r\n{", HEALTH, HEALTH + UNFINISHED
        readers = [(await clients.send(stall))[0] for stall in stalls]
        trickled, writer = await clients.send(UNFINISHED)
        async with asyncio.timeout(5):
            while not (trickled.at_eof() or trickled.exception()):
                writer.write(b"x")
                await asyncio.sleep(0.02)
        assert [(await rest(reader))[9:12] for reader in readers] == [b"", b"", b"408", b"200", b"200"]


async def test_a_client_that_never_reads_is_dropped(served, monkeypatch):
    size = 16 * 2**20
    monkeypatch.setattr(server, "history", lambda _: "x" * size)
    async with served(answer_s=0.2) as clients:
        reader, _ = await clients.send(b"GET /api/v1/history HTTP/1.1\r\nHost: x\r\n\r\n")
        assert b"200" in await reader.readline()
        await asyncio.sleep(0.4)
        assert len(await rest(reader)) < size


async def test_a_connection_in_use_is_kept_but_huge_headers_are_not(served):
    padded = HEALTH[:-2] + b"Cookie: " + b"x" * 8000 + b"\r\n"
    async with served(headers_s=0.3) as clients:
        reader, writer = await clients.send(HEALTH)
        await reader.readuntil(b"ok\n")
        huge, _ = await clients.send(padded + (b"X: " + b"x" * 8000 + b"\r\n") * 20 + b"\r\n")
        assert await rest(huge) == b""
        for _ in range(20):
            writer.write(padded + b"\r\n")
            assert b"200 OK" in await reader.readuntil(b"ok\n")


async def test_health_does_not_queue_behind_documents_and_none_is_made_for_a_client_that_has_gone(served, monkeypatch):
    made = []
    real = server.generate_latest
    monkeypatch.setattr(server, "generate_latest", lambda registry: made.append(1) or real(registry))
    async with served() as clients:
        health, health_writer = await clients.send(b"")
        writers = [(await clients.send(b""))[1] for _ in range(100)]
        await clients.ask("/healthz")
        for writer in writers:
            writer.write(METRICS)
        health_writer.write(HEALTH)
        await health.readuntil(b"ok\n")
        for writer in writers:
            writer.transport.abort()
        await clients.ask("/metrics")
    assert len(made) < 30


async def test_malformed_and_dropped_requests_log_two_lines_and_no_token(served, caplog):
    malformed = (
        b"\x16\x03\x01\x02\x00",
        b"GET / HTTP/1.1\r\nAuthorization : Bearer s3cret\r\n\r\n",
        b"GET / HTTP/1.1\r\nX: " + b"x" * 9000,
        b"GET http://[ HTTP/1.1\r\nHost: x\r\n\r\n",
        b"GET http://x:99999/ HTTP/1.1\r\nHost: x\r\n\r\n",
        b"GET http://xn--a/ HTTP/1.1\r\nHost: x\r\n\r\n",
        b"CONNECT x:y HTTP/1.1\r\nHost: x\r\n\r\n",
        b"GET /\xff%ff HTTP/1.1\r\nHost: x\r\n\r\n",
        POST + b"Expect: \xff\r\n\r\n",
        POST + b"Origin: http://[\xff\r\nAuthorization: Bearer \xff\r\n\r\n",
        POST + b"Content-Length: 99\r\n\r\n{",
        POST + b"Transfer-Encoding: chunked\r\n\r\nzz\r\n",
        POST + b"Content-Encoding: gzip\r\nContent-Length: 4\r\n\r\nabcd",
        HEALTH[:-2] + b"Content-Encoding: gzip\r\nContent-Length: 4\r\n\r\nabcd",
    )
    async with served() as clients:
        for _ in range(20):
            writers = [(await clients.send(request))[1] for request in malformed]
            assert (await clients.ask("/healthz"))[0] == 200
            for writer in writers:
                writer.transport.abort()
    assert ("Traceback" in caplog.text, "s3cret" in caplog.text) == (False, False), caplog.text[:6000]
    assert ["malformed" in line for line in web_lines(caplog)] == [True, True]


async def test_a_fault_of_ours_keeps_one_traceback(served, caplog, monkeypatch):
    monkeypatch.setattr(server, "history", lambda _: 1 / 0)
    async with served() as clients:
        assert {(await clients.ask("/api/v1/history"))[0] for _ in range(50)} == {500}
    assert (caplog.text.count("Traceback"), "ZeroDivisionError: 50 times" in caplog.text) == (1, True)


def test_which_names_are_served(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Pi.example.net")
    own = "", "10.0.0.2:8470", "[::1]:8470", "LOCALHOST.", "grid_keeper:8470", "pi.example.net", "Grid.example.org.:443"
    private = "pi.local", "pi.lan", "a.b.home.arpa", "host.docker.internal", "a.localhost"
    foreign = "a.example", "pi.local.a.example", "10.0.0.2.a.example", "a.grid.example.org", "a.plan", "[a.example]"
    malformed = "localhost@a.example", "localhost:80.a.example", "a.example/.local", "\udcff"
    hosts = own + private + foreign + malformed
    assert tuple(host for host in hosts if is_served(host, ["grid.example.org"])) == own + private
    assert is_served("a.example", ["*"])


def test_allowed_hosts_are_plain_names():
    assert Control(allowed_hosts=["Bücher.example", "*"]).allowed_hosts == ("xn--bcher-kva.example", "*")
    for wrong in ("https://a.example", "a.example:80", "*.example", "", "a..example"):
        with pytest.raises(ValidationError, match="is not a host name"):
            Control(allowed_hosts=[wrong])


async def test_a_foreign_name_reaches_only_monitoring_unless_it_has_the_token(served):
    paths = "/healthz", "/metrics", "/", "/api/v1/status", "/api/v1/history", "/api/v1/plan"
    async with served(hosts=["grid.example.org"]) as clients:
        assert [(await clients.ask(path, "a.example"))[0] for path in paths] == [200, 200, 403, 403, 403, 403]
        assert "control.allowed_hosts" in (await clients.ask(host="a.example"))[1]
        assert {(await clients.ask(path, "a.example", "s3cret"))[0] for path in paths} == {200}
        assert {(await clients.ask(path, "grid.example.org"))[0] for path in paths} == {200}
        assert await clients.act("s3cret", host="a.example") == 200
        # Reading is no faster way to guess than acting.
        assert [(await clients.ask(host="a.example", token="guess"))[0] for _ in range(11)] == [401] * 10 + [429]
        assert await clients.act("s3cret") == 429


async def test_parallel_guesses_gain_nothing_and_another_address_still_acts(served, caplog):
    async with served() as clients:
        answers = await asyncio.gather(*(clients.act(f"guess-{n}", source="127.0.0.2") for n in range(100)))
        assert Counter(answers) == {401: 10, 429: 90}
        status, answer = await clients.ask("/api/v1/actions", token="s3cret", action=ACTION, source="127.0.0.2")
        assert (status, "Retry-After: " in answer) == (429, True)
        assert await clients.act("s3cret", source="127.0.0.3") == 200
    first, last = web_lines(caplog)
    assert ("from 127.0.0.2" in first, "101 times" in last) == (True, True)
    assert "guess-" not in caplog.text and "s3cret" not in caplog.text


async def test_guesses_over_mqtt_are_slowed_and_leave_http_open(served, caplog):
    at, statuses = Endpoint("127.0.0.1", free_port()), []
    async with (
        embedded_broker(at),
        aiomqtt.Client(*at) as client,
        served(mqtt={"port": at.port, "prefix": "a"}) as clients,
        asyncio.timeout(20),
    ):
        await clients.daemon.link.connected.wait()
        await client.subscribe("a/reply")
        for token in ["guess-1"] * 11 + ["s3cret"]:
            await client.publish("a/command", json.dumps(ACTION | {"token": token}))
            statuses.append(json.loads((await anext(client.messages)).payload)["status"])
        assert await clients.act("s3cret") == 200
    assert statuses == [401] * 10 + [429] * 2
    assert ["an MQTT client" in line for line in web_lines(caplog)] == [True, True]


def test_the_allowance_comes_back_and_many_addresses_gain_only_so_much():
    now = 0.0
    guesses = Guesses(lambda: now)

    def guess(source):
        allowed = not guesses.wait_s(source)
        if allowed:
            guesses.wrong(source)
        return allowed

    assert sum(guess("a") for _ in range(100)) == 10
    guesses.right("a")
    now = 6.0
    assert sum(guess("a") for _ in range(100)) == 1
    now = 100.0
    assert sum(guess(f"source {n}") for n in range(2000)) == MOST_SOURCES + 10
    assert (guesses.wait_s("a"), guesses.wait_s("127.0.0.1"), guesses.wait_s("a newcomer")) == (0, 0, 6)
    assert len(guesses._forgiven_at) == MOST_SOURCES + 1


async def test_a_short_token_is_warned_of_at_the_start_and_at_a_reload(served, caplog):
    async with served() as clients:
        assert caplog.text.count("under 16 characters") == 1
        clients.daemon.reload(clients.daemon.site)
        await until(lambda: caplog.text.count("under 16 characters") == 2)
        assert await clients.act("s3cret") == 200


@pytest.mark.slow
@pytest.mark.parametrize(("token", "warned"), [("x" * 15, True), ("x" * 16, False), (None, False)])
def test_check_warns_of_a_short_token(tmp_path, token, warned):
    (tmp_path / "site.yaml").write_text("name: x\ncontrol: {token: {file: token}}\n")
    if token:
        (tmp_path / "token").write_text(token)
    assert ("control.token" in str(as_json("check", tmp_path / "site.yaml")["warnings"])) == warned
