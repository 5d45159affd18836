"""What Home Assistant is told: one device, whose sensors read the state that the bridge publishes.

Templates go by position, never by a user's name. An unknown value renders as `None`, which it takes for unknown.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from controller.language.catalogue import Language, translate
from controller.site.model import Site
from drivers.sayings import say

_LONGEST_STATE = 255
"""Home Assistant shows a longer state as unknown."""
_COUNTERS = {
    "load": {"load": "load energy"},
    "pv": {"pv": "solar energy"},
    "wind": {"wind": "wind energy"},
    "hydro": {"hydro": "hydro energy"},
    "generator": {"generator": "generator energy"},
    "battery": {"charge": "battery energy in", "battery": "battery energy out"},
    "grid": {"grid": "grid energy in", "export": "grid energy out"},
}
"""For each kind of power, the names of its counters in `energy_kwh` and of their sensors."""


def discovery(site: Site, kinds: list[str]) -> tuple[str, str]:
    """The topic and the payload."""
    own = "gridkeeper_" + re.sub(r"[^A-Za-z0-9_-]", "_", site.mqtt.prefix or "")
    config = {
        "dev": {"identifiers": [own], "name": site.name, "model": "gridkeeper"},
        "o": {"name": "gridkeeper"},
        "state_topic": f"{site.mqtt.prefix}/state",
        "availability_topic": f"{site.mqtt.prefix}/availability",
        "cmps": {key: sensor | {"unique_id": f"{own}_{key}"} for key, sensor in _sensors(site, kinds).items()},
    }
    return f"homeassistant/device/{own}/config", json.dumps(config)


def alarm_text(alarms: Sequence[Mapping[str, Any]], language: Language) -> str:
    """As many as fit, in the order given. It is never empty, since Home Assistant may ignore an empty state."""
    messages = [alarm["message"] for alarm in alarms] or [say("no alarms")]
    text = "; ".join(translate(message, language) for message in messages)
    return text if len(text) <= _LONGEST_STATE else text[: _LONGEST_STATE - 1] + "…"


def _sensors(site: Site, kinds: list[str]) -> dict[str, dict[str, Any]]:
    sensors = {kind: _measured(f"{kind} power", f"power_kw.{kind}", "power", "kW") for kind in kinds}
    for kind in kinds:
        for counter, name in _COUNTERS.get(kind, {}).items():
            sensors[f"{counter}_energy"] = _counted(name, f"energy_kwh.{counter}", "energy", "kWh")
    sensors |= {
        "mode": _sensor("mode", "mode"),
        "condition": _sensor("condition", "condition"),
        "reason": _sensor("reason", f"reason[:{_LONGEST_STATE}]"),
        "alarms": _sensor("alarms", "alarms | count"),
        "alarm_text": _sensor("alarm text", "alarm_text"),
    }
    if site.batteries:
        sensors["soc"] = _measured("charge", "soc and (100 * value_json.soc) | round(1)", "battery", "%")
    if site.generators:
        sensors["fuel"] = _counted("fuel used", "totals.fuel_l", "volume", "L")
    for index, tank in enumerate(site.tanks):
        sensors[f"tank{index}"] = _measured(tank.name, f"tanks[{index}].level_l", "volume_storage", "L")
        sensors[f"tank{index}_days"] = _measured(f"{tank.name} days left", f"tanks[{index}].days_left", "duration", "d")
    return sensors


def _sensor(name: str, value: str) -> dict[str, Any]:
    return {"p": "sensor", "name": name, "value_template": f"{{{{ value_json.{value} }}}}"}


def _measured(name: str, value: str, device_class: str, unit: str) -> dict[str, Any]:
    keys = {"device_class": device_class, "unit_of_measurement": unit, "state_class": "measurement"}
    return _sensor(name, value) | keys


def _counted(name: str, value: str, device_class: str, unit: str) -> dict[str, Any]:
    """In this class a new store begins a new count, and the small step back after a power cut does not."""
    return _measured(name, value, device_class, unit) | {"state_class": "total_increasing"}
