"""What the daemon gives Prometheus and Home Assistant, held against the simulated plant."""

import asyncio
import json
from dataclasses import replace

import aiomqtt
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment
from pytest import approx

from controller.web.bridge import alarm_text, bridge, discovery
from controller.web.metrics import DaemonCollector
from drivers.sayings import say
from sim.emulators.clock import in_lockstep
from sim.emulators.sil import Sil
from tests import build
from tests.build import HOUR, free_port, until
from tests.system.test_sil import example


def rendered(sensors, state):
    """As Home Assistant does, except that a name which the state lacks is an error."""
    jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
    return {key: jinja.from_string(s["value_template"]).render(value_json=state) for key, s in sensors.items()}


async def test_home_assistants_sensors_read_the_plants_own_energy_and_unknown_values(mosquitto):
    with mosquitto(free_port()) as at:
        day = example("juja", batteries=[build.battery()])
        mqtt = day.site.mqtt.model_copy(update={"port": at.port, "prefix": "a", "home_assistant": True})
        sil = Sil(replace(day, site=day.site.replace(mqtt=mqtt)), in_lockstep(10))
        sil.on_start.append(lambda daemon: daemon.companions.append(bridge))
        async with sil.running(own_broker=False), asyncio.timeout(60):
            await until(sil.daemon.link.connected.is_set)
            await sil.play(sil.plant.time + HOUR / 4)
            async with aiomqtt.Client(*at) as client:
                await client.subscribe("homeassistant/device/gridkeeper_a/config")
                sensors = json.loads((await anext(client.messages)).payload)["cmps"]
                await client.subscribe("a/state")
                while not len(client.messages):
                    await sil.play(sil.plant.time + 10)
                state = json.loads((await anext(client.messages)).payload)
    shown, real = rendered(sensors, state), sil.plant.ledger.totals
    energy = {key: float(shown[key]) for key, sensor in sensors.items() if sensor.get("device_class") == "energy"}
    assert energy.keys() == {f"{k}_energy" for k in ("load", "pv", "generator", "charge", "battery", "grid", "export")}
    assert {(sensors[key]["state_class"], sensors[key]["unit_of_measurement"]) for key in energy} == {
        ("total_increasing", "kWh")
    }
    assert energy["load_energy"] == approx(real.load_kwh, rel=0.1)
    into_bus_kwh = sum(energy[f"{kind}_energy"] for kind in ("pv", "generator", "battery", "grid"))
    assert into_bus_kwh - energy["charge_energy"] - energy["export_energy"] == approx(energy["load_energy"], rel=0.02)
    assert float(shown["soc"]) == approx(100 * sil.plant.batteries[0].soc, abs=2)
    assert (shown["alarms"], shown["alarm_text"], shown["condition"]) == ("0", "no alarms", "ok")

    state |= {"soc": None, "power_kw": dict.fromkeys(state["power_kw"]), "reason": "x" * 300}
    state["tanks"][0]["days_left"] = None
    shown = rendered(sensors, state)
    assert [shown[key] for key in ("soc", "load", "tank0_days")] == ["None"] * 3
    assert max(map(len, shown.values())) == 255


def test_a_tanks_name_stays_out_of_the_templates():
    site = build.site(generators=[build.generator(tank="{{ 1 }}")], tanks=[{"name": "{{ 1 }}", "capacity_l": 10}])
    days = json.loads(discovery(site, ["load"])[1])["cmps"]["tank0_days"]
    assert (days["name"], days["unit_of_measurement"]) == ("{{ 1 }} days left", "d")
    assert rendered({"days": days}, {"tanks": [{"days_left": 2.5}]}) == {"days": "2.5"}


def test_the_alarms_text_fits_a_state_and_is_in_the_sites_language():
    assert alarm_text([{"message": "a"}, {"message": "b"}], "en") == "a; b"
    text = alarm_text([{"message": "é" * 200}] * 2, "en")
    assert (len(text), text[-1]) == (255, "…")
    assert alarm_text([{"message": say("the loads are dark")}], "fr") != "the loads are dark"


async def test_metrics_count_alarms_and_dark_time_and_a_changing_message_makes_few_series():
    sil = Sil(example("juja"), in_lockstep(10))

    def samples(name):
        return [s for family in collector.collect() for s in family.samples if s.name == f"gridkeeper_{name}"]

    async with sil.running():
        collector, messages = DaemonCollector(sil.daemon), set()
        for count in range(10):
            sil.daemon.troubles["meters"] = f"{count} meters are not heard"
            await sil.play(sil.plant.time + 20)
            messages |= {sample.labels["message"] for sample in samples("alarm_info")}
        assert messages == {"0 meters are not heard"}
        by_severity = {sample.labels["severity"]: sample.value for sample in samples("alarms_by_severity")}
        assert by_severity == {"critical": 0, "warning": 1, "info": 0}
        assert [sample.labels["condition"] for sample in samples("condition") if sample.value] == ["warning"]
        assert [(sample.labels, sample.value) for sample in samples("alarms")] == [({"kind": "meters"}, 1)]
        seconds = [samples(f"{state}_seconds_total")[0].value for state in ("supplied", "dark")]
        assert seconds == approx([200, 0], abs=20)
