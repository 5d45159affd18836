"""Runs scenarios against a site."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from controller.errors import InputError, suggest
from controller.site.model import Site
from sim.drills.excuses import Excuses
from sim.drills.faults import IN_AN_ENGINE, LINK_FAULTS, device_groups, inject
from sim.drills.harm import Harm
from sim.drills.judge import Judge
from sim.drills.recovery import JUDGED_FOR_S, QUIET_FOR_S, has_plenty, is_at_rest, leftovers, supply_kw
from sim.drills.scenario import Expect, Fault, Scenario
from sim.drills.stage import flicker_for, prepare, setting_for
from sim.emulators.clock import in_lockstep
from sim.emulators.direct import Wires
from sim.emulators.patience import QUICK_TIMEOUT_S, run_patiently
from sim.emulators.sil import Sil
from sim.emulators.wiring import on_free_ports
from sim.plant.plant import Plant

log = logging.getLogger(__name__)

CYCLE_S = 1.0
PERIOD_S = 10.0
"""The cycle of a cluster's drills, in which several daemons and a broker share the machine."""
_SUPPLY_LASTS_S = 600.0
_RETURN_S = 360.0
"""Lights that go out must be back this soon after the fault has ended."""
_MOST_SWING = 0.5
"""In ratings: all rises and falls of steady sources in a drill's last seconds. The shedding of a set takes less."""


@dataclass(frozen=True)
class Drill:
    name: str
    scenario: Scenario
    device: str = ""
    sockets: bool = False
    """Over loopback, which is slower."""


@dataclass(frozen=True)
class Result:
    name: str
    title: str
    outcome: Literal["passed", "failed", "skipped"]
    why: str = ""
    seconds: float = 0.0


def devices_of(site: Site) -> list[str]:
    """The names by which a fault can be aimed."""
    scenario = Scenario(title="", faults=(Fault(fault="reload"),))
    return list(device_groups(_stage(site, Drill("", scenario)).rig.ports))


def drills_for(site: Site, scenarios: dict[str, Scenario], sockets: bool = False) -> Iterator[Drill]:
    """One for each scenario, or one for each device where the scenario says `each`."""
    devices, engines = devices_of(site), [unit.name for unit in site.generators]
    for name, scenario in scenarios.items():
        aimed = {fault.device for fault in scenario.faults if fault.fault in LINK_FAULTS}
        if unknown := aimed - {"each", *devices}:
            raise InputError(name, f"the site has no device called {min(unknown)!r}", suggest(min(unknown), devices))
        if unknown := {fault.device for fault in scenario.faults if fault.fault in IN_AN_ENGINE} - {"each", *engines}:
            raise InputError(name, f"the site has no generator called {min(unknown)!r}", suggest(min(unknown), engines))
        if scenario.start.at:
            setting_for(site, scenario)  # A wrong time is refused before any drill has run.
        if "each" in aimed:
            yield from (Drill(f"{name}[{device}]", scenario, device, sockets) for device in devices)
        else:
            yield Drill(name, scenario, sockets=sockets)


def run_drill(site: Site, drill: Drill, watch: Callable[[Sil], None] | None = None) -> Result:
    """`watch` is called after each cycle."""
    scenario, began = drill.scenario, time.perf_counter()
    if lacking := scenario.lacking(on_free_ports(site)):
        return Result(drill.name, scenario.title, "skipped", f"the site has no {' and no '.join(lacking)}")
    sil = _stage(site, drill)
    try:
        wrong = run_patiently(_Play(sil, drill, watch).run())
    except InputError:
        raise
    except Exception as error:
        log.exception("the daemon crashed in %s", drill.name)
        wrong = [f"the daemon crashed: {_innermost(error)!r}"]
    if scenario.expect.most_starts == "as-without-faults" and (starts := _our_starts(sil.plant)):
        calm = replace(drill, scenario=scenario.model_copy(update={"faults": (), "expect": Expect()}))
        without = _stage(site, calm)
        run_patiently(_Play(without, calm, None).run())
        if starts > _our_starts(without.plant):
            wrong.append(f"engines were started {starts} times, which is more than with no fault")
    outcome: Literal["passed", "failed"] = "failed" if wrong else "passed"
    return Result(drill.name, scenario.title, outcome, "; ".join(wrong), time.perf_counter() - began)


def _our_starts(plant: Plant) -> int:
    """What the plant's own rule does is not the controller's doing."""
    return plant.ledger.totals.starts - sum(unit.starts_by_rule for unit in plant.generators)


def _innermost(error: BaseException) -> BaseException:
    return _innermost(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _stage(site: Site, drill: Drill) -> Sil:
    def ready(plant: Plant) -> None:
        prepare(drill.scenario, plant)
        plant.world.flicker = flicker_for(plant)

    # Only a planner that is a process of its own can hang or be killed.
    needs_child = any(fault.fault.startswith("planner") for fault in drill.scenario.faults)
    wires = None if drill.sockets or needs_child else Wires()
    setting = setting_for(on_free_ports(site), drill.scenario)
    sil = Sil(setting, in_lockstep(CYCLE_S, QUICK_TIMEOUT_S), prepare=ready, wires=wires)
    sil.show_plans = needs_child
    return sil


class _Play:
    def __init__(self, sil: Sil, drill: Drill, watch: Callable[[Sil], None] | None) -> None:
        self._sil, self._drill, self._watch = sil, drill, watch
        self._excuses = Excuses(sil.plant, sil.rig.ports)
        self._judge = Judge(sil.plant, CYCLE_S, sil.rig.inverters, self._excuses)
        self._harm = Harm(sil.plant, sil.setting, self._excuses, CYCLE_S)
        self._alarms: set[str] = set()
        self._strategy_fault: str | None = None
        self._leftovers: set[str] | None = None
        self._dark_after_s = self._quiet_s = self._most_withheld = 0.0
        self._unexcused_blackouts = 0
        self._sheds_by_choice = False
        self._last_sources_kw: list[float] = []
        self._sets_could_close = not sil.plant.conditions.grid_up

    async def run(self) -> list[str]:
        sil, scenario, plant = self._sil, self._drill.scenario, self._sil.plant
        changes = [(fault.at, True, fault) for fault in scenario.faults]
        changes += [(fault.until, False, fault) for fault in scenario.faults if fault.until is not None]
        changes = sorted(changes, key=lambda change: change[0])[::-1]
        start, end = plant.time, plant.time + 60 * scenario.minutes
        was_dark = False
        async with sil.running(own_broker=sil.rig.has_mqtt_devices):
            while plant.time < end and self._quiet_s < QUIET_FOR_S:
                while changes and start + 60 * changes[-1][0] <= plant.time + CYCLE_S / 2:
                    await self._change(*changes.pop()[1:])
                await sil.play(plant.time + CYCLE_S)
                self._look(went_dark=plant.dark and not was_dark, is_ending=plant.time > end - JUDGED_FOR_S)
                was_dark = plant.dark
                if scenario.expect.recovery and not changes:
                    self._quiet_s = self._quiet_s + CYCLE_S if is_at_rest(plant) and not any(leftovers(sil)) else 0.0
        harm = self._harm.verdicts() if scenario.expect.lights == "no-harm" else ()
        unmet = *self._lights(), *self._swing(), *self._unmet()
        return [*self._judge.broken, *harm, *sorted(self._leftovers or ()), *unmet]

    async def _change(self, active: bool, fault: Fault) -> None:
        device = fault.device
        if device == "each":
            device = self._drill.device if fault.fault in LINK_FAULTS else ""
        self._excuses.note(fault.kind, active, device)
        await inject(self._sil, fault.kind, active, device)
        self._harm.note(fault.kind, active, device)
        self._dark_after_s = 0.0

    def _look(self, went_dark: bool, is_ending: bool) -> None:
        sil, plant = self._sil, self._sil.plant
        self._judge.look()
        self._harm.look()
        is_a_transfer = self._switch_has_moved() and not plant.batteries
        if went_dark and not is_a_transfer and not self._no_start_could_arrive():
            self._unexcused_blackouts += 1
        if plant.dark and not self._no_start_could_arrive():
            self._dark_after_s += CYCLE_S
        # A strategy may rightly withhold more, to make a battery last.
        self._sheds_by_choice |= bool(sil.daemon.last and " last" in sil.daemon.last.commands.reason)
        if plant.site.customers and not (plant.ledger.totals.blackouts or self._sheds_by_choice):
            now = plant.conditions
            withheld_kw = (
                min(now.load_kw, supply_kw(plant, _SUPPLY_LASTS_S)) - plant.served_kw - float(now.meter_kw.max())
            )
            self._most_withheld = max(self._most_withheld, withheld_kw / max(now.load_kw, 1e-9))
        for key, alarm in sil.daemon.controller.memory.alarms.items():
            # The released daemon, which the drills also judge, folds nothing into its alarms.
            self._alarms.update([alarm.message, *getattr(alarm, "effects", {}).values()])
            if key == "strategy":
                self._strategy_fault = alarm.message
        if is_ending and self._drill.scenario.expect.recovery:
            found = set(leftovers(sil))
            self._leftovers = found if self._leftovers is None else self._leftovers & found
        if is_ending:
            self._last_sources_kw.append(sum(plant.source_kw))
        if self._watch:
            self._watch(sil)

    def _switch_has_moved(self) -> bool:
        """The transfer switch of sets that start themselves has let go of the grid, or of the sets, in this step."""
        if not (board := self._sil.plant.board):
            return False
        before, self._sets_could_close = self._sets_could_close, not (board.switch.has_grid or board.switch.in_break)
        return before != self._sets_could_close

    def _no_start_could_arrive(self) -> bool:
        """The lights need an engine, and the device that starts each of them is away."""
        plant, excuses = self._sil.plant, self._excuses
        if excuses.gateway or not plant.generators or any(unit.running for unit in plant.generators):
            return False
        now = plant.conditions
        spent = sum(battery.range_kw(60.0)[1] for battery in plant.batteries) < now.load_kw - sum(now.available_kw)
        return spent and all(excuses.starter(unit.spec.name) for unit in plant.generators)

    def _lights(self) -> Iterator[str]:
        plant, lights = self._sil.plant, self._drill.scenario.expect.lights
        is_left_dark = plant.dark and lights != "stay-on"
        if lights == "bridged":
            lights = "stay-on" if plant.batteries else "return"
        if lights == "stay-on" and self._unexcused_blackouts:
            yield "the lights went out"
        elif lights in ("stay-on", "return") and (is_left_dark or self._dark_after_s > _RETURN_S):
            yield "the lights did not come back in time"

    def _swing(self) -> Iterator[str]:
        moved_kw = np.abs(np.diff(self._last_sources_kw)).sum()
        if self._drill.scenario.expect.steady and moved_kw > _MOST_SWING * self._sil.plant.site.sources_ac_kw:
            yield "the sources' power swung under a steady load"

    def _unmet(self) -> Iterator[str]:
        scenario, plant, alarms = self._drill.scenario, self._sil.plant, self._alarms
        expect = scenario.expect
        # The rules would pass in its place, which says nothing of the strategy that was to be drilled.
        if self._strategy_fault:
            yield self._strategy_fault
        yield from _engine_left_wrong(expect.engine, plant)
        # A site that has only sun and wind may be saving for the night.
        firm = (plant.generators or plant.site.grid or plant.site.hydro) and has_plenty(plant)
        stopped = any(fault.kind == "daemon-stopped" and fault.until is None for fault in scenario.faults)
        for inverter in self._sil.rig.inverters if stopped else ():
            if inverter.left_changed:
                yield f"register {inverter.left_changed[0]} was not put back"
        limits_must_be_lifted = expect.customers == "restored" and (firm or stopped)
        if limits_must_be_lifted and np.isfinite(plant.meters.limit_kw).any():
            yield "customers were left limited"
        if self._most_withheld > expect.most_withheld:
            yield f"{self._most_withheld:.0%} of the load was withheld without need"
        if isinstance(expect.most_starts, int) and _our_starts(plant) > expect.most_starts:
            yield f"engines were started {_our_starts(plant)} times"
        if expect.alarm and not any(expect.alarm in message for message in alarms):
            yield f"no alarm said {expect.alarm!r}"
        for text in sorted(alarms):
            if expect.no_alarm and expect.no_alarm in text:
                yield f"a false alarm said {text!r}"


def _engine_left_wrong(expected: str, plant: Plant) -> Iterator[str]:
    running = any(unit.running and (unit.wanted or expected == "running") for unit in plant.generators)
    if expected == "handed-back":
        has_backstop = bool(plant.batteries) and any(unit.spec.own_rule for unit in plant.generators)
        expected = "stopped" if has_backstop or plant.board else "running"
    if expected != "any" and running != (expected == "running"):
        yield "no engine was left running" if expected == "running" else "an engine was left running"
