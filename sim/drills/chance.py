"""Random sequences of overlapping faults, and the shrinking of one that fails."""

import json
from collections.abc import Iterator
from math import exp, log
from random import Random

import yaml

from controller.site.model import Site
from controller.units import DAY_S, HOUR_S
from sim.drills.faults import DAEMON_FAULTS, IN_AN_ENGINE, LINK_FAULTS
from sim.drills.recovery import RECOVERS_WITHIN_S
from sim.drills.run import Drill, Result, devices_of, run_drill
from sim.drills.scenario import Expect, Fault, FaultKind, Need, Scenario, Start
from sim.drills.stage import whole_setting
from sim.emulators.wiring import on_free_ports

_NEEDS: dict[FaultKind, tuple[Need, ...]] = {
    "daemon-down": (),
    "daemon-stopped": (),
    "daemon-killed": (),
    "reload": (),
    "clock-forward": (),
    "clock-back": (),
    "clock-unset": (),
    **dict.fromkeys(IN_AN_ENGINE, ("generator",)),
    "broker-down": ("broker",),
    "started-by-hand": ("start-switch",),
    "stopped-by-hand": ("start-switch",),
    "tank-nearly-empty": ("tank",),
    "fuel-sensor-fault": ("tank",),
    "fuel-reads-empty": ("tank",),
    "fuel-stuck": ("tank",),
    "fuel-sloshes": ("tank",),
    "fuel-loss": ("tank",),
    "charge-forbidden": ("bms",),
    "charge-misread": ("battery",),
    "charge-reads-empty": ("battery",),
    "charge-stuck": ("battery",),
    "charge-collapses": ("battery",),
    "power-offset": ("battery",),
    "grid-down": ("grid",),
    "overload": (),
    "bright-sun": ("sun",),
    "brownout": ("self-starting-sets", "grid"),
    "cloud-edges": ("self-starting-sets", "sun"),
    "late-readings": ("self-starting-sets", "sun"),
    "inverters-unreachable": ("self-starting-sets", "sun"),
    "motor-starts": ("self-starting-sets",),
    "load-drops": ("self-starting-sets",),
}
_SAME_THING: tuple[tuple[str, ...], ...] = (
    DAEMON_FAULTS,
    ("clock-forward", "clock-back", "clock-unset"),
    ("start-fails", "one-start-fails"),
    ("engine-not-in-auto", "run-at-panel"),
    ("started-by-hand", "stopped-by-hand"),
    ("charge-reads-empty", "charge-stuck"),
    (*LINK_FAULTS, "inverters-unreachable"),
)
"""One of each of these at a time, since the end of one would end the other."""
_OVER_AT_ONCE = ("reload", "stopped-by-hand", "charge-collapses")
_OF_A_LINK = 0.35
_LONGEST_S = {1200.0: 0.958, 2 * HOUR_S: 0.04, 2 * DAY_S: 0.002}
"""The longest fault that a sequence may have, and the share of sequences that may."""
_BEGIN_WITHIN_S = 300.0
_MOST_SHRINKS = 40


class Dice:
    """Sequence `number` of a seed is the same however many are drawn."""

    def __init__(self, site: Site, seed: int) -> None:
        self._site, self._seed, self._devices = site, seed, devices_of(site)
        self._whole, wired = whole_setting(site), on_free_ports(site)
        self._kinds = [
            kind
            for kind, needs in _NEEDS.items()
            if not Scenario(title="", needs=needs, faults=(Fault(fault=kind),)).lacking(wired)
        ]

    def sequence(self, number: int) -> Scenario:
        random = Random(f"{self._site.name} {self._seed} {number}")
        (longest_s,) = random.choices([*_LONGEST_S], [*_LONGEST_S.values()])
        faults: list[Fault] = []
        for _ in range(random.randint(2, 6)):
            # Its first fault lasts nearly as long as any may.
            shortest_s = 1.0 if faults else longest_s / 8
            fault = self._fault(random, lasts_s=exp(random.uniform(log(shortest_s), log(longest_s))))
            if not any(_clash(fault, other) for other in faults):
                faults.append(fault)
        title = f"Sequence {number} of seed {self._seed}"
        return _judged(title, self._start(random), sorted(faults, key=lambda fault: fault.at))

    def _fault(self, random: Random, lasts_s: float) -> Fault:
        if random.random() < _OF_A_LINK:
            kind, device = random.choice(LINK_FAULTS), random.choice(self._devices)
        else:
            kind = random.choice(self._kinds)
            device = random.choice(self._site.generators).name if kind in IN_AN_ENGINE else "each"
        at_s = random.uniform(2, _BEGIN_WITHIN_S)
        until = None if kind in _OVER_AT_ONCE else _minutes(round(at_s) + lasts_s)
        return Fault(fault=kind, device=device, at=_minutes(at_s), until=until)

    def _start(self, random: Random) -> Start:
        """Mostly with the battery near its end, where a fault matters."""
        whole, site = self._whole, self._site
        at = site.local(whole.series.time(random.randrange(whole.first, whole.last))).replace(tzinfo=None)
        least = max((battery.soc_min for battery in site.batteries), default=0.0)
        most = min((battery.soc_max for battery in site.batteries), default=1.0)
        is_low = random.random() < 0.6
        soc = least + (most - least) * (random.uniform(0.005, 0.04) if is_low else random.uniform(0.04, 1))
        grid = "up"
        if site.sets_start_themselves:
            # Here a fault matters most in an outage, and under the sun.
            grid = random.choice(("up", "down"))
            rows = [random.randrange(whole.first, whole.last) for _ in range(3)]
            sun_kw = whole.series.columns.get("pv_kw", whole.series.columns["load_kw"])
            at = site.local(whole.series.time(max(rows, key=sun_kw.item))).replace(tzinfo=None)
        return Start.model_validate({"at": at, "soc": round(soc, 3) if site.batteries else None, "grid": grid})


def _minutes(seconds: float) -> float:
    return round(round(seconds) / 60, 3)


def _clash(one: Fault, other: Fault) -> bool:
    same_kind = one.fault == other.fault or any({one.fault, other.fault} <= {*group} for group in _SAME_THING)
    overlap = one.at <= (other.until or other.at) + 2 and other.at <= (one.until or one.at) + 2
    same_device = one.device == other.device or "inverters-unreachable" in (one.fault, other.fault)
    return same_kind and same_device and overlap


def _judged(title: str, start: Start, faults: list[Fault]) -> Scenario:
    minutes = round(max(fault.until or fault.at for fault in faults) + RECOVERS_WITHIN_S / 60, 3)
    # Each retry of a failed start may take a few minutes, and each fault may rightly cost a start.
    expect = Expect(lights="no-harm", recovery=True, most_starts=1 + len(faults) + int(minutes / 10))
    return Scenario(title=title, minutes=minutes, start=start, faults=tuple(faults), expect=expect)


def try_sequence(site: Site, scenario: Scenario, shrinking: bool = True) -> tuple[Result, Scenario]:
    """A sequence that fails comes back as the smallest one found that fails in the same way."""
    result, tries = run_drill(site, Drill(scenario.title, scenario)), 0
    smaller = _smaller(scenario)
    while result.outcome == "failed" and shrinking and tries < _MOST_SHRINKS and (candidate := next(smaller, None)):
        tried, tries = run_drill(site, Drill(scenario.title, candidate)), tries + 1
        if _complaints(tried) & _complaints(result):
            result, scenario, smaller = tried, candidate, _smaller(candidate)
    return result, scenario


def _complaints(result: Result) -> set[str]:
    """Without their figures."""
    return {"".join(filter(str.isalpha, why.partition(":")[0])) for why in result.why.split("; ") if why}


def _smaller(scenario: Scenario) -> Iterator[Scenario]:
    """With one fault fewer, and then with one fault a quarter as long."""
    faults = list(scenario.faults)
    for index in range(len(faults) if len(faults) > 1 else 0):
        yield _judged(scenario.title, scenario.start, faults[:index] + faults[index + 1 :])
    for index, fault in enumerate(faults):
        if (lasts_s := 60 * ((fault.until or fault.at) - fault.at)) > 4:
            shorter = fault.model_copy(update={"until": _minutes(60 * fault.at + lasts_s / 4)})
            yield _judged(scenario.title, scenario.start, [*faults[:index], shorter, *faults[index + 1 :]])


def as_file(scenario: Scenario, why: str) -> str:
    document = json.loads(scenario.model_dump_json(exclude_defaults=True))
    return f"# It failed: {' '.join(why.split())}\n" + yaml.safe_dump(
        document, sort_keys=False, default_flow_style=None, width=120, allow_unicode=True
    )
