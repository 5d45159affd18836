"""A scenario file: how the plant starts, what goes wrong, and what must hold."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from controller.errors import InputError, suggest
from controller.files.document import Document
from controller.site.fields import Minutes, Name, Section
from controller.site.model import Site
from drivers.points import Point
from drivers.profiles.schema import MqttProfile

Need = Literal["battery", "generator", "two-generators", "tank", "grid", "broker", "sheddable", "bms"]
_IN_WORDS = {"two-generators": "second generator", "broker": "MQTT devices", "sheddable": "load to shed", "bms": "BMS"}
FaultKind = Literal[
    "silent",
    "slow",
    "frozen",
    "garbled",
    "broker-down",
    "daemon-down",
    "start-fails",
    "one-start-fails",
    "engine-trips",
    "engine-not-in-auto",
    "tank-nearly-empty",
    "fuel-sensor-fault",
    "fuel-loss",
    "charge-forbidden",
    "charge-misread",
    "grid-down",
    "overload",
    "planner-hung",
    "planner-killed",
    "clock-forward",
    "clock-back",
]


class Fault(Section):
    fault: FaultKind
    at: Minutes = 0.0
    until: Minutes | None = None
    device: Name = "each"
    """For a device's fault: an asset's name, or `each` for one run with each kind of device."""


class Start(Section):
    battery: Literal["low", "half"] = "half"
    """Low is about a quarter of an hour from needing an engine."""
    grid: Literal["up", "down"] = "down"
    engine: Literal["running", "stopped"] = "stopped"


class Expect(Section):
    lights: Literal["stay-on", "bridged", "return", "any"] = "stay-on"
    """`bridged` is `stay-on` where there is a battery, and `return` where there is none."""
    engine: Literal["running", "stopped", "any"] = "any"
    customers: Literal["restored", "any"] = "any"
    """Both at the end."""
    most_starts: Annotated[int, Field(ge=0)] = 1
    alarm: Name | None = None
    """Words that one of the controller's alarms must have had."""


class Scenario(Section):
    title: str
    needs: tuple[Need, ...] = ()
    minutes: Minutes = 20
    start: Start = Start()
    faults: tuple[Fault, ...] = Field(min_length=1, max_length=200)
    expect: Expect = Expect()

    def lacking(self, site: Site) -> list[str]:
        has = {
            "battery": site.batteries,
            "generator": site.generators,
            "two-generators": len(site.generators) > 1,
            "tank": site.generators and site.generators[0].tank,
            "grid": site.grid,
            "broker": any(isinstance(d.spec, MqttProfile) for _, asset in site.entries() for d in asset.devices),
            "sheddable": site.roll.sheddable.any() and (site.generators or site.batteries),
            "bms": site.batteries and all(battery.reports(Point.CHARGE_LIMIT) for battery in site.batteries),
        }
        return [_IN_WORDS.get(need, need) for need in self.needs if not has[need]]


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "scenarios").glob("*.yaml"))}


def load_scenarios(wanted: list[str]) -> dict[str, Scenario]:
    """By name or by path. With none named, all that are shipped."""
    known = shipped()
    for name in wanted:
        if name not in known and not Path(name).is_file():
            raise InputError(name, "no such scenario or file", suggest(name, known))
    return {Path(name).stem: Document(known.get(name, Path(name))).parse(Scenario) for name in wanted or known}
