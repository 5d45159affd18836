"""Debian's Prometheus and Alertmanager on loopback, with the files that we ship, and a daemon for them to watch."""

import asyncio
import json
import re
import shutil
import subprocess
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path

import aiohttp
import pytest
import yaml
from aiohttp import web

from controller.site.endpoint import Endpoint
from controller.web.server import serving
from drivers.tasks import alongside
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from tests.build import free_port

DEPLOY = Path(__file__).parents[2] / "deploy"
BOARDS = {path.stem: json.loads(path.read_text()) for path in (DEPLOY / "grafana/dashboards").iterdir()}
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def address():
    return f"127.0.0.1:{free_port()}"


def hurried(text, minute_ms):
    """Every duration in minutes is scaled alike, so that they keep their order."""
    text = re.sub(r"\b(\d+)m\b", lambda found: f"{int(found[1]) * minute_ms}ms", text)
    return text.replace("15s", f"{minute_ms // 4}ms").replace("> 120", f"> {2 * minute_ms / 1000}")


@contextmanager
def _service(program, name, folder, at, *flags):
    """With the flags that compose gives it."""
    ours = [
        flag.replace(f"=/{name}", f"={folder}/data").replace(f"=/etc/{name}", f"={folder}")
        for flag in SERVICES[name]["command"]
    ]
    with (
        (folder / "log").open("a") as log,
        subprocess.Popen([program, *ours, f"--web.listen-address={at}", *flags], stderr=log) as process,
    ):
        try:
            yield at
        finally:
            process.kill()


def prometheus(program, folder, change, *flags):
    """`change` is given the text of each file, and must point it at loopback."""
    folder.mkdir(exist_ok=True)
    for path in (DEPLOY / "prometheus").iterdir():
        (folder / path.name).write_text(change(path.name, path.read_text()))
    config = (folder / "prometheus.yml").read_text()
    assert set(re.findall(r'(?:\["|//)([\w.]+)[:/]', config)) <= {"127.0.0.1"}
    return _service(program("prometheus"), "prometheus", folder, address(), *flags)


def without(section, config):
    return yaml.safe_dump({key: value for key, value in yaml.safe_load(config).items() if key != section})


def alertmanager(program, folder, hook_url, minute_ms):
    """With its webhook filled in, as the file says."""
    shutil.copytree(DEPLOY / "alertmanager", folder)
    (folder / "webhook-token").write_text("s3cret")
    before, channel, after = (folder / "alertmanager.yml").read_text().partition("    # webhook_configs:")
    hook = (channel + after).replace("# ", "").replace("/run/secrets", str(folder))
    (folder / "alertmanager.yml").write_text(hurried(before, minute_ms) + re.sub(r"https://\S+", hook_url, hook))
    return _service(program("prometheus-alertmanager"), "alertmanager", folder, address())


@asynccontextmanager
async def webhook():
    """Gives its URL, and the notices that have come with the right token."""
    notices, port = [], free_port()

    async def receive(request):
        if request.headers.get("Authorization") == "Bearer s3cret":
            notices.append(await request.json())
        return web.Response()

    app = web.Application()
    app.router.add_post("/", receive)
    await (runner := web.AppRunner(app)).setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", port).start()
        yield f"http://127.0.0.1:{port}/", notices
    finally:
        await runner.cleanup()


@asynccontextmanager
async def daemon(setting, period_s=10, show_plans=False, wires=None):
    """Its plant lives through a period every twentieth of a second, at most."""
    sil = Sil(setting, in_lockstep(period_s), wires=wires)
    sil.show_plans = show_plans

    async def live():
        while True:
            await sil.play(sil.plant.time + period_s)
            await asyncio.sleep(0.05)

    async with sil.running(), serving(sil.daemon, Endpoint("127.0.0.1", 0)) as at, alongside(live()):
        yield sil, str(at)


async def query(at, expression):
    async with aiohttp.request("POST", f"http://{at}/api/v1/query", data={"query": expression}) as reply:
        if reply.status == 503:
            return []
        answer = await reply.json()
    assert answer["status"] == "success", (expression, answer)
    return [row for row in answer["data"]["result"] if row["value"][1] != "NaN"]


async def eventually(ask):
    for _ in range(450):
        with suppress(aiohttp.ClientConnectionError):
            if answer := await ask():
                return answer
        await asyncio.sleep(0.2)
    pytest.fail("it never happened")
