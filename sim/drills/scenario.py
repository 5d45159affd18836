"""A scenario file: how the plant starts, what goes wrong, and what must hold."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from controller.errors import InputError, suggest
from controller.files.document import Document
from controller.site.fields import Fraction, Moment, Name, Section
from controller.site.generator import Generator
from controller.site.model import Site
from controller.site.wiring import Asset
from drivers.points import Point
from drivers.profiles.schema import MqttProfile

Need = Literal[
    "battery",
    "generator",
    "two-generators",
    "tank",
    "grid",
    "broker",
    "sheddable",
    "quick-meters",
    "slow-meters",
    "bms",
    "lead-acid",
    "auto-switch",
    "start-switch",
    "dc-sun",
    "sun",
    "gx",
    "gx-start",
    "self-starting-sets",
]
_IN_WORDS = {
    "generator": "generator that starts without a person",
    "two-generators": "second generator",
    "broker": "MQTT devices",
    "sheddable": "load to shed",
    "quick-meters": "meters that can stop an overload",
    "slow-meters": "meters that obey late",
    "bms": "BMS",
    "lead-acid": "battery with a `low_voltage_v`",
    "auto-switch": "auto switch that can be read",
    "start-switch": "start switch that can be read",
    "dc-sun": "sun on a DC side",
    "sun": "PV",
    "gx": "Victron GX on Modbus",
    "gx-start": "generator that such a GX starts",
    "self-starting-sets": "sets that start themselves",
}
FaultKind = Literal[
    "silent",
    "slow",
    "frozen",
    "garbled",
    "zeros",
    "broker-down",
    "daemon-down",
    "daemon-stopped",
    "daemon-killed",
    "reload",
    "started-by-hand",
    "stopped-by-hand",
    "bright-sun",
    "start-fails",
    "one-start-fails",
    "engine-trips",
    "engine-not-in-auto",
    "run-at-panel",
    "starter-restarts",
    "genset-warning",
    "gx-rejects-start",
    "breaker-open",
    "tank-nearly-empty",
    "fuel-sensor-fault",
    "fuel-reads-empty",
    "fuel-stuck",
    "fuel-sloshes",
    "fuel-loss",
    "charge-forbidden",
    "charge-misread",
    "charge-reads-empty",
    "charge-stuck",
    "charge-collapses",
    "battery-aged",
    "power-offset",
    "no-bms",
    "monitor-lost",
    "grid-down",
    "overload",
    "planner-hung",
    "planner-killed",
    "clock-forward",
    "clock-back",
    "clock-unset",
    "brownout",
    "cloud-edges",
    "motor-starts",
    "load-drops",
    "late-readings",
    "inverters-unreachable",
    "grid-meter-silent",
]
NEED_SUCH_SETS: tuple[FaultKind, ...] = ("brownout", "cloud-edges", "motor-starts", "load-drops", "late-readings")
"""Only a plant whose sets start themselves is simulated finely enough for these."""
DrillMinutes = Annotated[float, Field(ge=0, le=14 * 24 * 60)]


class Fault(Section):
    fault: FaultKind
    at: DrillMinutes = 0.0
    until: DrillMinutes | None = None
    device: Name = "each"
    """For a device's fault: an asset's name, or `each` for one run with each kind of device.

    For an engine's fault: a generator's name, or `each` for all of them at once.
    """

    @property
    def kind(self) -> FaultKind:
        """A daemon that goes down and is to come back has been restarted. One that is not has been stopped."""
        return "daemon-stopped" if self.fault == "daemon-down" and self.until is None else self.fault


class Start(Section):
    battery: Literal["low", "half", "spent", "empty", "kept"] = "half"
    """Low is about a quarter of an hour from needing an engine. Spent is at the bottom of its window, and empty at its
    cut-out. Kept is half, with all of it held as a reserve."""
    grid: Literal["up", "down"] = "down"
    engine: Literal["running", "stopped"] = "stopped"
    at: Moment | None = None
    """Left out, the first time at which each of the battery, an engine and the grid would be needed, and enough."""
    soc: Fraction | None = None
    """In place of `battery`."""


class Expect(Section):
    lights: Literal["stay-on", "bridged", "return", "no-harm", "any"] = "stay-on"
    """`bridged` is `stay-on` where there is a battery, and `return` where there is none.

    `no-harm` allows a blackout that could not be helped, and no more darkness than with no gateway.
    """
    engine: Literal["running", "stopped", "handed-back", "any"] = "any"
    """Handed back, it is stopped if the plant has a start rule or a scheme of its own, and otherwise left running."""
    customers: Literal["restored", "any"] = "any"
    """Both at the end."""
    most_withheld: Fraction = 1.0
    """Of the load, beyond what supply lacks and one customer. What a black start withholds does not count."""
    most_starts: Annotated[int, Field(ge=0)] | Literal["as-without-faults"] = 1
    alarm: Name | None = None
    """Words that one of the controller's alarms must have had."""
    no_alarm: Name | None = None
    recovery: bool = False
    """At the end, nothing is latched, held, limited or running without need."""
    steady: bool = False
    """At the end, the sources' power does not swing. It suits a drill with a steady load and sky."""


class Scenario(Section):
    title: str
    needs: tuple[Need, ...] = ()
    minutes: DrillMinutes = 20
    start: Start = Start()
    faults: tuple[Fault, ...] = Field(min_length=1, max_length=200)
    expect: Expect = Expect()

    def lacking(self, site: Site) -> list[str]:
        has = {
            "battery": site.batteries,
            "generator": site.generators and not site.has_attendants,
            "two-generators": len(site.generators) > 1,
            "tank": site.generators and site.generators[0].tank,
            "grid": site.grid,
            "broker": any(isinstance(d.spec, MqttProfile) for _, asset in site.entries() for d in asset.devices),
            "sheddable": site.roll.sheddable.any() and (site.generators or site.batteries),
            "quick-meters": (site.roll.sheddable & (site.roll.acts_within_s == 0)).any(),
            "slow-meters": site.roll.acts_within_s[site.roll.sheddable].any(),
            "bms": site.batteries and all(battery.reports(Point.CHARGE_LIMIT) for battery in site.batteries),
            "lead-acid": site.batteries and all(battery.low_voltage_v for battery in site.batteries),
            "auto-switch": site.generators and all(map(shows_auto, site.generators)),
            "start-switch": site.generators and site.generators[0].reports(Point.SWITCHED),
            "dc-sun": any(site.topology.on_dc),
            "sun": site.pv,
            "gx": any(map(_is_on_a_gx, site.batteries)),
            "gx-start": any(map(_is_on_a_gx, site.generators)),
            "self-starting-sets": site.sets_start_themselves,
        }
        needs = dict.fromkeys(self.needs)
        if any(fault.fault in NEED_SUCH_SETS for fault in self.faults):
            needs["self-starting-sets"] = None
        return [_IN_WORDS.get(need, need) for need in needs if not has[need]]


def _is_on_a_gx(asset: Asset) -> bool:
    return any("victron-gx" in (device.profile, device.spec.extends) for device in asset.devices)


def shows_auto(unit: Generator) -> bool:
    """A relay knows nothing of an engine's panel, and neither does a GX that has only a relay."""
    return any(Point.AUTO in spec.points and (not spec.services or "genset" in d.units) for d, spec in unit.wired)


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "scenarios").glob("*.yaml"))}


def load_scenarios(wanted: list[str]) -> dict[str, Scenario]:
    """By name or by path. With none named, all that are shipped."""
    known = shipped()
    for name in wanted:
        if name not in known and not Path(name).is_file():
            raise InputError(name, "no such scenario or file", suggest(name, known))
    return {Path(name).stem: Document(known.get(name, Path(name))).parse(Scenario) for name in wanted or known}
