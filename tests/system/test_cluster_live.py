"""Three daemons, each in a process of its own, on Mosquitto with the shipped access rules."""

import asyncio
import json
import os
import signal
import subprocess
import time
from contextlib import AsyncExitStack
from math import inf
from pathlib import Path

import aiomqtt
import pytest
import yaml

from controller.daemon.clock import Pace
from controller.site.cluster import load_cluster
from drivers.tasks import alongside
from sim.cluster.drills import staged
from sim.cluster.lines import SimLines
from sim.cluster.live import in_step
from sim.emulators.rig import OVERLOAD_S, Rig
from sim.plant.plant import Plant
from sim.plant.world import World
from tests.build import free_port, until
from tests.processes import GRIDKEEPER, gridkeeper

ACL = Path(__file__).parents[2] / "deploy" / "mosquitto" / "cluster.acl"
NAMES = ("toba", "koza", "womba")


@pytest.fixture
def guarded(program, tmp_path):
    passwords = tmp_path / "passwords"
    passwords.write_text("".join(f"{name}:{name}-word\n" for name in NAMES))
    subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True, capture_output=True)
    return f"password_file {passwords}\nacl_file {ACL}"


async def test_one_site_cannot_speak_for_another_or_give_orders(mosquitto, guarded):
    async with mosquitto(free_port(), settings=guarded) as at, AsyncExitStack() as stack:
        toba, koza, womba = [
            await stack.enter_async_context(aiomqtt.Client(*at, username=name, password=f"{name}-word"))
            for name in NAMES
        ]
        await toba.subscribe("gridkeeper/cluster/gofa/report/+")
        await womba.subscribe("gridkeeper/cluster/gofa/order/womba")
        for client, end in (
            (koza, "report/womba"),
            (koza, "order/womba"),
            (koza, "report/koza"),
            (toba, "order/womba"),
        ):
            await client.publish(f"gridkeeper/cluster/gofa/{end}", f"{end} from {client is toba}", qos=1)
        heard = [(await anext(client.messages)).payload for client in (toba, womba)]
        assert heard == [b"report/koza from False", b"order/womba from True"]


def write_files(folder, setting):
    for name, each in setting.settings.items():
        left_out = {"ties", "simulation", "sizing"}
        document = each.site.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude=left_out)
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(document))
    document = setting.cluster.file.model_dump(mode="json", exclude_defaults=True)
    for line in document["lines"]:
        ends = {
            n: [t for t in setting.cluster.sites[n].ties if t.neighbour in line["between"]] for n in line["between"]
        }
        line["devices"] = {
            name: [d.model_dump(exclude_defaults=True) for d in tie.devices] for name, (tie,) in ends.items()
        }
    document |= {"sites": [f"{name}.yaml" for name in NAMES], "order_lasts_s": 6, "coordination": "plan"}
    document["mqtt"]["password"] = {"env": "CLUSTER_PASSWORD"}
    (folder / "gofa.yaml").write_text(yaml.safe_dump(document))


@pytest.mark.slow
async def test_three_processes_ride_through_every_fault(tmp_path, mosquitto, guarded):
    setting, daemons = staged(load_cluster("gofa")), {}
    write_files(tmp_path, setting)
    plants = {
        name: Plant(s.site, World(s.site, s.series), time.time(), OVERLOAD_S) for name, s in setting.settings.items()
    }
    rigs, lines = [Rig(plant, Pace(), 1) for plant in plants.values()], SimLines(setting.cluster.file.lines, plants)
    broker = mosquitto(setting.cluster.file.mqtt.port, settings=guarded)

    def start(name):
        command = [GRIDKEEPER, "run", "gofa.yaml", "--site", name, "--state", name, "--http", "0", "--json"]
        secret = os.environ | {"CLUSTER_PASSWORD": f"{name}-word"}
        daemons[name] = subprocess.Popen(command, cwd=tmp_path, env=secret, stdout=subprocess.PIPE)

    def stop_all():
        for daemon in daemons.values():
            daemon.kill()
            daemon.communicate()

    def kill_the_coordinator():
        daemons["toba"].kill()
        daemons["toba"].communicate()

    faults = [
        (kill_the_coordinator, lambda: start("toba")),
        (broker.__exit__, broker.__enter__),
        (lambda: daemons["koza"].send_signal(signal.SIGSTOP), lambda: daemons["koza"].send_signal(signal.SIGCONT)),
        (lambda: lines.tripped.add(("toba", "koza")), lines.tripped.clear),
    ]
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(broker)
        for rig in rigs:
            await stack.enter_async_context(rig.serving())
        await stack.enter_async_context(alongside(in_step(lines, plants["toba"], 0.5, [rig.run for rig in rigs], inf)))
        stack.callback(stop_all)
        for name in NAMES:
            start(name)
        for begin, end in faults:
            await until(lambda: lines.sent_kw[0] > 5, 90)
            begin()
            await until(lambda: not lines.sent_kw[0], 40)
            await asyncio.sleep(3)
            end()
        await until(lambda: lines.sent_kw[0] > 5, 90)
        daemons["koza"].terminate()
        output, _ = await asyncio.to_thread(daemons["koza"].communicate)
        del daemons["koza"]
    assert 0.1 < lines.highest_share <= 1.001
    assert [(p.ledger.totals.blackouts, p.ledger.totals.essential_unserved_kwh) for p in plants.values()] == [
        (0, 0)
    ] * 3
    assert json.loads(output)["cluster"]["received_kwh"] == pytest.approx(
        plants["koza"].ledger.totals.received_kwh, rel=0.5
    )


@pytest.mark.slow
def test_init_check_plan_and_demo_take_a_cluster(tmp_path):
    gridkeeper("init", "gofa", tmp_path)
    assert len(json.loads(gridkeeper("check", tmp_path, "--json").stdout)["sites"]) == 3
    assert len(json.loads(gridkeeper("plan", tmp_path, "--json").stdout)["steps"]) == 24
    assert "Add --site with one of toba, koza, womba" in gridkeeper("run", tmp_path).stderr
    demo = gridkeeper("demo", tmp_path, "--hours", 1, "--speed", 1200, "--http", "0", "--json")
    assert [record["blackouts"] for record in json.loads(demo.stdout)["sites"]] == [0, 0, 0]
    assert json.loads(demo.stdout)["sites"][0]["sent_kwh"] > 1
